"""The states beyond N over one step of a stochastic method, with the populations held.

They take one Euler step where that is accurate, and otherwise as many shorter ones as it takes.
"""

import math
from typing import NamedTuple

from netmut.engines.formulas.rates import SMALL_STATE, evaluate, fill_sums
from netmut.engines.formulas.records import Addresses, Block, Structure
from netmut.engines.simd.compiling import cold, inline
from netmut.engines.simd.lanes import (
    LANES,
    Lanes,
    Numbers,
    aligned,
    bits,
    larger,
    load,
    magnitude,
    multiply_add,
    smaller,
    splat,
    sqrt,
    store,
    where,
)

MAX_SUBSTEPS = 4000
_TOLERANCE = 1e-3  # the relative error of one substep


class Euler(NamedTuple):
    """Working arrays. The last has one row, and the others one for each state."""

    slopes: Numbers
    before: Numbers
    slopes_after: Numbers
    unfinished: Numbers  # the years of the last step that substeps did not cover


def euler_for(states: int) -> Euler:
    return Euler(*(aligned(LANES * rows) for rows in (states, states, states, 1)))


@inline
def _keep_sign(before: Lanes, after: Lanes, floor: float) -> Lanes:
    """A state after a step. One that cannot be negative, and overshot 0, falls to a tenth."""
    if floor < 0.0:
        return after
    after = where(after < 0.0, before * 0.1, after)
    return where((after < floor) & (before > 0.0), floor, after)


@inline
def step_states(
    dt: float,
    running: Numbers,
    formulas: Addresses,
    structure: Structure,
    block: Block,
    euler: Euler,
) -> int:
    """Returns, as bits, the lanes in which MOST_SUBSTEPS were not enough."""
    active, fastest = load(running, 0) > 0.0, splat(0.0)
    evaluate(formulas.change, structure, block, euler.slopes)
    for row in range(len(block.state) // LANES):
        value, slope = load(block.state, row), load(euler.slopes, row)
        fastest = larger(fastest, magnitude(slope) / (magnitude(value) + SMALL_STATE))
        after = _keep_sign(value, multiply_add(slope, dt, value), structure.state_floors[row])
        store(euler.before, row, value)
        store(block.state, row, where(active, after, value))
    # A step that changes no state by more than the tolerance cannot err by more.
    inexact = active & (fastest * dt > _TOLERANCE)
    if not bits(inexact):
        return 0
    store(euler.unfinished, 0, where(inexact, dt, 0.0))
    return _substep(formulas, structure, block, euler)


@cold
def _substep(formulas: Addresses, structure: Structure, block: Block, euler: Euler) -> int:
    """Judge each substep by how much the slope changes over it. Each lane has its own length."""
    left = step = load(euler.unfinished, 0)
    for _ in range(MAX_SUBSTEPS):
        fill_sums(formulas, structure, block, False)
        evaluate(formulas.change, structure, block, euler.slopes_after)
        error = splat(0.0)
        for row in range(len(block.state) // LANES):
            gap = magnitude(load(euler.slopes_after, row) - load(euler.slopes, row))
            size = magnitude(load(euler.before, row)) + SMALL_STATE
            error = larger(error, where(gap < math.inf, gap / size, math.inf))
        error = error * step * (0.5 / _TOLERANCE)
        active, accepted = left > 0.0, error <= 1.0
        left = where(active & accepted, left - step, left)
        step = smaller(step * larger(smaller(0.9 / sqrt(error), 4.0), 0.1), left)
        for row in range(len(block.state) // LANES):
            current = load(block.state, row)
            value = where(accepted, current, load(euler.before, row))
            slope = where(accepted, load(euler.slopes_after, row), load(euler.slopes, row))
            store(euler.before, row, value)
            store(euler.slopes, row, slope)
            after = _keep_sign(value, multiply_add(slope, step, value), structure.state_floors[row])
            store(block.state, row, where(left > 0.0, after, current))
        if not bits(left > 0.0):
            break
    store(euler.unfinished, 0, left)
    return bits(left > 0.0)
