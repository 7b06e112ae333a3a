"""The arrays of a batch of ODE runs, and the call that steps them in lanes."""

import math

import numpy as np

from netmut.community.dynamics.inflow import min_recruitment
from netmut.engines.batch import Batch, has_coupled_patches
from netmut.engines.formulas.records import block_for, formulas_of, structure_of
from netmut.engines.heartbeat import heartbeat
from netmut.engines.ode.flows import Flows, flows_for
from netmut.engines.ode.rhs import Equations
from netmut.engines.ode.state import SAME_TIME, STEPPING, STIFF, Progress, Span, Workspace
from netmut.engines.ode.stepper import integrate
from netmut.engines.ode.tableau import STAGES
from netmut.engines.simd.compiling import specialised
from netmut.engines.simd.lanes import LANES, aligned
from netmut.engines.timeline import Timeline

_WORK_PER_CALL = 1e6  # species-steps of a block: Ctrl-C is heard between calls
_STEP_BUDGET = 2e5  # further steps, beyond which SciPy is the quicker way through a stiff run


class LaneSolver:
    """The runs of a batch, under way. Unless `timed`, only where they end up matters."""

    def __init__(self, timeline: Timeline, batch: Batch, timed: bool = True) -> None:
        self.timeline, self.batch, self.run = timeline, batch, timeline.run
        self.community = community = timeline.community
        count, size = batch.final.shape
        rows = (size + community.state_size) * LANES
        arrivals = bool(timeline.variants.may_have_inflow().any() or community.may_disperse.any())
        self.formulas = formulas_of(community, per_lane=True, arrivals=arrivals)
        self.structure = structure_of(timeline.variants, batch.final_state)
        self.span = Span(
            end=0.0,
            tolerance=self.run.tolerance,
            timed=timed,
            horizon=float(self.run.years),
            step_budget=_STEP_BUDGET,
            thresholds=community.thresholds(self.run.extinction_threshold).astype(float),
            quasi=float(self.run.quasi_extinction or 0) * (community.patch_count == 1),
            ceiling=float(self.run.ceiling),
            clock=batch.clock.astype(float),
        )
        self.progress = Progress(
            time=np.zeros(count),
            step_size=np.zeros(count),
            last_error=np.full(count, math.log(1e-4)),
            kink_until=np.zeros(count),
            steps=np.zeros(count, dtype=np.int64),
            last_check=np.zeros(count),
            status=np.full(count, STEPPING if self.run.solver == "auto" else STIFF, np.int64),
            recorded=np.zeros(count, dtype=np.int64),
            log_size=np.zeros((count, size)),
            rate_cap=np.zeros(count),
            lowest=batch.final.copy(),
            highest=batch.final.copy(),
        )
        self.work = Workspace(
            x=aligned(rows),
            trial=aligned(rows),
            slopes=aligned(STAGES, rows),
            trigger=aligned(size * LANES),
            arrivals=aligned(size * LANES),
            lowest=aligned(size * LANES),
            highest=aligned(size * LANES),
            time=aligned(LANES),
            step=aligned(LANES),
            error=aligned(LANES),
            theta=aligned(LANES),
            weights=aligned(STAGES, LANES),
            cursor=np.zeros(2, dtype=np.int64),
        )
        self.outputs, self._first_record = batch.outputs, 0
        self._fewest_recruits = min_recruitment(community, self.span.thresholds)
        self._entered = math.nan

    def _enter(self, time: float) -> None:
        """Take up the conditions that hold from this boundary on."""
        self.conditions, changes = self.timeline.conditions(time)
        block = block_for(self.community, self.conditions, per_lane=True)
        cells = len(block.populations)
        self.equations = Equations(
            self.formulas,
            self.structure,
            changes,
            block,
            shift=aligned(cells),
            arrivals=aligned(cells),
            thresholds=self.span.thresholds,
            fewest_recruits=self._fewest_recruits,
            damping=aligned(0 if self.span.timed else cells),
            times=aligned(LANES),
            strengths=aligned(LANES),
        )
        self.flows, self._entered = self._flows(time), time

    def _flows(self, time: float) -> Flows | None:
        if not has_coupled_patches(self.community, self.run):
            return None
        quasi = float(self.run.quasi_extinction or 0)
        return flows_for(self.timeline.routes(time), quasi, self.batch.regional_quasi_time)

    def begin_span(self, start: float, end: float) -> None:
        if math.isnan(self._entered) or self.community.events or self.community.noise:
            self._enter(start)
        self.span = self.span._replace(end=float(end))
        self._first_record = int(np.searchsorted(self.batch.clock, start - SAME_TIME))

    def run_kernel(self, runs: np.ndarray, only_rates: bool = False) -> None:
        """A run that is not STEPPING is only begun, and stays in the block for SciPy.

        With `only_rates`, such a run just gets the effective rates at SciPy's records.
        """
        arguments = (
            runs.astype(np.int64),
            max(1, int(_WORK_PER_CALL / (self.community.step_cost + 10))),
            self._first_record,
            self.span,
            self.conditions,
            self.equations,
            self.flows,
            self.work,
            self.progress,
            self.outputs,
        )
        self.work.cursor[:] = 0, only_rates
        if only_rates:
            self.work.time[:] = self.progress.time[runs[0]]
        while not specialised(integrate, *arguments)(*arguments):
            heartbeat()

    def reset_extremes(self) -> None:
        self.progress.lowest[:] = self.progress.highest[:] = self.batch.final
