"""The three force laws. Each is linear in the new speeds within a mode, and rises with its rate.

Spring:    F = k p + d u.
Contact:   with q the penetration beyond the play, F = max(0, min(k q + d u, 2 k q)). It never pulls, and an impact
           makes no jump. Modes: 0 open, +-1 spring and damper, +-2 damper capped.
Friction:  F = clamp(F_last + grip u, -astern, ahead). The grip is so stiff that a stuck row gives by nanometres, and as
           it acts on the change of force it never creeps. A rigid link is friction without bounds. Modes: 0 stuck,
           +-1 sliding. A bound may follow the force in another row, which makes gear losses and the wedge of a thread.

`load_*` adds a law in its present mode to the right-hand side. `judge_*` finds the modes that the solution calls for.
A mode never jumps from one side to the other: it passes through 0, which keeps the iteration from swinging.
"""

from typing import Any

from dynamics.engine import layout as at
from dynamics.engine.jit import routine
from dynamics.engine.lanes import fused, magnitude, never, shift, where


@routine
def _push(m: Any, p: Any, i: int, row: Any, force: Any) -> None:
    m[p[i + 1]] = fused(-row[at.J0], force, m[p[i + 1]])
    m[p[i + 2]] = fused(-row[at.J1], force, m[p[i + 2]])
    if p[i + 3]:
        m[p[i + 3]] = fused(-row[at.J2], force, m[p[i + 3]])


@routine
def _rate(m: Any, p: Any, i: int, row: Any) -> Any:
    rate = fused(row[at.J0], m[p[i + 1]], row[at.J1] * m[p[i + 2]])
    if p[i + 3]:
        rate = fused(row[at.J2], m[p[i + 3]], rate)
    return rate - row[at.BIAS]


@routine
def _larger(a: Any, b: Any) -> Any:
    return where(a > b, a, b)


@routine
def load_springs(m: Any, p: Any) -> None:
    gamma = m[at.GAMMA]
    for i in range(p[at.SPRINGS], p[at.SPRINGS + 1], 4):
        row = shift(m, p[i])
        slope = fused(row[at.STIFFNESS], gamma, row[at.DAMPING])
        offset = fused(row[at.STIFFNESS], row[at.P_KNOWN], -slope * row[at.BIAS])
        row[at.SLOPE], row[at.OFFSET] = slope, offset
        _push(m, p, i, row, offset)


@routine
def load_contacts(m: Any, p: Any, stale: Any) -> Any:
    """Returns for which members the factorised matrix no longer holds."""
    for i in range(p[at.CONTACTS], p[at.CONTACTS + 1], 4):
        row = shift(m, p[i])
        mode = row[at.MODE]
        stiffness = row[at.STIFFNESS] * magnitude(mode)
        slope = fused(stiffness, m[at.GAMMA], where(magnitude(mode) == 1.0, row[at.DAMPING], 0.0))
        depth = row[at.P_KNOWN] - where(mode > 0.0, row[at.HIGH], row[at.LOW])
        offset = fused(stiffness, depth, -slope * row[at.BIAS])
        stale = stale | (slope != row[at.SLOPE])
        row[at.SLOPE], row[at.OFFSET] = slope, offset
        _push(m, p, i, row, offset)
    return stale


@routine
def load_frictions(m: Any, p: Any, lagging: Any, stale: Any) -> Any:
    """Members that are `lagging` take a bound's load from the last step. That problem always has one solution."""
    for i in range(p[at.FRICTIONS], p[at.FRICTIONS + 1], 5):
        row = shift(m, p[i])
        mode = row[at.MODE]
        size = where(mode > 0.0, row[at.AHEAD], row[at.ASTERN])
        peak = where(mode == row[at.WAS], 1.0, row[at.PEAK])
        sliding = mode * peak * size
        if p[i + 4]:
            source = shift(m, p[i + 4])
            load = where(lagging, source[at.HELD], row[at.LOAD])
            drives = row[at.DRIVING] * mode * load >= row[at.EXTRA] - row[at.DRIVEN] * mode * load
            share = magnitude(mode) * peak * where(drives, row[at.DRIVING], -row[at.DRIVEN])
            sliding = sliding + where(drives, 0.0, mode * peak * row[at.EXTRA])
            sliding = sliding + share * where(lagging, load, source[at.OFFSET])
            coupling = where(lagging, 0.0, share * source[at.SLOPE])
            stale = stale | (coupling != row[at.COUPLING])
            row[at.COUPLING] = coupling
        slope = where(mode == 0.0, row[at.GRIP], 0.0)
        offset = where(mode == 0.0, fused(-slope, row[at.BIAS], row[at.HELD]), sliding)
        stale = stale | (slope != row[at.SLOPE])
        row[at.SLOPE], row[at.OFFSET] = slope, offset
        _push(m, p, i, row, offset)
    return stale


@routine
def judge_springs(m: Any, p: Any) -> None:
    gamma = m[at.GAMMA]
    for i in range(p[at.SPRINGS], p[at.SPRINGS + 1], 4):
        row = shift(m, p[i])
        rate = _rate(m, p, i, row)
        deflection = fused(gamma, rate, row[at.P_KNOWN])
        row[at.F] = fused(row[at.STIFFNESS], deflection, row[at.DAMPING] * rate)
        row[at.MODE] = deflection  # a spring has no modes, and so keeps its new deflection here


@routine
def judge_contacts(m: Any, p: Any, one_by_one: bool, changed: Any) -> Any:
    """Returns for which members a mode has changed."""
    for i in range(p[at.CONTACTS], p[at.CONTACTS + 1], 4):
        row = shift(m, p[i])
        mode, rate = row[at.MODE], _rate(m, p, i, row)
        deflection = fused(m[at.GAMMA], rate, row[at.P_KNOWN])
        force = fused(row[at.SLOPE], rate + row[at.BIAS], row[at.OFFSET])
        high = (mode > 0.0) | ((mode == 0.0) & (deflection > row[at.HIGH]))
        side = where(high, 1.0, -1.0)
        spring = row[at.STIFFNESS] * where(high, deflection - row[at.HIGH], row[at.LOW] - deflection)
        damper = side * row[at.DAMPING] * rate
        closed = (mode * force > 0.0) | ((mode == 0.0) & (spring > 0.0) & (spring + damper > 0.0))
        wanted = where(closed, where(damper > spring, side + side, side), 0.0)
        change = (wanted != mode) & never(changed & one_by_one)
        row[at.F], row[at.MODE] = force, where(change, wanted, mode)
        changed = changed | change
    return changed


@routine
def judge_frictions(m: Any, p: Any, lagging: Any, one_by_one: bool, changed: Any) -> Any:
    for i in range(p[at.FRICTIONS], p[at.FRICTIONS + 1], 5):
        row = shift(m, p[i])
        mode, ahead, astern = row[at.MODE], row[at.AHEAD], row[at.ASTERN]
        rate = row[at.RATE] = _rate(m, p, i, row)
        stuck = fused(row[at.GRIP], rate, row[at.HELD])
        sliding, load = row[at.OFFSET], m[at.ZERO]
        if p[i + 4]:
            source = shift(m, p[i + 4])
            load = where(lagging, source[at.HELD], source[at.F])
            ahead = ahead + _larger(row[at.DRIVING] * load, row[at.EXTRA] - row[at.DRIVEN] * load)
            astern = astern + _larger(-row[at.DRIVING] * load, row[at.EXTRA] + row[at.DRIVEN] * load)
            through = row[at.COUPLING] * (source[at.F] - source[at.OFFSET]) / source[at.SLOPE]
            sliding = sliding + where(row[at.COUPLING] == 0.0, 0.0, through)
        ahead = ahead * where(row[at.WAS] > 0.0, 1.0, row[at.PEAK])
        astern = astern * where(row[at.WAS] < 0.0, 1.0, row[at.PEAK])
        force = where(mode == 0.0, stuck, sliding)
        slack = magnitude(force) * 1e-8 + 1e-12  # keeps rounding from flipping a mode to and fro
        forward = (mode >= 0.0) & (stuck > ahead + where(mode == 0.0, slack, -slack))
        backward = (mode <= 0.0) & (-stuck > astern + where(mode == 0.0, slack, -slack))
        wanted = where(forward, 1.0, where(backward, -1.0, 0.0))
        change = wanted != mode
        if p[i + 4]:
            change = change | ((mode != 0.0) & (magnitude(force - where(mode > 0.0, ahead, -astern)) > slack * 100.0))
        change = change & never(changed & one_by_one)
        row[at.F], row[at.MODE] = force, where(change, wanted, mode)
        if p[i + 4]:
            row[at.LOAD] = where(change, load, row[at.LOAD])
        changed = changed | change
    return changed


@routine
def accept_frictions(m: Any, p: Any, kink: Any) -> Any:
    """Returns for which members a row has just stuck, or would be carried past rest by its history."""
    for i in range(p[at.FRICTIONS], p[at.FRICTIONS + 1], 5):
        row = shift(m, p[i])
        mode, rate = row[at.MODE], row[at.RATE]
        kink = kink | ((mode == 0.0) & (row[at.WAS] != 0.0)) | (mode * (rate * 3.0 - row[at.LAST_RATE]) < 0.0)
        row[at.HELD], row[at.WAS], row[at.LAST_RATE] = (row[at.F] + at.TINY) - at.TINY, mode, rate
    return kink


@routine
def extend(values: Any, now: int, known: int, change: int, new: Any, last: Any, earlier: Any) -> None:
    """Take a new value, and work out the part of the next one that its two latest changes give."""
    difference = new - values[now]
    values[known] = fused(last, difference, fused(earlier, values[change], new))
    values[now], values[change] = new, difference


@routine
def accept_deflections(m: Any, p: Any, last: Any, earlier: Any) -> None:
    for i in range(p[at.SPRINGS], p[at.SPRINGS + 1], 4):
        row = shift(m, p[i])
        row[at.HELD] = row[at.F]
        extend(row, at.P, at.P_KNOWN, at.P_CHANGE, row[at.MODE], last, earlier)
    for i in range(p[at.CONTACTS], p[at.CONTACTS + 1], 4):
        row = shift(m, p[i])
        row[at.HELD], deflection = row[at.F], fused(m[at.GAMMA], _rate(m, p, i, row), row[at.P_KNOWN])
        extend(row, at.P, at.P_KNOWN, at.P_CHANGE, deflection, last, earlier)
