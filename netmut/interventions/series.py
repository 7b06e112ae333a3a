"""The results of `whatif` at several doses or sites, in one set of tables."""

from typing import TYPE_CHECKING, TypedDict

import numpy as np
import pandas as pd
from pydantic import JsonValue

from netmut.errors import clipped, counted, some
from netmut.experiments.comparison.effects import RICHNESS, abundance_of
from netmut.experiments.comparison.result import TABLE_NOTE
from netmut.experiments.comparison.sentences import signed, signed_range
from netmut.interventions.result import (
    SUBJECTS,
    assumption_table,
    limits_of,
    scenario_files,
)
from netmut.interventions.seed_mix import Judgement
from netmut.results.base import Description, StoredAnswer, Tables
from netmut.results.intervals import differs
from netmut.results.sentences import join_sentences
from netmut.scenario.loading import as_scenario
from netmut.scenario.schema import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NETWORK = "network"
EFFECT_PREFIX = "effect_"  # the prefix of the variables of that table


class SeriesSettings(TypedDict):
    title: str
    keys: list[str]  # what tells the cases apart: the network, the varied action, or both
    varied: str
    other_actions: str  # in words
    last_actions: str  # all of them, at the highest dose
    duration: str
    doses: list[str]  # the varied action at each, in words
    findings: list[str]  # by case
    mixes: list[Judgement | None]
    remarks: str  # what the cases say of their model
    errors: dict[str, str]
    scenarios: dict[str, dict[str, JsonValue]]
    assumptions: list[list[str]]
    method: str


class WhatIfSeries(StoredAnswer):
    """`scenario` is the first site's baseline."""

    _settings: SeriesSettings
    _question = "How much does each guild change?"

    def summary(self) -> pd.DataFrame:
        """As that of one result, with a row for each species at each dose and site."""
        names = [
            str(name) for name in self.dataset.data_vars if not str(name).startswith(EFFECT_PREFIX)
        ]
        return self.dataset[names].to_dataframe().set_index([*self._settings["keys"], "species"])

    def effects(self) -> pd.DataFrame:
        """As those of one result, at each dose and site."""
        names = {
            n: str(n).removeprefix(EFFECT_PREFIX)
            for n in self.dataset.data_vars
            if str(n).startswith(EFFECT_PREFIX)
        }
        table = self.dataset[list(names)].to_dataframe().rename(columns=names)
        return table.set_index([*self._settings["keys"], "measure"])

    def overview(self) -> pd.DataFrame:
        """A row for each dose and site: each guild's change with its range, and the finding."""
        effects, keys = self.effects(), self._settings["keys"]
        table = pd.DataFrame(index=self.summary().index.droplevel("species").unique())

        def column(measure: str, name: str) -> pd.Series:
            rows = effects[effects.index.get_level_values("measure") == measure]
            return rows[name].droplevel("measure")

        for guild in SUBJECTS:
            table[guild] = column(abundance_of(guild), "change")
            for name in ("low", "high", "standard_error"):
                table[f"{guild}_{name}"] = column(abundance_of(guild), name)
        table["richness"], table["finding"] = column(RICHNESS, "change"), self._settings["findings"]
        if mixes := [mix for mix in self._settings["mixes"] if mix]:
            table["sown"] = ["; ".join(mix["best"]) for mix in mixes]
            table["beats_most_visited"] = ["yes" if mix["is_better"] else "no" for mix in mixes]
        if errors := self._settings["errors"]:
            failed = pd.DataFrame({NETWORK: list(errors), "finding": list(errors.values())})
            table = pd.concat([table.reset_index(), failed]).set_index(keys)
        return table

    def scenarios(self) -> dict[str, Scenario]:
        """Each baseline, and the same with the actions at each dose, under names for files."""
        return {name: as_scenario(data) for name, data in self._settings["scenarios"].items()}

    def plot(self) -> "Figure":
        """A dose-response curve for each guild, or each site's changes."""
        from netmut.interventions.plots import plot_doses, plot_sites

        table, varied = self.overview().reset_index(), self._settings["varied"]
        return self._with_footnote(plot_doses(table, varied) if varied else plot_sites(table))

    def _finding_text(self) -> str:
        settings, table = self._settings, self.overview().reset_index()
        guild = "pollinators" if table["pollinators"].notna().any() else "plants"
        table = table.dropna(subset=guild)
        subject = f"the change in {SUBJECTS[guild]} after {settings['duration']}"
        if table.empty:
            text = "No effect can be given; the overview has each row's own finding."
        elif NETWORK in table and table[NETWORK].nunique() > 1:
            if varied := settings["varied"]:
                table = table[table[varied] == table[varied].max()]
            lead = f"With {settings['last_actions'] or 'no action'}, {subject}"
            text = f"{lead} {_describe_sites(table.set_index(NETWORK), guild)}."
        else:
            text = _describe_doses(table, guild, subject, settings)
        failed = (
            f"It could not be tried at {some(settings['errors'])}." if settings["errors"] else ""
        )
        return join_sentences(text, _describe_mixes(settings["mixes"]), failed, settings["remarks"])

    def _tables(self) -> Tables:
        return super()._tables() | {"overview": self.overview, "effects": self.effects}

    def _texts(self) -> dict[str, str]:
        return scenario_files(self.scenarios())

    def _description(self) -> Description:
        settings, base = self._settings, super()._description()
        overview = overview_for_reading(self).assign(finding=self.overview()["finding"].to_numpy())
        tables = {
            "Overview": overview,
            "Assumptions and their sources": assumption_table(settings["assumptions"]),
        }
        return base._replace(
            title=settings["title"],
            kind="what-if scenario",
            about="",
            method=settings["method"],
            table_note=TABLE_NOTE,
            community=None if NETWORK in settings["keys"] else base.community,
            extra_tables={title: table for title, table in tables.items() if len(table)},
            limits=limits_of(self.scenario),
        )


def _with_range(row: pd.Series, guild: str, lead: str = "") -> str:
    change, low, high = signed(row[guild]), row[f"{guild}_low"], row[f"{guild}_high"]
    return change if signed(low) == signed(high) else f"{change} ({lead}{signed_range(low, high)})"


def _describe_doses(table: pd.DataFrame, guild: str, subject: str, settings: SeriesSettings) -> str:
    if not settings["varied"]:
        change = _with_range(table.iloc[0], guild, "90% range ")
        return f"With {settings['last_actions'] or 'no action'}, {subject} is {change}."
    words = settings["doses"]
    acting = [k for k in table.index if words[k]] or [table.index[0]]
    lowest_and_highest = {acting[-1]: "", acting[0]: "90% range "}
    clauses = [
        f"{_with_range(table.loc[k], guild, label)} with {words[k] or 'no action'}"
        for k, label in sorted(lowest_and_highest.items())
    ]
    others = settings["other_actions"]
    lead = f"With {others}, {subject}" if others else subject.capitalize()
    return f"{lead} is {', and '.join(clauses)}."


def _describe_mixes(by_case: list[Judgement | None]) -> str:
    if not (mixes := [mix for mix in by_case if mix]):
        return ""
    choices = {tuple(sorted(mix["best"])) for mix in mixes}
    better = sum(mix["is_better"] for mix in mixes)
    lead = "The overview names the plants that were chosen in each row"
    if len(choices) == 1:
        lead = f"The choice was the same in each row ({some(choices.pop())})"
    return f"{lead}; it did better than the most visited plants in {better} of {len(mixes)}."


def _describe_sites(table: pd.DataFrame, guild: str) -> str:
    lowest, highest = (table.loc[name] for name in (table[guild].idxmin(), table[guild].idxmax()))
    error = np.hypot(*(np.nan_to_num(row[f"{guild}_standard_error"]) for row in (lowest, highest)))
    sites = counted(len(table), "network")
    # The extremes of many figures are partly luck, so the gap must pass four standard errors.
    if signed(lowest[guild]) == signed(highest[guild]) or not differs(
        lowest[guild], highest[guild], 4 * error
    ):
        typical, ends = signed(table[guild].median()), [signed(r[guild]) for r in (lowest, highest)]
        if ends[0] == ends[1]:
            return f"is about {typical} in each of the {sites}"
        return (
            f"is about {typical}; the {sites} give {ends[0]} to {ends[1]}, which is no clear"
            " difference with this many draws"
        )
    return (
        f"runs from {_with_range(lowest, guild, '90% range ')} at {clipped(str(lowest.name))} to"
        f" {_with_range(highest, guild)} at {clipped(str(highest.name))}, over {sites}"
    )


def overview_for_reading(series: WhatIfSeries) -> pd.DataFrame:
    table = series.overview()
    columns = {
        f"{subject} (90% range)": [
            "" if np.isnan(row[guild]) else _with_range(row, guild) for _, row in table.iterrows()
        ]
        for guild, subject in SUBJECTS.items()
    }
    shown = pd.DataFrame(columns, table.index).assign(
        richness=table["richness"].round(1).to_numpy() + 0.0
    )
    return shown.assign(
        **{name: table[name].to_numpy() for name in ("sown", "beats_most_visited") if name in table}
    )
