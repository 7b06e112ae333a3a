"""The measures of an assessment, and how they are summarised over the draws."""

import numpy as np
import pandas as pd
import xarray as xr

from netmut.results.intervals import central_range, differs, standard_error

STRESSES = ("pollinators", "plants")
STAGES = ("first_loss", "half_lost", "collapse")
CRITICAL_MORTALITY = "borne"  # the name under which it is stored
HALF_LOSS, SECONDARY = "half_loss_mortality", "secondary_extinctions"
COLLAPSE_CHANCE = "collapse_chance"
HALF_LOSSES = (HALF_LOSS, "half_loss_pollinator_mortality", "half_loss_plant_mortality")
ROBUSTNESS = (*HALF_LOSSES, SECONDARY, COLLAPSE_CHANCE)
COMPARED = (HALF_LOSS, SECONDARY, COLLAPSE_CHANCE)  # between networks
VERSIONS = ("observed", "shuffled")
COUNTED, EXCLUDED, MANAGED, UNLINKED = "counted", "excluded", "managed", "unlinked"
DRAWS_PER_SHUFFLE = 16
TOP, MAX_NAMED = 7, 3  # the species that a figure shows, and that a sentence names
MOSTLY = 0.5  # a species with a higher chance of collapse is reported by that chance


def without_collapses(lost: np.ndarray, collapsed: np.ndarray) -> pd.DataFrame:
    """(draw, species), NaN at a collapse. A species with no other draws keeps those."""
    return pd.DataFrame(np.where(collapsed & ~collapsed.all(axis=0), np.nan, lost), dtype=float)


def interval(values: np.ndarray) -> tuple[float, float, float]:
    """The 5th percentile, the median and the 95th. Values may be infinite, and NaN is left out."""
    low, median, high = central_range(values[~np.isnan(values)]).tolist()
    return low, median, high


def estimate(measure: str, values: np.ndarray) -> float:
    """Mortality is skewed and may be infinite, so it takes the median; the rest take the mean."""
    return interval(values)[1] if measure in HALF_LOSSES else float(pd.Series(values).mean())


def by_draw(data: xr.Dataset, name: str) -> pd.DataFrame:
    """A variable as (draw, counted species)."""
    values = data[name].isel(species=data["status"].values == COUNTED)
    return pd.DataFrame(values.values, columns=values["species"].values, dtype=float)


def keystone_draws(data: xr.Dataset) -> pd.DataFrame:
    lost, collapsed = by_draw(data, "keystone"), by_draw(data, "collapsed") == 1
    return without_collapses(lost.to_numpy(), collapsed.to_numpy()).set_axis(lost.columns, axis=1)


def leaders(values: pd.DataFrame) -> list[str]:
    """The column with the highest mean, and then those that cannot be told from it."""
    means = values.mean().sort_index().sort_values(ascending=False, kind="stable")
    top = means.index[0]
    # The highest of many means is partly luck, so each gap must pass three standard errors.
    return [
        name
        for name, mean in means.items()
        if not differs(
            means[top], mean, 3 * standard_error((values[top] - values[name]).to_numpy())
        )
    ]
