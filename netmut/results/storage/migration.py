"""Bring a stored result up to the current format. Whatever it holds is kept."""

import json

import numpy as np
import xarray as xr

from netmut.engines.batch import COMPLETED
from netmut.results.storage.layout import summary_variable
from netmut.results.tables import outcome_count
from netmut.scenario.caveats import Caveats, placeholder_caveat


def from_format_1(dataset: xr.Dataset) -> xr.Dataset:
    """Format 2 adds what was assumed, and what the verdict needs.

    An experiment's newer variables cannot be worked out, so its views go without them.
    """
    description = json.loads(dataset.attrs["scenario"]).get("description", "")
    assumed = Caveats(rates=placeholder_caveat(description))
    dataset.attrs |= {"netmut_format": 2, **assumed.attributes}
    if dataset.attrs.get("kind") == "simulation":
        total, completed = int(dataset["outcomes"].sum()), outcome_count(dataset, COMPLETED)
        extinct = dataset["extinct"].values
        never_present = (extinct[0] == total) & (dataset["extinction_years"].values == 0)
        absent = total * (never_present & ~(dataset["mean"].values[0] > 0) & _starts_empty(dataset))
        survived = np.maximum(completed - extinct[-1], 0)
        if completed < total == dataset.sizes["replicate"]:
            is_completed = dataset["outcome"].values == COMPLETED
            survived = np.isnan(dataset["extinction_time"].values[is_completed]).sum(axis=0)
        # Format 1 counted a species that was never there as extinct.
        dataset["extinct"] = dataset["extinct"].copy(data=extinct - absent)
        dataset["absent"] = summary_variable("absent", absent)
        dataset["survived"] = summary_variable("survived", survived)
    return dataset


def _starts_empty(dataset: xr.Dataset) -> np.ndarray:
    scenario = json.loads(dataset.attrs["scenario"])
    return np.array(scenario["plants"]["initial"] + scenario["pollinators"]["initial"]) == 0
