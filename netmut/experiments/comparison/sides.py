"""One side of a comparison: its simulation, and what else is measured on the same draws."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from netmut.community.community import Community
from netmut.community.sampling import draw_values, draw_variants
from netmut.engines.batch import COMPLETED
from netmut.engines.dispatch import run_batch
from netmut.experiments.comparison.visits import visits_at_end
from netmut.results.accumulators import Arrays, occupies
from netmut.results.fates.look_ahead import mean_field
from netmut.results.result import Result, ensemble_of, result_with
from netmut.results.storage.layout import DatasetLayout
from netmut.running.batching import Pieces, concatenate, piece_size, recording_only_the_end
from netmut.running.job import Job
from netmut.running.runner import Runner
from netmut.running.simulation import run_ensemble
from netmut.scenario.schema import Run

MAX_DRAWS, MAX_ODE_DRAWS = 10_000, 256
_MAX_NUMBERS = 2e7  # of the populations that are in memory at once


class Side(NamedTuple):
    """Arrays have a row for each of the first replicates. They are NaN for a run that stopped."""

    result: Result
    populations: np.ndarray  # (replicate, time, species)
    visits: np.ndarray  # (replicate, species): per plant at the end, in the model's own unit
    ode_final: np.ndarray  # where the ODE leads on the same draws; no rows if that was the method
    keys: np.ndarray  # equal on both sides unless one rejected the draw; empty without calibration
    final: np.ndarray  # (replicate, species, patch)
    occupied: np.ndarray  # the same shape


def run_side(job: Job, looks_ahead: bool = True) -> Side:
    result = result_with(run_ensemble(job), job.community, looks_ahead)
    return side_of(
        result, {"workers": job.workers, "scheduler": job.scheduler, "progress": job.progress}
    )


def side_of(result: Result, options: Mapping[str, object]) -> Side:
    ensemble, _ = ensemble_of(result)
    community, run, records = ensemble.community, ensemble.run, result.populations
    count = int(np.clip(_MAX_NUMBERS // records[0].size, 8, MAX_DRAWS))
    sample = result.dataset.isel(replicate=slice(count))
    completed = sample["outcome"].values == COMPLETED
    populations = np.where(completed[:, None, None], sample["populations"].values, np.nan)
    layout = DatasetLayout(community)
    final = np.where(completed[:, None], layout.populations_at(sample, -1), np.nan)
    ends = (sample["replicate"].values, final, layout.last_states(sample))
    pieces = Pieces(range(len(populations)), piece_size(community, recording_only_the_end(run)))
    tasks = [tuple(array[piece.start : piece.stop] for array in ends) for piece in pieces]
    runner = Runner("comparison", {**options, "checkpoint": None}, None)
    measured = concatenate(runner.map(_measure, (community, run), tasks))
    local = map(community.by_patch, (final, occupies(community, run, final)))
    return Side(
        result, populations, measured["visits"], measured["ode_final"], measured["keys"], *local
    )


def _measure(shared: tuple[Community, Run], task: tuple[np.ndarray, ...]) -> Arrays:
    (community, run), (replicates, final, states) = shared, task
    variants = draw_variants(community, run.seed, replicates)
    visits = visits_at_end(variants, run, final, states)
    keys = (
        draw_values(community, run.seed, replicates).seeds
        if community.calibration and community.redrawn
        else np.zeros(0)
    )

    ode_final = np.zeros((0, len(community.names)))
    rows = np.flatnonzero(replicates < run.first_replicate + MAX_ODE_DRAWS)
    if run.counts_individuals and len(rows):
        ode = recording_only_the_end(run).model_copy(update={"method": "ode"})
        batch = run_batch(mean_field(variants.take(rows), run), ode)
        ode_final = np.where(
            (batch.outcome == COMPLETED)[:, None], community.regional(batch.final), np.nan
        )
    return {"visits": visits, "ode_final": ode_final, "keys": keys}
