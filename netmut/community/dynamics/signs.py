"""Which states beyond N cannot be negative, from the signs that their formulas can take.

A state that starts at 0 or more stays so if its change is not negative where it is 0.
"""

from collections.abc import Callable
from functools import cache, lru_cache, partial

import numpy as np

from netmut.community.dynamics.evaluation import parameter_values
from netmut.community.variants import Variants
from netmut.models.equation import RANGES, FormulaSet, Parameter
from netmut.models.formula import NUMPY, Node, Operations
from netmut.models.system import Quantity, System
from netmut.scenario.events import Change, ParameterNoise

SMALLEST_STATE = 1e-250  # smaller numbers would slow the processor
Signs = frozenset[int]
_ZERO, _NOT_NEGATIVE, _ANY = Signs({0}), Signs({0, 1}), Signs({-1, 0, 1})


def state_floors(variants: Variants, state: np.ndarray) -> np.ndarray:
    """The least that each state can be, given where the variants start: -inf, 0 or SMALLEST_STATE.

    The last is for a state, such as effort, that changes in proportion to itself. If rounding took
    it to 0, it could never grow again.
    """
    community = variants.community
    floors = np.full(community.state_size, -np.inf)
    if not len(floors):
        return floors
    candidates = {q for q, span in community.state_spans.items() if np.all(state[:, span] >= 0)}
    by_state = _floors(community.system, _parameter_signs(variants), frozenset(candidates))
    for quantity, floor in by_state.items():
        floors[community.state_spans[quantity]] = floor
    return floors


def _parameter_signs(variants: Variants) -> frozenset[tuple[Quantity, Signs]]:
    community = variants.community
    may_rise, may_fall = set[str](), set[str]()  # above 0, and below 0
    for noise in community.noise:
        if isinstance(noise, ParameterNoise) and noise.scale == "linear":
            may_fall.add(noise.parameter)
    for index, event in community.due_events.items():
        if isinstance(event, Change):
            lowers = event.shape == "sine" or variants.event_sizes[:, index].min() < 0
            (may_fall if lowers else may_rise).add(event.parameter)

    def signs(place: str, parameter: Parameter) -> Signs:
        values = parameter_values(variants, place, parameter.name)
        if RANGES[parameter.range][0] < 0 and (parameter.name in may_fall or np.any(values < 0)):
            return _ANY
        return _NOT_NEGATIVE if values.any() or parameter.name in may_rise | may_fall else _ZERO

    return frozenset(
        (Quantity(place, parameter.name), signs(place, parameter))
        for place, formulas in community.system.places.items()
        for parameter in formulas.parameters
    )


@lru_cache(maxsize=64)
def _floors(
    system: System, parameters: frozenset[tuple[Quantity, Signs]], states: frozenset[Quantity]
) -> dict[Quantity, float]:
    """Suppose that none of the states is negative, and drop those that could then become so."""
    assumed = dict(parameters) | {q: _NOT_NEGATIVE if q in states else _ANY for q in system.states}
    at_zero = {state: _change_at_zero(system, assumed, state) for state in states}
    if doubtful := {state for state, signs in at_zero.items() if -1 in signs}:
        return _floors(system, parameters, states - doubtful)
    proportional = {
        state
        for state, signs in at_zero.items()
        if signs == _ZERO and not _is_under_a_root(system.places[state.place], state.name)
    }
    return {state: SMALLEST_STATE if state in proportional else 0.0 for state in states}


def _is_under_a_root(formulas: FormulaSet, state: str) -> bool:
    """Then, as with -sqrt(x), it may reach 0 in a finite time."""

    def within(node: Node, under_root: bool) -> bool:
        if node.operation == "name":
            term = formulas.trees.get(node.name)
            return within(term, under_root) if term else under_root and node.name == state
        is_low_power = node.operation == "**" and node.arguments[1].value < 1  # 0 unless a number
        under_root = under_root or is_low_power or node.operation == "sqrt"
        return any(within(argument, under_root) for argument in node.arguments)

    return within(formulas.trees[f"change.{state}"], False)


def _change_at_zero(system: System, assumed: dict[Quantity, Signs], state: Quantity) -> Signs:
    def look_up(place: str, name: str) -> Signs:
        formulas = system.places[place]
        if name in formulas.sums:
            node = formulas.sums[name][1]
            terms = node.arguments[0].evaluate(resolvers[node.name or place], _OPERATIONS)
            return terms | _ZERO
        if "." in name:
            _, guild, inner = system.layer(place).resolve_end(name)
            return resolvers[guild](inner)
        return assumed.get(Quantity(place, name), _NOT_NEGATIVE)  # as N, M, C and built-in rows are

    resolvers = {
        place: formulas.resolver(partial(look_up, place), _OPERATIONS)
        for place, formulas in system.places.items()
    }
    return system.places[state.place].evaluate(
        f"change.{state.name}",
        lambda name: _ZERO if name == state.name else look_up(state.place, name),
        _OPERATIONS,
    )


def _on_signs(operation: Callable[..., np.ndarray]) -> Callable[..., Signs]:
    """Try sizes below, at and above 1, which bring out every sign that an operation can give."""

    @cache
    def signs(*arguments: Signs) -> Signs:
        samples = [[sign * size for sign in each for size in (0.5, 1.0, 2.0)] for each in arguments]
        with np.errstate(all="ignore"):
            values = operation(*np.meshgrid(*samples))
        return Signs(np.sign(values[~np.isnan(values)]).astype(int).tolist()) or _ANY

    return signs


_OPERATIONS: Operations = {
    **{name: _on_signs(operation) for name, operation in NUMPY.items()},
    "number": lambda value: Signs({int(np.sign(value))}),
}
