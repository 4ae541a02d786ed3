"""An ensemble whose members' parameters change while it runs, as the live twin needs.

Building a model takes milliseconds, which is too long to do in each window of data. But a model's numbers are nearly
linear in a load or a friction, so they are found from a few models that are built once:

    memory = base + sum over the parameters of slope * change
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dynamics.engine import layout as at
from dynamics.engine.evaluation import Array, Formulas
from dynamics.engine.expression import CONSTANT, Expression, as_expression, value_at
from dynamics.engine.guard import tripped
from dynamics.engine.jit import kernel
from dynamics.engine.kinematics import Locked
from dynamics.engine.lanes import aligned
from dynamics.engine.model import Model
from dynamics.engine.simulator import Simulator
from dynamics.engine.step import advance

MEMBERS = at.WIDTH


class ModelFamily:
    """A base model, and for each parameter a model that differs from it by the given change. It holds no state.

    Raises ModelError if a parameter changes the model's shape.
    """

    def __init__(self, base: Model, others: Sequence[Model], changes: Sequence[float]) -> None:
        Simulator([base, *others])  # refuses models that differ in shape
        slopes = np.array([other.memory - base.memory for other in others]).T / changes
        slopes[base.state_slots] = 0.0
        self.model, self.slots = base, np.flatnonzero(slopes.any(axis=1))
        self.base, self.slopes = base.memory[self.slots], np.ascontiguousarray(slopes[self.slots])


class Readout:
    """Groups of channels that a `TunableEnsemble` is to give, and the slots that it must record for them."""

    def __init__(self, model: Model, *groups: Sequence[str]) -> None:
        self.names = groups
        formulas = [[model.channels[name].formula for name in group] for group in groups]
        self.slots = model.slots_for(formula for group in formulas for formula in group)
        self.groups = [Formulas(group, model.is_recorded, self.slots.tolist()) for group in formulas]


@kernel
def _tune(memory: Any, slots: Any, base: Any, slopes: Any, changes: Any) -> None:
    for i in range(len(slots)):
        for member in range(MEMBERS):
            value = base[i]
            for parameter in range(len(changes)):
                value += slopes[i, parameter] * changes[parameter, member]
            memory[slots[i], member] = value


@kernel
def _align(memory: Any, positions: Any, places: Any, spread: Any) -> None:
    for member in range(1, MEMBERS):
        for body in range(len(positions)):
            distance = memory[positions[body], 0] - memory[positions[body], member]
            for i in range(len(places)):
                memory[places[i], member] += spread[i, body] * distance


@kernel
def _glide(memory: Any, speeds: Any, places: Any, spread: Any, seconds: float) -> None:
    for member in range(MEMBERS):
        for body in range(len(speeds)):
            distance = memory[speeds[body], member] * seconds
            for i in range(len(places)):
                memory[places[i], member] += spread[i, body] * distance


class TunableEnsemble:
    """Eight members of a family. It calls the kernel itself, since its runs are too short to pay for a `Block`."""

    def __init__(self, family: ModelFamily) -> None:
        self._family, self._model = family, family.model
        self._memory = Simulator([family.model] * MEMBERS, ()).memory[0]
        self._feed = aligned(0, len(family.model.inputs), MEMBERS)
        self._start = self._memory[family.model.state_slots, :1].copy()
        bodies = np.array([body.base for body in family.model.trains.bodies], np.int64)
        self._x, self._v = bodies + at.X, bodies + at.V
        self._x_known, self._v_known = bodies + at.X_KNOWN, bodies + at.V_KNOWN
        # A body that is moved takes along the deflection of its end stops, which is measured from the frame.
        trains = family.model.trains
        stops = [element for element in trains.elements if element.absolute]
        jacobians = [dict(zip((body for body, _ in stop.terms), stop.ratios, strict=True)) for stop in stops]
        onto_stops = np.array([[row.get(body, 0.0) for body in trains.bodies] for row in jacobians])
        self._spread = np.vstack([np.eye(len(bodies))] * 2 + [onto_stops.reshape(-1, len(bodies))] * 2)
        deflections = [stop.base + field for field in (at.P, at.P_KNOWN) for stop in stops]
        self._places = np.array([*self._x, *self._x_known, *deflections], np.int64)
        # The ropes, whose stiffness follows their length.
        stiffnesses = ((e, e.fields.get(at.STIFFNESS)) for e in trains.elements if e.transmits and len(e.terms) > 1)
        self._ropes = [(e.base, k) for e, k in stiffnesses if isinstance(k, Expression) and k.operation != CONSTANT]

    def tune(self, changes: Array) -> None:
        """Set how far each member is from the base model, by (parameter, member)."""
        _tune(self._memory, self._family.slots, self._family.base, self._family.slopes, changes)

    def advance(
        self, steps: int, inputs: Mapping[str, Array | float], readout: Readout, members: Sequence[int | None]
    ) -> list[Array]:
        """Take steps. Returns each group of the readout by (channel, member, step), for its one member or for all."""
        model, memory = self._model, self._memory
        if steps > len(self._feed):
            self._feed = aligned(steps, *self._feed.shape[1:])
        feed, record = self._feed[:steps], np.empty((len(readout.slots), MEMBERS, steps))
        for column, name in enumerate(model.inputs):
            feed[:, column].T[:] = inputs[name]
        feed = feed.reshape(-1, MEMBERS)
        advance(memory, model.program, steps, 1, model.fed, feed, readout.slots, record.ravel(), steps)
        return [group(record, memory, own) for group, own in zip(readout.groups, members, strict=True)]

    @property
    def diverged(self) -> bool:
        """Whether any member has."""
        return any(self._memory[at.FAILED].tolist())

    @property
    def stop_cause(self) -> str:
        """Why a part has stopped a member, with the remedy. It is empty if none has."""
        model = self._model
        stops = (
            tripped(model.built, own, (own[at.FAILED] - 1) * model.step) for own in self._memory.T if own[at.FAILED]
        )
        return next((stop[1] for stop in stops if stop), "")

    def align(self) -> None:
        """Move every member's bodies to where the first member's are."""
        _align(self._memory, self._x, self._places, self._spread)

    def shift(self, distances: Array) -> None:
        """Move each body by its distance in all the members, with no force."""
        self._memory[self._places] += (self._spread @ distances)[:, None]

    def carry(self, distances: Array, members: slice = slice(None)) -> None:
        """As `shift`, but each linkage follows its driver, and each rope keeps its force.

        The members must be at one place. It takes some milliseconds for each linkage.
        """
        memory, bodies, distances = self._memory[:, members], self._model.trains.bodies, distances.copy()
        for mechanism in self._model.trains.mechanisms:
            kinematics, driver = mechanism.kinematics, mechanism.driver
            own = [bodies.index(mechanism.bodies[name]) for name in kinematics.coordinates]
            distance, distances[own] = distances[bodies.index(driver)] if driver else 0.0, 0.0
            if not (driver and distance):
                continue
            pose = memory[self._x[own], 0]
            gaps = np.array([kinematics.at(pose).gap(constraint) for constraint in kinematics.constraints])
            try:
                moved = kinematics.move(pose, {driver.name: memory[driver.base + at.X, 0] + distance}, gaps)
            except Locked as locked:
                moved = locked.pose
            distances[own] = moved - pose
            ratios = kinematics.speeds(moved, {driver.name: 1.0})[0]
            change = np.outer(ratios, memory[driver.base + at.V]) - memory[self._v[own]]
            memory[self._v[own]] += change
            memory[self._v_known[own]] += change
        before = [value_at(stiffness, memory[:, 0].item) for _, stiffness in self._ropes]
        memory[self._places] += (self._spread @ distances)[:, None]
        for (base, stiffness), was in zip(self._ropes, before, strict=True):
            if was > 0 and (now := value_at(stiffness, memory[:, 0].item)) > 0:
                memory[[base + at.P, base + at.P_KNOWN]] *= was / now

    def glide(self, seconds: float) -> None:
        """Move each body on at its present speed, with no force. In a steady state that is what steps would do."""
        _glide(self._memory, self._v, self._places, self._spread, seconds)

    def turn(self, distances: Array, member: int) -> None:
        """Move one member's bodies, and put the follower of each crank or cam where its driver then holds it."""
        memory, trains = self._memory[:, member], self._model.trains
        cams = [element for element in trains.elements if element.closure is not None]

        def deflections() -> list[float]:
            return [value_at(cam.closure, memory.item) for cam in cams if cam.closure is not None]

        before = deflections()
        self.carry(distances, slice(member, member + 1))
        for cam, was, now in zip(cams, before, deflections(), strict=True):
            follower = cam.terms[-1][0]
            memory[self._places] += self._spread[:, trains.bodies.index(follower)] * (now - was)
            speeds = (memory[b.base + at.V] * value_at(as_expression(ratio), memory.item) for b, ratio in cam.terms)
            memory[[follower.base + at.V, follower.base + at.V_KNOWN]] += sum(speeds)

    def position(self, body: str, member: int) -> float:
        return float(self._memory[self._model.built.bodies[body].base + at.X, member])

    def channel(self, name: str, member: int) -> float:
        """Its value after the last step."""
        return value_at(self._model.channels[name].formula, self._memory[:, member].item)

    def copy_state(self, source: int, target: int) -> None:
        self._memory[self._model.state_slots, target] = self._memory[self._model.state_slots, source]

    def halt(self) -> None:
        """Bring every body to rest at once."""
        self._memory[self._v] = self._memory[self._v_known] = 0.0
        self._memory[self._x_known] = self._memory[self._x]

    def reset(self) -> None:
        self._memory[self._model.state_slots] = self._start

    def save(self) -> bytes:
        return self._memory[self._model.state_slots].astype("<f8").tobytes()

    def restore(self, saved: bytes) -> None:
        self._memory[self._model.state_slots] = np.frombuffer(saved, "<f8").reshape(-1, MEMBERS)
