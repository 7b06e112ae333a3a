"""Equilibria along one parameter, with the points where they change."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netmut.analysis.continuation import MAX_SPECIES, Branch
from netmut.analysis.equilibria import describe
from netmut.analysis.following import (
    MOST_ENDS,
    Change,
    CommunityAt,
    ends_of_stable_states,
    of_bounded,
)
from netmut.analysis.long_run import long_run_of
from netmut.analysis.pair import Pair
from netmut.analysis.persistence import has_closed_form
from netmut.analysis.stability import Equilibrium, classify
from netmut.analysis.subject import Subject
from netmut.community.community import Community
from netmut.community.linearised import Linearised
from netmut.community.varying import checked_values
from netmut.errors import some
from netmut.results.base import Answer
from netmut.results.wording import parameter_words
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
    _found: list[Point]
    _names: tuple[str, ...]
    _values: np.ndarray
    _words: str
    _searched: str
    _question = "How do the equilibria move with the parameter, and where do they change?"

    def _found_in_words(self) -> str:
        places = [
            f"{kind} at {value:.7g}"
            for value, kind in zip(self.points["value"], self.points["kind"], strict=True)
        ]
        values = self._values
        return (
            f"Along {self.parameter}, from {values[0]:g} to {values[-1]:g} in {len(values)} values:"
            f" {some(places, 8) or 'no bifurcation was found'}. {self._searched}"
        )

    def summary(self) -> pd.DataFrame:
        """A row for each equilibrium at each value."""
        facts = pd.DataFrame(
            [
                {"value": value, **describe(found), "total": found.populations.sum()}
                for value, found in self._found
            ]
        )
        return pd.concat(
            [facts, pd.DataFrame([f.populations for _, f in self._found], columns=self._names)],
            axis=1,
        )

    def plot(self, **options: Any) -> "Figure":
        """Total abundance against the parameter. Options: log and ax."""
        from netmut.analysis.plots import plot_bifurcation

        figure = plot_bifurcation(self._found, self.points, self._words, self._values, **options)
        return figure if options.get("ax") else self._signed(figure)


def bifurcation(scenario: ScenarioLike, parameter: str, values: Sequence[float]) -> Bifurcation:
    """Stable and unstable equilibria at these values, and the bifurcations between them."""
    grid = np.sort(checked_values(parameter, values, least=2))
    subject = Subject(scenario, {parameter: grid})
    community = subject.community

    def community_at(value: float) -> Community:
        return subject.at({parameter: value})

    closed_form = all(has_closed_form(community_at(end)) for end in (grid[0], grid[-1]))
    if community.is_pair:
        found, changes = _of_pair(community_at, grid, closed_form)
        searched = (
            "The equilibria at each value were compared with the next's, so two changes that undo"
            " each other in between are missed."
        )
    else:
        found, changes = _of_network(community_at, grid, subject.run, not closed_form)
        searched = "Only branches that this start leads to were followed, so there may be others."
    if closed_form:
        changes = of_bounded(community_at, grid)
        searched = "The richest and the poorest stable state were followed, in closed form."
    elif community.size + community.state_size > MAX_SPECIES:
        searched = (
            f"Nothing was sought between the values, which is done only up to {MAX_SPECIES}"
            " variables."
        )
    elif not community.is_pair or any(Linearised(community, community.initial).kinks):
        ends, complete = ends_of_stable_states(community_at, grid, found, subject.run)
        changes = ends + changes
        searched += f" The search ended after {MOST_ENDS} points." * (not complete)
    rows: list[Change] = []
    for change in changes:
        if not any(abs(change.value - other.value) <= 2e-6 * np.ptp(grid) for other in rows):
            is_zero = abs(change.value) <= _RESOLUTION * np.ptp(grid) and grid[0] <= 0 <= grid[-1]
            rows.append(change._replace(value=0.0) if is_zero else change)
    points = pd.DataFrame(sorted(rows), columns=list(Change._fields))
    words = parameter_words(parameter, subject.written)
    return subject.signed(
        Bifurcation(parameter, points, found, community.names, grid, words, searched)
    )


def _of_pair(
    community_at: CommunityAt, grid: np.ndarray, closed_form: bool
) -> tuple[list[Point], list[Change]]:
    def at(value: float) -> tuple[float, list[Equilibrium]]:
        return value, Pair(community_at(value)).equilibria()

    states = [at(value) for value in grid]
    # A value that falls on a bifurcation belongs to neither side of it.
    plain = [
        state
        for state in states
        if not (
            closed_form
            or any(e.stability == "degenerate" and e.populations.all() for e in state[1])
        )
    ]
    changes = []
    for left, end in zip(plain, plain[1:], strict=False):
        for _ in range(4):
            if _pattern(left[1]) == _pattern(end[1]):
                break
            right, scale = end, max(abs(left[0]), abs(end[0]))
            while right[0] - left[0] > 1e-8 * scale:
                middle = at((left[0] + right[0]) / 2)
                left, right = (
                    (middle, right) if _pattern(middle[1]) == _pattern(left[1]) else (left, middle)
                )
            beyond = at(min(right[0] + 1e-6 * scale, end[0]))
            kind, where = _change(at(max(left[0] - 1e-6 * scale, grid[0]))[1], beyond[1])
            changes.append(Change((left[0] + right[0]) / 2, kind, where.sum()))
            left = beyond
    return [(value, state) for value, found in states for state in found], changes


def _pattern(found: list[Equilibrium]) -> list[tuple[tuple[bool, ...], str]]:
    return sorted((tuple(state.populations > 0), state.stability) for state in found)


def _change(before: list[Equilibrium], after: list[Equilibrium]) -> tuple[str, np.ndarray]:
    """Name a bifurcation by the equilibria that have no like on the other side of it."""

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


def _of_network(
    community_at: CommunityAt, grid: np.ndarray, run: Run, branches: bool
) -> tuple[list[Point], list[Change]]:
    reached = [(value, long_run_of(community_at(value), run).equilibrium) for value in grid]
    found = [(value, state) for value, state in reached if state]
    changes: list[Change] = []
    positions = np.linspace(0, 1, len(grid))
    seeds = {(state.populations > 0).tobytes(): (value, state) for value, state in found}
    for value, state in [*seeds.values()][:20]:
        plain = community_at(value).system.is_plain
        if not (branches and plain and 0 < np.count_nonzero(state.populations) <= MAX_SPECIES):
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
                    changes.append(Change(here, "fold", populations.sum()))
                else:
                    found.append((here, classify(community_at(here), populations)))
    return sorted(found, key=lambda point: point[0]), changes
