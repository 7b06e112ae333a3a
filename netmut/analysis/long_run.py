"""Where the start leads, and who could invade there."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netmut.analysis.invasion import NEUTRAL_RATE, invasion_rates
from netmut.analysis.newton import newton
from netmut.analysis.problem import Problem, species_table
from netmut.analysis.stability import Equilibrium, classify
from netmut.community.community import Community
from netmut.community.phenology import in_season
from netmut.community.variants import Variants
from netmut.display import number
from netmut.engines.ode.convergence import CYCLES, SETTLED, has_stopped
from netmut.errors import some
from netmut.results import sentences
from netmut.results.base import Answer
from netmut.results.fates import verdict
from netmut.results.fates.verdict import Fate
from netmut.scenario.loading import ScenarioLike
from netmut.scenario.schema import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(repr=False)
class LongRun(Answer):
    """`equilibrium` is None unless the `outcome` is "settled"."""

    outcome: str
    equilibrium: Equilibrium | None
    _years: float
    _table: pd.DataFrame

    _question = "Who is left in the long run, and in what numbers?"

    def _finding_text(self) -> str:
        fates = self._table["fate"]
        if has_stopped(self.outcome):
            return f"From this start the run ends in {self.outcome}, by year {number(self._years)}."
        survivors = len(sentences.names_with_fate(fates, Fate.SURVIVING))
        count = f"{survivors:,} of {sentences.is_counted(fates).sum():,} species"
        if self.outcome == CYCLES:
            text = f"From this start the community cycles and does not settle, with {count} left."
        elif self.equilibrium is None:
            text = (
                f"From this start the community is still changing after {number(self._years)}"
                f" years, with {count} left."
            )
        else:
            text = f"From this start, {count} remain in the long run"
            text += self._describe(self.equilibrium)
            if invaders := sorted(self._table.index[self._table["can_invade"]]):
                text += f" Could invade: {some(invaders)}."
            elif (self._table["population"] == 0).any():
                text += " No absent species could invade."
        return sentences.join_sentences(
            text, sentences.describe_inflow(fates), sentences.describe_uncounted(fates)
        )

    @staticmethod
    def _describe(state: Equilibrium) -> str:
        if np.isnan(state.eigenvalues).any():
            return ". The leading eigenvalue there could not be found, so stability is unknown."
        kind = state.kind.removesuffix(" (not isolated)")
        if state.kind == "degenerate":
            kind += " equilibrium"
        article = "an" if kind[0] == "u" else "a"
        text = f", at {article} {kind} with leading eigenvalue {state.leading.real:.3g} a year."
        if state.neutral:
            text += (
                f" It is not isolated: it has {state.neutral:,} further eigenvalues of zero, so"
                " where the community comes to rest depends on where it starts."
            )
        return text

    def summary(self) -> pd.DataFrame:
        """By species: its long-run population and, if it is absent, its growth rate when rare."""
        return self._table.copy()

    def plot(self) -> "Figure":
        from netmut.analysis.plots import plot_by_species

        populations, guilds = self._table["population"], self._table["guild"].to_numpy()
        return self._with_footnote(plot_by_species(populations, guilds, "Long-run population"))


def long_run(scenario: "ScenarioLike") -> LongRun:
    """Find the state that the ODE reaches from the scenario's start, and who could invade it.

    Parameters
    ----------
    scenario
        A Scenario, a JSON or YAML file, or a dict.

    Returns
    -------
    LongRun
        Its `outcome`, its `equilibrium`, and each species' population and invasion rate.

    Examples
    --------
    >>> scenario = netmut.example("saddle")  # unstable at 30 of each, and stable at 100
    >>> scenario["plants"]["initial"] = 40
    >>> netmut.long_run(scenario).equilibrium.populations.round().tolist()
    [100.0, 100.0]
    """
    problem = Problem(scenario)
    return problem.annotate(long_run_of(problem.community, problem.run))


def long_run_of(community: Community, run: Run) -> LongRun:
    return long_runs(Variants.of(community), run)[0]


def long_runs(variants: Variants, run: Run) -> list[LongRun]:
    judged, ends = verdict.at_steady_state(variants, run)
    answers = []
    for row, outcome in enumerate(judged.course.tolist()):
        community, settled = in_season(variants.to_community(row)), outcome == SETTLED
        end = (ends.populations[row], ends.state[row])
        root = newton(community, *end, reach=1e-2, rounds=8) if settled else None
        populations, state = root or end
        rates = invasion_rates(community, populations, state, run if settled else None)
        absent = (populations == 0) & settled
        table = species_table(
            community,
            population=populations,
            invasion_rate=np.where(absent, np.where(abs(rates) < NEUTRAL_RATE, 0, rates), np.nan),
            can_invade=absent & (rates > 0),
            fate=verdict.fate_labels(judged.fates[row]),
        )
        equilibrium = classify(community, populations, state, rates) if settled else None
        answers.append(LongRun(outcome, equilibrium, float(ends.years[row]), table))
    return answers
