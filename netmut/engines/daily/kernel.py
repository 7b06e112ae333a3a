"""The compiled daily step, for sixteen replicates at a time. See docs/architecture.md."""

import math
from typing import NamedTuple

import numpy as np

from netmut.engines.batch import COMPLETED, FAILED, UNBOUNDED, UNDEFINED, Outputs
from netmut.engines.daily.movement import Moves, disperse, load_moves, record_falls
from netmut.engines.daily.sampling import IMMIGRANT_POOL
from netmut.engines.daily.states import Euler, step_states
from netmut.engines.daily.thinning import (
    NEW_TARGET,
    DrawBuffers,
    StepRule,
    ThinningState,
    classify_rows,
    collect_candidates,
    draw_busy,
    draw_candidates,
    find_candidates,
)
from netmut.engines.formulas.rates import (
    apply_changes,
    evaluate,
    fill_sums,
    gather,
    load_conditions,
)
from netmut.engines.formulas.records import Addresses, Block, Sparsity, Structure
from netmut.engines.formulas.sums import update_sums
from netmut.engines.simd.compiling import cold, inline, kernel
from netmut.engines.simd.lanes import (
    ALL_LANES,
    LANES,
    Indexes,
    Integers,
    Numbers,
    bits,
    larger,
    load,
    lowest_bit,
    magnitude,
    splat,
    store,
    where,
)
from netmut.engines.simd.rng import GOLDEN, mix64, uniforms
from netmut.engines.timeline import Changes, Conditions
from netmut.scenario.schema import MAX_INDIVIDUALS

_LANES = np.uint64(LANES)
_UPDATE_OVERHEAD = 12  # what passing on one change costs beyond its links, in links


class Limits(NamedTuple):
    """Populations between the first two need no bookkeeping."""

    low: float
    exact_below: float  # beyond this, sums of populations may round
    ceiling: float


class Plan(NamedTuple):
    """The settings that are constant over a run."""

    steps_per_year: float
    last_step: int  # recorded and not taken
    record_steps: Integers  # ends with one that is never reached
    seed: np.uint64
    replicates: Integers
    runs: Integers  # 0, 1, 2, ...
    rule: StepRule
    limits: Limits
    dependents: Sparsity  # for each species, those whose M holds it


class Scratch(NamedTuple):
    running: Numbers  # 1 in a lane that has a run under way
    times: Numbers
    strengths: Numbers
    euler: Euler
    covered: Numbers  # one number: the least share of a step that the states' substeps covered


@inline
def _channel_rates(formulas: Addresses, structure: Structure, block: Block, rates: Numbers) -> None:
    """Fill each channel with a per-capita rate, whose sign is that of the change it draws."""
    cells = len(block.populations)
    net = rates[len(rates) - cells :]
    evaluate(formulas.rate, structure, block, net)
    if formulas.arrivals:
        evaluate(formulas.arrivals, structure, block, rates)
        for species in range(cells // LANES):
            store(rates, species, larger(load(rates, species), 0.0) * (1 / IMMIGRANT_POOL))
    if formulas.births:
        births = rates[len(rates) - 2 * cells :]
        evaluate(formulas.births, structure, block, births)
        for species in range(cells // LANES):
            rate = load(net, species)
            # A negative birth rate is deaths, and a negative death rate births.
            gain = larger(larger(load(births, species), rate), 0.0)
            store(births, species, gain)
            store(net, species, rate - gain)


@inline
def _commit_net(count: int, populations: Numbers, limits: Limits, draws: DrawBuffers) -> int:
    """Add the candidates to `net`, and that to the populations. Lists the rest for `_commit`."""
    for k in range(count):
        draws.net[draws.cells[k]] += draws.changes[k]
    pending = 0
    for species in range(len(populations) // LANES):
        before, change = load(populations, species), load(draws.net, species)
        after = before + change
        simple = (after >= limits.low) & (after <= limits.exact_below) & (before > 0.0)
        simple = simple | (magnitude(change) <= 0.0)
        store(populations, species, where(simple, after, before))
        others = bits(simple) ^ ALL_LANES
        while others:
            cell, others = species * LANES + lowest_bit(others), others & (others - 1)
            draws.cells[pending], draws.changes[pending] = cell, draws.net[cell]
            pending += 1
        store(draws.net, species, splat(0.0))
    return pending


@inline
def _commit(
    count: int,
    time: float,
    first: int,
    populations: Numbers,
    running: Numbers,
    limits: Limits,
    draws: DrawBuffers,
    outputs: Outputs,
) -> bool:
    """Add the changes to the populations. Says whether sums of them are still sure to be exact."""
    exact = True
    for k in range(count):
        cell, change = draws.cells[k], draws.changes[k]
        before = populations[cell]
        after = before + change
        if limits.low <= after <= limits.exact_below and before > 0:
            populations[cell] = after
            continue
        exact &= after <= limits.exact_below
        species, lane = np.int64(cell // _LANES), np.int64(cell % _LANES)
        run = first + lane
        if after < math.inf:
            populations[cell] = after
            if after > 0:
                outputs.extinction_time[run, species] = math.nan
            elif before > 0:
                outputs.extinction_time[run, species] = time
                if math.isnan(outputs.first_extinction_time[run, species]):
                    outputs.first_extinction_time[run, species] = time
            fallen = after < limits.low and change < 0
            if fallen and math.isnan(outputs.quasi_extinction_time[run, species]):
                outputs.quasi_extinction_time[run, species] = time
        if not after <= limits.ceiling and outputs.outcome[run] == COMPLETED:
            outputs.outcome[run] = UNDEFINED if math.isnan(after) else UNBOUNDED
            outputs.stop_time[run], outputs.stop_species[run] = time, species
            running[lane] = 0.0
    return exact


@inline
def _cheaper_to_update(count: int, cells: Indexes, dependents: Sparsity) -> bool:
    cost, links = _UPDATE_OVERHEAD * count, len(dependents.columns)
    if cost < links:
        for k in range(count):
            species = cells[k] // _LANES
            cost += int(dependents.starts[species + np.uint64(1)] - dependents.starts[species])
    return cost < links


@cold
def _stop_for_states(
    lanes: int, step: int, dt: float, first: int, block: Block, scratch: Scratch, outputs: Outputs
) -> None:
    """End the runs whose states could not be followed over a step."""
    for lane in range(LANES):
        if lanes >> lane & 1:
            outcome = FAILED
            for cell in range(lane, len(block.state), LANES):
                if math.isnan(scratch.euler.slopes[cell] + scratch.euler.slopes_after[cell]):
                    outcome = UNDEFINED
                elif abs(scratch.euler.before[cell]) > MAX_INDIVIDUALS:
                    outcome = UNBOUNDED
                    break
            if outcome == FAILED:
                covered = 1 - scratch.euler.unfinished[lane] / dt
                scratch.covered[0] = min(scratch.covered[0], covered)
            outputs.outcome[first + lane], outputs.stop_time[first + lane] = outcome, step * dt
            scratch.running[lane] = 0.0


@cold
def _record(record: int, first: int, running: Numbers, values: Numbers, out: Numbers) -> None:
    for lane in range(LANES):
        if running[lane]:
            for k in range(out.shape[2]):
                out[first + lane, record, k] = values[k * LANES + lane]


@cold
def _scatter(values: Numbers, runs: Integers, out: Numbers) -> None:
    for lane in range(len(runs)):
        for k in range(out.shape[1]):
            out[runs[lane], k] = values[k * LANES + lane]


@inline
def _seed_thinning(plan: Plan, runs: Integers, streams: Integers, thinning: ThinningState) -> None:
    """Each replicate's key, from the seed and its number alone, and its first targets."""
    for lane in range(len(runs)):
        replicate = np.uint64(plan.replicates[runs[lane]])
        thinning.keys[lane] = mix64(plan.seed + mix64(replicate * GOLDEN))
    for row in range(len(thinning.target) // LANES):
        store(thinning.survival, row, splat(1.0))
        store(thinning.target, row, uniforms(thinning.keys, streams[row], -1, NEW_TARGET))


@kernel
def advance(
    index: int,
    start: int,
    end: int,
    plan: Plan,
    formulas: Addresses,
    structure: Structure,
    conditions: Conditions,
    changes: Changes,
    stacked: ThinningState,
    block: Block,
    draws: DrawBuffers,
    scratch: Scratch,
    moves: Moves | None,
    outputs: Outputs,
) -> float:
    """Take one block of runs through start <= step < end. Returns the fastest coarse rate."""
    first, populations, running = index * LANES, block.populations, scratch.running
    runs, rule = plan.runs[first : first + LANES], plan.rule
    thinning = ThinningState(stacked.keys[index], stacked.survival[index], stacked.target[index])
    if not start:
        _seed_thinning(plan, runs, draws.streams, thinning)
    load_conditions(conditions, runs, block)
    gather(outputs.final, runs, populations)
    gather(outputs.final_state, runs, block.state)
    for lane in range(LANES):
        running[lane] = lane < len(runs) and outputs.outcome[first + lane] == COMPLETED
    mobile = False  # whether anybody may yet move between patches
    if moves is not None:
        load_moves(moves, runs)
        record_falls(moves, populations, first, start / plan.steps_per_year)
        mobile = len(moves.species) > 0
    exact = not len(block.weights)
    for population in populations:
        exact &= population <= plan.limits.exact_below
    time_varying = len(changes.rows) > 0 or formulas.change != 0
    step, record, live, busy, fastest, changed, summed = start, 0, 0, 0, 0.0, True, False
    while plan.record_steps[record] < start:
        record += 1

    while step < end and bits(load(running, 0) > 0.0):
        if len(changes.rows):
            store(scratch.times, 0, splat((step + 0.5) * rule.dt))
            apply_changes(scratch.times, changes, block, scratch.strengths)
        if changed or time_varying:
            fill_sums(formulas, structure, block, changed and not summed)
            _channel_rates(formulas, structure, block, draws.rates)
            live, busy = classify_rows(populations, running, rule, draws)
        while plan.record_steps[record] == step:
            evaluate(formulas.effective_rate, structure, block, draws.changes)
            _record(record, first, running, populations, outputs.populations)
            _record(record, first, running, draws.changes, outputs.effective_rates)
            _record(record, first, running, block.state, outputs.states)
            record += 1
        if step == plan.last_step:
            break
        if not (live or busy or time_varying or mobile):  # an absorbing state
            step, changed = plan.record_steps[record], False
            continue
        if formulas.change:
            failed = step_states(rule.dt, running, formulas, structure, block, scratch.euler)
            if failed:
                _stop_for_states(failed, step, rule.dt, first, block, scratch, outputs)

        is_daily = time_varying or busy or mobile
        count, pause = 0, step + 1 if is_daily else min(end, plan.record_steps[record])
        while step < pause and not count:  # quiet days
            count = find_candidates(live, thinning, draws)
            step += 1
        changed, in_net = count > 0 or busy > 0, busy > 0
        if changed:
            collect_candidates(count, step - 1, populations, rule, thinning, draws)
            fastest = max(fastest, draw_candidates(count, step - 1, rule, thinning.keys, draws))
            if busy:
                draw_busy(busy, step - 1, populations, running, rule, thinning.keys, draws)
        if moves is not None and len(moves.species):
            could, moved = disperse(
                moves, count, step - 1, rule.dt, populations, running, thinning.keys, draws
            )
            changed, in_net = changed or moved, in_net or moved
            mobile = could or changed
        if changed:
            if in_net:
                count = _commit_net(count, populations, plan.limits, draws)
            time = step / plan.steps_per_year
            exact &= _commit(count, time, first, populations, running, plan.limits, draws, outputs)
            if moves is not None and moves.quasi:
                record_falls(moves, populations, first, time)
            summed = (
                exact and not in_net and _cheaper_to_update(count, draws.cells, plan.dependents)
            )
            if summed:
                update_sums(plan.dependents, count, draws.cells, draws.changes, block.benefit)
    _scatter(populations, runs, outputs.final)
    _scatter(block.state, runs, outputs.final_state)
    return fastest
