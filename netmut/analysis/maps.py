"""What kind of equilibria a community has, over a grid of two parameters."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from netmut.analysis.long_run import LongRun, long_runs
from netmut.analysis.pair.roots import Pair
from netmut.analysis.problem import Problem
from netmut.community.community import Community
from netmut.community.phenology import in_season
from netmut.community.varying import checked_values, variants_at
from netmut.display import percent
from netmut.engines.simd.lanes import LANES
from netmut.errors import NetmutError, suggest_name
from netmut.results import sentences
from netmut.results.accumulators import Arrays
from netmut.results.base import Answer
from netmut.results.fates.verdict import Fate
from netmut.results.labels import parameter_label
from netmut.running.batching import Pieces, concatenate
from netmut.running.runner import Runner
from netmut.scenario.loading import ScenarioLike
from netmut.scenario.schema import loaded

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Cell = tuple[int, int, np.ndarray]  # equilibria or survivors; stable equilibria; populations


@dataclass(repr=False)
class ParameterMap(Answer):
    """For a pair, `dataset` counts the coexistence equilibria and holds the smallest stable one.

    For a network, it holds the state that the start leads to.
    """

    dataset: xr.Dataset
    _question = "Where can the species coexist?"

    def _finding_text(self) -> str:
        first, second = self.dataset["stable"].dims
        share = float((self.dataset["stable"] > 0).mean())
        is_pair = "equilibria" in self.dataset
        start = "Both species can" if is_pair else "From this start, all linked species"
        return f"{start} coexist stably in {percent(share)} of the grid of {first} and {second}."

    def summary(self) -> pd.DataFrame:
        return self.dataset.drop_dims("species").to_dataframe().reset_index()

    def plot(self, variable: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """A map of one of the summary's columns. Option: ax."""
        from netmut.results.plots.grids import plot_grid

        grids = self.dataset.drop_dims("species")
        variable = variable or str(next(iter(grids)))
        if variable not in grids:
            hint = suggest_name(variable, map(str, grids))
            raise NetmutError(f"unknown variable {variable!r}", hint)
        figure = plot_grid(grids[variable], ax)
        return figure if ax else self._with_footnote(figure)


def parameter_map(
    scenario: "ScenarioLike", parameters: "Mapping[str, ArrayLike]", *, progress: bool | None = None
) -> ParameterMap:
    """Map where the species coexist, over a grid of two parameters.

    Parameters
    ----------
    scenario
        A Scenario, a JSON or YAML file, or a dict.
    parameters
        The values of two names, as in `sweep`.
    progress
        Whether to show a progress bar. By default, in terminals and notebooks.

    Returns
    -------
    ParameterMap
        Its `dataset` counts the stable coexistence equilibria in each cell.

    Examples
    --------
    >>> grid = {"death": [1, 4], "b": [0.03, 0.05]}
    >>> netmut.parameter_map(netmut.example("saddle"), grid).dataset["stable"].values.tolist()
    [[1, 1], [0, 1]]
    """
    if len(parameters) != 2:
        raise NetmutError("a map has two parameters", "Give two, or use bifurcation for one.")
    axes = {name: checked_values(name, values, least=2) for name, values in parameters.items()}
    problem = Problem(scenario, axes, is_map=True)
    community = problem.community
    shape = tuple(map(len, axes.values()))
    points = np.array(list(itertools.product(*axes.values())))
    options = {"progress": progress, "workers": 1 if community.is_pair else None}
    runner = Runner("map", options, None, loaded(problem.scenario).file)
    tasks = [dict(zip(axes, piece.T, strict=True)) for piece in Pieces(points, 2 * LANES)]
    cells = concatenate(runner.map(_evaluate_cells, problem, tasks))
    counts, stable = cells["counts"].reshape(shape), cells["stable"].reshape(shape)
    populations = cells["populations"].reshape(*shape, -1)
    grid = tuple(axes)
    if community.is_pair:
        counted, long_name = "equilibria", "Coexistence equilibria"
    else:
        counted, long_name = "survivors", "Species left in the long run"
    variables = {
        counted: (grid, counts, {"long_name": long_name}),
        "stable": (grid, stable, {"long_name": "Stable coexistence equilibria"}),
        "total": (grid, populations.sum(axis=-1), {"long_name": "Total abundance"}),
        "populations": ((*grid, "species"), populations),
    }
    coordinates = {
        n: (n, v, {"long_name": parameter_label(n, problem.base)}) for n, v in axes.items()
    }
    dataset = xr.Dataset(variables, {**coordinates, "species": list(community.names)})
    return problem.annotate(ParameterMap(dataset))


def _evaluate_cells(problem: Problem, settings: dict[str, np.ndarray]) -> Arrays:
    replicates = np.full(len(next(iter(settings.values()))), problem.run.first_replicate)
    cells: list[Cell] = []
    for variants in variants_at(problem.scenario, problem.base, settings, replicates):
        if problem.community.is_pair:
            cells += [_pair_cell(variants.to_community(row)) for row in range(len(variants))]
        else:
            cells += [_network_cell(reached) for reached in long_runs(variants, problem.run)]
    counts, stable, populations = map(np.array, zip(*cells, strict=True))
    return {"counts": counts, "stable": stable, "populations": populations}


def _pair_cell(community: Community) -> Cell:
    states = Pair(in_season(community)).coexistence()
    attractors = [state.populations for state in states if state.stability == "stable"]
    return len(states), len(attractors), attractors[0] if attractors else np.full(2, np.nan)


def _network_cell(reached: LongRun) -> Cell:
    fates, end = reached.summary()["fate"], reached.equilibrium
    survivors = len(sentences.names_with_fate(fates, Fate.SURVIVING))
    if end is None:
        return survivors, 0, np.full(len(fates), np.nan)
    all_coexist = end.stability == "stable" and survivors == sentences.is_counted(fates).sum()
    return survivors, int(all_coexist), end.populations
