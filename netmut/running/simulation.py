"""Run a scenario: once, or as an ensemble cut into pieces."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from netmut.community.community import Community
from netmut.community.sampling import draw_variants
from netmut.engines.batch import COMPLETED, Batch, record_count, record_times
from netmut.engines.dispatch import run_batch
from netmut.errors import NetmutError
from netmut.results.accumulators import Arrays, merge_tallies, sample_size, tally_batch
from netmut.results.fates import verdict
from netmut.results.result import Result
from netmut.results.storage.layout import DatasetLayout, simulation_dataset
from netmut.results.storage.netcdf import read_dataset, streaming_writer
from netmut.running.batching import Pieces, piece_size
from netmut.running.job import Job
from netmut.scenario.loading import ScenarioLike
from netmut.scenario.schema import Run

_KEPT = "kept "
_NUMBERS_PER_RECORD = 75  # for each time and species, in the tallies, tables and figures


def simulate(scenario: ScenarioLike, **options: Any) -> Result:
    """Run a Scenario, a scenario file or a dict.

    Options are any run field (method, years, replicates, seed, record_every, keep, ...) and:

    - workers: the number of threads; by default, all cores.
    - scheduler: a Dask client, or a scheduler's address.
    - checkpoint: a folder for finished pieces, from which the same call resumes.
    - progress: whether to show a bar; by default, in terminals and notebooks.
    - network: a file, graph or DataFrame to use instead of the scenario's network.
    """
    job = Job(scenario, "simulation", options)
    community, run = job.community, job.run
    replicates = job.replicates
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
    collector = _Collector(record_times(run), layout := DatasetLayout(community))

    if job.checkpoint and run.keep == "disk" and len(kept) > 1:
        path = job.checkpoint.folder / "result.nc"
        with streaming_writer(path, len(kept), len(collector.times), layout) as (arrays, finish):
            for piece in results:
                collector.add(piece, arrays)
            job.warn_if_coarse(float(collector.tally["fastest_rate"]))
            finish(
                simulation_dataset(
                    community, collector.times, kept, collector.tally, {}, job.attributes()
                )
            )
        dataset = read_dataset(path)
    else:
        arrays = {}
        for piece in results:
            arrays = arrays or {
                name: np.empty(
                    (len(kept), *piece[_KEPT + name].shape[1:]), piece[_KEPT + name].dtype
                )
                for name in layout.variables
            }
            collector.add(piece, arrays)
        job.warn_if_coarse(float(collector.tally["fastest_rate"]))
        dataset = simulation_dataset(
            community, collector.times, kept, collector.tally, arrays, job.attributes()
        )
    return Result(dataset)


def _numbers_needed(community: Community, run: Run, replicates: int, sample: int) -> float:
    """How many numbers are in memory at the peak. Tables and figures use the first `sample`."""
    times = record_count(run)
    record_size = times * (community.size + community.state_size)
    drawn = sum(unknown.size for unknown in community.redrawn)
    needed = _NUMBERS_PER_RECORD * times * community.size + 3 * sample * (record_size + drawn)
    if run.keep == "all":
        needed += replicates * (2 * record_size + 2 * drawn + 3 * community.size)
    return needed


@dataclass
class _Collector:
    times: np.ndarray
    layout: DatasetLayout
    filled: int = 0
    tally: Arrays = field(default_factory=dict)

    def add(self, piece: Arrays, arrays: Any) -> None:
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
    arrays = DatasetLayout(community).arrays(
        batch, run.seed, replicates[: max(0, kept_stop - replicates.start)]
    )
    by_replicate = {_KEPT + name: array for name, array in arrays.items()}
    return {**by_replicate, **tally_batch(batch, community, collapsed), "times": times}


def _truncate_at_stop(batch: Batch) -> Batch:
    """A lone run that stopped early ends at its stop, rather than in a tail of NaN."""
    count = int(np.sum(batch.clock < batch.stop_time[0]))
    rates = batch.effective_rates[:, : count + 1]
    return replace(
        batch,
        clock=np.append(batch.clock[:count], batch.stop_time[0]),
        populations=np.concatenate([batch.populations[:, :count], batch.final[:, None]], axis=1),
        effective_rates=rates,
        states=np.concatenate([batch.states[:, :count], batch.final_state[:, None]], axis=1),
    )
