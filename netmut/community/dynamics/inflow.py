"""Tell arrivals from outside from a species' own recruits, such as those of a seed bank."""

import re
from dataclasses import replace

import numpy as np

from netmut.community.community import INFLOW_ROW, Community
from netmut.community.dynamics.evaluation import formula_values
from netmut.community.variants import Variants
from netmut.models.system import Quantity, System

_TRICKLE = 1e-3  # of a population, a year
_MIN_RECRUITS = 1e-4  # of the extinction threshold, a year


def fed_from_outside(variants: Variants, populations: np.ndarray, state: np.ndarray) -> np.ndarray:
    """(variant, species): who gets more than a trickle at these populations, or may at some time.

    A trickle into a large population only moves a tipping point a little. It keeps nobody alive.
    """
    community = variants.community
    arrivals = formula_values(variants, "arrivals", populations, state)
    recruits = np.isin(community.guilds, _recruiting_guilds(community))
    fed = np.where(recruits, variants.parameters[:, INFLOW_ROW], arrivals) > _TRICKLE * populations
    for item in (*community.due_events.values(), *community.noise):
        parameter = getattr(item, "parameter", None)
        for guild, span in community.spans.items():
            inputs = community.system.dependencies(Quantity(guild, "arrivals"))
            if any(quantity.name == parameter for quantity in inputs):
                reached = community.target_mask(item) & (~recruits | (parameter == "inflow"))
                fed[:, span] |= reached[span]
    return fed & variants.may_have_inflow()


def without_inflow(variants: Variants, fed: np.ndarray) -> tuple[Variants, np.ndarray]:
    """Zero the inflow of guilds with their own recruits. Also returns the rest of `fed`."""
    community = variants.community
    if not (recruiting := _recruiting_guilds(community)):
        return variants, fed
    guilds = []
    for guild, equation in community.system.guilds:
        if guild in recruiting:
            terms = tuple((name, _at_no_inflow(text)) for name, text in equation.terms)
            equation = replace(equation, terms=terms, arrivals=_at_no_inflow(equation.arrivals))
        guilds.append((guild, equation))
    closed = community.with_values(system=replace(community.system, guilds=tuple(guilds)))
    return replace(variants, community=closed), fed & ~np.isin(community.guilds, recruiting)


def min_recruitment(community: Community, thresholds: np.ndarray) -> np.ndarray:
    """By species: below its threshold, arrivals up to this many a year count as none.

    A spent seed bank never quite reaches 0, and would otherwise keep a trace alive for ever.
    """
    return thresholds * _MIN_RECRUITS * np.isin(community.guilds, _recruiting_guilds(community))


def _at_no_inflow(formula: str) -> str:
    return re.sub(r"(?<![\w.])inflow\b", "(0*inflow)", formula)


def _recruiting_guilds(community: Community) -> list[str]:
    """Those whose formula for arrivals comes from their own N, and is 0 where all is empty."""
    guilds = [guild for guild in community.spans if _arrivals_follow_own_n(community.system, guild)]
    if not guilds:
        return []
    empty = Variants.of(community)
    empty = replace(empty, parameters=empty.per_variant("parameters"))
    empty.parameters[:, INFLOW_ROW] = 0.0
    zero_state = np.zeros((1, community.size)), np.zeros((1, community.state_size))
    arrivals = formula_values(empty, "arrivals", *zero_state)[0]
    return [guild for guild in guilds if not np.any(arrivals[community.spans[guild]] > 0)]


def _arrivals_follow_own_n(system: System, guild: str) -> bool:
    inputs, size = system.dependencies(Quantity(guild, "arrivals")), -1
    while size < len(inputs):
        size = len(inputs)
        changes = (Quantity(place, f"change.{name}") for place, name in inputs & set(system.states))
        inputs |= system.dependencies(*changes)
    return Quantity(guild, "N") in inputs
