"""A community's equilibria: all of them for a pair, and those within reach for a network."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netmut.analysis.long_run import LongRun, long_run_of
from netmut.analysis.pair import SEARCHED, Pair
from netmut.analysis.persistence import MOST_ENUMERATED, has_closed_form, stable_states
from netmut.analysis.stability import Equilibrium, classify
from netmut.analysis.subject import Subject
from netmut.community.community import Community
from netmut.errors import NetmutError
from netmut.results.base import Answer
from netmut.scenario.loading import ScenarioLike
from netmut.scenario.schema import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_STATES = 200


@dataclass(repr=False)
class Equilibria(Answer):
    """A sequence of Equilibrium. `note` says how they were found and what may be missing."""

    _found: list[Equilibrium]
    complete: bool
    note: str
    _community: Community
    _run: Run
    _question = "Which states can the community rest in?"

    def __len__(self) -> int:
        return len(self._found)

    def __iter__(self) -> Iterator[Equilibrium]:
        return iter(self._found)

    def __getitem__(self, index: int) -> Equilibrium:
        return self._found[index]

    def _found_in_words(self) -> str:
        stable = sum(found.stability == "stable" for found in self)
        return (
            f"{len(self)} {'equilibrium' if len(self) == 1 else 'equilibria'} found, {stable}"
            f" stable. {self.note}"
        )

    def summary(self) -> pd.DataFrame:
        """A row for each equilibrium: populations, class, leading eigenvalue and return time."""
        facts = pd.DataFrame([describe(found) for found in self], columns=list(_COLUMNS))
        return pd.concat(
            [pd.DataFrame([f.populations for f in self], columns=self._community.names), facts],
            axis=1,
        )

    def plot(self, **options: Any) -> "Figure":
        """A pair's phase plane (options: limits, log, basins, ax), or a network's states."""
        if self._community.is_pair:
            from netmut.analysis.phase_plane import phase_plane

            figure = phase_plane(self._community, self._run, self._found, **options)
            return figure if options.get("ax") else self._signed(figure)
        if options:
            raise NetmutError(
                "these options are for a phase plane", "Use one plant and one pollinator."
            )
        from netmut.analysis.plots import plot_states

        return self._signed(plot_states(self._found, self._community))


_COLUMNS = ("species_present", "stability", "kind", "leading_eigenvalue", "return_time")


def describe(found: Equilibrium) -> dict[str, Any]:
    facts = (
        int(np.count_nonzero(found.populations)),
        found.stability,
        found.kind,
        found.leading.real,
        found.return_time,
    )
    return dict(zip(_COLUMNS, facts, strict=True))


def equilibria(scenario: ScenarioLike) -> Equilibria:
    """For two species, every equilibrium. For a network, stable ones; see the result's `note`."""
    subject = Subject(scenario)
    return subject.signed(equilibria_of(subject.community, subject.run))


def equilibria_of(community: Community, run: Run, reached: LongRun | None = None) -> Equilibria:
    if community.is_pair:
        pair = Pair(community)
        found = pair.equilibria()
        note = (
            "The list is incomplete: whole curves of states are at rest."
            if pair.continuum
            else SEARCHED
        )
        return Equilibria(found, not pair.continuum, note, community, run)

    end = (reached or long_run_of(community, run)).equilibrium
    found, note = (
        [],
        "The list may be incomplete: it holds only the state that this start leads to.",
    )
    if has_closed_form(community):
        states = stable_states(community)
        found = [classify(community, state) for state in states[:1] + states[1:][-_MOST_STATES:]]
        note = (
            "These are all the stable states, in closed form; the saddles between them are not"
            " listed."
        )
        if community.size > MOST_ENUMERATED or len(found) < len(states):
            note = (
                "The list may be incomplete: it holds the poorest and richest stable states, and"
                " the one this start leads to."
            )
    if end and not any(
        np.allclose(end.populations, other.populations, rtol=1e-5, atol=0) for other in found
    ):
        found.append(end)
    return Equilibria(found, False, note, community, run)
