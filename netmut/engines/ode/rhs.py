"""The ODE's right-hand side, in the coordinates that the solvers see.

A species' coordinate is x = log(N + shift). So N is never negative, small populations are as
accurate as large ones, and steady growth or decline is a straight line. The shift is 0 except
while a species has arrivals, which can lift it from zero. An extinct one is frozen, at x = -inf.
The states beyond N follow the species. One that changes in proportion to itself, as effort does, is
a logarithm for the same reasons, and the others are as they are.
"""

import math
from typing import NamedTuple

from netmut.community.dynamics.signs import SMALLEST_STATE
from netmut.engines.formulas.rates import apply_changes, evaluate, fill_sums
from netmut.engines.formulas.records import Addresses, Block, Structure
from netmut.engines.simd.compiling import inline, noinline
from netmut.engines.simd.lanes import (
    LANES,
    Numbers,
    exp_within,
    larger,
    load,
    multiply_add,
    smaller,
    store,
    where,
)
from netmut.engines.timeline import Changes

TINY = 1e-300  # stands for any smaller population that is not extinct
LOWEST, HIGHEST = math.log(TINY), 700.0
LOWEST_STATE = math.log(SMALLEST_STATE)
SHIFT_PER_ARRIVAL = 1e-3
ROUNDING = 1e-12  # of its shift: a smaller population cannot be told from none
BARRED = -TINY  # as a shift: a rate of -inf kills whatever arrives


class Equations(NamedTuple):
    """All that the right-hand side reads and works in."""

    formulas: Addresses
    structure: Structure
    changes: Changes
    block: Block
    shift: Numbers
    arrivals: Numbers
    thresholds: Numbers
    fewest_recruits: Numbers
    damping: Numbers  # a factor on each species' slope, or empty; see recording._damp_fast
    times: Numbers  # each lane's, for the next evaluation
    strengths: Numbers


@inline
def population_at(x: float, shift: float) -> float:
    return max(math.exp(min(x, HIGHEST)) - shift, TINY) if x > -math.inf else 0.0


@inline
def state_at(x: float, floor: float) -> float:
    if floor > 0:
        return math.exp(min(max(x, LOWEST_STATE), HIGHEST)) if x > -math.inf else 0.0
    return 0.0 if x < floor else x


@noinline
def eval_local_slopes(equations: Equations, x: Numbers, out: Numbers) -> None:
    """dx/dt but for dispersal. The block is left with the populations at x, and their sums."""
    formulas, structure, block = equations.formulas, equations.structure, equations.block
    cells, floors = len(block.populations), structure.state_floors
    for species in range(cells // LANES):
        coordinate = load(x, species)
        population = exp_within(smaller(larger(coordinate, LOWEST), HIGHEST))
        if formulas.arrivals:
            population = larger(population - load(equations.shift, species), TINY)
        store(block.populations, species, where(coordinate <= -math.inf, 0.0, population))
    for row in range(len(block.state) // LANES):
        state = coordinate = load(x, cells // LANES + row)
        if floors[row] > 0:
            state = exp_within(smaller(larger(coordinate, LOWEST_STATE), HIGHEST))
            state = where(coordinate <= -math.inf, 0.0, state)
        elif floors[row] == 0:
            state = larger(coordinate, 0.0)
        store(block.state, row, state)
    apply_changes(equations.times, equations.changes, block, equations.strengths)
    fill_sums(formulas, structure, block, True)
    evaluate(formulas.rate, structure, block, out)
    if formulas.arrivals:
        evaluate(formulas.arrivals, structure, block, equations.arrivals)
    if formulas.change:
        evaluate(formulas.change, structure, block, out[cells:])
        for row in range(len(floors)):
            if floors[row] > 0:
                state, change = load(block.state, row), load(out, cells // LANES + row)
                store(out, cells // LANES + row, where(state <= 0.0, 0.0, change / state))
    for species in range(cells // LANES):
        population, slope = load(block.populations, species), load(out, species)
        if formulas.arrivals:
            shift = load(equations.shift, species)
            arrivals = larger(load(equations.arrivals, species), 0.0)
            is_spent = (population < equations.thresholds[species]) & (
                arrivals <= equations.fewest_recruits[species]
            )
            arrivals = where(is_spent, 0.0, arrivals)
            store(equations.arrivals, species, arrivals)
            flux = multiply_add(population, slope, arrivals)
            slope = where(shift > 0.0, flux / (population + shift), slope)
        if len(equations.damping):
            slope = slope * load(equations.damping, species)
        store(out, species, where(population <= 0.0, 0.0, slope))
