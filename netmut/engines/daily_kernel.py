"""The compiled daily step, for eight replicates at a time. docs/architecture.md has the reasoning.

A *channel* is one binomial draw for each species: its arrivals, its births, or its net change.
Nearly all draws are zero, so none is made until a cheap bound says that it might not be.
"""

import math
from typing import Any

import numpy as np

from netmut.engines.batch import COMPLETED, UNBOUNDED, UNDEFINED
from netmut.engines.compiling import helper, kernel
from netmut.engines.lanes import LANES, bits, load, lowest_bit, magnitude, multiply_add, spread, store, where
from netmut.engines.rates import ARRIVALS, BIRTHS, EFFECTIVE_RATE, RATE, apply_changes, evaluate, guild_span, varies
from netmut.engines.sampling import (
    SMALL_COUNT,
    SMALL_HAZARD,
    draw_binomial,
    invert_binomials,
    lanes_expm1,
    lanes_log1p,
    stream,
    uniform,
)

# Poisson arrivals are drawn as a binomial from this many would-be immigrants.
SOURCE = 2.0**70
# A chance of any change in a day below this is rounding error in the rate, and counts as none.
NEGLIGIBLE = 2.0**-50
ALL_LANES = 2**LANES - 1


@helper
def _weighted_sums(starts: Any, columns: Any, weights: Any, populations: Any, out: Any) -> None:
    own = len(weights) > len(columns)
    for species in range(len(starts) - 1):
        even, odd = spread(0.0), spread(0.0)
        link, end = np.uint64(starts[species]), np.uint64(starts[species + 1])
        one = np.uint64(1)
        while link + one < end:
            first = load(weights, link) if own else spread(weights[link])
            second = load(weights, link + one) if own else spread(weights[link + one])
            even = multiply_add(first, load(populations, columns[link]), even)
            odd = multiply_add(second, load(populations, columns[link + one]), odd)
            link += one + one
        if link < end:
            first = load(weights, link) if own else spread(weights[link])
            even = multiply_add(first, load(populations, columns[link]), even)
        store(out, species, even + odd)


@helper
def _competition(formulas: Any, rivals: Any, populations: Any, out: Any) -> None:
    starts, columns, weights, even = rivals
    _weighted_sums(starts, columns, weights, populations, out)
    for side in range(2):
        first, end = guild_span(formulas, side)
        total = spread(0.0)
        for species in range(first, end):
            total = total + load(populations, species)
        for species in range(first, end):
            others = total - load(populations, species)
            store(out, species, multiply_add(others, even[side], load(out, species)))


@helper
def _channel_rates(formulas: Any, inputs: Any, rates: Any) -> None:
    """Fill each channel with a per-capita rate, whose sign is that of the change it draws."""
    size = len(inputs[0]) // LANES
    net = rates[len(rates) - 1]
    evaluate(formulas, RATE, inputs, net)
    if formulas[2 * ARRIVALS]:
        evaluate(formulas, ARRIVALS, inputs, rates[0])
        for species in range(size):
            store(rates[0], species, load(rates[0], species) * (1 / SOURCE))
    if formulas[2 * BIRTHS]:
        births = rates[len(rates) - 2]
        evaluate(formulas, BIRTHS, inputs, births)
        for species in range(size):
            rate, gain = load(net, species), load(births, species)
            # A negative birth rate is deaths, and a negative death rate births.
            gain = where(gain < rate, rate, gain)
            gain = where(gain < 0.0, 0.0, gain)
            store(births, species, gain)
            store(net, species, rate - gain)


@helper
def _find_candidates(populations: Any, rates: Any, first_own: int, dt: float, running: Any, luck: Any, found: Any) -> tuple[int, bool]:
    """List the draws that might not be zero, and say whether any draw ever could be.

    N·|rate|·dt bounds the chance of a change. `survival` multiplies up the days' chances of none,
    and a draw is due when it falls to `target`, a uniform number.
    """
    survival, target = luck
    size = len(populations) // LANES
    count, possible = 0, spread(0.0)
    for channel in range(len(rates)):
        for group in range(0, size, 64 // LANES):
            word = 0
            for species in range(group, min(group + 64 // LANES, size)):
                row = channel * size + species
                heads = (load(populations, species) if channel >= first_own else spread(SOURCE)) * running
                hazard = magnitude(load(rates, row)) * dt
                bound = where(hazard <= SMALL_HAZARD, heads * hazard, heads * 2.0)
                bound = where(bound > NEGLIGIBLE, bound, 0.0)
                before = load(survival, row)
                after = before - before * bound
                quiet = after > load(target, row)
                store(survival, row, where(quiet, after, before))
                word |= (bits(quiet) ^ ALL_LANES) << (LANES * (species - group))
                possible = possible + bound
            while word:
                found[count] = (channel * size + group) * LANES + lowest_bit(word)
                word &= word - 1
                count += 1
    return count, bits(possible > 0.0) != 0


@helper
def _draw(count: int, step: int, populations: Any, rates: Any, first_own: int, dt: float, compound: bool, keys: Any, luck: Any, found: Any, draws: Any) -> float:
    """Draw each candidate's signed change into draws[3]. Returns the fastest coarse rate."""
    survival, target = luck
    heads, speeds, chances, changes = draws[0], draws[1], draws[2], draws[3]
    cells = len(populations)
    for k in range(count):
        index = np.uint64(found[k])
        cell = _cell(index, cells)
        heads[k] = populations[cell] if index >= first_own * cells else SOURCE
        speeds[k] = rates.flat[found[k]]
        # Given that the bound was crossed today, this is uniform below the bound.
        chances[k] = (survival[index] - target[index]) / survival[index]
        survival[index] = 1.0
        target[index] = uniform(_random(keys, found[k], step, rates.size, 0))
    for k in range(count, count + LANES):
        heads[k], speeds[k], chances[k] = 0.0, 0.0, 1.0

    fastest = 0.0
    for group in range((count + LANES - 1) // LANES):
        size, rate = load(heads, group), load(speeds, group)
        hazard = magnitude(rate) * dt
        easy = (hazard <= SMALL_HAZARD) & (size * hazard <= SMALL_COUNT)
        if compound:
            hazard = where(size < SOURCE, lanes_expm1(lanes_log1p(magnitude(rate)) * dt), hazard)
        drawn = invert_binomials(size, where(easy, hazard, 0.0), load(chances, group))
        store(changes, group, where(rate < 0.0, 0.0 - drawn, drawn))
        hard = bits(easy) ^ ALL_LANES
        while hard:  # these were certain to be candidates, so fresh random numbers are fair
            k = group * LANES + lowest_bit(hard)
            hard &= hard - 1
            speed = abs(speeds[k])
            if not speeds[k] < math.inf:
                changes[k] = speeds[k]
                continue
            if SMALL_HAZARD < speed * dt < math.inf:
                fastest = max(fastest, speed)
            exact = math.expm1(math.log1p(speed) * dt) if compound and heads[k] < SOURCE else speed * dt
            state = _random(keys, found[k], step, rates.size, 1)
            changes[k] = math.copysign(draw_binomial(heads[k], exact, state), speeds[k])
    return fastest


@helper
def _random(keys: Any, index: int, step: int, size: int, use: int) -> Any:
    """Bits that belong to one replicate, channel, species and step, whichever lane it is in."""
    return stream(keys[index & (LANES - 1)], 2 * ((step + 1) * size + (index & -LANES)) + use)


@helper
def _cell(index: Any, cells: int) -> Any:
    """The place in the populations that a place in the channels refers to."""
    while index >= np.uint64(cells):
        index -= np.uint64(cells)
    return index


@helper
def _apply(count: int, time: float, found: Any, changes: Any, populations: Any, low: float, ceiling: float, running: Any, books: Any, first: int) -> None:
    extinction_time, quasi_extinction_time, outcome, stop_time, stop_species = books
    for k in range(count):
        cell = _cell(np.uint64(found[k]), len(populations))
        before = populations[cell]
        after = before + changes[k]
        if low <= after <= ceiling and before > 0:
            populations[cell] = after
            continue
        species, lane = np.int64(cell) // LANES, np.int64(cell) % LANES
        replicate = first + lane
        if after < math.inf:
            populations[cell] = after
            if after > 0:
                extinction_time[replicate, species] = math.nan
            elif before > 0:
                extinction_time[replicate, species] = time
            if after < low and changes[k] < 0 and math.isnan(quasi_extinction_time[replicate, species]):
                quasi_extinction_time[replicate, species] = time
        if not after <= ceiling and outcome[replicate] == COMPLETED:
            outcome[replicate] = UNDEFINED if math.isnan(after) else UNBOUNDED
            stop_time[replicate], stop_species[replicate] = time, species
            running[lane] = 0.0


@helper
def _record(record: int, first: int, running: Any, values: Any, out: Any) -> None:
    for lane in range(LANES):
        if running[lane]:
            for species in range(out.shape[2]):
                out[first + lane, record, species] = values[species * LANES + lane]


@kernel
def start_luck(seed: Any, first_replicate: int, keys: Any, targets: Any) -> None:
    """Each replicate's key, from the seed and its number alone, and its first targets."""
    for block in range(len(keys)):
        for lane in range(LANES):
            keys[block, lane] = stream(seed, first_replicate + block * LANES + lane)
        for index in range(targets.shape[1]):
            targets[block, index] = uniform(_random(keys[block], index, -1, targets.shape[1], 0))


@kernel
def advance(steps: Any, settings: Any, formulas: Any, partners: Any, rivals: Any, changes: Any, state: Any, work: Any, books: Any, records: Any) -> float:
    """Take every block of replicates through steps[0] <= step < steps[1].

    Step steps[2], the end of the run, is recorded and not taken. Returns the fastest coarse rate.
    """
    steps_per_year, compound, low, ceiling, competes = settings
    all_populations, all_survival, all_targets, all_keys, all_parameters, all_weights = state
    benefit, competition, parameters, rates, running, found, draws = work
    record_steps, population_records, rate_records = records
    dt, first_own, moving = 1 / steps_per_year, int(formulas[2 * ARRIVALS] != 0), varies(changes[1])
    outcome, fastest = books[2], 0.0
    first_record = 0
    while record_steps[first_record] < steps[0]:
        first_record += 1

    for block in range(len(all_populations)):
        first, populations, keys = block * LANES, all_populations[block], all_keys[block]
        luck = (all_survival[block], all_targets[block])
        weights = all_weights[block % len(all_weights)]
        inputs = (populations, benefit, competition, parameters)
        for lane in range(LANES):
            running[lane] = first + lane < len(outcome) and outcome[first + lane] == COMPLETED
        step, record, changed = steps[0], first_record, True
        while step < steps[1] and bits(load(running, 0) > 0.0):
            if moving or step == steps[0]:
                apply_changes((step + 0.5) * dt, changes, all_parameters[block % len(all_parameters)], parameters)
            if changed:
                _weighted_sums(partners[0], partners[1], weights, populations, benefit)
                if competes:
                    _competition(formulas, rivals, populations, competition)
            if changed or moving:
                _channel_rates(formulas, inputs, rates)
            while record_steps[record] == step:
                evaluate(formulas, EFFECTIVE_RATE, inputs, draws[0])
                _record(record, first, running, populations, population_records)
                _record(record, first, running, draws[0], rate_records)
                record += 1
            if step == steps[2]:
                break
            count, possible = _find_candidates(populations, rates, first_own, dt, load(running, 0), luck, found)
            changed = count > 0
            if changed:
                fastest = max(fastest, _draw(count, step, populations, rates, first_own, dt, compound, keys, luck, found, draws))
                _apply(count, (step + 1) / steps_per_year, found, draws[3], populations, low, ceiling, running, books, first)
            # In an absorbing state, nothing happens before the next record or boundary.
            step = step + 1 if possible or moving else record_steps[record]
    return fastest
