"""Run a scenario over many parameter values, times replicates."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from netmut.community.community import Community
from netmut.community.varying import varied
from netmut.display import number, percent
from netmut.engines.choice import check_run, replicate_cost, replicate_range
from netmut.errors import NetmutError, counted, located, nearest, quietly
from netmut.experiments.design import SOBOL_INDICES, checked_design, design_points, sobol_indices
from netmut.experiments.endings import ending, ends_only
from netmut.results.base import Stored
from netmut.results.layout import species_coordinates, variable
from netmut.results.tally import Arrays, mean_and_sd, merge_tallies, wilson_interval
from netmut.running.job import Job
from netmut.running.simulation import WORK_PER_PIECE, pieces_of, uses_threads, warn_if_coarse
from netmut.scenario.loading import ScenarioLike
from netmut.scenario.schema import Run, Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OUTPUTS = {
    "survivors": "Species surviving",
    "total": "Total abundance at the end",
    "collapse_probability": "Probability of collapse",
}
_MORE = {
    "collapse_low": "lower end of its 95% interval",
    "collapse_high": "upper end of its 95% interval",
    "stopped": "share of replicates stopped early, as by unbounded growth",
}
_BY_SPECIES = {
    "mean": "mean abundance at the end",
    "sd": "its standard deviation",
    "extinction_probability": "by the end",
}
_STOPS = "unbounded growth or an undefined rate"
Task = list[tuple[dict[str, float], range]]


class Sweep(Stored):
    """`dataset` has a dimension for each parameter of a grid, or one dimension "sample"."""

    _caption = "The outcome at the end of the run, across the sweep."

    def finding(self) -> str:
        table = self.summary()
        survivors = table["survivors"][table["total"].notna()]
        settings = f"{counted(len(table), 'setting')} of {', '.join(self._settings['parameters'])}"
        if survivors.empty:
            return f"Over {settings}, every run stopped early with {_STOPS}."
        low, high = survivors.min(), survivors.max()
        between = number(low) if low == high else f"between {number(low)} and {number(high)}"
        text = (
            f"Over {settings}, {between} of {self.dataset.sizes['species']:,} species survive"
            f" {self._run.years:g} years."
        )
        if likely := int((table["collapse_probability"] > 0.5).sum()):
            text += f" Collapse is more likely than not in {percent(likely / len(table))} of them."
        if stopped := int((table["stopped"] > 0).sum()):
            text += (
                f" In {counted(stopped, 'setting')}, runs stopped early with {_STOPS}, and are left"
                " out of the abundances."
            )
        if self._settings["sobol"] and (effect := self.sensitivity()["total_order"].dropna()).size:
            output, parameter = effect[[effect.index[0][0]]].idxmax()
            text += (
                f" {parameter} matters most for {output} (total Sobol index"
                f" {effect[output, parameter]:.2f})."
            )
        return text

    def summary(self) -> pd.DataFrame:
        """A row for each setting: survivors, total abundance and the probability of collapse."""
        table = self.dataset[[*OUTPUTS, *_MORE]].to_dataframe().reset_index()
        return table.rename(columns=self._names)[[*self._names.values(), *OUTPUTS, *_MORE]]

    def sensitivity(self) -> pd.DataFrame:
        """Sobol's first-order and total indices of each output, with 95% margins."""
        if not self._settings["sobol"]:
            raise NetmutError("this sweep has no Sobol indices", "Run it with samples and sobol.")
        return self.dataset[list(SOBOL_INDICES)].to_dataframe(["output", "parameter"])

    def plot(self, output: str | None = None) -> "Figure":
        """One of the summary's outputs against the parameters; by default, the two main ones."""
        from netmut.experiments.plots import plot_sweep

        if output not in (None, *OUTPUTS):
            raise NetmutError(f"unknown output {output!r}", nearest(str(output), OUTPUTS))
        return plot_sweep(
            self.dataset, list(self._names), [output] if output else list(OUTPUTS)[:2]
        )

    def plot_sensitivity(self) -> "Figure":
        from netmut.experiments.plots import plot_sobol

        return plot_sobol(self.sensitivity(), OUTPUTS)

    @property
    def _names(self) -> dict[str, str]:
        return {_coordinate(name): name for name in self._settings["parameters"]}

    def _tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        tables = {
            "summary": self.summary,
            "species": lambda: self.dataset[list(_BY_SPECIES)].to_dataframe().reset_index(),
        }
        return tables | ({"sensitivity": self.sensitivity} if self._settings["sobol"] else {})

    def _figures(self) -> dict[str, Callable[[], "Figure"]]:
        return super()._figures() | (
            {"Sobol indices, with 95% intervals.": self.plot_sensitivity}
            if self._settings["sobol"]
            else {}
        )

    def _method(self) -> str:
        design = (
            "Sobol's design (SALib)"
            if self._settings["sobol"]
            else "a Latin hypercube"
            if self._settings["samples"]
            else "a full grid"
        )
        return (
            f"We varied {', '.join(self._names.values())} over {design} of"
            f" {self.dataset['survivors'].size:,} settings, with the same random numbers at each."
        )


def _coordinate(name: str) -> str:
    """A parameter's name, changed only if NetCDF or the dataset's own variables forbid it."""
    taken = {
        *OUTPUTS,
        *_MORE,
        *_BY_SPECIES,
        "species",
        "guild",
        "replicate",
        "sample",
        "populations",
        "output",
        "parameter",
    }
    return f"{name}_" if name in taken else name.replace("/", "_")


def sweep(
    scenario: ScenarioLike,
    parameters: Mapping[str, Any],
    *,
    samples: int | None = None,
    sobol: bool = False,
    **options: Any,
) -> Sweep:
    """Run the scenario at each combination of {name: values}, and record how it ends.

    With `samples`, each value is a range, (low, high) or (low, high, "log"), sampled by Latin
    hypercube, or by Sobol's design if `sobol`. Options are those of `simulate`.
    """
    design = checked_design(parameters, samples, sobol)
    job = Job(
        scenario,
        "sweep",
        options,
        {"parameters": design, "samples": samples, "sobol": sobol},
        random=samples is not None,
    )
    community, run = job.community, ends_only(job.run)
    points = design_points(design, samples, sobol, run.seed)
    with quietly(), located(file=job.scenario._file):  # a bad value is refused now, not in an hour
        extremes = [
            varied(job.scenario, community, dict(zip(design, ends, strict=True)))
            for ends in (points.min(0), points.max(0))
        ]
        for variant in extremes:
            check_run(variant, run)
            if variant.names != community.names:
                raise NetmutError(
                    "a sweep cannot change the number of species", "Run one sweep for each size."
                )
    replicates = max((replicate_range(variant, run) for variant in extremes), key=len)
    keep = run.keep == "all"
    job.check_memory(
        len(points) * community.size * (8 + 2 * keep * len(replicates)),
        'Use fewer values, or set keep to "summaries".',
    )

    pieces = list(pieces_of(replicates, community, run))
    parts = [
        (dict(zip(design, point, strict=True)), piece)
        for point in points.tolist()
        for piece in pieces
    ]
    together = int(
        np.clip(WORK_PER_PIECE / (replicate_cost(community, run) * len(pieces[0])), 1, 100)
    )
    tasks = [parts[k : k + together] for k in range(0, len(parts), together)]
    endings = _unpacked(
        job.map(
            _run_parts, (job.scenario, community, run, keep), tasks, uses_threads(community, run)
        )
    )
    rows, fastest = [], 0.0
    for _ in points:
        tally: Arrays = {}
        last = []
        for part in itertools.islice(endings, len(pieces)):
            tally = merge_tallies(tally, part)
            last.append(part["last"])
        rows.append(
            _outputs(tally, len(replicates), not run.counts_individuals and len(replicates) == 1)
            | ({"populations": np.vstack(last)} if keep else {})
        )
        fastest = max(fastest, float(tally["fastest_rate"]))
    next(endings, None)  # lets the pool close
    warn_if_coarse(fastest, run)
    return Sweep(_dataset(job, design, points, replicates, rows))


def _run_parts(shared: tuple[Scenario, Community, Run, bool], task: Task) -> Arrays:
    scenario, community, run, keep = shared
    arrays: Arrays = {}
    for index, (values, replicates) in enumerate(task):
        variant = varied(scenario, community, values)
        if run.counts_individuals:
            with quietly():
                check_run(variant, run)
        found = ending(variant, run, replicates)
        found["last"] = found["last"][: None if keep else 0]
        arrays |= {f"{index}.{name}": array for name, array in found.items()}
    return arrays


def _unpacked(results: Iterator[Arrays]) -> Iterator[Arrays]:
    for arrays in results:
        for _, names in itertools.groupby(arrays, lambda name: name.split(".")[0]):
            yield {name.split(".")[1]: arrays[name] for name in names}


def _outputs(tally: Arrays, total: int, exact: bool) -> dict[str, Any]:
    mean, sd = (values[-1] for values in mean_and_sd(tally))
    risk, collapses = tally["extinct"][-1] / total, tally["losses"][-1, -1]
    values = (
        len(risk) - risk.sum(),
        mean.sum(),
        collapses / total,
        *wilson_interval(collapses, total, exact),
        1 - tally["outcomes"][0] / total,
        mean,
        sd,
        risk,
    )
    return dict(zip([*OUTPUTS, *_MORE, *_BY_SPECIES], values, strict=True))


def _dataset(
    job: Job,
    design: dict[str, list[Any]],
    points: np.ndarray,
    replicates: range,
    rows: list[dict[str, Any]],
) -> xr.Dataset:
    names = [_coordinate(name) for name in design]
    coordinates: dict[str, Any] = dict(zip(names, design.values(), strict=True))
    dimensions, shape = names, [len(values) for values in design.values()]
    if job.settings["samples"]:
        coordinates = {
            name: ("sample", column) for name, column in zip(names, points.T, strict=True)
        }
        dimensions, shape = ["sample"], [len(points)]
    meanings = {
        **OUTPUTS,
        **_MORE,
        **_BY_SPECIES,
        "populations": "abundance at the end; NaN if stopped early",
    }
    variables = {}
    for name in rows[0]:
        values = np.array([row[name] for row in rows])
        inner = ["replicate", "species"][3 - values.ndim :]
        variables[name] = variable(
            dimensions + inner, values.reshape(*shape, *values.shape[1:]), meanings[name]
        )
    if "populations" in variables:
        coordinates["replicate"] = np.arange(replicates.start, replicates.stop)
    if job.settings["sobol"]:
        indices = np.array(
            [sobol_indices(variables[output].values, len(design)) for output in OUTPUTS]
        )
        variables |= {
            name: variable(("output", "parameter"), indices[:, k], "Sobol index")
            for k, name in enumerate(SOBOL_INDICES)
        }
        coordinates |= {"output": list(OUTPUTS), "parameter": list(design)}
    return xr.Dataset(variables, coordinates | species_coordinates(job.community), job.attributes())
