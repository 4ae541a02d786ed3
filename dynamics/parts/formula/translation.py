"""Turns a formula into the engine's expressions: one for its value, and one that says why it has none.

A division by 0 or a root of a negative number could be hidden by a later comparison, minimum or maximum. So each such
operation is made harmless, and gives the number of its cause beside its value. A choice passes on only the cause of the
side that it takes, and `and` and `or` pass on that of their second side only if it matters.

The expressions do not depend on the parameters' values, so the cases of a sweep can run as one ensemble.
"""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import NamedTuple

from dynamics.engine.elementary import atan, log, tanh
from dynamics.engine.expression import (
    Expression,
    Value,
    as_expression,
    choose,
    cos,
    exp,
    floor,
    maximum,
    minimum,
    sign,
    sin,
    sqrt,
)
from dynamics.parts.formula.syntax import COMPARISONS, Phrase
from dynamics.parts.formula.unit_check import HIGHEST_POWER, Numbers, fixed_number

_ALWAYS_DEFINED: dict[str, Callable[..., Value]] = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "negative": lambda x: -x,
    "<": lambda a, b: a < b,
    ">": lambda a, b: a > b,
    "<=": lambda a, b: 1.0 - (a > b),
    ">=": lambda a, b: 1.0 - (a < b),
    "!=": lambda a, b: (a < b) + (a > b),
    "==": lambda a, b: 1.0 - (a < b) - (a > b),
    "not": lambda x: choose(x, 0.0, 1.0),
    "and": lambda a, b: choose(a, choose(b, 1.0, 0.0), 0.0),
    "or": lambda a, b: choose(a, 1.0, choose(b, 1.0, 0.0)),
    "if": choose,
    "min": lambda *values: reduce(minimum, values),
    "max": lambda *values: reduce(maximum, values),
    "kelvin": lambda x: x,
    "tan": lambda x: sin(x) / cos(x),
    **{"sin": sin, "cos": cos, "atan": atan, "tanh": tanh, "exp": exp, "abs": abs, "sign": sign, "floor": floor},
}
_BLIND = (*COMPARISONS, "min", "max", "clamp", "sign", "tanh", "^", "log", "ln", "log10")  # they would swallow a NaN
_BY_ZERO = 'divides by 0; keep the divisor away from 0, like "max(abs(speed), 1 [rpm])", or choose with if(...)'
_NEGATIVE = 'use "abs(x)" or "max(x, 0)" inside it'


class Translated(NamedTuple):
    """`cause` is 0 where `value` holds."""

    value: Expression
    cause: Value = 0.0


def first_cause(*causes: Value) -> Value:
    given: list[Value] = [cause for cause in causes if isinstance(cause, Expression)]
    return reduce(lambda earlier, later: choose(earlier, earlier, later), given[1:], given[0]) if given else 0.0


def _nonzero(x: Value) -> Value:
    return choose(x, x, 1.0)


class Translator:
    """`names` gives each name's value. `causes` gathers what can go wrong, in words; the first has the number 1."""

    def __init__(self, names: Mapping[str, Value], numbers: Numbers) -> None:
        self._names, self._numbers = names, numbers
        self.causes: list[str] = []
        self.phases: list[Expression] = []  # the angles of its waves

    def unless(self, fine: Value, cause: str) -> Value:
        """The number of a new cause, or 0 where all is fine."""
        self.causes.append(cause)
        return choose(as_expression(fine), 0.0, float(len(self.causes)))

    def translate(self, term: Phrase) -> Translated:
        if term.form == "number":
            return Translated(as_expression(self._numbers[term.word][0]))
        if term.form == "name":
            return Translated(as_expression(math.pi if term.word == "pi" else self._names[term.word]))
        given = [self.translate(operand) for operand in term.operands]
        values, causes = [each.value for each in given], [each.cause for each in given]
        if term.form in ("if", "and", "or") and any(isinstance(cause, Expression) for cause in causes[1:]):
            sides = {"if": causes[1:], "and": [causes[1], 0.0], "or": [0.0, causes[1]]}[term.form]
            causes = [causes[0], choose(values[0], *sides)]
        for operand, value in zip(term.operands, values, strict=True) if term.form in _BLIND else ():
            if any(operand.find("exp")):  # nothing else overflows at the sizes that a machine has
                cause = f"{operand.place}, is not a number, since exp(...) overflows; limit its argument with min(...)"
                causes.append(self.unless(abs(value) > -1.0, cause))
        result, conditions = self._apply(term, values)
        causes += [self.unless(fine, f"{term.place}, {cause}") for fine, cause in conditions]
        return Translated(as_expression(result), first_cause(*causes))

    def _apply(self, term: Phrase, values: list[Expression]) -> tuple[Value, list[tuple[Value, str]]]:
        """The value, and the conditions under which it holds, each with what to say otherwise."""
        form, x, y = term.form, values[0], values[-1]
        if form in ("sin", "cos", "tan"):
            self.phases.append(x)
        if form in _ALWAYS_DEFINED:
            return _ALWAYS_DEFINED[form](*values), []
        if form == "/":
            return x / _nonzero(y), [(y, _BY_ZERO)]
        if form == "mod":
            return x - y * floor(x / _nonzero(y)), [(y, _BY_ZERO)]
        if form == "clamp":
            cause = "has its lower limit above its upper one; write clamp(x, lower, upper)"
            return minimum(maximum(x, values[1]), y), [(1.0 - (values[1] > y), cause)]
        if form == "sqrt":
            return sqrt(abs(x)), [(1.0 - (x < 0.0), f"is the root of a negative number; {_NEGATIVE}")]
        if form == "^":
            return self._power(term, x, y)
        cause = 'is the logarithm of a number that is not above 0; use "max(x, 1e-9)" inside it'
        return log(choose(x > 0.0, x, 1.0)) * (1 / math.log(10) if form == "log10" else 1.0), [(x > 0.0, cause)]

    def _power(self, term: Phrase, base: Expression, exponent: Expression) -> tuple[Value, list[tuple[Value, str]]]:
        fixed = fixed_number(term.operands[1], self._numbers)
        if fixed is not None and fixed.denominator == 1 and abs(fixed) <= HIGHEST_POWER:
            if fixed >= 0:
                return base ** int(fixed), []
            return as_expression(_nonzero(base)) ** int(fixed), [(base, _BY_ZERO)]
        # The engine's own power knows only bases above 0.
        odd = exponent - floor(exponent * 0.5) * 2.0
        value = choose(exponent, abs(base) ** exponent, 1.0) * choose(base < 0.0, choose(odd, -1.0, 1.0), 1.0)
        return value, [
            (
                1.0 - (base < 0.0) * (exponent > floor(exponent)),
                f"is a fractional power of a negative number; {_NEGATIVE}",
            ),
            (choose(exponent < 0.0, base, 1.0), _BY_ZERO),
        ]
