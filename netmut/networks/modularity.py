"""Barber's (2007) bipartite modularity, maximised by a seeded search."""

import math

import numpy as np
from scipy import sparse

_MAX_DENSE_CELLS = 10_000  # up to here, a dense product is faster than a sparse one


def modularity(links: sparse.csr_array) -> float:
    """The best Q found, which is a lower bound on the true maximum."""
    if links.shape[0] > links.shape[1]:
        links = links.T.tocsr()
    shares = links / links.sum()
    if math.prod(shares.shape) <= _MAX_DENSE_CELLS:
        shares = shares.toarray()
    rng = np.random.default_rng(0)
    size = shares.shape[0]
    tries = int(np.clip(500_000 // (links.nnz + 20 * size), 2, 60))
    best, best_modules = _improve(shares, np.arange(size) % 100)
    for attempt in range(tries):
        count = best_modules.max() + 2
        modules = rng.integers(rng.integers(2, 2 * count), size=size)
        if attempt % 2:  # shake up the best division rather than start afresh
            modules = np.where(rng.random(size) < 0.3, modules, best_modules)
        score, modules = _improve(shares, modules)
        if score > best:
            best, best_modules = score, modules
    return max(best, 0.0)


def _gains(shares: np.ndarray | sparse.sparray, modules: np.ndarray) -> np.ndarray:
    """What each row adds to Q in each of the columns' modules."""
    inside = shares @ np.eye(modules.max() + 1)[modules]
    return inside - inside.sum(axis=1)[:, None] * inside.sum(axis=0)


def _improve(shares: np.ndarray | sparse.csr_array, rows: np.ndarray) -> tuple[float, np.ndarray]:
    """Each guild in turn joins its best modules (BRIM); when that stalls, two modules merge."""
    best, transposed = -1.0, shares.T
    while True:
        rows = np.cumsum(np.bincount(rows) > 0)[rows] - 1  # numbered without gaps
        gains = _gains(shares, _gains(transposed, rows).argmax(axis=1))
        rows, score = gains.argmax(axis=1), float(gains.max(axis=1).sum())
        if score > best + 1e-12:
            best = score
            continue
        between = np.eye(gains.shape[1])[rows].T @ gains
        between = np.triu(between + between.T, 1)
        if between.max() <= 1e-12:
            return best, rows
        target, merged = np.unravel_index(between.argmax(), between.shape)
        rows[rows == merged] = target
