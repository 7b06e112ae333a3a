"""Random numbers for events and noise, and the streams of the daily draws.

Events after the last year, and the species that they introduce, are not counted. So they change
nobody's numbers.
"""

from collections.abc import Callable

import numpy as np

from netmut.community.community import Community
from netmut.community.variants import Variants

Draw = Callable[[np.random.Generator, int], np.ndarray]


def event_stream(community: Community, index: int) -> int:
    """Events have the even stream ids and noise the odd ones, so neither shifts the other."""
    return 2 * list(community.due_events).index(index)


def noise_stream(index: int) -> int:
    return 2 * index + 1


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

    def by_species(
        self, stream_id: int, draw: Draw, mask: np.ndarray | bool = True, shared: int = 0
    ) -> np.ndarray:
        """(run, number): `shared` numbers, then one for each species; 0 outside `mask`."""
        species_mask = mask & ~self._variants.community.arrives_too_late
        is_drawn = np.concatenate([np.ones(shared, dtype=bool), species_mask])
        values, count = np.zeros((len(self._variants), len(is_drawn))), int(is_drawn.sum())
        values[:, is_drawn] = [draw(generator, count) for generator in self.generators(stream_id)]
        return values
