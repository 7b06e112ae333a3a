"""Run a scenario over many parameter values, times replicates."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Literal, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from netmut.community.community import Community
from netmut.community.variants import Variants
from netmut.community.varying import variants_at, with_varied_run
from netmut.engines.batch import COMPLETED, FAILED, OUTCOMES, UNBOUNDED, UNDEFINED
from netmut.engines.dispatch import check_whole_numbers, run_batch
from netmut.experiments.sweep import design
from netmut.experiments.sweep.result import MEANINGS, OUTPUTS, Sweep, coordinate_of
from netmut.results.accumulators import Arrays, mean_and_sd, merge_tallies, wilson_interval
from netmut.results.fates import verdict
from netmut.results.fates.verdict import Fate
from netmut.results.storage.layout import species_coordinates, variable
from netmut.running.batching import concatenate, map_cases, piece_size, recording_only_the_end
from netmut.running.job import Job
from netmut.running.options import RunOptions, check_options
from netmut.scenario.loading import ScenarioLike
from netmut.scenario.schema import Run, Scenario
from netmut.validation import whole_number

_TREND_REPLICATES = 16  # replicates at each setting
_STOPS = {
    UNBOUNDED: "unbounded growth",
    UNDEFINED: "an undefined rate",
    FAILED: "a failure of the solver",
}
# The columns of a tally's means and squares.
_EACH_SPECIES, _SURVIVORS, _TOTAL = slice(-2), -2, -1


def sweep(
    scenario: "ScenarioLike",
    parameters: "Mapping[str, ArrayLike | tuple[float, float, Literal['log']]]",
    *,
    samples: int | None = None,
    sobol: bool = False,
    **options: Unpack[RunOptions],
) -> Sweep:
    """Run a scenario at each combination of some parameter values, and record how it ends.

    Parameters
    ----------
    scenario
        A Scenario, a JSON or YAML file, or a dict.
    parameters
        Values by name: "death", one guild's, species' or layer's as in "plants.b", or a path such
        as "events.0.add". With ".scale" after a name, the values multiply the scenario's.
    samples
        Take this many points by Latin hypercube, from ranges: (low, high) or (low, high, "log").
    sobol
        Sample by Sobol's design instead, and compute Sobol indices.
    **options
        As for `simulate`.

    Returns
    -------
    Sweep
        Survivors, abundance and the probability of collapse at each point.

    Examples
    --------
    >>> swept = netmut.sweep(netmut.example("saddle"), {"death": [0.5, 4]}, method="ode")
    >>> swept.summary()["survivors"].tolist()
    [2.0, 0.0]
    """
    check_options(sweep, options)
    samples = None if samples is None else whole_number("samples", samples, 2, design.MAX_POINTS)
    axes = design.checked_design(parameters, samples, sobol)
    settings = {"parameters": axes, "samples": samples, "sobol": sobol}
    tried = {name: np.array(v[:2] if samples else v, dtype=float) for name, v in axes.items()}
    job = Job(scenario, "sweep", options, settings, needs_seed=samples is not None, vary=tried)
    community, run = job.community, recording_only_the_end(job.run)
    points = design.design_points(axes, samples, sobol, run.seed)

    replicates, keep = job.replicates, run.keep == "all"
    job.settings["exact"] = job.is_exact
    job.check_memory(
        len(points) * len(community.names) * (10 + (2 * len(replicates) if keep else 0)),
        'Use fewer values, or set keep to "summaries".',
    )

    spec = _SweepSpec(job.scenario, community, tuple(axes), replicates.start, keep)
    results = map_cases(job, _tally_task, spec, points, replicates, piece_size(community, run))
    tally = concatenate(_merged(pieces) for _, pieces in results)
    job.warn_if_coarse(float(tally["fastest_rate"].max()))
    outputs = _outputs(tally, len(replicates), job.is_exact)
    if keep:
        outputs["populations"] = tally["last"]
    dataset = _dataset(job, axes, points, outputs)
    if stops := [words for code, words in _STOPS.items() if tally["outcomes"][:, code].any()]:
        dataset.attrs["stops"] = "|".join(stops)
    return Sweep(dataset)


@dataclass(frozen=True)
class _SweepSpec:
    scenario: Scenario
    community: Community
    names: tuple[str, ...]
    first_replicate: int
    keep: bool


def _merged(pieces: Iterable[Arrays]) -> Arrays:
    """The tally of some settings, over all the pieces of their replicates."""
    tally, finals = Arrays(), []
    for piece in pieces:
        finals.append(piece.pop("last"))
        tally = merge_tallies(tally, piece)
    return tally | {"last": np.concatenate(finals, axis=1)}


def _run_points(spec: _SweepSpec, points: np.ndarray, replicates: range) -> Arrays:
    """How each run ends, in arrays of (point, replicate, species or 1)."""
    run_columns = [column for column, name in enumerate(spec.names) if name.startswith("run.")]
    endings = []
    for _, same_run in groupby(points, lambda point: point[run_columns].tolist()):
        block = np.array(list(same_run))
        scenario = with_varied_run(spec.scenario, dict(zip(spec.names, block[0], strict=True)))
        settings = dict(zip(spec.names, np.repeat(block, len(replicates), axis=0).T, strict=True))
        groups = variants_at(scenario, spec.community, settings, np.tile(replicates, len(block)))
        run = recording_only_the_end(scenario.run)
        endings += [_run_variants(variants, run, spec.first_replicate) for variants in groups]
    shape = len(points), len(replicates), -1
    return {name: values.reshape(shape) for name, values in concatenate(endings).items()}


def _tally_task(spec: _SweepSpec, task: tuple[np.ndarray, range]) -> Arrays:
    """Run some settings times some replicates, and sum over the replicates at each setting."""
    points, replicates = task
    runs = _run_points(spec, points, replicates)
    completed, fates, final = runs["outcome"] == COMPLETED, runs["fates"], runs["final"]
    survivors = np.isin(fates, verdict.PRESENT).sum(axis=2)
    values = np.dstack([final, survivors, final.sum(axis=2)])  # _EACH_SPECIES, _SURVIVORS, _TOTAL
    mean = values.sum(axis=1, where=completed) / np.maximum(completed.sum(axis=1), 1)
    sampled = completed & (np.array(replicates) < spec.first_replicate + _TREND_REPLICATES)[:, None]
    fate_counts = [(sampled & (fates == fate)).sum(axis=1, dtype=np.int8) for fate in Fate]
    with np.errstate(over="ignore", invalid="ignore"):
        squares = ((values - mean[:, None]) ** 2).sum(axis=1, where=completed)
    return {
        "running": completed.sum(axis=(1, 2)),
        "mean": mean,
        "squares": squares,
        "extinct": runs["extinct"].sum(axis=1),
        "collapses": runs["collapsed"].sum(axis=(1, 2)),
        "outcomes": (runs["outcome"] == np.arange(len(OUTCOMES))).sum(axis=1),
        "fates": np.stack(fate_counts, axis=2),
        "fastest_rate": runs["fastest_rate"].max(axis=(1, 2)),
        "last": np.where(completed, final, np.nan)[:, : None if spec.keep else 0],
    }


def _run_variants(variants: Variants, run: Run, first_replicate: int) -> Arrays:
    check_whole_numbers(variants, run)
    batch = run_batch(variants, run)
    with_trend = variants.replicates < first_replicate + _TREND_REPLICATES
    fates = verdict.batch_fates(variants, run, batch, with_trend)
    batch = batch.regional(run)
    return {
        "final": batch.final,
        "fates": fates,
        "extinct": (batch.final == 0) & ~batch.absent,
        "collapsed": verdict.has_collapsed(variants.community, fates),
        "outcome": batch.outcome,
        "fastest_rate": np.full(len(variants), batch.fastest_rate),
    }


def _outputs(tally: Arrays, total: int, exact: bool) -> Arrays:
    mean, sd = mean_and_sd(tally)
    survivors, fates = mean[:, _SURVIVORS], tally["fates"]
    # The split of those left comes from the replicates that were looked ahead from.
    counts = {fate: fates[:, :, fate].sum(axis=1) for fate in verdict.PRESENT}
    sampled = np.maximum(sum(counts.values()), 1)
    split = {fate: survivors * count / sampled for fate, count in counts.items()}
    low, high = wilson_interval(tally["collapses"], total, exact)
    return {
        "survivors": survivors,
        "total": mean[:, _TOTAL],
        "collapse_probability": tally["collapses"] / total,
        "collapse_low": low,
        "collapse_high": high,
        "stopped": 1 - tally["running"] / total,
        "holding": (survivors - sum(split[fate] for fate in verdict.FRAIL)).round(9),
        "declining": split[Fate.DECLINING],
        "kept_by_inflow": split[Fate.INFLOW],
        "undetermined": split[Fate.UNDETERMINED],
        "survivors_sd": sd[:, _SURVIVORS],
        "total_sd": sd[:, _TOTAL],
        "mean": mean[:, _EACH_SPECIES],
        "sd": sd[:, _EACH_SPECIES],
        "extinction_probability": tally["extinct"] / total,
        "fate": np.where(fates.any(axis=2), fates.argmax(axis=2), Fate.UNKNOWN).astype(np.int8),
    }


def _dataset(job: Job, axes: design.Design, points: np.ndarray, outputs: Arrays) -> xr.Dataset:
    names = [coordinate_of(name) for name in axes]
    coordinates: dict[str, object]
    if job.settings["samples"]:
        coordinates = {name: ("sample", points[:, k]) for k, name in enumerate(names)}
        dimensions, shape = ["sample"], [len(points)]
    else:
        coordinates = dict(zip(names, axes.values(), strict=True))
        dimensions, shape = names, [len(values) for values in axes.values()]
    variables = {}
    for name, values in outputs.items():
        inner = {1: [], 2: ["species"], 3: ["replicate", "species"]}[values.ndim]
        values = values.reshape(*shape, *values.shape[1:])
        variables[name] = variable(dimensions + inner, values, MEANINGS[name])
    coordinates["fate_name"] = list(verdict.FATE_LABELS)
    if "populations" in variables:
        coordinates["replicate"] = np.array(job.replicates)
    if job.settings["sobol"]:
        by_output = [design.sobol_indices(outputs[output], len(axes)) for output in OUTPUTS]
        for name in design.SOBOL_INDICES:
            values = np.array([indices[name] for indices in by_output])
            variables[name] = variable(("output", "parameter"), values, "Sobol index")
        coordinates |= {"output": list(OUTPUTS), "parameter": list(axes)}
    return xr.Dataset(variables, coordinates | species_coordinates(job.community), job.attributes())
