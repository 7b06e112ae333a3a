"""Set parameters by name, for sweeps, tipping points, bifurcations and maps.

A name is `[guild, species or layer.]parameter[.scale]`, or the path of a number in the scenario,
such as `events.0.add`, `b.strength` or `plants.death.low`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from netmut.community.building import build_community
from netmut.community.community import INITIAL, Community
from netmut.community.variants import Variants, joined
from netmut.errors import NetmutError, located, nearest, quietly
from netmut.models.equation import BENEFIT_FACTOR
from netmut.scenario.events import Target
from netmut.scenario.loading import edited
from netmut.scenario.schema import Scenario

_SECTIONS = ("events", "noise", "network", "seasons", "guilds", "layers")
_TRAITS = ("dependence", "margin", "saturation")  # of a calibrated scenario
_INNER_KEYS = ("strength", "tradeoff", "low", "high", "mean", "sd", "median", "sigma", "seed")


def varied(scenario: Scenario, community: Community, values: Mapping[str, float]) -> Community:
    """The community with these values, and nothing redrawn."""
    paths = {name: value for name, value in values.items() if _is_path(community, name)}
    variant = Variants.of(_rebuilt(scenario, paths) if paths else community)
    for name in (name for name in values if name not in paths):
        variant = with_value(variant, name, np.array([values[name]], dtype=float))
    return variant.one()


def variants_at(
    scenario: Scenario,
    community: Community,
    settings: Mapping[str, np.ndarray],
    replicates: np.ndarray | None,
) -> Iterator[Variants]:
    """A variant for each row of `settings`, in as few groups as can run side by side.

    Each uses the random numbers of its one of `replicates`. With None, nothing is redrawn.
    """
    paths = [n for n in settings if _is_path(community, n) and _event_of(community, n) is None]
    count = len(next(iter(settings.values())))
    group: list[Variants] = []
    runs = groupby(range(count), lambda row: [settings[name][row] for name in paths])
    for values, same in runs if paths else [([], range(count))]:
        rows = np.fromiter(same, int)
        base = _rebuilt(scenario, dict(zip(paths, values, strict=True))) if paths else community
        if replicates is None:
            part = Variants.of(base, np.zeros(len(rows)))
        else:
            part = Variants.drawn(base, scenario.run.seed, replicates[rows])
        for name in (name for name in settings if name not in paths):
            part = with_value(part, name, settings[name][rows])
        if group and not group[0].fits(part):
            yield joined(group)
            group = []
        group.append(part)
    yield joined(group) if group[1:] else group[0]


def checked_values(name: str, values: Any, least: int = 1) -> np.ndarray:
    try:
        numbers = np.atleast_1d(np.array(values, dtype=float))
    except (TypeError, ValueError):
        numbers = np.array([])
    if (
        numbers.ndim != 1
        or not np.isfinite(numbers).all()
        or not least <= len(set(numbers)) == len(numbers)
    ):
        raise NetmutError(
            "these values cannot be used",
            f"Give a list of at least {least} different, finite numbers.",
            name,
        )
    return numbers


def split_name(name: str) -> tuple[str, str, bool]:
    """Whose parameter it is, the parameter, and whether the value is a factor on it."""
    who, _, parameter = name.removesuffix(".scale").rpartition(".")
    return who, parameter, name.endswith(".scale")


def species_named(community: Community, who: str) -> np.ndarray:
    target = Target(guild=who) if who in community.spans else Target(species=[who] if who else None)
    return community.chosen(target)


def _is_path(community: Community, name: str) -> bool:
    who, last, _ = split_name(name)
    if name.split(".")[0] in _SECTIONS:
        return True
    if last in _TRAITS and not any(last in equation.rows for equation in community.equations):
        return who in ("", "plants", "pollinators")
    owners = (*community.spans, *community.ends)
    return last in _INNER_KEYS and bool(who) and not (who in owners or who in community.positions)


def _event_of(community: Community, name: str) -> int | None:
    """The event whose size this name is."""
    sizes = [f"events.{k}.{event.size_key}" for k, event in enumerate(community.events)]
    return sizes.index(name) if name in sizes else None


def _rebuilt(scenario: Scenario, paths: Mapping[str, float]) -> Community:
    data = scenario.to_dict()
    for name, value in paths.items():
        path = name.split(".")
        owners = [[guild] for guild in ("plants", "pollinators")]
        if path[0] in (*_SECTIONS, "plants", "pollinators"):
            owners = [[]]
        elif section := next((s for s in ("guilds", "layers") if path[0] in data.get(s, ())), None):
            owners = [[section]]
        with located(name):
            for owner in [o for o in owners if len(owners) == 1 or path[0] in data[o[0]]] or owners:
                _set(data, owner + path, float(value))
    with quietly():  # the scenario as it was written has given its notes already
        return build_community(edited(scenario, data))


def _set(node: Any, path: list[str], value: float) -> None:
    keys = [str(k) for k in range(len(node))] if isinstance(node, list) else node
    if not isinstance(node, list | dict):
        raise NetmutError(
            f"the scenario has no {path[0]!r} there", "Write it in the scenario first."
        )
    if path[0] not in keys and (path[1:] or isinstance(node, list)):
        raise NetmutError(f"the scenario has no {path[0]!r} there", nearest(path[0], keys))
    key: Any = int(path[0]) if isinstance(node, list) else path[0]
    if path[1:]:
        _set(node[key], path[1:], value)
    else:
        node[key] = int(value) if value.is_integer() else value


def with_value(variants: Variants, name: str, values: np.ndarray) -> Variants:
    """Set or scale one parameter, to a value for each variant."""
    community, column = variants.community, values[:, None]
    who, parameter, scaling = split_name(name)

    def changed(field: str, where: np.ndarray) -> Variants:
        old = getattr(variants, field)
        new = column.reshape(-1, *[1] * (old.ndim - 1))
        return variants.with_numbers({field: np.where(where, old * new if scaling else new, old)})

    if (event := _event_of(community, name)) is not None:
        return changed("event_sizes", np.arange(len(community.events)) == event)
    with located(name):
        if who in community.ends:
            layer = community.system.layer(who)
            known = {p.name: p for p in layer.all_parameters[len(layer.built_in) :]}
            if parameter not in known:
                raise NetmutError(f"unknown parameter {parameter!r}", nearest(parameter, known))
            span, links = community.link_span(who, parameter), np.arange(len(community.link_values))
            variants = changed("link_values", (span.start <= links) & (links < span.stop))
            known[parameter].check(variants.link_values[:, span])
            return variants
        mask = species_named(community, who)
        if parameter == "initial":
            INITIAL.check(values)
            return changed("initial", mask)
        if parameter == "b":
            BENEFIT_FACTOR.check(values)
            return changed("benefit", mask[community.receivers])
        if parameter == "competition":
            replace(BENEFIT_FACTOR, name=parameter).check(values)
            covered = np.array(
                [mask[s].all() and "C" in e.names_used for _, e, s in community.sides()]
            )
            if not covered.any() or (community.competition.nnz and not scaling):
                raise NetmutError(
                    "only a whole guild's competition can vary, and a matrix only by its scale",
                    "Use a model with C, and competition.scale for a matrix.",
                )
            rivals = np.repeat(covered, community.sizes)[community.competition.indices]
            variants = changed("competition", rivals)
            return changed("even_competition", covered)
        rows = community.rows_of(parameter, mask)
        variants = changed("parameters", np.arange(len(community.parameters))[:, None] == rows)
        community.check_values(
            parameter, variants.parameters[:, rows, np.arange(community.size)], mask
        )
        return variants
