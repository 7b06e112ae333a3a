"""The long run over many draws of a scenario's redrawn values."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netmut.analysis.problem import Problem, species_table
from netmut.community.sampling import draw_variants
from netmut.display import format_top, number, percent
from netmut.engines.ode.convergence import has_stopped
from netmut.results import sentences
from netmut.results.accumulators import Arrays
from netmut.results.base import Answer
from netmut.results.fates import verdict
from netmut.running.batching import SETTLING_PIECE, Pieces, concatenate
from netmut.running.runner import Runner
from netmut.scenario.schema import loaded

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(repr=False)
class Draws(Answer):
    _table: pd.DataFrame
    _completed: int
    _collapsed: int
    _stopped: int

    _question = "In what share of the draws does each species persist?"

    def _finding_text(self) -> str:
        if not self._completed:
            return f"All {self._stopped:,} draws stop early, so their long run is unknown."
        shares = self._table["persistence"].dropna()
        collapsed = f"{self._collapsed:,}" if self._collapsed else "none"
        parts = [
            f"Over {self._completed:,} draws, on average {number(round(shares.sum(), 2))} of"
            f" {len(shares):,} species remain in the long run, and the community collapses in"
            f" {collapsed} of them."
        ]
        if (shares < 1).any():
            parts.append(f"Most often lost: {format_top(1 - shares[shares < 1], percent)}.")
        if self._stopped:
            parts.append(f"That leaves out {self._stopped:,} more, which stop early.")
        return sentences.join_sentences(*parts)

    def summary(self) -> pd.DataFrame:
        """By species: the share of the draws in which it persists; NaN if it is counted apart."""
        return self._table.copy()

    def plot(self) -> "Figure":
        from netmut.analysis.plots import plot_by_species

        table, quantity = self._table.dropna(), "Share of draws in which it persists"
        figure = plot_by_species(table["persistence"], table["guild"].to_numpy(), quantity)
        return self._with_footnote(figure)


def draws_of(problem: Problem, count: int) -> Draws:
    community, first = problem.base, problem.run.first_replicate
    runner = Runner("analysis", {}, None, loaded(problem.scenario).file)
    runner.check_memory(count * community.size, "Lower replicates.")
    tasks = Pieces(range(first, first + count), SETTLING_PIECE)
    fates = concatenate(runner.map(_long_run_fates, problem, tasks))["fates"]
    shares = verdict.is_self_sustaining(fates).sum(axis=0) / (len(fates) or np.nan)
    shares[np.isin(fates, verdict.UNCOUNTED).all(axis=0)] = np.nan
    table = species_table(community, persistence=shares)
    collapsed = int(verdict.has_collapsed(community, fates).sum())
    return Draws(table, len(fates), collapsed, count - len(fates))


def _long_run_fates(problem: Problem, replicates: range) -> Arrays:
    variants = draw_variants(problem.base, problem.run.seed, replicates)
    judged, _ = verdict.at_steady_state(variants, problem.run)
    return {"fates": judged.fates[~has_stopped(judged.course)]}
