"""Whether the observed state is a stable equilibrium of the shared-flowers model.

Its species both help and harm each other, so this takes the Jacobian's eigenvalues. The Jacobian
is by abundances over the observed ones, which are all 1 there.
"""

import threading
from collections.abc import Iterable
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg
from threadpoolctl import threadpool_limits

_MAX_DENSE = 250  # species; with more, Arnoldi iteration is quicker


class Draw(NamedTuple):
    """Arrays by species, plants first."""

    gain: np.ndarray  # the births that partners bring
    crowding: np.ndarray
    saturation: np.ndarray
    depletion: np.ndarray
    shares: sparse.csr_array  # species by species; see diets.py
    plant_count: int


class _OneBlasThread:
    """Draws run on threads already. On a busy machine, BLAS's own made them thirty times slower.

    The limit holds for the whole process, so the last thread to leave lifts it.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(threadpool_limits(1, user_api="blas"))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_ONE_BLAS_THREAD = _OneBlasThread()


def are_stable(draws: Iterable[Draw]) -> np.ndarray:
    with _ONE_BLAS_THREAD:
        return np.array([leading_eigenvalue(draw) < 0 for draw in draws])


def leading_eigenvalue(draw: Draw) -> float:
    """The largest real part."""
    size, count = len(draw.gain), draw.plant_count
    plants, pollinators = slice(count), slice(count, None)
    diet, visit_share = draw.shares[pollinators, plants], draw.shares[plants, pollinators]
    gain, crowding, saturation, depletion = (values[:, None] for values in draw[:4])

    def jacobian_times(changes: np.ndarray) -> np.ndarray:
        """Each column is a small change in the abundances."""
        changes = changes.reshape(size, -1)
        flowers = diet @ changes[plants]
        time_per_visit = saturation[pollinators] * flowers
        visitation = visit_share @ (changes[pollinators] - time_per_visit)
        pollination = (1 - saturation[plants]) * visitation
        food = flowers - diet @ (depletion[plants] * visitation) - time_per_visit
        return gain * np.vstack([pollination, food]) - crowding * changes

    if size > _MAX_DENSE:
        # ARPACK's tolerance is relative, so the eigenvalues are moved away from zero.
        shifted = linalg.LinearOperator(
            (size, size), lambda x: jacobian_times(x).ravel() + x.ravel(), dtype=float
        )
        try:
            (value,) = linalg.eigs(
                shifted,
                1,
                which="LR",
                v0=np.ones(size),
                ncv=40,
                tol=1e-4,
                return_eigenvectors=False,
            )
            return float(value.real - 1)
        except linalg.ArpackError:
            pass
    return float(np.linalg.eigvals(jacobian_times(np.eye(size))).real.max())
