"""What the stepper keeps track of: starts, records and ends."""

import math

from netmut.engines.batch import COMPLETED, UNBOUNDED, UNDEFINED, Books
from netmut.engines.formulas.rates import add_up, apply_changes, evaluate, gather, load_conditions
from netmut.engines.ode.event_location import floor_level, kill, quasi_level, stop, within
from netmut.engines.ode.slopes import (
    BARRED,
    LOWEST,
    SHIFT_PER_ARRIVAL,
    TINY,
    Equations,
    find_slopes,
    population_at,
    state_at,
)
from netmut.engines.ode.state import SAME_TIME, Progress, Span, Stepper
from netmut.engines.timeline import Conditions
from netmut.engines.vectors.compiling import chore, helper
from netmut.engines.vectors.lanes import (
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
    spread,
    store,
    where,
)

_FASTER, _NUDGE = 30.0, 1e-6


@helper
def _coordinates(equations: Equations, out: Numbers) -> None:
    """x, from the populations and states in the block."""
    block, size = equations.block, len(equations.shift) // LANES
    for species in range(size):
        lifted = load(block.populations, species) + load(equations.shift, species)
        store(out, species, where(lifted > 0.0, log_within(larger(lifted, TINY)), -math.inf))
    for row in range(len(block.state) // LANES):
        state = load(block.state, row)
        if equations.structure.state_floors[row] > 0:
            state = where(state > 0.0, log_within(larger(state, TINY)), -math.inf)
        store(out, size + row, state)


@helper
def _choose_shifts(equations: Equations, lanes: Stepper) -> None:
    """From the arrivals now. Those that begin later are for `begin_arrivals`."""
    shift, size = equations.shift, len(equations.shift) // LANES
    for species in range(size):
        store(shift, species, spread(0.0))
    if not equations.formulas.arrivals:
        return
    _coordinates(equations, lanes.trial)
    store(equations.times, 0, load(lanes.time, 0))
    find_slopes(equations, lanes.trial, lanes.slopes[1])
    for species in range(size):
        flux = load(equations.arrivals, species)
        store(shift, species, where(flux > 0.0, larger(flux * SHIFT_PER_ARRIVAL, TINY), 0.0))


@helper
def _slow_down(runs: Integers, equations: Equations, lanes: Stepper, progress: Progress) -> None:
    """Slow the species that only follow a slow drift of the others.

    They would hold the stepper to tiny steps for thousands of years. Slowing them moves no
    equilibrium, and they stay far faster than whatever is still changing.
    """
    store(lanes.share, 0, spread(0.0))
    for lane in range(len(runs)):
        lanes.share[lane] = progress.slow_to[runs[lane]]
    enough, size = load(lanes.share, 0), len(equations.pace) // LANES
    slowed = enough > 0.0
    if not bits(slowed):
        return
    for stage in range(1, 3):  # how fast each responds: to all rising, and to the guilds parting
        for species in range(size):
            parting = stage == 2 and species >= equations.structure.layout[1]
            store(lanes.trial, species, load(lanes.now, species) + (-_NUDGE if parting else _NUDGE))
            enough = larger(enough, magnitude(load(lanes.slopes, species)) * _FASTER)
        find_slopes(equations, lanes.trial, lanes.slopes[stage])
    for species in range(size):
        slope = load(lanes.slopes, species)
        rising, parted = (
            load(lanes.slopes[1], species) - slope,
            load(lanes.slopes[2], species) - slope,
        )
        response = larger(magnitude(rising), magnitude(parted)) * (1 / _NUDGE)
        pace = where(slowed & (response > enough), enough / response, 1.0)
        store(equations.pace, species, pace)
        store(lanes.slopes, species, slope * pace)


@chore
def begin(
    runs: Integers,
    span: Span,
    conditions: Conditions,
    equations: Equations,
    lanes: Stepper,
    progress: Progress,
    books: Books,
) -> None:
    """Load a block, end the species that cannot go on, and record the start if it is due."""
    block, size = equations.block, len(span.thresholds)
    load_conditions(conditions, runs, block)
    for cell in range(len(equations.pace)):
        equations.pace[cell] = 1.0
    for lane in range(LANES):
        lanes.time[lane] = progress.time[runs[min(lane, len(runs) - 1)]]
    gather(books.final, runs, block.populations)
    gather(books.final_state, runs, block.state)
    _choose_shifts(equations, lanes)
    gather(books.final, runs, block.populations)
    _coordinates(equations, lanes.now)
    if not span.timed:
        gather(progress.lowest, runs, lanes.lowest)
        gather(progress.highest, runs, lanes.highest)
    for species in range(size):
        free = (load(equations.shift, species) <= 0.0) & (load(lanes.now, species) > -math.inf)
        store(lanes.alarm, species, where(free, floor_level(span, species, 0.0), -math.inf))
    for lane in range(len(runs)):
        run = runs[lane]
        for species in range(size):
            cell, population = species * LANES + lane, books.final[run, species]
            shift = equations.shift[cell]
            if population == TINY and not shift:
                lanes.now[cell] = min(progress.depth[run, species], LOWEST)
            if 0 < population < span.thresholds[species] and not shift:
                kill(run, cell, lanes.time[lane], span, lanes.now, lanes.alarm, books)
            elif span.quasi and population > 0:
                level = quasi_level(span, books, run, species, shift)
                lanes.alarm[cell] = max(lanes.alarm[cell], level)
    first_slopes(runs, span, equations, lanes, books)
    _slow_down(runs, equations, lanes, progress)
    for lane in range(len(runs)):
        run = runs[lane]
        for species in range(size):
            if lanes.now[species * LANES + lane] == -math.inf:
                books.final[run, species] = 0.0
        record = progress.recorded[run]
        while record < len(span.clock) and span.clock[record] <= lanes.time[lane] + SAME_TIME:
            for species in range(size):
                books.populations[run, record, species] = books.final[run, species]
            for k in range(books.states.shape[2]):
                books.states[run, record, k] = books.final_state[run, k]
            record += 1
        progress.recorded[run] = record


@chore
def first_slopes(
    runs: Integers, span: Span, equations: Equations, lanes: Stepper, books: Books
) -> None:
    """The slopes at `now`. A rate of -inf kills, and any other that is not finite stops the run.

    An obligate without its host has a rate of -inf, and may be another's host in turn.
    """
    size, slopes, again = len(span.thresholds), lanes.slopes[0], True
    while again:
        store(equations.times, 0, load(lanes.time, 0))
        find_slopes(equations, lanes.now, slopes)
        again = False
        for stopping in range(2):
            for row in range(len(slopes) // LANES * (not again)):
                odd = bits(magnitude(load(slopes, row)) < math.inf) ^ ALL_LANES
                while odd:
                    lane, odd = lowest_bit(odd), odd & (odd - 1)
                    if lane >= len(runs) or books.outcome[runs[lane]] != COMPLETED:
                        continue
                    run, cell, time = runs[lane], row * LANES + lane, lanes.time[lane]
                    if stopping:
                        outcome = UNBOUNDED if slopes[cell] > 0 else UNDEFINED
                        stop(run, outcome, time, row if row < size else -1, books)
                    elif row < size and slopes[cell] == -math.inf:
                        kill(run, cell, time, span, lanes.now, lanes.alarm, books)
                        equations.shift[cell], again = BARRED, True


@chore
def record_within(
    run: int,
    lane: int,
    span: Span,
    equations: Equations,
    lanes: Stepper,
    progress: Progress,
    books: Books,
) -> None:
    """Write the records that fall in the kept part of this lane's step."""
    start, step, size = lanes.time[lane], lanes.step[lane], len(span.thresholds)
    end, record = start + lanes.share[lane] * step - SAME_TIME, progress.recorded[run]
    while record < len(span.clock) and span.clock[record] < end:
        share = (span.clock[record] - start) / step
        for row in range(len(lanes.now) // LANES):
            cell = row * LANES + lane
            x = within(lanes.now, lanes.slopes, cell, step, share)
            if row < size:
                books.populations[run, record, row] = population_at(x, equations.shift[cell])
            else:
                floor = equations.structure.state_floors[row - size]
                books.states[run, record, row - size] = state_at(x, floor)
        record += 1
    progress.recorded[run] = record


@chore
def finish(
    runs: Integers,
    span: Span,
    equations: Equations,
    lanes: Stepper,
    progress: Progress,
    books: Books,
) -> None:
    """Write a block back, in the lanes that have moved."""
    size = len(span.thresholds)
    for lane in range(len(runs)):
        run = runs[lane]
        if lanes.time[lane] == progress.time[run]:
            continue
        progress.time[run] = lanes.time[lane]
        for species in range(size):
            cell = species * LANES + lane
            x = progress.depth[run, species] = lanes.now[cell]
            books.final[run, species] = population_at(x, equations.shift[cell])
            if x > -math.inf:
                books.extinction_time[run, species] = math.nan
            if not span.timed:
                progress.lowest[run, species] = lanes.lowest[cell]
                progress.highest[run, species] = lanes.highest[cell]
        for k in range(books.final_state.shape[1]):
            x = lanes.now[(size + k) * LANES + lane]
            books.final_state[run, k] = state_at(x, equations.structure.state_floors[k])


@chore
def record_rates(
    runs: Integers,
    first: int,
    span: Span,
    equations: Equations,
    lanes: Stepper,
    progress: Progress,
    books: Books,
) -> None:
    """The effective rates at this block's records from `first` on."""
    block, size, last = equations.block, len(span.thresholds), 0
    for run in runs:
        last = max(last, progress.recorded[run])
    for record in range(first, last):
        for lane in range(len(runs)):
            equations.times[lane] = span.clock[record]
            for species in range(size):
                population = books.populations[runs[lane], record, species]
                block.populations[species * LANES + lane] = population
            for k in range(books.states.shape[2]):
                block.state[k * LANES + lane] = books.states[runs[lane], record, k]
        apply_changes(equations.times, equations.changes, block, equations.strengths)
        add_up(equations.formulas, equations.structure, block, True)
        evaluate(equations.formulas.effective_rate, equations.structure, block, lanes.trial)
        for lane in range(len(runs)):
            for species in range(size * (record < progress.recorded[runs[lane]])):
                rate = lanes.trial[species * LANES + lane]
                books.effective_rates[runs[lane], record, species] = rate
