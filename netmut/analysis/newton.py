"""Refine an equilibrium by Newton's method, in log abundance."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from netmut.community.community import Community
from netmut.community.dynamics.jacobians import (
    DENSE_SPECIES,
    free_species,
    is_too_large,
    jacobian_operator,
    log_system,
)
from netmut.community.dynamics.linearisation import Linearised

_ROUNDING = 1e-10  # a state that is negative by less was rounded past 0


def newton(
    community: Community, populations: np.ndarray, state: np.ndarray, reach: float, rounds: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """The equilibrium of the same species within `reach` in log abundance, if it can be found."""
    present, root, start = free_species(community, populations), populations.copy(), state
    if is_too_large(community):
        return None
    if not (len(present) or len(state)):
        return root, state
    for _ in range(rounds):
        step = _step(community, root, state, present)
        with np.errstate(all="ignore"):
            root[present] *= np.exp(step[: len(present)])
            moved = np.abs(np.log(root[present] / populations[present])).max(initial=0)
        if not moved < reach:
            return None
        state = state + step[len(present) :]
        state = np.where((state < 0) & (state > -_ROUNDING) & (start >= 0), start, state)
        if np.abs(step).max() < 1e-10:
            return root, state
    return None


def _step(
    community: Community, populations: np.ndarray, state: np.ndarray, present: np.ndarray
) -> np.ndarray:
    """The change in log abundances and states that would end all growth; NaN if there is none."""
    no_step = np.full(len(present), np.nan)
    if len(present) > DENSE_SPECIES:
        linear = Linearised(community, populations)
        operator, diagonal = jacobian_operator(linear, present)
        growth = linear.log_growth(np.where(populations > 0, populations, 1.0))[present]
        scaling = sparse.diags_array(1 / np.where(diagonal == 0, 1.0, diagonal))
        step, failed = linalg.gmres(operator, -growth, rtol=1e-6, maxiter=50, M=scaling)
        return no_step if failed else step
    free, growth, jacobian = log_system(community, populations, state, present)
    if isinstance(jacobian, np.ndarray):  # the shortest step, as the root may not be isolated
        step = np.zeros(len(populations) + len(state))
        step[free] = np.linalg.lstsq(jacobian, -np.nan_to_num(growth), rcond=1e-7)[0]
        return np.concatenate([step[present], step[len(populations) :]])
    try:
        return linalg.splu(sparse.csc_array(jacobian), permc_spec="MMD_AT_PLUS_A").solve(-growth)
    except RuntimeError:
        return no_step
