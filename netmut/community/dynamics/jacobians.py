"""Any model's Jacobian by log abundance: sparse for a plain model, and dense for a layered one."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from netmut.community.community import Community
from netmut.community.dynamics.dispersal import routes_of
from netmut.community.dynamics.evaluation import active_states, rhs_and_jacobian
from netmut.community.dynamics.linearisation import Linearised
from netmut.community.variants import Variants

NO_STATE = np.zeros(0)
DENSE_SPECIES = 2500  # above this, even a sparse Jacobian's factors can take minutes and gigabytes
SMALL_SYSTEM = 300  # variables; up to here, a full Jacobian is cheap


class LogSystem(NamedTuple):
    """The variables that are free to move, their growth, and its derivatives by them."""

    free: np.ndarray  # positions among the species and then the states
    growth: np.ndarray  # per capita, for a species
    jacobian: np.ndarray | sparse.csr_array


def free_species(community: Community, populations: np.ndarray) -> np.ndarray:
    """Those that are present. A managed one is a constant, and would add an eigenvalue of 0."""
    return np.flatnonzero((populations > 0) & ~community.managed)


def log_system(
    community: Community,
    populations: np.ndarray,
    state: np.ndarray = NO_STATE,
    present: np.ndarray | None = None,
) -> LogSystem:
    """`present` lists the species that count, by default `free_species`.

    A layered model's Jacobian is of dN/dt by relative changes. Its diagonal is higher by `growth`,
    so at an equilibrium the two forms agree.
    """
    free = free_species(community, populations) if present is None else present
    if community.system.is_plain:
        scale = np.where(populations > 0, populations, 1.0)
        growth, slopes = Linearised(community, populations).log_jacobian(scale)
        return LogSystem(free, growth[free], slopes[free][:, free])
    variant, variables = Variants.of(community), np.concatenate([populations, state])
    variant = variant.with_arrived(variant.arrived() | (populations > 0))
    free = np.append(free, len(populations) + np.flatnonzero(active_states(variant)[0]))
    growth, dense = rhs_and_jacobian(variant, variables)
    scale = np.where(free < len(populations), variables[free], 1.0)
    return LogSystem(free, growth[free] / scale, dense[np.ix_(free, free)] * scale / scale[:, None])


def is_too_large(community: Community) -> bool:
    """Whether it needs a dense Jacobian of a size that cannot be afforded."""
    return not community.system.is_plain and community.size + community.state_size > DENSE_SPECIES


def solver_jacobian(
    community: Community, variables: np.ndarray, scale: np.ndarray, is_log: np.ndarray
) -> sparse.sparray:
    """For an implicit solver, which follows log(scale) where `is_log`, and else the variable.

    A large one leaves entries out. That costs the solver steps, but not accuracy.
    """
    local = _local_jacobian(community, variables, scale, is_log)
    if not community.may_disperse.any():
        return local
    moves = routes_of(Variants.of(community)).matrix(community)
    moves.resize(local.shape)
    changes = sparse.diags_array(moves @ variables / scale)
    return local + moves * scale / scale[:, None] - changes


def _local_jacobian(
    community: Community, variables: np.ndarray, scale: np.ndarray, is_log: np.ndarray
) -> sparse.sparray:
    if not community.system.is_plain:
        slopes, matrix = _by_blocks(community, variables)
        return matrix * scale / scale[:, None] - sparse.diags_array(slopes * is_log / scale)
    if community.size > SMALL_SYSTEM:  # even competition would fill the matrix
        community = community.with_values(even_competition=0 * community.even_competition)
    _, matrix = Linearised(community, variables).log_jacobian(scale)
    is_large = len(community.names) > DENSE_SPECIES
    return sparse.diags_array(matrix.diagonal()) if is_large else matrix


def _by_blocks(community: Community, variables: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    """No formula reaches beyond its patch, so one pass finds a column in every patch."""
    owners = [np.arange(community.size)]
    for place, _ in community.system.states:
        on_links = place in community.ends
        owners.append(community.ends[place][0] if on_links else owners[0][community.spans[place]])
    patches = np.concatenate(owners) % community.patch_count
    blocks = [np.flatnonzero(patches == patch) for patch in range(community.patch_count)]
    directions = np.zeros((max(map(len, blocks)), len(variables)))
    for block in blocks:
        directions[np.arange(len(block)), block] = 1.0
    slopes, dense = rhs_and_jacobian(Variants.of(community), variables, directions)
    by_patch = [sparse.csr_array(dense[block, : len(block)]) for block in blocks]
    order = np.argsort(np.concatenate(blocks))
    return slopes, sparse.block_diag(by_patch, format="csr")[order][:, order]


def jacobian_operator(
    linear: Linearised, present: np.ndarray
) -> tuple[linalg.LinearOperator, np.ndarray]:
    """The present species' Jacobian by relative abundance, never written out, and its diagonal."""
    linked, left, right = linear.jacobian_parts()
    n = linear.populations

    def times(change: np.ndarray) -> np.ndarray:
        full = np.zeros(len(n))
        full[present] = change.ravel() * n[present]
        return (linked @ full + left @ (right @ full))[present] / n[present]

    operator = linalg.LinearOperator((len(present),) * 2, times, dtype=float)
    return operator, (linked.diagonal() + left.sum(axis=1))[present]
