"""Null models, which shuffle a network's links and keep some of its properties."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy import sparse

from netmut.errors import NetmutError
from netmut.networks.formats.sheet import check_cell_count
from netmut.networks.options import NetworkLike
from netmut.networks.reading import read_web
from netmut.networks.web import Web, link_matrix
from netmut.validation import Seed, Spec, validate

if TYPE_CHECKING:
    import networkx as nx

NullKind = Literal["fixed-degrees", "probabilistic", "patefield"]


class NullModel(Spec):
    """A random network that keeps some properties of the observed one."""

    kind: NullKind
    seed: Seed = 0

    def shuffle(self, web: Web) -> Web:
        return replace(web, weights=next(self.draws(web.weights, 1)))

    def draws(self, weights: sparse.csr_array, count: int) -> Iterator[sparse.csr_array]:
        rng, plants = np.random.default_rng(self.seed), weights.shape[0]
        shuffled = weights
        for draw in range(count):
            if self.kind == "fixed-degrees":
                # One chain. Once it has forgotten its start, fewer trades set its draws apart.
                trades = 10 * plants + 40 if draw else 50 * plants + 200
                shuffled = _curveball(shuffled, trades, rng)
            else:
                sampler = _patefield if self.kind == "patefield" else _probabilistic
                shuffled = sparse.csr_array(sampler(weights, rng), dtype=float)
            yield shuffled


def _curveball(
    weights: sparse.csr_array, trades: int, rng: np.random.Generator
) -> sparse.csr_array:
    """Strona et al. (2014): pairs of plants trade the partners that they do not share."""
    partners = [set(row.tolist()) for row in np.split(weights.indices, weights.indptr[1:-1])]
    for one, other in rng.integers(len(partners), size=(trades, 2)).tolist():
        shared = partners[one] & partners[other]
        pool = rng.permutation(sorted(partners[one] ^ partners[other])).tolist()
        cut = len(partners[one]) - len(shared)
        partners[one], partners[other] = shared.union(pool[:cut]), shared.union(pool[cut:])
    return link_matrix([(i, j, 1.0) for i, row in enumerate(partners) for j in row], weights.shape)


def _probabilistic(weights: sparse.csr_array, rng: np.random.Generator) -> np.ndarray:
    """Bascompte et al. (2003): a link's chance is the mean fill of its row and its column."""
    check_cell_count(weights.shape[0] * weights.shape[1])
    links = weights.toarray() > 0
    return rng.random(links.shape) < np.add.outer(links.mean(axis=1), links.mean(axis=0)) / 2


def _patefield(weights: sparse.csr_array, rng: np.random.Generator) -> np.ndarray | sparse.sparray:
    """Patefield (1981): a uniformly shuffled table of visits with the same species totals."""
    from scipy.stats import random_table

    check_cell_count(weights.shape[0] * weights.shape[1])
    if np.any(weights.data % 1) or weights.sum() > 1e8:
        raise NetmutError(
            "the Patefield model needs whole visit counts, at most 1e8 in all",
            'Use "fixed-degrees" or "probabilistic".',
        )
    if min(weights.shape) < 2 or not weights.nnz:
        return weights
    totals = (weights.sum(axis=axis).astype(int) for axis in (1, 0))
    return random_table.rvs(*totals, random_state=rng)


def null_network(
    network: "NetworkLike", kind: NullKind = "fixed-degrees", *, seed: int = 0
) -> "nx.Graph":
    """Shuffle a network's links by a null model.

    Parameters
    ----------
    network
        Anything that `read_network` takes.
    kind, seed
        "fixed-degrees" keeps each degree, "probabilistic" keeps the links on average, and
        "patefield" keeps each species' total visits.

    Returns
    -------
    networkx.Graph
        The same species, relinked.

    Examples
    --------
    >>> netmut.null_network([[3, 1], [2, 0]], "patefield", seed=1).degree("Plant 1", "weight")
    4.0
    """
    return validate(NullModel, {"kind": kind, "seed": seed}).shuffle(read_web(network)).graph()
