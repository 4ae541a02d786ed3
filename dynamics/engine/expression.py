"""The expression language, in which force laws, scenarios, channels and ratings are all written.

Arithmetic on an `Expression` records the operation, and the tape (`tape.py`) works it out later: inside each step for
what the dynamics need, and on blocks of samples for channels and ratings (`evaluation.py`). Every function here also
takes plain numbers and then returns one, so a formula is written once for both.

A comparison gives 1 or 0. An expression has no value yet, so it cannot stand in an `if`: use `choose`.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from dynamics.engine import layout as at

SLOT, CONSTANT = -1, -2
_SMOOTH = (at.ADD, at.SUBTRACT, at.MULTIPLY, at.SINE, at.CHOOSE)  # the operations that `derivative` follows
_serial = itertools.count()


class Expression:
    """An operation on other expressions, a constant, or a slot: a numbered value that comes from outside."""

    __slots__ = ("operation", "operands", "slot", "value", "serial")
    __array_ufunc__ = None

    def __init__(self, operation: int, *operands: Value, slot: int = -1, value: Any = None) -> None:
        self.operation, self.slot, self.value = operation, slot, value
        self.operands = [o if isinstance(o, Expression) else as_expression(o) for o in operands]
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
        """A whole exponent is multiplied out. With any other, a base that is not above 0 gives 0."""
        if isinstance(other, Expression) or other % 1:
            return Expression(at.POWER, self, other)
        if other <= 0:
            return 1.0 / self**-other if other else as_expression(1.0)
        if other == 1:
            return self
        root = self ** (other // 2)
        return root * root * self if other % 2 else root * root

    def __neg__(self) -> Expression:
        return Expression(at.SUBTRACT, 0.0, self)

    def __abs__(self) -> Expression:
        return Expression(at.ABSOLUTE, self)

    def __gt__(self, other: Value) -> Expression:
        return Expression(at.GREATER, self, other)

    def __lt__(self, other: Value) -> Expression:
        return Expression(at.GREATER, other, self)

    __radd__, __rmul__ = __add__, __mul__


Value = Expression | float
# The same, for a formula whose callers know that plain numbers in give a plain number out.
AnyValue: TypeAlias = Any


def as_expression(value: Value) -> Expression:
    return value if isinstance(value, Expression) else Expression(CONSTANT, value=float(value))


def slot(number: int) -> Expression:
    return Expression(SLOT, slot=number)


def _sample(x: Any, table: Any, linear: bool) -> Any:
    points, values = np.split(table, 2)
    return np.interp(x, points, values) if linear else values[np.maximum(np.searchsorted(points, x, "right") - 1, 0)]


# What each operation means. The tape must agree with this.
ON_NUMBERS: dict[int, Callable[..., Any]] = {
    at.ADD: np.add,
    at.SUBTRACT: np.subtract,
    at.MULTIPLY: np.multiply,
    at.DIVIDE: np.divide,
    at.MULTIPLY_ADD: lambda a, b, c: a * b + c,
    at.MINIMUM: np.minimum,
    at.MAXIMUM: np.maximum,
    at.GREATER: np.greater,
    at.CHOOSE: lambda condition, a, b: a if condition else b,
    at.ABSOLUTE: np.abs,
    at.SQUARE_ROOT: np.sqrt,
    at.FLOOR: np.floor,
    at.SINE: np.sin,
    at.EXPONENTIAL: np.exp,
    at.POWER: lambda base, exponent: np.float64(base) ** exponent if base > 0 else 0.0,
    at.INTERPOLATE: lambda x, table: _sample(x, table, True),
    at.HOLD: lambda x, table: _sample(x, table, False),
}


@np.errstate(all="ignore")  # as on the tape, the side of a choice that is not taken may have no value
def on_numbers(operation: int, *operands: Any) -> float:
    return float(ON_NUMBERS[operation](*operands))


def _apply(operation: int, *operands: Value) -> Value:
    if any(isinstance(operand, Expression) for operand in operands):
        return Expression(operation, *operands)
    return on_numbers(operation, *operands)


def minimum(a: Value, b: Value) -> Value:
    return _apply(at.MINIMUM, a, b)


def maximum(a: Value, b: Value) -> Value:
    return _apply(at.MAXIMUM, a, b)


def clamp(x: Value, low: Value, high: Value) -> Value:
    return minimum(maximum(x, low), high)


def choose(condition: Value, a: Value, b: Value) -> Value:
    """`a` where the condition, such as `x > 0`, is true (not 0), and `b` elsewhere."""
    if isinstance(condition, Expression):
        return Expression(at.CHOOSE, condition, a, b)
    return a if condition else b


def sign(x: Value) -> Value:
    return (x > 0.0) - (x < 0.0)


def absolute(x: Value) -> Value:
    """As `abs`, whose result a type checker cannot follow for a `Value`."""
    return _apply(at.ABSOLUTE, x)


def sqrt(x: Value) -> Value:
    return _apply(at.SQUARE_ROOT, x)


def hypot(x: Value, y: Value) -> Value:
    return sqrt(x * x + y * y)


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


def table(x: Value, points: Sequence[float], values: Sequence[float], hold: bool = False) -> Value:
    """Straight lines between rising points, or with `hold` the last point's value. Constant beyond the ends."""
    numbers = Expression(CONSTANT, value=np.array([*points, *values], dtype=float))
    operation = at.HOLD if hold else at.INTERPOLATE
    return Expression(operation, x, numbers) if isinstance(x, Expression) else on_numbers(operation, x, numbers.value)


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


def derivative(formula: Value, variable: Expression) -> Value:
    """The derivative of sums, products, sines and choices of them. Anything else, such as a table, counts as flat."""
    if not isinstance(formula, Expression) or not formula.operands:
        return 1.0 if formula is variable else 0.0
    operation, operands = formula.operation, formula.operands
    slopes = [derivative(operand, variable) for operand in operands] if operation in _SMOOTH else []
    moving = [isinstance(slope, Expression) or slope != 0.0 for slope in slopes]
    if not any(moving):
        return 0.0
    if operation == at.CHOOSE:
        return choose(operands[0], slopes[1], slopes[2])
    if operation == at.SINE:
        return cos(operands[0]) * slopes[0]
    if operation == at.MULTIPLY:
        return total([operands[1 - i] * slopes[i] for i in (0, 1) if moving[i]])
    return slopes[0] + slopes[1] if operation == at.ADD else slopes[0] - slopes[1]


def value_at(formula: Expression, slots: Callable[[int], float]) -> float:
    """One value of a formula on plain numbers, for use while a model is being built."""
    values: dict[Expression, Any] = {}
    for node in reachable([formula]):
        if node.operands:
            values[node] = on_numbers(node.operation, *(values[operand] for operand in node.operands))
        else:
            values[node] = slots(node.slot) if node.operation == SLOT else node.value
    return float(values[formula])
