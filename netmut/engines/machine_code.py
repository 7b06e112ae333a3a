"""Turn a checked formula into machine code that any kernel can call by its address.

This takes milliseconds, so a user's formula needs no cache and no kernel is compiled again.
"""

import threading
from functools import cache, partial
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from netmut.community.community import parameter_rows
from netmut.engines.lanes import broadcast, call_llvm
from netmut.models.equation import Equation
from netmut.models.formula import Operations

_INDEX, _DOUBLE = ir.IntType(64), ir.DoubleType()
# (first species, end, species in all, N, M, C, parameters, out)
_SIGNATURE = ir.FunctionType(ir.VoidType(), [_INDEX] * 3 + [_DOUBLE.as_pointer()] * 5)
_LOCK = threading.Lock()


def formula_address(equation: Equation, formula: str, width: int, own_parameters: bool) -> int:
    """The address of a loop that evaluates `formula` over a range of species.

    Each species has `width` lanes, which share one set of parameters unless `own_parameters`.
    """
    with _LOCK:
        return _compile(equation, formula, width, own_parameters)[0]


@cache
def _compile(equation: Equation, formula: str, width: int, own_parameters: bool) -> tuple[int, Any]:
    module = ir.Module()
    module.triple = llvm.get_process_triple()
    function = ir.Function(module, _SIGNATURE, "formula")
    builder = ir.IRBuilder(function.append_basic_block())
    first, end, size, abundance, benefit, competition, parameters, out = function.args
    vector = ir.VectorType(_DOUBLE, width)
    rows = parameter_rows(equation)

    def at(array: Any, index: Any) -> Any:
        return builder.gep(builder.bitcast(array, vector.as_pointer()), [index])

    with cgutils.for_range_slice(builder, first, end, _INDEX(1)) as (species, _):

        def lookup(name: str) -> Any:
            if name in ("N", "C"):
                return builder.load(at(abundance if name == "N" else competition, species), align=8)
            if name == "M":
                return builder.fmul(builder.load(at(benefit, species), align=8), lookup("b"))
            index = builder.add(builder.mul(size, _INDEX(rows[name])), species)
            if own_parameters:
                return builder.load(at(parameters, index), align=8)
            return broadcast(builder, builder.load(builder.gep(parameters, [index])), width)

        value = equation.evaluate(formula, lookup, _operations(builder, vector))
        builder.store(value, at(out, species), align=8)
    builder.ret_void()

    cpu_target.target_context.refresh()  # registers exp, log and pow with LLVM on every platform
    machine = llvm.Target.from_triple(module.triple).create_target_machine(
        llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), opt=2, jit=True
    )
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module)), machine)
    engine.finalize_object()
    return engine.get_function_address("formula"), engine  # the engine owns the code


def _operations(builder: Any, vector: Any) -> Operations:
    def power(base: Any, exponent: Any) -> Any:
        if isinstance(exponent, ir.Constant) and exponent.constant[0].constant == 2:
            return builder.fmul(base, base)
        return call_llvm(builder, "pow", base, exponent)

    def pick(comparison: str, a: Any, b: Any) -> Any:
        # As in NumPy, an undefined argument makes the result undefined.
        first = builder.or_(
            builder.fcmp_ordered(comparison, a, b), builder.fcmp_unordered("!=", a, a)
        )
        return builder.select(first, a, b)

    return {
        "number": lambda value: vector([value] * vector.count),
        "+": builder.fadd,
        "-": builder.fsub,
        "*": builder.fmul,
        "/": builder.fdiv,
        "**": power,
        "neg": builder.fneg,
        "abs": partial(call_llvm, builder, "fabs"),
        **{name: partial(call_llvm, builder, name) for name in ("exp", "log", "sqrt")},
        "min": partial(pick, "<"),
        "max": partial(pick, ">"),
    }


@intrinsic
def call_formula(context: Any, address: Any, span: Any, arrays: Any) -> Any:
    """Call compiled code with span = (first, end, size) and arrays = (N, M, C, parameters, out)."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = [
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(arrays, cgutils.unpack_tuple(builder, values[2]), strict=True)
        ]
        function = builder.inttoptr(values[0], _SIGNATURE.as_pointer())
        builder.call(function, [*cgutils.unpack_tuple(builder, values[1]), *pointers])

    return types.void(types.int64, types.UniTuple(types.int64, 3), arrays), generate
