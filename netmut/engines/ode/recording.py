"""Load runs into the stepper, record their output, and store them back."""

import math

from netmut.engines.batch import COMPLETED, UNBOUNDED, UNDEFINED, Outputs
from netmut.engines.formulas.rates import (
    apply_changes,
    evaluate,
    fill_sums,
    gather,
    load_conditions,
)
from netmut.engines.ode.event_location import floor_level, interpolate, kill, quasi_level, stop
from netmut.engines.ode.flows import Flows, eval_slopes, load_flows, raise_to_turnover
from netmut.engines.ode.regional import end_rare_species
from netmut.engines.ode.rhs import (
    BARRED,
    LOWEST,
    SHIFT_PER_ARRIVAL,
    TINY,
    Equations,
    population_at,
    state_at,
)
from netmut.engines.ode.state import SAME_TIME, Progress, Span, Workspace
from netmut.engines.simd.compiling import cold, inline
from netmut.engines.simd.lanes import (
    ALL_LANES,
    LANES,
    Integers,
    Numbers,
    bits,
    larger,
    load,
    log_within,
    lowest_bit,
    magnitude,
    splat,
    store,
    where,
)
from netmut.engines.timeline import Conditions

_RATE_MARGIN, _NUDGE = 30.0, 1e-6


@inline
def _coordinates(equations: Equations, out: Numbers) -> None:
    """x, from the populations and states in the block."""
    block, size = equations.block, len(equations.shift) // LANES
    for species in range(size):
        shifted = load(block.populations, species) + load(equations.shift, species)
        store(out, species, where(shifted > 0.0, log_within(larger(shifted, TINY)), -math.inf))
    for row in range(len(block.state) // LANES):
        state = load(block.state, row)
        if equations.structure.state_floors[row] > 0:
            state = where(state > 0.0, log_within(larger(state, TINY)), -math.inf)
        store(out, size + row, state)


@inline
def _choose_shifts(equations: Equations, flows: Flows | None, work: Workspace) -> None:
    """From the arrivals now. Those that begin later are for `begin_arrivals`."""
    shift, size = equations.shift, len(equations.shift) // LANES
    for species in range(size):
        store(shift, species, splat(0.0))
    if not equations.formulas.arrivals:
        return
    _coordinates(equations, work.trial)
    store(equations.times, 0, load(work.time, 0))
    eval_slopes(equations, flows, work.trial, work.slopes[1])
    for species in range(size):
        flux = load(equations.arrivals, species)
        store(shift, species, where(flux > 0.0, larger(flux * SHIFT_PER_ARRIVAL, TINY), 0.0))


@inline
def _damp_fast(
    runs: Integers, equations: Equations, flows: Flows | None, work: Workspace, progress: Progress
) -> None:
    """Slow the species that only follow a slow drift of the others.

    They would hold the stepper to tiny steps for thousands of years. Slowing them moves no
    equilibrium, and they stay far faster than whatever is still changing.
    """
    store(work.theta, 0, splat(0.0))
    for lane in range(len(runs)):
        work.theta[lane] = progress.rate_cap[runs[lane]]
    cap, size = load(work.theta, 0), len(equations.damping) // LANES
    slowed = cap > 0.0
    if not bits(slowed):
        return
    for stage in range(1, 3):  # response to nudging all up, then the guilds in opposite ways
        for species in range(size):
            opposed = stage == 2 and species >= equations.structure.layout[1]
            store(work.trial, species, load(work.x, species) + (-_NUDGE if opposed else _NUDGE))
            cap = larger(cap, magnitude(load(work.slopes, species)) * _RATE_MARGIN)
        eval_slopes(equations, flows, work.trial, work.slopes[stage])
    responses = work.trial
    for species in range(size):
        slope = load(work.slopes, species)
        joint, opposite = (
            load(work.slopes[1], species) - slope,
            load(work.slopes[2], species) - slope,
        )
        store(responses, species, larger(magnitude(joint), magnitude(opposite)) * (1 / _NUDGE))
    if flows is not None:  # both nudges move all patches alike, and so miss the exchange
        raise_to_turnover(equations, flows, responses)
    for species in range(size):
        slope, response = load(work.slopes, species), load(responses, species)
        damping = where(slowed & (response > cap), cap / response, 1.0)
        store(equations.damping, species, damping)
        store(work.slopes, species, slope * damping)


@cold
def load_runs(
    runs: Integers,
    span: Span,
    conditions: Conditions,
    equations: Equations,
    flows: Flows | None,
    work: Workspace,
    progress: Progress,
    outputs: Outputs,
) -> None:
    """Load a block, end the species that cannot go on, and record the start if it is due."""
    block, size = equations.block, len(span.thresholds)
    load_conditions(conditions, runs, block)
    if flows is not None:
        load_flows(flows, runs)
    for cell in range(len(equations.damping)):
        equations.damping[cell] = 1.0
    for lane in range(LANES):
        work.time[lane] = progress.time[runs[min(lane, len(runs) - 1)]]
    gather(outputs.final, runs, block.populations)
    gather(outputs.final_state, runs, block.state)
    _choose_shifts(equations, flows, work)
    gather(outputs.final, runs, block.populations)
    _coordinates(equations, work.x)
    if not span.timed:
        gather(progress.lowest, runs, work.lowest)
        gather(progress.highest, runs, work.highest)
    for species in range(size):
        free = (load(equations.shift, species) <= 0.0) & (load(work.x, species) > -math.inf)
        store(work.trigger, species, where(free, floor_level(span, species, 0.0), -math.inf))
    for lane in range(len(runs)):
        run = runs[lane]
        for species in range(size):
            cell, population = species * LANES + lane, outputs.final[run, species]
            shift = equations.shift[cell]
            if population == TINY and not shift:
                work.x[cell] = min(progress.log_size[run, species], LOWEST)
            if 0 < population < span.thresholds[species] and not shift:
                kill(run, cell, work.time[lane], span, work.x, work.trigger, outputs)
            elif span.quasi and population > 0:
                level = quasi_level(span, outputs, run, species, shift)
                work.trigger[cell] = max(work.trigger[cell], level)
        if flows is not None:
            end_rare_species(
                run, lane, work.time[lane], work.x, span, equations, flows, work, outputs
            )
    first_slopes(runs, span, equations, flows, work, outputs)
    _damp_fast(runs, equations, flows, work, progress)
    for lane in range(len(runs)):
        run = runs[lane]
        for species in range(size):
            if work.x[species * LANES + lane] == -math.inf:
                outputs.final[run, species] = 0.0
        record = progress.recorded[run]
        while record < len(span.clock) and span.clock[record] <= work.time[lane] + SAME_TIME:
            for species in range(size):
                outputs.populations[run, record, species] = outputs.final[run, species]
            for k in range(outputs.states.shape[2]):
                outputs.states[run, record, k] = outputs.final_state[run, k]
            record += 1
        progress.recorded[run] = record


@cold
def first_slopes(
    runs: Integers,
    span: Span,
    equations: Equations,
    flows: Flows | None,
    work: Workspace,
    outputs: Outputs,
) -> None:
    """The slopes at `x`. A rate of -inf kills, and any other that is not finite stops the run.

    An obligate without its host has a rate of -inf, and may be another's host in turn.
    """
    size, slopes, again = len(span.thresholds), work.slopes[0], True
    while again:
        store(equations.times, 0, load(work.time, 0))
        eval_slopes(equations, flows, work.x, slopes)
        again = False
        for stopping in range(2):
            for row in range(len(slopes) // LANES * (not again)):
                bad = bits(magnitude(load(slopes, row)) < math.inf) ^ ALL_LANES
                while bad:
                    lane, bad = lowest_bit(bad), bad & (bad - 1)
                    if lane >= len(runs) or outputs.outcome[runs[lane]] != COMPLETED:
                        continue
                    run, cell, time = runs[lane], row * LANES + lane, work.time[lane]
                    if stopping:
                        outcome = UNBOUNDED if slopes[cell] > 0 else UNDEFINED
                        stop(run, outcome, time, row if row < size else -1, outputs)
                    elif row < size and slopes[cell] == -math.inf:
                        kill(run, cell, time, span, work.x, work.trigger, outputs)
                        equations.shift[cell], again = BARRED, True


@cold
def record_step(
    run: int,
    lane: int,
    span: Span,
    equations: Equations,
    work: Workspace,
    progress: Progress,
    outputs: Outputs,
) -> None:
    """Write the records that fall in the accepted part of this lane's step."""
    start, step, size = work.time[lane], work.step[lane], len(span.thresholds)
    end, record = start + work.theta[lane] * step - SAME_TIME, progress.recorded[run]
    while record < len(span.clock) and span.clock[record] < end:
        theta = (span.clock[record] - start) / step
        for row in range(len(work.x) // LANES):
            cell = row * LANES + lane
            x = interpolate(work.x, work.slopes, cell, step, theta)
            if row < size:
                outputs.populations[run, record, row] = population_at(x, equations.shift[cell])
            else:
                floor = equations.structure.state_floors[row - size]
                outputs.states[run, record, row - size] = state_at(x, floor)
        record += 1
    progress.recorded[run] = record


@cold
def store_runs(
    runs: Integers,
    span: Span,
    equations: Equations,
    work: Workspace,
    progress: Progress,
    outputs: Outputs,
) -> None:
    """Write a block back, in the lanes that have moved."""
    size = len(span.thresholds)
    for lane in range(len(runs)):
        run = runs[lane]
        if work.time[lane] == progress.time[run]:
            continue
        progress.time[run] = work.time[lane]
        for species in range(size):
            cell = species * LANES + lane
            x = progress.log_size[run, species] = work.x[cell]
            outputs.final[run, species] = population_at(x, equations.shift[cell])
            if x > -math.inf:
                outputs.extinction_time[run, species] = math.nan
            if not span.timed:
                progress.lowest[run, species] = work.lowest[cell]
                progress.highest[run, species] = work.highest[cell]
        for k in range(outputs.final_state.shape[1]):
            x = work.x[(size + k) * LANES + lane]
            outputs.final_state[run, k] = state_at(x, equations.structure.state_floors[k])


@cold
def record_rates(
    runs: Integers,
    first: int,
    span: Span,
    equations: Equations,
    work: Workspace,
    progress: Progress,
    outputs: Outputs,
) -> None:
    """The effective rates at this block's records from `first` on."""
    block, size, last = equations.block, len(span.thresholds), 0
    for run in runs:
        last = max(last, progress.recorded[run])
    for record in range(first, last):
        for lane in range(len(runs)):
            equations.times[lane] = span.clock[record]
            for species in range(size):
                population = outputs.populations[runs[lane], record, species]
                block.populations[species * LANES + lane] = population
            for k in range(outputs.states.shape[2]):
                block.state[k * LANES + lane] = outputs.states[runs[lane], record, k]
        apply_changes(equations.times, equations.changes, block, equations.strengths)
        fill_sums(equations.formulas, equations.structure, block, True)
        evaluate(equations.formulas.effective_rate, equations.structure, block, work.trial)
        for lane in range(len(runs)):
            for species in range(size * (record < progress.recorded[runs[lane]])):
                rate = work.trial[species * LANES + lane]
                outputs.effective_rates[runs[lane], record, species] = rate
