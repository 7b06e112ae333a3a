"""The ODE's right-hand side, in the coordinates that the solvers see.

The state is x = log(N + shift). So N is never negative, small populations are as accurate as large
ones, and steady growth or decline is a straight line. The shift is 0 unless a species has arrivals,
which can lift it from zero. An extinct species is frozen, at exactly N = 0.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from netmut.community.community import Community
from netmut.community.linearised import DENSE_SPECIES, Linearised
from netmut.engines.compiling import helper, kernel, prepared
from netmut.engines.lanes import LANES, load, store
from netmut.engines.rates import (
    ARRIVALS,
    EFFECTIVE_RATE,
    RATE,
    apply_changes,
    evaluate,
    formula_table,
    guild_span,
    structure,
    varies,
)
from netmut.engines.sampling import lanes_exp
from netmut.engines.timeline import parameter_limits

# The rows of one work array; every array more would slow each call from Python.
_N, _M, _C, _RATE, _ARRIVALS, _ALIVE, _SHIFT, _FLOOR, _CEILING = range(9)
_ONE = np.uint64(1)
_SMALLEST = 1e-300
SMALL_SYSTEM = 300  # species; up to here, a full Jacobian is cheap


class NeedsCare(Exception):
    """A watched integration met an extinction, a ceiling or an undefined rate."""


@helper
def _weighted_sums(starts: Any, columns: Any, weights: Any, populations: Any, out: Any) -> None:
    for species in range(len(out)):
        even, odd, link, end = 0.0, 0.0, np.uint64(starts[species]), np.uint64(starts[species + 1])
        while link + _ONE < end:
            even += weights[link] * populations[columns[link]]
            odd += weights[link + _ONE] * populations[columns[link + _ONE]]
            link += _ONE + _ONE
        if link < end:
            even += weights[link] * populations[columns[link]]
        out[species] = even + odd


@helper
def _rates(
    time: float,
    formulas: Any,
    links: Any,
    weights: Any,
    changes: Any,
    parameters: Any,
    work: Any,
    kind: int,
) -> None:
    size, populations = work.shape[1], work[_N]
    if varies(changes[1]):
        apply_changes(time, changes, parameters[0], parameters[1])
    columns = links[2 * size + 1 :]
    _weighted_sums(links, columns, weights, populations, work[_M])
    if links[2 * size] > links[size] or weights[-2] or weights[-1]:
        _weighted_sums(links[size:], columns, weights, populations, work[_C])
        for side in range(2):
            first, end = guild_span(formulas, side)
            total = 0.0
            for species in range(first, end):
                total += populations[species]
            for species in range(first, end):
                work[_C, species] += weights[side - 2] * (total - populations[species])
    inputs = (populations, work[_M], work[_C], parameters[1])
    evaluate(formulas, kind, inputs, work[_RATE])
    if formulas[2 * ARRIVALS]:
        evaluate(formulas, ARRIVALS, inputs, work[_ARRIVALS])


@kernel
def _observe(
    time: float,
    formulas: Any,
    links: Any,
    weights: Any,
    changes: Any,
    parameters: Any,
    work: Any,
    kind: int,
) -> None:
    apply_changes(time, changes, parameters[0], parameters[1])
    _rates(time, formulas, links, weights, changes, parameters, work, kind)


@kernel
def _slope(
    time: float,
    x: Any,
    formulas: Any,
    links: Any,
    weights: Any,
    changes: Any,
    parameters: Any,
    work: Any,
    slope: Any,
    watch: bool,
) -> Any:
    populations = work[_N]
    for i in range(len(x)):
        populations[i] = min(max(x[i], -690.0), 700.0)
    for group in range(len(x) // LANES):
        store(populations, group, lanes_exp(load(populations, group)))
    for i in range(len(x) - len(x) % LANES, len(x)):
        populations[i] = math.exp(populations[i])
    for i in range(len(x)):
        populations[i] = max(populations[i] - work[_SHIFT, i], 0.0) * work[_ALIVE, i]
    _rates(time, formulas, links, weights, changes, parameters, work, RATE)
    for i in range(len(x)):
        n, shift = work[_N, i], work[_SHIFT, i]
        slope[i] = work[_RATE, i] if n > 0 else 0.0
        if shift:
            slope[i] = (n * slope[i] + work[_ARRIVALS, i]) / (n + shift)
        if watch and not (
            work[_FLOOR, i] <= x[i] <= work[_CEILING, i] and abs(slope[i]) < math.inf
        ):
            raise NeedsCare
    return slope


class OdeSystem:
    def __init__(self, community: Community, ceiling: float) -> None:
        self._community, self.size, self._ceiling = community, community.size, ceiling
        self._work = np.zeros((9, self.size))
        self.alive, self.shift, self.floor, self.ceiling = self._work[_ALIVE:]
        (starts, partners), (more, rivals) = (
            structure(community.benefit),
            structure(community.competition),
        )
        # One sparse matrix: the rows of b, then those of competition, then the two even parts.
        links = np.concatenate([starts, more[1:] + starts[-1], partners, rivals])
        self._weights = np.concatenate(
            [community.benefit.data, community.competition.data, community.even_competition]
        )
        self._parameters = np.tile(community.parameters.ravel(), (2, 1))  # before and after changes
        self._limits = parameter_limits(community)
        self._fixed = (formula_table(community, 1, False), links, self._weights)
        self._out = np.zeros(self.size)
        self.configure(
            community.parameters,
            community.benefit.data,
            (np.zeros((0, self.size), np.int64), np.zeros((0, 6))),
        )
        self._observe = prepared(_observe, 0.0, *self._arguments, RATE)
        self.compiled_slope = prepared(_slope, 0.0, self._out, *self.slope_arguments(False))

    def configure(
        self, parameters: np.ndarray, benefit: np.ndarray, changes: tuple[np.ndarray, np.ndarray]
    ) -> None:
        self._parameters[0] = parameters.ravel()
        self._weights[: len(benefit)] = benefit
        self._arguments = (*self._fixed, (*changes, self._limits), self._parameters, self._work)

    def slope_arguments(self, watch: bool) -> tuple[Any, ...]:
        """What follows (time, x) in a call of `compiled_slope`."""
        return (*self._arguments, self._out, watch)

    def slope(self, time: float, x: np.ndarray) -> np.ndarray:
        return self.compiled_slope(time, x, *self._arguments, self._out, False).copy()

    def jacobian(self, time: float, x: np.ndarray) -> Any:
        """From the formula: SciPy's finite differences go astray where a slope is exactly zero."""
        self.slope(time, x)
        community, populations = self._community, self._work[_N].copy()
        parameters, benefit = (
            self._parameters[1].reshape(-1, self.size).copy(),
            community.benefit.copy(),
        )
        benefit.data = self._weights[: benefit.nnz] * parameters[0, community.receivers]
        now = community.with_values(parameters=parameters, benefit=benefit)
        # Leaving entries out costs a solver steps, but not accuracy.
        if self.size > SMALL_SYSTEM:  # even competition would fill the matrix
            now = now.with_values(even_competition=(0.0, 0.0))
        with np.errstate(all="ignore"):
            matrix = Linearised(now, populations).log_jacobian(
                np.where(self.alive, populations + self.shift, 1.0)
            )[1]
        if self.size > DENSE_SPECIES:
            matrix = sparse.diags_array(matrix.diagonal())
        living = np.flatnonzero(self.alive)
        keep = sparse.csr_array((np.ones(len(living)), (living, living)), shape=matrix.shape)
        matrix = keep @ matrix @ keep
        matrix.data[~np.isfinite(matrix.data)] = 0.0
        return matrix.toarray() if self.size <= SMALL_SYSTEM else matrix

    def rates(self, time: float, populations: np.ndarray, effective: bool = False) -> np.ndarray:
        self._work[_N] = populations
        self._observe(time, *self._arguments, EFFECTIVE_RATE if effective else RATE)
        return self._work[_RATE].copy()

    def begin(
        self, start: float, end: float, populations: np.ndarray, thresholds: np.ndarray
    ) -> np.ndarray:
        """Choose coordinates for this span and return x. Species that cannot go on are set to 0."""
        arrivals = np.zeros(self.size)
        if self._fixed[0][2 * ARRIVALS]:
            for time in (start, start + 0.3 * (end - start), end):  # a ramp may start at nothing
                self.rates(time, populations)
                arrivals = np.maximum(arrivals, self._work[_ARRIVALS])
        populations[(arrivals == 0) & (populations < thresholds)] = 0.0
        # An obligate without its host has a rate of -inf, and may be another's host in turn.
        while (doomed := (self.rates(start, populations) == -np.inf) & (populations > 0)).any():
            populations[doomed] = 0.0
        if arrivals.any():
            arrivals[
                self.rates(
                    start, np.where(arrivals > 0, np.maximum(populations, _SMALLEST), populations)
                )
                == -np.inf
            ] = 0
        self.shift[:] = 1e-3 * arrivals
        self.alive[:] = (populations > 0) | (arrivals > 0)
        self.floor[:] = np.where(arrivals > 0, -np.inf, self.level(thresholds))
        self.ceiling[:] = np.where(self.alive, self.level(self._ceiling), np.inf)
        return np.where(self.alive, self.level(populations), 0.0)

    def level(self, populations: Any) -> np.ndarray:
        """The x of these populations; -inf, which nothing falls below, for none or the extinct."""
        with np.errstate(divide="ignore"):
            return np.log((populations + self.shift) * self.alive)

    def populations(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(np.exp(np.minimum(x, 700.0)) - self.shift, 0.0) * self.alive
