"""Every part of the analysis that applies to a scenario."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from netmut.analysis.boundedness import Boundedness, boundedness_of
from netmut.analysis.equilibria import Equilibria, describe, equilibria_of
from netmut.analysis.long_run import CriticalScale, LongRun, critical_scale_of, long_run_of
from netmut.analysis.persistence import Persistence, has_closed_form, persistence_of
from netmut.analysis.stability import Equilibrium, prepare
from netmut.display import json_ready
from netmut.results.base import Answer
from netmut.scenario.loading import ScenarioLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(repr=False)
class Analysis(Answer):
    """`persistence` is None unless the model is the bounded one."""

    equilibria: Equilibria
    long_run: LongRun
    persistence: Persistence | None
    critical_scale: CriticalScale
    boundedness: Boundedness

    def finding(self) -> str:
        parts = (
            self.long_run,
            self.persistence,
            self.critical_scale,
            self.boundedness,
            self.equilibria,
        )
        return "\n".join(part.finding() for part in parts if part is not None)

    def summary(self) -> pd.DataFrame:
        return self.equilibria.summary()

    def plot(self) -> "Figure":
        return self.equilibria.plot()

    def to_dict(self) -> dict[str, Any]:
        """What `netmut analyze --json` prints. An undefined or infinite number is None."""
        reached, bounds = self.long_run.summary(), self.boundedness
        fields = (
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
        return json_ready(
            {
                "species": list(reached.index),
                "equilibria": [_equilibrium(found) for found in self.equilibria],
                "equilibria_complete": self.equilibria.complete,
                "equilibria_note": self.equilibria.note,
                "boundedness": {name: getattr(bounds, name) for name in fields},
                "long_run": {
                    "outcome": self.long_run.outcome,
                    "equilibrium": (
                        self.long_run.equilibrium and _equilibrium(self.long_run.equilibrium)
                    ),
                    "can_invade": list(reached.index[reached["can_invade"]]),
                },
                "persistence": (
                    self.persistence and self.persistence.summary().reset_index().to_dict("records")
                ),
                "critical_scale": {
                    "scale": self.critical_scale.scale,
                    "finding": self.critical_scale.finding(),
                },
            }
        )


def _equilibrium(found: Equilibrium) -> dict[str, Any]:
    eigenvalues = [
        {"real": value.real, "imaginary": value.imag} for value in found.eigenvalues[:10]
    ]
    jacobians = found.jacobians if len(found.populations) == 2 else ()
    return {
        "populations": found.populations,
        **describe(found),
        "eigenvalues": eigenvalues,
        "jacobians": jacobians,
    }


def analyze(scenario: ScenarioLike) -> Analysis:
    """Equilibria, the long run, persistence, the critical scale and boundedness."""
    scenario, community = prepare(scenario)
    reached = long_run_of(community, scenario.run)
    return Analysis(
        equilibria_of(community, scenario.run, reached),
        reached,
        persistence_of(community) if has_closed_form(community) else None,
        critical_scale_of(community, scenario.run),
        boundedness_of(community),
    )
