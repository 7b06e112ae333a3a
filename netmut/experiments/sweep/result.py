"""The answer of a sweep: its finding, tables and figures."""

from typing import TYPE_CHECKING, NotRequired, TypedDict

import numpy as np
import pandas as pd

from netmut.display import number, percent
from netmut.errors import NetmutError, counted, suggest_name
from netmut.experiments.sweep.design import SOBOL_INDICES, Design
from netmut.results import sentences
from netmut.results.base import Description, Figures, StoredAnswer, Tables
from netmut.results.fates import verdict
from netmut.results.fates.verdict import Fate
from netmut.results.labels import parameter_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OUTPUTS = {
    "survivors": "Species left at the end",
    "total": "Total abundance at the end",
    "collapse_probability": "Probability of collapse",
}
MORE_OUTPUTS = {
    "collapse_low": "lower end of its 95% interval",
    "collapse_high": "upper end of its 95% interval",
    "stopped": "share of replicates stopped early, as by unbounded growth",
    "holding": "Species that hold on",
    "declining": "species that are there at the end, and declining",
    "kept_by_inflow": "species that only inflow keeps alive",
    "undetermined": "species that are there at the end, and whose fate is undetermined",
    "survivors_sd": "s.d. of survivors over replicates",
    "total_sd": "s.d. of total over replicates",
}
_FRAIL_LABELS = {
    "declining": "Still there but declining",
    "kept_by_inflow": "Kept alive only by inflow",
    "undetermined": "Still there, with an undetermined fate",
}
BY_SPECIES = {
    "mean": "mean abundance at the end",
    "sd": "its standard deviation",
    "extinction_probability": "by the end",
    "fate": "its commonest fate, as a position in fate_name",
}
MEANINGS = {
    **OUTPUTS,
    **MORE_OUTPUTS,
    **BY_SPECIES,
    "populations": "abundance at the end; NaN if stopped early",
}
_COORDINATES = ("species", "guild", "replicate", "sample", "output", "parameter", "fate_name")


class SweepSettings(TypedDict):
    parameters: Design
    samples: int | None
    sobol: bool
    exact: NotRequired[bool]


class Sweep(StoredAnswer):
    """`dataset` has a dimension for each parameter of a grid, or one dimension "sample"."""

    _settings: SweepSettings
    _question = "How does the outcome depend on the varied values?"

    def _finding_text(self) -> str:
        table = self.summary()
        finished = table[table["total"].notna()]
        settings = f"{counted(len(table), 'setting')} of {', '.join(self._settings['parameters'])}"
        stops = self.dataset.attrs.get("stops", "unbounded growth|an undefined rate")
        reasons = stops.replace("|", " or ")
        if finished.empty:
            return f"Over {settings}, every run stopped early with {reasons}."
        fates = self._uncounted_fates()
        frail = [name for name in _FRAIL_LABELS if name in table and finished[name].any()]
        duration = sentences.format_years(self._run.years)
        duration = "their run" if "run.years" in self._settings["parameters"] else duration
        survivors = finished["holding" if frail else "survivors"]
        prefix = "" if self._settings.get("exact", True) else "on average "
        text = (
            f"Over {settings}, {prefix}{_format_range(survivors)}"
            f" of {sentences.is_counted(fates).sum():,} species"
            f" {'hold on after' if frail else 'survive'} {duration}."
        )
        for name in frail:
            where = counted(int((finished[name] > 0).sum()), "setting")
            text += (
                f" {_FRAIL_LABELS[name]}: up to {number(finished[name].max())} more, in {where}."
            )
        if likely := int((table["collapse_probability"] > 0.5).sum()):
            text += (
                f" Collapse by then is more likely than not in {percent(likely / len(table))} of"
                " the settings."
            )
            if "kept_by_inflow" in frail:
                text += f" {sentences.COLLAPSE_WITH_INFLOW}"
        if stopped := int((table["stopped"] > 0).sum()):
            text += (
                f" In {counted(stopped, 'setting')}, runs stopped early with {reasons}, and are"
                " left out of these counts and of the abundances."
            )
        return sentences.join_sentences(
            text, self._describe_sensitivity(), sentences.describe_uncounted(fates)
        )

    def _uncounted_fates(self) -> pd.Series:
        """Each species' fate where that sets it apart at every setting, and otherwise nothing."""
        fates = np.where(self._community.region.unlinked, Fate.UNLINKED, Fate.SURVIVING)
        if "fate" in self.dataset:
            fates = self.dataset["fate"].values.reshape(-1, len(fates))
            is_apart = np.isin(fates, verdict.UNCOUNTED).all(axis=0)
            fates = np.where(is_apart, fates[0], Fate.SURVIVING)
        return pd.Series(verdict.fate_labels(fates), self.dataset.indexes["species"])

    def _describe_sensitivity(self) -> str:
        if not (self._settings["sobol"] and len(indices := self.sensitivity().dropna())):
            return ""
        output = indices.index.get_level_values("output")[0]
        ranks = indices.loc[output].sort_values("total_order", ascending=False)
        index, margin = ranks["total_order"], ranks["total_order_margin"]
        if len(ranks) > 1 and index.iloc[0] - index.iloc[1] <= np.hypot(*margin[:2]):
            return (
                f"{ranks.index[0]} and {ranks.index[1]} cannot be told apart in what they do to"
                f" {output} (total Sobol indices {index.iloc[0]:.2f} and {index.iloc[1]:.2f})."
            )
        return (
            f"{ranks.index[0]} matters most for {output} (total Sobol index {index.iloc[0]:.2f})."
        )

    def summary(self) -> pd.DataFrame:
        """A row for each setting: who is left, total abundance and the probability of collapse."""
        columns = [name for name in (*OUTPUTS, *MORE_OUTPUTS) if name in self.dataset]
        table = self.dataset[columns].to_dataframe().reset_index()
        return table.rename(columns=self._names)[[*self._names.values(), *columns]]

    def sensitivity(self) -> pd.DataFrame:
        """Sobol's first-order and total indices of each output, with 95% margins."""
        if not self._settings["sobol"]:
            raise NetmutError("this sweep has no Sobol indices", "Run it with samples and sobol.")
        return self.dataset[list(SOBOL_INDICES)].to_dataframe(["output", "parameter"])

    def plot(self, output: str | None = None) -> "Figure":
        """One of the summary's outputs against the parameters; by default, the two main ones."""
        from netmut.experiments.sweep.plots import plot_sweep

        if output not in (None, *OUTPUTS):
            raise NetmutError(f"unknown output {output!r}", suggest_name(str(output), OUTPUTS))
        labels = {key: parameter_label(name, self._community) for key, name in self._names.items()}
        outputs = [output] if output else ["survivors", "total"]
        return self._with_footnote(plot_sweep(self.dataset, labels, outputs))

    def plot_sensitivity(self) -> "Figure":
        """The Sobol indices, with their 95% intervals."""
        from netmut.experiments.sweep.plots import plot_sobol

        labels = {name: parameter_label(name, self._community) for name in self._names.values()}
        return self._with_footnote(plot_sobol(self.sensitivity().rename(index=labels), OUTPUTS))

    @property
    def _names(self) -> dict[str, str]:
        return {coordinate_of(name): name for name in self._settings["parameters"]}

    def _by_species(self) -> pd.DataFrame:
        columns = [name for name in BY_SPECIES if name in self.dataset]
        table = self.dataset[columns].to_dataframe().reset_index()
        if "fate" in table:
            table["fate"] = verdict.fate_labels(table["fate"].to_numpy())
        return table

    def _tables(self) -> Tables:
        tables: Tables = {"summary": self.summary, "species": self._by_species}
        return tables | ({"sensitivity": self.sensitivity} if self._settings["sobol"] else {})

    def _figures(self) -> Figures:
        figures = super()._figures()
        if self._settings["sobol"]:
            question = "Which value matters most? Sobol indices, with 95% intervals."
            figures[question] = self.plot_sensitivity
        return figures

    def _description(self) -> Description:
        design = "a Latin hypercube" if self._settings["samples"] else "a full grid"
        if self._settings["sobol"]:
            design = "Sobol's design (SALib)"
        method = (
            f"We varied {', '.join(self._names.values())} over {design} of"
            f" {self.dataset['survivors'].size:,} settings, with the same random numbers at each."
        )
        return super()._description()._replace(method=method, key_column="survivors")


def _format_range(values: pd.Series) -> str:
    low, high = number(values.min()), number(values.max())
    return low if low == high else f"between {low} and {high}"


def coordinate_of(name: str) -> str:
    """A parameter's name, changed only if NetCDF or the dataset's own variables forbid it."""
    is_reserved = name in MEANINGS or name in _COORDINATES
    return f"{name}_" if is_reserved else name.replace("/", "_")
