"""Check a user's own formulas: their names, their size, and that none depends on itself."""

import re
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from netmut.errors import NetmutError, located, suggest_name
from netmut.models.equation import VARIABLES, Equation, FormulaSet, Layer
from netmut.models.formula import FUNCTIONS, Node, formula_error
from netmut.models.system import Quantity, System

MAX_TERMS = 40
MAX_OPERATIONS = 4000
MAX_NESTING = 120
# The keys of a scenario's guilds and layers, which a formula therefore cannot use as names.
_GUILD_KEYS = ("b", "initial", "names", "count", "model", "competition", "table", "inflow")
_LAYER_KEYS = ("network", "links", "possible", "overlap", "used", "weight")
_NESTED_SUM = (
    "a link's formula cannot hold a sum or a total",
    "Name it as a term of the guild, and read that as end.name.",
)


def check_system(system: System, locations: Mapping[str, str]) -> None:
    """`locations` says where in the scenario each guild's or layer's formulas are."""
    for place, formulas in system.places.items():
        with located(locations[place]):
            _check_declared_names(formulas)
    for place, formulas in system.places.items():
        with located(locations[place]):
            _check_names_read(system, place, formulas)
    try:
        order = list(TopologicalSorter(system.uses).static_order())
    except CycleError as error:
        loop = [quantity for quantity in error.args[1][::-1] if "#" not in quantity.name]
        raise NetmutError(
            "these terms depend on each other: " + " → ".join(f"{p}.{name}" for p, name in loop),
            "Break the cycle, or make one of them a state with its own equation under change.",
            f"{locations[loop[0].place]}.terms.{loop[0].name}",
        ) from None
    _check_sizes(system, order, locations)
    for place, name in system.states:
        needed = system.dependencies(Quantity(place, f"start.{name}"))
        if states_read := needed.intersection(system.states):
            raise NetmutError(
                f"it depends on the state {min(states_read).name}",
                "A start may use only parameters and initial populations.",
                f"{locations[place]}.start.{name}",
            )


def _check_declared_names(formulas: FormulaSet) -> None:
    if len(formulas.terms) + len(formulas.states) > MAX_TERMS:
        raise NetmutError(f"there are more than {MAX_TERMS} terms", "Merge some.", "terms")
    keys = _LAYER_KEYS if isinstance(formulas, Layer) else _GUILD_KEYS
    taken = {*VARIABLES, *FUNCTIONS, *keys, "rate", "births", "arrivals"}
    named = [p.name for p in formulas.parameters] + [state.name for state in formulas.states]
    for name in [*named, *dict(formulas.terms)]:
        check_identifier(name, taken, "a term or parameter")
        taken.add(name)


def check_identifier(name: str, taken: Iterable[str], role: str) -> None:
    if name in taken or not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
        raise NetmutError(
            f"{name!r} cannot name {role}: it is taken, or not a plain word",
            "Choose another name, of letters, digits and _.",
        )


def _in_scope(system: System, place: str) -> list[str]:
    formulas = system.places[place]
    names = [*dict(formulas.terms), *(name for name in formulas.rows if name[0] != "(")]
    if isinstance(formulas, Layer):
        ends = formulas.ends
        return names + [f"{end}.{name}" for end, guild in ends for name in _in_scope(system, guild)]
    is_built_in = isinstance(formulas, Equation) and formulas.model
    return [*VARIABLES, *(name for name in names if name != "b" or is_built_in)]


def _check_names_read(system: System, place: str, formulas: FormulaSet) -> None:
    def check(formula: str, tree: Node, scope: str) -> None:
        known = _in_scope(system, scope)
        if scope == place and formula == "births":
            known.append("rate")
        for node in tree.walk():
            if node.operation in ("sum", "total") or (scope != place and "#" in node.name):
                cause, hint = _NESTED_SUM
            elif node.operation == "name" and node.name not in (*known, *formulas.sums):
                cause, hint = f"unknown name {node.name!r}", _hint(system, scope, node.name, known)
            else:
                continue
            raise formula_error(formulas.texts[formula], node.position, cause, hint)

    for formula, tree in formulas.trees.items():
        with located(formulas.place_of(formula)):
            check(formula, tree, place)
    layers = [name for name, layer in system.layers if place in dict(layer.ends).values()]
    for formula, node in formulas.sums.values():
        with located(formulas.place_of(formula)):
            text = formulas.texts[formula]
            if isinstance(formulas, Layer):
                raise formula_error(text, node.position, *_NESTED_SUM)
            if node.operation == "sum" and node.name not in layers:
                hint = suggest_name(node.name, layers) if layers else 'Declare it under "layers".'
                cause = f"the {place} are at no end of a layer {node.name!r}"
                raise formula_error(text, node.position, cause, hint)
            check(formula, node.arguments[0], node.name or place)


def _hint(system: System, place: str, name: str, known: list[str]) -> str:
    formulas = system.places[place]
    if name == "b" and isinstance(formulas, Equation):
        return "M already includes b: it is the sum of b times each partner's abundance."
    if isinstance(formulas, Layer) and "." in name:
        return suggest_name(name, known)
    owner = f"the layer {place}" if isinstance(formulas, Layer) else f"the {place}"
    return f"{suggest_name(name, known)} Or give {owner} a value for {name}."


def _check_sizes(system: System, order: list[Quantity], locations: Mapping[str, str]) -> None:
    sizes: dict[Quantity, int] = {}
    depths: dict[Quantity, int] = {}
    for quantity in filter(system.uses.__contains__, order):
        formulas, reads = system.places[quantity.place], system.uses[quantity]
        name = quantity.name
        formula, tree = formulas.sums.get(name) or (name, formulas.trees[name])
        sizes[quantity] = len(list(tree.walk())) + sum(sizes.get(q, 1) - 1 for q in reads)
        depths[quantity] = _depth(tree) + max((depths.get(q, 0) for q in reads), default=0)
        if sizes[quantity] > MAX_OPERATIONS or depths[quantity] > MAX_NESTING:
            raise NetmutError(
                "with its terms written out, it is too long",
                "Simplify it.",
                f"{locations[quantity.place]}.{formulas.place_of(formula)}",
            )


def _depth(node: Node) -> int:
    return 1 + max(map(_depth, node.arguments), default=0)
