"""Turn a model's formulas into machine code that any kernel can call by its address.

This takes milliseconds, so a user's formula needs no cache and no kernel is compiled again. The
code depends on the model alone: it reads the community's sizes and links from a `layout` array.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from itertools import accumulate, groupby
from typing import NamedTuple

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.registry import cpu_target
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from netmut.community.community import Community
from netmut.engines.simd import maths
from netmut.engines.simd.lanes import LANES, Integers, Typed
from netmut.engines.simd.maths import Code
from netmut.models.equation import ADMITTED, ARRIVED, BENEFIT_FACTOR, INTACT
from netmut.models.formula import ARITHMETIC, Operations
from netmut.models.system import Quantity, System

_INDEX, _VECTOR = ir.IntType(64), ir.VectorType(ir.DoubleType(), LANES)
_LOCK = threading.Lock()
Resolver = Callable[[str], Code]


class _Arguments(NamedTuple):
    """Of every compiled function. `call_formula` takes its arrays in this order."""

    layout: ir.Value
    populations: ir.Value
    benefit: ir.Value
    competition: ir.Value
    parameters: ir.Value
    link_values: ir.Value
    state: ir.Value
    sums: ir.Value
    out: ir.Value


_SIGNATURE = ir.FunctionType(
    ir.VoidType(),
    [_INDEX.as_pointer()] + [ir.DoubleType().as_pointer()] * (len(_Arguments._fields) - 1),
)


def _header(system: System) -> list[tuple[str, object]]:
    """What a layout starts with. The guilds' bounds come first, where kernels read them too."""
    return [
        *(("bound", guild) for guild in range(len(system.guilds) + 1)),
        *((key, layer) for layer, _ in system.layers for key in ("count", "values", "ends")),
        *(("state", state) for state in system.states),
        ("patches", None),
    ]


def layout_of(community: Community) -> Integers:
    """The header, then each layer's ends."""
    header = _header(community.system)
    bounds = enumerate(accumulate(community.sizes, initial=0))
    numbers: dict[tuple[str, object], int] = {("bound", k): bound for k, bound in bounds}
    numbers |= {("state", state): span.start for state, span in community.state_spans.items()}
    numbers["patches", None], position = community.patch_count, len(header)
    for layer, ends in community.ends.items():
        numbers["count", layer], numbers["ends", layer] = ends.shape[1], position
        numbers["values", layer] = community.link_span(layer, INTACT.name).start
        position += ends.size
    all_ends = [ends.ravel() for ends in community.ends.values()]
    return np.concatenate([[numbers[key] for key in header], *all_ends]).astype(np.int64)


def formula_address(system: System, formula: str, per_lane: bool) -> int:
    """The address of code that fills `out` with one formula, for every species.

    "sums" instead fills `sums`, which the others read, and "change" fills `out` for every further
    state. The lanes share one set of species' parameters unless `per_lane`.
    """
    with _LOCK:
        return _compile(system, formula, per_lane)[0]


@cache
def _compile(system: System, formula: str, per_lane: bool) -> tuple[int, object]:
    module = ir.Module()
    module.triple = llvm.get_process_triple()
    writer = _Writer(ir.Function(module, _SIGNATURE, "formula"), system, per_lane)
    {"sums": writer.sums, "change": writer.changes}.get(formula, partial(writer.rates, formula))()
    writer.builder.ret_void()

    cpu_target.target_context.refresh()  # registers pow with LLVM on every platform
    machine = llvm.Target.from_triple(module.triple).create_target_machine(
        llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), opt=2, jit=True
    )
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module)), machine)
    engine.finalize_object()
    return engine.get_function_address("formula"), engine  # the engine owns the code


class _Writer:
    """Writes loops over species and over links."""

    def __init__(self, function: ir.Function, system: System, per_lane: bool) -> None:
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.system, self.per_lane = system, per_lane
        self.arrays = _Arguments(*function.args)
        self.header = {key: self._read(_INDEX(k)) for k, key in enumerate(_header(system))}
        self.guilds = {guild: k for k, (guild, _) in enumerate(system.guilds)}
        self.size = self.header["bound", len(system.guilds)]
        self.operations = _operations(self.builder)

    def rates(self, formula: str) -> None:
        for guild, equation in self.system.guilds:
            with self._each_species(guild) as species:
                value_of = self._at_species(guild, species)
                value = value_of(equation.effective_rate if formula == "r_eff" else formula)
                if formula == "arrivals":
                    value *= value_of(ADMITTED.name)
                self._store(self.arrays.out, species, value)

    def changes(self) -> None:
        for state in self.system.states:
            place, formula = state.place, f"change.{state.name}"
            if place in self.guilds:
                with self._each_species(place) as species:
                    value_of = self._at_species(place, species)
                    value = _zero_unless(value_of(ARRIVED.name), value_of(formula))
                    self._store(self.arrays.out, self._state_row(state, species), value)
            else:
                with self._each_link(place) as link:
                    value_of = self._at_link(place, link)
                    value = _zero_unless(value_of(INTACT.name), value_of(formula))
                    self._store(self.arrays.out, self._state_row(state, link), value)

    def sums(self) -> None:
        def layer_of(quantity: Quantity) -> str:
            sum_term = self.system.places[quantity.place].sums.get(quantity.name)
            return sum_term[1].name if sum_term else ""

        for stage in self.system.stages:
            for layer, quantities in groupby(sorted(stage, key=layer_of), layer_of):
                if layer:
                    self._sum_over_links(layer, list(quantities))
                else:
                    for quantity in quantities:
                        self._store_quantity(quantity)

    def _store_quantity(self, quantity: Quantity) -> None:
        """A term that links read, or a total."""
        guild, sum_term = quantity.place, self.system.places[quantity.place].sums.get(quantity.name)
        if sum_term:
            with cgutils.for_range(self.builder, self.header["patches", None]) as loop:
                total = self._total(guild, loop.index, sum_term[1].arguments[0].evaluate)
                self._fill(quantity, total, loop.index)
            return
        with self._each_species(guild) as species:
            value = self._at_species(guild, species)(quantity.name)
            self._store(self.arrays.sums, self._sum_row(quantity, species), value)

    def _total(
        self, guild: str, patch: ir.Value, evaluate: Callable[[Resolver, Operations], Code]
    ) -> Code:
        builder, zero = self.builder, self.operations["number"](0.0)
        total = cgutils.alloca_once_value(builder, zero.value)
        with self._each_species(guild, patch) as species:
            value_of = self._at_species(guild, species)
            value = _zero_unless(value_of(ARRIVED.name), evaluate(value_of, self.operations))
            builder.store((value + zero.new(builder.load(total))).value, total)
        return zero.new(builder.load(total))

    def _fill(self, quantity: Quantity, value: Code, patch: ir.Value | None = None) -> None:
        with self._each_species(quantity.place, patch) as species:
            self._store(self.arrays.sums, self._sum_row(quantity, species), value)

    def _sum_over_links(self, layer: str, quantities: list[Quantity]) -> None:
        for quantity in quantities:
            self._fill(quantity, self.operations["number"](0.0))
        with self._each_link(layer) as link:
            value_of = self._at_link(layer, link)
            for quantity in quantities:
                _, node = self.system.places[quantity.place].sums[quantity.name]
                intact = value_of(INTACT.name)
                value = _zero_unless(intact, node.arguments[0].evaluate(value_of, self.operations))
                end = self.system.layer(layer).end_of(quantity.place)
                row = self._sum_row(quantity, self._end(layer, link, end))
                self._store(self.arrays.sums, row, self._load(self.arrays.sums, row) + value)

    def _at_species(self, guild: str, species: ir.Value) -> Resolver:
        formulas = self.system.places[guild]
        return formulas.resolver(partial(self._species_value, guild, species), self.operations)

    def _species_value(self, guild: str, species: ir.Value, name: str) -> Code:
        arrays, quantity = self.arrays, Quantity(guild, name)
        if quantity in self.system.slots:
            return self._load(arrays.sums, self._sum_row(quantity, species))
        if quantity in self.system.states:
            return self._load(arrays.state, self._state_row(quantity, species))
        if name in ("N", "C"):
            return self._load(arrays.populations if name == "N" else arrays.competition, species)
        if name == "M":
            factor = self._species_value(guild, species, BENEFIT_FACTOR.name)
            return self._load(arrays.benefit, species) * factor
        row = self._row(self.size, self.system.places[guild].rows[name], species)
        if self.per_lane:
            return self._load(arrays.parameters, row)
        shared = self.builder.load(self.builder.gep(arrays.parameters, [row]))
        return Code(self.builder, maths.broadcast(self.builder, shared, LANES))

    def _at_link(self, name: str, link: ir.Value) -> Resolver:
        layer = self.system.layer(name)

        def look_up(symbol: str) -> Code:
            if "." in symbol:
                end, guild, inner = layer.resolve_end(symbol)
                return self._species_value(guild, self._end(name, link, end), inner)
            if (state := Quantity(name, symbol)) in self.system.states:
                return self._load(self.arrays.state, self._state_row(state, link))
            row = self._row(self.header["count", name], layer.rows[symbol], link)
            row = self.builder.add(row, self.header["values", name])
            return self._load(self.arrays.link_values, row)

        return layer.resolver(look_up, self.operations)

    @contextmanager
    def _each_species(self, guild: str, patch: ir.Value | None = None) -> Iterator[ir.Value]:
        first, end = (self.header["bound", self.guilds[guild] + k] for k in (0, 1))
        step = _INDEX(1)
        if patch is not None:
            first, step = self.builder.add(first, patch), self.header["patches", None]
        with cgutils.for_range_slice(self.builder, first, end, step) as (species, _):
            yield species

    @contextmanager
    def _each_link(self, layer: str) -> Iterator[ir.Value]:
        with cgutils.for_range(self.builder, self.header["count", layer]) as loop:
            yield loop.index

    def _end(self, layer: str, link: ir.Value, end: int) -> ir.Value:
        position = self._row(self.header["count", layer], end, link)
        return self._read(self.builder.add(position, self.header["ends", layer]))

    def _row(self, length: ir.Value, row: int, member: ir.Value) -> ir.Value:
        return self.builder.add(self.builder.mul(length, _INDEX(row)), member)

    def _sum_row(self, quantity: Quantity, species: ir.Value) -> ir.Value:
        return self._row(self.size, self.system.slots[quantity], species)

    def _state_row(self, state: Quantity, member: ir.Value) -> ir.Value:
        if state.place in self.guilds:
            member = self.builder.sub(member, self.header["bound", self.guilds[state.place]])
        return self.builder.add(self.header["state", state], member)

    def _read(self, position: ir.Value) -> ir.Value:
        return self.builder.load(self.builder.gep(self.arrays.layout, [position]))

    def _address(self, array: ir.Value, row: ir.Value) -> ir.Value:
        return self.builder.gep(self.builder.bitcast(array, _VECTOR.as_pointer()), [row])

    def _load(self, array: ir.Value, row: ir.Value) -> Code:
        return Code(self.builder, self.builder.load(self._address(array, row), align=8))

    def _store(self, array: ir.Value, row: ir.Value, value: Code) -> None:
        self.builder.store(value.value, self._address(array, row), align=8)


def _zero_unless(switch: Code, value: Code) -> Code:
    return value.unless(switch.test("==", 0), 0.0)


def _operations(builder: ir.IRBuilder) -> Operations:
    def power(base: Code, exponent: Code) -> Code:
        constant = isinstance(exponent.value, ir.Constant) and exponent.value.constant[0].constant
        if constant not in (2, 3, 4):
            return maths.power(base, exponent)
        square = base * base  # a negative base would otherwise go to the maths library
        return square if constant == 2 else square * (base if constant == 3 else square)

    def pick(comparison: str, a: Code, b: Code) -> Code:
        # As in NumPy, an undefined argument makes the result undefined.
        return b.unless(builder.or_(a.test(comparison, b), builder.not_(a.test("==", a))), a)

    return {
        **ARITHMETIC,
        "number": lambda value: Code(builder, _VECTOR([value] * LANES)),
        "**": power,
        "abs": lambda a: a.call("fabs"),
        "sqrt": lambda a: a.call("sqrt"),
        "exp": maths.exp,
        "log": maths.log,
        "min": partial(pick, "<"),
        "max": partial(pick, ">"),
        "ratio": lambda a, b: (a / b).unless(b.test("==", 0), 0.0),
    }


@intrinsic
def call_formula(_: Context, address: types.Integer, arrays: types.BaseTuple) -> Typed:
    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
    ) -> None:
        pointers = [
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(arrays, cgutils.unpack_tuple(builder, values[1]), strict=True)
        ]
        builder.call(builder.inttoptr(values[0], _SIGNATURE.as_pointer()), pointers)

    return types.void(types.int64, arrays), generate
