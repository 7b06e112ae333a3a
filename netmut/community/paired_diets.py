"""Draw one network's diets from the random numbers of another, so that the two can be compared.

Each draw is as near to the other's as the two networks allow, and still has its own distribution.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy import sparse

from netmut.community.diets import DietParts, Diets, Pools

_OWN_SEEDS, _COIN_SEEDS = 2**54, 2**55  # beyond those of diets


@dataclass(frozen=True, eq=False, kw_only=True)
class PairedDiets(Diets):
    reference: Diets
    places: np.ndarray  # each species' position in the reference, or -1

    def parts(self, breadth: np.ndarray, seeds: np.ndarray, picks: int) -> DietParts:
        """What only this network has comes from streams of its own."""
        own, reference = super().parts(breadth, seeds + _OWN_SEEDS, picks), self.reference
        is_shared = self._own_places >= 0
        their_breadth = np.where(
            is_shared, breadth[:, self._own_places], breadth.max(axis=1)[:, None]
        )
        theirs = reference.parts(their_breadth, seeds, picks)

        links, their_links = self._shared_links
        shape, their_shape = self.seen.data[links], reference.seen.data[their_links]
        own.on_seen[:, links] = _at_same_quantile(
            theirs.on_seen[:, their_links], their_shape, shape
        )
        species, their_species = self._shared_species
        own.rest[:, species] = theirs.rest[:, their_species]
        own.breaks[..., species] = theirs.breaks[..., their_species]
        if len(species):
            picked = self._own_places[theirs.picked[..., their_species]]
            own.picked[..., species] = self._kept_or_replaced(picked, seeds)
        return own

    def _kept_or_replaced(self, picked: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        """A maximal coupling: a pick is replaced only as often as its chance here is lower."""
        keeping, excess = self._coupling
        generators = map(np.random.default_rng, (seeds + _COIN_SEEDS).tolist())
        coins, quantiles = np.stack([g.random((2, *picked.shape[1:])) for g in generators], axis=1)
        is_kept = (picked >= 0) & (coins < keeping[excess.rows, picked])
        return np.where(is_kept, picked, excess.partners_at(quantiles))

    @cached_property
    def _coupling(self) -> tuple[np.ndarray, Pools]:
        """For each pair of pools: the chance of keeping each partner, and where the others go."""
        species, their_species = self._shared_species
        rows = np.array([self.pools.rows[species], self.reference.pools.rows[their_species]])
        (own_rows, their_rows), pairs = np.unique(rows, axis=1, return_inverse=True)
        own = self.pools.chances[own_rows].toarray()
        theirs = self.reference.pools.chances[their_rows].toarray()[:, self.places] * (
            self.places >= 0
        )
        excess = np.maximum(own - theirs, 0)
        excess = np.where(excess.any(axis=1, keepdims=True), excess, own)  # none is then replaced
        keeping = np.divide(own, theirs, out=np.zeros(own.shape), where=theirs > 0)
        return keeping, Pools(sparse.csr_array(excess), pairs.ravel())

    @cached_property
    def _own_places(self) -> np.ndarray:
        """The position here of each of the reference's species, or -1."""
        own = np.full(sum(self.reference.weights.shape), -1)
        own[self.places[self.places >= 0]] = np.flatnonzero(self.places >= 0)
        return own

    @cached_property
    def _shared_species(self) -> tuple[np.ndarray, np.ndarray]:
        """Their positions among the linked species, here and in the reference."""
        return _in_both(self.places[self.linked], self.reference.linked)

    @cached_property
    def _shared_links(self) -> tuple[np.ndarray, np.ndarray]:
        size, theirs = len(self._own_places), self.reference.seen
        rows, columns = self.places[self.seen.row], self.places[self.seen.col]
        cells = np.where((rows >= 0) & (columns >= 0), rows * size + columns, -1)
        return _in_both(cells, theirs.row.astype(np.int64) * size + theirs.col)


def _in_both(own: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    _, here, there = np.intersect1d(own, theirs, return_indices=True)
    return here, there


def _at_same_quantile(values: np.ndarray, shape: np.ndarray, new_shape: np.ndarray) -> np.ndarray:
    """Gamma variates of one shape, as those of another."""
    moved, differs = values.copy(), shape != new_shape
    quantiles = np.minimum(scipy.special.gammainc(shape[differs], values[:, differs]), 1 - 1e-15)
    moved[:, differs] = scipy.special.gammaincinv(new_shape[differs], quantiles)
    return moved
