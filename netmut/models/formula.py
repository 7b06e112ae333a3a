"""The formula language: parsed against a whitelist into a tree that is walked, never executed."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from netmut.errors import NetmutError, clipped, suggest_name

MAX_LENGTH = 2000
MAX_DEPTH = 60

Operations = Mapping[str, Callable[..., Any]]

ARITHMETIC: Operations = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "neg": operator.neg,
}
NUMPY: Operations = {
    **ARITHMETIC,
    "number": np.float64,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "min": np.minimum,
    "max": np.maximum,
    "ratio": lambda a, b: np.where(b == 0, 0.0, a / np.where(b == 0, 1.0, b))[()],
}
FUNCTIONS = ("abs", "exp", "log", "sqrt", "min", "max")
# These are reserved only where they are called, so a parameter may still be named "total".
_CALLS = {"ratio": "ratio(x, y)", "total": "total(x)", "sum": "sum(layer, x)"}
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_LANGUAGE = (
    f"A formula holds numbers, names, + - * / **, brackets and {', '.join([*FUNCTIONS, *_CALLS])}."
)


@dataclass(frozen=True)
class Node:
    """An operation on its arguments. A "number" holds a `value`, and a "name" a `name`.

    The `name` of a "sum" is its layer's.
    """

    operation: str
    arguments: tuple["Node", ...] = ()
    value: float = 0.0
    name: str = ""
    position: int = 0

    def walk(self) -> Iterator["Node"]:
        yield self
        for argument in self.arguments:
            yield from argument.walk()

    def names(self) -> list["Node"]:
        return [node for node in self.walk() if node.operation == "name"]

    def evaluate(self, lookup: Callable[[str], Any], operations: Operations) -> Any:
        """The value in any arithmetic: NumPy arrays, derivatives, SymPy or machine code."""
        if self.operation == "name":
            return lookup(self.name)
        if self.operation == "number":
            return operations["number"](self.value)
        return operations[self.operation](*(a.evaluate(lookup, operations) for a in self.arguments))


def formula_error(text: str, position: int, cause: str, hint: str) -> NetmutError:
    return NetmutError(f"{cause}, at character {position + 1} of {clipped(text, 120)!r}", hint)


def parse(text: str) -> Node:
    if len(text) > MAX_LENGTH:
        raise NetmutError(
            f"the formula has {len(text):,} characters, over the limit of {MAX_LENGTH:,}",
            'Name its repeated parts under "terms".',
        )
    if stray := re.search(r"[^A-Za-z0-9_.+\-*/(), \t\n]", text):
        hint = "Write a power as **." if stray[0] == "^" else _LANGUAGE
        raise formula_error(text, stray.start(), f"{stray[0]!r} is not allowed", hint)
    line = re.sub(r"\s", " ", text)
    indent = len(line) - len(line.lstrip())
    try:
        with warnings.catch_warnings(action="ignore", category=SyntaxWarning):
            tree = ast.parse(line[indent:], mode="eval")
    except SyntaxError as error:
        position = indent + error.offset - 1 if error.offset else max(len(text) - 1, 0)
        hint = f"Check the brackets, and write each product with *. {_LANGUAGE}"
        raise formula_error(text, position, f"cannot be read ({error.msg})", hint) from None
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    return _Converter(text, indent).convert(tree.body, 0)


def _too_deep() -> NetmutError:
    return NetmutError(
        f"the formula is nested more than {MAX_DEPTH} levels deep", 'Split it up under "terms".'
    )


@dataclass
class _Converter:
    text: str
    indent: int

    def error_at(self, node: ast.expr, cause: str, hint: str = _LANGUAGE) -> NetmutError:
        return formula_error(self.text, self.indent + node.col_offset, cause, hint)

    def convert(self, node: ast.expr, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise _too_deep()
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return self.number(node, float(value) if value < 1e308 else math.inf)
            case ast.Name(id=name) if name not in FUNCTIONS:
                return Node("name", name=name, position=self.indent + node.col_offset)
            case ast.Attribute(value=ast.Name(id=end), attr=name) if not name.startswith("_"):
                return Node("name", name=f"{end}.{name}", position=self.indent + node.col_offset)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.convert(operand, depth + 1)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return self.apply(node, "neg", self.convert(operand, depth + 1))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                operands = (self.convert(child, depth + 1) for child in (left, right))
                return self.apply(node, _OPERATORS[type(op)], *operands)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self.call(node, name, arguments, depth)
        fragment = self.text[self.indent :][node.col_offset : node.end_col_offset]
        raise self.error_at(node, f"{clipped(fragment)!r} is not allowed")

    def call(self, node: ast.expr, name: str, arguments: list[ast.expr], depth: int) -> Node:
        if name in _CALLS:
            return self.special(node, name, arguments, depth)
        if name not in FUNCTIONS:
            hint = f"{suggest_name(name, [*FUNCTIONS, *_CALLS])} For a product, write {name}*(...)."
            raise self.error_at(node, f"unknown function {name!r}", hint)
        values = [self.convert(argument, depth + len(arguments)) for argument in arguments]
        if name in ("min", "max"):
            if len(values) < 2:
                raise self.error_at(node, f"{name} takes two or more values", "Add one.")
            return reduce(lambda left, right: self.apply(node, name, left, right), values)
        if len(values) != 1:
            raise self.error_at(node, f"{name} takes one value", f"Write {name}(x).")
        return self.apply(node, name, *values)

    def special(self, node: ast.expr, name: str, arguments: list[ast.expr], depth: int) -> Node:
        position = self.indent + node.col_offset
        match name, arguments:
            case "ratio", [top, bottom]:
                return self.apply(node, name, *(self.convert(x, depth + 1) for x in (top, bottom)))
            case "total", [term]:
                return Node(name, (self.convert(term, depth + 1),), position=position)
            case "sum", [ast.Name(id=layer), term]:
                return Node(name, (self.convert(term, depth + 1),), name=layer, position=position)
        raise self.error_at(node, f"these values do not fit {name}", f"Write {_CALLS[name]}.")

    def apply(self, node: ast.expr, operation: str, *arguments: Node) -> Node:
        if any(argument.operation != "number" for argument in arguments):
            return Node(operation, arguments)
        # Folding in floating point refuses 9**9**9 at once, where integers would run for hours.
        with np.errstate(all="ignore"):
            return self.number(node, NUMPY[operation](*(np.float64(a.value) for a in arguments)))

    def number(self, node: ast.expr, value: float) -> Node:
        if not math.isfinite(value):
            raise self.error_at(
                node, "this constant is too large or undefined", "Use a finite number below 1e308."
            )
        return Node("number", value=float(value))
