"""Equilibria along one parameter, with the points where they change."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netmut.analysis.continuation.arclength import MAX_SPECIES, Branch
from netmut.analysis.continuation.natural import (
    MAX_POINTS,
    CommunityAt,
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
    from matplotlib.figure import Figure

Point = tuple[float, Equilibrium]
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
        places = [
            f"{kind} at {value:.7g}"
            for value, kind in zip(self.points["value"], self.points["kind"], strict=True)
        ]
        values = self._values
        return (
            f"Along {self.parameter}, from {values[0]:g} to {values[-1]:g} in {len(values)} values:"
            f" {some(places, 8) or 'no bifurcation was found'}. {self._search_note}"
        )

    def summary(self) -> pd.DataFrame:
        """A row for each equilibrium at each value."""
        facts = pd.DataFrame(
            [
                {"value": value, **describe(e), "total": e.populations.sum()}
                for value, e in self._states
            ]
        )
        return pd.concat(
            [facts, pd.DataFrame([e.populations for _, e in self._states], columns=self._names)],
            axis=1,
        )

    def plot(self, **options: Any) -> "Figure":
        """Total abundance against the parameter. Options: log and ax."""
        from netmut.analysis.plots import plot_bifurcation

        figure = plot_bifurcation(self._states, self.points, self._label, self._values, **options)
        return figure if options.get("ax") else self._with_footnote(figure)


def bifurcation(scenario: ScenarioLike, parameter: str, values: ArrayLike) -> Bifurcation:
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
    rows: list[SpecialPoint] = []
    for point in detected:
        if not any(abs(point.value - other.value) <= 2e-6 * np.ptp(grid) for other in rows):
            is_zero = abs(point.value) <= _RESOLUTION * np.ptp(grid) and grid[0] <= 0 <= grid[-1]
            rows.append(point._replace(value=0.0) if is_zero else point)
    points = pd.DataFrame(sorted(rows), columns=list(SpecialPoint._fields))
    label = parameter_label(parameter, problem.base)
    return problem.annotate(
        Bifurcation(parameter, points, states, community.names, grid, label, note)
    )


def _scan_pair(
    community_at: CommunityAt, grid: np.ndarray, closed_form: bool
) -> tuple[list[Point], list[SpecialPoint]]:
    def at(value: float) -> tuple[float, list[Equilibrium]]:
        return value, Pair(community_at(value)).equilibria()

    samples = [at(value) for value in grid]
    # A value that falls on a bifurcation belongs to neither side of it.
    regular = [
        sample
        for sample in samples
        if not (
            closed_form
            or any(e.stability == "degenerate" and e.populations.all() for e in sample[1])
        )
    ]
    detected = []
    for left, end in zip(regular, regular[1:], strict=False):
        for _ in range(4):
            if _signature(left[1]) == _signature(end[1]):
                break
            right, scale = end, max(abs(left[0]), abs(end[0]))
            while right[0] - left[0] > 1e-8 * scale:
                middle = at((left[0] + right[0]) / 2)
                left, right = (
                    (middle, right)
                    if _signature(middle[1]) == _signature(left[1])
                    else (left, middle)
                )
            beyond = at(min(right[0] + 1e-6 * scale, end[0]))
            kind, where = _classify_change(at(max(left[0] - 1e-6 * scale, grid[0]))[1], beyond[1])
            detected.append(SpecialPoint((left[0] + right[0]) / 2, kind, where.sum()))
            left = beyond
    return [(value, sample) for value, states in samples for sample in states], detected


def _signature(states: list[Equilibrium]) -> list[tuple[tuple[bool, ...], str]]:
    return sorted((tuple(state.populations > 0), state.stability) for state in states)


def _classify_change(before: list[Equilibrium], after: list[Equilibrium]) -> tuple[str, np.ndarray]:
    """Name a bifurcation by the equilibria that have no match on the other side of it."""

    def unmatched(these: list[Equilibrium], those: list[Equilibrium]) -> list[Equilibrium]:
        return [
            a
            for a in these
            if not any(
                a.stability == b.stability
                and np.allclose(a.populations, b.populations, rtol=0.02, atol=0)
                for b in those
            )
        ]

    fewer, more = sorted((unmatched(before, after), unmatched(after, before)), key=len)
    if not more:
        return "exchange of stability", np.array([np.nan])
    smallest = min(more, key=lambda state: state.populations.sum())
    if len(before) == len(after) and len(more) == 1 and "spiral" in smallest.kind:
        return "Hopf", smallest.populations
    if not fewer:
        twins = [
            a
            for a in more
            for b in more
            if a is not b and np.allclose(a.populations, b.populations, rtol=0.05, atol=0)
        ]
        return (
            ("fold", twins[0].populations)
            if twins
            else ("escape to 0 or infinity", np.array([np.nan]))
        )
    return "exchange of stability", smallest.populations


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
                here, populations = (
                    float(np.interp(point[-1], positions, grid)),
                    branch.populations(point),
                )
                if is_fold:
                    detected.append(SpecialPoint(here, "fold", populations.sum()))
                else:
                    states.append((here, classify(community_at(here), populations)))
    return sorted(states, key=lambda point: point[0]), detected
