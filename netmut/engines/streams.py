"""Random numbers for events and noise, and the streams of the daily draws.

Events after the last year, and the species that they introduce, are not counted. So they change
nobody's numbers.
"""

from collections.abc import Callable

import numpy as np

from netmut.community.community import Community
from netmut.community.variants import Variants

_OF_OTHER_SPECIES, _OF_NEXT_PATCH = 2**30, 2**19  # added to a stream's id
Draw = Callable[[np.random.Generator, int], np.ndarray]


def event_stream(community: Community, index: int) -> int:
    """Events have the even stream ids and noise the odd ones, so neither shifts the other."""
    shared = community.shared_streams
    return 2 * (shared.events[index] if shared else list(community.due_events).index(index))


def noise_stream(community: Community, index: int) -> int:
    shared = community.shared_streams
    return 2 * (shared.noise[index] if shared else index) + 1


def daily_streams(community: Community, channels: int) -> np.ndarray:
    """A number for each row of the daily draws: channel by channel, and species by species."""
    counted = np.tile(~community.arrives_too_late, channels)
    return np.cumsum(counted, dtype=np.int64) - counted


class Streams:
    """Each depends on the seed, the replicate and its stream id alone."""

    def __init__(self, variants: Variants, seed: int | None) -> None:
        self._variants, self._seed = variants, seed
        self.started: dict[int, list[np.random.Generator]] = {}

    def generators(self, stream_id: int) -> list[np.random.Generator]:
        """One for each run."""
        if stream_id not in self.started:
            self.started[stream_id] = [
                np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(k, stream_id)))
                for k in self._variants.replicates.tolist()
            ]
        return self.started[stream_id]

    def by_species(self, stream_id: int, draw: Draw, mask: np.ndarray) -> np.ndarray:
        """(run, species): a number for each of those in `mask`, and 0 for the others."""
        is_drawn = mask & ~self._variants.community.arrives_too_late
        values = np.zeros((len(self._variants), len(is_drawn)))
        values[:, is_drawn] = self._draw(stream_id, draw, int(is_drawn.sum()))
        return values

    def yearly_normals(self, stream_id: int, patch: int = 0) -> np.ndarray:
        """(run, number): one that all species share, and then one for each; in one patch."""
        community, normal = self._variants.community, np.random.Generator.standard_normal
        stream_id += patch * _OF_NEXT_PATCH
        is_due = ~community.region.arrives_too_late
        places, count = np.where(is_due, np.cumsum(is_due) - 1, -1), int(is_due.sum())
        if community.shared_streams:
            places, count, *_ = community.shared_streams
        drawn = self._draw(stream_id, normal, 1 + count)
        own = np.where(places >= 0, drawn[:, 1 + places], 0.0)
        if (others := is_due & (places < 0)).any():
            own[:, others] = self._draw(stream_id + _OF_OTHER_SPECIES, normal, int(others.sum()))
        return np.hstack([drawn[:, :1], own])

    def _draw(self, stream_id: int, draw: Draw, count: int) -> np.ndarray:
        return np.array([draw(generator, count) for generator in self.generators(stream_id)])
