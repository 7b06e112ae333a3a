"""A simulation's replicates, with the community and the run that gave them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from netmut.community.community import Community
from netmut.community.dynamics.linearisation import arrivals
from netmut.community.sampling import draw_variants
from netmut.community.variants import Variants
from netmut.engines.batch import COMPLETED, OUTCOMES
from netmut.errors import NetmutError, warn
from netmut.results import tables
from netmut.results.accumulators import cumulative_counts, loss_times, sample_size
from netmut.scenario.schema import Run

SAMPLE_SIZE = 32  # replicates, for what is dear to work out in each


@dataclass(frozen=True)
class Ensemble:
    dataset: xr.Dataset
    community: Community
    run: Run
    seed: int | None

    @property
    def replicates(self) -> int:
        return int(self.dataset["outcomes"].sum())

    @property
    def is_exact(self) -> bool:
        return not (self.run.counts_individuals or self.community.is_random)

    def completed(self, limit: int) -> xr.Dataset:
        """The first replicates that reached the last year."""
        rows = np.flatnonzero(self.dataset["outcome"].values == COMPLETED)
        return self.dataset.isel(replicate=rows[:limit])

    def sample(self, records: xr.DataArray) -> xr.DataArray:
        return records if self.run.keep == "all" else records[: sample_size(records[0].size)]

    @cached_property
    def quantiles(self) -> xr.DataArray:
        return tables.quantiles(self.sample(self.dataset["populations"]))

    def risk_counts(self, below: float | None) -> tuple[xr.DataArray, xr.DataArray, int]:
        data = self.dataset
        if below is None:
            return data["extinct"], data["losses"], self.replicates
        if below == self.run.quasi_extinction:
            return data["quasi_extinct"], data["quasi_losses"], self.replicates
        if not below > 0:
            raise NetmutError(f"{below} is not allowed", "Give a population above 0.", "below")
        warn(
            f"Dips below {below:g} are seen only at the recorded times. Run with"
            f" quasi_extinction={below:g} to see them all."
        )
        records, grid = self.sample(self.dataset["populations"]).values, data["time"].values
        has_inflow = self.community.regional(arrivals(self.community) > 0)
        arrived = np.logical_or.accumulate(records > 0, axis=1) | has_inflow
        fallen = (records < below) & arrived
        times = np.where(fallen.any(axis=1), grid[fallen.argmax(axis=1)], np.nan)
        species = data["extinct"].copy(data=cumulative_counts(times, grid))
        losses = cumulative_counts(loss_times(times, ~arrived[:, -1], self.community.region), grid)
        return species, data["losses"].copy(data=losses), len(times)

    def variants(self, replicates: np.ndarray) -> Variants:
        return draw_variants(self.community, self.seed, replicates)

    def outcomes(self) -> pd.DataFrame:
        data = self.dataset
        species = np.array([*data["species"].values.tolist(), None], dtype=object)
        columns = {
            "outcome": np.array(OUTCOMES)[data["outcome"].values],
            "time": data["stop_time"].values,
            "species": species[data["stop_species"].values],
        }
        return pd.DataFrame(columns, index=data.indexes["replicate"])
