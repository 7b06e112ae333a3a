"""The result of `tipping`: where species are lost along a driver, and where they return."""

import math
from typing import TYPE_CHECKING, TypedDict

import numpy as np
import pandas as pd

from netmut.display import percent
from netmut.engines.ode.convergence import COURSES, CYCLES, MOVING
from netmut.errors import counted, some
from netmut.results import sentences
from netmut.results.base import Description, StoredAnswer, Tables
from netmut.results.fates import verdict
from netmut.results.fates.verdict import Fate
from netmut.results.labels import parameter_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TippingSettings(TypedDict):
    parameter: str
    values: list[float]
    reseed: float


class Tipping(StoredAnswer):
    """With redrawn parameters, thresholds are medians over the draws, and populations means.

    Draws that have collapsed at the first value are left out of both.
    """

    _settings: TippingSettings
    _question = "Where is each species lost as the driver is pushed, and where does it return?"

    @property
    def collapse(self) -> float | None:
        """The driver's value at which no linked pair is left, or None if that never happens."""
        return self._threshold("collapse")

    @property
    def recovery(self) -> float | None:
        """The value at which a reintroduced pair takes hold again, or None if none ever does."""
        return self._threshold("recovery")

    def _threshold(self, name: str) -> float | None:
        value = float(self.dataset.get(name, math.nan))
        return None if math.isnan(value) else value

    def _finding_text(self) -> str:
        if self.dataset.sizes.get("replicate", 1) > 1:
            return sentences.join_sentences(self._describe_draws(), *self._describe_limits())
        name, values = self._settings["parameter"], self.dataset["driver"].values
        first_loss = self._threshold("first_loss")
        if first_loss is None:
            text = f"{self._opening}, the community loses no species and does not collapse."
            return sentences.join_sentences(text, *self._describe_limits())
        if self.collapse is None:
            survivors = int(self.dataset["survivors"].sel(direction="pushing")[-1])
            text = (
                f"{self._opening}, the community loses its first species at {first_loss:.5g} and"
                f" does not collapse: {survivors:,} of {self._initial_richness:,} are left."
            )
        else:
            text = f"The community collapses at {name} = {self.collapse:.5g}"
            is_gradual = abs(first_loss - self.collapse) > 1e-3 * np.ptp(values)
            text += f", after losing its first species at {first_loss:.5g}." if is_gradual else "."
        details = self._describe_first_losses(first_loss), self._describe_recovery()
        return sentences.join_sentences(text, *details, *self._describe_limits())

    @property
    def _opening(self) -> str:
        values = self.dataset["driver"].values
        return f"As {self._settings['parameter']} goes from {values[0]:g} to {values[-1]:g}"

    @property
    def _initial_richness(self) -> int:
        return int(self.dataset["survivors"].sel(direction="pushing")[0])

    def _describe_first_losses(self, first_loss: float) -> str:
        if "lost_at" not in self.dataset:
            return ""
        names = sorted(self.dataset["species"].values[self.dataset["lost_at"].values == first_loss])
        prefix = f"{len(names):,} together: " if len(names) > 1 else ""
        return f"First to go: {prefix}{some(names, 4)}."

    def _describe_recovery(self) -> str:
        values, full = self.dataset["driver"].values, self._threshold("full_recovery")
        returned = int(self.dataset["survivors"].sel(direction="easing")[0])
        if "fate" in self.dataset:
            sustained = verdict.is_self_sustaining(self.dataset["fate"].isel(driver=0).values)
            returned = int(sustained.all(axis=0).sum())
        reseeded = (
            f"even back at {values[0]:g} with lost species reintroduced at"
            f" {percent(self._settings['reseed'])} of their abundance (see reseed)"
        )
        richness = self._initial_richness
        missing = richness - returned
        if self.collapse is not None and self.recovery is None:
            note = (
                f" Only species that need no partner are left ({returned:,})." if returned else ""
            )
            return f"There is no recovery, {reseeded}.{note}"
        if missing > 0:
            opening = "It does not recover in full"
            if self.recovery is not None:
                opening = f"It recovers only in part, from {self.recovery:.5g}"
            return f"{opening}: {missing:,} of {richness:,} species never return, {reseeded}."
        if self.collapse is None or self.recovery is None:
            return f"All have returned by {full:.5g}." if full is not None else ""
        tolerance, first_loss = 1e-3 * np.ptp(values), self._threshold("first_loss") or 0.0
        full_note = ""
        if full is not None and abs(full - self.recovery) > tolerance:
            full_note = f" All species are back at {full:.5g}."
        if abs(self.recovery - self.collapse) > tolerance:
            gap = abs(self.collapse - self.recovery)
            return f"It recovers only at {self.recovery:.5g}: a hysteresis of {gap:.3g}.{full_note}"
        if full is not None and abs(full - first_loss) > tolerance:
            return (
                f"A first pair returns at the same value, but the last species only at {full:.5g}."
            )
        return f"It recovers at the same value, so there is no hysteresis.{full_note}"

    def _describe_draws(self) -> str:
        table = self.dataset["thresholds"].to_pandas()
        draws, table = len(table), table[table["collapse"] != self.dataset["driver"].values[0]]
        parts = []
        for column, event in {
            "first_loss": "a species is lost",
            "collapse": "the community collapses",
            "full_recovery": "all that were lost return",
        }.items():
            thresholds = pd.Series(table[column]).dropna()
            low, median, high = thresholds.quantile([0.05, 0.5, 0.95])
            detail = f", at a median of {median:.4g} (90% of those: {low:.4g} to {high:.4g})"
            parts.append(f"{event} in {len(thresholds):,}{detail if len(thresholds) else ''}")
        text = f"{self._opening}, over {counted(len(table), 'draw')}: {'; '.join(parts)}."
        if excluded := draws - len(table):
            text += (
                f" That leaves out {excluded:,} of the {draws:,} draws, in which the community had"
                " collapsed at the first value already."
            )
        return text

    def _describe_limits(self) -> list[str]:
        if "fate" not in self.dataset:
            return []
        table, parts = self.summary(), []
        for course, phrase in ((CYCLES, "cycles"), (MOVING, "was still changing")):
            if len(drivers := table["driver"][table["course"] == course].unique()):
                at = some((f"{value:g}" for value in drivers), 4)
                parts.append(
                    f"It {phrase}, and does not settle, at {self._settings['parameter']} = {at}."
                )
        if table["kept_by_inflow"].any():
            parts.append(
                "Species kept alive only by inflow count as lost: up to"
                f" {table['kept_by_inflow'].max():,.0f}, and {table['kept_by_inflow'][0]:,.0f} at"
                " the first value."
            )
        fates = self._species()["fate_at_first"]
        if lost := sentences.names_with_fate(fates, Fate.LOST):
            parts.append(
                f"{counted(len(lost), 'species')} had died out at the first value already."
            )
        return [*parts, sentences.describe_uncounted(fates)]

    def summary(self) -> pd.DataFrame:
        """A row for each direction and value. In a cycle, `total` is the middle of the swing."""
        data = self.dataset[["survivors"]].assign(total=self.dataset["populations"].sum("species"))
        if "fate" in self.dataset:
            data["kept_by_inflow"] = (self.dataset["fate"] == Fate.INFLOW).sum("species")
            course = self.dataset["course"]
            data["course"] = course.copy(data=np.array(COURSES)[course.values])
        return data.to_dataframe(["direction", "driver"]).reset_index()

    def plot(self) -> "Figure":
        from netmut.experiments.hysteresis.plots import plot_hysteresis

        xlabel = parameter_label(self._settings["parameter"], self._community)
        figure = plot_hysteresis(self.dataset, xlabel, self.collapse, self.recovery)
        return self._with_footnote(figure)

    def _species(self) -> pd.DataFrame:
        table = self.dataset.reset_coords()[["guild", "lost_at", "back_at"]].to_dataframe()
        at_first = self.dataset["fate"].sel(direction="pushing").isel(driver=0)
        return table.assign(fate_at_first=verdict.fate_labels(at_first.values))

    def _tables(self) -> Tables:
        tables: Tables = {
            "populations": lambda: self.dataset["populations"].to_dataframe().reset_index()
        }
        if "fate" in self.dataset:
            tables |= {"species": self._species, "thresholds": self.dataset["thresholds"].to_pandas}
        return super()._tables() | tables

    def _description(self) -> Description:
        method = (
            f"We moved {self._settings['parameter']} in {self.dataset.sizes['driver']} steps,"
            " letting the community settle at each from its previous state. On the way back, lost"
            f" species were reintroduced at {self._settings['reseed']:g} of their original"
            " abundance. Thresholds were refined by bisection; collapse means that no linked pair"
            " is left."
        )
        base = super()._description()._replace(method=method, timed=False, key_column="survivors")
        if "fate" not in self.dataset:
            return base
        extra_tables = {"Along the driver": base.table}
        return base._replace(table=self._species(), key_column="lost_at", extra_tables=extra_tables)
