"""Integrate many variants of a community: in lanes, and with SciPy where lanes will not do."""

import numpy as np

from netmut.community.variants import Variants
from netmut.engines.batch import COMPLETED, Batch, record_times
from netmut.engines.heartbeat import heartbeat
from netmut.engines.ode.lane_solver import LaneSolver
from netmut.engines.timeline import Timeline
from netmut.scenario.schema import Run


def run_ode(variants: Variants, run: Run) -> Batch:
    batch, timeline = Batch.allocate(record_times(run), variants), Timeline(variants, run)
    solver, edges = Solver(timeline, batch), timeline.boundaries
    for start, end in zip(edges, [*edges[1:], edges[-1]], strict=True):
        heartbeat(start / run.years)
        timeline.enter(start, batch)
        solver.advance(start, end)
    return batch


class Solver(LaneSolver):
    def advance(self, start: float, end: float, runs: np.ndarray | None = None) -> None:
        """Integrate a span in which no event falls. With start == end, record the last state."""
        batch, progress = self.batch, self.progress
        self.begin_span(start, end)
        runs = np.flatnonzero(batch.outcome == COMPLETED) if runs is None else runs
        progress.time[runs] = start
        while len(runs):
            self.run_kernel(runs)
            for run in self._unfinished(runs).tolist():
                # SciPy's solvers take a while to import, and most runs never need them.
                from netmut.engines.ode.scipy_fallback import ScipyFallback

                progress.rate_cap[run] = 0.0
                ScipyFallback(self, run).resume()
            runs = self._unfinished(runs)

    def _unfinished(self, runs: np.ndarray) -> np.ndarray:
        early = self.progress.time[runs] < self.span.end
        return runs[early & (self.batch.outcome[runs] == COMPLETED)]
