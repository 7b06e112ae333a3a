"""The rate computation that every path shares: partner sums, changes in force, and the formula.

Arrays are flat, with `width` lanes to a species: 1 for the ODE and LANES for the daily step.
"""

import math
from typing import Any

import numpy as np

from netmut.community.community import Community
from netmut.engines.compiling import helper
from netmut.engines.machine_code import call_formula, formula_address

RATE, EFFECTIVE_RATE, ARRIVALS, BIRTHS = range(4)
_PLANTS, _SPECIES = 8, 9  # in `formulas`, after two addresses for each of the four above


def receives_arrivals(community: Community) -> np.ndarray:
    """Which species may get individuals from outside at some time."""
    receives = community.parameters[1] > 0
    for _, equation, span in community.sides():
        receives[span] |= equation.arrivals != "inflow"
    for item in (*community.events, *community.noise):
        if getattr(item, "parameter", None) == "inflow":
            receives |= community.chosen(item)
    return receives


def formula_table(
    community: Community, width: int, own_parameters: bool, births: bool = False
) -> np.ndarray:
    """The addresses of each guild's compiled formulas, 0 where one is not needed."""
    table = np.zeros(10, dtype=np.int64)
    arrivals = receives_arrivals(community).any()
    for side, equation in enumerate(community.equations):
        needed = {RATE: "rate", EFFECTIVE_RATE: equation.effective_rate}
        needed |= {ARRIVALS: "arrivals"} if arrivals else {}
        needed |= {BIRTHS: "births"} if births else {}
        for kind, formula in needed.items():
            table[2 * kind + side] = formula_address(equation, formula, width, own_parameters)
    table[_PLANTS], table[_SPECIES] = community.plant_count, community.size
    return table


def structure(matrix: Any) -> tuple[np.ndarray, np.ndarray]:
    """Unsigned row starts and columns, which Numba indexes without a test for negatives."""
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)


@helper
def guild_span(formulas: Any, side: int) -> tuple[int, int]:
    return (formulas[_PLANTS], formulas[_SPECIES]) if side else (0, formulas[_PLANTS])


@helper
def evaluate(formulas: Any, kind: int, inputs: Any, out: Any) -> None:
    """One formula for every species, from inputs = (N, M, C, parameters)."""
    for side in range(2):
        first, end = guild_span(formulas, side)
        arrays = (inputs[0], inputs[1], inputs[2], inputs[3], out)
        call_formula(formulas[2 * kind + side], (first, end, formulas[_SPECIES]), arrays)


@helper
def varies(table: Any) -> bool:
    """Whether a ramp or a sine is in force."""
    moving = False
    for change in range(len(table)):
        moving |= table[change, 4] != 0 or table[change, 5] != 0
    return moving


@helper
def apply_changes(time: float, changes: Any, base: Any, out: Any) -> None:
    """The parameters at this time: `base` with each change in force, held within its range."""
    rows, table, limits = changes
    size = rows.shape[1]
    width = len(base) // limits[0].size
    for k in range(len(base)):
        out[k] = base[k]
    for change in range(len(table)):
        elapsed = time - table[change, 2]
        weight = (
            table[change, 3] + table[change, 4] * elapsed + math.sin(table[change, 5] * elapsed)
        )
        factor, add = 1 + weight * (table[change, 0] - 1), weight * table[change, 1]
        for species in range(size):
            row = rows[change, species]
            if row >= 0:
                low, high = limits[0, row, species], limits[1, row, species]
                first = (row * size + species) * width
                for k in range(first, first + width):
                    out[k] = min(max(out[k] * factor + add, low), high)
