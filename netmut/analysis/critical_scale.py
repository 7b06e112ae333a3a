"""How much smaller a start would still do."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netmut.analysis.persistence import has_closed_form, prune
from netmut.analysis.problem import Problem
from netmut.community.community import Community
from netmut.community.variants import Variants
from netmut.engines.batch import OUTCOMES, UNBOUNDED
from netmut.engines.ode.steady_state import settle
from netmut.engines.simd.lanes import LANES
from netmut.results.base import Answer
from netmut.results.fates import verdict
from netmut.scenario.loading import ScenarioLike
from netmut.scenario.schema import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_SCALE = 16384.0


@dataclass(repr=False)
class CriticalScale(Answer):
    """`scale` is 0 if no start is too small, inf if none is large enough, and NaN if unknown."""

    scale: float
    _table: pd.DataFrame
    _question = "How much smaller a start would still do?"

    def _finding_text(self) -> str:
        if math.isnan(self.scale):
            return "The critical scale is unknown, because a trial run could not be completed."
        tried = self._table["scale"]
        if self.scale == 0:
            return (
                f"No collapse was found from starts down to {tried.min():.3g} times"
                " this one, the smallest that leaves a linked pair above the extinction threshold."
            )
        if self.scale == math.inf:
            return f"The community collapses even from {tried.max():g} times its start."
        return (
            f"The community collapses if every initial population is scaled below {self.scale:.4g}"
            " of its value" + (", so this start is too small." if self.scale > 1 else ".")
        )

    def summary(self) -> pd.DataFrame:
        """Each scale that was tried, and whether a linked pair was left."""
        return self._table.copy()

    def plot(self) -> "Figure":
        from netmut.analysis.plots import plot_trials

        return self._with_footnote(plot_trials(self._table, self.scale))


def critical_scale(scenario: "ScenarioLike") -> CriticalScale:
    """Find the factor on all initial populations below which the community collapses.

    It is found by bisection, so it is the threshold nearest to the scenario's own start.

    Parameters
    ----------
    scenario
        A Scenario, a JSON or YAML file, or a dict.

    Returns
    -------
    CriticalScale
        Its `scale`: 0 if no start is too small, and inf if none is large enough.

    Examples
    --------
    >>> scenario = netmut.example("saddle")  # the saddle is at 30 of each
    >>> scenario["plants"]["initial"] = scenario["pollinators"]["initial"] = 60
    >>> round(netmut.critical_scale(scenario).scale, 3)
    0.5
    """
    problem = Problem(scenario)
    return problem.annotate(critical_scale_of(problem.community, problem.run))


def critical_scale_of(community: Community, run: Run) -> CriticalScale:
    trials: dict[float, float] = {}

    def persist(scales: np.ndarray) -> np.ndarray:
        trials.update(zip(scales.tolist(), flags := _persist(community, run, scales), strict=True))
        return flags == 1

    # One rare species must not end the search: it goes on while any linked pair starts alive.
    thresholds = np.maximum(community.thresholds(run.extinction_threshold), 1e-300)
    headroom = float(community.last_pair(community.initial / thresholds))
    floor = max(1.001 / max(headroom, 1.001), 1e-12)
    persists = persist(np.ones(1))[0]
    scales = np.geomspace(1, floor if persists else _MAX_SCALE, LANES + 1)
    same = np.append(True, persist(scales[1:]) == persists)
    scale = 0.0 if persists else math.inf
    while not same.all():  # the first change, counting from the scenario's own start
        near, far = scales[same.argmin() - 1 : same.argmin() + 1]
        scale = math.sqrt(near * far)
        if abs(math.log(far / near)) < (1e-5 if community.size <= 300 else 1e-3):
            break
        scales = np.geomspace(near, far, LANES + 2)
        same = np.concatenate([[True], persist(scales[1:-1]) == persists, [False]])
    table = pd.DataFrame(sorted(trials.items()), columns=["scale", "persists"])
    if table["persists"].isna().any():
        scale = math.nan
    return CriticalScale(scale, table.dropna().astype({"persists": bool}))


def _persist(community: Community, run: Run, scales: np.ndarray) -> np.ndarray:
    """1 where a linked pair is left standing, 0 where none is, and NaN where that is unknown."""
    variants = Variants.of(community, np.zeros(len(scales)))
    variants = variants.starting_at(
        np.where(community.managed, 1, scales[:, None]) * community.initial
    )
    capacity = community.values("capacity") if has_closed_form(community) else None

    def is_decided(populations: np.ndarray) -> np.ndarray:
        """Under the bounded model, species that sustain each other now will do so for ever."""
        collapsed = community.last_pair(populations) == 0
        if capacity is None:
            return collapsed
        safe = [prune(community, np.minimum(row, capacity))[0] for row in populations]
        return collapsed | (community.last_pair(np.array(safe)) > 0)

    if variants.may_have_inflow().any():
        judged, end = verdict.at_steady_state(variants, run)
        surviving = judged.self_sustaining
    else:
        end = settle(variants, run, is_decided)
        surviving = end.populations > 0
    unbounded = end.outcome == OUTCOMES[UNBOUNDED]
    return np.where(end.stopped & ~unbounded, np.nan, community.last_pair(surviving) | unbounded)
