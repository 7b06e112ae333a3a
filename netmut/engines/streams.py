"""Random numbers for events and noise, and the streams of the daily draws.

Events after the last year, and the species that they introduce, are not counted. So they change
nobody's numbers.
"""

from collections.abc import Callable

import numpy as np

from netmut.community.community import Community
from netmut.community.variants import Variants

Draw = Callable[[np.random.Generator, int], np.ndarray]


def event_purpose(community: Community, index: int) -> int:
    """Events have the even purposes and noise the odd ones, so neither shifts the other."""
    return 2 * list(community.due_events).index(index)


def noise_purpose(index: int) -> int:
    return 2 * index + 1


def daily_streams(community: Community, channels: int) -> np.ndarray:
    """A number for each row of the daily draws: channel by channel, and species by species."""
    counted = np.tile(~community.too_late, channels)
    return np.cumsum(counted, dtype=np.int64) - counted


class Streams:
    """Each depends on the seed, the replicate and its purpose alone."""

    def __init__(self, variants: Variants, seed: int | None) -> None:
        self._variants, self._seed = variants, seed
        self.started: dict[int, list[np.random.Generator]] = {}

    def generators(self, purpose: int) -> list[np.random.Generator]:
        """One for each run."""
        if purpose not in self.started:
            self.started[purpose] = [
                np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(k, purpose)))
                for k in self._variants.replicates.tolist()
            ]
        return self.started[purpose]

    def by_species(
        self, purpose: int, draw: Draw, wanted: np.ndarray | bool = True, shared: int = 0
    ) -> np.ndarray:
        """(run, number): `shared` numbers, then one for each species; 0 where none is wanted."""
        by_species = wanted & ~self._variants.community.too_late
        drawn = np.concatenate([np.ones(shared, dtype=bool), by_species])
        values, count = np.zeros((len(self._variants), len(drawn))), int(drawn.sum())
        values[:, drawn] = [draw(generator, count) for generator in self.generators(purpose)]
        return values
