"""The equilibrium of a calibrated community after a loss, by fixed-point iteration.

Partners only help, and every stress only harms. So from the observed state abundances can only
fall, and they stop at the highest equilibrium below it. Setting each species to its own balance,
again and again, finds that same equilibrium in a few passes. The tests check it against the ODE.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from netmut.community.calibration import Balance
from netmut.engines.heartbeat import heartbeat
from netmut.engines.simd.compiling import inline, kernel, specialised
from netmut.engines.simd.lanes import (
    LANES,
    Indexes,
    Integers,
    Numbers,
    aligned,
    bits,
    larger,
    load,
    multiply_add,
    smaller,
    splat,
    store,
    where,
)

SHIELDED, REMOVED = np.inf, -np.inf
_TOLERANCE, _MAX_PASSES = 1e-5, 3000
_TRIALS_PER_CALL = 64
_NONE_HELD = np.zeros((1, 0), dtype=np.int64)


class _Shares(NamedTuple):
    starts: Indexes
    partners: Indexes
    values: Numbers


@inline
def _iterate(shares: _Shares, balance: Balance, block: int, alone: Numbers, x: Numbers) -> None:
    for _ in range(_MAX_PASSES):
        max_drop = splat(0.0)
        for species in range(len(shares.starts) - 1):
            before = load(x, species)
            if not bits(before > 0.0):
                continue
            mean = splat(0.0)
            for link in range(shares.starts[species], shares.starts[species + 1]):
                mean = multiply_add(load(x, shares.partners[link]), shares.values[link], mean)
            saturation = load(balance.saturation[block], species)
            benefit = load(balance.gain[block], species) * mean / (1.0 - saturation * (1.0 - mean))
            level = (load(alone, species) + benefit) * load(balance.response[block], species)
            level = where(level > load(balance.floor[block], species), smaller(level, before), 0.0)
            store(x, species, level)
            max_drop = larger(max_drop, before - level)
        if not bits(max_drop > _TOLERANCE):
            return


@kernel
def _run_trials(
    shares: _Shares,
    balance: Balance,
    start: Numbers,
    held: Integers,
    level: float,
    alone: Numbers,
    end: Numbers,
    survivors: Numbers,
) -> None:
    size = len(shares.starts) - 1
    for block in range(len(start)):
        x = end[block]
        for trial in range(len(held)):
            for species in range(size):
                store(x, species, load(start[block], species))
                store(alone, species, load(balance.alone[block], species))
            for k in range(held.shape[1]):
                store(alone, held[trial, k], splat(level))
            _iterate(shares, balance, block, alone, x)
            for k in range(held.shape[1]):
                store(x, held[trial, k], splat(0.0))
            count = splat(0.0)
            for species in range(size):
                count = count + where(load(x, species) > 0.0, 1.0, 0.0)
            store(survivors[block], trial, count)


def _to_lanes(values: np.ndarray) -> Numbers:
    """From (draw, species) to (block, species × lane)."""
    blocks = -(-len(values) // LANES)
    padded = values[np.minimum(np.arange(blocks * LANES), len(values) - 1)]
    lanes = aligned(blocks, values.shape[1] * LANES)
    lanes[:] = padded.reshape(blocks, LANES, -1).transpose(0, 2, 1).reshape(blocks, -1)
    return lanes


class FixedPointSolver:
    """Many draws of one network. Abundances are (draw, species), as shares of the observed."""

    def __init__(self, shares: sparse.csr_array, balance: Balance) -> None:
        self._shares = _Shares(
            shares.indptr.astype(np.uint32), shares.indices.astype(np.uint32), shares.data
        )
        self._alone, self._balance = balance.alone, Balance(*map(_to_lanes, balance))
        self.observed = np.ones(balance.alone.shape)

    def equilibrium(self, mortality: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The abundances at rest under this added mortality."""
        return self._from_lanes(self._run(mortality, start, _NONE_HELD, 0.0)[0])

    def other_survivors(
        self, mortality: np.ndarray | float, held: np.ndarray, level: float
    ) -> np.ndarray:
        """(draw, trial): the other survivors when each row of `held` is SHIELDED or REMOVED."""
        parts = []
        for first in range(0, len(held), _TRIALS_PER_CALL):
            heartbeat()
            trials = np.array(held[first : first + _TRIALS_PER_CALL], dtype=np.int64, order="C")
            parts.append(self._from_lanes(self._run(mortality, self.observed, trials, level)[1]))
        return np.hstack(parts)

    def _run(
        self, mortality: np.ndarray | float, start: np.ndarray, held: Integers, level: float
    ) -> tuple[Numbers, Numbers]:
        balance = self._balance._replace(alone=_to_lanes(self._alone - mortality))
        blocks, cells = balance.alone.shape
        end, survivors = aligned(blocks, cells), aligned(blocks, len(held) * LANES)
        work = (aligned(cells), end, survivors)
        arguments = (self._shares, balance, _to_lanes(start), held, level, *work)
        specialised(_run_trials, *arguments)(*arguments)
        return end, survivors

    def _from_lanes(self, lanes: Numbers) -> np.ndarray:
        by_lane = lanes.reshape(len(lanes), -1, LANES).transpose(0, 2, 1)
        return by_lane.reshape(len(lanes) * LANES, -1)[: len(self.observed)]
