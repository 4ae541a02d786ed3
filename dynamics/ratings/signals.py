"""Records arithmetic on channels as a tape, which one compiled loop then plays on every block.

A formula is written once. Given numbers it gives a number, as in `twin bearing`; given a `Signal` it adds its steps to
the tape. Sums and constant factors are folded as they come, and a step that is on the tape already is used again.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

INPUT, SUM, PRODUCT, QUOTIENT, ABS, ROOT, HYPOT, LARGER, CLIP, POWER, CHOOSE = range(11)
_OPERANDS = {INPUT: 0, SUM: 2, PRODUCT: 2, QUOTIENT: 2, HYPOT: 2, LARGER: 2, CHOOSE: 3}  # the others have one


class Tape:
    """Steps of the form (operation, x, y, z, a, b, c): x, y and z name earlier steps, and a, b and c are constants."""

    def __init__(self) -> None:
        self.steps: dict[tuple[Any, ...], int] = {}
        self.channels: list[str] = []

    def channel(self, name: str) -> Signal:
        if name not in self.channels:
            self.channels.append(name)
        return self.add(INPUT, self.channels.index(name))

    def add(self, op: int, x: int = 0, y: int = 0, z: int = 0, a: float = 0, b: float = 0, c: float = 0) -> Signal:
        return Signal(self, {self.steps.setdefault((op, x, y, z, a, b, c), len(self.steps)): 1.0})

    def place(self, value: Value) -> int:
        """The step that holds `value`."""
        if not isinstance(value, Signal):
            return self.place(self.add(INPUT, -1, c=float(value)))
        (x, a), *rest = sorted(value.terms.items())
        c = value.constant
        if not rest and (a, c) != (1, 0):
            rest = [(x, 0.0)]
        for y, b in rest:
            x, a, c = self.place(self.add(SUM, x, y, a=a, b=b, c=c)), 1.0, 0.0
        return x

    def pruned(self, wanted: Iterable[int]) -> tuple[list[tuple[Any, ...]], list[str], dict[int, int]]:
        """Just the steps and channels that the wanted steps need, and each kept step's new place."""
        steps, needed = list(self.steps), set(wanted)
        for place in reversed(range(len(steps))):
            if place in needed:
                needed.update(steps[place][1 : 1 + _OPERANDS.get(steps[place][0], 1)])
        moved = {old: new for new, old in enumerate(sorted(needed))}
        kept, channels = [], []
        for op, x, y, z, *constants in (steps[old] for old in moved):
            if op == INPUT and x >= 0:
                channels.append(self.channels[x])
            first = moved[x] if op != INPUT else len(channels) - 1 if x >= 0 else -1
            kept.append((op, first, moved.get(y, 0), moved.get(z, 0), *constants))
        return kept, channels, moved

    def scaled(self, value: Value) -> tuple[int, float]:
        """A step and the positive factor on it that give `value`, so that multiples of one signal share their work."""
        if isinstance(value, Signal) and len(value.terms) == 1 and not value.constant:
            ((step, factor),) = value.terms.items()
            return self.place(Signal(self, {step: math.copysign(1.0, factor)})), abs(factor)
        return self.place(value), 1.0


class Signal:
    """A value that changes with time: a constant plus a weighted sum of steps of a tape."""

    __array_ufunc__ = None  # so that a NumPy number on the left defers to us

    def __init__(self, tape: Tape, terms: dict[int, float], constant: float = 0.0) -> None:
        self.tape, self.terms, self.constant = tape, terms, constant

    def __add__(self, other: Value) -> Value:
        if not isinstance(other, Signal):
            return Signal(self.tape, self.terms, self.constant + other)
        terms = {step: self.terms.get(step, 0.0) + other.terms.get(step, 0.0) for step in self.terms | other.terms}
        terms = {step: weight for step, weight in terms.items() if weight}
        return Signal(self.tape, terms, self.constant + other.constant) if terms else self.constant + other.constant

    def __mul__(self, other: Value) -> Value:
        if isinstance(other, Signal):
            (x, a), (y, b) = self.tape.scaled(self), self.tape.scaled(other)
            return self.tape.add(PRODUCT, x, y) * (a * b)
        terms = {step: weight * other for step, weight in self.terms.items()}
        return Signal(self.tape, terms, self.constant * other) if other else 0.0

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Value:
        return self * -1.0

    def __sub__(self, other: Value) -> Value:
        return self + -other

    def __rsub__(self, other: float) -> Value:
        return -self + other

    def __truediv__(self, other: Value) -> Value:
        if isinstance(other, Signal):
            return self.tape.add(QUOTIENT, self.tape.place(self), self.tape.place(other))
        return self * (1 / other)

    def __rtruediv__(self, other: float) -> Value:
        return self.tape.add(QUOTIENT, self.tape.place(1.0), self.tape.place(self)) * other

    def __abs__(self) -> Value:
        flipped: Any = -self if self.terms[min(self.terms)] < 0 else self
        step, factor = self.tape.scaled(flipped)
        positive = list(self.tape.steps)[step][0] in (ABS, ROOT, HYPOT, POWER)
        return (Signal(self.tape, {step: 1.0}) if positive else self.tape.add(ABS, step)) * factor

    def __pow__(self, exponent: float) -> Value:
        """Unless the exponent is a small whole number, the signal must not be negative."""
        if exponent in range(1, 16):
            return self if exponent == 1 else self ** (exponent // 2) * self ** (exponent - exponent // 2)
        step, factor = self.tape.scaled(self)
        raised = self.tape.add(ROOT, step) if exponent == 0.5 else self.tape.add(POWER, step, a=exponent)
        return raised * factor**exponent


# A number or a Signal. It is Any because a formula that is given numbers must be known to return one.
Value: TypeAlias = Any


def is_zero(value: Value) -> bool:
    return not isinstance(value, Signal) and value == 0


def _tape(*values: Value) -> Tape | None:
    return next((value.tape for value in values if isinstance(value, Signal)), None)


def hypot(x: Value, y: Value) -> Value:
    if is_zero(x) or is_zero(y):
        return abs(x + y)
    tape = _tape(x, y)
    if not tape:
        return math.hypot(x, y)
    (first, a), (second, b) = tape.scaled(x), tape.scaled(y)
    return abs(x) * math.hypot(1, b / a) if first == second else tape.add(HYPOT, first, second, a=a * a, b=b * b)


def clip(x: Value, least: float = -math.inf, most: float = math.inf) -> Value:
    if not isinstance(x, Signal):
        return min(max(x, least), most)
    step, factor = x.tape.scaled(x)
    return x.tape.add(CLIP, step, a=least / factor, b=most / factor) * factor


def larger(x: Value, y: Value) -> Value:
    if not isinstance(y, Signal):
        return clip(x, y)
    if not isinstance(x, Signal):
        return clip(y, x)
    (first, a), (second, b) = x.tape.scaled(x), x.tape.scaled(y)
    return x.tape.add(LARGER, first, second, a=a, b=b)


def choose(test: Value, above: Value, otherwise: Value) -> Value:
    """`above` where `test` is above zero."""
    if not isinstance(test, Signal):
        return above if test > 0 else otherwise
    tape = test.tape
    (first, a), (second, b), (third, factor) = map(tape.scaled, (above, otherwise, test - test.constant))
    return tape.add(CHOOSE, first, second, third, a, b, -test.constant / factor)


def interpolate(x: Value, knots: Sequence[float], values: Sequence[float]) -> Value:
    """Straight lines through the points, and level beyond the first and the last."""
    total = values[0]
    for (left, low), (right, high) in pairwise(zip(knots, values, strict=True)):
        total = total + (clip(x, left, right) - left) * ((high - low) / (right - left))
    return total
