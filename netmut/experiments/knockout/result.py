"""The result of knockouts: secondary extinctions and robustness."""

from typing import TYPE_CHECKING, TypedDict

import numpy as np
import pandas as pd

from netmut.display import format_top, number
from netmut.errors import counted
from netmut.experiments.knockout.dataset import CURVES
from netmut.results import sentences
from netmut.results.base import Description, StoredAnswer, Tables
from netmut.results.fates import verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MIN_REPORTED = 0.05  # secondary extinctions on average


class KnockoutSettings(TypedDict, total=False):
    guild: str
    orders: int
    # In a model:
    settled: bool
    stop: str  # in words, if the run with nobody removed stops early
    unsettled: int  # runs
    # By the links alone:
    links_only: bool
    dependence: list[float]
    redrawn: dict[str, str]
    rewiring: dict[str, object] | None
    replicates: int


class Knockout(StoredAnswer):
    _settings: KnockoutSettings
    _question = "Whose loss takes most others with it, and how robust is the community?"

    def _finding_text(self) -> str:
        table, settings = self.summary(), self._settings
        alive = float(self.dataset["survival"].sum())
        fates = table.get("fate", pd.Series(dtype=object))
        footnote = sentences.describe_uncounted(fates)
        if inflow_note := sentences.describe_inflow(fates):
            footnote = sentences.join_sentences(
                inflow_note, "Such species count as lost.", footnote
            )
        if table["survival"].isna().all():
            return f"{settings['stop']} So there is nothing to compare with."
        if not alive:
            text = "No species survives even with none removed, so there is nothing to knock out."
            return sentences.join_sentences(settings.get("stop", ""), text, footnote)
        top = table["secondary_extinctions"][table["secondary_extinctions"] > _MIN_REPORTED]
        text = f"Of the {number(alive)} species that survive undisturbed, "
        if table["survival"].between(0, 1, inclusive="neither").any():
            tried_species = counted(int((table["survival"] > 0).sum()), "species")
            text = f"Of the {tried_species} that survive undisturbed in at least one replicate, "
        if settings.get("links_only"):
            text = f"By the links alone, with no rates: of {number(alive)} linked species, "
        if top.empty:
            any_stopped = table["secondary_extinctions"].isna().any()
            qualifier = "of those that could be run " if any_stopped else ""
            any_losses = table["secondary_extinctions"].max() > 0
            lost = f"more than {_MIN_REPORTED} others on average" if any_losses else "another"
            text += f"none {qualifier}takes {lost} with it when it is removed."
        else:
            take = sentences.verb(len(top), "takes others with it", "take others with them")
            worst = format_top(top, lambda n: number(round(n, 1)))
            text += f"{len(top):,} {take} when removed. Most secondary extinctions: {worst}."
        if not (settings.get("links_only") or settings["settled"]):
            text += f" Only losses within {sentences.format_years(self._run.years)} are counted."
        details = self._describe_robustness(), self._describe_limits(table)
        return sentences.join_sentences(settings.get("stop", ""), text, *details, footnote)

    def _describe_robustness(self) -> str:
        if not self.dataset.sizes["order"]:
            return ""
        areas, settings = self.robustness().loc["random"], self._settings
        orders = counted(settings["orders"], "order")
        subject = f"Robustness to the random loss of {settings['guild']}, over {orders},"
        if np.isnan(areas["dynamic"]):
            return f"{subject} is unknown, because some runs stopped early."
        if settings.get("links_only") and not (settings["dependence"] or settings["rewiring"]):
            return f"{subject} is {areas['topological']:.2f}."
        baseline = "the links alone suggest"
        if settings.get("links_only"):
            baseline = "with no coextinction or rewiring it is"
        return f"{subject} is {areas['dynamic']:.2f}; {baseline} {areas['topological']:.2f}."

    def _describe_limits(self, table: pd.DataFrame) -> str:
        stopped = int((table["stopped"] > 0).sum()) if "stopped" in table else 0
        parts = []
        if stopped:
            species = counted(stopped, "species")
            parts.append(f"Runs stopped early after the removal of {species}, and are left out.")
        if count := self._settings.get("unsettled", 0):
            parts.append(f"{counted(count, 'run')} had not settled, and may go on to lose more.")
        return " ".join(parts)

    def summary(self) -> pd.DataFrame:
        """Species ranked by the secondary extinctions that their removal causes."""
        counts = ["secondary_extinctions", "topological_extinctions"]
        table = self.dataset.reset_coords()[["guild", "degree", "survival", *counts]].to_dataframe()
        if "fate" in self.dataset:
            table["fate"] = verdict.fate_labels(self.dataset["fate"].values)
        if "stopped" in self.dataset and self.dataset["stopped"].any():
            table["stopped"] = self.dataset["stopped"].values
        return table.sort_values(
            ["secondary_extinctions", "degree"], ascending=False, kind="stable"
        )

    def losses(self) -> pd.DataFrame:
        """Who follows whom: for each removed species, the rise in each other's chance of loss."""
        names, data = self.dataset["species"].values, self.dataset
        return pd.DataFrame(
            {
                "removed": names[data["loss_removed"].values],
                "lost": names[data["loss_lost"].values],
                "added_risk": data["loss_risk"].values,
            }
        )

    def curves(self) -> pd.DataFrame:
        """The share of the other guild that is left, by order and share removed, with 90% bands."""
        bands = [f"{name}_{end}" for name in CURVES for end in ("low", "high")]
        columns = [name for name in (*CURVES, *bands) if name in self.dataset]
        return self.dataset[columns].to_dataframe(["order", "removed"]).reset_index()

    def robustness(self) -> pd.DataFrame:
        """The area under each curve, from 0 (fragile) to 1."""
        return self.dataset[list(CURVES)].integrate("removed").to_dataframe()

    def plot(self) -> "Figure":
        from netmut.experiments.knockout.plots import plot_knockout

        figure = plot_knockout(self.summary(), self.curves(), self._settings["guild"])
        return self._with_footnote(figure)

    def _tables(self) -> Tables:
        return super()._tables() | {"losses": self.losses, "robustness": self.curves}

    def _description(self) -> Description:
        settings = self._settings
        if settings.get("links_only"):
            method = _describe_rules(settings)
        elif settings["settled"]:
            method = (
                "We let the community settle, removed each species in turn and let it settle again."
            )
        else:
            method = (
                "We ran the scenario without each species in turn, beside an undisturbed run with"
                " the same random numbers."
            )
        method += (
            f" Robustness is the area under the curve of survivors as the {settings['guild']} are"
            f" removed, by degree or in {counted(settings['orders'], 'random order')}."
        )
        base, timed = super()._description(), not settings.get("settled")
        return base._replace(method=method, timed=timed, key_column="secondary_extinctions")


def _describe_rules(settings: KnockoutSettings) -> str:
    text = "We removed each species in turn from the visit matrix, with no rates."
    if settings["dependence"]:
        text += (
            " Each partner of a lost species died with a chance of its dependence times the share"
            " of its visits that it lost, and so on in waves (Vieira & Almeida-Neto 2015)."
        )
        for guild, spec in settings.get("redrawn", {}).items():
            text += f" The dependence of {guild} was drawn anew in each replicate ({spec})."
    else:
        text += " A species was lost when it had no partner left."
    if rewiring := settings["rewiring"]:
        text += (
            " Species first tried to move lost visits to survivors, by the rule"
            f' "{rewiring["rule"]}" (Vizentin-Bugoni et al. 2020).'
        )
    return text
