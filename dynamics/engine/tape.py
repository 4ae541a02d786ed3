"""The tape: a list of small operations on slots, and the one compiled interpreter that runs it.

Inside the step it runs the parts' own laws and the scenario, and a lane is a member of an ensemble. For channels and
ratings it runs on a block of samples, and a lane is a sample (see `evaluation.py`).
"""

import math
from typing import Any

from dynamics.engine import layout as at
from dynamics.engine.expression import Expression
from dynamics.engine.jit import routine
from dynamics.engine.lanes import floor, fused, magnitude, root, shift, singly, where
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
def _each_lane(m: Any, depth: int, operation: int, result: int, a: int, b: int, c: int) -> None:
    """The operations that have no vector instruction."""
    raw, lanes = singly(m)
    width = lanes * depth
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
def _powers(out: Any, x: Any, y: Any, depth: int) -> None:
    for k in range(depth):
        out[k] = power(x[k], y[k])


@routine
def run_tape(m: Any, p: Any, start: int, stop: int, slot_depth: int | None) -> None:
    """Run the instructions p[start:stop] on the memory `m`, in which each slot is `slot_depth` items long.

    The step passes None, for one item. That is compiled apart, with no inner loops.
    """
    depth = 1 if slot_depth is None else slot_depth
    for i in range(start, stop, 5):
        operation, result, a, b, c = p[i], p[i + 1], p[i + 2], p[i + 3], p[i + 4]
        out, x, y, z = shift(m, result * depth), shift(m, a * depth), shift(m, b * depth), shift(m, c * depth)
        if operation == at.ADD:
            for k in range(depth):
                out[k] = x[k] + y[k]
        elif operation == at.SUBTRACT:
            for k in range(depth):
                out[k] = x[k] - y[k]
        elif operation == at.MULTIPLY:
            for k in range(depth):
                out[k] = x[k] * y[k]
        elif operation == at.DIVIDE:
            for k in range(depth):
                out[k] = x[k] / y[k]
        elif operation == at.MULTIPLY_ADD:
            for k in range(depth):
                out[k] = fused(x[k], y[k], z[k])
        elif operation == at.MINIMUM:
            for k in range(depth):
                out[k] = where(y[k] < x[k], y[k], x[k])
        elif operation == at.MAXIMUM:
            for k in range(depth):
                out[k] = where(y[k] > x[k], y[k], x[k])
        elif operation == at.GREATER:
            for k in range(depth):
                out[k] = where(x[k] > y[k], 1.0, 0.0)
        elif operation == at.CHOOSE:
            for k in range(depth):
                out[k] = where(x[k] != 0.0, y[k], z[k])
        elif operation == at.ABSOLUTE:
            for k in range(depth):
                out[k] = magnitude(x[k])
        elif operation == at.SQUARE_ROOT:
            for k in range(depth):
                out[k] = root(x[k])
        elif operation == at.FLOOR:
            for k in range(depth):
                out[k] = floor(x[k])
        elif operation == at.COPY:
            for k in range(depth):
                out[k] = x[k]
        elif operation == at.KEEP:
            for k in range(depth):
                out[k] = (x[k] + at.TINY) - at.TINY
        elif operation == at.POWER:
            _powers(out, x, y, depth)
        else:
            _each_lane(m, depth, operation, result, a, b, c)
