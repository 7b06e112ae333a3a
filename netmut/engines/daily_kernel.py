"""The compiled daily step, for sixteen replicates at a time. See docs/architecture.md."""

import math
from typing import Any

import numpy as np

from netmut.engines.batch import COMPLETED, UNBOUNDED, UNDEFINED
from netmut.engines.compiling import helper, kernel
from netmut.engines.lane_sums import competition_sums, partner_sums, update_sums
from netmut.engines.lanes import LANES, bits, load, store, where
from netmut.engines.rates import (
    ARRIVALS,
    BIRTHS,
    EFFECTIVE_RATE,
    RATE,
    apply_changes,
    evaluate,
    varies,
)
from netmut.engines.sampling import GOLDEN, scramble, uniform
from netmut.engines.thinning import (
    CHANGE,
    SOURCE,
    collect_candidates,
    draw_changes,
    find_candidates,
    live_rows,
    random_bits,
)

_LANES = np.uint64(LANES)
_UPDATE_OVERHEAD = 12  # what passing on one change costs beyond its links, in links


@helper
def _channel_rates(formulas: Any, inputs: Any, rates: Any) -> None:
    """Fill each channel with a per-capita rate, whose sign is that of the change it draws."""
    size = len(inputs[0]) // LANES
    cells = len(inputs[0])
    net = rates[len(rates) - cells :]
    evaluate(formulas, RATE, inputs, net)
    if formulas[2 * ARRIVALS]:
        evaluate(formulas, ARRIVALS, inputs, rates)
        for species in range(size):
            store(rates, species, load(rates, species) * (1 / SOURCE))
    if formulas[2 * BIRTHS]:
        births = rates[len(rates) - 2 * cells :]
        evaluate(formulas, BIRTHS, inputs, births)
        for species in range(size):
            rate, gain = load(net, species), load(births, species)
            # A negative birth rate is deaths, and a negative death rate births.
            gain = where(gain < rate, rate, gain)
            gain = where(gain < 0.0, 0.0, gain)
            store(births, species, gain)
            store(net, species, rate - gain)


@helper
def _apply(
    count: int,
    time: float,
    cells: Any,
    changes: Any,
    populations: Any,
    levels: Any,
    running: Any,
    books: Any,
    first: int,
) -> bool:
    """Add the changes to the populations. Says whether sums of them are still sure to be exact."""
    extinction_time, quasi_extinction_time, outcome, stop_time, stop_species = books
    low, exact_below, ceiling = levels
    exact = True
    for k in range(count):
        cell = cells[k]
        before = populations[cell]
        after = before + changes[k]
        if low <= after <= exact_below and before > 0:
            populations[cell] = after
            continue
        exact &= after <= exact_below
        species, lane = np.int64(cell // _LANES), np.int64(cell % _LANES)
        replicate = first + lane
        if after < math.inf:
            populations[cell] = after
            if after > 0:
                extinction_time[replicate, species] = math.nan
            elif before > 0:
                extinction_time[replicate, species] = time
            if (
                after < low
                and changes[k] < 0
                and math.isnan(quasi_extinction_time[replicate, species])
            ):
                quasi_extinction_time[replicate, species] = time
        if not after <= ceiling and outcome[replicate] == COMPLETED:
            outcome[replicate] = UNDEFINED if math.isnan(after) else UNBOUNDED
            stop_time[replicate], stop_species[replicate] = time, species
            running[lane] = 0.0
    return exact


@helper
def _cheaper_to_update(count: int, cells: Any, starts: Any, links: int) -> bool:
    cost = _UPDATE_OVERHEAD * count
    if cost < links:
        for k in range(count):
            species = cells[k] // _LANES
            cost += int(starts[species + np.uint64(1)] - starts[species])
    return cost < links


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
            replicate = np.uint64(first_replicate + block * LANES + lane)
            keys[block, lane] = scramble(seed + scramble(replicate * GOLDEN))
        for index in range(targets.shape[1]):
            targets[block, index] = uniform(random_bits(keys[block], np.uint64(index), -1, 0))


@kernel
def advance(
    steps: Any,
    settings: Any,
    formulas: Any,
    partners: Any,
    rivals: Any,
    changes: Any,
    state: Any,
    work: Any,
    books: Any,
    records: Any,
) -> float:
    """Take every block of replicates through steps[0] <= step < steps[1].

    Step steps[2], the end of the run, is recorded and not taken. Returns the fastest coarse rate.
    """
    steps_per_year, compound, competes, levels = settings
    starts, columns, follower_starts, followers = partners
    all_populations, all_keys, all_survival, all_targets, all_parameters, all_weights = state
    benefit, competition, parameters, rates, running, bounds, draws, live, found, cells = work
    record_steps, population_records, rate_records = records
    dt, first_own, moving = 1 / steps_per_year, int(formulas[2 * ARRIVALS] != 0), varies(changes[1])
    outcome, fastest, first_record = books[2], 0.0, 0
    while record_steps[first_record] < steps[0]:
        first_record += 1

    for block in range(len(all_populations)):
        first, populations = block * LANES, all_populations[block]
        keys, survival, target = all_keys[block], all_survival[block], all_targets[block]
        weights, base = (
            all_weights[block % len(all_weights)],
            all_parameters[block % len(all_parameters)],
        )
        inputs = (populations, benefit, competition, parameters)
        for lane in range(LANES):
            running[lane] = first + lane < len(outcome) and outcome[first + lane] == COMPLETED
        exact = not len(weights)
        for population in populations:
            exact &= population <= levels[1]
        step, record, rows, changed, summed = steps[0], first_record, 0, True, False
        while step < steps[1] and bits(load(running, 0) > 0.0):
            if moving or step == steps[0]:
                apply_changes((step + 0.5) * dt, changes, base, parameters)
            if changed and not summed:
                partner_sums(starts, columns, weights, populations, benefit)
            if changed and competes:
                competition_sums(formulas, rivals, populations, competition)
            if changed or moving:
                _channel_rates(formulas, inputs, rates)
                rows = live_rows(populations, rates, first_own, dt, load(running, 0), live, bounds)
            while record_steps[record] == step:
                evaluate(formulas, EFFECTIVE_RATE, inputs, draws[CHANGE])
                _record(record, first, running, populations, population_records)
                _record(record, first, running, draws[CHANGE], rate_records)
                record += 1
            if step == steps[2]:
                break
            if not (rows or moving):  # an absorbing state
                step, changed = record_steps[record], False
                continue

            count, pause = 0, step + 1 if moving else min(steps[1], record_steps[record])
            while step < pause and not count:  # quiet days
                count = find_candidates(rows, live, bounds, survival, target, found)
                step += 1
            changed = count > 0
            if changed:
                collect_candidates(
                    count,
                    step - 1,
                    populations,
                    rates,
                    first_own,
                    (keys, survival, target),
                    found,
                    cells,
                    draws,
                )
                fastest = max(
                    fastest,
                    draw_changes(count, step - 1, dt, compound, keys, found, draws),
                )
                exact &= _apply(
                    count,
                    step / steps_per_year,
                    cells,
                    draws[CHANGE],
                    populations,
                    levels,
                    running,
                    books,
                    first,
                )
                summed = exact and _cheaper_to_update(count, cells, follower_starts, len(columns))
                if summed:
                    update_sums(follower_starts, followers, count, cells, draws[CHANGE], benefit)
    return fastest
