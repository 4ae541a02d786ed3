"""Lets one kernel source run on a single number or on eight ensemble members at once.

`pointer` gives plain floats for a vector, and `Lanes` (one LLVM vector of eight doubles) for an array of shape (n, 8).
Arithmetic and comparisons work on both, so a kernel that chooses with `where`, never with `if`, serves both. No
fast-math is used: a member gives the same bits alone and in a group.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from dynamics.engine.layout import WIDTH

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


def aligned(*shape: int) -> np.ndarray:
    """An empty array that starts on a multiple of 64 bytes, as vector loads need."""
    size = math.prod(shape)
    raw = np.empty(size + WIDTH)
    start = -raw.ctypes.data % 64 // 8
    return raw[start : start + size].reshape(shape)


class Lanes(types.Type):
    """Eight doubles."""


class Mask(types.Type):
    """Eight truth values."""


lanes, mask = Lanes("lanes"), Mask("mask")
register_model(Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(Mask)(lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.IntType(1), WIDTH)))


def _spread(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), [0] * WIDTH))


def _define(operation: Any, wide: Any, narrow: Any, result: Any, emit: Callable[..., Any]) -> None:
    pairs = ((wide, wide), (wide, narrow), (narrow, wide))
    type_callable(operation)(lambda context: lambda a, b: result if (a, b) in pairs else None)
    for pair in pairs:
        lower_builtin(operation, *pair)(
            lambda _, builder, __, args: emit(builder, *(_spread(builder, a) for a in args))
        )


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, a, b)


for _name, _emit in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), lanes, types.float64, lanes, getattr(ir.IRBuilder, _emit))
for _name, _sign in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "=="), ("ne", "!=")):
    _define(getattr(operator, _name), lanes, types.float64, mask, _comparison(_sign))
for _name in ("and_", "or_"):
    _define(getattr(operator, _name), mask, types.boolean, mask, getattr(ir.IRBuilder, _name))
type_callable(operator.neg)(lambda context: lambda a: lanes if a == lanes else None)
lower_builtin(operator.neg, lanes)(lambda _, builder, __, args: builder.fneg(args[0]))


def _call(builder: Any, name: str, args: Any) -> Any:
    kind = args[0].type
    suffix = f"v{WIDTH}f64" if kind == _VECTOR else "f64"
    shape = ir.FunctionType(kind, [kind] * len(args))
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.{suffix}"), args)


def _unary(name: str) -> Any:
    def typer(context: Any, a: Any) -> Any:
        return a(a), lambda _, builder, __, args: _call(builder, name, args)

    typer.__name__ = name
    return intrinsic(typer)


magnitude, root, floor = _unary("fabs"), _unary("sqrt"), _unary("floor")


@intrinsic
def fused(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has one."""
    return a(a, a, a), lambda _, builder, __, args: _call(builder, "fmuladd", args)


@intrinsic
def where(context: Any, condition: Any, a: Any, b: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.select(*(_spread(builder, arg) if condition == mask else arg for arg in args))

    return (lanes if condition == mask else types.float64)(condition, a, b), emit


@intrinsic
def never(context: Any, condition: Any) -> Any:
    """Logical not."""
    return condition(condition), lambda _, builder, __, args: builder.not_(args[0])


@intrinsic
def some(context: Any, condition: Any) -> Any:
    """Whether it holds for any member."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(WIDTH)) if condition == mask else args[0]
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(condition), emit


@intrinsic
def pointer(context: Any, array: Any) -> Any:
    """The start of an array. An array with two dimensions is taken as vectors, and must be `aligned`."""
    result = types.CPointer(lanes if array.ndim == 2 else array.dtype)

    def emit(target: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.bitcast(target.make_array(array)(target, builder, args[0]).data, target.get_value_type(result))

    return result(array), emit


@intrinsic
def shift(context: Any, start: Any, count: Any) -> Any:
    """The pointer so many items on."""
    return start(start, types.intp), lambda _, builder, __, args: builder.gep(args[0], [args[1]], inbounds=True)


@intrinsic
def singly(context: Any, start: Any) -> Any:
    """A pointer to the single numbers behind `start`, and how many of them make one item."""
    result = types.Tuple((types.CPointer(types.float64), types.intp))

    def emit(target: Any, builder: Any, _: Any, args: Any) -> Any:
        width = target.get_constant(types.intp, WIDTH if start.dtype == lanes else 1)
        return target.make_tuple(builder, result, [builder.bitcast(args[0], ir.DoubleType().as_pointer()), width])

    return result(start), emit


@intrinsic
def as_vectors(context: Any, start: Any) -> Any:
    """A pointer to vectors, from the first multiple of 64 bytes at or after `start`."""
    result = types.CPointer(lanes)

    def emit(target: Any, builder: Any, _: Any, args: Any) -> Any:
        address = builder.ptrtoint(args[0], target.get_value_type(types.intp))
        rounded = builder.and_(builder.add(address, address.type(63)), address.type(-64))
        return builder.inttoptr(rounded, target.get_value_type(result))

    return result(start), emit
