"""Refuse to vary what a command would ignore, and say what varying a name means."""

from collections.abc import Mapping

import numpy as np

from netmut.community.addressing import Kind, ParameterRef, parse_name, species_named
from netmut.community.build.perturbations import check_size
from netmut.community.build.unused_inputs import (
    is_read,
    may_be_present,
    moves_all_seasons,
    why_run_field_is_unused,
)
from netmut.community.calibration import BASELINES
from netmut.community.community import Community
from netmut.community.variants import ARRAY_FIELDS
from netmut.community.varying import community_at, variants_at
from netmut.errors import NetmutError, caution, discarding_notes, located
from netmut.scenario.priors import BREADTH
from netmut.scenario.schema import Scenario, loaded

_OUTPUT_SETTINGS = ("replicates", "first_replicate", "record_every", "quasi_extinction")


def check_varied(
    scenario: Scenario,
    community: Community,
    values: Mapping[str, np.ndarray],
    settles: bool = False,
    forgets_start: bool = False,
) -> None:
    """Try each name's extremes now, rather than in an hour, and refuse one that changes nothing.

    A command that `settles` leaves out events and noise.
    """
    if not values:
        return
    lowest = {name: float(np.min(samples)) for name, samples in values.items()}
    refs = [parse_name(name, community) for name in values]
    with discarding_notes(), located(file=loaded(scenario).file):
        for ref in refs:
            _check_section(ref, settles)
            if settles and community.calibration and BREADTH.name in (ref.parameter, ref.section):
                raise NetmutError(
                    "each value draws other links, so the community changes in random jumps",
                    "Use sweep, with many replicates.",
                    ref.name,
                )
        # Another varied name may be what brings a species or an event in.
        highest = community_at(scenario, community, {n: max(v) for n, v in values.items()})
        for ref, samples in zip(refs, values.values(), strict=True):
            ends = [
                community_at(scenario, community, lowest | {ref.name: end})
                for end in (min(samples), max(samples))
            ]
            if (ends[0].names, ends[0].size) != (ends[1].names, ends[1].size):
                raise NetmutError(
                    "this would change the number of species", "Run once for each size.", ref.name
                )
            if forgets_start and (ref.kind, ref.parameter) == (Kind.PARAMETER, "initial"):
                raise _ignored_error(
                    ref, "the start does not move an equilibrium", "Use critical_scale or sweep."
                )
            if ref.kind is Kind.EVENT_SIZE:
                for end in ends:
                    with located(ref.name):
                        check_size(community, end.events[ref.event])
            if ref.section == "run":
                reason = why_run_field_is_unused(ref.parameter, scenario.run, community.is_random)
            else:
                reason = _why_unread(ref, [*ends, highest], scenario, settles)
                reason = reason or _why_unchanged(ref.name, samples, lowest, scenario, community)
            if reason:
                raise _ignored_error(ref, reason, "Vary something that the run uses.")
    if community.calibration:
        for ref in refs:
            _warn_stress_or_assumption(ref)


def _check_section(ref: ParameterRef, settles: bool) -> None:
    if settles and ref.section in ("events", "noise"):
        raise _ignored_error(
            ref,
            "events and noise are left out where the community settles",
            "Vary the parameter itself, such as death or plants.death.scale, or use sweep.",
        )
    if ref.section == "run" and (settles or ref.parameter in _OUTPUT_SETTINGS or ref.scaling):
        raise NetmutError(
            "this setting of the run cannot be varied here",
            "A sweep can set years, seed, steps_per_year, extinction_threshold, ceiling and"
            " tolerance.",
            ref.name,
        )


def _warn_stress_or_assumption(ref: ParameterRef) -> None:
    """In a calibrated scenario, a number can be a stress or an assumption."""
    if ref.kind is Kind.PARAMETER and ref.parameter in BASELINES:
        caution(
            f"{ref.name} was changed after calibration, as a stress on the same community. To"
            f" calibrate again at each value, vary {BASELINES[ref.parameter]}."
        )
    elif ref.kind is Kind.ASSUMPTION or (
        ref.kind is Kind.PATH
        and ref.section not in ("events", "noise", "run", "seasons", "patches")
        and not {"inflow", "dispersal"} & set(ref.name.split("."))
    ):
        caution(
            f"{ref.name} is an assumption and not a stress: the community was calibrated again at"
            " each value."
        )


def _ignored_error(ref: ParameterRef, reason: str, hint: str) -> NetmutError:
    return NetmutError(f"it would be ignored, because {reason}", hint, ref.name)


def _why_unread(ref: ParameterRef, ends: list[Community], scenario: Scenario, settles: bool) -> str:
    community, run = ends[0], scenario.run
    if ref.section == "events" and not any(ref.event in end.due_events for end in ends):
        return f"that event comes after the last year, {run.years:g}"
    if ref.kind is not Kind.PARAMETER or ref.parameter == "initial":
        return ""
    if ref.owner in community.ends:
        places = [ref.owner]
    else:
        species = species_named(community, ref.owner)
        places = list(set(community.guilds[species]))
        # Where the community settles, an absent species still tells whether it could invade.
        if not (settles or any(np.any(species & may_be_present(end)) for end in ends)):
            return "its species are never present"
        counts = (community.region.member_count(place) for place in places)
        if ref.parameter == "competition" and all(count == 1 for count in counts):
            return "a guild of one species has no competitors"
        if ref.parameter == "shift" and not ref.scaling and moves_all_seasons(community, species):
            return "all seasons would move together, which changes no overlap"
    if not any(is_read(community, run, place, ref.parameter) for place in places):
        return f"the {run.method} method's formulas do not read {ref.parameter}"
    return ""


def _why_unchanged(
    name: str,
    values: np.ndarray,
    others: Mapping[str, float],
    scenario: Scenario,
    community: Community,
) -> str:
    tried = np.unique(values)
    tried = tried[np.unique(np.linspace(0, len(tried) - 1, 4).astype(int))]
    # The others are at values that are not 0, since a factor of 0 hides whatever it multiplies.
    settings = {n: np.full(len(tried), value) for n, value in others.items() if value or n == name}
    seeded = scenario.model_copy(update={"run": scenario.run.model_copy(update={"seed": 0})})
    settings[name] = tried
    groups = list(variants_at(seeded, community, settings, np.zeros(len(tried), int)))
    if len(tried) < 2 or len(groups) > 1:
        return ""
    arrays = [np.nan_to_num(getattr(groups[0], field)) for field in ARRAY_FIELDS]
    if all(np.all(array == array[:1]) for array in arrays):
        return "none of its values changes any number"
    return ""
