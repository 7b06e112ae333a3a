"""Cut replicates, or cases times replicates, into tasks."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product
from typing import Generic, TypeVar

import numpy as np

from netmut.community.community import Community
from netmut.community.dynamics.dispersal import route_count
from netmut.engines.batch import record_count
from netmut.engines.dispatch import replicate_cost
from netmut.engines.simd.lanes import LANES
from netmut.results.accumulators import Arrays
from netmut.running.runner import Runner, Shared
from netmut.scenario.schema import Run

# Pieces depend on the scenario alone, so that sums are taken in one order on any machine.
_WORK_PER_PIECE = 6e7
_NUMBERS_PER_PIECE = 2e6
SETTLING_PIECE = 4 * LANES  # runs; settling is dearer than a timed run
Items = TypeVar("Items", range, np.ndarray, list)


@dataclass(frozen=True)
class Pieces(Sequence[Items], Generic[Items]):
    """Consecutive slices, made on demand."""

    items: Items
    size: int

    def __len__(self) -> int:
        return math.ceil(len(self.items) / self.size)

    def __getitem__(self, index: int) -> Items:  # type: ignore[override]
        if index >= len(self):
            raise IndexError(index)
        return self.items[index * self.size : (index + 1) * self.size]


def recording_only_the_end(run: Run) -> Run:
    return run.model_copy(update={"record_every": run.years})


def piece_size(community: Community, run: Run) -> int:
    """How many runs make one task: whole blocks of lanes."""
    if community.draws_diets:  # a piece computes every link that any of its runs drew
        return LANES
    numbers = (record_count(run) + 10) * (community.size + community.state_size)
    numbers += community.benefit.nnz + community.competition.nnz + len(community.link_values)
    numbers += route_count(community)
    size = min(_WORK_PER_PIECE / replicate_cost(community, run), _NUMBERS_PER_PIECE / numbers, 2048)
    if not run.counts_individuals and numbers > _NUMBERS_PER_PIECE:
        return 1
    return LANES * max(1, int(size / LANES))


def map_cases(
    runner: Runner,
    function: Callable[[Shared, tuple[Items, range]], Arrays],
    shared: Shared,
    cases: Items,
    replicates: range,
    size: int,
) -> Iterator[tuple[Items, Iterator[Arrays]]]:
    """Run each case in each replicate, in tasks of up to `size` runs.

    Yields some cases, and their results for each piece of the replicates. Use these up in turn.
    """
    groups, pieces = Pieces(cases, max(1, size // len(replicates))), Pieces(replicates, size)
    results = runner.map(function, shared, list(product(groups, pieces)))
    for group in groups:
        yield group, islice(results, len(pieces))
    next(results, None)  # lets the pool close


def concatenate(results: Iterable[Arrays]) -> Arrays:
    """The tasks' arrays, end to end."""
    parts = list(results)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
