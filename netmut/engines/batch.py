"""What every engine returns."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netmut.community.community import Community
from netmut.community.dynamics.evaluation import starting_state
from netmut.community.variants import Variants
from netmut.scenario.schema import MAX_STEPS_PER_YEAR, Run

OUTCOMES = ("completed", "unbounded growth", "undefined rate", "solver failed")
COMPLETED, UNBOUNDED, UNDEFINED, FAILED = range(4)


class Outputs(NamedTuple):
    """The arrays of a Batch that kernels write in."""

    populations: NDArray[np.float64]
    effective_rates: NDArray[np.float64]
    states: NDArray[np.float64]
    final: NDArray[np.float64]
    final_state: NDArray[np.float64]
    extinction_time: NDArray[np.float64]
    first_extinction_time: NDArray[np.float64]
    quasi_extinction_time: NDArray[np.float64]
    outcome: NDArray[np.int64]
    stop_time: NDArray[np.float64]
    stop_species: NDArray[np.int64]


@dataclass
class Batch:
    """Some runs of one community. Records after a run has stopped are NaN."""

    clock: np.ndarray  # the times of the records, on the engine's own grid
    initial: np.ndarray  # (run, species), before any event
    populations: np.ndarray  # (run, time, species)
    effective_rates: np.ndarray
    states: np.ndarray  # (run, time, state), for the states beyond N
    final: np.ndarray  # (run, species): now, and in the end at the last year or at the stop
    final_state: np.ndarray
    extinction_time: np.ndarray  # NaN for a species that is there at the end
    first_extinction_time: np.ndarray  # NaN until it has died out once, whatever follows
    quasi_extinction_time: np.ndarray
    # With several patches, the same for each species' total. The one above is then not used.
    regional_quasi_time: np.ndarray
    outcome: np.ndarray  # (run,), an index into OUTCOMES
    stop_time: np.ndarray
    stop_species: np.ndarray
    community: Community
    fastest_rate: float = 0.0  # the fastest rate that was too fast for the step

    @classmethod
    def allocate(cls, clock: np.ndarray, variants: Variants) -> "Batch":
        initial, state = variants.per_variant("initial"), starting_state(variants)
        runs, species = initial.shape
        return cls(
            clock=clock,
            initial=initial,
            populations=np.full((runs, len(clock), species), np.nan),
            effective_rates=np.full((runs, len(clock), species), np.nan),
            states=np.full((runs, len(clock), state.shape[1]), np.nan),
            final=initial.copy(),
            final_state=state,
            extinction_time=np.where(initial > 0, np.nan, 0.0),
            first_extinction_time=np.full(initial.shape, np.nan),
            quasi_extinction_time=np.full(initial.shape, np.nan),
            regional_quasi_time=np.full((runs, len(variants.community.names)), np.nan),
            community=variants.community,
            outcome=np.zeros(runs, dtype=np.int64),
            stop_time=np.full(runs, np.nan),
            stop_species=np.full(runs, -1, dtype=np.int64),
        )

    @property
    def outputs(self) -> Outputs:
        return Outputs(*(getattr(self, name) for name in Outputs._fields))

    @property
    def absent(self) -> np.ndarray:
        """(run, species): who has not been there at any time."""
        return (self.extinction_time == 0) & (self.initial == 0)

    def record_jump(self, time: float, run: Run, arriving: np.ndarray | bool = False) -> None:
        """Update extinction times and outcomes after populations were set, not integrated."""
        populations, extinct, first = self.final, self.extinction_time, self.first_extinction_time
        running = (self.outcome == COMPLETED)[:, None]
        extinct[running & (populations > 0)] = np.nan
        lost = running & (populations == 0) & np.isnan(extinct)
        extinct[lost], first[lost & np.isnan(first)] = time, time
        if run.quasi_extinction:
            community = self.community
            quasi = (
                self.quasi_extinction_time
                if community.patch_count == 1
                else self.regional_quasi_time
            )
            # A species that has yet to arrive has not fallen.
            arrived = community.regional(~self.absent | arriving)
            fallen = community.regional(populations) < run.quasi_extinction
            quasi[running & arrived & fallen & np.isnan(quasi)] = time
        for row in np.flatnonzero(running[:, 0] & (populations.max(axis=1) > run.ceiling)):
            self.stop(int(row), UNBOUNDED, time, int(populations[row].argmax()))

    def regional(self, run: Run) -> "Batch":
        """With each species' patches as one population."""
        community = self.community
        if community.patch_count == 1:
            return self
        populations = community.regional(self.populations)
        # Its rate is the mean over its individuals or, without any, over the patches.
        weights = np.where(community.by_cell(populations) > 0, self.populations, 1.0)
        with np.errstate(invalid="ignore", over="ignore"):
            weighted = np.where(weights > 0, self.effective_rates * weights, 0.0)
            rates = community.regional(weighted) / community.regional(weights)
        extinction = community.by_patch(self.extinction_time).max(axis=-1)
        quasi = self.regional_quasi_time
        if run.quasi_extinction:
            quasi = np.fmin(quasi, np.where(community.regional(~self.absent), extinction, np.nan))
        return replace(
            self,
            initial=community.regional(self.initial),
            populations=populations,
            effective_rates=rates,
            final=community.regional(self.final),
            extinction_time=extinction,
            quasi_extinction_time=quasi,
            stop_species=self.stop_species // community.patch_count,
            community=community.region,
        )

    def stop(self, row: int, outcome: int, time: float, species: int) -> None:
        self.outcome[row], self.stop_time[row], self.stop_species[row] = outcome, time, species


def has_coupled_patches(community: Community, run: Run) -> bool:
    """If not, a kernel needs to know nothing of patches: their cells are like any other species."""
    return community.patch_count > 1 and bool(community.may_disperse.any() or run.quasi_extinction)


def record_count(run: Run) -> int:
    return max(1, math.ceil(min(run.years / run.record_every, 1e18) * (1 - 1e-12))) + 1


def record_times(run: Run) -> np.ndarray:
    """Time 0, each multiple of record_every, and the last day."""
    multiples = np.arange(record_count(run) - 1) * run.record_every
    digits = 12 - math.ceil(math.log10(run.years))  # so that 3 × 0.1 is labelled 0.3
    return np.append(multiples.round(digits), run.years)


def finer_step_advice(steps_per_year: float) -> str:
    if steps_per_year > MAX_STEPS_PER_YEAR:
        return "No allowed step is short enough, so use the ode method."
    digits = 10 ** max(int(math.log10(steps_per_year)) - 1, 0)
    return f"Raise run.steps_per_year to {math.ceil(steps_per_year / digits) * digits}."
