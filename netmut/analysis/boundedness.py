"""Whether populations can grow without limit, and on what grounds that is known."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypedDict

import numpy as np
import pandas as pd
from scipy import optimize, sparse
from scipy.sparse import linalg

from netmut.analysis.pair.assumptions import MEANINGS, check_assumptions, growth_type
from netmut.analysis.pair.limits import limit_values, ratio_limit
from netmut.analysis.pair.roots import Pair
from netmut.analysis.persistence import has_closed_form
from netmut.analysis.problem import Problem
from netmut.community.community import Community
from netmut.community.dynamics.linearisation import Linearised, parameter_lookup
from netmut.models.derivatives import is_linear
from netmut.results.base import Answer
from netmut.scenario.loading import ScenarioLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from sympy import Expr


class AlleeRescue(TypedDict):
    """The rate of a rare species with a strong Allee effect, when its partner is at capacity."""

    species: str
    partner_capacity: float
    rate: float
    overcome: bool


@dataclass(repr=False)
class Boundedness(Answer):
    """`verdict` is bounded, unbounded (from large enough starts) or unknown, for `reason`.

    `basis` says what is proved and what was only checked numerically. A field that does not apply
    is None or empty.
    """

    verdict: str = "unknown"
    reason: str = ""
    basis: str = ""
    R: float | None = None
    spectral_radius: float | None = None
    globally_stable: bool | None = None
    allee_rescue: AlleeRescue | None = None
    assumptions: dict[str, dict[str, bool]] = field(default_factory=dict)
    _limits: list["Expr"] = field(default_factory=list)
    _question = "Can the populations grow without limit?"

    @property
    def limits(self) -> list[str]:
        """R_1(α) and R_2(α)."""
        return [str(limit.evalf(6)).replace("alpha", "α") for limit in self._limits]

    def _finding_text(self) -> str:
        opening = {
            "bounded": "Populations are bounded",
            "unbounded": "Large enough starts grow without bound",
            "unknown": "Boundedness is unknown",
        }
        parts = [f"{opening[self.verdict]}: {self.reason}.", self.basis]
        if rescue := self.allee_rescue:
            parts.append(
                f"The strong Allee effect of {rescue['species']}"
                f" {'is overcome' if rescue['overcome'] else 'stays'}: when it is rare and its"
                f" partner is at {rescue['partner_capacity']:.4g}, its rate is"
                f" {rescue['rate']:.3g}."
            )
        if self.globally_stable:
            parts.append("The one coexistence equilibrium found is globally stable.")
        return " ".join(filter(None, parts))

    def summary(self) -> pd.DataFrame:
        fields = ("verdict", "R", "spectral_radius", "globally_stable")
        facts = {name: value for name in fields if (value := getattr(self, name)) is not None}
        facts |= {f"R_{k + 1}(α)": limit for k, limit in enumerate(self.limits)}
        for name, checks in self.assumptions.items():
            facts |= {f"{name}, {key}: {MEANINGS[key]}": holds for key, holds in checks.items()}
        return pd.DataFrame({"value": facts})

    def plot(self) -> "Figure":
        from netmut.analysis.plots import plot_limits

        powers = list(zip(self._limits, (1, -1), strict=False))  # R_1(α) and R_2(1/α)
        centre = [a**power for limit, power in powers if 0 < (a := _crossing(limit)) < math.inf]
        alphas = np.geomspace(min(centre, default=1) / 5, max(centre, default=1) * 5, 100)
        curves = [limit_values(limit, alphas**power) for limit, power in powers]
        return self._with_footnote(plot_limits(alphas, curves, self.spectral_radius, self.verdict))


def boundedness(scenario: "ScenarioLike") -> Boundedness:
    """Test whether populations can grow without limit.

    A pair gets the conditions of Maxin et al. (2017), and a linear model the spectral condition.

    Parameters
    ----------
    scenario
        A Scenario, a JSON or YAML file, or a dict.

    Returns
    -------
    Boundedness
        A `verdict` and its `reason`.

    Examples
    --------
    >>> netmut.boundedness(netmut.example("saddle")).verdict
    'bounded'
    """
    problem = Problem(scenario)
    return problem.annotate(boundedness_of(problem.community))


def boundedness_of(community: Community) -> Boundedness:
    if has_closed_form(community):
        return Boundedness(
            "bounded", "no species can grow while it is above its capacity", "This is proved."
        )
    if not community.system.is_plain or community.sizes[2:]:
        return Boundedness(reason="no theorem here covers layers, further guilds or further states")
    if community.size == 2:
        result = _apply_theorem(Pair(community))
    else:
        reason = "the theorem is for two species, and the spectral condition for linear models"
        result = Boundedness(reason=reason)
    if all(
        is_linear(eq, parameter_lookup(community, k, span))
        for k, (_, eq, span) in enumerate(community.iter_guilds())
    ):
        _apply_spectral_condition(community, result)
    return result


def _apply_spectral_condition(community: Community, result: Boundedness) -> None:
    linear = Linearised(community, np.ones(community.size))
    if np.any(linear.by_n >= 0) or np.any(linear.by_m < 0) or np.any(linear.by_c > 0):
        if result.verdict == "unknown":
            result.reason = (
                "the spectral condition needs self-limitation in every species, and partners that"
                " help"
            )
        return
    gains = sparse.csr_array(community.benefit * (linear.by_m / -linear.by_n)[:, None])
    plants = community.plant_count
    round_trip = gains[:plants, plants:] @ gains[plants:, :plants]
    result.spectral_radius = radius = math.sqrt(_perron_root(round_trip))
    if community.size == 2:
        result.R = radius**2
    result.reason = f"benefit relative to self-limitation has spectral radius {radius:.4g}"
    if abs(radius - 1) < 1e-9 or (radius > 1 and community.competes):
        result.verdict, result.basis = "unknown", ""
        condition = "under competition" if community.competes else "at exactly 1"
        result.reason += f", which decides nothing {condition}"
        return
    result.verdict = "bounded" if radius < 1 else "unbounded"
    result.reason += f", {'below' if radius < 1 else 'above'} 1"
    result.basis = "This is proved for linear models."


def _perron_root(matrix: sparse.csr_array) -> float:
    if not matrix.count_nonzero():
        return 0.0
    if matrix.shape[0] <= 1000:
        return float(np.abs(np.linalg.eigvals(matrix.toarray())).max())
    (largest,) = linalg.eigs(matrix, 1, v0=np.ones(matrix.shape[0]), return_eigenvectors=False)
    return float(abs(largest))


def _apply_theorem(pair: Pair) -> Boundedness:
    names = pair.community.names
    if pair.arrivals.any():
        return Boundedness(reason="the theorem does not cover inflow")
    assumptions = {name: check_assumptions(pair, species) for species, name in enumerate(names)}
    result = Boundedness(assumptions=assumptions)
    growth_types = [growth_type(pair, species) for species in (0, 1)]
    if sorted(growth_types) == ["logistic", "strong Allee"]:
        result.allee_rescue = _allee_rescue(pair, growth_types.index("strong Allee"))
    for name, checks in result.assumptions.items():
        for key in ("G", "M", "C1", "C3"):
            if not checks[key]:
                result.reason = (
                    f"the theorem does not apply, since assumption {key} ({MEANINGS[key]}) fails"
                    f" for {name}"
                )
                return result
    for species, name in enumerate(names):
        limit = ratio_limit(pair, species)
        if limit is None or not np.isfinite(limit_values(limit, np.ones(1))[0]):
            result.reason = f"no finite limit R(α) was found for {name} with the effort allowed"
            result._limits = []
            return result
        result._limits.append(limit)

    # R_i rises with α and passes 1 at a_i, so a suitable α exists just when a_1·a_2 > 1.
    product = _crossing(result._limits[0]) * _crossing(result._limits[1])
    if math.isnan(product) or abs(product - 1) < 1e-9:
        result.reason = "the system is on the threshold, where the theorem is silent"
        return result
    result.verdict = "bounded" if product > 1 else "unbounded"
    if product:
        result.R = 1 / product
        result.reason = f"R = {result.R:.4g}, {'below' if product > 1 else 'above'} 1"
    else:
        result.reason = "R_1 and R_2 both exceed 1"
    result.basis = (
        "This is proved (Maxin et al. 2017) given its assumptions, which were only checked"
        " numerically."
    )
    result.globally_stable = product > 1 and _is_globally_stable(pair, growth_types, result)
    return result


def _crossing(limit: "Expr") -> float:
    """The α at which R(α) passes 1: inf if it is always below, 0 if always above, NaN if on it."""

    def excess(log_alpha: float) -> float:
        return min(limit_values(limit, np.exp([log_alpha]))[0], 1e300) - 1

    low, high = excess(-200), excess(200)
    if low < 0 < high:
        return math.exp(optimize.bisect(excess, -200, 200, xtol=1e-13))
    return math.inf if high < 0 else 0.0 if low > 0 else math.nan


def _allee_rescue(pair: Pair, species: int) -> AlleeRescue:
    name, capacity = pair.community.names[species], pair.roots_alone(1 - species)[0]
    rate = float(pair.growth(species, np.float64(0), np.float64(capacity)))
    return AlleeRescue(species=name, partner_capacity=capacity, rate=rate, overcome=rate > 0)


def _is_globally_stable(pair: Pair, growth_types: list[str], result: Boundedness) -> bool:
    """A bounded pair of mutualists cannot cycle (Hirsch 1982), so this holds even without C2."""
    rescued = result.allee_rescue is not None and result.allee_rescue["overcome"]
    persistent = growth_types == ["logistic"] * 2 or rescued
    return persistent and len(pair.coexistence()) == 1
