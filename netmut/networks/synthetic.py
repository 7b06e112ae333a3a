"""Seeded synthetic networks, and null models that shuffle a real one."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal, TypedDict, Unpack

import numpy as np
from pydantic import BeforeValidator, Field
from scipy import sparse

from netmut.errors import NetmutError
from netmut.networks.formats.sheet import check_cell_count
from netmut.networks.options import NetworkLike
from netmut.networks.reading import read_web
from netmut.networks.web import GUILDS, MAX_SPECIES, Web, link_matrix, make_web, numbered
from netmut.validation import Seed, Spec, as_whole, validate

if TYPE_CHECKING:
    import networkx as nx

Size = Annotated[int, Field(ge=1, le=MAX_SPECIES, strict=True), BeforeValidator(as_whole)]
Structure = Literal["random", "nested", "modular"]
NullKind = Literal["fixed-degrees", "probabilistic", "patefield"]


class GeneratorOptions(TypedDict, total=False):
    connectance: float
    order: float
    modules: int
    seed: int


class Generated(Spec):
    """A synthetic network."""

    kind: Structure
    plants: Size
    pollinators: Size
    connectance: float = Field(0.2, gt=0, le=1, strict=True)
    order: float = Field(0.8, ge=0, le=1, strict=True, description="0 is random; 1 is perfect.")
    modules: Size = 3
    seed: Seed = 0

    def web(self) -> Web:
        shape = (self.plants, self.pollinators)
        check_cell_count(shape[0] * shape[1])
        rng = np.random.default_rng(self.seed)
        links = round(self.connectance * shape[0] * shape[1])
        if links < max(shape):
            raise NetmutError(
                f"{links} links cannot give every species a partner",
                f"Raise it to at least {1 / min(shape) + 5e-5:.4f}.",
                "connectance",
            )
        # Each cell gets a score, and the lowest scores become links.
        rows, columns = ((np.arange(size) + 0.5) / size for size in shape)
        score = rng.random(shape)
        if self.kind == "nested":
            score = (1 - self.order) * score + self.order * np.sqrt(np.outer(rows, columns))
        elif self.kind == "modular":
            between = np.not_equal.outer(*(np.floor(x * self.modules) for x in (rows, columns)))
            score *= np.where(between, 1.0, (1 - self.order) ** 2 + 1e-12)
        score[self._first_partners(rng)] = -1
        chosen = np.unravel_index(np.argpartition(score, links - 1, axis=None)[:links], shape)
        matrix = sparse.csr_array((np.ones(links), chosen), shape=shape)
        return make_web(numbered(GUILDS[0], shape[0]), numbered(GUILDS[1], shape[1]), matrix)

    def _first_partners(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Links that leave no species without a partner, placed to suit the structure."""
        plants, pollinators = self.plants, self.pollinators
        has_spare_links = self.connectance * plants * pollinators >= plants + pollinators
        if self.kind == "nested" and has_spare_links:
            rows = np.r_[np.arange(plants), np.zeros(pollinators, int)]
            return rows, np.r_[np.zeros(plants, int), np.arange(pollinators)]
        fractions = (np.arange(max(plants, pollinators)) + 0.5) / max(plants, pollinators)
        rows, columns = (fractions * plants).astype(int), (fractions * pollinators).astype(int)
        return (rows, columns) if self.kind == "modular" else (rows, rng.permutation(columns))


class NullModel(Spec):
    """A random network that keeps some properties of the observed one."""

    kind: NullKind
    seed: Seed = 0

    def shuffle(self, web: Web) -> Web:
        samplers = {
            "fixed-degrees": _curveball,
            "probabilistic": _probabilistic,
            "patefield": _patefield,
        }
        weights = samplers[self.kind](web.weights, np.random.default_rng(self.seed))
        return replace(web, weights=sparse.csr_array(weights, dtype=float))


def _curveball(weights: sparse.csr_array, rng: np.random.Generator) -> sparse.csr_array:
    """Strona et al. (2014): pairs of plants trade the partners that they do not share."""
    partners = [set(row.tolist()) for row in np.split(weights.indices, weights.indptr[1:-1])]
    for one, other in rng.integers(len(partners), size=(50 * len(partners) + 200, 2)).tolist():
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
    return random_table(*totals).rvs(random_state=rng)


def generate_network(
    kind: Structure, plants: int, pollinators: int, **options: Unpack[GeneratorOptions]
) -> "nx.Graph":
    """Make a synthetic network in which every species has a partner.

    Parameters
    ----------
    kind, plants, pollinators
        "random", "nested" or "modular", and the number of species in each guild.
    connectance, order
        The share of possible links (0.2), and how nested or modular, from 0 to 1 (0.8).
    modules, seed
        The number of modules (3), and the seed (0).

    Returns
    -------
    networkx.Graph
        As from `read_network`.

    Examples
    --------
    >>> netmut.generate_network("nested", 10, 20, connectance=0.25).number_of_edges()
    50
    """
    fields = {"kind": kind, "plants": plants, "pollinators": pollinators, **options}
    return validate(Generated, fields).web().graph()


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
