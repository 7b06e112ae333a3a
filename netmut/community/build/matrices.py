"""Resolve a guild's b and competition into sparse matrices."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from netmut.community.build.parameters import GuildIndex
from netmut.community.distributions import RandomParameter, draw_once
from netmut.errors import NetmutError, counted, warn
from netmut.models.equation import Parameter
from netmut.networks.web import check_link_count
from netmut.scenario.network import entries_matrix
from netmut.scenario.values import Benefit, Competition, Distribution, Entries, Rule

_BENEFIT = Parameter("b", "gain per partner individual", "0 or more")
_COMPETITION = Parameter("competition", "between two species of a guild", "0 or more")


def benefit_matrix(
    b: Benefit, roster: GuildIndex, unknowns: list[RandomParameter]
) -> sparse.csr_array:
    """What each of the guild's species gains per individual of each partner."""
    visits = None
    if roster.web:
        visits = roster.web.weights if roster.guild == "plants" else roster.web.weights.T.tocsr()
    if isinstance(b, list | Entries):
        matrix = written_matrix(b, roster.names, roster.partners, roster.guild)
        if visits is not None and (extra := matrix.nnz - matrix.multiply(visits).count_nonzero()):
            warn(
                f"{roster.guild}.b has {counted(extra, 'link')} that the network lacks; b decides."
            )
        return matrix
    if visits is None:
        if isinstance(b, Rule) and (b.tradeoff or not isinstance(b.strength, Distribution)):
            raise NetmutError(
                "a rule needs the links of a network", 'Add "network", or write b as a matrix.'
            )
        check_link_count(len(roster.names) * len(roster.partners))
        visits = sparse.csr_array(np.ones((len(roster.names), len(roster.partners))))
    rule = b if isinstance(b, Rule) else Rule(strength=b, each="link")
    degree, strength = np.diff(visits.indptr), rule.strength
    values = (1.0 if isinstance(strength, Distribution) else strength) / np.repeat(
        degree, degree
    ) ** rule.tradeoff
    if rule.weights == "visits":
        values *= visits.data / np.repeat(visits.sum(axis=1) / np.maximum(degree, 1), degree)
    if isinstance(strength, Distribution):
        unknown = _unknown_per_entry(roster, _BENEFIT, strength, degree)
        if rule.each == "species":
            factor = roster.factors(strength, "b")
            unknown = replace(unknown, size=len(degree), factor=factor, by_species=True)
        drawn = _draw_and_register(replace(unknown, pattern=values), unknowns)
        values = values * (np.repeat(drawn, degree) if unknown.by_species else drawn)
    return sparse.csr_array((values, visits.indices, visits.indptr), shape=visits.shape)


def competition_matrix(
    competition: Competition | None, roster: GuildIndex, unknowns: list[RandomParameter]
) -> tuple[sparse.csr_array, float]:
    """A matrix, and a number for all pairs, which is kept apart so that its cost stays linear."""
    size = len(roster.names)
    if isinstance(competition, Distribution):
        check_link_count(size * (size - 1))
        matrix = sparse.csr_array(1 - np.eye(size))
        unknown = _unknown_per_entry(roster, _COMPETITION, competition, np.diff(matrix.indptr))
        matrix.data = _draw_and_register(unknown, unknowns)
        return matrix, 0.0
    if not isinstance(competition, list | Entries):
        return sparse.csr_array((size, size)), competition or 0.0
    matrix = written_matrix(competition, roster.names, roster.names, roster.guild)
    if matrix.diagonal().any():
        raise NetmutError(
            "the diagonal is not 0, but C sums over the other species only",
            "Set it to 0, and give self-limitation by the model's own parameter.",
        )
    return matrix, 0.0


def _unknown_per_entry(
    roster: GuildIndex, parameter: Parameter, spec: Distribution, counts: np.ndarray
) -> RandomParameter:
    factor = np.repeat(roster.factors(spec, parameter.name), counts)
    return RandomParameter(
        roster.guild, parameter, spec, int(counts.sum()), factor, by_species=False
    )


def _draw_and_register(unknown: RandomParameter, unknowns: list[RandomParameter]) -> np.ndarray:
    return unknown.check_and_register(
        draw_once(unknown.distribution, unknown.label, unknown.size) * unknown.factor, unknowns
    )


def written_matrix(
    value: list[list[float]] | Entries, rows: Sequence[str], columns: Sequence[str], guild: str
) -> sparse.csr_array:
    if isinstance(value, Entries):
        return entries_matrix(value, rows, columns)
    widths = [len(row) for row in value]
    hint = (
        f"It needs {counted(len(rows), 'row')}, one for each of the {guild}, of"
        f" {counted(len(columns), 'value')} each."
    )
    if len(set(widths)) > 1:
        bad_row = next(k for k, width in enumerate(widths) if width != len(columns))
        raise NetmutError(f"row {bad_row + 1} has {counted(widths[bad_row], 'value')}", hint)
    shape = (len(value), max(widths, default=0))
    if shape != (len(rows), len(columns)):
        transposed = ", so it looks transposed" if shape == (len(columns), len(rows)) else ""
        raise NetmutError(f"its shape is {shape[0]} × {shape[1]}{transposed}", hint)
    return sparse.csr_array(np.array(value, dtype=float))
