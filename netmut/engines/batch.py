"""What every engine returns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from netmut.scenario.schema import Run

OUTCOMES = ("completed", "unbounded growth", "undefined rate", "solver failed")
COMPLETED, UNBOUNDED, UNDEFINED, FAILED = range(4)


@dataclass
class Batch:
    """Some replicates of one community. Records after a replicate has stopped are NaN."""

    clock: np.ndarray  # the times of the records, on the engine's own grid
    populations: np.ndarray  # (replicate, time, species)
    effective_rates: np.ndarray
    final: np.ndarray  # (replicate, species), at the end or at the stop
    extinction_time: np.ndarray  # NaN for a species that is there at the end
    quasi_extinction_time: np.ndarray
    outcome: np.ndarray  # (replicate,), an index into OUTCOMES
    stop_time: np.ndarray
    stop_species: np.ndarray
    fastest_rate: float = 0.0  # the fastest rate that was too fast for the step

    @classmethod
    def empty(cls, clock: np.ndarray, replicates: int, species: int) -> "Batch":
        records, by_species = (replicates, len(clock), species), (replicates, species)
        return cls(
            clock=clock,
            populations=np.full(records, np.nan),
            effective_rates=np.full(records, np.nan),
            final=np.zeros(by_species),
            extinction_time=np.full(by_species, np.nan),
            quasi_extinction_time=np.full(by_species, np.nan),
            outcome=np.zeros(replicates, dtype=np.int64),
            stop_time=np.full(replicates, np.nan),
            stop_species=np.full(replicates, -1),
        )

    def note_jump(self, rows: slice, time: float, populations: np.ndarray, run: Run) -> None:
        """Update the books for populations that were set, not stepped."""
        extinct, low = self.extinction_time[rows], self.quasi_extinction_time[rows]
        running = (self.outcome[rows] == COMPLETED)[:, None]
        extinct[running & (populations > 0)] = np.nan
        extinct[running & (populations == 0) & np.isnan(extinct)] = time
        if run.quasi_extinction:
            # A species that has yet to arrive has not fallen.
            arrived = (populations > 0) | (extinct > 0)
            low[running & arrived & (populations < run.quasi_extinction) & np.isnan(low)] = time
        for row in np.flatnonzero(running[:, 0] & (populations.max(axis=1) > run.ceiling)):
            self.stop((rows.start or 0) + row, UNBOUNDED, time, int(populations[row].argmax()))

    def stop(self, row: Any, outcome: int, time: float, species: Any) -> None:
        self.outcome[row], self.stop_time[row], self.stop_species[row] = outcome, time, species


def record_count(run: Run) -> int:
    return max(1, math.ceil(min(run.years / run.record_every, 1e18) * (1 - 1e-12))) + 1


def record_times(run: Run) -> np.ndarray:
    """Time 0, each multiple of record_every, and the last day."""
    multiples = np.arange(record_count(run) - 1) * run.record_every
    digits = 12 - math.ceil(math.log10(run.years))  # so that 3 × 0.1 is labelled 0.3
    return np.append(multiples.round(digits), run.years)
