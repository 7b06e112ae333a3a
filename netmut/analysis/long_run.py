"""Where the start leads, and how much smaller a start would still do."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netmut.analysis.persistence import has_closed_form, pruned
from netmut.analysis.stability import Equilibrium, classify, polished, prepare
from netmut.community.community import Community
from netmut.community.linearised import Linearised
from netmut.display import number
from netmut.engines.batch import OUTCOMES, UNBOUNDED
from netmut.engines.settling import SETTLED, UNSETTLED, settle
from netmut.errors import some
from netmut.results.base import Answer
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

    def finding(self) -> str:
        if self.equilibrium is None:
            if self.outcome == UNSETTLED:
                return (
                    f"From this start the community is still changing after {number(self._years)}"
                    " years; it may be cycling."
                )
            return f"From this start the run ends in {self.outcome}, at year {number(self._years)}."
        alive, table = self._table["population"] > 0, self._table
        text = f"From this start, {alive.sum():,} of {len(alive):,} species remain in the long run"
        kind, eigenvalues = self.equilibrium.kind, self.equilibrium.eigenvalues
        if np.isnan(eigenvalues).any():
            text += ". The leading eigenvalue there could not be found, so stability is unknown."
        else:
            text += f", at a {kind}" + " equilibrium" * (kind == "degenerate")
            text += f" with leading eigenvalue {eigenvalues[0].real:.3g} a year."
        if not alive.all():
            invaders = table.index[table["can_invade"]]
            text += (
                f" Could invade: {some(invaders)}."
                if len(invaders)
                else " No absent species could invade."
            )
        return text

    def summary(self) -> pd.DataFrame:
        """By species: its long-run population and, if it is absent, its growth rate when rare."""
        return self._table.copy()

    def plot(self) -> "Figure":
        from netmut.analysis.plots import plot_by_species

        return plot_by_species(
            self._table["population"], self._table["guild"].to_numpy(), "Long-run population"
        )


def long_run(scenario: ScenarioLike) -> LongRun:
    """The equilibrium that the ODE reaches from the scenario's start, and who could invade it."""
    scenario, community = prepare(scenario)
    return long_run_of(community, scenario.run)


def long_run_of(community: Community, run: Run) -> LongRun:
    end = settle(community, run)
    settled = end.outcome == SETTLED
    populations = polished(community, end.populations) if settled else end.populations
    # Very rare rather than absent, because under a weak Allee effect the rate at zero is zero.
    rare = Linearised(community, populations)
    rates = np.where(
        rare.rate == 0, Linearised(community, np.maximum(populations, 1e-100)).rate, rare.rate
    )
    absent = (populations == 0) & settled
    columns = {
        "guild": community.guilds,
        "population": populations,
        "invasion_rate": np.where(absent, rare.rate, np.nan),
        "can_invade": absent & (rates > 0),
    }
    table = pd.DataFrame(columns, index=pd.Index(community.names, name="species"))
    return LongRun(
        end.outcome, classify(community, populations) if settled else None, end.years, table
    )


@dataclass(repr=False)
class CriticalScale(Answer):
    """`scale` is 0 if no start is too small, inf if none is large enough, and NaN if unknown."""

    scale: float
    _table: pd.DataFrame

    def finding(self) -> str:
        if math.isnan(self.scale):
            return "The critical scale is unknown, because a trial run could not be completed."
        if self.scale == 0:
            return (
                "However small the start, the community does not collapse while every species is"
                " above the extinction threshold."
            )
        if self.scale == math.inf:
            return (
                f"The community collapses even from {self._table['scale'].max():g} times its start."
            )
        return (
            f"The community collapses if every initial population is scaled below {self.scale:.4g}"
            " of its value" + (", so this start is too small." if self.scale > 1 else ".")
        )

    def summary(self) -> pd.DataFrame:
        """Each scale that was tried, and whether a linked pair was left."""
        return self._table.copy()

    def plot(self) -> "Figure":
        from netmut.analysis.plots import plot_trials

        return plot_trials(self._table, self.scale)


def critical_scale(scenario: ScenarioLike) -> CriticalScale:
    """The factor on all initial populations below which the ODE leaves no linked pair.

    It is found by bisection, so it is the threshold nearest to the scenario's own start.
    """
    scenario, community = prepare(scenario)
    return critical_scale_of(community, scenario.run)


def critical_scale_of(community: Community, run: Run) -> CriticalScale:
    trials: dict[float, float] = {}
    capacity = community.values("capacity") if has_closed_form(community) else None

    def is_safe(populations: np.ndarray) -> bool:
        """Under the bounded model, species that sustain each other now will do so for ever."""
        return capacity is not None and bool(
            community.last_pair(pruned(community, np.minimum(populations, capacity))[0])
        )

    def is_decided(populations: np.ndarray) -> bool:
        return not community.last_pair(populations) or is_safe(populations)

    def persists(scale: float) -> bool:
        end = settle(community, run, scale * community.initial, is_decided)
        known = end.outcome in (SETTLED, UNSETTLED, OUTCOMES[UNBOUNDED])
        trials[scale] = float(community.last_pair(end.populations) > 0) if known else math.nan
        return trials[scale] == 1

    present = community.initial > 0
    floor = 1.001 * np.max(
        community.thresholds(run.extinction_threshold)[present] / community.initial[present],
        initial=1e-12,
    )
    if persists(1.0):
        low, high = 1.0, 1.0
        while low > floor and persists(low := max(low / 4, floor)):
            high = low
        scale = 0.0 if low == high else None
    else:
        low, high = 1.0, 1.0
        while high < 1e4 and not persists(high := high * 4):
            low = high
        scale = math.inf if low == high else None
    if scale is None:
        while high / low > 1 + (1e-5 if community.size <= 300 else 1e-3):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if persists(middle) else (middle, high)
        scale = math.sqrt(low * high)
    table = pd.DataFrame(sorted(trials.items()), columns=["scale", "persists"])
    return CriticalScale(
        math.nan if table["persists"].isna().any() else scale,
        table.dropna().astype({"persists": bool}),
    )
