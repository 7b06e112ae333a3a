"""Two scenarios side by side."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from netmut.display import number, percent
from netmut.errors import NetmutError
from netmut.results.base import Stored
from netmut.results.result import Result
from netmut.running.simulation import simulate
from netmut.scenario.loading import ScenarioLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BANDED = ("probability", "low", "high")


class Comparison(Stored):
    """`scenario` is the first of the two, and both are in the dataset's attributes."""

    _caption = (
        "Risk to the community and to its species under the two scenarios, with 95% intervals."
    )

    def finding(self) -> str:
        first, second = self._names
        survivors = (1 - self.dataset["probability"]).sum("species").values
        collapse = (
            self.community_risk()
            .query("loss == 'collapse'")
            .groupby("scenario", sort=False)["probability"]
            .last()
        )
        text = (
            f"On average {number(survivors[0])} species survive under {first}, and"
            f" {number(survivors[1])} under {second}."
        )
        if collapse.any():
            text += (
                f" The probability of collapse goes from {percent(collapse[first])} to"
                f" {percent(collapse[second])}."
            )
        change = self.summary()["difference"].dropna()
        if change.any():
            name = change.abs().idxmax()
            text += (
                f" The largest change in extinction risk is for {name} ({100 * change[name]:+.3g}"
                " points)."
            )
        return text

    def summary(self) -> pd.DataFrame:
        """By species: final mean and extinction probability in each, and second minus first."""
        data = self.dataset
        (p, q), (p_low, q_low), (p_high, q_high) = (data[name].values for name in _BANDED)
        columns: dict[str, Any] = {"guild": data["guild"].values}
        for quantity, name in (("mean", "mean"), ("extinction", "probability")):
            columns |= {
                f"{quantity} ({scenario})": row
                for scenario, row in zip(self._names, data[name].values, strict=True)
            }
        # Newcombe's (1998) interval for a difference of shares, from their Wilson intervals.
        columns |= {
            "difference": q - p,
            "difference_low": q - p - np.hypot(q - q_low, p_high - p),
            "difference_high": q - p + np.hypot(q_high - q, p - p_low),
        }
        return pd.DataFrame(columns, index=data.indexes["species"])

    def community_risk(self) -> pd.DataFrame:
        """By scenario and time: the chance of losing any species, half of them, or every pair."""
        data = self.dataset[[f"loss_{name}" for name in _BANDED]].rename(
            {f"loss_{name}": name for name in _BANDED}
        )
        return data.to_dataframe(["scenario", "time", "loss"]).dropna().reset_index()

    def plot(self) -> "Figure":
        from netmut.experiments.plots import plot_comparison

        return plot_comparison(self.community_risk(), self.dataset)

    @property
    def _names(self) -> list[str]:
        return self.dataset["scenario"].values.tolist()

    def _tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        return super()._tables() | {"community_risk": self.community_risk}

    def _method(self) -> str:
        run = self._settings["second"]["run"]
        return (
            f"This describes {self._names[0]}. It is compared with {self._names[1]}"
            f" ({run['method']}, {run['years']:g} years, seed {run['seed']}), which the result file"
            " holds in full. Differences have Newcombe intervals."
        )


def compare(
    first: Result | ScenarioLike,
    second: Result | ScenarioLike,
    *,
    names: Sequence[str] | None = None,
    **options: Any,
) -> Comparison:
    """Compare two results, or two scenarios, which are run with the options of `simulate`."""
    if any(isinstance(side, Stored) and not isinstance(side, Result) for side in (first, second)):
        raise NetmutError(
            "only simulations can be compared", "Give two scenarios, or results of simulate."
        )
    if names is not None and (len(names) != 2 or names[0] == names[1]):
        raise NetmutError(f"{names!r} is not allowed", "Give two different names.", "names")
    folder = options.pop("checkpoint", None)
    results = [
        (
            side
            if isinstance(side, Result)
            else simulate(side, checkpoint=folder and Path(folder, str(k)), **options)
        )
        for k, side in enumerate((first, second))
    ]
    if names is None:
        names = [result._resolved["name"] for result in results]
        names = names if all(names) and names[0] != names[1] else ["first", "second"]
    guilds: dict[str, str] = {}
    sides = []
    for result in results:
        table = result.summary()
        guilds |= table["guild"].to_dict()
        species = table[
            ["mean", "extinction_probability", "extinction_low", "extinction_high"]
        ].set_axis(["mean", *_BANDED], axis=1)
        losses = result.community_risk().set_index(["time", "loss"]).add_prefix("loss_")
        sides.append(xr.merge([species.to_xarray(), losses.to_xarray()]))
    dataset = xr.concat(sides, pd.Index(names, name="scenario"), join="outer").reindex(
        species=list(guilds)
    )
    text = {name: dataset[name].values.tolist() for name in ("scenario", "species", "loss")}
    dataset = dataset.assign_coords(text).assign_coords(guild=("species", list(guilds.values())))
    dataset.attrs = {
        **results[0].dataset.attrs,
        "kind": "comparison",
        "settings": json.dumps({"second": results[1]._resolved}),
    }
    return Comparison(dataset)
