"""Run a scenario over many parameter values, times replicates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from netmut.community.community import Community
from netmut.community.relevance import check_varied
from netmut.community.variants import Variants
from netmut.community.varying import variants_at, varied
from netmut.display import number, percent
from netmut.engines.batch import COMPLETED, OUTCOMES
from netmut.engines.choice import check_run, check_whole, replicate_range, run_batch
from netmut.errors import NetmutError, counted, located, nearest, quietly
from netmut.experiments.design import (
    MAX_POINTS,
    SOBOL_INDICES,
    checked_design,
    design_points,
    sobol_indices,
)
from netmut.results import findings, verdict
from netmut.results.base import Description, Figures, Stored, Tables
from netmut.results.layout import species_coordinates, variable
from netmut.results.tally import Arrays, mean_and_sd, merge_tallies, wilson_interval
from netmut.results.verdict import Fate
from netmut.results.wording import parameter_words
from netmut.running.job import Job
from netmut.running.simulation import piece_size, warn_if_coarse
from netmut.scenario.loading import ScenarioLike
from netmut.scenario.schema import Run, Scenario
from netmut.validation import whole_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OUTPUTS = {
    "survivors": "Species left at the end",
    "total": "Total abundance at the end",
    "collapse_probability": "Probability of collapse",
}
_MORE = {
    "collapse_low": "lower end of its 95% interval",
    "collapse_high": "upper end of its 95% interval",
    "stopped": "share of replicates stopped early, as by unbounded growth",
    "holding": "Species that hold on",
    "declining": "species that are there at the end, and declining",
    "kept_by_inflow": "species that only inflow keeps alive",
    "survivors_sd": "s.d. of survivors over replicates",
    "total_sd": "s.d. of total over replicates",
}
_BY_SPECIES = {
    "mean": "mean abundance at the end",
    "sd": "its standard deviation",
    "extinction_probability": "by the end",
    "fate": "its commonest fate, as a position in fate_name",
}
_LOOKED_AHEAD = 16  # replicates at each setting


class Sweep(Stored):
    """`dataset` has a dimension for each parameter of a grid, or one dimension "sample"."""

    _question = "How does the outcome depend on the varied values?"

    def _found_in_words(self) -> str:
        table, data = self.summary(), self.dataset
        finished = table[table["total"].notna()]
        settings = f"{counted(len(table), 'setting')} of {', '.join(self._settings['parameters'])}"
        reasons = " or ".join(
            data.attrs.get("stops", "unbounded growth|an undefined rate").split("|")
        )
        if finished.empty:
            return f"Over {settings}, every run stopped early with {reasons}."
        fates = self._fates_apart()
        frail = [
            name
            for name in ("declining", "kept_by_inflow")
            if name in table and finished[name].any()
        ]
        left = finished["holding" if frail else "survivors"]
        text = (
            f"Over {settings},"
            f" {'on average ' * (not self._settings.get('exact', True))}{_between(left)} of"
            f" {findings.is_counted(fates).sum():,} species"
            f" {'hold on after' if frail else 'survive'} {findings.years_of(self._run.years)}."
        )
        for name, state in {
            "declining": "Still there but declining",
            "kept_by_inflow": "Kept alive only by inflow",
        }.items():
            if name in frail:
                where = counted(int((finished[name] > 0).sum()), "setting")
                text += f" {state}: up to {number(finished[name].max())} more, in {where}."
        if likely := int((table["collapse_probability"] > 0.5).sum()):
            text += (
                f" Collapse by then is more likely than not in {percent(likely / len(table))} of"
                " the settings."
            )
        if stopped := int((table["stopped"] > 0).sum()):
            text += (
                f" In {counted(stopped, 'setting')}, runs stopped early with {reasons}, and are"
                " left out of these counts and of the abundances."
            )
        return findings.sentences(text, self._sensitivity_in_words(), findings.counted_apart(fates))

    def _fates_apart(self) -> pd.Series:
        """Each species' fate where that sets it apart at every setting, and otherwise nothing."""
        fates = np.where(self._community.unlinked, Fate.UNLINKED, Fate.SURVIVING)
        if "fate" in self.dataset:
            fates = self.dataset["fate"].values.reshape(-1, len(fates))
            fates = np.where(
                np.isin(fates, verdict.COUNTED_APART).all(axis=0), fates[0], Fate.SURVIVING
            )
        return pd.Series(verdict.in_words(fates), self.dataset.indexes["species"])

    def _sensitivity_in_words(self) -> str:
        if not (self._settings["sobol"] and len(indices := self.sensitivity().dropna())):
            return ""
        output = indices.index[0][0]
        ranks = indices.loc[output].sort_values("total_order", ascending=False)
        index, margin = ranks["total_order"], ranks["total_order_margin"]
        if len(ranks) > 1 and index.iloc[0] - index.iloc[1] <= np.hypot(*margin[:2]):
            return (
                f"{ranks.index[0]} and {ranks.index[1]} cannot be told apart in what they do to"
                f" {output} (total Sobol indices {index.iloc[0]:.2f} and {index.iloc[1]:.2f})."
            )
        return (
            f"{ranks.index[0]} matters most for {output} (total Sobol index {index.iloc[0]:.2f})."
        )

    def summary(self) -> pd.DataFrame:
        """A row for each setting: who is left, total abundance and the probability of collapse."""
        columns = [name for name in (*OUTPUTS, *_MORE) if name in self.dataset]
        table = self.dataset[columns].to_dataframe().reset_index()
        return table.rename(columns=self._names)[[*self._names.values(), *columns]]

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
        words = {key: parameter_words(name, self._community) for key, name in self._names.items()}
        return self._signed(
            plot_sweep(self.dataset, words, [output] if output else list(OUTPUTS)[:2])
        )

    def plot_sensitivity(self) -> "Figure":
        from netmut.experiments.plots import plot_sobol

        words = {name: parameter_words(name, self._community) for name in self._names.values()}
        return self._signed(plot_sobol(self.sensitivity().rename(index=words), OUTPUTS))

    @property
    def _names(self) -> dict[str, str]:
        return {_coordinate(name): name for name in self._settings["parameters"]}

    def _by_species(self) -> pd.DataFrame:
        columns = [name for name in _BY_SPECIES if name in self.dataset]
        table = self.dataset[columns].to_dataframe().reset_index()
        return (
            table.assign(fate=verdict.in_words(table["fate"].to_numpy()))
            if "fate" in table
            else table
        )

    def _tables(self) -> Tables:
        tables: Tables = {"summary": self.summary, "species": self._by_species}
        return tables | ({"sensitivity": self.sensitivity} if self._settings["sobol"] else {})

    def _figures(self) -> Figures:
        sobol = {
            "Which value matters most? Sobol indices, with 95% intervals.": self.plot_sensitivity
        }
        return super()._figures() | (sobol if self._settings["sobol"] else {})

    def _description(self) -> Description:
        design = (
            "Sobol's design (SALib)"
            if self._settings["sobol"]
            else "a Latin hypercube"
            if self._settings["samples"]
            else "a full grid"
        )
        method = (
            f"We varied {', '.join(self._names.values())} over {design} of"
            f" {self.dataset['survivors'].size:,} settings, with the same random numbers at each."
        )
        return super()._description()._replace(method=method, key_column="survivors")


def _between(values: pd.Series) -> str:
    low, high = number(values.min()), number(values.max())
    return low if low == high else f"between {low} and {high}"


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
        "fate_name",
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
    samples = None if samples is None else whole_number("samples", samples, 2, MAX_POINTS)
    design = checked_design(parameters, samples, sobol)
    settings = {"parameters": design, "samples": samples, "sobol": sobol}
    job = Job(scenario, "sweep", options, settings, random=samples is not None)
    community, run = job.community, job.run.model_copy(update={"record_every": job.run.years})
    points = design_points(design, samples, sobol, run.seed)
    check_varied(job.scenario, community, dict(zip(design, points.T, strict=True)))
    with quietly(), located(file=job.file):
        for ends in (points.min(axis=0), points.max(axis=0)):
            check_run(varied(job.scenario, community, dict(zip(design, ends, strict=True))), run)
    replicates, keep = replicate_range(community, run), run.keep == "all"
    job.settings["exact"] = exact = not (run.counts_individuals or community.is_random)
    job.check_memory(
        len(points) * community.size * (10 + 2 * keep * len(replicates)),
        'Use fewer values, or set keep to "summaries".',
    )

    size = piece_size(community, run)
    pieces = [replicates[k : k + size] for k in range(0, len(replicates), size)]
    together = max(1, size // len(replicates))
    tasks = [
        (points[k : k + together], piece)
        for k in range(0, len(points), together)
        for piece in pieces
    ]
    plan = _Plan(job.scenario, community, run, tuple(design), replicates.start, keep)
    parts, tally, last = [], Arrays(), []
    for index, found in enumerate(job.map(_tally_rectangle, plan, tasks), 1):
        last.append(found.pop("last"))
        tally = merge_tallies(tally, found)
        if not index % len(pieces):
            parts.append({**tally, "last": np.concatenate(last, axis=1)})
            tally, last = {}, []
    tally = {
        name: np.concatenate([np.atleast_1d(part[name]) for part in parts]) for name in parts[0]
    }
    warn_if_coarse(float(tally["fastest_rate"].max()), run)
    outputs = _outputs(tally, len(replicates), exact) | (
        {"populations": tally["last"]} if keep else {}
    )
    dataset = _dataset(job, design, points, replicates, outputs)
    stops = np.array(OUTCOMES)[1:][tally["outcomes"][:, 1:].any(axis=0)]
    return Sweep(
        dataset.assign_attrs(
            {"stops": "|".join(_STOPS.get(str(s), str(s)) for s in stops)} if len(stops) else {}
        )
    )


_STOPS = {"undefined rate": "an undefined rate", "solver failed": "a failure of the solver"}


@dataclass(frozen=True)
class _Plan:
    scenario: Scenario
    community: Community
    run: Run
    names: tuple[str, ...]
    first_replicate: int
    keep: bool


def _tally_rectangle(plan: _Plan, task: tuple[np.ndarray, range]) -> Arrays:
    """Run some settings times some replicates, and sum over the replicates at each setting."""
    points, replicates = task
    settings = dict(zip(plan.names, np.repeat(points, len(replicates), axis=0).T, strict=True))
    groups = variants_at(plan.scenario, plan.community, settings, np.tile(replicates, len(points)))
    endings = [_endings(plan, variants) for variants in groups]
    runs = {
        name: (
            np.concatenate([ending[name] for ending in endings]).reshape(
                len(points), len(replicates), -1
            )
        )
        for name in endings[0]
    }
    completed, fates = runs["outcome"] == COMPLETED, runs["fates"]
    left = np.isin(fates, (Fate.SURVIVING, Fate.DECLINING, Fate.INFLOW)).sum(axis=2, keepdims=True)
    values = np.concatenate([runs["final"], left, runs["final"].sum(axis=2, keepdims=True)], axis=2)
    mean = values.sum(axis=1, where=completed) / np.maximum(completed.sum(axis=1), 1)
    looked = completed & (np.array(replicates) < plan.first_replicate + _LOOKED_AHEAD)[:, None]
    with np.errstate(over="ignore", invalid="ignore"):
        squares = ((values - mean[:, None]) ** 2).sum(axis=1, where=completed)
    return {
        "running": completed.sum(axis=(1, 2)),
        "mean": mean,  # of each species, then of the number left and of the total
        "squares": squares,
        "extinct": runs["extinct"].sum(axis=1),
        "collapses": runs["collapsed"].sum(axis=(1, 2)),
        "outcomes": (runs["outcome"] == np.arange(len(OUTCOMES))).sum(axis=1),
        "fates": np.stack(
            [(looked & (fates == fate)).sum(axis=1, dtype=np.int8) for fate in Fate], axis=2
        ),
        "fastest_rate": runs["fastest_rate"].max(),
        "last": np.where(completed, runs["final"], np.nan)[:, : None if plan.keep else 0],
    }


def _endings(plan: _Plan, variants: Variants) -> Arrays:
    run = plan.run
    check_whole(variants, run)
    batch = run_batch(variants, run)
    fates = verdict.fates_of(variants, run, batch.final, batch.absent)
    rows = np.flatnonzero(
        (batch.outcome == COMPLETED) & (variants.replicates < plan.first_replicate + _LOOKED_AHEAD)
    )
    if len(rows):
        ends = (batch.final[rows], batch.final_state[rows], batch.absent[rows])
        fates[rows] = verdict.at_end(variants.take(rows), run, *ends).fates
    return {
        "final": batch.final,
        "fates": fates,
        "extinct": (batch.final == 0) & ~batch.absent,
        "collapsed": ~variants.community.last_pair(batch.final > 0),
        "outcome": batch.outcome,
        "fastest_rate": np.full(len(variants), batch.fastest_rate),
    }


def _outputs(tally: Arrays, total: int, exact: bool) -> Arrays:
    mean, sd = mean_and_sd(tally)
    survivors, fates = mean[:, -2], tally["fates"]
    # The split of those left comes from the replicates that were looked ahead from.
    counts = {
        fate: fates[:, :, fate].sum(axis=1)
        for fate in (Fate.SURVIVING, Fate.DECLINING, Fate.INFLOW)
    }
    split = {
        fate: survivors * count / np.maximum(sum(counts.values()), 1)
        for fate, count in counts.items()
    }
    low, high = wilson_interval(tally["collapses"], total, exact)
    return {
        "survivors": survivors,
        "total": mean[:, -1],
        "collapse_probability": tally["collapses"] / total,
        "collapse_low": low,
        "collapse_high": high,
        "stopped": 1 - tally["running"] / total,
        "holding": (survivors - split[Fate.DECLINING] - split[Fate.INFLOW]).round(9),
        "declining": split[Fate.DECLINING],
        "kept_by_inflow": split[Fate.INFLOW],
        "survivors_sd": sd[:, -2],
        "total_sd": sd[:, -1],
        "mean": mean[:, :-2],
        "sd": sd[:, :-2],
        "extinction_probability": tally["extinct"] / total,
        "fate": np.where(fates.any(axis=2), fates.argmax(axis=2), Fate.UNKNOWN).astype(np.int8),
    }


def _dataset(
    job: Job,
    design: dict[str, list[Any]],
    points: np.ndarray,
    replicates: range,
    outputs: Arrays,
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
    for name, values in outputs.items():
        inner = ["replicate", "species"][3 - values.ndim :]
        variables[name] = variable(
            dimensions + inner, values.reshape(*shape, *values.shape[1:]), meanings[name]
        )
    coordinates["fate_name"] = list(verdict.FATE_WORDS)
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
