"""What kind of equilibria a community has, over a grid of two parameters."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from netmut.analysis.long_run import long_run_of
from netmut.analysis.pair import Pair
from netmut.analysis.stability import prepare
from netmut.community.varying import checked_values, varied
from netmut.display import percent, progress_bar
from netmut.errors import NetmutError, nearest
from netmut.results.base import Answer
from netmut.scenario.loading import ScenarioLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(repr=False)
class ParameterMap(Answer):
    """For a pair, `dataset` counts the coexistence equilibria and holds the smallest stable one.

    For a network, it holds the state that the start leads to.
    """

    dataset: xr.Dataset

    def finding(self) -> str:
        first, second = self.dataset["stable"].dims
        share = float((self.dataset["stable"] > 0).mean())
        return (
            f"All species coexist stably in {percent(share)} of the grid of {first} and {second}."
        )

    def summary(self) -> pd.DataFrame:
        return self.dataset.drop_dims("species").to_dataframe().reset_index()

    def plot(self, variable: str | None = None, **options: Any) -> "Figure":
        """A map of one of the summary's columns. Option: ax."""
        from netmut.results.grid_plots import plot_grid

        grids = self.dataset.drop_dims("species")
        variable = variable or str(next(iter(grids)))
        if variable not in grids:
            raise NetmutError(f"unknown variable {variable!r}", nearest(variable, map(str, grids)))
        return plot_grid(grids[variable], **options)


def parameter_map(
    scenario: ScenarioLike,
    parameters: Mapping[str, Sequence[float]],
    *,
    progress: bool | None = None,
) -> ParameterMap:
    """Map two parameters, given as {name: values, name: values}."""
    if len(parameters) != 2:
        raise NetmutError("a map has two parameters", "Give two, or use bifurcation for one.")
    scenario, community = prepare(scenario)
    axes = {name: checked_values(name, values, least=2) for name, values in parameters.items()}
    shape = tuple(map(len, axes.values()))
    counts, stable = np.zeros((2, *shape), dtype=int)
    populations = np.full((*shape, community.size), np.nan)
    with progress_bar("Map", counts.size, progress) as show:
        for done, cell in enumerate(itertools.product(*map(range, shape))):
            here = varied(
                scenario,
                community,
                {name: axes[name][k] for name, k in zip(axes, cell, strict=True)},
            )
            if here.size == 2:
                found = Pair(here).coexistence()
                attractors = [state.populations for state in found if state.stability == "stable"]
                counts[cell], stable[cell] = len(found), len(attractors)
                populations[cell] = attractors[0] if attractors else np.nan
            elif end := long_run_of(here, scenario.run).equilibrium:
                counts[cell], populations[cell] = np.count_nonzero(end.populations), end.populations
                stable[cell] = end.populations.all() and end.stability == "stable"
            show(done + 1)
    grid = tuple(axes)
    counted = (
        ("equilibria", "Coexistence equilibria")
        if community.size == 2
        else ("survivors", "Species left in the long run")
    )
    variables = {
        counted[0]: (grid, counts, {"long_name": counted[1]}),
        "stable": (grid, stable, {"long_name": "Stable coexistence equilibria"}),
        "total": (grid, populations.sum(axis=-1), {"long_name": "Total abundance"}),
        "populations": ((*grid, "species"), populations),
    }
    return ParameterMap(xr.Dataset(variables, {**axes, "species": list(community.names)}))
