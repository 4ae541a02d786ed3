"""x ** y from vector instructions. The C library's `pow` has none, and would take most of the time of a life sum.

    x = mantissa * 2^twos,  with the mantissa between sqrt(1/2) and sqrt(2)
    ln(mantissa) = 2 (s + s^3 / 3 + s^5 / 5 + ...),  with s = (mantissa - 1) / (mantissa + 1)
    x^y = 2^(y log2 x) = 2^n * exp(r),  with n the nearest whole number to y log2 x, and exp(r) by its Taylor series

Both series are cut off where the relative error of the result is about 1e-9.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from dynamics.engine.jit import routine
from dynamics.engine.lanes import where

_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023  # of an IEEE 754 double
_ONE, _ROOT_HALF = 0x3FF0000000000000, 0x3FE6A09E667F3BCD  # the bits of 1 and of sqrt(1/2)
_WHOLE = 1.5 * 2.0**52  # adding it rounds to a whole number, which is then left in the low bits
_WIDEST = 300.0  # the result is kept between 2^-300 and 2^300, so that products of results stay finite
_LN_2 = math.log(2)


def _bits(builder: Any, value: Any) -> tuple[Any, Any]:
    """The bits of a double, or of a vector of them, and a function that makes integer constants of the same shape."""
    kind = ir.IntType(64)
    if isinstance(value.type, ir.VectorType):
        vector = ir.VectorType(kind, value.type.count)
        return builder.bitcast(value, vector), lambda number: ir.Constant(vector, [number] * vector.count)
    return builder.bitcast(value, kind), kind


@intrinsic
def _split(context: Any, x: Any) -> Any:
    """The mantissa, and 2^52 plus the biased exponent."""
    result = types.UniTuple(x, 2)

    def emit(target: Any, builder: Any, _: Any, args: Any) -> Any:
        bits, constant = _bits(builder, args[0])
        shifted = builder.add(bits, constant(_ONE - _ROOT_HALF))
        mantissa = builder.add(builder.and_(shifted, constant(2**_FRACTION_BITS - 1)), constant(_ROOT_HALF))
        two_to_52 = constant((_EXPONENT_BIAS + _FRACTION_BITS) << _FRACTION_BITS)
        exponent = builder.or_(builder.lshr(shifted, constant(_FRACTION_BITS)), two_to_52)
        return target.make_tuple(builder, result, [builder.bitcast(v, args[0].type) for v in (mantissa, exponent)])

    return result(x), emit


@intrinsic
def _two_to(context: Any, rounded: Any) -> Any:
    """2^n, given n + _WHOLE."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        bits, constant = _bits(builder, args[0])
        exponent = builder.shl(builder.add(bits, constant(_EXPONENT_BIAS)), constant(_FRACTION_BITS))
        return builder.bitcast(exponent, args[0].type)

    return rounded(rounded), emit


@routine
def power(x: Any, exponent: Any) -> Any:
    """0 where x is not above 0."""
    mantissa, biased = _split(where(x > 1e-300, x, 1e-300))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    q = s * s
    qq = q * q
    log = 2.0 * s * ((1.0 + q * (1 / 3)) + qq * ((1 / 5 + q * (1 / 7)) + qq * (1 / 9 + q * (1 / 11))))
    y = exponent * ((biased - (2.0**_FRACTION_BITS + _EXPONENT_BIAS)) + log * (1 / _LN_2))
    y = where(y > _WIDEST, _WIDEST, where(y < -_WIDEST, -_WIDEST, y))
    rounded = y + _WHOLE
    r = (y - (rounded - _WHOLE)) * _LN_2
    rr = r * r
    high = (1 / 24 + r * (1 / 120)) + rr * (1 / 720 + r * (1 / 5040) + rr * (1 / 40320))
    series = (1.0 + r) + rr * ((1 / 2 + r * (1 / 6)) + rr * high)
    return where(x > 0.0, series * _two_to(rounded), 0.0)
