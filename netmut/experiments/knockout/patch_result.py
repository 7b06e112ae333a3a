"""The result of knockouts of patches."""

import warnings
from typing import TYPE_CHECKING, TypedDict

import numpy as np
import pandas as pd

from netmut.community.variants import Variants
from netmut.display import either, joined, number
from netmut.errors import clipped, counted, some
from netmut.results import sentences
from netmut.results.base import Description, StoredAnswer, Tables
from netmut.results.fates import verdict
from netmut.results.intervals import standard_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MIN_REPORTED = 0.05  # species on average
_SOLVER_ERROR = 1e-7  # of an abundance
_MAX_NAMED = 3


class PatchKnockoutSettings(TypedDict):
    settled: bool
    stop: str  # in words, if the run with no patch lost stops early
    unsettled: int  # runs


class PatchKnockout(StoredAnswer):
    """What the region loses with each of its patches."""

    _settings: PatchKnockoutSettings
    _question = "Which patch matters most to the region?"

    def summary(self) -> pd.DataFrame:
        """Patches ranked by the species that the region loses with each.

        `only_there` counts the species that start in no other patch. Each guild's loss is a share
        of its mean regional abundance. Values are of all draws together; low and high span 90%.
        """
        data = self.dataset
        columns = {
            "area": data["area"].values,
            "species": data["present"].values.sum(axis=1, dtype=int),
            "only_there": data["only_there"].values,
        }
        losses = {"species_lost": data["species_lost"].values}
        # Every run may have stopped, or ended with nobody.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            columns["species_lost"] = np.nanmean(losses["species_lost"], axis=1)
            for guild in data["of_guild"].values.tolist():
                before, left = (
                    data[n].sel(of_guild=guild).values for n in ("abundance", "abundance_left")
                )
                before, lost = np.where(np.isnan(left), np.nan, before), before - left
                lost[np.abs(lost) < _SOLVER_ERROR * before] = 0.0
                # A mean of ratios would be ruled by the draws that end with few individuals.
                total = np.nansum(before, axis=1)
                columns[f"{guild}_lost"] = np.where(
                    total > 0, np.nansum(lost, axis=1) / total, np.nan
                )
                losses[f"{guild}_lost"] = np.where(before > 0, lost / before, np.nan)
            for name, draws in losses.items() if data.sizes["replicate"] > 1 else ():
                low, high = np.nanquantile(draws, [0.05, 0.95], axis=1)
                columns |= {f"{name}_low": low, f"{name}_high": high}
        table = pd.DataFrame(columns, data.indexes["patch"])
        return table.sort_values(
            ["species_lost", "pollinators_lost"], ascending=False, kind="stable"
        )

    def losses(self) -> pd.DataFrame:
        """For each lost patch, the species whose chance of regional extinction rises with it."""
        data = self.dataset
        patches, species = np.nonzero(data["added_risk"].values > 0)
        present = data["present"].values > 0
        return pd.DataFrame(
            {
                "patch": data["patch"].values[patches],
                "species": data["species"].values[species],
                "guild": data["guild"].values[species],
                "added_risk": data["added_risk"].values[patches, species],
                "only_there": present[patches, species] & (present.sum(axis=0)[species] == 1),
            }
        )

    def plot(self) -> "Figure":
        """The species and the abundance that are lost with each patch."""
        from netmut.experiments.knockout.plots import plot_patch_knockout

        guilds = self.dataset["of_guild"].values.tolist()
        return self._with_footnote(plot_patch_knockout(self.summary(), guilds))

    def _finding_text(self) -> str:
        table, stop = self.summary().dropna(subset="species_lost"), self._settings["stop"]
        if table.empty:
            return sentences.join_sentences(
                stop, "No pair of runs reached the end, so nothing was compared."
            )
        if not (alive := float(self.dataset["survival"].sum())):
            text = "No species survives even with no patch lost."
            return sentences.join_sentences(stop, text, self._describe_inflow())
        fates = pd.Series(
            verdict.fate_labels(self.dataset["fate"].values), self.dataset.indexes["species"]
        )
        return sentences.join_sentences(
            stop,
            self._describe_species(table, alive),
            self._describe_gain(table),
            self._describe_abundance(table),
            *self._describe_limits(),
            self._describe_inflow(),
            self._describe_lost_anyway(fates),
            sentences.describe_uncounted(fates),
        )

    def _describe_species(self, table: pd.DataFrame, alive: float) -> str:
        average = "on average " if self.dataset.sizes["replicate"] > 1 else ""
        alive_text, lost = number(round(alive, 1)), table["species_lost"].round(9)
        if lost.max() <= _MIN_REPORTED:
            few = f"more than {_MIN_REPORTED} species on average" if lost.max() > 0 else "a species"
            return f"Losing any one patch does not cost the region {few}."
        worst = [clipped(str(name)) for name in lost.index[lost == lost.max()]]
        cost = f"{average}{_species(lost.max())} of the {alive_text} left when undisturbed"
        if len(worst) == len(lost) > 1:
            return f"Every patch costs the region the same number of species: {cost}."
        named = either(worst) if len(worst) <= _MAX_NAMED else f"any one of {len(worst):,} patches"
        text = f"Losing {named} costs the region the most species: {cost}."
        if len(worst) == 1:
            only_there = int(table["only_there"].iloc[0])
            count = counted(only_there, "species") if only_there else "no species"
            text += f" At the start, {count} {'are' if only_there > 1 else 'is'} found only there."
        if len(others := lost[(lost < lost.max()) & (lost > _MIN_REPORTED)]):
            counts = [f"{_species(n)} with {clipped(str(name))}" for name, n in others[:2].items()]
            text += f" The region loses {joined(counts)}."
        return text

    def _describe_gain(self, table: pd.DataFrame) -> str:
        """Losing a patch in which movers die can help the others."""
        patch, gain = table.index[-1], -table["species_lost"].iloc[-1]
        draws = self.dataset["species_lost"].sel(patch=patch).values
        is_exact = len(draws) == 1 and not self._run.counts_individuals
        if gain <= max(_MIN_REPORTED, 0.0 if is_exact else 3 * standard_error(draws)):
            return ""
        average = " on average" if len(draws) > 1 else ""
        return f"Without {patch}, the region keeps {_species(gain)} more species{average}."

    def _describe_lost_anyway(self, fates: pd.Series) -> str:
        """After settling they are gone, so it is not seen whether losing a patch saves them."""
        names = sentences.names_with_fate(fates, verdict.Fate.LOST)
        if not (names and self._settings["settled"]):
            return ""
        draws = ", in most draws" if self.dataset.sizes["replicate"] > 1 else ""
        return f"Extinct even with no patch lost{draws}: {some(names, _MAX_NAMED)}."

    def _describe_abundance(self, table: pd.DataFrame) -> str:
        clauses = []
        for guild in self.dataset["of_guild"].values.tolist():
            shares = table[f"{guild}_lost"].dropna()
            if len(shares) and shares.max() > 0:
                clauses.append(f"{shares.max():.0%} of the {guild}, with {shares.idxmax()}")
        return f"The largest loss of abundance is {', and '.join(clauses)}." if clauses else ""

    def _describe_inflow(self) -> str:
        if not Variants.of(self._community).may_have_inflow().any():
            return ""
        return "A species that only inflow keeps alive counts as lost."

    def _describe_limits(self) -> list[str]:
        parts, settings = [], self._settings
        if not self._community.may_disperse.any():
            parts.append("Without dispersal, losing one patch changes nothing in the others.")
        if not settings["settled"]:
            parts.append(
                f"Only losses within {sentences.format_years(self._run.years)} are counted."
            )
        if stopped := int(self.dataset["species_lost"].isnull().sum()):
            parts.append(f"Left out, for stopping early: {counted(stopped, 'pair')} of runs.")
        if count := settings["unsettled"]:
            parts.append(f"{counted(count, 'run')} had not settled, and may go on to lose more.")
        return parts

    def _tables(self) -> Tables:
        return super()._tables() | {"losses": self.losses}

    def _description(self) -> Description:
        method = (
            "We let the community settle, destroyed each patch in turn and let it settle again."
        )
        if not (settled := self._settings["settled"]):
            method = (
                "We ran the scenario without each patch in turn, beside an undisturbed run with the"
                " same random numbers."
            )
        note = (
            "only_there counts the species that start in no other patch; species_lost are those"
            " that the region loses; each guild's loss is a share of its regional abundance."
        )
        base = super()._description()
        return base._replace(method=method, timed=not settled, table_note=note)


def _species(mean: float) -> str:
    return number(round(mean, 2 if mean < 1 else 1))
