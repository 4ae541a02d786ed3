"""The step: a backward differentiation formula (BDF) at velocity level, with an active set for contacts and friction.

    mass (v - v_known) / gamma = force - sum of J F(J . v),    x = x_known + gamma v
    known = now + 0.5 (last change) - 0.1 (the change before),    gamma = 0.6 step

J is the Jacobian of a force element, and F its force. Within one set of modes F = offset + slope (J . v), so each
iteration solves one linear system for the new speeds:

    (mass / gamma + sum of slope J^T J) v = mass v_known / gamma + force - sum of J offset

The formula is the mean of BDF2 and BDF3. Like BDF2 it is of second order, is stable at any step, and damps what it
cannot resolve, but its error is half as large. A run begins with one step of backward Euler and one of BDF2. It begins
that way again whenever friction sticks, because a history that spans the kink in the speed would give a spike of force.

The factorised matrix is kept until a mode or a Jacobian changes.
"""

from typing import Any

from dynamics.engine import force_laws as laws
from dynamics.engine import layout as at
from dynamics.engine.jit import kernel, routine
from dynamics.engine.lanes import fused, magnitude, never, pointer, shift, singly, some, where
from dynamics.engine.sparse import factorise, solve
from dynamics.engine.tape import run_tape

# A self-locking thread can leave the implicit problem with no solution. So if the modes have not converged after
# LAG_AFTER iterations, friction takes its loads from the last step. After SINGLY_AFTER iterations only one mode changes
# at a time, which breaks a cycle.
LAG_AFTER, SINGLY_AFTER, MOST_ITERATIONS = 10, 20, 120


@routine
def _watch(m: Any, p: Any, stale: Any) -> Any:
    """Adds to `stale` the members for which the tape has changed a mass, a stiffness, a damping or a Jacobian."""
    for i in range(p[at.WATCHED], p[at.WATCHED + 1], 2):
        stale = stale | (m[p[i]] != m[p[i + 1]])
        m[p[i + 1]] = m[p[i]]
    return stale


@routine
def _assemble_bodies(m: Any, p: Any) -> None:
    per_gamma = 1.0 / m[at.GAMMA]
    for i in range(p[at.BODIES], p[at.BODIES + 1]):
        body = shift(m, p[i])
        body[at.UNKNOWN] = fused(body[at.MASS] * per_gamma, body[at.V_KNOWN], body[at.FORCE])


@routine
def _accept_bodies(m: Any, p: Any, last: Any, earlier: Any) -> Any:
    """Returns the sum of the speeds' sizes."""
    gamma, total = m[at.GAMMA], m[at.ZERO]
    per_gamma = 1.0 / gamma
    for i in range(p[at.BODIES], p[at.BODIES + 1]):
        body = shift(m, p[i])
        speed = (body[at.UNKNOWN] + at.TINY) - at.TINY
        position = fused(gamma, speed, body[at.X_KNOWN])
        body[at.ACCELERATION] = (speed - body[at.V_KNOWN]) * per_gamma
        laws.extend(body, at.X, at.X_KNOWN, at.X_CHANGE, position, last, earlier)
        laws.extend(body, at.V, at.V_KNOWN, at.V_CHANGE, speed, last, earlier)
        total = total + magnitude(speed)
    return total


@routine
def _step(m: Any, p: Any, stale: Any) -> Any:
    """`stale`, taken and returned, says for which members the matrix must be factorised anew."""
    nobody = m[at.ZERO] != 0.0
    m[at.COUNT] = m[at.COUNT] + m[at.TICK]
    m[at.TIME] = m[at.COUNT] * m[at.STEP]
    run_tape(m, p, p[at.TAPE], p[at.TAPE + 1], None)
    stale = _watch(m, p, stale)
    lagging = changed = nobody
    for iteration in range(MOST_ITERATIONS):
        _assemble_bodies(m, p)
        laws.assemble_springs(m, p)
        stale = laws.assemble_contacts(m, p, stale)
        stale = laws.assemble_frictions(m, p, lagging, stale)
        if some(stale):
            factorise(m, p)
            stale = nobody
        solve(m, p)
        laws.update_springs(m, p)
        changed = laws.update_contacts(m, p, iteration >= SINGLY_AFTER, nobody)
        changed = laws.update_frictions(m, p, lagging, iteration >= SINGLY_AFTER, changed)
        if not some(changed):
            break
        if iteration == LAG_AFTER:
            lagging = changed
    m[at.UNCONVERGED] = m[at.UNCONVERGED] + where(changed, 1.0, 0.0)
    history = where(laws.accept_frictions(m, p, nobody), 0.0, where(m[at.HISTORY] < 2.0, m[at.HISTORY] + 1.0, 2.0))
    last, earlier = where(history == 2.0, 0.5, history * (1 / 3)), where(history == 2.0, -0.1, 0.0)
    laws.accept_deflections(m, p, last, earlier)
    diverged = never(_accept_bodies(m, p, last, earlier) < at.FASTEST) & (m[at.FAILED] == 0.0)
    m[at.FAILED] = where(diverged, m[at.COUNT] + 1.0, m[at.FAILED])
    gamma = m[at.STEP] * (1.0 - last - earlier)
    stale, m[at.GAMMA], m[at.HISTORY] = gamma != m[at.GAMMA], gamma, history
    return stale


@kernel
def advance(
    memory: Any, program: Any, steps: int, every: int, fed: Any, inputs: Any, kept: Any, record: Any, length: int
) -> None:
    """Take `steps` steps, or stop once every member has diverged.

    Before each step the slots `fed` get their next values from `inputs`. After each `every` steps the slots `kept` are
    added to `record`, which has `length` places for each slot and member.
    """
    m, p, source, target = pointer(memory), pointer(program), pointer(inputs), pointer(record)
    raw, width = singly(m)
    fed_slots, kept_slots = pointer(fed), pointer(kept)
    stale, due = m[at.ZERO] == 0.0, every
    for _ in range(steps):
        for i in range(fed.size):
            m[fed_slots[i]] = source[i]
        source = shift(source, fed.size)
        stale = _step(m, p, stale)
        due -= 1
        if due == 0:
            for i in range(kept.size):
                for lane in range(width):
                    target[(i * width + lane) * length] = raw[kept_slots[i] * width + lane]
            target, due = shift(target, 1), every
        if not some(m[at.FAILED] == 0.0):
            break
