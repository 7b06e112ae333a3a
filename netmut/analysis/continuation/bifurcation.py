"""Equilibria along one parameter, with the points where they change."""

from dataclasses import dataclass
from itertools import pairwise, permutations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netmut.analysis.continuation.arclength import MAX_SPECIES, Branch
from netmut.analysis.continuation.natural import (
    ESCAPE,
    EXCHANGE,
    MAX_POINTS,
    CommunityAt,
    Point,
    SpecialPoint,
    bounded_bifurcations,
    follow_stable_states,
)
from netmut.analysis.equilibria import describe
from netmut.analysis.long_run import long_run_of
from netmut.analysis.pair.roots import Pair
from netmut.analysis.persistence import has_closed_form
from netmut.analysis.problem import Problem
from netmut.analysis.stability import Equilibrium, classify
from netmut.community.community import Community
from netmut.community.dynamics.linearisation import Linearised
from netmut.community.varying import checked_values
from netmut.errors import some
from netmut.results.base import Answer
from netmut.results.labels import parameter_label
from netmut.scenario.loading import ScenarioLike
from netmut.scenario.schema import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RESOLUTION = 1e-8  # of the range


@dataclass(repr=False)
class Bifurcation(Answer):
    """`points` lists each fold, Hopf point, exchange of stability, loss at a kink and escape."""

    parameter: str
    points: pd.DataFrame
    _states: list[Point]
    _names: tuple[str, ...]
    _values: np.ndarray
    _label: str
    _search_note: str
    _question = "How do the equilibria move with the parameter, and where do they change?"

    def _finding_text(self) -> str:
        places = [f"{point.kind} at {point.value:.7g}" for point in self.points.itertuples()]
        values = self._values
        return (
            f"Along {self.parameter}, from {values[0]:g} to {values[-1]:g} in {len(values)} values:"
            f" {some(places, 8) or 'no bifurcation was found'}. {self._search_note}"
        )

    def summary(self) -> pd.DataFrame:
        """A row for each equilibrium at each value."""
        facts = [
            {"value": at, **describe(e), "total": e.populations.sum()} for at, e in self._states
        ]
        populations = pd.DataFrame([e.populations for _, e in self._states], columns=self._names)
        return pd.concat([pd.DataFrame(facts), populations], axis=1)

    def plot(self, *, log: bool | None = None, ax: "Axes | None" = None) -> "Figure":
        """Total abundance against the parameter. Options: log and ax."""
        from netmut.analysis.plots import plot_bifurcation

        figure = plot_bifurcation(self._states, self.points, self._label, self._values, log, ax)
        return figure if ax else self._with_footnote(figure)


def bifurcation(scenario: "ScenarioLike", parameter: str, values: "ArrayLike") -> Bifurcation:
    """Follow the equilibria along a parameter, and find their bifurcations.

    Parameters
    ----------
    scenario
        A Scenario, a JSON or YAML file, or a dict.
    parameter, values
        A name as in `sweep`, and at least two values.

    Returns
    -------
    Bifurcation
        The equilibria at each value, and the bifurcations between them as `points`.

    Examples
    --------
    >>> points = netmut.bifurcation(netmut.example("saddle"), "death", [1, 2, 4]).points
    >>> points["value"].round(3).tolist()  # births are at most 0.1 + 0.03 × 100
    [3.1]
    """
    grid = np.sort(checked_values(parameter, values, least=2))
    problem = Problem(scenario, {parameter: grid})
    community = problem.community

    def community_at(value: float) -> Community:
        return problem.at({parameter: value})

    closed_form = all(has_closed_form(community_at(end)) for end in (grid[0], grid[-1]))
    if community.is_pair:
        states, detected = _scan_pair(community_at, grid, closed_form)
        note = (
            "The equilibria at each value were compared with the next's, so two changes that undo"
            " each other in between are missed."
        )
    else:
        states, detected = _scan_network(community_at, grid, problem.run, not closed_form)
        note = "Only branches that this start leads to were followed, so there may be others."
    if closed_form:
        detected = bounded_bifurcations(community_at, grid)
        note = "The richest and the poorest stable state were followed, in closed form."
    elif community.size + community.state_size > MAX_SPECIES:
        note = (
            f"Nothing was sought between the values, which is done only up to {MAX_SPECIES}"
            " variables."
        )
    elif not community.is_pair or any(Linearised(community, community.initial).kinks):
        ends, complete = follow_stable_states(community_at, grid, states, problem.run)
        detected = ends + detected
        if not complete:
            note += f" The search ended after {MAX_POINTS} points."
    points, label = _distinct_points(detected, grid), parameter_label(parameter, problem.base)
    answer = Bifurcation(parameter, points, states, community.names, grid, label, note)
    return problem.annotate(answer)


def _distinct_points(detected: list[SpecialPoint], grid: np.ndarray) -> pd.DataFrame:
    """Each point once, as it was first detected, in the parameter's order."""
    rows: list[SpecialPoint] = []
    for point in detected:
        if not any(abs(point.value - other.value) <= 2e-6 * np.ptp(grid) for other in rows):
            is_zero = abs(point.value) <= _RESOLUTION * np.ptp(grid) and grid[0] <= 0 <= grid[-1]
            rows.append(point._replace(value=0.0) if is_zero else point)
    return pd.DataFrame(sorted(rows), columns=list(SpecialPoint._fields))


class _Sample(NamedTuple):
    """All of a pair's equilibria at one value of the parameter."""

    value: float
    states: list[Equilibrium]

    @property
    def signature(self) -> list[tuple[tuple[bool, ...], str]]:
        return sorted((tuple(state.populations > 0), state.stability) for state in self.states)

    @property
    def is_degenerate(self) -> bool:
        return any(e.stability == "degenerate" and e.populations.all() for e in self.states)


def _scan_pair(
    community_at: CommunityAt, grid: np.ndarray, closed_form: bool
) -> tuple[list[Point], list[SpecialPoint]]:
    def at(value: float) -> _Sample:
        return _Sample(value, Pair(community_at(value)).equilibria())

    samples = [at(value) for value in grid]
    # A value that falls on a bifurcation belongs to neither side of it.
    regular = [] if closed_form else [sample for sample in samples if not sample.is_degenerate]
    detected = []
    for left, end in pairwise(regular):
        for _ in range(4):
            if left.signature == end.signature:
                break
            right, scale = end, max(abs(left.value), abs(end.value))
            while right.value - left.value > 1e-8 * scale:
                middle = at((left.value + right.value) / 2)
                left, right = (
                    (middle, right) if middle.signature == left.signature else (left, middle)
                )
            after = at(min(right.value + 1e-6 * scale, end.value))
            before = at(max(left.value - 1e-6 * scale, grid[0]))
            if not _only_turns_tangent(before, after):
                kind, total = _classify_change(before.states, after.states)
                detected.append(SpecialPoint((left.value + right.value) / 2, kind, total))
            left = after
    return [(sample.value, state) for sample in samples for state in sample.states], detected


def _only_turns_tangent(before: _Sample, after: _Sample) -> bool:
    """Whether an equilibrium is degenerate on one side, though no eigenvalue changes sign.

    Towards an escape the nullclines grow so nearly parallel that they count as tangent.
    """

    def signs(sample: _Sample) -> list[list[float]]:
        return [np.sign(state.eigenvalues.real).tolist() for state in sample.states]

    is_smooth = all(
        len(state.jacobians) == 1
        for state in before.states + after.states
        if state.populations.all()
    )
    return (
        is_smooth and before.is_degenerate != after.is_degenerate and signs(before) == signs(after)
    )


def _classify_change(before: list[Equilibrium], after: list[Equilibrium]) -> tuple[str, float]:
    """A bifurcation's kind and total, by the equilibria that have no match on its other side."""

    def is_near(a: Equilibrium, b: Equilibrium, tolerance: float) -> bool:
        return np.allclose(a.populations, b.populations, rtol=tolerance, atol=0)

    def has_match(a: Equilibrium, others: list[Equilibrium]) -> bool:
        return any(a.stability == b.stability and is_near(a, b, 0.02) for b in others)

    lost = [state for state in before if not has_match(state, after)]
    gained = [state for state in after if not has_match(state, before)]
    fewer, more = sorted((lost, gained), key=len)
    if not more:
        return EXCHANGE, np.nan
    smallest = min(more, key=lambda state: state.populations.sum())
    if len(before) == len(after) and len(more) == 1 and "spiral" in smallest.kind:
        return "Hopf", smallest.populations.sum()
    if fewer:
        return EXCHANGE, smallest.populations.sum()
    twins = [a for a, b in permutations(more, 2) if is_near(a, b, 0.05)]
    return ("fold", twins[0].populations.sum()) if twins else (ESCAPE, np.nan)


def _scan_network(
    community_at: CommunityAt, grid: np.ndarray, run: Run, branches: bool
) -> tuple[list[Point], list[SpecialPoint]]:
    reached = [(value, long_run_of(community_at(value), run).equilibrium) for value in grid]
    states = [(value, state) for value, state in reached if state]
    detected: list[SpecialPoint] = []
    positions = np.linspace(0, 1, len(grid))
    seeds = {(state.populations > 0).tobytes(): (value, state) for value, state in states}
    for value, state in [*seeds.values()][:20]:
        is_plain = community_at(value).system.is_plain
        if not (branches and is_plain and 0 < np.count_nonzero(state.populations) <= MAX_SPECIES):
            continue
        branch = Branch(
            lambda at: community_at(np.interp(at, positions, grid)),
            state.populations,
            np.interp(value, grid, positions),
        )
        for direction in (1, -1):
            for point, is_fold in branch.follow(direction):
                here = float(np.interp(point[-1], positions, grid))
                populations = branch.populations(point)
                if is_fold:
                    detected.append(SpecialPoint(here, "fold", populations.sum()))
                else:
                    states.append((here, classify(community_at(here), populations)))
    return sorted(states, key=lambda point: point[0]), detected
