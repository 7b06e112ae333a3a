"""The bounded model in closed form: who can persist, and who is doomed for lack of what."""

import itertools
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netmut.analysis.problem import Problem, species_table
from netmut.community.community import Community
from netmut.community.dynamics.linearisation import Linearised, arrivals
from netmut.errors import NetmutError, counted, some
from netmut.models.modifiers import HABITAT
from netmut.results.base import Answer
from netmut.results.fates.verdict import FATE_LABELS, Fate
from netmut.scenario.loading import ScenarioLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNLINKED, _MANAGED = FATE_LABELS[Fate.UNLINKED], FATE_LABELS[Fate.MANAGED]
MAX_ENUMERATED = 14  # species; beyond, there are too many subsets to try


def has_closed_form(community: Community) -> bool:
    return (
        all(eq.model == "bounded" for eq in community.equations)
        and not community.ends
        and not (community.initial != community.values("capacity"))[community.managed].any()
        and HABITAT not in community.equations[0].parameters
        and not arrivals(community).any()
    )


@lru_cache(maxsize=2)
def _deficit(community: Community) -> np.ndarray:
    """The benefit that each species needs: minus its rate when it is rare and alone."""
    deficit = -Linearised(community, np.zeros(community.size)).rate
    deficit += 1e-12 * np.abs(deficit)  # breaking even, give or take rounding, is not enough
    return np.where(community.managed, -np.inf, deficit)


def prune(community: Community, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Drop species that partners at these levels cannot sustain, until all the rest are.

    Returns what is left of `levels`, and the round in which each species fell (0 if it did not).
    """
    alive, rounds, deficit = levels.copy(), np.zeros(len(levels), dtype=int), _deficit(community)
    while (falling := (alive > 0) & (community.benefit @ alive <= deficit)).any():
        alive[falling], rounds[falling] = 0.0, rounds.max() + 1
    return alive, rounds


def poorest_state(community: Community) -> np.ndarray:
    """What grows from nothing: those that need no partner, those that they sustain, and so on."""
    capacity, state = community.values("capacity"), np.zeros(community.size)
    while (rising := (state == 0) & (community.benefit @ state > _deficit(community))).any():
        state[rising] = capacity[rising]
    return state


def stable_states(community: Community) -> list[np.ndarray]:
    """States at 0 or capacity whose survivors gain and absentees lose; all, if few species."""
    capacity, deficit = community.values("capacity"), _deficit(community)
    if community.size <= MAX_ENUMERATED:
        states = np.array(list(itertools.product((0, 1), repeat=community.size))) * capacity
    else:
        states = np.unique([poorest_state(community), prune(community, capacity)[0]], axis=0)
    surplus = (community.benefit @ states.T).T - deficit
    holds = np.where(states > 0, surplus > 0, surplus < -1e-9 * np.abs(deficit)).all(axis=1)
    return sorted(states[holds], key=np.count_nonzero)


@dataclass(repr=False)
class Persistence(Answer):
    _table: pd.DataFrame
    _question = "Who has the least to spare, at best?"

    def _finding_text(self) -> str:
        reasons = self._table["reason"]
        table = self._table[~reasons.isin([_UNLINKED, _MANAGED])]
        doomed, note = sorted(table.index[~table["persists"]]), ""
        if unlinked := int(np.sum(reasons == _UNLINKED)):
            note = f" That leaves out {counted(unlinked, 'species')} without any recorded link."
        if managed := list(reasons.index[reasons == _MANAGED]):
            note += f" Managed species are not counted ({some(managed, 3)})."
        if doomed:
            return (
                f"At best, {len(table) - len(doomed):,} of {len(table):,} species persist."
                f" Doomed from any start: {some(doomed)}.{note}"
            )
        least = table["effective_rate"].min()
        weakest = sorted(table.index[np.isclose(table["effective_rate"], least, rtol=1e-9, atol=0)])
        who = f"{weakest[0]} has the least to spare"
        if len(weakest) > 1:
            who = f"{len(weakest):,} tie for the least to spare ({some(weakest, 3)})"
        return (
            f"All {len(table):,} species can persist together. {who}: r_eff = {least:.3g} a year at"
            f" capacity.{note}"
        )

    def summary(self) -> pd.DataFrame:
        """By species: whether it is in the richest stable state, its r_eff there, and why not."""
        return self._table.copy()

    def plot(self) -> "Figure":
        from netmut.analysis.plots import plot_by_species

        groups = np.where(self._table["persists"], "can persist", "doomed")
        quantity = "Effective rate in the richest stable state (per year)"
        return self._with_footnote(plot_by_species(self._table["effective_rate"], groups, quantity))


def persistence(scenario: "ScenarioLike") -> Persistence:
    """Find who can persist under the bounded model, in closed form.

    Parameters
    ----------
    scenario
        A Scenario, a JSON or YAML file, or a dict.

    Returns
    -------
    Persistence
        Each species' effective rate in the richest stable state, and why it fails if it does.

    Examples
    --------
    >>> netmut.persistence(netmut.example("saddle")).summary()["effective_rate"].round(6).tolist()
    [2.1, 2.1]
    """
    problem = Problem(scenario)
    return problem.annotate(persistence_of(problem.community))


def persistence_of(community: Community) -> Persistence:
    if not has_closed_form(community):
        raise NetmutError(
            "the closed form is for the bounded model without inflow, and with any managed species"
            " at capacity",
            "Use long_run for other models.",
        )
    capacity, deficit = community.values("capacity"), _deficit(community)
    richest, rounds = prune(community, capacity)
    best, benefit = community.benefit @ capacity, community.benefit
    reasons = [_MANAGED if is_managed else "" for is_managed in community.managed]
    for species in np.flatnonzero(rounds):
        partners = benefit.indices[benefit.indptr[species] : benefit.indptr[species + 1]]
        lost = [community.names[k] for k in partners if 0 < rounds[k] < rounds[species]]
        if lost:
            reasons[species] = f"it needs {some(lost, 3)}, which cannot persist"
        elif len(partners):
            supply = f"its partners at capacity give {best[species]:.3g} a year"
            reasons[species] = f"{supply}, and it needs {deficit[species]:.3g}"
        else:
            reasons[species] = "it has no partner"
    table = species_table(
        community,
        persists=richest > 0,
        effective_rate=np.where(community.managed, np.nan, benefit @ richest - deficit),
        reason=np.where(community.unlinked, _UNLINKED, np.array(reasons, dtype=object)),
    )
    return Persistence(table)
