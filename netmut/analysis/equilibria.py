"""A community's equilibria: all of them for a pair, and those within reach for a network."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netmut.analysis.long_run import LongRun, long_run_of
from netmut.analysis.pair.roots import SEARCH_NOTE, Pair
from netmut.analysis.persistence import MAX_ENUMERATED, has_closed_form, stable_states
from netmut.analysis.problem import Problem
from netmut.analysis.stability import Equilibrium, classify
from netmut.community.community import Community
from netmut.errors import NetmutError
from netmut.results.base import Answer
from netmut.scenario.loading import ScenarioLike
from netmut.scenario.schema import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_STATES = 200
_COLUMNS = ["species_present", "stability", "kind", "leading_eigenvalue", "return_time"]


@dataclass(repr=False)
class Equilibria(Answer):
    """A sequence of Equilibrium. `note` says how they were found and what may be missing."""

    _states: list[Equilibrium]
    complete: bool
    note: str
    _community: Community
    _run: Run
    _question = "Which states can the community rest in?"

    def __len__(self) -> int:
        return len(self._states)

    def __iter__(self) -> Iterator[Equilibrium]:
        return iter(self._states)

    def __getitem__(self, index: int) -> Equilibrium:
        return self._states[index]

    def _finding_text(self) -> str:
        stable = sum(state.stability == "stable" for state in self)
        noun = "equilibrium" if len(self) == 1 else "equilibria"
        return f"{len(self)} {noun} found, {stable} stable. {self.note}"

    def summary(self) -> pd.DataFrame:
        """A row for each equilibrium: populations, class, leading eigenvalue and return time."""
        populations = pd.DataFrame([e.populations for e in self], columns=self._community.names)
        return pd.concat([populations, state_table(self)], axis=1)

    def plot(
        self,
        *,
        limits: Sequence[float] | None = None,
        log: bool | None = None,
        basins: bool = True,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """A pair's phase plane (options: limits, log, basins, ax), or a network's states."""
        if self._community.is_pair:
            from netmut.analysis.pair.phase_plane import phase_plane

            figure = phase_plane(self._community, self._run, self._states, limits, log, basins, ax)
            return figure if ax else self._with_footnote(figure)
        if limits is not None or log is not None or not basins or ax is not None:
            raise NetmutError(
                "these options are for a phase plane", "Use one plant and one pollinator."
            )
        from netmut.analysis.plots import plot_states

        return self._with_footnote(plot_states(self._states, self._community))


def state_table(states: Iterable[Equilibrium]) -> pd.DataFrame:
    return pd.DataFrame([describe(state) for state in states], columns=_COLUMNS)


def describe(equilibrium: Equilibrium) -> dict[str, float | str]:
    facts = (
        int(np.count_nonzero(equilibrium.populations)),
        equilibrium.stability,
        equilibrium.kind,
        equilibrium.leading.real,
        equilibrium.return_time,
    )
    return dict(zip(_COLUMNS, facts, strict=True))


def equilibria(scenario: "ScenarioLike") -> Equilibria:
    """Find every equilibrium of two species, or stable equilibria of a network.

    Parameters
    ----------
    scenario
        A Scenario, a JSON or YAML file, or a dict.

    Returns
    -------
    Equilibria
        A sequence, each with `populations`, `stability` and `eigenvalues`. See also its `note`.

    Examples
    --------
    >>> states = netmut.equilibria(netmut.example("saddle"))
    >>> [(e.populations.round().tolist(), e.stability) for e in states]
    [([0.0, 0.0], 'stable'), ([30.0, 30.0], 'saddle'), ([100.0, 100.0], 'stable')]
    """
    problem = Problem(scenario)
    return problem.annotate(equilibria_of(problem.community, problem.run))


def equilibria_of(community: Community, run: Run, reached: LongRun | None = None) -> Equilibria:
    if community.is_pair:
        pair = Pair(community)
        states = pair.equilibria()
        if pair.continuum:
            note = "The list is incomplete: whole curves of states are at rest."
            return Equilibria(states, False, note, community, run)
        return Equilibria(states, True, SEARCH_NOTE, community, run)

    end = (reached or long_run_of(community, run)).equilibrium
    states = []
    note = "The list may be incomplete: it holds only the state that this start leads to."
    if has_closed_form(community):
        stable = stable_states(community)
        states = [classify(community, state) for state in stable[:1] + stable[1:][-_MAX_STATES:]]
        note = (
            "These are all the stable states, in closed form; the saddles between them are not"
            " listed."
        )
        if community.size > MAX_ENUMERATED or len(states) < len(stable):
            note = (
                "The list may be incomplete: it holds the poorest and richest stable states, and"
                " the one this start leads to."
            )
    if end and not any(
        np.allclose(end.populations, other.populations, rtol=1e-5, atol=0) for other in states
    ):
        states.append(end)
    return Equilibria(states, False, note, community, run)
