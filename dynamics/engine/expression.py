"""Formulas that parts write in plain Python, and that the engine runs later.

Arithmetic on an `Expression` records the operation. What the dynamics need goes on the kernel's tape; what only a
channel needs is worked out with NumPy when someone reads it. Every function here also takes plain numbers. A comparison
gives 1 or 0, and there is no `if`: use `choose`.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dynamics.engine import layout as at

SLOT, CONSTANT = -1, -2
_serial = itertools.count()


class Expression:
    """An operation on other expressions, a slot of the memory, or a constant."""

    __slots__ = ("operation", "operands", "slot", "value", "serial")
    __array_ufunc__ = None

    def __init__(self, operation: int, *operands: Value, slot: int = -1, value: Any = None) -> None:
        self.operation, self.slot, self.value = operation, slot, value
        self.operands = [o if isinstance(o, Expression) else lift(o) for o in operands]
        self.serial = next(_serial)  # the tape runs in the order of writing

    def __bool__(self) -> bool:
        raise TypeError("an expression has no value yet; use choose()")

    def __add__(self, other: Value) -> Expression:
        return Expression(at.ADD, self, other)

    def __sub__(self, other: Value) -> Expression:
        return Expression(at.SUBTRACT, self, other)

    def __rsub__(self, other: Value) -> Expression:
        return Expression(at.SUBTRACT, other, self)

    def __mul__(self, other: Value) -> Expression:
        return Expression(at.MULTIPLY, self, other)

    def __truediv__(self, other: Value) -> Expression:
        return Expression(at.DIVIDE, self, other)

    def __rtruediv__(self, other: Value) -> Expression:
        return Expression(at.DIVIDE, other, self)

    def __pow__(self, other: Value) -> Expression:
        return Expression(at.POWER, self, other)

    def __neg__(self) -> Expression:
        return Expression(at.SUBTRACT, 0.0, self)

    def __abs__(self) -> Expression:
        return Expression(at.MAGNITUDE, self)

    def __gt__(self, other: Value) -> Expression:
        return Expression(at.ABOVE, self, other)

    def __lt__(self, other: Value) -> Expression:
        return Expression(at.ABOVE, other, self)

    __radd__, __rmul__ = __add__, __mul__


Value = Expression | float


def lift(value: Value) -> Expression:
    return value if isinstance(value, Expression) else Expression(CONSTANT, value=float(value))


def slot(number: int) -> Expression:
    return Expression(SLOT, slot=number)


def _sample(x: Any, table: Any, linear: bool) -> Any:
    points, values = np.split(table, 2)
    if table.ndim > 1:  # each member has its own table
        x = np.broadcast_to(x, np.broadcast_shapes(np.shape(x), table.shape[1:]))
        return np.stack([_sample(x[..., i], table[:, i], linear) for i in range(table.shape[1])], axis=-1)
    return np.interp(x, points, values) if linear else values[np.maximum(np.searchsorted(points, x, "right") - 1, 0)]


NUMPY: dict[int, Callable[..., Any]] = {
    at.ADD: np.add,
    at.SUBTRACT: np.subtract,
    at.MULTIPLY: np.multiply,
    at.DIVIDE: np.divide,
    at.MULTIPLY_ADD: lambda a, b, c: a * b + c,
    at.LEAST: np.minimum,
    at.MOST: np.maximum,
    at.ABOVE: lambda a, b: np.greater(a, b) * 1.0,
    at.CHOOSE: lambda condition, a, b: np.where(condition != 0, a, b),
    at.MAGNITUDE: np.abs,
    at.ROOT: np.sqrt,
    at.FLOOR: np.floor,
    at.SINE: np.sin,
    at.EXPONENTIAL: np.exp,
    at.POWER: np.power,
    at.INTERPOLATE: lambda x, table: _sample(x, table, True),
    at.HOLD: lambda x, table: _sample(x, table, False),
}


def _apply(operation: int, *operands: Value) -> Value:
    if any(isinstance(operand, Expression) for operand in operands):
        return Expression(operation, *operands)
    return float(NUMPY[operation](*operands))


def least(a: Value, b: Value) -> Value:
    return _apply(at.LEAST, a, b)


def most(a: Value, b: Value) -> Value:
    return _apply(at.MOST, a, b)


def clamp(x: Value, low: Value, high: Value) -> Value:
    return least(most(x, low), high)


def choose(condition: Value, a: Value, b: Value) -> Value:
    """`a` where the condition is not 0, and `b` elsewhere."""
    if isinstance(condition, Expression):
        return Expression(at.CHOOSE, condition, a, b)
    return a if condition else b


def sign(x: Value) -> Value:
    return (x > 0.0) - (x < 0.0)


def size(x: Value) -> Value:
    """Without its sign."""
    return _apply(at.MAGNITUDE, x)


def sqrt(x: Value) -> Value:
    return _apply(at.ROOT, x)


def floor(x: Value) -> Value:
    return _apply(at.FLOOR, x)


def sin(x: Value) -> Value:
    return _apply(at.SINE, x)


def cos(x: Value) -> Value:
    return sin(x + math.pi / 2)


def exp(x: Value) -> Value:
    return _apply(at.EXPONENTIAL, x)


def wrap(x: Value, period: float) -> Value:
    """`x` brought into the range from 0 to `period`."""
    return x - floor(x * (1 / period)) * period


def table(x: Value, points: Sequence[float], values: Sequence[float], hold: bool = False) -> Expression:
    """Straight lines between rising points, or with `hold` the last point's value. Constant beyond the ends."""
    numbers = Expression(CONSTANT, value=np.array([*points, *values], dtype=float))
    return Expression(at.HOLD if hold else at.INTERPOLATE, x, numbers)


def total(terms: Sequence[Value]) -> Value:
    """The sum, with the plain numbers added up first."""
    parts = [term for term in terms if isinstance(term, Expression)]
    plain = [term for term in terms if not isinstance(term, Expression)]
    return sum(parts[1:], parts[0] + sum(plain) if plain else parts[0]) if parts else float(sum(plain))


def reachable(roots: Sequence[Expression], stop: Callable[[Expression], bool] = lambda _: False) -> list[Expression]:
    """Everything that the roots are made of, in the order of writing."""
    found: dict[int, Expression] = {}
    pending = list(roots)
    while pending:
        node = pending.pop()
        if node.serial not in found:
            found[node.serial] = node
            if not stop(node):
                pending.extend(node.operands)
    return [found[serial] for serial in sorted(found)]


def evaluate(root: Expression, known: Callable[[Expression], Any], memo: dict[int, Any] | None = None) -> Any:
    """The value with NumPy. `known` gives the value of slots and constants, and of any other node that it can."""
    memo = {} if memo is None else memo
    pending = [root]
    while pending:
        node = pending[-1]
        if node.serial not in memo and (value := known(node)) is not None:
            memo[node.serial] = value
        if node.serial in memo:
            pending.pop()
        elif missing := [operand for operand in node.operands if operand.serial not in memo]:
            pending.extend(missing)
        else:
            memo[node.serial] = NUMPY[node.operation](*(memo[operand.serial] for operand in node.operands))
    return memo[root.serial]
