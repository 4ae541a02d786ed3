"""Brings a machine to rest under its weights and preloads, before a run begins."""

import math
from contextlib import suppress

import numpy as np

from dynamics.engine import layout as at
from dynamics.engine.elements import UNBOUNDED, Body, ForceElement
from dynamics.engine.kinematics import Locked
from dynamics.engine.mechanism import Mechanism
from dynamics.engine.model import Array, Model
from dynamics.engine.oil import pistons
from dynamics.engine.step import advance

# In seconds. They begin short enough to follow each contact as it closes, and end long enough to damp any vibration.
SETTLING_STEPS = np.minimum(1e-4 * 2.0 ** np.arange(22), 1.0)
HELD_MASS = 1e14  # a body that is this many times heavier stays where it is while the machine settles
STILL_FALLING = 1e-5  # m/s or rad/s; a body that is faster after settling has nothing to hold it up
PRESSED = 1e-12  # m or rad; a contact that is less deep than this only touches
FROZEN = 1e12  # a spring that is this many times softer and longer gives a constant force
_NO_SLOTS, _NO_NUMBERS = np.zeros(0, dtype=np.int64), np.zeros(0)


def take_steps(model: Model, memory: Array, steps: int) -> None:
    advance(memory, model.program, steps, 1, _NO_SLOTS, _NO_NUMBERS, _NO_SLOTS, _NO_NUMBERS, 0)


def slots_of(elements: list[Body] | list[ForceElement], *fields: int) -> list[int]:
    return [element.base + field for element in elements for field in fields]


def placed_springs(model: Model, placed: dict[Body, float]) -> list[ForceElement]:
    """The springs and the pressed end stops whose deflections follow from start positions, or from a drawing."""
    drawn = {body for mechanism in model.trains.mechanisms for body in mechanism.bodies.values()}
    return [
        element
        for element in model.trains.elements
        if element.absolute
        and all(body in placed or body in drawn for body, _ in element.terms)
        and (not element.stop or clearance(element, model.memory) < -PRESSED)
    ]


def clearance(element: ForceElement, memory: Array) -> float:
    deflection = memory[element.base + at.P]
    return float(min(deflection - memory[element.base + at.LOW], memory[element.base + at.HIGH] - deflection))


def scale_springs(memory: Array, elements: list[ForceElement], factor: float) -> None:
    """Multiply the deflections by `factor` and keep the forces. With FROZEN the forces no longer follow the motion."""
    memory[slots_of(elements, at.STIFFNESS)] /= factor
    memory[slots_of(elements, at.P, at.P_KNOWN, at.LOW, at.HIGH)] *= factor


def _sinking(model: Model, placed: dict[Body, float]) -> list[Body]:
    """The bodies that rest on a law of their positions. Those cannot count from the rest, and so change to reach it."""
    trains = model.trains
    leads = set()
    for tie in (each for each in trains.elements if each.stands_for and each.stands_for.stiffness and not each.timed):
        lead = trains.lead[tie.terms[0][0]]
        if any(body not in placed for body, _ in tie.terms) and (len(tie.terms) > 1 or not lead.drive):
            leads.add(lead)
    others = {body for body in trains.bodies if body in placed or body.drive or trains.varies(body)}
    others |= {mechanism.driver for mechanism in trains.mechanisms if mechanism.driver}
    return [body for body in trains.bodies if trains.lead[body] in leads and body not in others]


def settle(model: Model, memory: Array) -> None:
    """Find the static equilibrium under weights and preloads, by pseudo-transient continuation.

    Each step of backward Euler starts from a standstill and is longer than the last, so the machine comes to rest where
    a slow loading would leave it. The drives are held by giving them a huge mass. So is a body with a start position
    that only springs join to others.
    """
    trains, trial, placed = model.trains, memory.copy(), model.trains.start_values("position")
    links = [element for element in trains.elements if element.transmits]
    sprung = {body for link in links if link.absolute for body, _ in link.terms if body in placed}
    sprung -= {body for link in links if not link.absolute for body, _ in link.terms}
    sprung -= {body for mechanism in trains.mechanisms for body in mechanism.bodies.values()}
    sprung -= (on_oil := pistons(model.built))
    trial[[body.base + at.MASS for body in trains.bodies if body.drive or body in sprung]] *= HELD_MASS
    trial[[at.COUNT, at.TICK]] = -1.0, 0.0
    sinking = _sinking(model, placed)
    stops = [element for element in trains.elements if element.stop and element.terms[0][0] not in sinking]
    free = [stop for stop in stops if clearance(stop, memory) > 0.0]
    for stop in stops:  # only a side that touches can hold it
        own = trial[stop.base : stop.base + at.CONTACT]
        own[at.LOW] = own[at.LOW] if own[at.P] <= own[at.LOW] else -UNBOUNDED
        own[at.HIGH] = own[at.HIGH] if own[at.P] >= own[at.HIGH] else UNBOUNDED
    for pin in (element for element in trains.elements if element.seats):
        trial[pin.base + at.HIGH], trial[slots_of(list(pin.seats), at.STIFFNESS)] = (
            UNBOUNDED,
            memory[pin.base + at.STIFFNESS],
        )
    frozen = placed_springs(model, placed)
    scale_springs(trial, frozen, FROZEN)
    # Positions count from where the machine rests, so a load that follows one is read at the start position.
    looped = {body for element in trains.elements if element.closure is not None for body, _ in element.terms}
    kept = slots_of([body for body in trains.bodies if body not in looped and body not in sinking], at.X, at.X_KNOWN)
    kept += [state.slot for state in model.built.states]
    speeds = slots_of(trains.bodies, at.V, at.V_KNOWN, at.V_CHANGE)
    for step in SETTLING_STEPS:
        trial[speeds], trial[[at.STEP, at.GAMMA]], trial[kept] = 0.0, step, memory[kept]
        trial[at.HISTORY] = -1.0  # so that the step after it has none either
        take_steps(model, trial, 1)
    # A piston that sinks into its oil still starts at the stop, since its position counts from where it rests.
    free += [e for e in trains.elements if e.stop and e.terms[0][0] in on_oil and clearance(e, trial) > 0.0]
    falling = {trains.lead[body] for body in trains.bodies if not abs(trial[body.base + at.V]) < STILL_FALLING}
    sunk = slots_of([body for body in sinking if trains.lead[body] not in falling], at.X, at.X_KNOWN)
    memory[sunk] = trial[sunk]
    for element in trains.elements:
        if element not in free and element not in frozen and trains.lead[element.terms[0][0]] not in falling:
            fields = (
                (at.F, at.LAST_F) if element.section == at.FRICTIONS else (at.F, at.LAST_F, at.MODE, at.P, at.P_KNOWN)
            )
            memory[slots_of([element], *fields)] = trial[slots_of([element], *fields)]
            last = element.terms[-1][0]
            if element.closure is not None and last.position is None:  # its deflection lies in the positions
                memory[slots_of([last], at.X, at.X_KNOWN)] -= trial[element.base + at.P]
    for mechanism in trains.mechanisms:
        if mechanism.driver and trains.lead[mechanism.driver] not in falling:
            _seat(mechanism, model, memory)


def _seat(mechanism: Mechanism, model: Model, memory: Array) -> None:
    """Move a settled linkage by what its joints give under their forces, and by their play."""
    rows = [mechanism.rows.get(constraint) for constraint in mechanism.kinematics.constraints]
    for pin in (element for element in model.trains.elements if element.seats and element.seats[0] in rows):
        seats, own = list(pin.seats), memory[pin.base : pin.base + at.CONTACT]
        forces = memory[slots_of(seats, at.F)]
        if force := math.hypot(*forces):
            own[[at.F, at.LAST_F]], own[at.MODE] = force, 1.0
        own[[at.P, at.P_KNOWN]] = own[at.HIGH] + force / own[at.STIFFNESS] if force else 0.0
        memory[slots_of(seats, at.P)] = forces * own[at.P] / (force or 1.0)
        memory[slots_of(seats, at.F, at.LAST_F)] = 0.0
    open_joints(mechanism, memory)


def open_joints(mechanism: Mechanism, memory: Array) -> None:
    """Move a linkage, with its driver held, so that the gap of each joint is its deflection."""
    rows = [mechanism.rows.get(constraint) for constraint in mechanism.kinematics.constraints]
    gaps = np.array([memory[row.base + at.P] if row and not row.rigid else 0.0 for row in rows])
    if (gaps.any() or mechanism.follows) and mechanism.driver:
        pose, held = mechanism.pose(lambda body: memory[body.base + at.X]), mechanism.driver
        with suppress(Locked):  # at a dead point the first steps take up the gaps
            pose = mechanism.kinematics.move(pose, {held.name: memory[held.base + at.X]}, gaps)
        for body, position in mechanism.by_body(pose).items():
            memory[slots_of([body], at.X, at.X_KNOWN)] = position


def align_speeds(mechanism: Mechanism, memory: Array) -> None:
    """Give a linkage the speeds that follow from its driver's in its present pose, if it has one degree of freedom."""
    kinematics, driver, pose = mechanism.kinematics, mechanism.driver, mechanism.pose(lambda b: memory[b.base + at.X])
    if driver and (speed := memory[driver.base + at.V]) and kinematics.motions(pose).shape[1] == 1:
        for body, value in mechanism.by_body(kinematics.speeds(pose, {driver.name: speed})[0]).items():
            memory[slots_of([body], at.V, at.V_KNOWN)] = value


def forget(model: Model, memory: Array) -> None:
    """Drop the history, so that the next step is one of backward Euler."""
    elastic = [element for element in model.trains.elements if element.section != at.FRICTIONS]
    now = slots_of(model.trains.bodies, at.X, at.V) + slots_of(elastic, at.P)
    memory[slots_of(model.trains.bodies, at.X_KNOWN, at.V_KNOWN) + slots_of(elastic, at.P_KNOWN)] = memory[now]
    memory[slots_of(model.trains.bodies, at.V_CHANGE)] = 0.0
    memory[[at.GAMMA, at.HISTORY]] = model.step, 0.0
