"""Find the inputs that are valid and yet cannot change the result, so that a note can say so."""

from collections.abc import Iterator, Sequence
from itertools import takewhile

import numpy as np

from netmut.community.build.model_limits import missing_responses
from netmut.community.community import Community
from netmut.community.phenology import SHIFT, has_season
from netmut.community.variants import Variants
from netmut.errors import Caution, NetmutError, some, warn
from netmut.models.equation import OVERLAP, USED, WEIGHT
from netmut.models.system import Quantity
from netmut.networks.web import GUILDS
from netmut.scenario.events import (
    Add,
    Change,
    FloweringFailure,
    Instant,
    LoseLinks,
    Mismatch,
    ParameterNoise,
    Resize,
    Scale,
    Yearly,
)
from netmut.scenario.patches import DISPERSAL_PARAMETERS, Dispersal
from netmut.scenario.priors import OPTIONAL_TRAITS
from netmut.scenario.schema import Run, Scenario, loaded

Perturbation = Instant | Change | Yearly
_READ_AS = {"b": "M", "competition": "C"}


def note_ignored_inputs(scenario: Scenario, *communities: Community) -> None:
    """With several, as at the extremes of a sweep, an input must be ignored in them all."""
    notes = [list(_ignored_inputs(scenario, community)) for community in communities]
    for note in notes[0]:
        if all(note in others for others in notes[1:]):
            warn(note)
    for place, item in _perturbations(communities[0]):
        if all(_multiplies_no_shift(community, item) for community in communities):
            hint = 'Set "scale" to "linear".' if isinstance(item, Yearly) else 'Use "add".'
            raise NetmutError(
                "this multiplies a shift of 0 days, so it would do nothing",
                f"{hint} It is then in days.",
                place,
            )


def changed_run_fields(run: Run) -> list[str]:
    """A default is no input: a resolved scenario writes them all out."""
    return list(run.model_dump(exclude_defaults=True))


def note_ignored_run_fields(run: Run, is_random: bool, fields: Sequence[str]) -> None:
    by_reason: dict[str, list[str]] = {}
    for name in fields:
        if reason := why_run_field_is_unused(name, run, is_random):
            by_reason.setdefault(reason, []).append(f"run.{name}")
    for reason, names in by_reason.items():
        verb = "have" if len(names) > 1 else "has"
        warn(f"{' and '.join(names)} {verb} no effect, because {reason}.")


def why_run_field_is_unused(name: str, run: Run, is_random: bool) -> str:
    if run.counts_individuals and name in ("solver", "tolerance", "extinction_threshold"):
        return f"the method is {run.method}, and not ode"
    if run.method == "birth-death" and name == "rates":
        return "the birth-death method always takes rates as instantaneous"
    if run.counts_individuals:
        return ""
    if name in ("steps_per_year", "rates"):
        return "the method is ode"
    if name in ("replicates", "first_replicate", "seed") and not is_random:
        return "nothing in this run is random"
    return ""


def is_read(community: Community, run: Run, place: str, name: str) -> bool:
    """Whether a guild's or a layer's parameter has any part in this run."""
    system = community.system
    if (name == SHIFT.name and community.seasons) or (place, name) in system.states:
        return True
    if name in DISPERSAL_PARAMETERS:
        return community.patch_count > 1 and name in system.places[place].rows
    formulas = ["rate", "arrivals"] + (["births"] if run.method == "birth-death" else [])
    starts = (Quantity(owner, f"start.{state}") for owner, state in system.states)
    quantities_read = system.needed_by(*formulas) | system.dependencies(*starts)
    read_as = _READ_AS.get(name, name) if place in community.spans else name
    return (place, name) in quantities_read or (place, read_as) in quantities_read


def moves_all_seasons(community: Community, species: np.ndarray) -> bool:
    """Whether these species include all that have a season, and those all have the same shift."""
    if not community.seasons:
        return False
    seasonal = has_season(community)
    return bool(species[seasonal].all()) and len(set(community.values(SHIFT.name)[seasonal])) <= 1


def may_be_present(community: Community) -> np.ndarray:
    variants = Variants.of(community)
    return variants.within_reach((community.initial > 0) | variants.may_be_added())


def _perturbations(community: Community) -> Iterator[tuple[str, Perturbation]]:
    yield from ((f"events[{k}]", event) for k, event in community.due_events.items())
    yield from ((f"noise[{k}]", noise) for k, noise in enumerate(community.noise))


def _ignored_inputs(scenario: Scenario, community: Community) -> Iterator[str]:
    run, last_year = scenario.run, community.last_year
    for index in sorted(set(range(len(community.events))) - set(community.due_events)):
        yield f"events[{index}] comes after the last year, {last_year:g}, and does not happen."
    for place, item in _perturbations(community):
        if _has_no_size(item):
            yield f"{place} has no effect, because its size leaves everything as it is."
        elif _multiplies_no_shift(community, item):
            continue
        elif reason := _why_it_cannot_act(community, run, item):
            yield Caution(f"{place} has no effect, because {reason}.")
        elif isinstance(item, Change) and item.start == last_year:
            yield f"{place} begins as the run ends, so it can change fates but no population."
        elif isinstance(item, LoseLinks) and item.links and (item.species or item.guild):
            yield f"{place} names its links, so its species and guild have no effect."
    yield from missing_responses(community)
    yield from _ignored_in_guilds(scenario, community)
    yield from _ignored_in_layers(scenario, community)


def _has_no_size(item: Perturbation) -> bool:
    match item:
        case Add(amount=0) | Scale(factor=1) | Resize(factor=1) | Change(add=0) | Change(factor=1):
            return True
        case LoseLinks(fraction=0) | LoseLinks(links=[]) | ParameterNoise(sd=0) | Mismatch(sd=0):
            return True
        case FloweringFailure(probability=0) | FloweringFailure(severity=0):
            return True
    return False


def _multiplies_zero(community: Community, item: Change | ParameterNoise) -> bool:
    multiplies = item.factor is not None if isinstance(item, Change) else item.scale == "log"
    # Noise acts on the scenario's own values, and a change on what noise and other changes left.
    others = [other for _, other in _perturbations(community) if other != item]
    names = [getattr(other, "parameter", "") for other in others if isinstance(item, Change)]
    if community.redrawn:
        names += community.calibration.model.derived if community.calibration else ()
        names += [unknown.parameter.name for unknown in community.redrawn]
    values = community.values(item.parameter)[community.target_mask(item)]
    return multiplies and item.parameter not in names and not np.nan_to_num(values).any()


def _multiplies_no_shift(community: Community, item: Perturbation) -> bool:
    return (
        bool(community.seasons)
        and isinstance(item, Change | ParameterNoise)
        and item.parameter == SHIFT.name
        and not _has_no_size(item)
        and _multiplies_zero(community, item)
    )


def _why_it_cannot_act(community: Community, run: Run, item: Perturbation) -> str:
    species = community.target_mask(item)
    if not (isinstance(item, Resize) or np.any(species & may_be_present(community))):
        return "its species are never present"
    if _ends_before_any_is_introduced(community, item):
        return "it is over before its species are introduced"
    if _acts_on_no_area(community, item):
        hint = '; to restore one, give "area"' if isinstance(item, Resize) else ""
        return f"its patches have no area by then{hint}"
    match item:
        case Change() | ParameterNoise():
            return _why_parameter_cannot_act(community, run, item)
        case Add() if not run.counts_individuals:
            empty = (community.initial == 0) & ~Variants.of(community).may_have_inflow()[0]
            is_only_add = sum(isinstance(event, Add) for event in community.events) == 1
            too_few = item.amount < community.thresholds(run.extinction_threshold)
            if is_only_add and np.all((empty & too_few & ~community.may_disperse)[species]):
                return "its amount is below run.extinction_threshold"
        case LoseLinks() | FloweringFailure() | Mismatch():
            if not (community.ends or _reads_b(community, run)):
                return "the model does not use the links"
    return ""


def _acts_on_no_area(community: Community, item: Perturbation) -> bool:
    """Of an event that happens once."""
    if not (community.patches and isinstance(item, Instant)) or item.every:
        return False
    if isinstance(item, Resize) and item.area is not None:
        return False
    landscape, events = community.patches.landscape, community.due_events.values()
    has_area = landscape.areas > 0
    for event in takewhile(lambda event: event is not item, sorted(events, key=lambda e: e.start)):
        if isinstance(event, Resize):
            if event.every and event.area:
                return False
            resized = bool(event.size) & (has_area | (event.area is not None))
            has_area = np.where(landscape.mask(event.patches), resized, has_area)
    return not has_area[landscape.mask(item.patches)].any()


def _ends_before_any_is_introduced(community: Community, item: Perturbation) -> bool:
    if isinstance(item, Yearly) or not item.species:
        return False
    newcomers = [community.newcomers.get(name) for name in item.species]
    return all(entry and item.end < community.events[entry.event].start for entry in newcomers)


def _why_parameter_cannot_act(community: Community, run: Run, item: Change | ParameterNoise) -> str:
    name, species = item.parameter, community.target_mask(item)
    if not any(is_read(community, run, guild, name) for guild in set(community.guilds[species])):
        return f"the formulas of the {run.method} method do not use {name}"
    if _multiplies_zero(community, item):
        return f"it multiplies {name}, which is 0"
    has_benefit = community.b_is_factor or np.any(
        community.benefit.data[species[community.receivers]]
    )
    if name == "b" and not has_benefit:
        return "its species gain nothing from partners"
    if name == SHIFT.name and community.seasons:
        if not np.any(species & has_season(community)):
            return "its species are active all year"
        together = isinstance(item, Change) or item.species_correlation == 1
        if together and moves_all_seasons(community, species):
            return "it moves all seasons together, which changes no overlap"
    return ""


def _reads_b(community: Community, run: Run) -> bool:
    return any(is_read(community, run, guild, "b") for guild in GUILDS)


def _ignored_in_guilds(scenario: Scenario, community: Community) -> Iterator[str]:
    run = scenario.run
    for name, equation, _ in community.iter_guilds():
        guild = loaded(scenario).guilds[name]
        stated = guild.model_extra or {}
        if isinstance(guild.dispersal, Dispersal) and community.patch_count == 1:
            yield f"{name}.dispersal has no effect, because there is only one patch."
        offered = [p.name for p in equation.parameters if p.name in stated]
        if unread := [key for key in offered if not is_read(community, run, name, key)]:
            yield f"The {run.method} method does not use {some(unread)} of the {name}."
        if guild.b and not is_read(community, run, name, "M"):
            yield f"The values of {name}.b have no effect, because their model has no M."
        if guild.competition and community.region.member_count(name) == 1:
            yield f"{name}.competition has no effect, because the guild has one species."
        traits = community.calibration.model.traits if community.calibration else OPTIONAL_TRAITS
        for key in (key for key in OPTIONAL_TRAITS if key in stated and key not in traits):
            yield f"{name}.{key} has no effect, because the {scenario.model} model does not use it."


def _ignored_in_layers(scenario: Scenario, community: Community) -> Iterator[str]:
    run = scenario.run
    aseasonal = [name for name in community.ends if not is_read(community, run, name, OVERLAP.name)]
    if community.seasons and aseasonal:
        yield Caution(
            f"Seasons have no effect on the links of {some(aseasonal)}, whose formulas do not use"
            " overlap."
        )
    has_flower_noise = any(not isinstance(noise, ParameterNoise) for noise in community.noise)
    at_plants = [n for n in aseasonal if "plants" in dict(community.system.layer(n).ends).values()]
    if has_flower_noise and at_plants:
        yield f"Noise in flowering has no effect on the links of {some(at_plants)}."
    for name, layer in scenario.layers.items():
        reads_usage = any(is_read(community, run, name, p.name) for p in (USED, WEIGHT))
        if layer.possible and not reads_usage:
            yield Caution(
                f"This model cannot tell possible links from used ones, so layers.{name}.possible"
                " adds links at full strength."
            )
