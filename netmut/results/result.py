"""The result of a simulation."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from netmut.engines.batch import OUTCOMES
from netmut.errors import NetmutError, warn
from netmut.results import tables
from netmut.results.base import Stored
from netmut.results.findings import simulation_finding
from netmut.results.tally import count_by, ever_present, loss_times, sample_size

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_CSV_ROWS = 1_000_000  # what a spreadsheet opens


class Result(Stored):
    """Populations through time in each replicate, and what they add up to."""

    @property
    def populations(self) -> xr.DataArray:
        """(replicate, time, species), plants first, with time 0."""
        return self.dataset["populations"]

    @property
    def effective_rates(self) -> xr.DataArray:
        """r_eff at the same times. For a model without one, the per-capita rate."""
        return self.dataset["effective_rates"]

    @property
    def extinction_times(self) -> xr.DataArray:
        """(replicate, species), in years and to the step. NaN for a survivor."""
        return self.dataset["extinction_time"]

    def finding(self) -> str:
        return simulation_finding(
            self.dataset, self._run, self.outcomes(), self._exact, ever_present(self._community)
        )

    def summary(self) -> pd.DataFrame:
        """By species: final mean and quantiles, and the chance and mean time of extinction."""
        return tables.species_summary(self.dataset, self._quantiles, self._exact)

    def trajectories(self) -> pd.DataFrame:
        """By time and species: the mean, standard deviation and quantiles over replicates."""
        spread = self._quantiles.to_dataset("quantile")
        return tables.tidy(self.dataset[["mean", "sd"]].assign(spread), ("time", "species"))

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each replicate, time and species."""
        return tables.records(self.dataset)

    def extinctions(self) -> pd.DataFrame:
        """A row for each extinction, with its time in years and its day."""
        return tables.extinctions(self.dataset)

    def outcomes(self) -> pd.DataFrame:
        """How each replicate ended and, if it stopped early, when and for which species."""
        data = self.dataset
        species = np.array([*data["species"].values.tolist(), None], dtype=object)
        return pd.DataFrame(
            {
                "outcome": np.array(OUTCOMES)[data["outcome"].values],
                "time": data["stop_time"].values,
                "species": species[data["stop_species"].values],
            },
            index=data.indexes["replicate"],
        )

    def risk(self, below: float | None = None) -> pd.DataFrame:
        """By time and species: the chance of extinction so far, or of a fall `below` a number."""
        counts, _, total = self._risk_counts(below)
        return tables.risk(counts, total, self._exact)

    def community_risk(self, below: float | None = None) -> pd.DataFrame:
        """By time: the chance of losing any species, half of them, or every linked pair."""
        _, counts, total = self._risk_counts(below)
        return tables.risk(counts, total, self._exact)

    def plot(self, *, log: bool | None = None) -> "Figure":
        """Trajectories by guild, with the median and 50% and 90% bands for an ensemble."""
        from netmut.results.plots import plot_trajectories

        return plot_trajectories(
            self._quantiles, self._community, self._lost, self._replicates, "Population", log
        )

    def plot_rates(self) -> "Figure":
        """Effective rates by guild."""
        from netmut.results.plots import plot_trajectories

        rates = tables.quantiles(self._sample(self.effective_rates))
        return plot_trajectories(
            rates, self._community, self._lost, self._replicates, "Effective rate (per year)", False
        )

    def plot_risk(self, below: float | None = None) -> "Figure":
        """Extinction or quasi-extinction curves with 95% intervals."""
        from netmut.results.plots import plot_risk

        return plot_risk(self.risk(below), self.community_risk(below), self._community, below)

    @property
    def _replicates(self) -> int:
        return int(self.dataset["outcomes"].sum())

    @property
    def _lost(self) -> np.ndarray:
        return self.dataset["extinct"].values[-1] > self._replicates / 2

    @property
    def _exact(self) -> bool:
        return not (self._run.counts_individuals or self._community.is_random)

    def _sample(self, records: xr.DataArray) -> xr.DataArray:
        return records if self._run.keep == "all" else records[: sample_size(records[0].size)]

    @cached_property
    def _quantiles(self) -> xr.DataArray:
        return tables.quantiles(self._sample(self.populations))

    def _risk_counts(self, below: float | None) -> tuple[xr.DataArray, xr.DataArray, int]:
        data = self.dataset
        if below is None:
            return data["extinct"], data["losses"], self._replicates
        if below == self._run.quasi_extinction:
            return data["quasi_extinct"], data["quasi_losses"], self._replicates
        if not below > 0:
            raise NetmutError(f"{below} is not allowed", "Give a population above 0.", "below")
        warn(
            f"Dips below {below:g} are seen only at the recorded times. Run with"
            f" quasi_extinction={below:g} to see them all."
        )
        records, clock = self._sample(self.populations).values, data["time"].values
        fallen = (records < below) & np.logical_or.accumulate(records > 0, axis=1)
        times = np.where(fallen.any(axis=1), clock[fallen.argmax(axis=1)], np.nan)
        species = data["extinct"].copy(data=count_by(times, clock))
        return (
            species,
            data["losses"].copy(data=count_by(loss_times(times, self._community), clock)),
            len(times),
        )

    def _first_replicates(self, rows_each: int, name: str) -> xr.Dataset:
        most = max(1, _MAX_CSV_ROWS // max(rows_each, 1))
        if most < self.dataset.sizes["replicate"]:
            warn(f"{name}.csv holds the first {most:,} replicates. The NetCDF file has them all.")
        return self.dataset.isel(replicate=slice(most))

    def _tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        extinctions = -(-int(self.dataset["extinct"][-1].sum()) // self._replicates)
        found: dict[str, Callable[[], pd.DataFrame]] = {
            "summary": self.summary,
            "trajectories": self.trajectories,
            "populations": lambda: tables.records(
                self._first_replicates(self.populations[0].size, "populations")
            ),
            "extinctions": lambda: tables.extinctions(
                self._first_replicates(extinctions, "extinctions")
            ),
            "risk": self.risk,
            "community_risk": self.community_risk,
        }
        if below := self._run.quasi_extinction:
            found["quasi_extinction_risk"] = lambda: self.risk(below)
        if self.dataset["outcomes"][1:].any():
            found["outcomes"] = self.outcomes
        return found

    def _figures(self) -> dict[str, Callable[[], "Figure"]]:
        from netmut.results.network_plots import plot_community

        figures: dict[str, Callable[[], Figure]] = {
            "Populations through time.": self.plot,
            "Effective rates. A species grows only while its rate is above zero.": self.plot_rates,
        }
        if self.dataset["extinct"].any():
            figures["The chance of having died out by each year."] = self.plot_risk
        if below := self._run.quasi_extinction:
            figures[f"The chance of having fallen below {below:g}."] = lambda: self.plot_risk(below)
        return figures | {"The network of benefits.": lambda: plot_community(self._community)}
