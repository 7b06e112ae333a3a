"""The usual descriptors of a bipartite network."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import svds
from scipy.special import entr

from netmut.errors import warn
from netmut.networks.modularity import modularity
from netmut.networks.options import NetworkLike
from netmut.networks.reading import read_web
from netmut.networks.web import GUILDS

if TYPE_CHECKING:
    import pandas as pd

# Weighted NODF and H2′ work on the full matrix, so they are left out beyond this many cells.
MAX_DENSE_CELLS = 10_000_000


def network_metrics(network: "NetworkLike") -> "pd.Series":
    """Measure a network's size, connectance, nestedness, specialisation, diversity and modularity.

    Parameters
    ----------
    network
        Anything that `read_network` takes.

    Returns
    -------
    pandas.Series
        A metric that has no meaning for this network is NaN, with a warning that says why.

    Examples
    --------
    >>> float(netmut.network_metrics([[3, 1], [2, 0]])["connectance"])
    0.75
    """
    import pandas as pd

    web = read_web(network)
    # Sorting by name keeps ties and heuristics from depending on the order of the file.
    weights = web.weights[np.argsort(web.plants)][:, np.argsort(web.pollinators)]
    links = (weights > 0).astype(float)
    plants, pollinators = links.shape
    metrics = {
        "plants": plants,
        "pollinators": pollinators,
        "links": links.nnz,
        "total_weight": weights.sum(),
        "connectance": links.nnz / (plants * pollinators),
        "mean_plant_degree": links.nnz / plants,
        "mean_pollinator_degree": links.nnz / pollinators,
        "nodf": math.nan,
        "weighted_nodf": math.nan,
        "h2_prime": math.nan,
        "shannon_diversity": _entropy(weights.data) if links.nnz else math.nan,
        "spectral_radius": _spectral_radius(links),
        "modularity": modularity(links) if links.nnz else math.nan,
    }
    if not links.nnz or min(links.shape) < 2:
        warn("Nestedness and H2′ need links, and at least two species in each guild.")
    else:
        metrics["nodf"] = _nodf(links)
        if np.all(weights.data == 1):
            warn("Weighted NODF and H2′ need visit counts, and this network is binary.")
        elif plants * pollinators > MAX_DENSE_CELLS:
            warn(f"Weighted NODF and H2′ are left out above {MAX_DENSE_CELLS:,} cells.")
        else:
            metrics["weighted_nodf"] = _weighted_nodf(weights.toarray())
            metrics["h2_prime"] = _h2_prime(weights.toarray())
    return pd.Series(metrics, name="value", dtype=float)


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
