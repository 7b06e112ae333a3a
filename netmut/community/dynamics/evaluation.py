"""Work out any quantity of a model with NumPy, for starts and Jacobians. Engines compile theirs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import numpy as np
from scipy import sparse

from netmut.community.community import BENEFIT_ROW, Community
from netmut.community.variants import Variants
from netmut.models.derivatives import Dual, dual_operations
from netmut.models.formula import NUMPY, Operations
from netmut.models.system import Quantity

Value = TypeVar("Value", np.ndarray, Dual)
LinearMap = Callable[[np.ndarray], np.ndarray]
_SLOPES_AT_ONCE = 1 << 21  # every quantity on links holds a slope for each link and direction


@dataclass
class _Evaluation(Generic[Value]):
    """Values have the species or links on their last axis."""

    variants: Variants
    populations: Value
    state: Value
    operations: Operations
    constant: Callable[[np.ndarray], Value]
    apply_linear: Callable[[LinearMap, Value], Value]

    def __post_init__(self) -> None:
        self.community = self.variants.community
        self.resolvers = {
            place: formulas.resolver(partial(self._look_up, place), self.operations)
            for place, formulas in self.community.system.places.items()
        }

    def value(self, place: str, name: str) -> Value:
        return self._broadcast(place, self.resolvers[place](name))

    def if_active(self, place: str, value: Value) -> Value:
        active = is_active(self.variants, place)
        return self.apply_linear(lambda a: np.where(active, a, 0.0), value)

    def _broadcast(self, place: str, value: Value) -> Value:
        return self.apply_linear(lambda a: a + np.zeros(self.community.member_count(place)), value)

    def _look_up(self, place: str, name: str) -> Value:
        community, formulas = self.community, self.community.system.places[place]
        if span := community.state_spans.get(Quantity(place, name)):
            return self.apply_linear(lambda a: a[..., span], self.state)
        if name in formulas.sums:
            return self._sum(place, name)
        if "." in name:
            end, guild, inner = community.system.layer(place).resolve_end(name)
            species = community.ends[place][end] - community.spans[guild].start
            return self.apply_linear(lambda a: a[..., species], self.value(guild, inner))
        if name in formulas.rows:
            return self.constant(parameter_values(self.variants, place, name))
        return self.apply_linear(partial(self._from_populations, place, name), self.populations)

    def _from_populations(self, guild: str, name: str, n: np.ndarray) -> np.ndarray:
        variants, community, span = self.variants, self.community, self.community.spans[guild]
        if name == "N":
            return n[..., span]
        matrix = community.benefit if name == "M" else community.competition
        entries = variants.benefit if name == "M" else variants.competition
        rows = np.repeat(np.arange(community.size), np.diff(matrix.indptr))
        sums = _sum_by_owner(rows, community.size, entries * n[..., matrix.indices])[..., span]
        if name == "M":
            return sums * variants.parameters[:, BENEFIT_ROW, span]
        even = variants.even_competition[:, community.competition_groups[span]]
        return sums + even * (patch_totals(community, n[..., span]) - n[..., span])

    def _sum(self, guild: str, name: str) -> Value:
        community = self.community
        node = community.system.places[guild].sums[name][1]
        place = node.name or guild
        terms = node.arguments[0].evaluate(self.resolvers[place], self.operations)
        terms = self.if_active(place, self._broadcast(place, terms))
        if node.operation == "total":
            return self.apply_linear(partial(patch_totals, community), terms)
        end = community.system.layer(place).end_of(guild)
        species = community.ends[place][end] - community.spans[guild].start
        size = community.member_count(guild)
        return self.apply_linear(lambda a: _sum_by_owner(species, size, a), terms)


def patch_totals(community: Community, values: np.ndarray) -> np.ndarray:
    """For each of one guild's species, the guild's sum within its patch."""
    if community.patch_count == 1:
        return values.sum(axis=-1, keepdims=True)
    by_patch = community.by_patch(values)
    return np.tile(by_patch.sum(axis=-2), by_patch.shape[-2])


def _sum_by_owner(owners: np.ndarray, size: int, values: np.ndarray) -> np.ndarray:
    count = len(owners)
    incidence = sparse.csr_array((np.ones(count), (owners, np.arange(count))), shape=(size, count))
    return (incidence @ np.atleast_2d(values).T).T


def parameter_values(variants: Variants, place: str, parameter: str) -> np.ndarray:
    """A parameter's values, as (variant, species or link)."""
    community = variants.community
    if place in community.ends:
        return variants.link_values[:, community.link_span(place, parameter)]
    row = community.system.places[place].rows[parameter]
    return variants.parameters[:, row, community.spans[place]]


def is_active(variants: Variants, place: str) -> np.ndarray:
    """(variant, species or link): the species that have arrived, or the links that are intact."""
    return parameter_values(variants, place, variants.community.system.places[place].switch) > 0


def active_states(variants: Variants) -> np.ndarray:
    """(variant, state): those of active species and links. The others do not change."""
    active = np.ones((len(variants), variants.community.state_size), dtype=bool)
    for (place, _), span in variants.community.state_spans.items():
        active[:, span] = is_active(variants, place)
    return active


def _numpy_evaluation(
    variants: Variants, populations: np.ndarray, state: np.ndarray
) -> _Evaluation[np.ndarray]:
    return _Evaluation(variants, populations, state, NUMPY, np.asarray, lambda f, a: f(a))


def starting_state(variants: Variants) -> np.ndarray:
    """(variant, state): where a continued run left off, or else the start of those present."""
    state = variants.state
    if state is None:
        state = fresh_state(variants.with_arrived(variants.arrived()))
    return np.array(np.broadcast_to(state, (len(variants), state.shape[1])), order="C")


def fresh_state(variants: Variants) -> np.ndarray:
    """(variant, state): as the scenario gives each state, or else by its start formula."""
    state = np.zeros((len(variants), variants.community.state_size))
    if state.size:
        evaluation = _numpy_evaluation(variants, variants.initial, state)
        with np.errstate(all="ignore"):
            for (place, name), span in variants.community.state_spans.items():
                stated = parameter_values(variants, place, name)
                default = evaluation.value(place, f"start.{name}")
                state[:, span] = np.where(np.isnan(stated), default, stated)
    return np.where(active_states(variants), state, 0.0)


def guild_values(
    variants: Variants, guild: str, name: str, populations: np.ndarray, state: np.ndarray
) -> np.ndarray:
    """One guild's term, parameter or variable, as (variant or 1, its species)."""
    with np.errstate(all="ignore"):
        return _numpy_evaluation(variants, populations, state).value(guild, name)


def formula_values(
    variants: Variants, formula: str, populations: np.ndarray, state: np.ndarray
) -> np.ndarray:
    """One of the guilds' formulas, such as "rate", as (variant, species)."""
    evaluation = _numpy_evaluation(variants, populations, state)
    values = np.empty((len(variants), variants.community.size))
    with np.errstate(all="ignore"):
        for guild, span in variants.community.spans.items():
            values[:, span] = evaluation.value(guild, formula)
    return values


def rhs_and_jacobian(
    variant: Variants, point: np.ndarray, directions: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """d/dt of the populations and then the further states, and its dense Jacobian.

    With `directions`, the Jacobian has a column for each of their rows. Dispersal is left out.
    """
    directions = np.eye(len(point)) if directions is None else directions
    links = sum(len(ends[0]) for ends in variant.community.ends.values())
    step = max(1, _SLOPES_AT_ONCE // (links + len(point)))
    parts = [
        _rhs_and_slopes(variant, point, directions[first : first + step])
        for first in range(0, len(directions), step)
    ]
    return parts[0][0], np.hstack([columns for _, columns in parts])


def _rhs_and_slopes(
    variant: Variants, point: np.ndarray, directions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    community = variant.community

    def apply_linear(function: LinearMap, value: Dual) -> Dual:
        return Dual(function(value.value), {k: function(s) for k, s in value.slopes.items()})

    populations, state = (
        Dual(point[None, part], {"whole": directions[:, part]})
        for part in (slice(community.size), slice(community.size, None))
    )
    operations = dual_operations([])
    evaluation = _Evaluation(variant, populations, state, operations, Dual, apply_linear)
    parts = []
    with np.errstate(all="ignore"):
        for guild in community.spans:
            growth = operations["*"](*(evaluation.value(guild, name) for name in ("N", "rate")))
            parts.append(operations["+"](growth, evaluation.value(guild, "arrivals")))
        for place, name in community.system.states:
            parts.append(evaluation.if_active(place, evaluation.value(place, f"change.{name}")))
    derivatives = np.concatenate([np.ravel(part.value) for part in parts])
    columns = [
        part.slope("whole") + np.zeros((len(directions), np.size(part.value))) for part in parts
    ]
    return derivatives, np.nan_to_num(np.hstack(columns).T, posinf=0.0, neginf=0.0)
