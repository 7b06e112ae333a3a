"""The result of one set of actions in one community."""

from typing import NotRequired

import numpy as np
import pandas as pd

from netmut.display import all_or_some
from netmut.experiments.comparison.dataset import Settings
from netmut.experiments.comparison.effects import CHANGE_COLUMNS, RICHNESS, abundance_of
from netmut.experiments.comparison.result import Comparison
from netmut.experiments.comparison.sentences import (
    as_sentence,
    describe_change,
    describe_most_changed,
    describe_no_response,
    describe_richness,
    guild_subject,
    most_changed,
)
from netmut.interventions.seed_mix import Judgement
from netmut.interventions.sentences import (
    GENERAL_LIMITS,
    LIMITS_OF_CALIBRATION,
    MIX_METHOD,
    describe_mix,
    describe_risks,
)
from netmut.results.base import Description
from netmut.results.sentences import join_sentences
from netmut.scenario.loading import as_scenario
from netmut.scenario.schema import Scenario
from netmut.scenario.text import format_json

SIDES = ("baseline", "action")
SUBJECTS = {"pollinators": "wild pollinators", "plants": "plants"}
_MIN_SIDE_EFFECT = 0.05  # species that change against the trend are named from here on
_RISKS = {
    "extinction (baseline)": "extinction_risk",
    "difference": "extinction_risk_change",
    "difference_low": "extinction_risk_change_low",
    "difference_high": "extinction_risk_change_high",
}


class WhatIfSettings(Settings):
    title: str
    actions: str  # in words
    duration: str  # from their start to the end of the run
    assumptions: list[list[str]]
    mix: Judgement | None
    at: NotRequired[list[str]]  # the sites of the actions, if not all
    lost: NotRequired[list[str]]  # sites


class WhatIf(Comparison):
    """A comparison of the baseline with the same community under the actions."""

    _settings: WhatIfSettings

    def _finding_text(self) -> str:
        if self._draws.has_stops:
            stops = zip(
                ("Without the action", "With the action"), self._settings["stops"], strict=True
            )
            texts = (f"{side}: {stop}" for side, stop in stops if stop)
            return join_sentences(
                "No effect is given, since some runs did not reach the end.", *texts
            )
        if not self._settings["actions"]:
            return "With no action, nothing changes."
        effects, table, mix = self.effects(), self._draws.by_species(), self._settings["mix"]
        clauses, when = [], f" after {self._settings['duration']}"
        for guild in SUBJECTS:
            if abundance_of(guild) in effects.index:
                subject = guild_subject(self.dataset, guild, is_wild=guild == "pollinators")
                clauses.append(describe_change(subject, effects.loc[abundance_of(guild)], when))
                when = ""
        richness = describe_richness(effects.loc[RICHNESS], self._draws.count == 1, least=0.5)
        outcome = ", and ".join(clauses) or "no species is left to count"
        if (count := self.dataset.sizes.get("patch", 1)) > 1:
            outcome = f"{outcome}, over {'both' if count == 2 else f'all {count:,}'} sites together"
        return join_sentences(
            f"With {self._settings['actions']}, {outcome}.",
            self._describe_sites(),
            as_sentence(*self._describe_species(table, effects, richness), joint="; "),
            describe_mix(mix) if mix else "",
            describe_no_response(self._draws),
        )

    def _describe_sites(self) -> str:
        """The change where the actions are taken, or else at the sites that are left."""
        at, lost = self._settings.get("at"), self._settings.get("lost")
        if not ((at or lost) and "local_total" in self.dataset):
            return ""
        left = [name for name in self.dataset["patch"].values if name not in (lost or ())]
        if at and len(at) == self.dataset.sizes["patch"]:
            return ""
        effects = self._draws.in_patches(at or left)
        is_unchanged = (
            np.abs(effects[["low", "high"]].to_numpy()).max() <= self._settings["tolerance"]
        )
        if is_unchanged and not (at or self._community.may_disperse.any()):
            return "Without dispersal, nothing changes at the other sites."
        clauses = []
        for guild in SUBJECTS:
            if abundance_of(guild) not in effects.index:
                continue
            change = effects.loc[abundance_of(guild)]
            if change[["baseline", "low", "high"]].any():  # some are there
                subject = guild_subject(self.dataset, guild, is_wild=guild == "pollinators")
                clauses.append(describe_change(subject, change, with_agreement=False))
        place = f"{all_or_some(at, 4)} alone" if at else "the other sites"
        return f"At {place}, {', and '.join(clauses)}." if clauses else ""

    def _describe_species(
        self, table: pd.DataFrame, effects: pd.DataFrame, richness: str
    ) -> list[str]:
        """Up to three clauses: those that change most with the pollinators' trend, and against."""
        trend = 1 if effects["change"].get(abundance_of("pollinators"), 0) > 0 else -1
        along = describe_most_changed(table, trend)
        against = describe_most_changed(table, -trend, is_brief=bool(along))
        is_large = most_changed(table, -trend)[0].abs().max() >= _MIN_SIDE_EFFECT
        if (risks := describe_risks(self.summary())) and most_changed(table, trend)[0].empty:
            along = ""  # that none stands out would not be true
        if (along and risks and richness) or (not is_large and (along or risks)):
            against = ""
        return [along, against, risks, richness]

    def summary(self) -> pd.DataFrame:
        """By species of the baseline: its change in abundance at the end, and in extinction risk.

        `change` is the median over the draws, so -0.2 is 20% fewer, and `change_low` and
        `change_high` span 90% of them. The change in extinction risk has a 95% interval.
        """
        table = super().summary().rename(columns=_RISKS)
        table = table[self.dataset["mean"][0].notnull().values]
        change, rest = CHANGE_COLUMNS[:3], CHANGE_COLUMNS[3:]
        return table.reindex(
            columns=["guild", *change, *_RISKS.values(), *rest, "visits_change", "status"]
        )

    def scenarios(self) -> dict[str, Scenario]:
        """The baseline, and the same with the actions as events. `compare` on them gives this."""
        return {"baseline": self.scenario, "whatif": as_scenario(self._settings["second"])}

    def _texts(self) -> dict[str, str]:
        return scenario_files(self.scenarios())

    def _description(self) -> Description:
        base, tables = super()._description(), {}
        if assumptions := self._settings["assumptions"]:
            tables["Assumptions and their sources"] = assumption_table(assumptions)
        return base._replace(
            title=self._settings["title"],
            kind="what-if scenario",
            about="",
            table=base.table.sort_index().sort_values("change", kind="stable"),
            method=join_sentences(base.method, MIX_METHOD if self._settings["mix"] else ""),
            extra_tables={**base.extra_tables, **tables},
            limits=limits_of(self.scenario),
        )


def scenario_files(scenarios: dict[str, Scenario]) -> dict[str, str]:
    return {f"{name}.json": format_json(each.to_dict()) for name, each in scenarios.items()}


def assumption_table(rows: list[list[str]]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["unknown", "of", "assumed", "source"])
    return table.drop_duplicates().set_index("unknown")


def limits_of(scenario: Scenario) -> list[str]:
    return [*GENERAL_LIMITS, *(LIMITS_OF_CALIBRATION if scenario.calibrate else ())]
