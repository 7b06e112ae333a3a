"""Make only the draws that might not be zero, without changing their distribution.

A *channel* is one binomial draw for each species: its arrivals, its births, or its net change.
A *row* is one channel of one species, and holds a lane for each of sixteen replicates.

N·|rate|·dt bounds the chance that a draw is not zero. A lane in which that is large is *busy*, and
is simply drawn. Each other lane multiplies up its days' chances of a zero in `survival`, and
becomes a candidate when that falls to `target`, a uniform number. How far it overshoots is again
uniform, and decides the draw.
"""

import math
from typing import NamedTuple

import numpy as np

from netmut.engines.daily.sampling import (
    IMMIGRANT_POOL,
    SMALL_COUNT,
    SMALL_HAZARD,
    TEMP_ROWS,
    draw_binomial,
    hazard_of,
    invert_binomials,
    reject_binomials,
)
from netmut.engines.simd.compiling import inline, noinline
from netmut.engines.simd.lanes import (
    ALL_LANES,
    LANES,
    Indexes,
    Integers,
    Keys,
    Numbers,
    aligned,
    bits,
    lane_numbers,
    load,
    lowest_bit,
    magnitude,
    multiply_add,
    splat,
    store,
    where,
)
from netmut.engines.simd.rng import random_bits, uniform, uniforms

# A chance of any change in a day below this is rounding error in the rate, and counts as none.
_NEGLIGIBLE = 2.0**-50
_ROWS_PER_WORD = 64 // LANES
_LANES = np.uint64(LANES)
NEW_TARGET, _LONE_DRAW, _BUSY_DRAW = range(3)  # uses of random numbers; rejection takes the rest


class StepRule(NamedTuple):
    dt: float
    compound: bool
    busy: float  # the expected count from which a lane is busy
    first_per_capita: int  # the first channel that draws on the species' own individuals


class ThinningState(NamedTuple):
    """For one block of lanes or, with a leading axis, for all blocks."""

    keys: Keys
    survival: Numbers
    target: Numbers


class DrawBuffers(NamedTuple):
    """Working arrays for one day's draws."""

    rates: Numbers  # by row, per capita, with the sign of the change that they draw
    live: Indexes  # the rows with a lane that may become a candidate
    bounds: Numbers  # of each of those
    busy: Indexes  # the rows with a busy lane
    indexes: Indexes  # each candidate's row and lane
    cells: Indexes  # and its species and lane; the next five are by candidate too
    trials: Numbers
    candidate_rates: Numbers
    survival: Numbers
    target: Numbers
    changes: Numbers
    net: Numbers  # by species, on a day with busy lanes
    deaths: Numbers  # the day's so far, by species; empty unless some disperse
    temp: Numbers
    streams: Integers  # by row, the number under which its random numbers are drawn


def draws_for(species: int, streams: Integers, counts_deaths: bool = False) -> DrawBuffers:
    cells = len(streams) * LANES
    integers = {"live", "busy", "indexes", "cells"}
    arrays = {
        name: np.zeros(cells, np.uint32) if name in integers else aligned(cells + LANES)[:cells]
        for name in DrawBuffers._fields
    }
    arrays |= {"net": aligned(species * LANES), "temp": aligned(TEMP_ROWS, LANES)}
    arrays["deaths"] = aligned(species * LANES * counts_deaths)
    return DrawBuffers(**arrays | {"streams": streams})  # type: ignore[arg-type]


@inline
def classify_rows(
    populations: Numbers, running: Numbers, rule: StepRule, draws: DrawBuffers
) -> tuple[int, int]:
    """List the live rows, with their bounds, and the busy rows. Returns the two counts."""
    size, live, busy = len(populations) // LANES, np.uint64(0), np.uint64(0)
    active = load(running, 0)
    for channel in range(len(draws.rates) // len(populations)):
        per_capita = channel >= rule.first_per_capita
        threshold = rule.busy if per_capita else math.inf
        for species in range(size):
            row = channel * size + species
            trials = (load(populations, species) if per_capita else splat(IMMIGRANT_POOL)) * active
            hazard = magnitude(load(draws.rates, row)) * rule.dt
            small = hazard <= SMALL_HAZARD
            # A large or undefined hazard makes the draw a certain candidate.
            bound = trials * where(small, hazard, 2.0)
            if bits(bound >= threshold):
                bound = where(small & (bound >= threshold), 0.0, bound)
                draws.busy[busy] = row
                busy += np.uint64(1)
            possible = bound > _NEGLIGIBLE
            store(draws.bounds, live, where(possible, bound, 0.0))
            draws.live[live] = row
            live += np.uint64(bits(possible) != 0)
    return int(np.int64(live)), int(np.int64(busy))


@noinline
def draw_busy(
    count: int,
    step: int,
    populations: Numbers,
    running: Numbers,
    rule: StepRule,
    keys: Keys,
    draws: DrawBuffers,
) -> None:
    """Add the draws of the busy lanes to `draws.net`."""
    size = np.uint64(len(populations) // LANES)
    for k in range(count):
        row = np.uint64(draws.busy[k])
        species = min(row, row - size, row - size - size)  # unsigned, so too far wraps to huge
        trials, rate = load(populations, species) * load(running, 0), load(draws.rates, row)
        max_hazard = magnitude(rate) * rule.dt
        is_busy = (max_hazard <= SMALL_HAZARD) & (trials * max_hazard >= rule.busy)
        hazard = where(is_busy, hazard_of(rate, rule.dt, rule.compound), 0.0)
        many = trials * hazard > SMALL_COUNT
        drawn, stream = splat(0.0), draws.streams[row]
        if bits(is_busy) != bits(many):
            u = uniforms(keys, stream, step, _BUSY_DRAW)
            drawn = invert_binomials(trials, where(many, 0.0, hazard), u)
        if bits(many):
            drawn = drawn + reject_binomials(trials, hazard, many, keys, stream, step, draws.temp)
        store(draws.net, species, load(draws.net, species) + where(rate < 0.0, 0.0 - drawn, drawn))
        if len(draws.deaths):
            store(
                draws.deaths, species, load(draws.deaths, species) + where(rate < 0.0, drawn, 0.0)
            )


@inline
def find_candidates(rows: int, thinning: ThinningState, draws: DrawBuffers) -> int:
    count, live = np.uint64(0), draws.live
    for group in range(0, rows, _ROWS_PER_WORD):
        word = 0
        for k in range(min(_ROWS_PER_WORD, rows - group)):
            row = live[np.uint64(group + k)]
            before = load(thinning.survival, row)
            after = multiply_add(0.0 - before, load(draws.bounds, group + k), before)
            due = after <= load(thinning.target, row)
            store(thinning.survival, row, where(due, before, after))
            word |= bits(due) << (LANES * k)
        while word:
            bit = np.uint64(lowest_bit(word))
            draws.indexes[count] = live[np.uint64(group) + bit // _LANES] * _LANES + bit % _LANES
            word &= word - 1
            count += np.uint64(1)
    return int(np.int64(count))


@inline
def _stream(index: np.uint64, draws: DrawBuffers) -> np.uint64:
    """From a row and lane to its stream and lane."""
    return np.uint64(draws.streams[index // _LANES]) * _LANES + index % _LANES


@inline
def collect_candidates(
    count: int,
    step: int,
    populations: Numbers,
    rule: StepRule,
    thinning: ThinningState,
    draws: DrawBuffers,
) -> None:
    """Copy the candidates side by side, and give each a new target."""
    size = np.uint64(len(populations))
    per_capita_start = size * np.uint64(rule.first_per_capita)
    for k in range(count):
        index = np.uint64(draws.indexes[k])
        cell = min(index, index - size, index - size - size)
        draws.cells[k] = cell
        draws.trials[k] = populations[cell] if index >= per_capita_start else IMMIGRANT_POOL
        draws.candidate_rates[k] = draws.rates[index]
        draws.survival[k], draws.target[k] = thinning.survival[index], thinning.target[index]
        thinning.survival[index] = 1.0
        thinning.target[index] = uniform(
            random_bits(thinning.keys, _stream(index, draws), step, NEW_TARGET)
        )


@inline
def draw_candidates(count: int, step: int, rule: StepRule, keys: Keys, draws: DrawBuffers) -> float:
    """Draw each candidate's signed change. Returns the fastest rate that is too fast for dt."""
    trials, rates, fastest, dt = draws.trials, draws.candidate_rates, 0.0, rule.dt
    for group in range((count + LANES - 1) // LANES):
        used = lane_numbers() < count - group * LANES
        size, rate = load(trials, group), where(used, load(rates, group), 0.0)
        survival = load(draws.survival, group)
        u = where(used, (survival - load(draws.target, group)) / survival, 1.0)
        hazard = magnitude(rate) * dt
        easy = (hazard <= SMALL_HAZARD) & (size * hazard <= SMALL_COUNT)
        hazard = where(size < IMMIGRANT_POOL, hazard_of(rate, dt, rule.compound), hazard)
        drawn = invert_binomials(size, where(easy, hazard, 0.0), u)
        store(draws.changes, group, where(rate < 0.0, 0.0 - drawn, drawn))
        hard = bits(easy) ^ ALL_LANES
        while hard:  # these were certain to be candidates, so fresh random numbers are fair
            k = group * LANES + lowest_bit(hard)
            hard &= hard - 1
            speed = abs(rates[k])
            if not rates[k] < math.inf:
                draws.changes[k] = rates[k]
                continue
            if SMALL_HAZARD < speed * dt < math.inf:
                fastest = max(fastest, speed)
            compound = rule.compound and trials[k] < IMMIGRANT_POOL
            exact = math.expm1(math.log1p(speed) * dt) if compound else speed * dt
            state = random_bits(keys, _stream(np.uint64(draws.indexes[k]), draws), step, _LONE_DRAW)
            draws.changes[k] = math.copysign(draw_binomial(trials[k], exact, state), rates[k])
    return fastest
