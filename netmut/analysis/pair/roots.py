"""Every equilibrium of two species, over hundreds of orders of magnitude.

In log abundances, cells of a grid that both nullclines cross are subdivided, and Newton's method
starts from each. A formula with kinks is solved on each side of them, where it is smooth.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import optimize

from netmut.analysis.stability import MAX_KINKS, Equilibrium, classify, is_tangent
from netmut.community.community import Community
from netmut.community.dynamics.linearisation import arrivals, parameter_lookup
from netmut.models.derivatives import Dual, differentiate

# Fine from 1e-9 to 1e15 and coarser beyond. The odd offset keeps round numbers off the grid.
GRID = np.log(10) * (
    np.r_[-np.geomspace(100, 10, 15), np.linspace(-9, 15, 241), np.geomspace(16, 300, 24)] + 0.01234
)
_MAX_CELLS = 400
_ROOT_TOLERANCE = 2e-5
SEARCH_NOTE = "Equilibria were sought numerically, from 1e-100 to 1e300."

Abundance = np.ndarray | np.floating
KinkSides = Sequence[Sequence[int]]  # for each species, the side taken of each kink


class Pair:
    def __init__(self, community: Community) -> None:
        self.community = community
        self.b = community.benefit.toarray()[[0, 1], [1, 0]]
        self.arrivals = arrivals(community)
        self.continuum = False

    def rate(
        self,
        species: int,
        n: Abundance,
        partner: Abundance,
        kinks: Sequence[int] = (),
        by: Sequence[str] = (),
    ) -> tuple[Dual, list[Dual]]:
        benefit = self.b[species] * partner
        lookup = parameter_lookup(self.community, species, species, N=n, M=benefit, C=np.float64(0))
        return differentiate(self.community.equations[species], lookup, kinks, by)

    def growth(
        self, species: int, n: Abundance, partner: Abundance, kinks: Sequence[int] = ()
    ) -> np.ndarray:
        """(dN/dt)/N, in the shape that `n` and `partner` broadcast to."""
        with np.errstate(all="ignore"):
            value = self.rate(species, n, partner, kinks)[0].value
            if self.arrivals[species]:
                value = value + self.arrivals[species] / n
        return np.broadcast_to(value, np.broadcast_shapes(np.shape(n), np.shape(partner)))

    def roots_alone(self, species: int) -> list[float]:
        """The positive equilibria of one species without its partner."""

        def growth(x: np.ndarray) -> np.ndarray:
            return self.growth(species, np.exp(x), np.float64(0))

        def compressed(x: np.ndarray) -> float:
            return float(np.arcsinh(np.nan_to_num(growth(x))))

        grid = np.interp(np.arange(0, len(GRID) - 1, 0.05), np.arange(len(GRID)), GRID)
        signs = np.sign(growth(grid))
        self.continuum |= bool(np.all(signs == 0))
        grid, signs = grid[np.abs(signs) == 1], signs[np.abs(signs) == 1]
        roots = []
        for k in np.flatnonzero(signs[:-1] != signs[1:]):
            x = optimize.brentq(compressed, grid[k], grid[k + 1], xtol=1e-15, disp=False)
            if abs(growth(x)) <= 1e-6 * np.abs(growth(grid[k : k + 2])).max():  # not a pole
                roots.append(float(np.exp(x)))
        return roots

    def equilibria(self) -> list[Equilibrium]:
        """The origin, the boundary states, then the interior ones from the smallest up."""
        states = [] if self.arrivals.any() else [[0.0, 0.0]]
        if not self.arrivals[1]:
            states += [[n, 0.0] for n in self.roots_alone(0)]
        if not self.arrivals[0]:
            states += [[0.0, n] for n in self.roots_alone(1)]
        return [classify(self.community, np.array(state)) for state in states] + self.coexistence()

    def coexistence(self) -> list[Equilibrium]:
        one = np.float64(1)
        counts = [min(len(self.rate(species, one, one)[1]), MAX_KINKS) for species in (0, 1)]
        branches = itertools.product(*(itertools.product((1, -1), repeat=k) for k in counts))
        with np.errstate(all="ignore"):
            points = np.hstack([self._newton(*self._starts(side), side) for side in branches])
            error, _, slopes = self._linearise(points, ((), ()))
        tangent = is_tangent(slopes, np.exp(points))
        # Far out, rounding swallows constant terms, and parallel nullclines seem to meet.
        is_root = (error < 1e-10) & ~(tangent & (np.abs(points).max(axis=0) > np.log(1e8)))
        distinct: list[np.ndarray] = []
        tangents = 0
        for k in np.flatnonzero(is_root)[np.argsort(error[is_root], kind="stable")]:
            if all(np.abs(points[:, k] - other).max() > _ROOT_TOLERANCE for other in distinct):
                tangents += tangent[k]
                if not tangent[k] or tangents <= 4:
                    distinct.append(points[:, k])
        self.continuum |= tangents > 4
        return [classify(self.community, np.exp(point)) for point in sorted(distinct, key=tuple)]

    def _crossed(self, x: np.ndarray, y: np.ndarray, branch: KinkSides) -> np.ndarray:
        """Which cells both nullclines cross, for grids x and y along the last axis."""
        first, second = np.exp(x)[..., :, None], np.exp(y)[..., None, :]
        crossed = np.array(True)
        for growth in (
            self.growth(0, first, second, branch[0]),
            self.growth(1, second, first, branch[1]),
        ):
            for corners in (growth > 0, growth < 0):
                corners = corners[..., 1:, :] | corners[..., :-1, :]
                crossed = crossed & (corners[..., 1:] | corners[..., :-1])
        return crossed

    def _starts(self, branch: KinkSides) -> tuple[np.ndarray, np.ndarray]:
        """Centres of promising cells, and how far from each Newton's method may roam."""
        cells = np.array(np.nonzero(self._crossed(GRID, GRID, branch)))
        corner, width = GRID[cells], np.diff(GRID)[cells]
        centres, reaches = [], []
        while corner.size:
            last = (width.max(axis=0) < 0.005) | (corner.shape[1] > _MAX_CELLS)
            edges = corner[:, ~last, None] + width[:, ~last, None] * np.linspace(0, 1, 7)
            parent, *within = np.nonzero(self._crossed(edges[0], edges[1], branch))
            # A cell with no crossed part may still hide a near tangency, so it is tried too.
            last[np.flatnonzero(~last)[np.setdiff1d(np.arange(edges.shape[1]), parent)]] = True
            centres.append((corner + width / 2)[:, last])
            reaches.append(np.maximum(3 * width.max(axis=0), 0.5)[last])
            corner = np.array([edges[k, parent, within[k]] for k in (0, 1)])
            width = (edges[:, :, 1] - edges[:, :, 0])[:, parent]
        return np.hstack([np.zeros((2, 0)), *centres]), np.hstack([[], *reaches])

    def _linearise(
        self, points: np.ndarray, branch: KinkSides
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """How far each point is from the nullclines; its growth; and the slopes, by log N."""
        n = np.exp(points)
        growth, slopes = np.empty(n.shape), np.empty((2, *n.shape))
        for species in (0, 1):
            rate, _ = self.rate(species, n[species], n[1 - species], branch[species], "NM")
            inflow = self.arrivals[species] / n[species]
            growth[species] = rate.value + inflow
            slopes[species, species] = rate.slope("N") * n[species] - inflow
            slopes[species, 1 - species] = rate.slope("M") * self.b[species] * n[1 - species]
        scale = np.abs(slopes).sum(axis=1)
        return np.abs(growth / scale).max(axis=0), growth / scale, slopes / scale[:, None]

    def _newton(self, starts: np.ndarray, reach: np.ndarray, branch: KinkSides) -> np.ndarray:
        points, roots = starts, [np.zeros((2, 0))]
        for remaining in range(40, -1, -1):
            if not points.size:
                break
            error, (f, g), ((a, b), (c, d)) = self._linearise(points, branch)
            step = np.array([b * g - d * f, c * f - a * g]) / (a * d - b * c)
            size = np.abs(step).max(axis=0)
            stalled = (error < 1e-15) | ~(size > 1e-12) | (size > 1) | (not remaining)
            done = (error < 1e-10) & stalled
            roots.append(points[:, done])
            # Along parallel nullclines there is no Newton step, so go straight to the first.
            step = np.where(np.abs(a * d - b * c) < 1e-14, -f * [a, b] / (a**2 + b**2), step)
            points = points + np.clip(step, -reach / 6, reach / 6)
            active = ~done & (np.abs(points - starts).max(axis=0) < reach)
            points, starts, reach = points[:, active], starts[:, active], reach[active]
        stacked = np.hstack(roots)
        return stacked[:, np.unique(stacked.round(7), axis=1, return_index=True)[1]]
