"""Seeded synthetic networks."""

from typing import TYPE_CHECKING, Annotated, Literal, TypedDict, Unpack

import numpy as np
from pydantic import BeforeValidator, Field
from scipy import sparse

from netmut.errors import NetmutError
from netmut.networks.formats.sheet import check_cell_count
from netmut.networks.web import GUILDS, MAX_SPECIES, Web, make_web, numbered
from netmut.validation import Seed, Spec, as_whole, validate

if TYPE_CHECKING:
    import networkx as nx

Size = Annotated[int, Field(ge=1, le=MAX_SPECIES, strict=True), BeforeValidator(as_whole)]
Structure = Literal["random", "nested", "modular"]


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
