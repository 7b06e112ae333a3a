"""A community's rates and their exact derivatives at one state."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from netmut.community.community import ADMITTED_ROW, BENEFIT_ROW, INFLOW_ROW, Community
from netmut.community.dynamics.evaluation import formula_values, patch_totals, starting_state
from netmut.community.variants import Variants
from netmut.models.derivatives import Dual, differentiate


def parameter_lookup(
    community: Community, guild_index: int, species: int | slice, **variables: Any
) -> Callable[[str], Any]:
    rows = community.equations[guild_index].rows
    return lambda name: (
        variables[name] if name in variables else community.parameters[rows[name], species]
    )


def arrivals(community: Community, populations: np.ndarray | None = None) -> np.ndarray:
    abundance = community.initial if populations is None else populations
    if all(equation.arrivals == "inflow" for equation in community.equations):
        rates = community.parameters[INFLOW_ROW]
    else:
        variant = Variants.of(community)
        rates = formula_values(variant, "arrivals", abundance[None], starting_state(variant))[0]
    return rates * community.parameters[ADMITTED_ROW]


class Linearised:
    """In a plain model, every species' rate and its slopes by N, M and C, at one state."""

    def __init__(
        self,
        community: Community,
        populations: np.ndarray,
        sides: Sequence[Sequence[int]] = (),
        rarest: float = 0.0,
    ) -> None:
        """An absent species' own rate is taken as if its N were `rarest`."""
        if np.any((factors := community.parameters[BENEFIT_ROW]) != 1):  # an event has changed b
            benefit = community.benefit.copy()
            benefit.data = benefit.data * factors[community.receivers]
            community = community.with_values(benefit=benefit)
        self.community, self.populations = community, populations
        sides = sides or [()] * len(community.sizes)
        self.benefit = community.benefit @ populations
        self.rate, self.by_n, self.by_m, self.by_c = np.zeros((4, community.size))
        self.kinks: list[list[bool]] = []  # by guild, whether some species sits on each kink
        competition = community.competition @ populations
        for guild, (_, equation, span) in enumerate(community.iter_guilds()):
            n = populations[span]
            even = community.even_competition[community.competition_groups[span]]
            state = {
                "N": np.where(n > 0, n, rarest),
                "M": self.benefit[span],
                "C": competition[span] + even * (patch_totals(community, n) - n),
            }
            lookup = parameter_lookup(community, guild, span, **state)
            rate, kinks = differentiate(equation, lookup, sides[guild])
            # 0/0 for an absent species, or a ratio that is 0 only there: take a very rare one.
            if np.isnan(rate.value).any() or (equation.has_ratio and not n.all()):
                state["N"] = np.maximum(state["N"], 1e-300)
                lookup = parameter_lookup(community, guild, span, **state)
                rate, kinks = differentiate(equation, lookup, sides[guild])
            self.rate[span] = rate.value
            self.by_n[span], self.by_m[span], self.by_c[span] = map(rate.slope, "NMC")
            self.kinks.append([bool(np.any((n > 0) & _vanishes(kink, state))) for kink in kinks])

    def jacobian_parts(self) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
        """A, U and V of the Jacobian A + U·V. Even competition would fill A, and has rank two."""
        community, n = self.community, self.populations
        with np.errstate(invalid="ignore"):
            by_self, by_partners, by_rivals = (
                np.where(n > 0, n * slope, 0.0) for slope in (self.by_n, self.by_m, self.by_c)
            )
        groups, cells = community.competition_groups, np.arange(community.size)
        members = sparse.csr_array((np.ones(community.size), (groups, cells)))
        even = by_rivals * community.even_competition[groups]
        sparse_part = (
            sparse.diags_array(self.rate + by_self - even)
            + community.benefit * by_partners[:, None]
            + community.competition * by_rivals[:, None]
        )
        left = sparse.csr_array((members * even).T)
        left.eliminate_zeros()
        return sparse_part.tocsr(), left, members

    def jacobian(self) -> sparse.csr_array:
        """d(dN/dt)/dN. An absent species' row holds only its rate."""
        sparse_part, left, right = self.jacobian_parts()
        return sparse_part + left @ right if left.nnz else sparse_part

    def log_growth(self, scale: np.ndarray) -> np.ndarray:
        """d(log scale)/dt, where `scale` is N plus a constant."""
        n = self.populations
        return (np.where(n > 0, self.rate, 0.0) * n + arrivals(self.community, n)) / scale

    def log_jacobian(self, scale: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """`log_growth` and its derivatives by log scale."""
        growth = self.log_growth(scale)
        slopes = self.jacobian() * scale / scale[:, None] - sparse.diags_array(growth)
        return growth, slopes.tocsr()

    def pair_jacobian(self) -> np.ndarray:
        """The same for two species, without the cost of sparse matrices."""
        n = self.populations
        with np.errstate(invalid="ignore"):
            slopes = np.diag(self.by_n) + self.community.benefit.toarray() * self.by_m[:, None]
            return np.diag(self.rate) + np.where(n[:, None] > 0, n[:, None] * slopes, 0.0)


def _vanishes(quantity: Dual, state: dict[str, np.ndarray]) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        scale = sum(np.nan_to_num(np.abs(state[v] * slope)) for v, slope in quantity.slopes.items())
    return np.abs(quantity.value) <= 1e-9 * scale
