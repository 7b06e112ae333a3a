"""The stochastic paths: lay replicates out in lanes, and run the kernel between boundaries."""

import math

import numpy as np

from netmut.community.community import Community
from netmut.engines.batch import Batch, record_times
from netmut.engines.compiling import prepared
from netmut.engines.daily_kernel import advance, start_luck
from netmut.engines.heartbeat import heartbeat
from netmut.engines.lanes import LANES
from netmut.engines.rates import formula_table, receives_arrivals, structure
from netmut.engines.thinning import DRAW_COLUMNS
from netmut.engines.timeline import Timeline, parameter_limits
from netmut.scenario.schema import Run

# Species-steps in one kernel call: so few that Ctrl-C is heard within a second on any workload.
_WORK_PER_CALL = 8e6


def run_daily(community: Community, run: Run, replicates: range) -> Batch:
    size, count, per_year = community.size, len(replicates), run.steps_per_year
    blocks = math.ceil(count / LANES)
    births = run.method == "birth-death"
    channels = 1 + births + int(receives_arrivals(community).any())
    record_steps = np.rint(record_times(run) * per_year).astype(np.int64)
    last = int(record_steps[-1])
    batch = Batch.empty(record_steps / per_year, count, size)
    timeline = Timeline(community, run, replicates)

    cells = size * LANES
    survival, targets = _aligned(blocks, channels * cells), _aligned(blocks, channels * cells)
    survival[:] = 1.0
    keys = np.zeros((blocks, LANES), dtype=np.uint64)
    seeding = (
        np.random.SeedSequence(run.seed).generate_state(1, np.uint64)[0],
        replicates.start,
        keys,
        targets,
    )
    prepared(start_luck, *seeding)(*seeding)

    own_parameters = bool(community.noise)
    compound = run.rates == "compound" and not births
    exact_below = min(run.ceiling, 2.0**53 / size)
    levels = (max(run.quasi_extinction or 0.0, 1.0), exact_below, float(run.ceiling))
    settings = (float(per_year), compound, community.competes, levels)
    formulas = formula_table(community, LANES, own_parameters, births)
    partners = (*structure(community.benefit), *structure(community.benefit.tocsc()))
    rivals = (
        *structure(community.competition),
        community.competition.data.astype(float),
        np.array(community.even_competition),
    )
    work = (
        _aligned(cells),
        _aligned(cells),
        _aligned(community.parameters.size * (LANES if own_parameters else 1)),
        _aligned(channels * cells),
        _aligned(LANES),
        _aligned(channels * cells),
        _aligned(DRAW_COLUMNS, channels * cells + LANES),
        *np.zeros((3, channels * cells), dtype=np.uint32),
    )
    books = (
        batch.extinction_time,
        batch.quasi_extinction_time,
        batch.outcome,
        batch.stop_time,
        batch.stop_species,
    )
    records = (np.append(record_steps, last + 1), batch.populations, batch.effective_rates)
    limits = parameter_limits(community)
    stride = max(1, int(_WORK_PER_CALL / (community.step_cost * blocks * LANES)))

    batch.final[:] = community.initial
    edges = [round(time * per_year) for time in timeline.boundaries]
    for time, start, end in zip(timeline.boundaries, edges, [*edges[1:], last + 1], strict=True):
        stopped = batch.outcome != 0
        frozen = batch.final[stopped]
        batch.note_jump(slice(None), time, batch.final, run)
        timeline.enter(time, batch.final)
        batch.final[stopped] = frozen
        batch.note_jump(slice(None), time, batch.final, run)
        populations = _in_lanes(batch.final)
        state = (populations, keys, survival, targets, *_parameters_and_weights(timeline))
        arguments = (
            settings,
            formulas,
            partners,
            rivals,
            (*timeline.changes(time), limits),
            state,
            work,
            books,
            records,
        )
        step_on = prepared(advance, (0, 0, 0), *arguments)
        for first in range(start, end, stride):
            heartbeat(first / (last + 1))
            fastest = step_on((first, min(first + stride, end), last), *arguments)
            batch.fastest_rate = max(batch.fastest_rate, fastest)
            if batch.outcome.all():
                break
        batch.final[:] = (
            populations.reshape(blocks, size, LANES).transpose(0, 2, 1).reshape(-1, size)[:count]
        )
    return batch


def _parameters_and_weights(timeline: Timeline) -> tuple[np.ndarray, np.ndarray]:
    community = timeline.community
    parameters, weights = timeline.parameters.copy(), timeline.benefit.copy()
    if community.is_random:
        weights = _in_lanes(weights)
    else:
        # Where each species gains equally from all its partners, as under a rule, that one number
        # joins its factor on b. The sums are then of whole numbers, and can be updated exactly.
        by_species = np.zeros(community.size)
        by_species[community.receivers] = weights[0]
        if np.array_equal(by_species[community.receivers], weights[0]):
            parameters[:, 0] *= by_species
            weights = np.zeros((1, 0))
    return _in_lanes(parameters) if community.noise else parameters.reshape(1, -1), weights


def _aligned(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no group of lanes straddles two."""
    raw = np.zeros(math.prod(shape) + 8)
    start = -raw.ctypes.data % 64 // 8
    return raw[start : start + math.prod(shape)].reshape(shape)


def _in_lanes(by_replicate: np.ndarray) -> np.ndarray:
    """From (replicate, ...) to (block, ... × lane), with spare lanes at zero."""
    count, length = len(by_replicate), math.prod(by_replicate.shape[1:])
    lanes = _aligned(math.ceil(count / LANES), length, LANES)
    replicates = np.arange(count)
    lanes[replicates // LANES, :, replicates % LANES] = by_replicate.reshape(count, length)
    return lanes.reshape(len(lanes), length * LANES)
