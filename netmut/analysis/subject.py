"""The community that an analysis is about."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import TypeVar

import numpy as np

from netmut.community.building import build_community, unperturbed
from netmut.community.community import Community
from netmut.community.seasons import in_season
from netmut.community.variants import Variants
from netmut.community.varying import variants_at
from netmut.errors import warn
from netmut.results.base import Answer
from netmut.results.storage import library_versions
from netmut.scenario.assumed import assumed_by
from netmut.scenario.loading import ScenarioLike, as_scenario
from netmut.scenario.schema import with_run

AnswerType = TypeVar("AnswerType", bound=Answer)


class Subject:
    """A scenario without its events and noise. Of redrawn values, it has one replicate's."""

    def __init__(self, source: ScenarioLike) -> None:
        self.scenario = unperturbed(as_scenario(source))
        self.written = build_community(self.scenario)
        if self.written.uncertainty:
            self.scenario = with_run(self.scenario, seed=self.scenario.run.seed or 0)
            warn(self._one_draw)
        self.run = self.scenario.run
        drawn = Variants.drawn(self.written, self.run.seed, [self.run.first_replicate])
        self.community = in_season(drawn.one())

    @property
    def _one_draw(self) -> str:
        run = self.scenario.run
        return (
            f"This is of one draw of the redrawn values: replicate {run.first_replicate}, seed"
            f" {run.seed}."
        )

    def at(self, values: Mapping[str, float]) -> Community:
        settings = {name: np.array([value], dtype=float) for name, value in values.items()}
        replicate = np.array([self.run.first_replicate])
        return in_season(next(variants_at(self.scenario, self.written, settings, replicate)).one())

    def signed(self, answer: AnswerType) -> AnswerType:
        """The answer, with what was assumed and what a report says of its origin."""
        assumed = assumed_by(self.scenario)
        if self.written.uncertainty:
            assumed = assumed._replace(rates=f"{self._one_draw} {assumed.rates}".strip())
        answer._assumed = assumed
        answer._origin = {
            "title": self.scenario.name or "netmut report",
            "kind": "analysis",
            "about": self.scenario.description,
            "date": datetime.now(UTC).date().isoformat(),
            "versions": library_versions(),
            "community": self.community,
            "run": self.run.model_copy(update={"method": "ode"}),
        }
        return answer
