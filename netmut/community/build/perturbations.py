"""Check a scenario's events and noise against its community."""

import numpy as np

from netmut.community.calibration import ASSUMPTIONS
from netmut.community.community import Community
from netmut.errors import Caution, NetmutError, caution, clipped, located, some, warn
from netmut.scenario.events import (
    Change,
    DistanceDecay,
    Instant,
    LoseLinks,
    ParameterNoise,
    Resize,
    Scale,
    Target,
    Yearly,
)
from netmut.scenario.network import position_of
from netmut.scenario.patches import NO_PATCHES_HINT
from netmut.scenario.schema import Scenario


class PercentageDoubt(Caution):
    """That a number was meant as a percentage."""


def check_perturbations(community: Community, scenario: Scenario) -> None:
    events = community.events
    for section, items in (("events", events), ("noise", scenario.noise)):
        for index, item in enumerate(items):
            parameter = getattr(item, "parameter", None) if scenario.calibrate else None
            if parameter == "death":
                warn(
                    f"{section}[{index}] changes death after calibration, as a stress. The death"
                    " under plants and pollinators is the baseline that calibration assumes."
                )
            elif parameter in ASSUMPTIONS:
                raise NetmutError(
                    "calibration uses it once, before the run, so it cannot change in time",
                    "Change death or b, or vary it with sweep.",
                    f"{section}[{index}].parameter",
                )
    for index, event in enumerate(events):
        with located(place := f"events[{index}]"):
            _check_event(community, event, place)
    for index, noise in enumerate(scenario.noise):
        with located(f"noise[{index}]"):
            _check_noise(community, noise)


def warn_if_percentage(place: str, values: np.ndarray, meaning: str) -> None:
    if 5 <= values.max() <= 100 and np.all(values > 1) and np.all(2 * values % 1 == 0):
        value = values.max()
        message = (
            f"{place} is {value:g}, which looks like a percentage. It is read as {meaning}: for"
            f" {value:g}%, write {value / 100:g}."
        )
        warn(PercentageDoubt(message))


def named_links(community: Community, event: LoseLinks) -> list[int]:
    plants, pollinators = (ends // community.patch_count for ends in community.links[:2])
    is_in_patch = community.target_mask(Target(patches=event.patches))[community.links.first]
    link_ids = []
    with located("links"):
        for pair in event.links or ():
            plant, pollinator = sorted(position_of(name, community.positions) for name in pair)
            link = np.flatnonzero((plants == plant) & (pollinators == pollinator) & is_in_patch)
            if not link.size:
                raise NetmutError(
                    f"{pair[0]!r} and {pair[1]!r} are not linked{event.where}",
                    "Name a link of the network.",
                )
            link_ids += link.tolist()
    return link_ids


def _check_can_vary_in_time(community: Community, name: str, mask: np.ndarray) -> None:
    with located("parameter"):
        community.rows_of(name, mask)  # refuses an unknown name
    if any(state.name == name for equation in community.equations for state in equation.states):
        raise NetmutError(
            f"{name} is a state, which follows its own equation",
            "Change a parameter of that equation.",
            "parameter",
        )
    if name == "b" and community.ends and not (community.benefit.nnz or community.b_is_factor):
        raise NetmutError(
            "this model's links are in layers, whose parameters do not change in time",
            "Change a parameter of the species, or use lose-links or flowering-failure.",
            "parameter",
        )


def check_size(community: Community, event: Instant | Change) -> None:
    """For a size that an experiment has set, and that the file's checks have therefore not seen."""
    if isinstance(event, Change):
        _check_change(community, event)
    elif event.size < 0:
        raise NetmutError(f"{event.size:g} is negative", f"{event.size_key} must be 0 or more.")


def _check_event(community: Community, event: Instant | Change, place: str) -> None:
    _check_has_patches(community, event)
    community.target_mask(event)  # refuses unknown names
    _note_nothing_to_multiply(community, event)
    size = np.array([event.size])
    if isinstance(event, Scale) and community.ever_held[community.target_mask(event)].all():
        pass  # five or ten times the hives or the flowers is no slip
    elif event.size_key == "factor":
        warn_if_percentage(f"{place}.factor", size, "a multiplier")
    elif getattr(event, "parameter", None) in ("birth", "death"):
        warn_if_percentage(f"{place}.{event.size_key}", size, "a rate per year")
    if isinstance(event, Change):
        _check_change(community, event)
    elif isinstance(event, LoseLinks):
        named_links(community, event)


def _check_change(community: Community, change: Change) -> None:
    mask = community.target_mask(change)
    _check_can_vary_in_time(community, change.parameter, mask)
    values = community.values(change.parameter)
    factor, add = change.affine(np.array(change.size))
    for weight in (1, -1) if change.shape == "sine" else (1,):
        try:
            changed = np.round(values + weight * (values * (factor - 1) + add), 15)
            community.check_values(change.parameter, changed, mask)
        except NetmutError as error:
            raise NetmutError(f"after the change, {error.cause}", error.mend) from None


def _note_nothing_to_multiply(community: Community, event: Instant | Change) -> None:
    names = [
        name
        for name, newcomer in community.newcomers.items()
        if community.events[newcomer.event] is event and newcomer.introduction.factor
    ]
    if not (names and community.patches):
        return
    landscape = community.patches.landscape
    is_new = np.zeros(len(landscape.names), dtype=bool)
    for other in community.events:
        if isinstance(other, Resize) and other.area and other.start <= event.start:
            is_new |= landscape.mask(other.patches) & (landscape.areas == 0)
    patches = np.array(landscape.names)[is_new & landscape.mask(event.patches)]
    if len(patches):
        caution(
            f"None of {clipped(names[0])} arrive in {some(patches)}: their number is a multiple of"
            " those there at the start, when it had no area."
        )


def _check_has_patches(community: Community, item: Instant | Change | Yearly) -> None:
    if community.patches:
        return
    if isinstance(item, Resize):
        raise NetmutError(
            "only a patch can be resized, and this scenario has none",
            'List some under "patches", or change the parameter habitat.',
        )
    for key in ("patches", "patch_correlation"):
        if getattr(item, key, None) is not None:
            raise NetmutError("this scenario has no patches", NO_PATCHES_HINT, key)


def _check_noise(community: Community, noise: Yearly) -> None:
    _check_has_patches(community, noise)
    if community.patches and isinstance(noise.patch_correlation, DistanceDecay):
        with located("patch_correlation"):
            community.patches.landscape.check_has_positions("a correlation by distance")
    mask = community.target_mask(noise)
    if isinstance(noise, ParameterNoise):
        _check_can_vary_in_time(community, noise.parameter, mask)
    elif (noise.species or noise.guild) and mask[community.plant_count :].any():
        raise NetmutError("only plants flower", "Name plants, or nobody for all plants.")
