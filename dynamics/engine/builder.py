"""What a part's `join` talks to: it adds bodies, force elements, states and channels, and accounts for energy."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from dynamics.engine import layout as at
from dynamics.engine.elements import UNBOUNDED, Body, Channel, Damper, ForceElement, Ring, State, Terms
from dynamics.engine.expression import (
    CONSTANT,
    Expression,
    Value,
    as_expression,
    choose,
    clamp,
    derivative,
    maximum,
    reachable,
    slot,
    total,
    value_at,
)
from dynamics.engine.mechanism import Mechanism
from dynamics.errors import ModelError

GRAVITY = 9.81  # m/s^2
CORNER = 0.005  # a ramp has a corner where its slope changes by more than this share in a step
CATCHING_UP = 0.01  # the share of its miss that a prescribed body makes up in a step; see `Builder.prescribe`

# Makes an input's formula from the builder, the input's unit and its value before the run.
Signal = Callable[["Builder", str, float], Value]
Account = Literal["supplied", "lost", "stored"]


class Builder:
    """`signals` sets inputs by name; those in `fed` get a value from outside at each step."""

    def __init__(self, signals: Mapping[str, Signal] | None = None, fed: tuple[str, ...] = ()) -> None:
        self.values = [0.0] * at.HEAD
        self.owners = [""] * at.HEAD
        self.part = ""  # the part that is joining
        self.time, self.gamma = slot(at.TIME), slot(at.GAMMA)
        self.step = Expression(CONSTANT)  # gets its value when the model is complete
        self.longest_step = 1.0
        self.preloaded = False  # whether there is anything to settle under
        self.ground = Body("ground", self.allocate(at.BODY), False)
        self.bodies: dict[str, Body] = {}
        self.elements: list[ForceElement] = []
        self.mechanisms: list[Mechanism] = []
        self.states: list[State] = []
        self.rings: list[Ring] = []
        self.channels: dict[str, Channel] = {}
        self.settable: dict[str, float] = {}  # each input's value when nothing sets it
        self.inputs: dict[str, Value] = {}
        self.fed = {name: self.allocate(1) for name in fed}
        self.energy: dict[Account, dict[str, list[Value]]] = defaultdict(lambda: defaultdict(list))
        self.unseen: list[tuple[Account, str, Value]] = []  # the powers of a knock that the ends of its step miss
        self.observers: list[Expression] = []  # formulas of the scenario that read channels
        self.corners: list[Value] = []  # each is 1 in a step that must be taken without a history
        self.parts: dict[str, Any] = {}  # all of the machine's parts, for one that builds on another
        self.running: dict[str, Value] = {}  # whether each motor is powered
        self.wired: dict[str, Value] = {}  # the inputs that a controller sets, unless a scenario or a sensor does
        self.idle: dict[str, Value] = {}  # what an input follows if nothing sets it, as a brake follows its motor
        self.centred_inputs: dict[Expression, Value] = {}  # what `centred` gives for inputs that come from outside
        self.deferred: list[tuple[str, Callable[[], None]]] = []  # what a part does once all the others have joined
        self._signals = signals or {}

    def allocate(self, count: int, value: float = 0.0) -> int:
        self.values += [value] * count
        self.owners += [self.part] * count
        return len(self.values) - count

    def body(
        self, inertia: float, slides: bool, position: float | None = None, speed: float | None = None, inner: str = ""
    ) -> Body:
        """The joining part's body, or with `inner` one inside it that has no channels."""
        body = Body(f"{self.part} {inner}".strip(), self.allocate(at.BODY), slides, position, speed, inertia)
        self.bodies[body.name] = body
        if not inner:
            self.channel("position", body.unit, "Position" if slides else "Angle", body.x)
            self.channel("speed", f"{body.unit}/s", "Speed", body.v)
            self.channel("acceleration", f"{body.unit}/s^2", "Acceleration", body.a)
        return body

    def find(self, name: str, slides: bool | None = None) -> Body:
        """A body by name. `slides` says which kind the part needs."""
        body = self.ground if name == "ground" else self.bodies[name]
        if slides is not None and body is not self.ground and body.slides != slides:
            found, wanted = ("slides", "a shaft or a motor") if body.slides else ("turns", "a sliding mass")
            raise ModelError(f"{name!r} {found}, and this part needs {wanted} there", self.part)
        return body

    def pair(self, first: str, second: str) -> tuple[Body, Body, Body]:
        """Two bodies of one kind, and whichever of them is not the ground."""
        moving = self.find(second if first == "ground" else first)
        return self.find(first), self.find(second, moving.slides), moving

    def push(self, body: Body, force: Value, account: Account = "supplied") -> None:
        """An explicit force: one that is known before the step. It must not be stiff."""
        body.forces.append(force)
        self.preloaded = self.preloaded or account != "supplied"  # a load is there before the run, and a drive is not
        if account == "stored":
            self.book(account, body.x * -force)
        else:
            self.book(account, body.v * force if account == "supplied" else -(body.v * force))

    def pull(self, body: Body, force: Value, slope: Value, account: Account) -> Value:
        """A force that falls steeply with speed, as a motor's does. Returns the force that is really applied.

        It is linearly implicit, and so stable:  applied = force(next_v) - slope * (v - next_v).
        """
        body.forces.append(force)
        applied = force - self.steady([(body, 1.0)], slope, body.next_v).force
        self.book(account, body.v * applied if account == "supplied" else -(body.v * applied))
        return applied

    def steady(self, terms: Terms, slope: Value, expected: Value) -> ForceElement:
        """The implicit part of a stiff force that is otherwise known before the step: slope * (J . v - expected)."""
        return self._element(at.SPRINGS, terms, {at.DAMPING: slope, at.BIAS: expected}, transmits=False)

    def book(self, account: Account, amount: Value) -> None:
        """Enter in the energy balance a power that the joining part supplies or loses, or an energy that it stores."""
        self.energy[account][self.part].append(amount)

    def _element(self, section: int, terms: Terms, fields: dict[int, Value], **options: object) -> ForceElement:
        terms = [(body, ratio) for body, ratio in terms if body is not self.ground]
        if not terms or len({body for body, _ in terms}) < len(terms):
            raise ModelError("it joins a body to itself; name two different bodies", self.part)
        ratios = [1.0 if isinstance(ratio, Expression) else ratio for _, ratio in terms]
        size = {at.SPRINGS: at.SPRING, at.CONTACTS: at.CONTACT, at.FRICTIONS: at.FRICTION}[section]
        self.allocate(max(len(terms) - 2, 0))  # for the Jacobian's further entries
        self.elements.append(element := ForceElement(self.part, section, self.allocate(size), terms, fields, ratios))
        vars(element).update(options)
        return element

    def _drive(self, element: ForceElement, bias: Value | None, account: Account) -> None:
        if bias is not None:
            element.fields[at.BIAS] = bias
            self.book(account, -(element.end_force * bias) if account == "supplied" else element.end_force * bias)
            unseen = element.unseen_force * bias
            self.unseen.append((account, self.part, -unseen if account == "supplied" else unseen))

    def _lose(self, element: ForceElement, power: Value) -> None:
        self.book("lost", power)
        if isinstance(power, Expression):  # an element with no damping loses a plain 0
            self.unseen.append(("lost", self.part, element.unseen_loss))

    def spring(
        self,
        terms: Terms,
        stiffness: Value,
        damping: Value = 0.0,
        bias: Value | None = None,
        creep: Value | None = None,
    ) -> ForceElement:
        """F = stiffness p + damping u, with the deflection p and its rate u.

        `bias` is a speed that a drive imposes. `creep`, in 1/s, lets the deflection relax: u = J . v - creep p.
        """
        element = self._element(at.SPRINGS, terms, {at.STIFFNESS: stiffness, at.DAMPING: damping})
        if creep is None:
            self._drive(element, bias, "supplied")
        else:
            self._drive(element, element.known_deflection * creep, "lost")
        self.book("stored", element.deflection * element.deflection * stiffness * 0.5)
        self._lose(element, element.rate * element.rate * damping)
        return element

    def contact(self, terms: Terms, stiffness: Value, damping: Value, low: float, high: float) -> ForceElement:
        """A spring that is free while its deflection is between `low` and `high`."""
        element = self._element(
            at.CONTACTS, terms, {at.STIFFNESS: stiffness, at.DAMPING: damping, at.LOW: low, at.HIGH: high}
        )
        depth = element.deflection - clamp(element.deflection, low, high)
        self.book("stored", depth * depth * stiffness * 0.5)
        self._lose(element, (element.end_force - depth * stiffness) * element.rate)
        return element

    def rigid(self, terms: Terms, bias: Value | None = None, limit: float = UNBOUNDED) -> ForceElement:
        """A velocity constraint, J . v = bias. It takes whatever force that needs, up to the limit."""
        if isinstance(bias, Expression) and any(node.operation == at.INTERPOLATE for node in reachable([bias])):
            self._mark_corners(bias)
        elif isinstance(bias, Expression):
            self._mark_edges(bias)
        return self._rigid(terms, bias, limit)

    def _mark_corners(self, speed: Expression) -> None:
        """The step's history would overshoot the acceleration by two thirds at each corner of an imposed ramp."""
        last, change = self.state(self.at_time(speed, 0.0)), self.state()
        last.next, change.next = speed, speed - last
        self.corners.append(abs(change.next - change) > abs(change) * CORNER + abs(speed) * 1e-9)

    def _mark_edges(self, speed: Expression) -> None:
        """A wave has such a corner where it starts or ends. The two steps after each are taken without a history."""
        for node in reachable([speed]):
            if node.operation == at.GREATER and node.operands[0] is self.time:
                edge = node.operands[1]
                if edge.operation == CONSTANT and edge.value > 0.0:
                    self.corners.append(node * (self.time - edge < self.step * 2.0))

    def _rigid(self, terms: Terms, bias: Value | None, limit: float) -> ForceElement:
        element = self._element(
            at.FRICTIONS, terms, {at.FORWARD_LIMIT: limit, at.REVERSE_LIMIT: limit, at.PEAK: 1.0}, rigid=True
        )
        self._drive(element, bias, "supplied")
        if limit < UNBOUNDED:
            self._lose(element, element.end_force * element.rate)
        return element

    def prescribe(self, body: Body, position: Value) -> ForceElement:
        """Make a body follow a position, which is also where it starts unless it has a start position of its own.

        Its speed is the one with which the step lands on the position. But a restart of the integration formula would
        then jolt it, by as much as its whole acceleration. So on a smooth curve the speed is the curve's own, and a
        miss of the size that a restart causes is made up slowly.
        """
        speed: Value = (position - body.known_x) / self.gamma
        exact = derivative(position, self.time)
        if isinstance(acceleration := derivative(exact, self.time), Expression):
            envelope = self.state()  # it fades no faster than a miss does
            envelope.next = maximum(envelope * (1.0 - CATCHING_UP), abs(acceleration))
            allowed = self.step * 2.0 * envelope.next
            speed = speed - clamp(speed - exact, -allowed, allowed) * (1.0 - CATCHING_UP)
        held_speed = None
        if f"{body.name}.position" not in self.fed:
            held_speed = self.state()
            speed = choose(slot(at.TICK), speed, held_speed)
            if body.position is None:
                body.position = self.at_time(position, 0.0)
        element = self._rigid([(body, 1.0)], speed, UNBOUNDED)
        element.path, element.held_speed = position, held_speed
        return element

    def at_time(self, formula: Value, time: float) -> float:
        """An input's value at this time, if every state stayed as it starts."""
        return value_at(as_expression(formula), lambda number: time if number == at.TIME else self.values[number])

    def damping(self, given: float | None, ratio: float) -> Value:
        """The given damping, or else d = 2 ratio sqrt(k m), where the inertia m takes all other links as rigid."""
        return Damper(ratio) if given is None else given

    def link(self, terms: Terms, stiffness: Value | None, damping: Value = 0.0, play: float = 0.0) -> ForceElement:
        """A rigid constraint if there is no stiffness, and else a spring. Its play starts centred."""
        if stiffness is None:
            if play:
                raise ModelError("play needs a stiffness, which sets the force of each impact; add one", self.part)
            return self.rigid(terms)
        if play:
            return self.contact(terms, stiffness, damping, -play / 2, play / 2)
        return self.spring(terms, stiffness, damping)

    def friction(self, terms: Terms, forward_limit: Value, reverse_limit: Value, peak: float = 1.0) -> ForceElement:
        """Coulomb friction, with a limit for each direction. At rest it holds up to `peak` times the limit."""
        fields = {at.FORWARD_LIMIT: forward_limit, at.REVERSE_LIMIT: reverse_limit, at.PEAK: peak}
        element = self._element(at.FRICTIONS, terms, fields, transmits=len(terms) > 1, geared=False)
        self._lose(element, element.end_force * element.rate)
        return element

    def loss(
        self, load: ForceElement, terms: Terms, driving: float, driven: float, drag: float = 0.0, extra: float = 0.0
    ) -> ForceElement:
        """Friction whose limit follows the force N in the element `load`, as in a gear or a thread.

        limit = drag + driving |N|            while N opposes the motion
        limit = drag + extra + driven |N|     while N aids it
        """
        element = self.friction(terms, drag, drag)
        element.fields |= {at.DRIVING: driving, at.DRIVEN: driven, at.EXTRA: extra}
        element.loaded_by, element.transmits = load, False
        return element

    def close(self, element: ForceElement, deflection: Expression, ratios: list[float]) -> None:
        """Close the loop of an element whose Jacobian varies, as a cam's or a crank's does.

        Integrating its rate would drift, so each step takes `deflection` anew from the positions `next_x`. The last
        body is the follower, and its entry in the Jacobian must be -1. `ratios` are typical values of the Jacobian.
        """
        element.closure, element.ratios, element.geared = deflection, ratios, False
        rate = total([body.next_v * ratio for body, ratio in element.terms])
        element.fields[at.P_KNOWN] = deflection - self.gamma * rate

    def state(self, start: float = 0.0) -> State:
        self.states.append(State(self.allocate(1, start)))
        return self.states[-1]

    def lag(self, target: Value, seconds: float, start: float = 0.0) -> Value:
        """A first-order lag, dy/dt = (target - y) / seconds, by backward Euler. It suits valves and coils."""
        if seconds == 0:
            return target
        state = self.state(start)
        state.next = state + (target - state) * (self.step / (self.step + seconds))
        return state.next

    def ring(self, start: Sequence[float]) -> Ring:
        """A ring of cells with these contents at time 0."""
        self.rings.append(Ring(self.allocate(len(start)), len(start), []))
        self.values[self.rings[-1].base :] = start
        return self.rings[-1]

    def input(self, key: str, unit: str, about: str, default: float = 0.0, idle: Value | None = None) -> Value:
        """A value that a scenario or a sensor may set. If none does, it is `idle`, or else the default."""
        name = f"{self.part}.{key}"
        if idle is not None:
            self.idle[name] = idle
        value = self.wired.get(name, default if idle is None else idle)
        if name in self.fed:
            self.values[self.fed[name]] = default
            value = slot(self.fed[name])
        elif name in self._signals:
            value = self._signals[name](self, unit, default)
        self.settable[name], self.inputs[name] = default, value
        self.channel(key, unit, about, value)
        return value

    def centred(self, value: Value) -> Value:
        """An input as a force law should see it. A jump counts half in the step that ends on it, as in the trapezoidal
        rule; otherwise it would act half a step early."""
        if isinstance(value, Expression) and value.operation == at.HOLD and value.operands[0] is self.time:
            return (value + Expression(at.HOLD, self.time - 1e-8, value.operands[1])) * 0.5
        return self.centred_inputs.get(value, value) if isinstance(value, Expression) else value

    def is_set(self, key: str) -> bool:
        return f"{self.part}.{key}" in (*self.fed, *self._signals, *self.wired)

    def channel(self, key: str, unit: str, about: str, formula: Value) -> None:
        self.channels[f"{self.part}.{key}"] = Channel(unit, about, as_expression(formula))

    def resolve(self, seconds: float) -> None:
        """Ask for a default step no longer than this."""
        self.longest_step = min(self.longest_step, seconds)
