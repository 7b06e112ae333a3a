"""Make only the draws that might not be zero, without changing their law.

A *channel* is one binomial draw for each species: its arrivals, its births, or its net change.
A *row* is one channel of one species, and holds a lane for each of sixteen replicates.

N·|rate|·dt bounds the chance that a draw is not zero. Each lane multiplies up its days' chances
of nothing in `survival`, and becomes a candidate when that falls to `target`, a uniform number.
How far it overshoots is again uniform, and decides the draw.
"""

import math
from typing import Any

import numpy as np

from netmut.engines.compiling import helper
from netmut.engines.lanes import (
    LANES,
    bits,
    lane_numbers,
    load,
    lowest_bit,
    magnitude,
    multiply_add,
    spread,
    store,
    where,
)
from netmut.engines.sampling import (
    GOLDEN,
    SMALL_COUNT,
    SMALL_HAZARD,
    draw_binomial,
    invert_binomials,
    lanes_expm1,
    lanes_log1p,
    scramble,
    uniform,
)

# Poisson arrivals are drawn as a binomial from this many would-be immigrants.
SOURCE = 2.0**70
# A chance of any change in a day below this is rounding error in the rate, and counts as none.
_NEGLIGIBLE = 2.0**-50
_ALL_LANES = 2**LANES - 1
_ROWS_PER_WORD = 64 // LANES
_LANES = np.uint64(LANES)
HEADS, RATES, SURVIVAL, TARGET, CHANGE, DRAW_COLUMNS = range(6)


@helper
def random_bits(keys: Any, index: Any, step: int, use: int) -> Any:
    """Bits that belong to one replicate, row and step, whichever lane the replicate is in."""
    salt = scramble(np.uint64(2 * step + 3 + use) * GOLDEN)  # the same all day, so computed once
    return scramble((keys[index % _LANES] ^ salt) + index // _LANES * GOLDEN)


@helper
def live_rows(
    populations: Any, rates: Any, first_own: int, dt: float, running: Any, live: Any, bounds: Any
) -> int:
    """List the rows in which anything can happen, with their bounds."""
    size, count = len(populations) // LANES, np.uint64(0)
    for channel in range(len(rates) // len(populations)):
        for species in range(size):
            row = channel * size + species
            heads = (
                load(populations, species) if channel >= first_own else spread(SOURCE)
            ) * running
            hazard = magnitude(load(rates, row)) * dt
            # A large or undefined hazard makes the draw a certain candidate.
            bound = heads * where(hazard <= SMALL_HAZARD, hazard, 2.0)
            possible = bound > _NEGLIGIBLE
            store(bounds, count, where(possible, bound, 0.0))
            live[count] = row
            count += np.uint64(bits(possible) != 0)
    return int(np.int64(count))


@helper
def find_candidates(
    rows: int, live: Any, bounds: Any, survival: Any, target: Any, found: Any
) -> int:
    count = np.uint64(0)
    for group in range(0, rows, _ROWS_PER_WORD):
        word = 0
        for k in range(min(_ROWS_PER_WORD, rows - group)):
            row = live[np.uint64(group + k)]
            before = load(survival, row)
            after = multiply_add(0.0 - before, load(bounds, group + k), before)
            due = after <= load(target, row)
            store(survival, row, where(due, before, after))
            word |= bits(due) << (LANES * k)
        while word:
            bit = np.uint64(lowest_bit(word))
            found[count] = live[np.uint64(group) + bit // _LANES] * _LANES + bit % _LANES
            word &= word - 1
            count += np.uint64(1)
    return int(np.int64(count))


@helper
def collect_candidates(
    count: int,
    step: int,
    populations: Any,
    rates: Any,
    first_own: int,
    luck: Any,
    found: Any,
    cells: Any,
    draws: Any,
) -> None:
    """Copy the candidates side by side into `draws`, and give each a new target."""
    keys, survival, target = luck
    size = np.uint64(len(populations))
    own = size * np.uint64(first_own)
    for k in range(count):
        index = np.uint64(found[k])
        cell = min(index, index - size, index - size - size)  # unsigned, so too far wraps to huge
        cells[k] = cell
        draws[HEADS, k] = populations[cell] if index >= own else SOURCE
        draws[RATES, k], draws[SURVIVAL, k], draws[TARGET, k] = (
            rates[index],
            survival[index],
            target[index],
        )
        survival[index] = 1.0
        target[index] = uniform(random_bits(keys, index, step, 0))


@helper
def draw_changes(
    count: int, step: int, dt: float, compound: bool, keys: Any, found: Any, draws: Any
) -> float:
    """Draw each candidate's signed change. Returns the fastest rate that is too fast for dt."""
    heads, rates, changes, fastest = draws[HEADS], draws[RATES], draws[CHANGE], 0.0
    for group in range((count + LANES - 1) // LANES):
        used = lane_numbers() < count - group * LANES
        number, rate = load(heads, group), where(used, load(rates, group), 0.0)
        survival = load(draws[SURVIVAL], group)
        chance = (survival - load(draws[TARGET], group)) / survival
        hazard = magnitude(rate) * dt
        easy = (hazard <= SMALL_HAZARD) & (number * hazard <= SMALL_COUNT)
        if compound:
            hazard = where(number < SOURCE, lanes_expm1(lanes_log1p(magnitude(rate)) * dt), hazard)
        drawn = invert_binomials(number, where(easy, hazard, 0.0), chance)
        store(changes, group, where(rate < 0.0, 0.0 - drawn, drawn))
        hard = bits(easy) ^ _ALL_LANES
        while hard:  # these were certain to be candidates, so fresh random numbers are fair
            k = group * LANES + lowest_bit(hard)
            hard &= hard - 1
            speed = abs(rates[k])
            if not rates[k] < math.inf:
                changes[k] = rates[k]
                continue
            if SMALL_HAZARD < speed * dt < math.inf:
                fastest = max(fastest, speed)
            exact = (
                math.expm1(math.log1p(speed) * dt) if compound and heads[k] < SOURCE else speed * dt
            )
            state = random_bits(keys, found[k], step, 1)
            changes[k] = math.copysign(draw_binomial(heads[k], exact, state), rates[k])
    return fastest
