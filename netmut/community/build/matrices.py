"""Resolve a guild's b and competition into sparse matrices."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from netmut.community.build.parameters import GuildIndex
from netmut.community.distributions import RandomParameter
from netmut.errors import NetmutError, counted, warn
from netmut.models.equation import Parameter
from netmut.networks.web import Web, check_link_count
from netmut.scenario.network import entries_matrix
from netmut.scenario.values import Benefit, Competition, Distribution, Entries, Rule

_BENEFIT = Parameter("b", "gain per partner individual", "0 or more")
_COMPETITION = Parameter("competition", "between two species of a guild", "0 or more")


def benefit_matrix(
    b: Benefit, index: GuildIndex, unknowns: list[RandomParameter]
) -> sparse.csr_array:
    """What each of the guild's species gains per individual of each partner."""
    visits, pooled = (_visits(web, index.guild) for web in (index.web, index.pooled or index.web))
    if isinstance(b, list | Entries):
        matrix = written_matrix(b, index.names, index.partners, index.guild)
        if pooled is not None and (extra := matrix.nnz - matrix.multiply(pooled).count_nonzero()):
            links = counted(extra, "link")
            warn(f"{index.guild}.b has {links} that the network lacks; b decides.")
        return matrix
    if visits is None:
        if isinstance(b, Rule) and (b.tradeoff or not isinstance(b.strength, Distribution)):
            raise NetmutError(
                "a rule needs the links of a network", 'Add "network", or write b as a matrix.'
            )
        check_link_count(len(index.names) * len(index.partners))
        visits = sparse.csr_array(np.ones((len(index.names), len(index.partners))))
    rule = b if isinstance(b, Rule) else Rule(strength=b, each="link")
    degree, strength = np.diff(visits.indptr), rule.strength
    numerator = 1.0 if isinstance(strength, Distribution) else strength
    values = numerator / np.repeat(degree, degree) ** rule.tradeoff
    if rule.weights == "visits":
        values *= visits.data / np.repeat(visits.sum(axis=1) / np.maximum(degree, 1), degree)
    if isinstance(strength, Distribution):
        unknown = _unknown_per_entry(index, _BENEFIT, strength, degree)
        if rule.each == "species":
            factor = index.factors(strength, "b")
            unknown = replace(unknown, size=len(degree), factor=factor, by_species=True)
        elif index.pooled and pooled is not None:  # a link has one draw for all sites
            unknown = replace(unknown, slots=np.searchsorted(_cells(pooled), _cells(visits)))
        drawn = replace(unknown, pattern=values).draw_and_register(unknowns)
        values = values * (np.repeat(drawn, degree) if unknown.by_species else drawn)
    return sparse.csr_array((values, visits.indices, visits.indptr), shape=visits.shape)


def _visits(web: Web | None, guild: str) -> sparse.csr_array | None:
    """With a row for each species of the guild."""
    if web is None:
        return None
    return web.weights if guild == "plants" else web.weights.T.tocsr()


def _cells(matrix: sparse.csr_array) -> np.ndarray:
    return np.ravel_multi_index(matrix.tocoo().coords, matrix.shape)


def competition_matrix(
    competition: Competition | None, index: GuildIndex, unknowns: list[RandomParameter]
) -> tuple[sparse.csr_array, float]:
    """A matrix, and a number for all pairs, which is kept apart so that its cost stays linear."""
    size = len(index.names)
    if isinstance(competition, Distribution):
        check_link_count(size * (size - 1))
        matrix = sparse.csr_array(1 - np.eye(size))
        unknown = _unknown_per_entry(index, _COMPETITION, competition, np.diff(matrix.indptr))
        matrix.data = unknown.draw_and_register(unknowns)
        return matrix, 0.0
    if not isinstance(competition, list | Entries):
        return sparse.csr_array((size, size)), competition or 0.0
    matrix = written_matrix(competition, index.names, index.names, index.guild)
    if matrix.diagonal().any():
        raise NetmutError(
            "the diagonal is not 0, but C sums over the other species only",
            "Set it to 0, and give self-limitation by the model's own parameter.",
        )
    return matrix, 0.0


def _unknown_per_entry(
    index: GuildIndex, parameter: Parameter, spec: Distribution, counts: np.ndarray
) -> RandomParameter:
    factor = np.repeat(index.factors(spec, parameter.name), counts)
    return RandomParameter(index.guild, parameter, spec, len(factor), factor, by_species=False)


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
