"""Run a scenario: once, or as an ensemble cut into pieces."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netmut.community.community import Community
from netmut.engines.batch import COMPLETED, Batch, record_count, record_times
from netmut.engines.choice import replicate_cost, replicate_range, run_batch
from netmut.engines.lanes import LANES
from netmut.errors import NetmutError, warn
from netmut.results.layout import BY_REPLICATE, simulation_dataset
from netmut.results.result import Result
from netmut.results.storage import read_dataset, streamed
from netmut.results.tally import merge_tallies, sample_size, tally_batch
from netmut.running.checkpoint import Arrays
from netmut.running.job import Job
from netmut.scenario.loading import ScenarioLike
from netmut.scenario.schema import Run

# Pieces depend on the scenario alone, so that sums are taken in one order on any machine.
WORK_PER_PIECE = 6e7
_NUMBERS_PER_PIECE = 2e6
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
    replicates = replicate_range(community, run)
    record = record_count(run) * community.size
    sample = min(len(replicates), sample_size(record))
    kept = replicates[:sample] if run.keep == "summaries" else replicates
    job.check_memory(
        record * (_NUMBERS_PER_RECORD + 3 * sample + 2 * len(kept) * (run.keep == "all"))
        + 3 * community.size * len(kept) * (run.keep == "all"),
        'Lower replicates or years, raise record_every, or set keep to "summaries" or "disk".',
    )
    if run.keep == "disk" and job.checkpoint is None:
        raise NetmutError('keep="disk" needs a folder', "Give one with checkpoint=.", "run.keep")
    tasks = pieces_of(replicates, community, run)
    results = job.map(_run_piece, (community, run, kept.stop), tasks, uses_threads(community, run))
    collector = _Collector(record_times(run))

    if job.checkpoint and run.keep == "disk" and len(kept) > 1:
        path = job.checkpoint.folder / "result.nc"
        with streamed(path, len(kept), len(collector.times), community.size) as (arrays, finish):
            for piece in results:
                collector.add(piece, arrays)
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
                name: np.empty((len(kept), *piece[name].shape[1:]), piece[name].dtype)
                for name in BY_REPLICATE
            }
            collector.add(piece, arrays)
        dataset = simulation_dataset(
            community, collector.times, kept, collector.tally, arrays, job.attributes()
        )
    warn_if_coarse(float(collector.tally["fastest_rate"]), run)
    return Result(dataset)


@dataclass
class _Collector:
    times: np.ndarray
    filled: int = 0

    def __post_init__(self) -> None:
        self.tally: Arrays = {}

    def add(self, piece: Arrays, arrays: Any) -> None:
        self.tally, self.times = merge_tallies(self.tally, piece), piece["times"]
        if count := len(piece["outcome"]):
            for name in BY_REPLICATE:
                arrays[name][self.filled : self.filled + count] = piece[name]
        self.filled += count


@dataclass(frozen=True)
class Pieces:
    """Consecutive ranges of replicates, made on demand."""

    replicates: range
    size: int

    def __len__(self) -> int:
        return math.ceil(len(self.replicates) / self.size)

    def __getitem__(self, index: int) -> range:
        if index >= len(self):
            raise IndexError(index)
        return self.replicates[index * self.size : (index + 1) * self.size]


def pieces_of(replicates: range, community: Community, run: Run) -> Any:
    numbers = (record_count(run) + 10) * community.size + community.benefit.nnz
    size = min(WORK_PER_PIECE / replicate_cost(community, run), _NUMBERS_PER_PIECE / numbers, 2048)
    unit = LANES if run.counts_individuals else 1
    return Pieces(replicates, unit * max(1, int(size / unit)))


def uses_threads(community: Community, run: Run) -> bool:
    """A small ODE spends its time in Python, where threads only get in each other's way."""
    return run.counts_individuals or community.step_cost > 1000


def warn_if_coarse(fastest_rate: float, run: Run) -> None:
    if fastest_rate:
        warn(
            f"Rates reached {fastest_rate:.3g} a year, and {run.steps_per_year} steps a year are"
            " too coarse for that: the result depends on the step. Raise run.steps_per_year to"
            f" about {50 * fastest_rate:.2g}."
        )


def _run_piece(shared: tuple[Community, Run, int], replicates: range) -> Arrays:
    community, run, end_of_kept = shared
    batch, times = run_batch(community, run, replicates), record_times(run)
    if len(replicate_range(community, run)) == 1 and batch.outcome[0] != COMPLETED:
        batch = _ended_at_stop(batch)
        times = np.append(times[: len(batch.clock) - 1], batch.clock[-1])
    kept = max(0, end_of_kept - replicates.start)
    by_replicate = {name: getattr(batch, name)[:kept] for name in BY_REPLICATE}
    return {**by_replicate, **tally_batch(batch, community), "times": times}


def _ended_at_stop(batch: Batch) -> Batch:
    """A lone run that stopped early ends at its stop, rather than in a tail of NaN."""
    count = int(np.sum(batch.clock < batch.stop_time[0]))
    rates = batch.effective_rates[:, : count + 1]
    return replace(
        batch,
        clock=np.append(batch.clock[:count], batch.stop_time[0]),
        populations=np.concatenate([batch.populations[:, :count], batch.final[:, None]], axis=1),
        effective_rates=rates,
    )
