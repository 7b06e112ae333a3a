"""Every part of the analysis that applies to a scenario."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netmut.analysis.boundedness import Boundedness, boundedness_of
from netmut.analysis.critical_scale import CriticalScale, critical_scale_of
from netmut.analysis.draws import Draws, draws_of
from netmut.analysis.equilibria import Equilibria, describe, equilibria_of, state_table
from netmut.analysis.long_run import LongRun, long_run_of
from netmut.analysis.persistence import Persistence, has_closed_form, persistence_of
from netmut.analysis.problem import Problem
from netmut.analysis.stability import Equilibrium
from netmut.display import json_ready
from netmut.results.base import Answer, Description, Figures
from netmut.scenario.loading import ScenarioLike
from netmut.validation import whole_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BOUNDEDNESS_FIELDS = (
    "verdict",
    "R",
    "reason",
    "basis",
    "limits",
    "assumptions",
    "spectral_radius",
    "globally_stable",
    "allee_rescue",
)


@dataclass(repr=False)
class Analysis(Answer):
    """`persistence` is None unless the model is the bounded one, and `draws` unless asked for."""

    equilibria: Equilibria
    long_run: LongRun
    persistence: Persistence | None
    critical_scale: CriticalScale
    boundedness: Boundedness
    draws: Draws | None = None

    def _finding_text(self) -> str:
        return "\n".join(part._finding_text() for part in parts_of(self).values())

    def summary(self) -> pd.DataFrame:
        return self.equilibria.summary()

    def plot(self) -> "Figure":
        """A pair's phase plane; for a network, the first figure that informs."""
        return next(iter(self._figures().values()))()

    @property
    def _informative_parts(self) -> dict[str, Answer]:
        """The parts whose figures would show something."""
        populations = self.long_run.summary()["population"]
        is_pair = self.equilibria._community.is_pair
        useful = {
            "draws": self.draws is not None and self.draws.summary()["persistence"].notna().any(),
            "equilibria": is_pair or len(self.equilibria) > 2,
            "persistence": self.persistence is not None,
            "long_run": not is_pair and np.ptp(populations) > 1e-6 * populations.max(),
            "critical_scale": 0 < self.critical_scale.scale < np.inf,
            "boundedness": bool(self.boundedness._limits),
        }
        parts = {name: parts_of(self)[name] for name in useful if useful[name]}
        return parts or {"long_run": self.long_run}

    def _figures(self) -> Figures:
        return {part._question: part.plot for part in self._informative_parts.values()}

    def _description(self) -> Description:
        table, extra = self.long_run.summary(), {"Equilibria": state_table(self.equilibria)}
        if self.draws:
            table = table.join(self.draws.summary().drop(columns="guild"))
        if self.persistence:
            table = table.join(self.persistence.summary().drop(columns="guild"))
        return super()._description()._replace(table=table, key_column="fate", extra_tables=extra)

    def to_dict(self) -> dict[str, Any]:
        """What `netmut analyze --json` prints. An undefined or infinite number is None."""
        reached, end = self.long_run.summary(), self.long_run.equilibrium
        critical = self.critical_scale
        contents = {
            "species": list(reached.index),
            "equilibria": [_as_dict(state) for state in self.equilibria],
            "equilibria_complete": self.equilibria.complete,
            "equilibria_note": self.equilibria.note,
            "boundedness": {name: getattr(self.boundedness, name) for name in _BOUNDEDNESS_FIELDS},
            "long_run": {
                "outcome": self.long_run.outcome,
                "equilibrium": end and _as_dict(end),
                "fates": reached["fate"].tolist(),
                "can_invade": list(reached.index[reached["can_invade"]]),
            },
            "persistence": _records(self.persistence),
            "draws": _records(self.draws),
            "critical_scale": {"scale": critical.scale, "finding": critical.finding()},
        }
        return json_ready(contents)


def _records(part: Answer | None) -> list[dict[str, object]] | None:
    return part.summary().reset_index().to_dict("records") if part else None


def _as_dict(state: Equilibrium) -> dict[str, object]:
    return {
        "populations": state.populations,
        **describe(state),
        "eigenvalues": [{"real": z.real, "imaginary": z.imag} for z in state.eigenvalues[:10]],
        "jacobians": state.jacobians if len(state.populations) == 2 else (),
    }


def parts_of(analysis: Analysis) -> dict[str, Answer]:
    names = ("draws", "long_run", "persistence", "critical_scale", "boundedness", "equilibria")
    return {name: part for name in names if (part := getattr(analysis, name)) is not None}


def analyze(scenario: "ScenarioLike", *, seed: int | None = None, replicates: int = 1) -> Analysis:
    """Find a scenario's equilibria, long run, persistence, critical scale and boundedness.

    Events and noise are left out. Of redrawn values, these take one draw.

    Parameters
    ----------
    scenario
        A Scenario, a JSON or YAML file, or a dict.
    seed, replicates
        For redrawn values. With several replicates, `draws` has the long run over that many.

    Returns
    -------
    Analysis
        The results of the five functions of those names, as attributes.

    Examples
    --------
    >>> netmut.analyze(netmut.example("saddle")).long_run.outcome
    'settled'
    """
    replicates = whole_number("replicates", replicates, 1, 10**7)
    problem = Problem(scenario, seed=seed, draws=replicates)
    community, run = problem.community, problem.run
    reached = long_run_of(community, run)
    analysis = Analysis(
        equilibria_of(community, run, reached),
        reached,
        persistence_of(community) if has_closed_form(community) else None,
        critical_scale_of(community, run),
        boundedness_of(community),
        draws_of(problem, replicates) if replicates > 1 and problem.base.redrawn else None,
    )
    for part in parts_of(analysis).values():
        problem.annotate(part)
    return problem.annotate(analysis)
