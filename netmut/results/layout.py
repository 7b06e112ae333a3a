"""The variables of a simulation's dataset, format version 1."""

from typing import Any

import numpy as np
import xarray as xr

from netmut.community.community import Community
from netmut.engines.batch import OUTCOMES
from netmut.results.tally import COMMUNITY_LOSSES, Arrays, mean_and_sd

_RECORDS, _BY_SPECIES = ("replicate", "time", "species"), ("replicate", "species")
BY_REPLICATE = {
    "populations": (_RECORDS, "abundance; NaN after a replicate has stopped (see outcome)"),
    "effective_rates": (
        _RECORDS,
        (
            "r_eff per year, or the per-capita rate in a model without one; NaN where the formula"
            " is undefined for an absent species, or once a replicate has stopped"
        ),
    ),
    "extinction_time": (_BY_SPECIES, "years; NaN for a species that is there at the end"),
    "quasi_extinction_time": (
        _BY_SPECIES,
        "years to first fall below run.quasi_extinction, or NaN",
    ),
    "outcome": (("replicate",), "a position in the coordinate outcome_name, from 0"),
    "stop_time": (("replicate",), "years; NaN for a replicate that completed"),
    "stop_species": (("replicate",), "position, from 0, of the species that stopped it; or -1"),
}


def species_coordinates(community: Community) -> dict[str, Any]:
    return {"species": list(community.names), "guild": ("species", community.guilds.tolist())}


def variable(dimensions: Any, values: Any, meaning: str) -> xr.Variable:
    return xr.Variable(dimensions, values, {"long_name": meaning})


def simulation_dataset(
    community: Community,
    times: np.ndarray,
    kept: range,
    tally: Arrays,
    arrays: Arrays,
    attributes: dict[str, Any],
) -> xr.Dataset:
    """The summaries cover every replicate, whichever of them are `kept` in `arrays`."""
    mean, sd = mean_and_sd(tally)
    by_time, by_loss = ("time", "species"), ("time", "loss")
    variables = {
        name: variable(dimensions, arrays[name], meaning)
        for name, (dimensions, meaning) in BY_REPLICATE.items()
        if name in arrays
    }
    variables |= {
        "running": variable("time", tally["running"], "replicates that have not stopped"),
        "mean": variable(by_time, mean, "mean abundance over the running replicates"),
        "sd": variable(by_time, sd, "standard deviation over the running replicates"),
        "extinct": variable(by_time, tally["extinct"], "replicates in which it is gone for good"),
        "quasi_extinct": variable(
            by_time,
            tally["quasi_extinct"],
            "replicates in which it has been below run.quasi_extinction",
        ),
        "losses": variable(by_loss, tally["losses"], "replicates with this loss, by extinction"),
        "quasi_losses": variable(by_loss, tally["quasi_losses"], "the same, by quasi-extinction"),
        "extinction_years": variable(
            "species", tally["extinction_years"], "sum of extinction times"
        ),
        "outcomes": variable("outcome_name", tally["outcomes"], "replicates with this outcome"),
    }
    coordinates = {
        "replicate": np.arange(kept.start, kept.stop),
        "time": variable("time", times, "time in years"),
        **species_coordinates(community),
        "loss": list(COMMUNITY_LOSSES),
        "outcome_name": list(OUTCOMES),
    }
    return xr.Dataset(variables, coordinates, attributes)
