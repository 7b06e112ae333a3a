"""Resolve a guild's b and competition into sparse matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from netmut.community.parameters import Roster
from netmut.errors import NetmutError, counted, warn
from netmut.networks.web import check_link_count
from netmut.scenario.network import entries_matrix
from netmut.scenario.values import Entries, Rule


def benefit_matrix(b: Any, roster: Roster) -> sparse.csr_array:
    """What each of the guild's species gains per individual of each partner."""
    visits = None
    if roster.web:
        visits = roster.web.weights if roster.guild == "plants" else roster.web.weights.T.tocsr()
    if isinstance(b, list | Entries):
        matrix = _written_matrix(b, roster.names, roster.partners, roster.guild)
        if visits is not None and (extra := matrix.nnz - matrix.multiply(visits).count_nonzero()):
            warn(
                f"{roster.guild}.b has {counted(extra, 'link')} that the network lacks; b decides."
            )
        return matrix
    if visits is None:
        if isinstance(b, Rule):
            raise NetmutError(
                "a rule needs the links of a network", 'Add "network", or write b as a matrix.'
            )
        check_link_count(len(roster.names) * len(roster.partners))
        visits = sparse.csr_array(np.ones((len(roster.names), len(roster.partners))))
    rule = b if isinstance(b, Rule) else Rule(strength=b)
    degree = np.diff(visits.indptr)
    values = rule.strength / np.repeat(degree, degree) ** rule.tradeoff
    if rule.weights == "visits":
        values *= visits.data / np.repeat(visits.sum(axis=1) / np.maximum(degree, 1), degree)
    return sparse.csr_array((values, visits.indices, visits.indptr), shape=visits.shape)


def competition_matrix(competition: Any, roster: Roster) -> tuple[sparse.csr_array, float]:
    """A matrix, and a number for all pairs, which is kept apart so that its cost stays linear."""
    if not isinstance(competition, list | Entries):
        return sparse.csr_array((len(roster.names),) * 2), competition or 0.0
    matrix = _written_matrix(competition, roster.names, roster.names, roster.guild)
    if matrix.diagonal().any():
        raise NetmutError(
            "the diagonal is not 0, but C sums over the other species only",
            "Set it to 0, and give self-limitation by the model's own parameter.",
        )
    return matrix, 0.0


def _written_matrix(
    value: list[list[float]] | Entries, rows: Sequence[str], columns: Sequence[str], guild: str
) -> sparse.csr_array:
    if isinstance(value, Entries):
        return entries_matrix(value, rows, columns)
    widths = [len(row) for row in value]
    needed = (
        f"It needs {counted(len(rows), 'row')}, one for each of the {guild}, of"
        f" {counted(len(columns), 'value')} each."
    )
    if len(set(widths)) > 1:
        odd = next(k for k, width in enumerate(widths) if width != len(columns))
        raise NetmutError(f"row {odd + 1} has {counted(widths[odd], 'value')}", needed)
    shape = (len(value), max(widths, default=0))
    if shape != (len(rows), len(columns)):
        transposed = ", so it looks transposed" if shape == (len(columns), len(rows)) else ""
        raise NetmutError(f"its shape is {shape[0]} × {shape[1]}{transposed}", needed)
    return sparse.csr_array(np.array(value, dtype=float))
