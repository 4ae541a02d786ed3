"""The state in which a run begins.

rest:      at a standstill under its weights, loads and preloads, with the drives held. A train that nothing holds up is
           left as it is. Positions count from where the machine rests, unless it rests on a formula of them.
released:  exactly as the file gives it, with every link relaxed.
steady:    as it runs under the inputs of time 0.

A start position holds in each of them, and so does the force of a spring whose two ends have one. The drawing of a
linkage counts as the start position of its bodies.
"""

import numpy as np

from dynamics.engine import layout as at
from dynamics.engine.elements import ForceElement
from dynamics.engine.expression import Expression, value_at
from dynamics.engine.knocks import SLOWEST
from dynamics.engine.model import Array, Model
from dynamics.engine.running_in import JUST_AFTER, run_in
from dynamics.engine.settling import align_speeds, forget, open_joints, settle, slots_of, take_steps


def path_speed(model: Model, element: ForceElement) -> float:
    """The speed at time 0 of the position that an element prescribes."""
    path, instant = 0.0 if element.path is None else element.path, 1e-4 * model.step
    return (model.built.at_time(path, instant) - model.built.at_time(path, 0.0)) / instant


def _rate(element: ForceElement, memory: Array) -> float:
    """J . v"""
    speeds = memory[slots_of([body for body, _ in element.terms], at.V)]
    return float(memory[element.jacobian_slots] @ speeds)


def _force(element: ForceElement, memory: Array) -> float:
    """Of a spring or a contact, from its deflection and its bodies' speeds as they stand."""
    own = memory[element.base : element.base + at.SPRING]
    damper = own[at.DAMPING] * (_rate(element, memory) - own[at.BIAS])
    if element.section == at.SPRINGS:
        return float(own[at.STIFFNESS] * own[at.P] + damper)
    spring = own[at.STIFFNESS] * (own[at.P] - np.clip(own[at.P], own[at.LOW], own[at.HIGH]))
    return float(spring + np.clip(damper, -abs(spring), abs(spring)))


def _at_start(law: Expression, model: Model, memory: Array) -> float:
    """A law at the positions and speeds as they stand, where a step would read it at the extrapolated ones."""
    now = memory.copy()
    forget(model, now)
    now[[at.GAMMA, at.TIME]] = 0.0, JUST_AFTER * model.step
    return value_at(law, now.item)


def prepare(model: Model) -> tuple[Array, Array]:
    """The memory to run from, and the same with the forces of time 0 filled in, for the first row of results."""
    if model.prepared is None:
        memory = model.memory.copy()
        for mechanism in model.trains.mechanisms:
            if mechanism.follows:  # a cam or a crank has placed its driver alone
                open_joints(mechanism, memory)
                align_speeds(mechanism, memory)
        if model.built.preloaded and model.start != "released":
            settle(model, memory)
        for element in model.trains.elements:
            if element.held_speed is not None:
                given = memory[element.terms[0][0].base + at.V]
                memory[element.held_speed.slot] = path_speed(model, element) if model.start == "steady" else given
        if model.start == "steady":
            run_in(model, memory)
        first = memory.copy()
        first[[at.TICK, at.COUNT]] = 0.0, JUST_AFTER
        take_steps(model, first, 1)
        unmoved = slots_of(model.trains.bodies, at.X, at.V) + [state.slot for state in model.built.states]
        elastic = [element for element in model.trains.elements if element.section != at.FRICTIONS]
        unmoved += slots_of(elastic, at.P)
        first[unmoved] = memory[unmoved]
        for element in elastic:
            if memory[element.base + at.F] or element.holds_peak:
                force = memory[element.base + at.F] or _force(element, first)
                first[slots_of([element], at.F, at.LAST_F)] = force
            if element.corrects is not None:
                first[element.base + at.F] = _at_start(element.corrects, model, memory) - first[element.corrects.slot]
        for element in elastic:  # a contact that has settled shut, but starts with a speed, is struck in the first step
            struck = element.section == at.CONTACTS and abs(_rate(element, first)) > SLOWEST
            if struck and model.start != "steady":
                memory[slots_of([element], at.MODE, at.LAST_F)] = 0.0
        last = first.copy()  # what the tape would have given in the step before; a drive held the speed that it finds
        for element in model.trains.elements:
            if element.rigid:
                last[element.base + at.BIAS] = _rate(element, first)
        memory[model.ramped[:, 1]] = last[model.ramped[:, 0]]
        model.prepared = memory, first
    return model.prepared
