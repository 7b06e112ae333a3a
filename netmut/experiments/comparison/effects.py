"""Paired differences: each draw of the second scenario against the same draw of the first."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from netmut.errors import NetmutError
from netmut.experiments.comparison.dataset import COUNTED, INTERVAL_COLUMNS, Settings
from netmut.results.fates.verdict import Fate
from netmut.results.intervals import central_range, median_error, standard_error

VISITS, RICHNESS, RISK = "visits per plant", "richness", "extinction risk"
RELATIVE = "share of the baseline"
CHANGE_COLUMNS = ("change", "change_low", "change_high", "agreement", "change_standard_error")
_EFFECT_COLUMNS = ["change", "low", "high", "agreement", "standard_error"]
_ROUNDING = 1e-12  # draws that differ by no more are equal
_ODE_COLUMNS = ["ode_change", "ode_low", "ode_high"]


def abundance_of(guild: str) -> str:
    return f"abundance of {guild}"


def relative_change(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """From nothing to nothing is no change, and from nothing to something an infinite one."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(before == after, 0.0, after / before - 1)


@dataclass(frozen=True)
class PairedDraws:
    """A view of a comparison's dataset. One that netmut 1.1 stored has no draws."""

    dataset: xr.Dataset

    @cached_property
    def settings(self) -> Settings:
        return json.loads(self.dataset.attrs["settings"])

    @property
    def has_stops(self) -> bool:
        return any(self.settings.get("stops", ()))

    @property
    def count(self) -> int:
        return self.dataset.sizes.get("draw", 0)

    @cached_property
    def is_counted(self) -> np.ndarray:
        return self.dataset["status"].values == COUNTED

    @cached_property
    def is_present(self) -> np.ndarray:
        """(scenario, species): whether it is there at some time."""
        fates = np.nan_to_num(self.dataset["fate"].values, nan=Fate.NEVER_PRESENT)
        return ~np.isin(fates, [Fate.NEVER_PRESENT, Fate.NOT_ARRIVED])

    @cached_property
    def is_lost(self) -> np.ndarray:
        """(scenario, draw, species)."""
        return (self.dataset["final"].values == 0) & self.is_present[:, None]

    def species_changes(self, name: str = "final") -> np.ndarray:
        """(draw, species); NaN for a species that the first scenario lacks."""
        before, after = np.nan_to_num(self.dataset[name].values)
        return np.where(self.is_present[0], relative_change(before, after), np.nan)

    @property
    def responds(self) -> bool:
        """Whether a counted species differs in some draw, but for chance births and deaths."""
        changes = self.species_changes("ode_final" if "ode_final" in self.dataset else "final")
        return bool(np.any(np.abs(changes[:, self.is_counted]) > self.settings["tolerance"]))

    def by_species(self) -> pd.DataFrame:
        return self._by_species.copy()

    @cached_property
    def _by_species(self) -> pd.DataFrame:
        species = self.dataset.indexes["species"]
        if not self.count:
            return pd.DataFrame(np.nan, species, [*CHANGE_COLUMNS, "visits_change"])
        changes = self.species_changes()
        table = pd.DataFrame(self._of_median(changes).T, species, CHANGE_COLUMNS)
        # A draw in which a species is lost under both says nothing of its change.
        is_left = np.asarray(~self.is_lost.all(axis=0))
        for k in np.flatnonzero(is_left.any(axis=0) & ~is_left.all(axis=0)):
            median, low, high, _, error = self._of_median(changes[is_left[:, k], k])
            table.iloc[k] = [median, low, high, self._agreement(changes[:, k], median), error]
        visits = pd.DataFrame(np.minimum(self._visit_changes, 1e60), columns=species).median()
        table["visits_change"] = visits.mask(visits > 1e30, np.inf)
        return table.assign(**{key: self.dataset[key].values for key in ("status", "guild")})

    @cached_property
    def _visit_changes(self) -> np.ndarray:
        """(draw, species), for the plants that are left under both."""
        is_left = np.all(self.dataset["final"].values > 0, axis=0)
        return np.where(is_left, relative_change(*self.dataset["visits"].values), np.nan)

    def effects(self) -> pd.DataFrame:
        """See Comparison.effects."""
        return self._effects.copy()

    @cached_property
    def _effects(self) -> pd.DataFrame:
        columns = ["baseline", *_EFFECT_COLUMNS, "unit"]
        rows = self._abundance_effects() | self._other_effects() if self.count else {}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("measure")
        if "ode_final" in self.dataset:
            by_ode = {
                abundance_of(guild): central_range(relative_change(*totals))[[1, 0, 2]]
                for guild, totals in self._totals("ode_final").items()
            }
            table = table.join(pd.DataFrame.from_dict(by_ode, "index", columns=_ODE_COLUMNS))
        return table

    def by_patch(self) -> pd.DataFrame:
        """See Comparison.patches."""
        if "local_total" not in self.dataset:
            raise NetmutError("these two scenarios do not both have patches", "Use effects().")
        names = self.dataset["patch"].values.tolist()
        return pd.concat({name: self.in_patches([name]) for name in names}, names=["patch"])

    def in_patches(self, names: Sequence[str]) -> pd.DataFrame:
        """The effects on these patches' abundances together, and on their mean richness."""
        data = self.dataset[["local_total", "local_richness"]].sel(patch=list(names))
        rows: dict[str, list[float | str]] = {}
        for guild in data["of_guild"].values.tolist():
            totals = data["local_total"].sel(of_guild=guild).sum("patch").values
            changes = self._of_median(relative_change(*totals))
            rows[abundance_of(guild)] = [np.median(totals[0]), *changes, RELATIVE]
        before, after = data["local_richness"].sum("of_guild").mean("patch").values
        rows[RICHNESS] = [before.mean(), *self._of_mean(after - before), "species"]
        columns = ["baseline", *_EFFECT_COLUMNS, "unit"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("measure")

    def _totals(self, name: str) -> dict[str, np.ndarray]:
        """By guild, as (scenario, draw)."""
        values, guilds = np.nan_to_num(self.dataset[name].values), self.dataset["guild"].values
        return {
            guild: values[..., self.is_counted & (guilds == guild)].sum(axis=-1)
            for guild in dict.fromkeys(guilds[self.is_counted].tolist())
        }

    def _abundance_effects(self) -> dict[str, list[float | str]]:
        return {
            abundance_of(guild): [
                float(np.median(totals[0])),
                *self._of_median(relative_change(*totals)),
                RELATIVE,
            ]
            for guild, totals in self._totals("final").items()
        }

    def _other_effects(self) -> dict[str, list[float | str]]:
        rows: dict[str, list[float | str]] = {}
        visits = pd.DataFrame(self._visit_changes[:, self.is_counted]).replace(np.inf, np.nan)
        if len(by_draw := visits.mean(axis=1).dropna().to_numpy()):
            rows[VISITS] = [np.nan, *self._of_median(by_draw), RELATIVE]
        richness = np.sum(self.dataset["final"].values[..., self.is_counted] > 0, axis=-1)
        rows[RICHNESS] = [richness[0].mean(), *self._of_mean(richness[1] - richness[0]), "species"]
        if (in_both := self.is_counted & self.is_present.all(axis=0)).any():
            risk = self.is_lost[..., in_both].mean(axis=-1)
            rows[RISK] = [risk[0].mean(), *self._of_mean(risk[1] - risk[0]), "probability"]
        return rows

    def _of_median(self, changes: np.ndarray) -> np.ndarray:
        """The rows of CHANGE_COLUMNS, from changes whose first axis is the draws."""
        low, median, high = central_range(changes)
        agreement = self._agreement(changes, median)
        return np.array([median, low, high, agreement, self._error(median_error(changes))])

    def _of_mean(self, changes: np.ndarray) -> list[float]:
        """For counts, whose median is mostly 0."""
        (low, _, high), mean = central_range(changes), changes.mean()
        error = self._error(np.array(standard_error(changes.astype(float))))
        return [float(each) for each in (mean, low, high, self._agreement(changes, mean), error)]

    def _agreement(self, changes: np.ndarray, centre: np.ndarray) -> np.ndarray:
        def sign(values: np.ndarray) -> np.ndarray:
            return np.sign(values) * (np.abs(values) > self.settings["tolerance"])

        return np.where(np.isnan(centre), np.nan, np.mean(sign(changes) == sign(centre), axis=0))

    def _error(self, estimate: np.ndarray) -> np.ndarray:
        if self.settings["is_exact"]:
            return np.zeros(estimate.shape)
        return np.where(np.isinf(estimate), np.nan, estimate * (estimate > _ROUNDING))

    def risk_difference(self) -> dict[str, np.ndarray]:
        """By species, with Newcombe's (1998) 95% interval from the two Wilson intervals."""
        (p, q), (p_low, q_low), (p_high, q_high) = (
            self.dataset[n].values for n in INTERVAL_COLUMNS
        )
        correlation = self._loss_correlation() if self.count and self.settings["is_paired"] else 0.0

        def margin(one: np.ndarray, other: np.ndarray) -> np.ndarray:
            return np.sqrt(np.maximum(one**2 - 2 * correlation * one * other + other**2, 0))

        return {
            "difference": q - p,
            "difference_low": q - p - margin(q - q_low, p_high - p),
            "difference_high": q - p + margin(q_high - q, p - p_low),
        }

    def _loss_correlation(self) -> np.ndarray:
        """Between a species' losses under the two, with Newcombe's correction for continuity."""
        first, second = self.is_lost.mean(axis=1)
        covariance = self.is_lost.all(axis=0).mean(axis=0) - first * second
        corrected = np.where(
            covariance > 0, np.maximum(covariance - 0.5 / self.count, 0), covariance
        )
        spread = np.sqrt(first * (1 - first) * second * (1 - second))
        return np.divide(corrected, spread, out=np.zeros(len(spread)), where=spread > 0)
