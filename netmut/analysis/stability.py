"""The eigenvalues of an equilibrium, and its class."""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import linalg

from netmut.analysis.invasion import NEUTRAL_RATE, invasion_rates
from netmut.community.community import Community
from netmut.community.dynamics.jacobians import (
    DENSE_SPECIES,
    NO_STATE,
    free_species,
    is_too_large,
    jacobian_operator,
    log_system,
)
from netmut.community.dynamics.linearisation import Linearised

_NEUTRAL = 1e-8  # of the largest eigenvalue, in a model with further states
SINGULAR = 1e-5  # nullclines that cross at a smaller angle than this count as tangent
MAX_KINKS = 3


@dataclass(frozen=True)
class Equilibrium:
    """`stability` is stable, saddle, unstable or degenerate; `kind` adds node or spiral.

    `jacobians` holds one matrix, or at a kink each one-sided matrix; none for a large network.
    `eigenvalues`, largest real part first, are those of the first. `state` holds any states beyond
    N. With those, an equilibrium may be one of a family, with `neutral` eigenvalues of zero.
    """

    populations: np.ndarray
    stability: str
    kind: str
    eigenvalues: np.ndarray
    jacobians: tuple[np.ndarray, ...]
    state: np.ndarray = field(default_factory=lambda: NO_STATE)
    neutral: int = 0

    @property
    def leading(self) -> complex:
        """The eigenvalue that decides stability: the first that is not neutral."""
        return complex(next((v for v in self.eigenvalues if v or not self.neutral), 0j))

    @property
    def return_time(self) -> float:
        """Years for a small disturbance to shrink by a factor e. NaN unless it is stable."""
        return -1 / self.leading.real if self.stability == "stable" else math.nan


def classify(
    community: Community,
    populations: np.ndarray,
    state: np.ndarray = NO_STATE,
    rare_rates: np.ndarray | None = None,
) -> Equilibrium:
    """`rare_rates` has the absent species' rates, if they are known already."""
    if not community.system.is_plain:
        rates = invasion_rates(community, populations, state) if rare_rates is None else rare_rates
        absent = rates[(populations == 0) & ~community.managed]
        return _classify_full(community, populations, state, absent)
    unforced = Linearised(community, populations)
    choices = [[(1, -1) if on else (0,) for on in kinks[:MAX_KINKS]] for kinks in unforced.kinks]
    branches = list(itertools.product(*(itertools.product(*guild) for guild in choices)))
    sides = [unforced]
    if len(branches) > 1:
        sides = [Linearised(community, populations, branch) for branch in branches]
    matrices, spectra, side_kinds = zip(*map(_spectrum, sides), strict=True)
    kinds = set(side_kinds)
    stabilities = {kind.split()[0] for kind in kinds}
    stability = stabilities.pop() if len(stabilities) == 1 else "degenerate"
    if len(sides) > 1 and community.size > 2 and stability == "stable":
        stability = "degenerate"  # in a network, each species' kink has its own two sides
    kind = kinds.pop() if len(kinds) == 1 and stability != "degenerate" else stability
    if len(sides) > 1:
        kind += " at a kink"
    jacobians = tuple(matrix for matrix in matrices if matrix is not None)
    return Equilibrium(populations, stability, kind, spectra[0], jacobians)


def _classify_full(
    community: Community, populations: np.ndarray, state: np.ndarray, absent: np.ndarray
) -> Equilibrium:
    if is_too_large(community):
        undefined = np.array([np.nan + 0j])
        return Equilibrium(populations, "degenerate", "degenerate", undefined, (), state)
    resident = np.linalg.eigvals(log_system(community, populations, state).jacobian)
    zero = np.abs(resident) <= _NEUTRAL * np.abs(resident).max(initial=0)
    absent = np.where(np.abs(absent) < NEUTRAL_RATE, 0.0, absent)
    values = _by_real_part(np.where(zero, 0, resident), absent)
    nonzero = values[values != 0]
    unknown = (
        np.isnan(values).any()
        or not len(nonzero)
        or not absent.all()
        or (zero.any() and not len(state))
    )
    kind = "degenerate" if unknown else _kind(nonzero)
    stability = kind.split()[0]
    if zero.any() and not unknown:
        kind += " (not isolated)"
    return Equilibrium(populations, stability, kind, values, (), state, int(zero.sum()))


def _by_real_part(resident: np.ndarray, absent: np.ndarray) -> np.ndarray:
    """All eigenvalues, with the largest real part first."""
    values = np.concatenate([resident, absent]).astype(complex)
    return values[np.argsort(-values.real, kind="stable")]


def _kind(eigenvalues: np.ndarray) -> str:
    growing = np.any(eigenvalues.real > 0)
    if growing and np.any(eigenvalues.real < 0):
        return "saddle"
    oscillates = abs(eigenvalues[0].imag) > 1e-7 * abs(eigenvalues[0])
    return f"{'unstable' if growing else 'stable'} {'spiral' if oscillates else 'node'}"


def _spectrum(linear: Linearised) -> tuple[np.ndarray | None, np.ndarray, str]:
    """The Jacobian is block triangular: the present species, and each absent one's rate."""
    n = linear.populations
    present, absent = free_species(linear.community, n), (n == 0) & ~linear.community.managed
    if len(present) > DENSE_SPECIES:
        dense, resident = None, _leading_eigenvalues(*jacobian_operator(linear, present))
    else:
        if len(n) == 2:
            dense = linear.pair_jacobian()
            block = dense[present][:, present]
        else:
            jacobian = linear.jacobian()
            dense = jacobian.toarray() if len(n) <= 200 else None
            block = jacobian[present][:, present].toarray()
        with np.errstate(all="ignore"):
            block = block * (n[present] / n[present, None])  # similar, and far better scaled
        is_finite = np.isfinite(block).all()
        resident = np.linalg.eigvals(block) if is_finite else np.full(len(present), np.nan)
    with np.errstate(invalid="ignore"):
        neutral = np.abs(linear.rate) <= 1e-10 * np.nan_to_num(np.abs(linear.benefit * linear.by_m))
    values = _by_real_part(resident, np.where(neutral, 0.0, linear.rate)[absent])
    # In a pair, the two species may live on time scales that are many magnitudes apart.
    if len(n) == len(present) == 2:
        singular = is_tangent(block, n) or np.any(np.abs(resident.real) <= 1e-9 * np.abs(resident))
    else:
        singular = np.any(np.abs(resident.real) <= 1e-10 * np.abs(resident).max(initial=0))
    growing, shrinking = np.any(values.real > 0), np.any(values.real < 0)
    if singular or np.isnan(values).any() or (np.any(values == 0) and not (growing and shrinking)):
        return dense, values, "degenerate"
    return dense, values, _kind(values)


def is_tangent(slopes: np.ndarray, populations: np.ndarray) -> np.ndarray:
    """Whether two nullclines touch rather than cross, from the 2 × 2 slopes by log abundance.

    They must on linear axes too: log axes flatten every slope by a very rare species.
    """
    with np.errstate(all="ignore"):
        units = [m / np.hypot(m[:, 0], m[:, 1])[:, None] for m in (slopes, slopes / populations)]
        sines = [np.nan_to_num(np.abs(u[0, 0] * u[1, 1] - u[0, 1] * u[1, 0])) for u in units]
    return np.maximum(*sines) < SINGULAR


def _leading_eigenvalues(block: linalg.LinearOperator, diagonal: np.ndarray) -> np.ndarray:
    # At capacity the bounded model's Jacobian is diagonal, with eigenvalues too close for ARPACK.
    probe = np.random.default_rng(0).uniform(1, 2, len(diagonal))
    if np.abs(block @ probe - diagonal * probe).max() < 1e-12 * np.abs(diagonal).max():
        return diagonal
    start = np.ones(len(diagonal))
    try:
        return linalg.eigs(
            block, 1, which="LR", v0=start, ncv=80, maxiter=300, tol=1e-8, return_eigenvectors=False
        )
    except linalg.ArpackError:
        return np.array([np.nan])
