"""Continue runs past their last year, as the scenario goes on, to see who is declining.

The ODE runs in blocks of equal length. After 2, 4, 8, ... blocks, the second half of the time so
far is compared with the stretch before it, and a run ends once every species is accounted for.
docs/methods.md gives the rules.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from netmut.community.community import Community
from netmut.community.inflow import fewest_recruits
from netmut.community.variants import Variants
from netmut.engines.batch import COMPLETED, Batch
from netmut.engines.ode.settling import CYCLES, MOVING, SETTLED, untimed
from netmut.engines.ode.slopes import TINY
from netmut.engines.ode.solving import Solver
from netmut.engines.timeline import Timeline
from netmut.results.horizon import MOST_BLOCKS_WITH_NOISE, SHORTEST_BLOCK, horizon_of, last_change
from netmut.scenario.events import LoseLinks
from netmut.scenario.schema import Run

_TOLERANCE = 1e-5  # of the solver, which only has to show a change of _NOTICEABLE
_NOTICEABLE = 0.01
_CONFIDENCE = 0.99


class Outlook(NamedTuple):
    """By (run, species), but for the last two, which are by run."""

    declining: np.ndarray  # it died out, or was still falling
    undetermined: np.ndarray
    lowest: np.ndarray  # in the last stretch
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
    if run.method == "binomial" and run.rates == "compound":
        variants = replace(variants, community=_at_compound_rates(variants.community))
    return _Continuation(variants, run, final, state, closed).outlook()


def is_clearly_below_zero(
    mean: np.ndarray, variance: np.ndarray, count: np.ndarray | int
) -> np.ndarray:
    """A one-sided t-test, from the mean and the uncorrected variance of `count` values."""
    freedom = np.maximum(count - 1, 1)
    error = np.sqrt(np.maximum(variance, 0) / freedom)
    return (np.asarray(count) > 1) & (mean < -scipy.special.stdtrit(freedom, _CONFIDENCE) * error)


def _kept_over(years: np.ndarray | float) -> np.ndarray:
    """The share that is left after a noticeable fall. A short time shows less of the same fall."""
    return 1 - _NOTICEABLE * np.clip(years / SHORTEST_BLOCK, 0.01, 1.0)


def _at_compound_rates(community: Community) -> Community:
    """The ODE that the mean of that method follows, with sign(rate)·ln(1 + |rate|)."""
    compound = "log((1 + max(_rate, 0)) / (1 - min(_rate, 0)))"
    guilds = tuple(
        (guild, replace(equation, terms=(*equation.terms, ("_rate", equation.rate)), rate=compound))
        for guild, equation in community.system.guilds
    )
    return community.with_values(system=replace(community.system, guilds=guilds))


class _Continuation:
    """With noise, each run has a twin in the same weather, which starts each stretch a little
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
        self.count, self.noisy = len(final), bool(community.noise)
        self.horizon = horizon = horizon_of(community, run.years)
        # While links are still being lost, a steady population promises nothing.
        self.keeps_losing_links = any(
            isinstance(event, LoseLinks) and event.fraction and last_change(event) > horizon.start
            for event in community.due_events.values()
        )
        self.last_year, self.start = run.years, final
        self.fell_in_run = final < (1 - _NOTICEABLE) * variants.initial
        self.may_return = variants.may_be_added()
        self.kept = _kept_over(self.horizon.block)

        rows = np.tile(np.arange(self.count), 2 if self.noisy else 1)
        variants = variants.take(rows)
        # Only the test of a noisy trend needs the single blocks.
        counts = [n for n in range(self.horizon.blocks + 1) if self.noisy or n.bit_count() <= 1]
        self.edges = {number: horizon.start + horizon.block * number for number in counts}
        later = untimed(run, _TOLERANCE, self.edges[horizon.blocks]).model_copy(
            update={"solver": "auto"}
        )
        if run.counts_individuals:
            later = later.model_copy(update={"extinction_threshold": None})
        self.floor = np.maximum(community.thresholds(later.extinction_threshold), TINY)
        # The solver's error in a spent seed bank keeps a trace alive, which counts as nobody.
        recruits = fewest_recruits(community, self.floor) > 0
        self.trace = np.where(recruits, np.maximum(self.floor, _TOLERANCE), 0.0)
        self.timeline = timeline = Timeline(
            variants, later, pauses=[run.years, *self.edges.values()]
        )
        self.position = timeline.boundaries.index(timeline.snap(run.years))
        for time in timeline.boundaries[: self.position + 1]:
            timeline.enter(time, None)
        if closed is not None:
            timeline.close_to(closed[rows])
        self.batch = Batch.starting(
            np.zeros(0), replace(variants, initial=final[rows], state=state[rows])
        )
        self.solver = Solver(timeline, self.batch, timed=False)
        self.going = np.ones(self.count, dtype=bool)
        self.reached = np.full(self.count, float(run.years))

    @property
    def now(self) -> np.ndarray:
        return self._counted(self.batch.final)

    def _counted(self, populations: np.ndarray) -> np.ndarray:
        """A copy without the twins and the traces."""
        populations = populations[: self.count]
        return np.where(populations < self.trace, 0.0, populations)

    def _advance_to(self, end: float) -> tuple[np.ndarray, np.ndarray]:
        """Gives the lowest and the highest populations on the way."""
        solver, batch, edges = self.solver, self.batch, self.timeline.boundaries
        solver.reset_extremes()
        solver.span = solver.span._replace(horizon=2 * end - self.last_year)
        low, high = solver.progress.lowest, solver.progress.highest
        while edges[self.position] < self.timeline.snap(end):
            going = np.tile(self.going, len(batch.final) // self.count)
            runs = np.flatnonzero(going & (batch.outcome == COMPLETED))
            solver.advance(edges[self.position], edges[self.position + 1], runs)
            self.position += 1
            self.timeline.enter(edges[self.position], batch)
            np.minimum(low, batch.final, out=low)
            np.maximum(high, batch.final, out=high)
        self.reached[self.going] = np.fmin(batch.stop_time[: self.count], end)[self.going]
        return self._counted(low), self._counted(high)

    def _log(self, populations: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(populations, np.minimum(self.floor, self.start + TINY)))

    def outlook(self) -> Outlook:
        overall = earlier = _Stretch(*self._advance_to(self.horizon.start))
        blocks, done = _Blocks(self._log(self.now)), 0
        outlook = self._by_trend(overall)
        while done < self.horizon.blocks and self.going.any():
            first, done = done, max(2 * done, 1)
            stretch = self._run_blocks(first, done, blocks)
            overall, stopped = (
                overall.joined(stretch),
                self.batch.outcome[: self.count] != COMPLETED,
            )
            outlook = outlook.updated(self.going & stopped, self._by_trend(stretch))
            self.going &= ~stopped
            if done > 1:
                latest, is_clear = self._compare(overall, earlier, stretch, blocks)
                outlook = outlook.updated(self.going, latest)
                self.going &= ~is_clear
            earlier = stretch
        return outlook

    def _run_blocks(self, first: int, last: int, blocks: "_Blocks") -> "_Stretch":
        if self.noisy:
            self.batch.final[self.count :] = (1 - _NOTICEABLE) * self.now
            self.batch.final_state[self.count :] = self.batch.final_state[: self.count]
        stretch = _Stretch(self.now, self.now)
        for number, end in self.edges.items():
            if first < number <= last:
                block = _Stretch(*self._advance_to(end))
                stretch = stretch.joined(block)
                if self.noisy:
                    blocks.add(self._log(self.now), block)
        return stretch

    def _compare(
        self, overall: "_Stretch", earlier: "_Stretch", stretch: "_Stretch", blocks: "_Blocks"
    ) -> tuple[Outlook, np.ndarray]:
        """The outlook if it ends here, and the runs in which more time would not change it."""
        dead = (stretch.high <= TINY) | ((self.now <= TINY) & ~self.may_return)
        holds = self._holds(earlier, stretch) & ~dead
        falls, recovers = self._in_the_end(earlier, stretch, blocks)
        declining, undetermined = dead | (falls & ~holds), ~(dead | holds | falls | recovers)
        course = _course(overall, earlier, stretch, declining & (self.start > 0))
        is_clear = np.all(dead | (holds & (not self.keeps_losing_links)), axis=1)
        return self._as_of_now(declining, undetermined, stretch, course), is_clear

    def _as_of_now(
        self,
        declining: np.ndarray,
        undetermined: np.ndarray,
        stretch: "_Stretch",
        course: np.ndarray,
    ) -> Outlook:
        years = self.reached - self.last_year
        growth = (self._log(self.now) - self._log(self.start)) / np.maximum(years, TINY)[:, None]
        return Outlook(declining, undetermined, *stretch, growth, course, years)

    def _holds(self, earlier: "_Stretch", stretch: "_Stretch") -> np.ndarray:
        """A species that is absent at times, as an annual plant is, is judged by its peaks."""
        peaks_hold = stretch.high >= self.kept * earlier.high
        return np.where(stretch.low > 0, self._level_holds(earlier, stretch), peaks_hold)

    def _level_holds(self, earlier: "_Stretch", stretch: "_Stretch") -> np.ndarray:
        no_lower = stretch.low >= self.kept * earlier.low
        if not self.noisy:
            return no_lower
        steady = no_lower & (stretch.low >= self.kept * stretch.high)
        gap = np.abs(self.batch.final[self.count :] - self.now)
        regulated = gap <= 0.5 * _NOTICEABLE * self.now
        comes_back = stretch.high >= np.sqrt(earlier.low) * np.sqrt(earlier.high)
        return steady | (regulated & comes_back)

    def _in_the_end(
        self, earlier: "_Stretch", stretch: "_Stretch", blocks: "_Blocks"
    ) -> tuple[np.ndarray, np.ndarray]:
        """If no more time is left: who falls, and who does not."""
        if not self.noisy:
            return stretch.high < self.kept * earlier.high, np.zeros(self.now.shape, dtype=bool)
        falls = is_clearly_below_zero(blocks.mean, blocks.variance, blocks.count)
        rises = is_clearly_below_zero(-blocks.mean, blocks.variance, blocks.count)
        return falls, rises | blocks.share_a_level

    def _by_trend(self, stretch: "_Stretch") -> Outlook:
        """Where the ODE cannot go on, the trend so far decides."""
        kept = _kept_over(self.reached - self.last_year)[:, None]
        fell, rose = self.now < kept * self.start, kept * self.now > self.start
        declining = (fell & self.fell_in_run) | (self.now <= TINY)
        undetermined = ~(declining | rose) & (fell | self.fell_in_run)
        return self._as_of_now(declining, undetermined, stretch, np.full(self.count, MOVING))


class _Stretch(NamedTuple):
    low: np.ndarray
    high: np.ndarray

    def joined(self, other: "_Stretch") -> "_Stretch":
        return _Stretch(np.minimum(self.low, other.low), np.maximum(self.high, other.high))


class _Blocks:
    """The change of log N over each block so far, and the levels that all of them passed."""

    def __init__(self, start: np.ndarray) -> None:
        self.first = self.last = start
        self.count, self.squares = 0, np.zeros(start.shape)
        self.common = _Stretch(np.zeros(start.shape), np.full(start.shape, np.inf))

    def add(self, end: np.ndarray, block: _Stretch) -> None:
        self.squares = self.squares + (end - self.last) ** 2
        self.count, self.last = self.count + 1, end
        if self.count > 2:  # the first may still be on their way to that level
            low, high = (
                np.maximum(self.common.low, block.low),
                np.minimum(self.common.high, block.high),
            )
            self.common = _Stretch(low, high)

    @property
    def mean(self) -> np.ndarray:
        return (self.last - self.first) / self.count

    @property
    def variance(self) -> np.ndarray:
        return self.squares / self.count - self.mean**2

    @property
    def share_a_level(self) -> np.ndarray:
        """A random walk hardly ever passes one level in each of so many blocks."""
        low, high = self.common
        return (low > 0) & (low <= high) & (self.count >= MOST_BLOCKS_WITH_NOISE)


def _course(
    overall: _Stretch, earlier: _Stretch, last: _Stretch, declining: np.ndarray
) -> np.ndarray:
    swing = last.high - last.low
    resting = np.all(overall.high - overall.low <= _NOTICEABLE * overall.high, axis=1)
    differs = np.abs(last.low - earlier.low) + np.abs(last.high - earlier.high)
    repeats = np.all(differs <= 0.05 * swing + 1e-3 * last.high, axis=1)
    repeats &= np.any(swing > _NOTICEABLE * last.high, axis=1)
    return np.select([declining.any(axis=1), resting, repeats], [MOVING, SETTLED, CYCLES], MOVING)
