"""The result of a comparison."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netmut.display import format_top, number, percent
from netmut.errors import counted, some
from netmut.experiments.comparison.dataset import COUNTED, INTERVAL_COLUMNS, Settings
from netmut.experiments.comparison.effects import RICHNESS, VISITS, PairedDraws, abundance_of
from netmut.experiments.comparison.sentences import (
    as_sentence,
    describe_change,
    describe_differences,
    describe_left_out,
    describe_method,
    describe_most_changed,
    describe_no_response,
    describe_richness,
    effects_for_reading,
    guild_subject,
    signed,
    signed_range,
)
from netmut.results import sentences
from netmut.results.base import Description, Figures, StoredAnswer, Tables
from netmut.results.fates import verdict
from netmut.results.fates.verdict import Fate
from netmut.scenario.schema import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RISK_QUESTION = "How does the risk to the community and to its species differ? With 95% intervals."
_UNPAIRED = (
    "The two were not run on the same random numbers, so these ranges also hold chance differences."
    " To pair results that were run apart, compare their scenarios."
)
TABLE_NOTE = (
    "A change is the median over the draws of the abundance at the end, relative to the baseline in"
    " the same draw, and low and high span 90% of the draws. These leave out draws in which the"
    " species is lost under both. Agreement is the share of all draws with that sign. The change in"
    " extinction risk has a 95% confidence interval."
)


class Comparison(StoredAnswer):
    """`scenario` is the first of the two, and both are in the dataset's attributes."""

    _settings: Settings
    _question = "How do the guilds change, and which species gain and lose most? With 90% ranges."

    @cached_property
    def _draws(self) -> PairedDraws:
        return PairedDraws(self.dataset)

    def _finding_text(self) -> str:
        parts = []
        if "differences" in self._settings:
            parts.append(describe_differences(self.differences(), self._names))
        if self._draws.count and not self._draws.has_stops:
            parts += self._describe_effects()
        return sentences.join_sentences(*parts, self._describe_risk())

    def _describe_effects(self) -> list[str]:
        effects, table, has_draws = self.effects(), self._draws.by_species(), self._draws.count > 1
        clauses = [
            describe_change(
                guild_subject(self.dataset, guild),
                effects.loc[abundance_of(guild)],
                with_agreement=has_draws,
            )
            for guild in dict.fromkeys(table["guild"])
            if abundance_of(guild) in effects.index
        ]
        over = f", over {counted(self._draws.count, 'draw')}" if has_draws else ""
        visits = ""
        if VISITS in effects.index:
            visits = describe_change(VISITS, effects.loc[VISITS], with_agreement=has_draws)
        return [
            f"By the end{over}, {', and '.join(clauses)}." if clauses else "",
            as_sentence(visits, describe_richness(effects.loc[RICHNESS], not has_draws)),
            as_sentence(*(describe_most_changed(table, sign) for sign in (-1, 1)), joint="; "),
            describe_left_out(table["status"]),
            describe_no_response(self._draws),
            "" if self._settings["is_paired"] else _UNPAIRED,
            _describe_unpaired(self._settings["unpaired"]),
        ]

    def _describe_risk(self) -> str:
        names, stops = self._names, self._settings.get("stops", ["", ""])
        texts = [self._describe_scenario(k) for k in range(2)]
        if any(stops):
            texts = [f"{text} {stop}".strip() for text, stop in zip(texts, stops, strict=True)]
        text = " ".join(f"Under {name}: {part}" for name, part in zip(names, texts, strict=True))
        if any(stops):
            return f"{text} Risks are not compared, since some runs did not reach the end."
        risks = self.community_risk().query("loss == 'collapse'")
        collapse = risks.groupby("scenario", sort=False)["probability"].last()
        if collapse.any():
            text += (
                f" The probability of collapse goes from {percent(collapse[names[0]])} to"
                f" {percent(collapse[names[1]])}."
            )
            if any(sentences.names_with_fate(self._fates(k), Fate.INFLOW) for k in range(2)):
                text += f" {sentences.COLLAPSE_WITH_INFLOW}"
        table = self._risk_table().dropna(subset="difference")
        is_counted = sentences.is_counted(self._fates(0)) | sentences.is_counted(self._fates(1))
        table = table[is_counted[table.index]]
        shifts = table[(table["difference_low"] > 0) | (table["difference_high"] < 0)]["difference"]
        for verb, sizes in (("rises", shifts[shifts > 0]), ("falls", -shifts[shifts < 0])):
            if len(sizes):
                largest = format_top(sizes, lambda p: f"{100 * p:.3g} points", 2)
                text += f" Extinction risk {verb} most for: {largest}."
        if shifts.empty and table["difference"].any():
            text += " No species' change in extinction risk is beyond its 95% interval."
        return sentences.join_sentences(text, *self._describe_uncounted())

    def _describe_uncounted(self) -> list[str]:
        fates = [self._fates(index) for index in range(2)]
        counted = [sentences.is_counted(series) for series in fates]
        parts = [
            f"Counted only under {name}: {some(sorted(mask.index[mask & ~other]), 3)}."
            for name, mask, other in zip(self._names, counted, counted[::-1], strict=True)
            if (mask & ~other).any()
        ]
        # A scenario that lacks a species says less about it than the other.
        merged = fates[0].where(self.dataset["mean"][0].notnull().values, fates[1])
        return [*parts, sentences.describe_uncounted(merged[~(counted[0] | counted[1])])]

    def _fates(self, index: int) -> pd.Series:
        codes = self.dataset.get("fate", 0 * self.dataset["probability"]).values[index]
        words = verdict.fate_labels(np.nan_to_num(codes, nan=Fate.NEVER_PRESENT).astype(int))
        return pd.Series(words, self.dataset.indexes["species"])

    def _describe_scenario(self, index: int) -> str:
        fates = self._fates(index)
        survival = self.dataset.get("survival", 1 - self.dataset["probability"]).values[index]
        survival = survival[sentences.is_counted(fates)]
        if np.isnan(survival).all():
            return ""
        prefix = "on average " if np.any(survival % 1) else ""
        text = f"{prefix}{number(round(survival.sum(), 2))} of {len(survival):,} species"
        frail = [
            f"{len(names):,} {verdict.FATE_LABELS[fate]}"
            for fate in verdict.FRAIL
            if (names := sentences.names_with_fate(fates, fate))
        ]
        return f"{text} are left, with {' and '.join(frail)}." if frail else f"{text} survive."

    def summary(self) -> pd.DataFrame:
        """By species: its mean and extinction risk under each, and the changes in both.

        `difference` is the second's extinction risk less the first's, with a 95% interval. `change`
        is the median relative change in abundance, with the range of 90% of the draws.
        """
        return self._risk_table().join(
            self._draws.by_species().drop(columns="guild", errors="ignore")
        )

    def _risk_table(self) -> pd.DataFrame:
        data = self.dataset
        columns: dict[str, np.ndarray] = {"guild": data["guild"].values}
        for quantity, name in (("mean", "mean"), ("extinction", "probability")):
            for scenario in self._names:
                columns[f"{quantity} ({scenario})"] = data[name].sel(scenario=scenario).values
        columns |= self._draws.risk_difference()
        if "fate" in data:
            for index, scenario in enumerate(self._names):
                columns[f"fate ({scenario})"] = self._fates(index).to_numpy()
        return pd.DataFrame(columns, index=data.indexes["species"])

    def effects(self) -> pd.DataFrame:
        """The change in each guild's abundance, in visits per plant, richness and extinction risk.

        `low` and `high` span 90% of the draws, and `agreement` is the share of draws with the sign
        of the change. `standard_error` is the error of the change from using only so many draws.
        """
        return self._draws.effects()

    def patches(self) -> pd.DataFrame:
        """By patch: the changes in each guild's abundance and in richness, as in `effects`."""
        return self._draws.by_patch()

    def differences(self) -> pd.DataFrame:
        """What differs between the two scenarios."""
        rows = self._settings.get("differences", [])
        index = pd.Index([row[0] for row in rows], name="what")
        return pd.DataFrame([row[1:] for row in rows], index, self._names)

    def community_risk(self) -> pd.DataFrame:
        """By scenario and time: the chance of losing any species, half of them, or every pair."""
        columns = {f"loss_{name}": name for name in INTERVAL_COLUMNS}
        data = self.dataset[list(columns)].rename(columns)
        return data.to_dataframe(["scenario", "time", "loss"]).dropna().reset_index()

    def plot(self) -> "Figure":
        """Each guild's course under both, and the species that gain and lose most."""
        from netmut.experiments.comparison.plots import plot_effects

        if "total" not in self.dataset:
            return self.plot_risk()
        return self._with_footnote(plot_effects(self.dataset, self._draws.by_species()))

    def plot_risk(self) -> "Figure":
        """The risk to the community and to its species under both, with 95% intervals."""
        from netmut.experiments.comparison.plots import plot_risks

        return self._with_footnote(plot_risks(self.community_risk(), self.dataset))

    @property
    def _names(self) -> list[str]:
        return self.dataset["scenario"].values.tolist()

    def _tables(self) -> Tables:
        tables = super()._tables() | {"community_risk": self.community_risk}
        if self._draws.count:
            tables |= {"effects": self.effects, "differences": self.differences}
        if "local_total" in self.dataset:
            tables["patches"] = self.patches
        return tables

    def _figures(self) -> Figures:
        figures: Figures = {self._question: self.plot} if "total" in self.dataset else {}
        if not figures or self.dataset["loss_probability"].max() > 0:
            figures[_RISK_QUESTION] = self.plot_risk
        return figures

    def _description(self) -> Description:
        run = self._second_run
        seed = "" if run.seed is None else f", seed {run.seed}"
        method = (
            f"This describes {self._names[0]}. It is compared with {self._names[1]} ({run.method},"
            f" {run.years:g} years{seed}), which the result file holds in full."
        )
        base = super()._description()._replace(method=f"{method} {describe_method(self._draws)}")
        if not self._draws.count:
            return base._replace(key_column="difference")
        tables = {
            "Effects": effects_for_reading(self.effects()),
            "What differs": self.differences(),
        }
        if "local_total" in self.dataset:
            tables["Effects in each patch"] = effects_for_reading(self.patches())
        tables = {title: table for title, table in tables.items() if len(table)}
        return base._replace(key_column="change", table_note=TABLE_NOTE, extra_tables=tables)

    @property
    def _second_run(self) -> Run:
        return Run.model_validate(self._settings["second"]["run"])


def _describe_unpaired(count: int) -> str:
    if not count:
        return ""
    return f"The changes leave out {counted(count, 'draw')} for being unstable on one side only."


def changes_for_reading(comparison: Comparison) -> pd.DataFrame:
    """For a terminal: the counted species, those that change most first."""
    table = Comparison.summary(comparison)
    table = table[table["status"] == COUNTED] if "status" in table else table
    table = table.sort_index().sort_values(["change", "difference"], key=abs, ascending=False)
    shown = table[["guild"]].assign(change=table["change"].map(signed, na_action="ignore"))
    if comparison.dataset.sizes.get("draw", 0) > 1:
        ranges = table[["change_low", "change_high"]].dropna().itertuples()
        shown["90% range"] = pd.Series({name: signed_range(*ends) for name, *ends in ranges})
    return shown.join(table.filter(regex=r"^extinction \("))
