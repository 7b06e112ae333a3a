"""Run a scenario: once, or as an ensemble cut into pieces."""

from dataclasses import dataclass, field, replace
from typing import Unpack

import numpy as np
import xarray as xr

from netmut.community.community import Community
from netmut.community.sampling import draw_variants
from netmut.engines.batch import COMPLETED, Batch, record_count, record_times
from netmut.engines.dispatch import run_batch
from netmut.errors import NetmutError
from netmut.results.accumulators import (
    Arrays,
    merge_tallies,
    sample_size,
    tally_batch,
    tally_patches,
)
from netmut.results.fates import verdict
from netmut.results.patches import areas_over_time
from netmut.results.result import Result
from netmut.results.storage.layout import DatasetLayout, simulation_dataset
from netmut.results.storage.netcdf import read_dataset, streaming_writer
from netmut.running.batching import Pieces, piece_size
from netmut.running.job import Job
from netmut.running.options import RunOptions, check_options
from netmut.scenario.loading import ScenarioLike
from netmut.scenario.schema import Run

_KEPT = "kept "
_NUMBERS_PER_RECORD = 75  # for each time and species, in the tallies, tables and figures
_NUMBERS_PER_LOCAL_RECORD = 12  # the same for each patch


def simulate(scenario: "ScenarioLike", **options: Unpack[RunOptions]) -> Result:
    """Run a scenario, once or in many replicates.

    The options from `method` to `keep` replace those of the scenario's `run`; see docs/scenario.md.

    Parameters
    ----------
    scenario
        A Scenario, a JSON or YAML file, or a dict.
    method
        "ode" (deterministic), or "binomial" or "birth-death", which count individuals.
    years, record_every
        The length of the run, and the years between its records.
    replicates, first_replicate, seed
        How many random runs, the number of the first, and their seed (drawn if not given).
    steps_per_year, rates
        The step of the stochastic methods; "compound" or "instantaneous" rates for binomial.
    solver, tolerance, extinction_threshold
        The ODE's solver, its relative error, and the population that counts as extinct.
    quasi_extinction, ceiling
        Record when a population falls below the first. Stop if it exceeds the second.
    keep
        "all" replicates in memory, all on "disk", or "summaries" and the first replicates.
    network
        A file, graph or DataFrame to use in place of the scenario's network.
    workers, scheduler
        The number of threads (by default, all cores), or a Dask client or scheduler's address.
    checkpoint, progress
        A folder from which the same call resumes, and whether to show a progress bar.

    Returns
    -------
    Result
        Populations through time, with `finding()`, `summary()`, `risk()` and `plot()`.

    Examples
    --------
    >>> scenario = netmut.example("saddle")  # unstable at 30 of each, and stable at 100
    >>> scenario["plants"]["initial"] = 40
    >>> netmut.simulate(scenario, method="ode").summary()["mean"].round().tolist()
    [100.0, 100.0]
    """
    check_options(simulate, options)
    return Result(run_ensemble(Job(scenario, "simulation", options)))


def run_ensemble(job: Job) -> xr.Dataset:
    community, run, replicates = job.community, job.run, job.replicates
    record_size = record_count(run) * (community.size + community.state_size)
    sample = min(len(replicates), sample_size(record_size))
    kept = replicates[:sample] if run.keep == "summaries" else replicates
    job.check_memory(
        _numbers_needed(community, run, len(replicates), sample),
        'Lower replicates or years, raise record_every, or set keep to "summaries" or "disk".',
    )
    if run.keep == "disk" and job.checkpoint is None:
        raise NetmutError('keep="disk" needs a folder', "Give one with checkpoint=.", "run.keep")
    tasks = Pieces(replicates, piece_size(community, run))
    results = job.map(_run_piece, (community, run, len(replicates), kept.stop), tasks)
    layout, times = DatasetLayout(community), record_times(run)
    collector = _Collector(times, layout)

    def summarise(arrays: Arrays) -> xr.Dataset:
        job.warn_if_coarse(float(collector.tally["fastest_rate"]))
        attributes = job.attributes()
        if community.patches:
            collector.tally["area"] = areas_over_time(community, run, collector.times)
        return simulation_dataset(
            layout, collector.times, kept, collector.tally, arrays, attributes
        )

    if job.checkpoint and run.keep == "disk" and len(kept) > 1:
        path = job.checkpoint.folder / "result.nc"
        with streaming_writer(path, len(kept), len(times), layout) as (on_disk, finish):
            for piece in results:
                collector.add(piece, on_disk)
            finish(summarise({}))
        return read_dataset(path)
    arrays: Arrays = {}
    for piece in results:
        for name in layout.variables.keys() - arrays.keys():
            first = piece[_KEPT + name]
            arrays[name] = np.empty((len(kept), *first.shape[1:]), first.dtype)
        collector.add(piece, arrays)
    return summarise(arrays)


def _numbers_needed(community: Community, run: Run, replicates: int, sample: int) -> float:
    """How many numbers are in memory at the peak. Tables and figures use the first `sample`."""
    times = record_count(run)
    record_size = times * (community.size + community.state_size)
    drawn = sum(unknown.size for unknown in community.redrawn)
    needed = _NUMBERS_PER_RECORD * times * len(community.names) + 3 * sample * (record_size + drawn)
    if community.patches:
        needed += _NUMBERS_PER_LOCAL_RECORD * times * community.size
    if run.keep == "all":
        needed += replicates * (2 * record_size + 2 * drawn + 3 * community.size)
    return needed


@dataclass
class _Collector:
    times: np.ndarray
    layout: DatasetLayout
    filled: int = 0
    tally: Arrays = field(default_factory=dict)

    def add(self, piece: Arrays, arrays: Arrays) -> None:
        sums = {name: array for name, array in piece.items() if not name.startswith(_KEPT)}
        self.times = sums.pop("times")
        self.tally = merge_tallies(self.tally, sums)
        if count := len(piece[_KEPT + "outcome"]):
            for name in self.layout.variables:
                arrays[name][self.filled : self.filled + count] = piece[_KEPT + name]
        self.filled += count


def _run_piece(shared: tuple[Community, Run, int, int], replicates: range) -> Arrays:
    community, run, total, kept_stop = shared
    variants = draw_variants(community, run.seed, replicates)
    batch, times = run_batch(variants, run), record_times(run)
    collapsed = verdict.has_collapsed(community, verdict.batch_fates(variants, run, batch))
    if total == 1 and batch.outcome[0] != COMPLETED:
        batch = _truncate_at_stop(batch)
        times = np.append(times[: len(batch.clock) - 1], batch.clock[-1])
    kept = replicates[: max(0, kept_stop - replicates.start)]
    regional = batch.regional(run)
    arrays = DatasetLayout(community).arrays(batch, regional, run.seed, kept)
    tally = tally_batch(regional, community.region, collapsed)
    tally |= tally_patches(batch, run) if community.patches else {}
    by_replicate = {_KEPT + name: array for name, array in arrays.items()}
    return {**by_replicate, **tally, "times": times}


def _truncate_at_stop(batch: Batch) -> Batch:
    """A lone run that stopped early ends at its stop, rather than in a tail of NaN."""
    count = int(np.sum(batch.clock < batch.stop_time[0]))
    return replace(
        batch,
        clock=np.append(batch.clock[:count], batch.stop_time[0]),
        populations=np.concatenate([batch.populations[:, :count], batch.final[:, None]], axis=1),
        effective_rates=batch.effective_rates[:, : count + 1],
        states=np.concatenate([batch.states[:, :count], batch.final_state[:, None]], axis=1),
    )
