"""Give a community the random numbers of another, so that the two differ only by design."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from netmut.community.calibration import Calibration
from netmut.community.community import Community, SharedStreams
from netmut.community.distributions import RandomParameter
from netmut.community.joining import distinct_parts, map_parts, with_parts
from netmut.community.memo import digest_of
from netmut.community.paired_diets import PairedDiets
from netmut.scenario.events import LoseLinks, Targeted

Item = TypeVar("Item", bound=Targeted)


def with_streams_of(community: Community, reference: Community) -> Community:
    """Species are matched by name, and events and noise by what they do."""
    paired = map_parts(
        lambda part: _with_streams_of(part, _counterpart(part, community, reference)),
        community.parts,
    )
    return with_parts(community, paired)


def _counterpart(part: Community, community: Community, reference: Community) -> Community:
    """The reference's patch of the same name as this site, or else its pooled network."""
    if part is community.parts[-1] or not (community.patches and reference.patches):
        return reference.parts[-1]
    name = community.patches.landscape.names[community.parts.index(part)]
    index = reference.patches.landscape.find(name)
    return reference.parts[-1 if index is None else index]


def _with_streams_of(community: Community, reference: Community) -> Community:
    due = np.array(reference.names)[~reference.arrives_too_late].tolist()
    places = dict(zip(due, range(len(due)), strict=True))
    streams = SharedStreams(
        species=np.array([places.get(name, -1) for name in community.names]),
        species_count=len(due),
        events=_matched(community.due_events, list(reference.due_events.values())),
        noise=_matched(dict(enumerate(community.noise)), list(reference.noise)),
    )
    redrawn = tuple(_with_slots(unknown, community, reference) for unknown in community.redrawn)
    calibration = _with_paired_diets(community, reference)
    return community.with_values(shared_streams=streams, redrawn=redrawn, calibration=calibration)


def _with_paired_diets(community: Community, reference: Community) -> Calibration | None:
    """The same calibration, unless both draw diets, and around different networks."""
    own, other = community.calibration, reference.calibration
    if not (own and other and community.draws_diets and reference.draws_diets):
        return own
    keys, other_keys = (
        list(zip(each.guilds[each.residents], np.array(each.names)[each.residents], strict=True))
        for each in (community, reference)
    )
    networks = [digest_of((diets.weights, diets.allowed)) for diets in (own.diets, other.diets)]
    if keys == other_keys and networks[0] == networks[1]:
        return own
    positions = {key: k for k, key in enumerate(other_keys)}
    places, diets = np.array([positions.get(key, -1) for key in keys]), own.diets
    paired = PairedDiets(
        diets.weights, diets.allowed, diets.managed, reference=other.diets, places=places
    )
    return replace(own, diets=paired)


def shares_streams(first: Community, second: Community) -> bool:
    """Whether one seed gives the two the same parameter draws, weather and lost links."""
    if first.shared_streams or second.shared_streams:
        return True
    pairs = ((_counterpart(part, second, first), part) for part in distinct_parts(second))
    return all(_shares_streams(*pair) for pair in pairs)


def _shares_streams(first: Community, second: Community) -> bool:
    paired = _with_streams_of(second, first)
    streams, order = paired.shared_streams, list(second.due_events)
    assert streams
    cuts = [k for k, event in second.due_events.items() if isinstance(event, LoseLinks)]
    same_cuts = all(
        streams.events[k] == order.index(k) or streams.events[k] >= len(first.due_events)
        for k in cuts
    )
    same_noise = all(own == k for k, own in streams.noise.items() if own < len(first.noise))
    same_weather = not (first.noise and second.noise) or (
        same_noise and first.names == second.names
    )
    same_values = all(each.slots is None for each in paired.redrawn)
    return same_cuts and same_weather and same_values and paired.calibration is second.calibration


def _matched(own: Mapping[int, Item], others: list[Item]) -> dict[int, int]:
    """Each item's place among the others: of an equal one, or else of one of its kind."""
    kinds: tuple[Callable[[Targeted], Hashable], ...] = (
        repr,
        lambda item: (type(item), getattr(item, "parameter", ""), item.target),
        lambda item: (type(item), getattr(item, "parameter", "")),
    )
    free, places = dict(enumerate(others)), dict[int, int]()
    for kind in kinds:
        waiting: dict[Hashable, list[int]] = {}
        for place, other in free.items():
            waiting.setdefault(kind(other), []).append(place)
        for key, item in own.items():
            if key not in places and (alike := waiting.get(kind(item))):
                places[key] = alike.pop(0)
                del free[places[key]]
    return {key: places.get(key, len(others) + key) for key in own}


def _with_slots(
    unknown: RandomParameter, community: Community, reference: Community
) -> RandomParameter:
    if not (unknown.by_species and unknown.place in reference.spans):
        return unknown
    own, others = (
        np.array(c.names)[c.residents_of(unknown.place)].tolist() for c in (community, reference)
    )
    slots = {name: k for k, name in enumerate(dict.fromkeys([*others, *own]))}
    positions = np.array([slots[name] for name in own])
    return (
        unknown if np.array_equal(positions, range(len(own))) else replace(unknown, slots=positions)
    )
