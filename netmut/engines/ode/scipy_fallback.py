"""One run on SciPy's solvers: a stiff one, one that is stuck, or one whose solver is named."""

import gc
import threading
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

import numpy as np
from scipy import integrate, optimize, sparse

from netmut.community.dynamics.jacobians import SMALL_SYSTEM, solver_jacobian
from netmut.engines.batch import COMPLETED, FAILED, UNBOUNDED, UNDEFINED
from netmut.engines.heartbeat import heartbeat
from netmut.engines.ode.flows import lane_slopes
from netmut.engines.ode.lane_solver import LaneSolver
from netmut.engines.ode.rhs import HIGHEST, LOWEST_STATE, SHIFT_PER_ARRIVAL, TINY
from netmut.engines.ode.state import SAME_TIME, STEPPING, STUCK
from netmut.engines.ode.stepper import GIVE_UP_STEPS, STEPS_PER_CHECK
from netmut.engines.simd.compiling import specialised
from netmut.engines.simd.lanes import LANES, aligned

_RTOL = 1e-13  # x is a logarithm, so the absolute tolerance is the one that matters
_PROBES = 17  # of a step, in the search for its lowest point
_LSODA_LOCK = threading.Lock()  # before SciPy 1.17 it keeps its state in globals

# LSODA's failures are not the user's concern: BDF takes over.
warnings.filterwarnings("ignore", "lsoda: ", UserWarning)


class ScipyFallback:
    """Takes a run on to the end of its span, or to the next extinction."""

    def __init__(self, parent: LaneSolver, run: int) -> None:
        parent.run_kernel(np.array([run]))
        self.parent, self.run, self.span, self.batch = parent, run, parent.span, parent.batch
        self.size, self.equations = parent.community.size, parent.equations
        self.flows = parent.flows
        self.buffer = aligned(2, len(parent.work.x))
        self.buffer[0] = parent.work.x
        x = parent.work.x[::LANES]
        self.is_active, self.state_floors = x > -np.inf, parent.structure.state_floors
        self.alive, self.shift = self.is_active[: self.size], self.equations.shift[::LANES]
        self.time, self.x = float(parent.progress.time[run]), np.where(self.is_active, x, 0.0)
        self._pending = np.zeros(self.size, dtype=bool)  # shifted for arrivals yet to begin
        self._set_levels()
        self._slope = specialised(
            lane_slopes, 0.0, self.x, self.equations, self.flows, self.buffer, self.x
        )

    def _set_levels(self) -> None:
        self.floor = np.where(self.shift > 0, -np.inf, self._level(self.span.thresholds))
        self.ceiling = np.where(self.alive, self._level(self.span.ceiling), np.inf)
        pending = np.isnan(self.batch.quasi_extinction_time[self.run]) & bool(self.span.quasi)
        self.quasi = np.where(pending, self._level(self.span.quasi), -np.inf)

    def _level(self, populations: np.ndarray | float) -> np.ndarray:
        """The x of these populations; -inf, which nothing falls below, for none or the extinct."""
        with np.errstate(divide="ignore"):
            return np.log((populations + self.shift) * self.alive)

    def _populations(self, x: np.ndarray) -> np.ndarray:
        logs = np.minimum(x[..., : self.size], HIGHEST)
        return np.maximum(np.exp(logs) - self.shift, TINY) * self.alive

    def _states(self, x: np.ndarray) -> np.ndarray:
        x, floors = x[..., self.size :], self.state_floors
        logged = np.exp(np.clip(x, LOWEST_STATE, HIGHEST)) * self.is_active[self.size :]
        return np.where(floors > 0, logged, np.maximum(x, floors))

    def slope(self, time: float, x: np.ndarray) -> np.ndarray:
        out = np.empty(len(x))
        self._slope(
            float(time), np.ascontiguousarray(x), self.equations, self.flows, self.buffer, out
        )
        return out

    def resume(self) -> None:
        progress, chosen = self.parent.progress, self.parent.run.solver
        if self.batch.outcome[self.run] != COMPLETED:
            return
        automatic = ["BDF"] if len(self.x) > SMALL_SYSTEM else ["LSODA", "BDF"]
        names = automatic if chosen == "auto" else [chosen]
        with np.errstate(all="ignore"):
            if progress.status[self.run] == STUCK:
                progress.status[self.run], progress.step_size[self.run] = STEPPING, 0.0
                self._diagnose_failure()
            elif not any(map(self._solve, names)):
                self._diagnose_failure()
        progress.time[self.run] = self.time
        progress.log_size[self.run] = self.x[: self.size]
        self.batch.final[self.run] = self._populations(self.x)
        self.batch.final_state[self.run] = self._states(self.x)
        self.batch.extinction_time[self.run, self.alive] = np.nan
        if self.time >= self.span.end or self.batch.outcome[self.run] != COMPLETED:
            self.parent.run_kernel(np.array([self.run]), only_rates=True)

    def _solve(self, name: str) -> bool:
        """False if the solver can go no further."""
        ended = None
        while ended is None:
            ended = self._run_solver(name)
            if len(self.x) > SMALL_SYSTEM:
                gc.collect()  # a solver refers to itself, and its factors can take 100 MB
        return ended

    def _run_solver(self, name: str) -> bool | None:
        """As `_solve`, or None if arrivals began, so that the last step is to be taken again."""
        progress, run, end = self.parent.progress, self.run, self.span.end
        options = {"jac": self._jacobian} if name in ("BDF", "Radau") else {}
        with _LSODA_LOCK if name == "LSODA" else nullcontext():
            solver = getattr(integrate, name)(
                self.slope, self.time, self.x, end, rtol=_RTOL, atol=self.span.tolerance, **options
            )
            # Started at rest, LSODA may never notice that it is stiff.
            allowed = self.span.step_budget if name == "LSODA" else GIVE_UP_STEPS
            steps, since, slope = 0, self.time, self.slope(self.time, self.x)
            while solver.status == "running":
                heartbeat()
                if not _try_step(solver):
                    return False
                steps += 1
                progress.steps[run] += 1
                before, slope = slope, self.slope(solver.t, solver.y)
                if self.equations.formulas.arrivals and self._begin_arrivals():
                    return None
                if self._process_step(solver, np.maximum(np.abs(before), np.abs(slope))):
                    return True
                if self.equations.formulas.arrivals and self._end_arrivals():
                    return True
                if not steps % (2 * STEPS_PER_CHECK):
                    if (end - self.time) * 2 * STEPS_PER_CHECK > allowed * (self.time - since):
                        return False
                    since = self.time
        return True

    def _begin_arrivals(self) -> bool:
        """Give a shift to those that have arrivals at the last slope, and had none."""
        flux = self.equations.arrivals[::LANES]
        new = np.flatnonzero((self.shift == 0) & (flux > 0))
        if not len(new):
            return False
        populations = self._populations(self.x)[new]
        self.shift[new] = np.maximum(flux[new] * SHIFT_PER_ARRIVAL, TINY)
        self.x[new] = self.buffer[0, new * LANES] = np.log(populations + self.shift[new])
        self.alive[new] = True
        self._pending[new] = True
        self._set_levels()
        return True

    def _end_arrivals(self) -> bool:
        """Whether some species' arrivals have ended. The next start then applies its threshold."""
        flowing = self.equations.arrivals[::LANES] > 0
        self._pending &= ~flowing
        return bool(np.any((self.shift > 0) & ~flowing & ~self._pending))

    def _process_step(self, solver: integrate.OdeSolver, speed: np.ndarray) -> bool:
        """Record the last step's output and events. Returns whether the solver must restart."""
        batch, progress, run, size = self.batch, self.parent.progress, self.run, self.size
        reach = np.minimum(self.x, solver.y) - speed * (solver.t - self.time)
        self.time, self.x = solver.t, solver.y.copy()
        trigger = np.maximum(self.floor, self.quasi)
        if len(near := np.flatnonzero(reach[:size] < trigger)):
            curve = solver.dense_output()
            self.time = _first_dip(curve, near, trigger)
            self.x = curve(self.time) if self.time < solver.t else self.x
        is_rare = self._stop_at_rare_species(solver)
        dipped, x = is_rare or self.time < solver.t, self.x[:size]
        fallen, risen = x < self.floor, x > self.ceiling
        if not self.span.timed:
            populations = self._populations(x)
            np.minimum(progress.lowest[run], populations, out=progress.lowest[run])
            np.maximum(progress.highest[run], populations, out=progress.highest[run])
        first = progress.recorded[run]
        record_due = first < len(batch.clock) and batch.clock[first] < self.time - SAME_TIME
        if not (record_due or (fallen | risen | (x < self.quasi)).any()):
            return dipped
        curve, species = solver.dense_output(), -1
        if risen.any() or (fallen.any() and self.span.timed):
            levels = np.where(fallen, self.floor, self.ceiling)
            self.time, species = _first_crossing(curve, fallen, risen, levels, self.time)
            self.x = curve(self.time)
        for member in np.flatnonzero(self.x[:size] < self.quasi):
            crossing = _crossing(curve, member, self.quasi[member], self.time)
            batch.quasi_extinction_time[run, member], self.quasi[member] = crossing, -np.inf
        last = int(np.searchsorted(batch.clock, self.time - SAME_TIME))
        if last > first:
            records = curve(batch.clock[first:last]).T
            batch.populations[run, first:last] = self._populations(records)
            batch.states[run, first:last], progress.recorded[run] = self._states(records), last
        if species >= 0 and risen[species]:
            batch.stop(run, UNBOUNDED, self.time, species)
        elif fallen.any():  # identical species fall together, whatever the rounding
            at_floor = fallen & (self.x[:size] <= self.floor + 1e-10)
            self._kill(at_floor | (np.arange(size) == species))
        return dipped or bool((fallen | risen).any())

    def _stop_at_rare_species(self, solver: integrate.OdeSolver) -> bool:
        """Go back to just after a total over patches fell below its floor, if one did.

        The next start then ends that species. Falls below the level of quasi-extinction are noted.
        """
        if not (flows := self.flows):
            return False

        def totals(x: np.ndarray) -> np.ndarray:
            return self.parent.community.regional(self._populations(x))

        def falling(levels: np.ndarray) -> dict[int, float]:
            times = {}
            for species in np.flatnonzero((totals(self.x) > 0) & (totals(self.x) < levels)):
                curve, level = solver.dense_output(), levels[species] * (1 - 1e-10)
                gap = partial(lambda f, k, at, time: totals(f(time))[k] - at, curve, species, level)
                times[int(species)] = _root(gap, curve.t_min, self.time)
            return times

        if ends := falling(flows.floors[::LANES]):
            self.time = min(ends.values())
            self.x = solver.dense_output()(self.time)
        quasi_times = flows.quasi_times[self.run]
        for species, time in falling(flows.quasi * np.isnan(quasi_times)).items():
            quasi_times[species] = time
        return bool(ends)

    def _kill(self, species: np.ndarray) -> None:
        self.alive[species] = False
        self.batch.extinction_time[self.run, species] = self.time
        first = self.batch.first_extinction_time[self.run]
        first[species & np.isnan(first)] = self.time
        if self.span.quasi:
            times = self.batch.quasi_extinction_time[self.run]
            times[species & np.isnan(times)] = self.time

    def _diagnose_failure(self) -> None:
        """No solver can go further: find out why."""
        slope, instant = self.slope(self.time, self.x), 1e-7 * max(self.time, 1e-3)
        fastest = int(np.abs(slope).argmax())
        species = fastest if fastest < self.size else -1
        if abs(slope[fastest]) * instant > 1e-2:  # it reaches infinity or 0 in finite time
            if species >= 0 and slope[species] < 0 and not self.shift[species]:
                return self._kill(np.arange(self.size) == species)
            outcome = UNBOUNDED if slope[fastest] > 0 else FAILED
        else:
            ahead, outcome = self.slope(self.time, self.x + slope * instant), FAILED
            if not (finite := np.isfinite(ahead)).all():
                bad = int(finite.argmin())
                outcome = UNBOUNDED if ahead[bad] > 0 else UNDEFINED
                species = bad if bad < self.size else -1
        self.batch.stop(self.run, outcome, self.time, species)

    def _jacobian(self, time: float, x: np.ndarray) -> np.ndarray | sparse.csr_array:
        """From the formula: SciPy's finite differences go astray where a slope is exactly zero."""
        populations, state = self._populations(x), self._states(x)
        is_log = np.concatenate([np.ones(self.size, bool), (self.state_floors > 0) & (state > 0)])
        scale = np.concatenate([np.where(self.alive, populations + self.shift, 1.0), state])
        community = self.parent.timeline.frozen_at(time).take([self.run]).to_community()
        variables = np.concatenate([populations, state])
        matrix = solver_jacobian(community, variables, np.where(is_log, scale, 1.0), is_log)
        mask = sparse.diags_array(self.is_active * 1.0)
        matrix = (mask @ matrix @ mask).tocsr()
        matrix.data[~np.isfinite(matrix.data)] = 0.0
        return matrix.toarray() if len(x) <= SMALL_SYSTEM else matrix


def _try_step(solver: integrate.OdeSolver) -> bool:
    try:
        solver.step()
    except (ValueError, RuntimeError):  # an implicit solver's Jacobian was not finite
        return False
    return solver.status != "failed" and bool(np.isfinite(solver.y).all())


def _first_dip(curve: integrate.DenseOutput, species: np.ndarray, trigger: np.ndarray) -> float:
    """When one of these first turns back up from below its trigger, or else the step's end."""
    times, first = np.linspace(curve.t_min, curve.t_max, _PROBES), curve.t_max
    margin = 1e-3 * (times[1] - times[0])
    values = curve(np.concatenate([times, [times[0] + margin, times[-1] - margin]]))
    for member in species:
        *samples, after_start, before_end = values[member]
        lowest = int(np.argmin(samples))
        only_rises = lowest == 0 and after_start >= samples[0]
        only_falls = lowest == _PROBES - 1 and before_end >= samples[-1]
        if only_rises or only_falls:
            continue
        bounds = times[[max(lowest - 1, 0), min(lowest + 1, _PROBES - 1)]]
        dip = optimize.minimize_scalar(
            lambda time, k=member: curve(time)[k], bounds=bounds, options={"xatol": margin}
        )
        if dip.fun < min(trigger[member], samples[0], samples[-1]):
            first = min(first, float(dip.x))
    return first


def _crossing(
    curve: integrate.DenseOutput, species: int | np.integer, level: float, end: float
) -> float:
    return _root(lambda time: curve(time)[species] - level, curve.t_min, end)


def _root(gap: Callable[[float], float], start: float, end: float) -> float:
    if gap(start) * gap(end) >= 0:
        return min((start, end), key=lambda time: abs(gap(time)))
    return optimize.brentq(gap, start, end, xtol=1e-14)


def _first_crossing(
    curve: integrate.DenseOutput,
    fallen: np.ndarray,
    risen: np.ndarray,
    levels: np.ndarray,
    end: float,
) -> tuple[float, int]:
    """When, within one step, the first species passes its floor or ceiling, and which it is."""
    crossed, direction = np.flatnonzero(fallen | risen), np.where(fallen, -1.0, 1.0)
    time, species = end, -1
    for _ in crossed:
        overshoot = direction[crossed] * (curve(time)[crossed] - levels[crossed])
        if species >= 0 and overshoot.max() <= 1e-10:
            break
        species = int(crossed[overshoot.argmax()])
        time = min(time, _crossing(curve, species, levels[species], end))
    return time, species
