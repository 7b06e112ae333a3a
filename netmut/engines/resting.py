"""Where a calibrated community comes to rest after a loss, without following it through time.

Partners only help, and every stress only harms. So from the observed state abundances can only
fall, and they stop at the highest equilibrium below it. Setting each species to its own balance,
again and again, finds that same equilibrium in a few passes. The tests check it against the ODE.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from netmut.community.calibration import Balance
from netmut.engines.heartbeat import heartbeat
from netmut.engines.vectors.compiling import helper, kernel, prepared
from netmut.engines.vectors.lanes import (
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
    spread,
    store,
    where,
)

SHIELDED, REMOVED = np.inf, -np.inf
_SETTLED, _MOST_PASSES = 1e-5, 3000
_TRIALS_AT_ONCE = 64
_NOBODY = np.zeros((1, 0), dtype=np.int64)


class _Shares(NamedTuple):
    starts: Indexes
    partners: Indexes
    values: Numbers


@helper
def _fall(shares: _Shares, balance: Balance, block: int, alone: Numbers, x: Numbers) -> None:
    for _ in range(_MOST_PASSES):
        fallen = spread(0.0)
        for species in range(len(shares.starts) - 1):
            before = load(x, species)
            if not bits(before > 0.0):
                continue
            kept = spread(0.0)
            for link in range(shares.starts[species], shares.starts[species + 1]):
                kept = multiply_add(load(x, shares.partners[link]), shares.values[link], kept)
            saturation = load(balance.saturation[block], species)
            benefit = load(balance.gain[block], species) * kept / (1.0 - saturation * (1.0 - kept))
            level = (load(alone, species) + benefit) * load(balance.response[block], species)
            level = where(level > load(balance.floor[block], species), smaller(level, before), 0.0)
            store(x, species, level)
            fallen = larger(fallen, before - level)
        if not bits(fallen > _SETTLED):
            return


@kernel
def _try_each(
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
                store(alone, held[trial, k], spread(level))
            _fall(shares, balance, block, alone, x)
            for k in range(held.shape[1]):
                store(x, held[trial, k], spread(0.0))
            count = spread(0.0)
            for species in range(size):
                count = count + where(load(x, species) > 0.0, 1.0, 0.0)
            store(survivors[block], trial, count)


def _in_lanes(values: np.ndarray) -> Numbers:
    """From (draw, species) to (block, species × lane)."""
    blocks = -(-len(values) // LANES)
    padded = values[np.minimum(np.arange(blocks * LANES), len(values) - 1)]
    lanes = aligned(blocks, values.shape[1] * LANES)
    lanes[:] = padded.reshape(blocks, LANES, -1).transpose(0, 2, 1).reshape(blocks, -1)
    return lanes


class Resting:
    """Many draws of one network. Abundances are (draw, species), as shares of the observed."""

    def __init__(self, shares: sparse.csr_array, balance: Balance) -> None:
        self._shares = _Shares(
            shares.indptr.astype(np.uint32), shares.indices.astype(np.uint32), shares.data
        )
        self._alone, self._balance = balance.alone, Balance(*map(_in_lanes, balance))
        self.observed = np.ones(balance.alone.shape)

    def under(self, mortality: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The abundances at rest under this added mortality."""
        return self._by_draw(self._run(mortality, start, _NOBODY, 0.0)[0])

    def others_left(
        self, mortality: np.ndarray | float, held: np.ndarray, level: float
    ) -> np.ndarray:
        """(draw, trial): the other survivors when each row of `held` is SHIELDED or REMOVED."""
        parts = []
        for first in range(0, len(held), _TRIALS_AT_ONCE):
            heartbeat()
            trials = np.array(held[first : first + _TRIALS_AT_ONCE], dtype=np.int64, order="C")
            parts.append(self._by_draw(self._run(mortality, self.observed, trials, level)[1]))
        return np.hstack(parts)

    def _run(
        self, mortality: np.ndarray | float, start: np.ndarray, held: Integers, level: float
    ) -> tuple[Numbers, Numbers]:
        balance = self._balance._replace(alone=_in_lanes(self._alone - mortality))
        blocks, cells = balance.alone.shape
        end, survivors = aligned(blocks, cells), aligned(blocks, len(held) * LANES)
        work = (aligned(cells), end, survivors)
        arguments = (self._shares, balance, _in_lanes(start), held, level, *work)
        prepared(_try_each, *arguments)(*arguments)
        return end, survivors

    def _by_draw(self, lanes: Numbers) -> np.ndarray:
        by_lane = lanes.reshape(len(lanes), -1, LANES).transpose(0, 2, 1)
        return by_lane.reshape(len(lanes) * LANES, -1)[: len(self.observed)]
