"""The undisturbed community that knockouts start from, and how a run from it ends."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from netmut.community.sampling import draw_variants
from netmut.community.variants import Variants
from netmut.engines.batch import COMPLETED, OUTCOMES
from netmut.engines.dispatch import run_batch
from netmut.engines.ode.convergence import CYCLES, has_stopped
from netmut.errors import NetmutError
from netmut.results.fates import verdict
from netmut.results.fates.verdict import Fate, Verdict
from netmut.running.batching import SETTLING_PIECE, Pieces, piece_size
from netmut.scenario.schema import Run


@dataclass(frozen=True)
class Baseline:
    """`steady` holds each replicate's populations and states, unless the run is timed."""

    nominal: Variants
    run: Run
    replicates: range
    steady: tuple[np.ndarray, np.ndarray] | None = None

    def variants(self, replicates: np.ndarray) -> Variants:
        variants = draw_variants(self.nominal.community, self.run.seed, replicates)
        if self.steady is None:
            return variants
        rows = replicates - self.replicates.start
        return variants.starting_at(*(part[rows] for part in self.steady))

    @property
    def task_size(self) -> int:
        size = piece_size(self.nominal.community, self.run)
        return min(size, SETTLING_PIECE) if self.steady else size

    def ending(self, variants: Variants) -> "Ending":
        if not self.steady:
            return _run_timed(variants, self.run)
        run_verdict, end = verdict.at_steady_state(variants, self.run)
        is_cycle = (end.outcome == CYCLES)[:, None]
        populations = np.where(is_cycle, (end.lowest + end.highest) / 2, end.populations)
        return Ending(run_verdict, populations, 0.0)


class Ending(NamedTuple):
    verdict: Verdict
    populations: np.ndarray  # in a cycle, the middle of each one's swing
    fastest_rate: float  # that was too fast for the step


def run_intact(baseline: Baseline, settles: bool) -> tuple[Baseline, np.ndarray, np.ndarray, str]:
    """With nobody removed: the commonest fates, each species' survival, and any stop in words."""
    size = piece_size(baseline.nominal.community, baseline.run)
    fates, courses, end_states = [], [], []
    for replicates in Pieces(baseline.replicates, size):
        variants = baseline.variants(np.array(replicates))
        if settles:
            run_verdict, end = verdict.at_steady_state(variants, baseline.run)
            end_states.append((end.populations, end.state))
        else:
            run_verdict = _run_timed(variants, baseline.run).verdict
        fates.append(run_verdict.fates)
        courses += run_verdict.course.tolist()
    stops = [course for course in courses if has_stopped(course)]
    if settles and stops:
        raise NetmutError(
            f"the community does not settle: the run stops with {stops[0]}",
            "Give years, to compare runs of that length.",
        )
    if settles:
        populations, states = (np.concatenate(part) for part in zip(*end_states, strict=True))
        baseline = replace(baseline, steady=(populations, states))
    all_fates = np.concatenate(fates)
    completed = len(courses) - len(stops)
    survival = verdict.is_self_sustaining(all_fates).sum(axis=0) / (completed or np.nan)
    scope = f" in {len(stops):,} of {len(courses):,} replicates" if len(courses) > 1 else ""
    stop = f"With nobody removed, the run stops with {stops[0]}{scope}." if stops else ""
    return baseline, verdict.modal_fate(all_fates), survival, stop


def _run_timed(variants: Variants, run: Run) -> Ending:
    batch = run_batch(variants, run)
    fates = verdict.batch_fates(variants, run, batch)
    fates[batch.outcome != COMPLETED] = Fate.UNKNOWN
    course = np.where(batch.outcome, np.array(OUTCOMES)[batch.outcome], "")
    return Ending(verdict.Verdict(fates, course), batch.final, batch.fastest_rate)
