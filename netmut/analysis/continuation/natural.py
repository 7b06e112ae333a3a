"""Follow stable states along a parameter, and name what ends each of them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from netmut.analysis.invasion import invasion_rates
from netmut.analysis.long_run import long_run_of
from netmut.analysis.newton import newton
from netmut.analysis.persistence import poorest_state, prune
from netmut.analysis.stability import Equilibrium, classify
from netmut.community.community import Community
from netmut.scenario.schema import Run

CommunityAt = Callable[[float], Community]
Point = tuple[float, Equilibrium]  # the parameter's value, and an equilibrium there
MAX_POINTS = 40
EXCHANGE, ESCAPE = "exchange of stability", "escape to 0 or infinity"
_RESOLUTION = 1e-9  # of the range


class SpecialPoint(NamedTuple):
    value: float
    kind: str
    total: float


def bounded_bifurcations(community_at: CommunityAt, grid: np.ndarray) -> list[SpecialPoint]:
    """In closed form: where the richest stable state loses species, and the poorest gains some."""

    def extremes(value: float) -> np.ndarray:
        community = community_at(value)
        richest, _ = prune(community, community.values("capacity"))
        return np.array([richest, poorest_state(community)])

    def between(
        low: float, high: float, left: np.ndarray, right: np.ndarray
    ) -> Iterator[SpecialPoint]:
        differs = np.any((left > 0) != (right > 0), axis=1)
        if not differs.any():
            return
        middle = (low + high) / 2
        if high - low > _RESOLUTION * np.ptp(grid):
            yield from between(low, middle, left, state := extremes(middle))
            yield from between(middle, high, state, right)
            return
        richer, poorer = sorted((left[0], right[0]), key=np.count_nonzero, reverse=True)
        if differs[0]:
            yield SpecialPoint(middle, _loss(community_at(middle), richer, poorer), richer.sum())
        else:
            yield SpecialPoint(middle, EXCHANGE, min(left[1].sum(), right[1].sum()))

    states = [extremes(value) for value in grid]
    spans = zip(grid, grid[1:], states, states[1:], strict=False)
    return [point for span in spans for point in between(*span)]


def _loss(community: Community, before: np.ndarray, after: np.ndarray) -> str:
    collapses = community.last_pair(before) and not community.last_pair(after)
    return "collapse" if collapses else "loss of species"


def follow_stable_states(
    community_at: CommunityAt, grid: np.ndarray, seeds: list[Point], run: Run
) -> tuple[list[SpecialPoint], bool]:
    """Follow each seed both ways, and then the state that takes over. Says if all were followed."""
    queue = [seed for seed in seeds if seed[1].stability == "stable"]
    points: list[SpecialPoint] = []
    followed: list[list[Point]] = []
    ends, span = (grid[0], grid[-1]), np.ptp(grid)
    while queue and len(points) < MAX_POINTS:
        value, seed = queue.pop(0)
        if any(_lies_on(path, value, seed) for path in followed):
            continue
        paths = [_follow(community_at, value, seed, end, span) for end in ends]
        followed.append(paths[0][::-1] + paths[1])
        for path, end in zip(paths, ends, strict=True):
            last_value, last = path[-1]
            if last_value == end:
                continue
            beyond = float(np.clip(last_value + np.sign(end - last_value) * 1e-3 * span, *ends))
            community = community_at(beyond)
            inoculum = 1e-3 * (last.populations.max() or community.initial.max())
            is_invaded = _is_invaded(community, last)
            start = np.where(last.populations > 0, 0.999 * last.populations, inoculum)
            community = community.with_values(initial=start)
            after = long_run_of(community, run).equilibrium
            kind = EXCHANGE if is_invaded else _bifurcation_kind(community, seed, last, after)
            total = np.nan if kind == ESCAPE else last.populations.sum()
            points.append(SpecialPoint(last_value, kind, total))
            if after and after.stability == "stable":
                queue.append((beyond, after))
    return points, not queue


def _lies_on(path: list[Point], value: float, state: Equilibrium) -> bool:
    nearest = min(path, key=lambda point: abs(point[0] - value))[1].populations
    return (
        path[0][0] <= value <= path[-1][0]
        and np.array_equal(nearest > 0, state.populations > 0)
        and bool(np.isclose(nearest.sum(), state.populations.sum(), rtol=0.5))
    )


def _follow(
    community_at: CommunityAt, value: float, state: Equilibrium, end: float, span: float
) -> list[Point]:
    """Step by Newton's method for as long as the state stays stable."""
    path, step, failed = [(value, state)], span / 20, False
    while value != end and step > _RESOLUTION * span and len(path) < 400:
        ahead = value + np.sign(end - value) * step if abs(end - value) > step else end
        community = community_at(ahead)
        root = newton(community, state.populations, state.state, reach=1.5, rounds=12)
        candidate = root and classify(community, *root)
        if candidate and candidate.stability == "stable":
            path.append((value := ahead, state := candidate))
            step, failed = (step if failed else min(2 * step, span / 20)), False
        else:
            step, failed = step / 2, True
    return path


def _is_invaded(community: Community, last: Equilibrium) -> bool:
    """Whether the same state is still there just beyond, and an absent species now grows in it."""
    root = newton(community, last.populations, last.state, reach=0.1, rounds=12)
    return bool(root and np.any(invasion_rates(community, *root) > 0))


def _bifurcation_kind(
    community: Community, seed: Equilibrium, last: Equilibrium, after: Equilibrium | None
) -> str:
    present, leading = last.populations > 0, last.leading
    growth = last.populations[present] / seed.populations[present]
    if growth.max(initial=0) > 1e3:
        return ESCAPE
    if abs(leading.imag) > 1e3 * abs(leading.real):
        return "Hopf"
    if after is not None:
        gap = np.abs(after.populations - last.populations).max()
        changes_members = not np.array_equal(after.populations > 0, present)
        from_nothing = 0.0 if present.any() else after.populations.max() * 1e3
        scale = max(last.populations.max(), seed.populations.max(), from_nothing)
        if changes_members and gap <= 0.05 * scale:
            return EXCHANGE
        # Towards a fold the leading eigenvalue shrinks as the root of the distance, and so is not
        # yet this small. At a kink it shrinks in proportion.
        if changes_members and abs(leading) < 1e-6 * abs(seed.eigenvalues).max():
            return _loss(community, last.populations, after.populations)
    return EXCHANGE if growth.min(initial=1) < 1e-4 else "fold"
