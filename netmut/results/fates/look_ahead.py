"""Continue runs past their last year, as the scenario goes on, to see who is declining.

The ODE runs in blocks of equal length. After 2, 4, 8, ... blocks, the second half of the time so
far is compared with the window before it, and a run ends once every species is accounted for.
docs/methods.md gives the rules.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from netmut.community.community import Community
from netmut.community.dynamics.inflow import min_recruitment
from netmut.community.variants import Variants
from netmut.engines.batch import COMPLETED, Batch
from netmut.engines.ode.convergence import CYCLES, MOVING, SETTLED, Range
from netmut.engines.ode.rhs import TINY
from netmut.engines.ode.solver import Solver
from netmut.engines.ode.steady_state import steady_state_run
from netmut.engines.timeline import Timeline
from netmut.results.fates.horizon import MAX_NOISY_BLOCKS, MIN_BLOCK_YEARS, horizon_of, last_change
from netmut.scenario.events import LoseLinks
from netmut.scenario.schema import Run

_TOLERANCE = 1e-5  # of the solver, which only has to show a change of _MIN_CHANGE
_MIN_CHANGE = 0.01
_CONFIDENCE = 0.99


class Outlook(NamedTuple):
    """By (run, species), but for the last two, which are by run."""

    declining: np.ndarray  # it died out, or was still falling
    undetermined: np.ndarray
    lowest: np.ndarray  # in the last window; this one alone is by patch, and not regional
    highest: np.ndarray
    growth: np.ndarray  # the mean of d(log N)/dt
    course: np.ndarray
    years: np.ndarray

    def updated(self, runs: np.ndarray, newer: "Outlook") -> "Outlook":
        """With the newer one's values for the runs in this mask."""
        return Outlook(
            *(np.where(runs, new.T, old.T).T for old, new in zip(self, newer, strict=True))
        )


def look_ahead(
    variants: Variants,
    run: Run,
    final: np.ndarray,
    state: np.ndarray,
    closed: np.ndarray | None = None,
) -> Outlook:
    """From these last populations and states. Nothing more arrives for the `closed` species."""
    return _Continuation(mean_field(variants, run), run, final, state, closed).outlook()


def mean_field(variants: Variants, run: Run) -> Variants:
    """With the equations that the run's method follows in large populations."""
    if run.method == "binomial" and run.rates == "compound":
        return replace(variants, community=_at_compound_rates(variants.community))
    return variants


def is_significantly_negative(
    mean: np.ndarray, variance: np.ndarray, count: np.ndarray | int
) -> np.ndarray:
    """A one-sided t-test, from the mean and the uncorrected variance of `count` values."""
    dof = np.maximum(count - 1, 1)
    sem = np.sqrt(np.maximum(variance, 0) / dof)
    return (np.asarray(count) > 1) & (mean < -scipy.special.stdtrit(dof, _CONFIDENCE) * sem)


def _decline_threshold(years: np.ndarray | float) -> np.ndarray:
    """The ratio of end to start below which a species has declined; nearer 1 for short times."""
    return 1 - _MIN_CHANGE * np.clip(years / MIN_BLOCK_YEARS, 0.01, 1.0)


def _at_compound_rates(community: Community) -> Community:
    """The ODE that the mean of that method follows, with sign(rate)·ln(1 + |rate|)."""
    compound = "log((1 + max(_rate, 0)) / (1 - min(_rate, 0)))"
    guilds = tuple(
        (guild, replace(equation, terms=(*equation.terms, ("_rate", equation.rate)), rate=compound))
        for guild, equation in community.system.guilds
    )
    return community.with_values(system=replace(community.system, guilds=guilds))


class _Continuation:
    """With noise, each run has a twin in the same weather, which starts each window a little
    lower. If the gap between them closes, the population is regulated and not drifting."""

    def __init__(
        self,
        variants: Variants,
        run: Run,
        final: np.ndarray,
        state: np.ndarray,
        closed: np.ndarray | None,
    ) -> None:
        community = variants.community
        self.count, self.is_noisy = len(final), bool(community.noise)
        self.horizon = horizon = horizon_of(community, run.years)
        # While links are still being lost, a steady population promises nothing.
        self.keeps_losing_links = any(
            isinstance(event, LoseLinks) and event.fraction and last_change(event) > horizon.start
            for event in community.due_events.values()
        )
        self.regional = regional = community.regional
        self.last_year, self.start = run.years, regional(final)
        self.fell_in_run = self.start < (1 - _MIN_CHANGE) * regional(variants.initial)
        self.may_return = regional(variants.may_be_added())
        self.min_ratio = _decline_threshold(self.horizon.block)

        rows = np.tile(np.arange(self.count), 2 if self.is_noisy else 1)
        variants = variants.take(rows)
        # Only the test of a noisy trend needs the single blocks.
        counts = [n for n in range(self.horizon.blocks + 1) if self.is_noisy or n.bit_count() <= 1]
        self.edges = {number: horizon.start + horizon.block * number for number in counts}
        extended_run = steady_state_run(run, _TOLERANCE, self.edges[horizon.blocks])
        extended_run = extended_run.model_copy(update={"solver": "auto"})
        if run.counts_individuals:
            extended_run = extended_run.model_copy(update={"extinction_threshold": None})
        self.floor = np.maximum(
            community.region.thresholds(extended_run.extinction_threshold), TINY
        )
        # The solver's error in a spent seed bank keeps a trace alive, which counts as zero.
        self.cell_floors = floors = community.by_cell(self.floor)
        has_recruits = min_recruitment(community, floors) > 0
        self.trace_level = np.where(has_recruits, np.maximum(floors, _TOLERANCE), 0.0)
        # By patch, in the latest window and in the one before.
        self.lowest = self.earlier_lowest = np.full(final.shape, np.inf)
        pauses = [run.years, *self.edges.values()]
        self.timeline = timeline = Timeline(variants, extended_run, pauses=pauses)
        self.position = timeline.boundaries.index(timeline.snap(run.years))
        for time in timeline.boundaries[: self.position + 1]:
            timeline.enter(time, None)
        if closed is not None:
            timeline.close_to(closed[rows])
        at_end = replace(variants, initial=final[rows], state=state[rows])
        self.batch = Batch.allocate(np.zeros(0), at_end)
        self.solver = Solver(timeline, self.batch, timed=False)
        self.active = np.ones(self.count, dtype=bool)
        self.time_reached = np.full(self.count, float(run.years))

    @property
    def now(self) -> np.ndarray:
        return self.regional(self._without_traces(self.batch.final))

    def _without_traces(self, populations: np.ndarray) -> np.ndarray:
        """A copy without the twins and the traces."""
        populations = populations[: self.count]
        return np.where(populations < self.trace_level, 0.0, populations)

    def _advance_to(self, end: float) -> Range:
        """Integrate to `end`, and return the lowest and highest populations on the way."""
        solver, batch, boundaries = self.solver, self.batch, self.timeline.boundaries
        solver.reset_extremes()
        solver.span = solver.span._replace(horizon=2 * end - self.last_year)
        low, high = solver.progress.lowest, solver.progress.highest
        while boundaries[self.position] < self.timeline.snap(end):
            active = np.tile(self.active, len(batch.final) // self.count)
            runs = np.flatnonzero(active & (batch.outcome == COMPLETED))
            solver.advance(boundaries[self.position], boundaries[self.position + 1], runs)
            self.position += 1
            self.timeline.enter(boundaries[self.position], batch)
            np.minimum(low, batch.final, out=low)
            np.maximum(high, batch.final, out=high)
        self.time_reached[self.active] = np.fmin(batch.stop_time[: self.count], end)[self.active]
        low, high = self._without_traces(low), self._without_traces(high)
        self.lowest = np.minimum(self.lowest, low)
        return Range(self.regional(low), self.regional(high))

    def _log(self, populations: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(populations, np.minimum(self.floor, self.start + TINY)))

    def outlook(self) -> Outlook:
        overall = earlier = self._advance_to(self.horizon.start)
        blocks, blocks_done = _BlockStats(self._log(self.now)), 0
        outlook = self._outlook_from_trend(overall)
        while blocks_done < self.horizon.blocks and self.active.any():
            first_block, blocks_done = blocks_done, max(2 * blocks_done, 1)
            window = self._run_blocks(first_block, blocks_done, blocks)
            overall = overall.joined(window)
            stopped = self.batch.outcome[: self.count] != COMPLETED
            outlook = outlook.updated(self.active & stopped, self._outlook_from_trend(window))
            self.active &= ~stopped
            if blocks_done > 1:
                latest, is_decided = self._compare(overall, earlier, window, blocks)
                outlook = outlook.updated(self.active, latest)
                self.active &= ~is_decided
            earlier = window
        return outlook

    def _run_blocks(self, first: int, last: int, blocks: "_BlockStats") -> Range:
        self.earlier_lowest, self.lowest = self.lowest, self._without_traces(self.batch.final)
        if self.is_noisy:
            self.batch.final[self.count :] = (1 - _MIN_CHANGE) * self.lowest
            self.batch.final_state[self.count :] = self.batch.final_state[: self.count]
        window = Range(self.now, self.now)
        for number, end in self.edges.items():
            if first < number <= last:
                block = self._advance_to(end)
                window = window.joined(block)
                if self.is_noisy:
                    blocks.add(self._log(self.now), block)
        return window

    def _compare(
        self, overall: Range, earlier: Range, window: Range, blocks: "_BlockStats"
    ) -> tuple[Outlook, np.ndarray]:
        """The outlook if it ends here, and the runs in which more time would not change it."""
        dead = (window.high <= TINY) | ((self.now <= TINY) & ~self.may_return)
        steady = self._is_steady(earlier, window) & ~dead
        falls, recovers = self._final_trend(earlier, window, blocks)
        declining, undetermined = (dead | (falls & ~steady), ~(dead | steady | falls | recovers))
        course = _classify_course(overall, earlier, window, declining & (self.start > 0))
        is_decided = np.all(dead | (steady & (not self.keeps_losing_links)), axis=1)
        return self._current_outlook(declining, undetermined, window, course), is_decided

    def _current_outlook(
        self, declining: np.ndarray, undetermined: np.ndarray, window: Range, course: np.ndarray
    ) -> Outlook:
        years = self.time_reached - self.last_year
        growth = (self._log(self.now) - self._log(self.start)) / np.maximum(years, TINY)[:, None]
        return Outlook(declining, undetermined, self.lowest, window.high, growth, course, years)

    def _is_steady(self, earlier: Range, window: Range) -> np.ndarray:
        """A species that is absent at times, as an annual plant is, is judged by its peaks."""
        peaks_hold = window.high >= self.min_ratio * earlier.high
        return np.where(window.low > 0, self._is_level_steady(earlier, window), peaks_hold)

    def _is_level_steady(self, earlier: Range, window: Range) -> np.ndarray:
        no_lower = window.low >= self.min_ratio * earlier.low
        if not self.is_noisy:
            return no_lower
        steady = no_lower & (window.low >= self.min_ratio * window.high)
        gap = np.abs(self.regional(self.batch.final[self.count :]) - self.now)
        regulated = gap <= 0.5 * _MIN_CHANGE * self.now
        rebounds = window.high >= np.sqrt(earlier.low) * np.sqrt(earlier.high)
        return steady | (regulated & rebounds)

    def _final_trend(
        self, earlier: Range, window: Range, blocks: "_BlockStats"
    ) -> tuple[np.ndarray, np.ndarray]:
        """At the end of the horizon: masks of the species that decline, and that clearly do not."""
        if not self.is_noisy:
            # A total may fall for long while a sink drains, though another patch is secure.
            least = np.maximum(self.min_ratio * self.earlier_lowest, self.cell_floors)
            holds_somewhere = self.regional(self.lowest >= least)
            return (window.high < self.min_ratio * earlier.high) & ~holds_somewhere, holds_somewhere
        falls = is_significantly_negative(blocks.mean, blocks.variance, blocks.count)
        rises = is_significantly_negative(-blocks.mean, blocks.variance, blocks.count)
        return falls, rises | blocks.have_common_level

    def _outlook_from_trend(self, window: Range) -> Outlook:
        """Where the ODE cannot go on, the trend so far decides."""
        retained = _decline_threshold(self.time_reached - self.last_year)[:, None]
        fell, rose = self.now < retained * self.start, retained * self.now > self.start
        declining = (fell & self.fell_in_run) | (self.now <= TINY)
        undetermined = ~(declining | rose) & (fell | self.fell_in_run)
        return self._current_outlook(declining, undetermined, window, np.full(self.count, MOVING))


class _BlockStats:
    """The change of log N over each block so far, and the levels that all of them passed."""

    def __init__(self, start: np.ndarray) -> None:
        self.first = self.last = start
        self.count, self.squares = 0, np.zeros(start.shape)
        self.common = Range(np.zeros(start.shape), np.full(start.shape, np.inf))

    def add(self, end: np.ndarray, block: Range) -> None:
        self.squares = self.squares + (end - self.last) ** 2
        self.count, self.last = self.count + 1, end
        if self.count > 2:  # the first may still be on their way to that level
            low = np.maximum(self.common.low, block.low)
            high = np.minimum(self.common.high, block.high)
            self.common = Range(low, high)

    @property
    def mean(self) -> np.ndarray:
        return (self.last - self.first) / self.count

    @property
    def variance(self) -> np.ndarray:
        return self.squares / self.count - self.mean**2

    @property
    def have_common_level(self) -> np.ndarray:
        """A random walk hardly ever passes one level in each of so many blocks."""
        low, high = self.common
        return (low > 0) & (low <= high) & (self.count >= MAX_NOISY_BLOCKS)


def _classify_course(
    overall: Range, earlier: Range, last: Range, declining: np.ndarray
) -> np.ndarray:
    constant = overall.is_constant(_MIN_CHANGE)
    periodic = last.repeats(earlier, drift=0.05, tolerance=1e-3, swing=_MIN_CHANGE)
    return np.select([declining.any(axis=1), constant, periodic], [MOVING, SETTLED, CYCLES], MOVING)
