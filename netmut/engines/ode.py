"""The deterministic path, on SciPy's solvers."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate, optimize

from netmut.community.community import Community
from netmut.engines.batch import COMPLETED, FAILED, UNBOUNDED, UNDEFINED, Batch, record_times
from netmut.engines.heartbeat import heartbeat
from netmut.engines.ode_system import SMALL_SYSTEM, NeedsCare, OdeSystem
from netmut.engines.timeline import Timeline
from netmut.scenario.schema import Run

_RELATIVE = 1e-13  # x is a logarithm, so the absolute tolerance is the one that matters
_PATIENCE = 500  # steps between looks at whether the solver is getting anywhere
_SETTLING_STEPS = 3000  # near rest, RK45 still takes the small steps of the fastest species

# LSODA's failures are not the user's concern: the stepwise solver takes over.
warnings.filterwarnings("ignore", category=integrate.ODEintWarning, module=__name__)


def run_ode(community: Community, run: Run, replicates: range) -> Batch:
    batch = Batch.empty(record_times(run), len(replicates), community.size)
    for row, replicate in enumerate(replicates):
        timeline = Timeline(community, run, range(replicate, replicate + 1))
        solution = Solution(community, run, batch, row)
        edges = timeline.boundaries
        for start, end in zip(edges, [*edges[1:], edges[-1]], strict=True):
            heartbeat((row + start / run.years) / len(replicates))
            if not start:
                solution.note(start)  # who is absent before any event adds them
            timeline.enter(start, solution.populations[None])
            solution.system.configure(
                timeline.parameters[0], timeline.benefit[0], timeline.changes(start)
            )
            solution.advance(start, end)
            if batch.outcome[row] != COMPLETED:
                break
    return batch


class Solution:
    """One replicate under way. It writes into its row of a batch."""

    def __init__(
        self, community: Community, run: Run, batch: Batch, row: int, timed: bool = True
    ) -> None:
        """Unless `timed`, only the state of rest matters, which allows two short cuts.

        A species dies at the end of the solver's step, and a long approach is handed to BDF.
        """
        self.run, self.batch, self.row, self.timed = run, batch, row, timed
        self.system = OdeSystem(community, run.ceiling)
        self.thresholds = community.thresholds(run.extinction_threshold)
        self.populations = batch.final[row]
        self.populations[:] = community.initial
        self.steps = 0
        self._recorded = 0
        self._stiff = run.solver in ("Radau", "BDF")
        self._step_size: float | None = None
        self._last_look = (0, 0.0)

    def note(self, time: float) -> None:
        self.batch.note_jump(slice(self.row, self.row + 1), time, self.populations[None], self.run)

    def advance(self, start: float, end: float) -> None:
        """Integrate a span in which no event falls. With start == end, record the last state."""
        time, quick = start, self.run.solver == "auto" and self.system.size <= SMALL_SYSTEM
        while True:
            x = self.system.begin(time, end, self.populations, self.thresholds)
            self.note(time)
            if self.batch.outcome[self.row] != COMPLETED:
                return
            self._record(
                self._due(time + 1e-12), lambda times: np.tile(self.populations, (len(times), 1))
            )
            if time >= end or not self._is_defined(time, self.system.slope(time, x)):
                return
            if quick and self._in_one_call(time, end, x):
                return
            quick = False
            time = self._step_by_step(time, end, x)
            if time >= end or self.batch.outcome[self.row] != COMPLETED:
                return

    def _is_defined(self, time: float, slope: np.ndarray) -> bool:
        for species in np.flatnonzero(~np.isfinite(slope))[:1]:
            self.batch.stop(self.row, UNBOUNDED if slope[species] > 0 else UNDEFINED, time, species)
            return False
        return True

    def _due(self, before: float) -> np.ndarray:
        return self.batch.clock[self._recorded : np.searchsorted(self.batch.clock, before)]

    def _record(
        self, times: np.ndarray, populations_at: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        if not len(times):
            return
        for time, populations in zip(times.tolist(), populations_at(times), strict=True):
            self.batch.populations[self.row, self._recorded] = populations
            self.batch.effective_rates[self.row, self._recorded] = self.system.rates(
                time, populations, True
            )
            self._recorded += 1

    def _quasi_level(self) -> np.ndarray:
        waiting = np.isnan(self.batch.quasi_extinction_time[self.row]) & (self.populations > 0)
        return np.where(
            waiting & bool(self.run.quasi_extinction),
            self.system.level(self.run.quasi_extinction or 0),
            -np.inf,
        )

    def _in_one_call(self, start: float, end: float, x: np.ndarray) -> bool:
        """LSODA's own loop is far faster than stepping from Python, but cannot stop midway."""
        times, floor = self._due(end - 1e-12), self.system.floor.copy()
        np.maximum(floor, self._quasi_level(), out=self.system.floor)
        try:
            states, report = integrate.odeint(
                self.system.compiled_slope,
                x,
                [start, *times, end],
                self.system.slope_arguments(watch=True),
                rtol=_RELATIVE,
                atol=self.run.tolerance,
                tcrit=[end],
                mxstep=20_000,
                full_output=True,
                tfirst=True,
            )
        except (NeedsCare, integrate.ODEintWarning):
            return False
        finally:
            self.system.floor[:] = floor
        if "successful" not in report["message"]:
            return False
        self.steps += int(report["nst"][-1])
        self._record(times, lambda _: self.system.populations(states[1:-1]))
        self.populations[:] = self.system.populations(states[-1])
        return True

    def _solver(self, start: float, end: float, x: np.ndarray) -> Any:
        name = self.run.solver if self.run.solver != "auto" else "BDF" if self._stiff else "RK45"
        options: dict[str, Any] = {"rtol": _RELATIVE, "atol": self.run.tolerance}
        if self._step_size:
            options["first_step"] = min(self._step_size, end - start)
        if self._stiff:
            options["jac"] = self.system.jacobian
        return getattr(integrate, name)(self.system.slope, start, x, end, **options)

    def _step_by_step(self, start: float, end: float, x: np.ndarray) -> float:
        """Step to the end, or to whatever calls for a fresh start. Returns the time reached."""
        system, quasi = self.system, self._quasi_level()
        with np.errstate(all="ignore"):
            solver = self._solver(start, end, x)
            while solver.status == "running":
                heartbeat()
                before, x = solver.t, solver.y
                if not _stepped(solver):
                    return self._give_up(before, x)
                self.steps += 1
                self._step_size = solver.step_size
                if (restart := self._look_back(solver, quasi)) is not None:
                    return restart
                if self._is_crawling(solver.t, end):
                    if self._stiff or self.run.solver != "auto":
                        return self._give_up(solver.t, solver.y)
                    self._stiff = True
                    break
        self.populations[:] = system.populations(solver.y)
        return solver.t

    def _look_back(self, solver: Any, quasi: np.ndarray) -> float | None:
        """Keep the books for the last step. Returns the time of an extinction or a stop in it."""
        system = self.system
        fallen, risen = solver.y < system.floor, solver.y > system.ceiling
        if not (len(self._due(solver.t - 1e-12)) or (fallen | risen | (solver.y < quasi)).any()):
            return None
        curve, time, species = solver.dense_output(), solver.t, -1
        if risen.any() or (fallen.any() and self.timed):
            time, species = _first_crossing(curve, fallen, system.floor, risen, system.ceiling)
        x = curve(time)
        for member in np.flatnonzero(x < quasi):
            self.batch.quasi_extinction_time[self.row, member] = _crossing(
                curve, member, quasi[member]
            )
            quasi[member] = -np.inf
        self._record(self._due(time - 1e-12), lambda times: system.populations(curve(times).T))
        if not (fallen | risen).any():
            return None
        self.populations[:] = system.populations(x)
        if species >= 0 and risen[species]:
            self.batch.stop(self.row, UNBOUNDED, time, species)
        else:  # identical species fall together, whatever the rounding
            self.populations[fallen & (x <= system.floor + 1e-10)] = 0.0
            self.populations[species if species >= 0 else fallen] = 0.0
            self.note(time)
        return time

    def _is_crawling(self, time: float, end: float) -> bool:
        """Whether the recent pace needs so many more steps that another way should be tried."""
        steps, since = self._last_look
        if self.steps - steps < _PATIENCE:
            return False
        self._last_look = (self.steps, time)
        can_switch = self.run.solver == "auto" and not self._stiff
        if can_switch and not self.timed and self.steps > _SETTLING_STEPS:
            return True
        allowed = (5e3 if self.system.size <= SMALL_SYSTEM else 1e5) if can_switch else 1e9
        return (end - time) * _PATIENCE > allowed * (time - since)

    def _give_up(self, time: float, x: np.ndarray) -> float:
        """The solver can go no further: find out why."""
        self.populations[:] = self.system.populations(x)
        slope = self.system.slope(time, x)
        species = int(np.abs(slope).argmax())
        instant = 1e-7 * max(time, 1e-3)
        if abs(slope[species]) * instant > 1e-2:  # it reaches infinity or 0 in finite time
            if slope[species] > 0:
                self.batch.stop(self.row, UNBOUNDED, time, species)
            elif self.system.shift[species]:
                self.batch.stop(self.row, FAILED, time, species)
            else:
                self.populations[species], self._step_size = 0.0, None
        elif self._is_defined(time, self.system.slope(time, x + slope * instant)):
            self.batch.stop(self.row, FAILED, time, species)
        return time


def _stepped(solver: Any) -> bool:
    try:
        solver.step()
    except (ValueError, RuntimeError):  # an implicit solver's Jacobian was not finite
        return False
    return solver.status != "failed" and bool(np.isfinite(solver.y).all())


def _crossing(curve: Any, species: Any, level: float) -> float:
    def gap(time: float) -> float:
        return curve(time)[species] - level

    if gap(curve.t_min) * gap(curve.t_max) >= 0:
        return min((curve.t_min, curve.t_max), key=lambda time: abs(gap(time)))
    return optimize.brentq(gap, curve.t_min, curve.t_max, xtol=1e-14)


def _first_crossing(
    curve: Any, fallen: np.ndarray, floor: np.ndarray, risen: np.ndarray, ceiling: np.ndarray
) -> tuple[float, int]:
    """When, within one step, the first species passes its floor or ceiling, and which it is."""
    levels, direction = np.where(fallen, floor, ceiling), np.where(fallen, -1.0, 1.0)
    crossed = np.flatnonzero(fallen | risen)
    time, species = curve.t_max, -1
    for _ in crossed:
        beyond = (direction * (curve(time) - levels))[crossed]
        if species >= 0 and beyond.max() <= 1e-10:
            break
        species = int(crossed[beyond.argmax()])
        time = min(time, _crossing(curve, species, levels[species]))
    return time, species
