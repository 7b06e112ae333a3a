"""The usual descriptors of a bipartite network."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import svds
from scipy.special import entr

from netmut.errors import warn
from netmut.networks import completeness
from netmut.networks.modularity import modularity
from netmut.networks.options import NetworkLike
from netmut.networks.reading import read_web
from netmut.networks.web import GUILDS, Web

if TYPE_CHECKING:
    import pandas as pd

# Weighted NODF and H2′ work on the full matrix, so they are left out beyond this many cells.
MAX_DENSE_CELLS = 10_000_000

STRUCTURE: dict[str, Callable[[sparse.csr_array], float]] = {
    "connectance": lambda weights: _connectance(weights),
    "nodf": lambda weights: _nodf(_binary(weights)),
    "weighted_nodf": lambda weights: _weighted_nodf(weights.toarray()),
    "h2_prime": lambda weights: _h2_prime(weights.toarray()),
    "shannon_diversity": lambda weights: _entropy(weights.data),
    "spectral_radius": lambda weights: _spectral_radius(_binary(weights)),
    "modularity": lambda weights: modularity(_binary(weights)),
}


def network_metrics(network: "NetworkLike") -> "pd.Series":
    """Measure a network's size and structure, and how completely its links were sampled.

    Parameters
    ----------
    network
        Anything that `read_network` takes.

    Returns
    -------
    pandas.Series
        docs/networks.md defines each metric. One that has no meaning for this network is NaN,
        with a warning that says why.

    Examples
    --------
    >>> float(netmut.network_metrics([[3, 1], [2, 0]])["connectance"])
    0.75
    """
    import pandas as pd

    weights = sorted_weights(read_web(network))
    plants, pollinators = weights.shape
    metrics = {
        "plants": plants,
        "pollinators": pollinators,
        "links": weights.nnz,
        "total_weight": weights.sum(),
        "connectance": _connectance(weights),
        "mean_plant_degree": weights.nnz / plants,
        "mean_pollinator_degree": weights.nnz / pollinators,
    }
    undefined = undefined_metrics(weights)
    metrics |= {n: math.nan if n in undefined else each(weights) for n, each in STRUCTURE.items()}
    if weights.nnz and np.any(weights.data != 1) and not np.any(weights.data % 1):
        metrics |= completeness.sampling_completeness(weights.data)
    else:
        metrics |= dict.fromkeys(completeness.NAMES, math.nan)
        if np.any(weights.data % 1):
            warn("Sampling completeness needs whole counts of visits, and these are not.")
    return pd.Series(metrics, name="value", dtype=float)


def sorted_weights(web: Web) -> sparse.csr_array:
    """Sorting by name keeps ties and heuristics from depending on the order of the file."""
    return web.weights[np.argsort(web.plants)][:, np.argsort(web.pollinators)]


def undefined_metrics(weights: sparse.csr_array) -> set[str]:
    """Those that have no meaning for this network. A note says why."""
    weighted = {"weighted_nodf", "h2_prime"}
    if not weights.nnz or min(weights.shape) < 2:
        warn("Nestedness and H2′ need links, and at least two species in each guild.")
        return {"nodf", *weighted, *(() if weights.nnz else ("shannon_diversity", "modularity"))}
    if np.all(weights.data == 1):
        warn(
            "Weighted NODF, H2′ and sampling completeness need visit counts, and this network is"
            " binary."
        )
        return weighted
    if math.prod(weights.shape) > MAX_DENSE_CELLS:
        warn(f"Weighted NODF and H2′ are left out above {MAX_DENSE_CELLS:,} cells.")
        return weighted
    return set()


def species_degrees(network: "NetworkLike") -> "pd.DataFrame":
    """Count each species' partners.

    Parameters
    ----------
    network
        Anything that `read_network` takes.

    Returns
    -------
    pandas.DataFrame
        Each species' guild, degree, summed link weights and attributes, plants first.

    Examples
    --------
    >>> netmut.species_degrees([[3, 1], [2, 0]])["degree"].tolist()
    [2, 1, 2, 1]
    """
    import pandas as pd

    web = read_web(network)
    matrices = (web.weights, web.weights.T.tocsr())
    table = pd.DataFrame(
        {
            "guild": np.repeat(GUILDS, web.weights.shape),
            "degree": np.concatenate([np.diff(matrix.indptr) for matrix in matrices]),
            "total_weight": np.concatenate([matrix.sum(axis=1) for matrix in matrices]),
        },
        index=pd.Index(web.plants + web.pollinators, name="species"),
    )
    return table.assign(**{label: pd.Series(values) for label, values in web.attributes.items()})


def _binary(weights: sparse.csr_array) -> sparse.csr_array:
    return (weights > 0).astype(float)


def _connectance(weights: sparse.csr_array) -> float:
    return weights.nnz / math.prod(weights.shape)


def _entropy(counts: np.ndarray) -> float:
    return float(entr(counts / counts.sum()).sum())


def _spectral_radius(links: sparse.csr_array) -> float:
    if min(links.shape) < 50 or not links.nnz:
        gram = links @ links.T if links.shape[0] < links.shape[1] else links.T @ links
        return math.sqrt(np.linalg.eigvalsh(gram.toarray())[-1]) if links.nnz else 0.0
    return float(svds(links, k=1, v0=np.ones(min(links.shape)), return_singular_vectors=False)[0])


def _pair_count(shape: tuple[int, ...]) -> float:
    return sum(size * (size - 1) / 2 for size in shape)


def _nodf(links: sparse.csr_array) -> float:
    """Almeida-Neto et al. (2008): the share of the poorer species' partners that the richer has."""
    total = 0.0
    for matrix in (links, links.T.tocsr()):
        degree = np.diff(matrix.indptr)
        for start in range(0, len(degree), 1000):
            shared = (matrix[start : start + 1000] @ matrix.T).tocoo()
            richer, poorer = degree[shared.row + start], degree[shared.col]
            total += np.sum((shared.data / poorer)[richer > poorer])
    return 100 * total / _pair_count(links.shape)


def _weighted_nodf(weights: np.ndarray) -> float:
    """Almeida-Neto & Ulrich (2011): as NODF, counting a link only where it is the weaker one."""
    total = 0.0
    for matrix in (weights, weights.T):
        degree = np.count_nonzero(matrix, axis=1)
        for row in np.flatnonzero(degree):
            partners = np.flatnonzero(matrix[row])
            stronger = matrix[np.ix_(degree > degree[row], partners)] > matrix[row, partners]
            total += stronger.sum() / degree[row]
    return 100 * total / _pair_count(weights.shape)


def _h2_prime(weights: np.ndarray) -> float:
    """Blüthgen et al. (2006): entropy, scaled between its extremes for the same species totals."""
    rows, columns = weights.sum(axis=1), weights.sum(axis=0)
    expected = np.outer(rows, columns) / rows.sum()
    if np.all(weights % 1 == 0):
        expected = _round_to_totals(expected, rows, columns)
    observed = _entropy(weights)
    highest = max(_entropy(expected), observed)
    lowest = min(_entropy(_min_entropy_counts(rows, columns)), observed)
    return (highest - observed) / (highest - lowest) if highest - lowest > 1e-12 else 0.0


def _round_to_totals(expected: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Round down, then give each species' remaining visits to its emptiest cells."""
    counts = np.floor(expected)
    columns_left = columns - counts.sum(axis=0)
    rows_left = (rows - counts.sum(axis=1)).astype(np.int64)
    for row in np.argsort(rows, kind="stable"):
        left = rows_left[row]
        while left > 0 and columns_left.max() > 0:
            free = np.flatnonzero(columns_left > 0)
            surplus = counts[row, free] - expected[row, free]
            chosen = free[np.lexsort((-columns_left[free], surplus))][:left]
            counts[row, chosen] += 1
            columns_left[chosen] -= 1
            left -= len(chosen)
    return counts


def _min_entropy_counts(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The visits in few cells, by a greedy search: the largest totals are paired first."""
    rows, columns, cells = rows.copy(), columns.copy(), []
    while (visits := min(rows.max(), columns.max())) > 0:
        rows[rows.argmax()] -= visits
        columns[columns.argmax()] -= visits
        cells.append(visits)
    return np.array(cells)
