"""Actions in a landscape: the loss of sites, and where an action does less than it says."""

from collections.abc import Iterator, Sequence

import numpy as np

from netmut.community.build.unused_inputs import may_be_present
from netmut.community.community import Community
from netmut.engines.schedule import occurrences
from netmut.errors import caution, clipped, some
from netmut.interventions.actions import Actions
from netmut.results.patches import landscape_of
from netmut.scenario.actions import Events, in_patches, resized
from netmut.scenario.events import Resize


def losing_sites(actions: Actions, community: Community) -> Events:
    """They stay lost, even where the scenario's own events would restore them."""
    if not actions.lose_site:
        return []
    times = {actions.start, *_new_areas_after(actions.start, actions.lose_site, community)}
    events = [event for time in sorted(times) for event in resized(0, time)]
    return in_patches(events, actions.lose_site)


def _new_areas_after(start: float, sites: Sequence[str], community: Community) -> Iterator[float]:
    """The later years in which the scenario gives one of these sites an area."""
    landscape = landscape_of(community)
    for event in community.due_events.values():
        is_new_area = isinstance(event, Resize) and event.area
        if is_new_area and np.any(landscape.mask(event.patches) & landscape.mask(sites)):
            yield from (time for time, _ in occurrences(event, community.last_year) if time > start)


def note_limits_at_sites(actions: Actions, community: Community) -> None:
    landscape = landscape_of(community)
    sites = [name for name in actions.at or landscape.names if name not in actions.lose_site]
    may_be_there = community.by_patch(may_be_present(community))
    is_there = community.by_patch(community.initial > 0)
    may_move = may_be_there & community.by_patch(community.may_disperse & ~community.managed)
    elsewhere = ~landscape.mask([*actions.at, *actions.lose_site])

    def lacking(name: str, presence: np.ndarray) -> list[str]:
        own = presence[community.positions[name]]
        return [site for site in sites if not own[landscape.index_of(site)]]

    for name in actions.remove if actions.at else ():
        if lacking(name, may_be_there) == sites:
            caution(f"{clipped(name)} is not at {some(sites)}, so removing it has no effect.")
        elif may_move[community.positions[name], elsewhere].any():
            caution(f"{clipped(name)} is removed once, and can return from the other sites.")
    for name, _, like in actions.sow:
        without = lacking(like, is_there) if like else lacking(name, may_be_there)
        if like and without:
            caution(f"No {clipped(name)} is sown at {some(without)}, for lack of {clipped(like)}.")
        elif without and (actions.at or without == sites):
            caution(f"{clipped(name)} is not at {some(without)}, so none is sown there.")
    if actions.habitat and (years := list(_new_areas_after(actions.start, sites, community))):
        caution(
            f"In year {min(years):g} the scenario gives a site a new area, which ends the loss of"
            " habitat there."
        )
