"""The tape: a list of small operations on slots, and the one compiled interpreter that runs it.

Inside the step it runs the parts' own laws and the scenario, and a lane is a member of an ensemble. For channels and
ratings it runs on a block of samples, and a lane is a sample (see `evaluation.py`).
"""

import math
from typing import Any

from dynamics.engine import layout as at
from dynamics.engine.expression import Expression
from dynamics.engine.jit import routine
from dynamics.engine.lanes import floor, fused, magnitude, root, singly, where
from dynamics.engine.power import power


def instruction(node: Expression, result: int, operands: list[int]) -> list[int]:
    """The five integers of one operation. A table's third operand is its number of points."""
    if node.operation in (at.INTERPOLATE, at.HOLD):
        operands = [*operands, node.operands[1].value.size // 2]
    return [node.operation, result, *operands, 0, 0][:5]


@routine
def _look_up(raw: Any, width: int, start: int, count: int, x: float, linear: bool) -> float:
    """A table of `count` rising arguments followed by their values, held at its ends.

    The slot before it remembers the last place found, which is nearly always the next one too.
    """
    low = int(raw[start - width])
    high = low + 1
    if x < raw[start + low * width] or (high < count and x >= raw[start + high * width]):
        low, high = 0, count
    while high - low > 1:
        middle = (low + high) >> 1
        if raw[start + middle * width] <= x:
            low = middle
        else:
            high = middle
    raw[start - width], left = low, start + low * width
    value = raw[left + count * width]
    if linear and high < count and x > raw[left]:
        value += (raw[left + (count + 1) * width] - value) * (x - raw[left]) / (raw[left + width] - raw[left])
    return value


@routine
def _each_member(m: Any, operation: int, result: int, a: int, b: int, c: int) -> None:
    """The operations that have no vector instruction."""
    raw, width = singly(m)
    for lane in range(width):
        x = raw[a * width + lane]
        if operation == at.SINE:
            x = math.sin(x)
        elif operation == at.EXPONENTIAL:
            x = math.exp(x)
        elif operation <= at.HOLD:
            x = _look_up(raw, width, b * width + lane, c, x, operation == at.INTERPOLATE)
        else:
            cell = (b + (int(math.floor(x)) % c if abs(x) < 1e15 else 0)) * width + lane
            if operation == at.DEPOSIT:
                raw[cell] += raw[result * width + lane]
                continue
            x = raw[cell]
        raw[result * width + lane] = x


@routine
def run_tape(m: Any, p: Any, start: int, stop: int) -> None:
    """Run the instructions p[start:stop] on the memory `m`."""
    for i in range(start, stop, 5):
        operation, result, a, b, c = p[i], p[i + 1], p[i + 2], p[i + 3], p[i + 4]
        x = m[a]
        if operation == at.ADD:
            m[result] = x + m[b]
        elif operation == at.SUBTRACT:
            m[result] = x - m[b]
        elif operation == at.MULTIPLY:
            m[result] = x * m[b]
        elif operation == at.DIVIDE:
            m[result] = x / m[b]
        elif operation == at.MULTIPLY_ADD:
            m[result] = fused(x, m[b], m[c])
        elif operation == at.MINIMUM:
            m[result] = where(m[b] < x, m[b], x)
        elif operation == at.MAXIMUM:
            m[result] = where(m[b] > x, m[b], x)
        elif operation == at.GREATER:
            m[result] = where(x > m[b], 1.0, 0.0)
        elif operation == at.CHOOSE:
            m[result] = where(x != 0.0, m[b], m[c])
        elif operation == at.ABSOLUTE:
            m[result] = magnitude(x)
        elif operation == at.SQUARE_ROOT:
            m[result] = root(x)
        elif operation == at.FLOOR:
            m[result] = floor(x)
        elif operation == at.POWER:
            m[result] = power(x, m[b])
        elif operation == at.COPY:
            m[result] = x
        elif operation == at.KEEP:
            m[result] = (x + at.TINY) - at.TINY
        else:
            _each_member(m, operation, result, a, b, c)
