"""Draw each species' shares of visits among partners, with the links that sampling missed.

Species i was seen n_ij times with partner j, and n_i times in all. Its shares are Dirichlet, with
weights n_ij/√n_i + breadth·π_j, where π_j is j's share of the recorded links. Visits come in
clumps, so n_i of them count as √n_i. See docs/assess.md.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netmut.errors import NetmutError, warn

PICKS = 8  # partners drawn for each species, so that the shares stay sparse
_PICKS_PER_BREADTH = 3  # more for a wide diet, so that the last pick takes about 6% of the rest
_MAX_BREADTH = 100.0
_MIN_DISTINCT = 6  # fewer counts may share a factor by chance


def visit_counts(weights: sparse.csr_array) -> sparse.csr_array:
    """Rates or percentages, with the rarest link taken as one visit."""
    return weights / weights.data.min() if np.any(weights.data % 1) else weights


def note_if_not_counts(weights: sparse.csr_array) -> None:
    counts = set(map(int, weights.data))
    if np.any(weights.data % 1):
        warn(
            "The weights are not whole numbers of visits. To draw the links that sampling missed,"
            f" the smallest ({weights.data.min():.3g}) was taken as one visit. Give counts if you"
            " have them."
        )
    elif (factor := math.gcd(*counts)) > 1 and len(counts) >= _MIN_DISTINCT:
        warn(
            f"Every weight is a multiple of {factor}, yet each was taken as a count of visits. If"
            f" they are rates, divide them by {factor}, or too few links are taken as missed."
        )


class DietParts(NamedTuple):
    """The random parts of some draws, which are on the first axis."""

    on_seen: np.ndarray  # a gamma variate for each recorded link, from each of its ends
    rest: np.ndarray  # and one for each linked species, to spread over its picks
    breaks: np.ndarray  # (draw, pick, linked species), uniform
    picked: np.ndarray  # the same shape: the partners


class Pools:
    """The partners that may be picked, as rows of chances, and each linked species' row."""

    def __init__(self, weights: sparse.csr_array, rows: np.ndarray) -> None:
        self.chances, self.rows = _row_shares(weights), rows
        self._cumulative = np.cumsum(self.chances.data)

    def partners_at(self, quantiles: np.ndarray) -> np.ndarray:
        """The last axis is the linked species."""
        chances = self.chances
        first, last = chances.indptr[self.rows], chances.indptr[self.rows + 1] - 1
        below = self._cumulative[first] - chances.data[first]
        found = np.searchsorted(self._cumulative, below + quantiles, side="right")
        return chances.indices[np.clip(found, first, last)]


@dataclass(frozen=True, eq=False)
class Diets:
    """Matrices of shares are species by species, plants first, and their rows add up to 1."""

    weights: sparse.csr_array  # the visits, with a row for each plant
    allowed: sparse.csr_array | None = None  # the same shape: which other pairs could be linked
    managed: np.ndarray | None = None  # a mask of the species; see _with_managed_visits

    @cached_property
    def observed(self) -> sparse.csr_array:
        return _row_shares(_both_ways(self.weights))

    def draw(self, breadth: np.ndarray, seeds: np.ndarray) -> sparse.csr_array:
        """Block-diagonal, with a block for each seed. `breadth` is (draw, species).

        A species whose breadth is 0 keeps its observed shares.
        """
        if breadth.max() > _MAX_BREADTH:
            raise NetmutError(
                f"{breadth.max():g} is above the limit of {_MAX_BREADTH:g}",
                "Lower it. Field data suggest about 2.",
                "breadth",
            )
        size = breadth.shape[1]
        if not breadth.any():
            return sparse.csr_array(sparse.kron(sparse.eye_array(len(seeds)), self.observed, "csr"))
        picks = np.maximum(PICKS, np.ceil(_PICKS_PER_BREADTH * breadth.max(axis=1))).astype(int)
        parts = []
        for count in np.unique(picks):
            draws = np.flatnonzero(picks == count)
            rows, columns, weights = self._entries(breadth[draws], seeds[draws], count)
            offsets = size * draws[:, None]
            parts.append([each.ravel() for each in (rows + offsets, columns + offsets, weights)])
        rows, columns, weights = map(np.concatenate, zip(*parts, strict=True))
        blocks = sparse.csr_array((weights, (rows, columns)), shape=(size * len(seeds),) * 2)
        blocks.eliminate_zeros()
        return self._with_managed_visits(_row_shares(blocks))

    def _with_managed_visits(self, blocks: sparse.csr_array) -> sparse.csr_array:
        """A plant's visits from a managed pollinator follow from that pollinator's own diet.

        Drawn apart, they could add up to many times its recorded visits, or to almost none. Twice
        the hives would then not be a known number of visits.
        """
        is_plant = np.arange(sum(self.weights.shape)) < self.weights.shape[0]
        if self.managed is None or not np.any(self.managed & ~is_plant):
            return blocks
        count = blocks.shape[0] // len(is_plant)
        is_managed = np.tile(self.managed & ~is_plant, count)
        totals = np.tile(_both_ways(self.weights).sum(axis=1), count)
        visits = sparse.diags_array(totals) @ blocks
        others = visits @ sparse.diags_array(1.0 * ~is_managed)
        managed = (sparse.diags_array(1.0 * is_managed) @ visits).T
        merged = sparse.csr_array(others + managed)
        merged.eliminate_zeros()
        return _row_shares(merged.sorted_indices())

    def _entries(
        self, breadth: np.ndarray, seeds: np.ndarray, picks: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rows, and by draw the columns and weights. A pair may come more than once."""
        seen, linked, count = self.seen, self.linked, len(seeds)
        alpha = breadth[:, linked]
        on_seen, rest, breaks, picked = self.parts(breadth, seeds, picks)
        on_seen = np.where(breadth[:, seen.row] > 0, on_seen, seen.data)
        # Stick-breaking: each pick takes a Beta(1, breadth) fraction of what is left.
        left = np.ones(breaks.shape)
        left[:, 1:] = np.cumprod(breaks[:, :-1], axis=1) ** (1 / np.maximum(alpha[:, None], 1e-9))
        on_picked = -np.diff(left, axis=1, append=0.0) * rest[:, None]
        return (
            np.concatenate([seen.row, np.tile(linked, picks)]),
            np.hstack([np.tile(seen.col, (count, 1)), picked.reshape(count, -1)]),
            np.hstack([on_seen, on_picked.reshape(count, -1)]),
        )

    def parts(self, breadth: np.ndarray, seeds: np.ndarray, picks: int) -> DietParts:
        generators, linked = list(map(np.random.default_rng, seeds.tolist())), self.linked
        choices, breaks = np.stack([g.random((2, picks, len(linked))) for g in generators], axis=1)
        on_seen = np.array([g.standard_gamma(self.seen.data) for g in generators])
        rest = [
            g.standard_gamma(own) for g, own in zip(generators, breadth[:, linked], strict=True)
        ]
        return DietParts(on_seen, np.array(rest), breaks, self.pools.partners_at(choices))

    @cached_property
    def seen(self) -> sparse.coo_array:
        """n_ij/√n_i."""
        visits = _both_ways(visit_counts(self.weights))
        totals = np.repeat(visits.sum(axis=1), np.diff(visits.indptr))
        visits.data = visits.data / np.sqrt(totals)
        return visits.tocoo()

    @cached_property
    def linked(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.observed.indptr))

    @cached_property
    def pools(self) -> Pools:
        """A row of π for each guild, or for each species if some pairs are ruled out."""
        degree = np.diff(self.observed.indptr)
        is_plant = np.arange(len(degree)) < self.weights.shape[0]
        if self.allowed is None:
            possible, rows = sparse.csr_array(np.array([is_plant, ~is_plant])), is_plant.astype(int)
        else:
            possible, rows = _both_ways(self.allowed + self.weights) > 0, np.arange(len(degree))
        pools = sparse.csr_array(possible * degree.astype(float))
        pools.eliminate_zeros()
        return Pools(pools, rows[self.linked])


def _both_ways(weights: sparse.csr_array) -> sparse.csr_array:
    return sparse.block_array([[None, weights], [weights.T, None]], format="csr").sorted_indices()


def _row_shares(matrix: sparse.csr_array) -> sparse.csr_array:
    shares = matrix.data / np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr))
    return sparse.csr_array((shares, matrix.indices, matrix.indptr), shape=matrix.shape)


def weighted_means(shares: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """Each species' mean of its partners' values, as (draw, species).

    `shares` is one matrix for all draws, or has a block for each.
    """
    return (shares @ values.reshape(-1, shares.shape[1]).T).T.reshape(values.shape)


def take_draws(shares: sparse.csr_array, size: int, draws: np.ndarray) -> sparse.csr_array:
    """The blocks of these draws, where each block has `size` species."""
    if shares.shape[0] == size:
        return shares
    species = (size * draws[:, None] + np.arange(size)).ravel()
    return shares[species][:, species]
