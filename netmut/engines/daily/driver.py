"""Lay replicates out in lanes, and run the daily kernel from boundary to boundary."""

import math

import numpy as np

from netmut.community.community import BENEFIT_ROW, Community
from netmut.community.variants import Variants
from netmut.engines.batch import Batch, finer_step_advice, has_coupled_patches, record_times
from netmut.engines.daily.kernel import Limits, Plan, Scratch, advance
from netmut.engines.daily.movement import Moves, moves_for
from netmut.engines.daily.sampling import SMALL_HAZARD
from netmut.engines.daily.states import MAX_SUBSTEPS, euler_for
from netmut.engines.daily.thinning import StepRule, ThinningState, draws_for
from netmut.engines.formulas.records import block_for, formulas_of, sparsity_of, structure_of
from netmut.engines.heartbeat import heartbeat
from netmut.engines.simd.compiling import specialised
from netmut.engines.simd.lanes import LANES, aligned
from netmut.engines.streams import daily_streams
from netmut.engines.timeline import Conditions, Timeline
from netmut.errors import NetmutError
from netmut.scenario.schema import Run

# Species-steps in one kernel call: so few that Ctrl-C is heard within a second on any workload.
_WORK_PER_CALL = 1.6e7
# About where a row of draws costs less than its candidates would. A net rate soon falls quiet.
_BUSY_THRESHOLDS = {"binomial": 0.9, "birth-death": 0.15}


def run_daily(variants: Variants, run: Run) -> Batch:
    community, blocks = variants.community, math.ceil(len(variants) / LANES)
    births, arrivals = run.method == "birth-death", bool(variants.may_have_inflow().any())
    plan = _plan(variants, run, arrivals)
    batch = Batch.allocate(plan.record_steps[:-1] / run.steps_per_year, variants)
    structure = structure_of(variants, batch.final_state)
    streams = daily_streams(community, channels=1 + births + arrivals)
    draws = draws_for(community.size, streams, counts_deaths=bool(community.may_disperse.any()))
    rows = (blocks, len(draws.rates))
    keys = np.zeros((blocks, LANES), dtype=np.uint64)
    state = ThinningState(keys, aligned(*rows), aligned(*rows))
    euler = euler_for(community.state_size)
    scratch = Scratch(aligned(LANES), aligned(LANES), aligned(LANES), euler, np.ones(1))
    stride = max(1, int(_WORK_PER_CALL / (community.step_cost * LANES)))

    timeline, end_step = Timeline(variants, run), plan.last_step + 1
    edges = [round(time * run.steps_per_year) for time in timeline.boundaries]
    for time, start, end in zip(timeline.boundaries, edges, [*edges[1:], end_step], strict=True):
        timeline.enter(time, batch)
        conditions, changes = timeline.conditions(time)
        if community.benefit.nnz and not (len(changes.rows) or community.is_random):
            conditions = _factor_out_weights(community, conditions)
        per_lane = len(conditions.parameters) > 1 or len(changes.rows) > 0
        formulas = formulas_of(community, per_lane, arrivals, births)
        block = block_for(community, conditions, per_lane)
        moves = _moves(timeline, time, batch)
        arguments = (
            plan,
            formulas,
            structure,
            conditions,
            changes,
            state,
            block,
            draws,
            scratch,
            moves,
        )
        run_kernel = specialised(advance, 0, 0, 0, *arguments, outputs := batch.outputs)
        for first in range(start, end, stride):
            heartbeat(first / end_step)
            for index in range(blocks):
                heartbeat()
                fastest = run_kernel(index, first, min(first + stride, end), *arguments, outputs)
                batch.fastest_rate = max(batch.fastest_rate, fastest)
                if scratch.covered[0] < 1:
                    raise _step_too_long_error(float(scratch.covered[0]), run)
            if batch.outcome.all():
                return batch
    return batch


def _moves(timeline: Timeline, time: float, batch: Batch) -> Moves | None:
    community, run = timeline.community, timeline.run
    if not has_coupled_patches(community, run):
        return None
    routes = timeline.routes(time)
    if (fastest := float(routes.leaving.max())) > SMALL_HAZARD * run.steps_per_year:
        batch.fastest_rate = max(batch.fastest_rate, fastest)
    quasi, streams = float(run.quasi_extinction or 0), daily_streams(community, channels=1)
    return moves_for(routes, streams, quasi, batch.regional_quasi_time)


def _step_too_long_error(covered: float, run: Run) -> NetmutError:
    """`covered` is the share of a step that the most substeps allowed got through."""
    return NetmutError(
        f"a state beyond N changes too fast for {run.steps_per_year:,} steps a year, even with"
        f" {MAX_SUBSTEPS:,} substeps in each",
        finer_step_advice(4 * run.steps_per_year / max(covered, 1e-12)),
        "run.steps_per_year",
    )


def _plan(variants: Variants, run: Run, arrivals: bool) -> Plan:
    community = variants.community
    steps = np.rint(record_times(run) * run.steps_per_year).astype(np.int64)
    return Plan(
        steps_per_year=float(run.steps_per_year),
        last_step=int(steps[-1]),
        record_steps=np.append(steps, steps[-1] + 1),
        seed=np.random.SeedSequence(run.seed).generate_state(1, np.uint64)[0],
        replicates=variants.replicates.copy(),
        runs=np.arange(len(variants), dtype=np.int64),
        rule=StepRule(
            dt=1 / run.steps_per_year,
            compound=run.rates == "compound" and run.method == "binomial",
            busy=_BUSY_THRESHOLDS[run.method],
            first_per_capita=int(arrivals),
        ),
        limits=Limits(
            low=max(run.quasi_extinction or 0.0, 1.0),
            exact_below=min(run.ceiling, 2.0**53 / community.size),
            ceiling=float(run.ceiling),
        ),
        dependents=sparsity_of(community.benefit.tocsc()),
    )


def _factor_out_weights(community: Community, conditions: Conditions) -> Conditions:
    """Where each species gains equally from all its partners, that number joins its factor on b.

    The sums are then of whole numbers, and can be updated exactly.
    """
    by_species = np.zeros((len(conditions.benefit), community.size))
    by_species[:, community.receivers] = conditions.benefit
    if not np.array_equal(by_species[:, community.receivers], conditions.benefit):
        return conditions
    parameters = conditions.parameters + np.zeros((len(by_species), 1))
    parameters.reshape(len(parameters), -1, community.size)[:, BENEFIT_ROW] *= by_species
    return conditions._replace(parameters=parameters, benefit=np.zeros((1, 0)))
