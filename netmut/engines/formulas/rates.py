"""The rate computation that every engine shares: conditions, partner sums, and the formula."""

import math

import numpy as np

from netmut.engines.formulas.codegen import call_formula
from netmut.engines.formulas.records import Addresses, Block, Structure
from netmut.engines.formulas.sums import competition_sums, weighted_sums
from netmut.engines.simd.compiling import cold, inline
from netmut.engines.simd.lanes import (
    LANES,
    Integers,
    Numbers,
    larger,
    load,
    multiply_add,
    smaller,
    store,
)
from netmut.engines.timeline import Changes, Conditions

SMALL_STATE = 1e-3  # below this, a further state's error is absolute and not relative


@cold
def gather(table: Numbers, runs: Integers, out: Numbers) -> None:
    """Put these runs' rows of a table into lanes. Spare lanes repeat the last run."""
    if len(out) == table.shape[1]:  # the lanes share it
        for k in range(len(out)):
            out[k] = table[0, k]
        return
    for lane in range(LANES):
        row = table[runs[min(lane, len(runs) - 1)] % len(table)]
        for k in range(np.uint64(len(out) // LANES)):
            out[k * np.uint64(LANES) + np.uint64(lane)] = row[k]


@cold
def load_conditions(conditions: Conditions, runs: Integers, block: Block) -> None:
    gather(conditions.parameters, runs, block.parameters)
    gather(conditions.parameters, runs, block.baseline)
    gather(conditions.benefit, runs, block.weights)
    gather(conditions.competition, runs, block.rival_weights)
    gather(conditions.even_competition, runs, block.even_competition)
    gather(conditions.link_values, runs, block.link_values)
    gather(conditions.change_factors, runs, block.change_factors)
    gather(conditions.change_adds, runs, block.change_adds)


@inline
def evaluate(address: int, structure: Structure, block: Block, out: Numbers) -> None:
    """One compiled formula, once `fill_sums` has brought the block up to date."""
    call_formula(
        address,
        (
            structure.layout,
            block.populations,
            block.benefit,
            block.competition,
            block.parameters,
            block.link_values,
            block.state,
            block.sums,
            out,
        ),
    )


@inline
def fill_sums(formulas: Addresses, structure: Structure, block: Block, benefit: bool) -> None:
    """C and the model's own sums, and M if `benefit`."""
    if benefit:
        weighted_sums(structure.partners, block.weights, block.populations, block.benefit)
    if len(block.competition):
        weighted_sums(structure.rivals, block.rival_weights, block.populations, block.competition)
        competition_sums(
            structure.layout,
            structure.patches,
            block.even_competition,
            block.populations,
            block.competition,
        )
    if formulas.sums:
        evaluate(formulas.sums, structure, block, block.sums)


@inline
def apply_changes(times: Numbers, changes: Changes, block: Block, strengths: Numbers) -> None:
    """The parameters at each lane's time. `strengths` is a row to work in."""
    size = changes.rows.shape[1]
    for change in range(len(changes.rows)):
        for species in range(size):
            if changes.rows[change, species] >= 0:
                row = changes.rows[change, species] * size + species
                store(block.parameters, row, load(block.baseline, row))
    for change in range(len(changes.rows)):
        for lane in range(LANES):
            elapsed, frequency = times[lane] - changes.start[change], changes.frequency[change]
            cycle = math.sin(frequency * elapsed) if frequency else 0.0
            strengths[lane] = changes.level[change] + changes.slope[change] * elapsed + cycle
        strength = load(strengths, 0)
        factor = multiply_add(strength, load(block.change_factors, change) - 1.0, 1.0)
        add = strength * load(block.change_adds, change)
        for species in range(size):
            if changes.rows[change, species] >= 0:
                row = changes.rows[change, species] * size + species
                value = larger(load(block.parameters, row) * factor + add, changes.lowest[row])
                store(block.parameters, row, smaller(value, changes.highest[row]))
