"""The compiled loops: play a tape of signals on a block, sum the gauges, and count rainflow cycles.

Every sum runs in the order of the samples and carries its state, so no result depends on where the blocks were cut.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from dynamics.engine.jit import kernel, routine
from dynamics.ratings.context import KNEE_CYCLES
from dynamics.ratings.signals import ABS, CLIP, HYPOT, INPUT, LARGER, POWER, PRODUCT, QUOTIENT, ROOT, SUM

CHUNK = 128  # samples that pass through the tape together, and stay in the cache
GROUP = 4  # gauges summed in one loop, to hide the latency of an addition
LAST_TIME, ELAPSED, NEXT_MARK, MARK_EVERY, LONGEST_GAP = range(5)  # the clock
DEPTH, CLOSED, ENDURANCE, STRENGTH, SLOPE, STACK = range(6)  # a rainflow counter's row; its residue starts at STACK
_WHOLE = 1.5 * 2.0**52  # adding it rounds to a whole number, which is left in the low bits


def _type_recast(context: Any, value: Any) -> Any:
    """The bits of a float as an integer, or the reverse."""
    result = types.int64 if value == types.float64 else types.float64
    return result(value), lambda target, builder, _, args: builder.bitcast(args[0], target.get_value_type(result))


_recast: Any = intrinsic(_type_recast)


@routine
def _power(x: float, exponent: float) -> float:
    """x ** exponent to about 1e-9. Unlike the library's, it compiles to vector instructions."""
    shifted = _recast(max(x, 1e-300)) + (0x3FF0000000000000 - 0x3FE6A09E667F3BCD)
    mantissa = _recast((shifted & 0x000FFFFFFFFFFFFF) + 0x3FE6A09E667F3BCD)  # from sqrt(1/2) to sqrt(2)
    twos = _recast((shifted >> 52) | 0x4330000000000000) - (2.0**52 + 1023)
    s = (mantissa - 1) / (mantissa + 1)
    q = s * s
    qq = q * q
    log = 2 * s * ((1 + q * (1 / 3)) + qq * ((1 / 5 + q * (1 / 7)) + qq * (1 / 9 + q * (1 / 11))))
    y = min(max(exponent * (twos + log * 1.4426950408889634), -300.0), 300.0)
    rounded = y + _WHOLE
    r = (y - (rounded - _WHOLE)) * 0.6931471805599453
    rr = r * r
    high = (1 / 24 + r * (1 / 120)) + rr * (1 / 720 + r * (1 / 5040) + rr * (1 / 40320))
    series = (1 + r) + rr * ((1 / 2 + r * (1 / 6)) + rr * high)
    return series * _recast((_recast(rounded) + 1023) << 52) if x > 0 else 0.0


@routine
def _play(codes: Any, constants: Any, block: Any, start: int, n: int, work: Any) -> None:
    for step in range(len(codes)):
        op, a, b, c = codes[step, 0], constants[step, 0], constants[step, 1], constants[step, 2]
        out = work[step]
        if op == INPUT:
            if codes[step, 1] < 0:
                for i in range(n):
                    out[i] = c
            else:
                source = block[codes[step, 1], start:]
                for i in range(n):
                    out[i] = source[i] if 1e-25 < abs(source[i]) < 1e25 else 0.0  # no NaN, and no slow denormals
            continue
        x, y, z = work[codes[step, 1]], work[codes[step, 2]], work[codes[step, 3]]
        if op == SUM:
            for i in range(n):
                out[i] = a * x[i] + b * y[i] + c
        elif op == PRODUCT:
            for i in range(n):
                out[i] = x[i] * y[i]
        elif op == QUOTIENT:
            for i in range(n):
                out[i] = x[i] / y[i]
        elif op == ABS:
            for i in range(n):
                out[i] = abs(x[i])
        elif op == ROOT:
            for i in range(n):
                out[i] = np.sqrt(x[i])
        elif op == HYPOT:
            for i in range(n):
                out[i] = np.sqrt(a * x[i] * x[i] + b * y[i] * y[i])
        elif op == LARGER:
            for i in range(n):
                out[i] = a * x[i] if a * x[i] > b * y[i] else b * y[i]
        elif op == CLIP:
            for i in range(n):
                raised = x[i] if x[i] > a else a
                out[i] = raised if raised < b else b
        elif op == POWER:
            for i in range(n):
                out[i] = _power(x[i], a)
        else:
            for i in range(n):
                above, otherwise = a * x[i], b * y[i]
                out[i] = above if z[i] > c else otherwise


@routine
def _sum_gauges(work: Any, gauges: Any, spans: Any, n: int, totals: Any, peaks: Any) -> None:
    for g in range(0, len(gauges), GROUP):
        w, x, y, z = work[gauges[g]], work[gauges[g + 1]], work[gauges[g + 2]], work[gauges[g + 3]]
        sw, sx, sy, sz = totals[g], totals[g + 1], totals[g + 2], totals[g + 3]
        pw, px, py, pz = peaks[g], peaks[g + 1], peaks[g + 2], peaks[g + 3]
        for i in range(n):
            sw, sx, sy, sz = sw + w[i] * spans[i], sx + x[i] * spans[i], sy + y[i] * spans[i], sz + z[i] * spans[i]
            pw, px = pw if pw > w[i] else w[i], px if px > x[i] else x[i]
            py, pz = py if py > y[i] else y[i], pz if pz > z[i] else z[i]
        totals[g], totals[g + 1], totals[g + 2], totals[g + 3] = sw, sx, sy, sz
        peaks[g], peaks[g + 1], peaks[g + 2], peaks[g + 3] = pw, px, py, pz


@routine
def _cycle_damage(counter: Any, first: float, second: float) -> float:
    """Miner's share of one cycle: Goodman's line for the mean, and Haibach's flatter slope below the knee."""
    relief = max(1 - abs(first + second) / 2 / counter[STRENGTH], 0.1)
    ratio = abs(first - second) / 2 / relief / counter[ENDURANCE]
    if ratio < 1e-6:
        return 0.0
    return ratio ** int(counter[SLOPE] if ratio > 1 else 2 * counter[SLOPE] - 1) / KNEE_CYCLES


@routine
def _rainflow(values: Any, n: int, counter: Any, cycles: Any) -> int:
    """The four-point rule. The residue ends with the latest sample. Closed cycles fill `cycles`, if it has room."""
    stack, depth, found = counter[STACK:], int(counter[DEPTH]), 0
    for i in range(n):
        value = values[i]
        if depth and value == stack[depth - 1]:
            continue
        if depth < 2 or (value > stack[depth - 1]) != (stack[depth - 1] > stack[depth - 2]):
            depth += 1
        while depth >= 4:
            a, b, c = stack[depth - 4], stack[depth - 3], stack[depth - 2]
            if not ((value <= b and c <= a) if c > b else (value >= b and c >= a)):
                break
            counter[CLOSED] += _cycle_damage(counter, b, c)
            if found < len(cycles):
                cycles[found, 0], cycles[found, 1] = b, c
                found += 1
            depth -= 2
        stack[depth - 1] = value
    counter[DEPTH] = depth
    return found


@kernel
def count_cycles(values: Any, counter: Any, cycles: Any) -> int:
    """Feed one counter, and list the two turning points of each cycle that closes. Returns how many did."""
    return _rainflow(values, len(values), counter, cycles)


@kernel
def fatigue_damage(counter: Any) -> float:
    """The damage of the closed cycles, and of the residue as half cycles."""
    damage = counter[CLOSED]
    for i in range(STACK + 1, STACK + int(counter[DEPTH])):
        damage += _cycle_damage(counter, counter[i - 1], counter[i]) / 2
    return damage


@kernel
def count_block(
    codes: Any, constants: Any, gauges: Any, stresses: Any, shown: Any,
    block: Any, clock: Any, sums: Any, counters: Any, loads: Any, marks: Any,
) -> tuple[int, int]:  # fmt: skip
    """Play the tape on `block`, whose last row is the time. Returns the marks written and the deepest residue.

    `sums` holds each gauge's integral and its peak. `loads` gets the steps `shown`, if it has rows. A row of `marks`
    gets the integrals and the time counted whenever the clock passes its next mark.
    """
    time, size = block[-1], block.shape[1]
    work = np.empty((len(codes) + 1, min(size, CHUNK)))
    spans, start, marked, deepest = work[-1], 0, 0, 0
    while start < size:
        n, last, elapsed = 0, clock[LAST_TIME], clock[ELAPSED]
        most, gap, mark = min(CHUNK, size - start), clock[LONGEST_GAP], clock[NEXT_MARK]
        while n < most and (elapsed < mark or not n):
            span = time[start + n] - last
            spans[n] = span if 0 < span <= gap else 0.0
            last, elapsed, n = time[start + n], elapsed + spans[n], n + 1
        clock[LAST_TIME], clock[ELAPSED] = last, elapsed
        _play(codes, constants, block, start, n, work)
        _sum_gauges(work, gauges, spans, n, sums[0], sums[1])
        for k in range(len(stresses)):
            _rainflow(work[stresses[k]], n, counters[k], work[:0])
            deepest = max(deepest, int(counters[k, DEPTH]))
        for k in range(len(loads)):
            for i in range(n):
                loads[k, start + i] = work[shown[k], i]
        if elapsed >= mark and marked < len(marks):
            for g in range(len(gauges)):
                marks[marked, g] = sums[0, g]
            marks[marked, -1] = elapsed
            clock[NEXT_MARK] = elapsed + clock[MARK_EVERY]
            marked += 1
        start += n
    return marked, deepest
