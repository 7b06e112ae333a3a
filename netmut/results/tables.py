"""A simulation's dataset as tidy tables."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from netmut.engines.batch import COMPLETED, OUTCOMES
from netmut.results.accumulators import wilson_interval

QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}


def quantiles(records: xr.DataArray) -> xr.DataArray:
    """(quantile, time, species), over the replicates that are still running."""
    values = records.values
    if len(values) == 1:
        levels = np.repeat(values, len(QUANTILES), axis=0)
    else:
        # np.nanquantile takes the columns one by one; sorting puts NaN last for all at once.
        ordered = np.sort(values, axis=0)
        last = np.maximum(np.sum(~np.isnan(values), axis=0) - 1, 0)
        ranks = np.multiply.outer(list(QUANTILES.values()), last)
        low, high = (
            np.take_along_axis(ordered, f(ranks).astype(int), axis=0) for f in (np.floor, np.ceil)
        )
        with warnings.catch_warnings(action="ignore"):
            levels = np.where(low == high, low, low + (ranks % 1) * (high - low))
    return records[0].drop_vars("replicate").expand_dims(quantile=list(QUANTILES)).copy(data=levels)


def tidy(data: xr.Dataset, order: tuple[str, ...]) -> pd.DataFrame:
    """A column for each dimension, then the guild, then the values."""
    table = data.to_dataframe(dim_order=order).reset_index()
    return table[[*order, *(["guild"] if "guild" in table else []), *data.data_vars]]


def records(dataset: xr.Dataset) -> pd.DataFrame:
    names = {"populations": "population", "effective_rates": "effective_rate"}
    data = dataset[list(names)].rename(names)
    table = tidy(data, ("replicate", "time", "species"))
    return table.dropna(subset="population").reset_index(drop=True)


def extinctions(dataset: xr.Dataset) -> pd.DataFrame:
    data = dataset[["extinction_time"]].rename(extinction_time="years")
    table = tidy(data, ("replicate", "species")).dropna(subset="years")
    ever_absent = dataset["species"].values[dataset["absent"] > 0]
    absent = (table["years"] == 0) & table["species"].isin(ever_absent)
    table = table[~absent].sort_values(["replicate", "years"], ignore_index=True)
    return table.assign(day=np.ceil((table["years"] * 365).round(6)).astype(np.int64))


def risk(counts: xr.DataArray, total: int, exact: bool) -> pd.DataFrame:
    low, high = wilson_interval(counts.values, total, exact)
    interval = {"low": counts.copy(data=low), "high": counts.copy(data=high)}
    data = xr.Dataset({"probability": counts / total, **interval})
    return tidy(data, tuple(map(str, counts.dims)))


def outcome_count(dataset: xr.Dataset, outcome: int) -> int:
    return int(dataset["outcomes"].sel(outcome_name=OUTCOMES[outcome]))


def last_running(dataset: xr.Dataset) -> int:
    """The last record that some replicate reached."""
    return int(max(np.flatnonzero(dataset["running"].values), default=0))


def species_summary(
    dataset: xr.Dataset, bands: xr.DataArray, exact: bool, fates: np.ndarray
) -> pd.DataFrame:
    last, total = last_running(dataset), int(dataset["outcomes"].sum())
    extinct = dataset["extinct"].values[-1]
    low, high = wilson_interval(extinct, total, exact)
    mean_time = dataset["extinction_years"].values / np.where(extinct > 0, extinct, np.nan)
    return pd.DataFrame(
        {
            "guild": dataset["guild"].values,
            "initial": dataset["mean"].values[0],
            "mean": dataset["mean"].values[last],
            "sd": dataset["sd"].values[last],
            **dict(zip(QUANTILES, bands.values[:, last], strict=True)),
            "extinction_probability": extinct / total,
            "extinction_low": low,
            "extinction_high": high,
            "mean_extinction_time": mean_time,
            "survival": dataset["survived"].values / (outcome_count(dataset, COMPLETED) or np.nan),
            "fate": fates,
        },
        index=dataset.indexes["species"],
    )
