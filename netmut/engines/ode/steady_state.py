"""Follow the ODE until nothing changes any more, or until it only repeats itself."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netmut.community.variants import Variants
from netmut.engines.batch import COMPLETED, OUTCOMES, Batch
from netmut.engines.ode.convergence import CYCLES, MOVING, SETTLED, Range, has_stopped
from netmut.engines.ode.solver import Solver
from netmut.engines.ode.state import STEPPING
from netmut.engines.timeline import Timeline
from netmut.scenario.schema import Run

_TOLERANCE = 1e-7
_STEP_BUDGET = 3000  # steps; near rest, an explicit stepper still follows the fastest species
_MAX_STEPS = 40_000
_MAX_YEARS = 1e9
_TRICKLE = 1e-10  # of a moving species' total: the solver does not resolve less in one patch
_REGROWTH = 1e-3  # in a span
_FEW_STEPS = 30  # in a span; beyond them, a community that only creeps has its fast species slowed
_CYCLE_DRIFT = 0.01  # of its width: by how much a cycle's extremes may differ from span to span


@dataclass(frozen=True)
class SteadyState:
    """By run. `lowest` and `highest` are over the last span, and differ in a cycle."""

    populations: np.ndarray
    state: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    outcome: np.ndarray  # SETTLED, CYCLES, MOVING, or the outcome that stopped the run
    years: np.ndarray

    @property
    def stopped(self) -> np.ndarray:
        return has_stopped(self.outcome)


def steady_state_run(run: Run, tolerance: float, years: float) -> Run:
    """The run for a question about where the ODE leads."""
    fields = {"method": "ode", "tolerance": tolerance, "quasi_extinction": None, "years": years}
    return run.model_copy(update=fields)


def settle(
    variants: Variants, run: Run, is_done: Callable[[np.ndarray], np.ndarray] | None = None
) -> SteadyState:
    """Run for ever longer spans. `is_done` may end runs early, given (run, species) populations."""
    run = steady_state_run(run, _TOLERANCE, _MAX_YEARS)
    if run.extinction_threshold == 0:  # a decline would never end
        run = run.model_copy(update={"extinction_threshold": 1e-30})
    batch = Batch.allocate(np.zeros(0), variants)
    solver = Solver(Timeline(variants, run), batch, timed=False)
    progress, count, community = solver.progress, len(variants), variants.community
    outcome, years = np.full(count, MOVING, dtype=object), np.zeros(count)
    lowest, highest, repeats = batch.final.copy(), batch.final.copy(), np.zeros(count)
    runs, time, span = np.arange(count), 0.0, 16.0
    while len(runs) and time < _MAX_YEARS:
        solver.reset_extremes()
        before, state, steps = batch.final[runs], batch.final_state[runs], progress.steps[runs]
        solver.span = solver.span._replace(horizon=time + span, step_budget=_step_budget(variants))
        solver.advance(time, time := time + span, runs)
        final = batch.final[runs]
        latest = Range(np.where(final > 0, progress.lowest[runs], 0.0), progress.highest[runs])
        # A slow drift in the first spans must not pass for rest.
        tol = 300 * _TOLERANCE * min(1.0, (span / 64) ** 2)
        trickles = _TRICKLE * community.by_cell(community.regional(final)) * community.may_disperse
        steady = Range(latest.low + trickles, latest.high + trickles).is_constant(tol)
        moved = np.abs(batch.final_state[runs] - state)
        steady &= np.all(moved <= tol * (np.abs(state) + 1e-2), axis=1)
        # A state that grows in proportion to itself is not at rest, however small it still is.
        regrowing = batch.final_state[runs] > state * (1 + _REGROWTH)
        steady &= ~np.any(regrowing & (solver.structure.state_floors > 0), axis=1)
        if is_done:
            steady |= is_done(final)
        periodic = latest.repeats(Range(lowest[runs], highest[runs]), _CYCLE_DRIFT, tol, swing=1e-3)
        repeats[runs] = np.where(periodic & (span > 100), repeats[runs] + 1, 0)
        lowest[runs], highest[runs], years[runs] = latest.low, latest.high, time
        outcome[runs[repeats[runs] >= 2]], outcome[runs[steady]] = CYCLES, SETTLED
        active = (outcome[runs] == MOVING) & (batch.outcome[runs] == COMPLETED)
        active &= progress.steps[runs] < _MAX_STEPS
        net_change = np.abs(final - before)
        creeping = np.all(latest.amplitude <= 1.01 * net_change + tol * latest.high, axis=1)
        creeping &= (progress.status[runs] == STEPPING) & (not community.state_size)
        creeping &= (progress.steps[runs] - steps > _FEW_STEPS) | (progress.rate_cap[runs] > 0)
        progress.rate_cap[runs] = creeping * (span > 30) * _FEW_STEPS / span
        runs, span = runs[active], 2 * span
    stopped = batch.outcome != COMPLETED
    outcome[stopped] = np.array(OUTCOMES, dtype=object)[batch.outcome[stopped]]
    years[stopped] = batch.stop_time[stopped]
    return SteadyState(batch.final, batch.final_state, lowest, highest, outcome.astype(str), years)


def _step_budget(variants: Variants) -> float:
    """SciPy's Jacobians grow dearer with size much faster than an explicit step does."""
    variables = variants.community.size + variants.community.state_size
    return _STEP_BUDGET * max(1.0, variables / 300) if variables > 30 else _STEP_BUDGET / 6
