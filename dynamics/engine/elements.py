"""The bodies, force elements and states that parts make through the `Builder`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from dynamics.engine import layout as at
from dynamics.engine.expression import CONSTANT, SLOT, Expression, Value, slot, total

UNBOUNDED = 1e30  # stands for a limit or a play with no end; unlike infinity, it can be multiplied by 0


@dataclass(eq=False)
class Body:
    """One coordinate, which slides or turns.

    `x`, `v` and `a` are the values after a step, for channels. A force law runs before the step, and so uses the
    extrapolated `next_x` and `next_v`.
    """

    name: str
    base: int
    slides: bool
    position: float | None = None
    speed: float | None = None
    inertia: float = 0.0
    carried: list[Value] = field(default_factory=list)  # inertia that changes with time
    forces: list[Value] = field(default_factory=list)
    delivers: list[Value] = field(default_factory=list)  # what it passes on to process loads
    drive: bool = False  # a motor or the like: ratios count from it, and it is held while the machine settles
    own_inertia: float = 0.0  # of a motor's rotor

    @cached_property
    def x(self) -> Expression:
        return slot(self.base + at.X)

    @cached_property
    def v(self) -> Expression:
        return slot(self.base + at.V)

    @cached_property
    def a(self) -> Expression:
        return slot(self.base + at.ACCELERATION)

    @cached_property
    def known_x(self) -> Expression:
        return slot(self.base + at.X_KNOWN)

    @cached_property
    def next_v(self) -> Expression:
        return self.v + slot(self.base + at.V_CHANGE)

    @cached_property
    def next_x(self) -> Expression:
        return Expression(at.MULTIPLY_ADD, slot(at.GAMMA), self.next_v, self.known_x)

    @property
    def effort(self) -> tuple[str, str]:
        """The name and the unit of what pushes it."""
        return ("force", "N") if self.slides else ("torque", "N m")

    @property
    def unit(self) -> str:
        return "m" if self.slides else "rad"


Terms = Sequence[tuple[Body, Value]]


class Tangent(NamedTuple):
    """The slopes of a force law at the start. With no stiffness it does not act as a spring there."""

    stiffness: float = 0.0
    damping: float = 0.0


@dataclass(eq=False)
class ForceElement:
    """A spring, a contact, friction or a rigid constraint, between any number of bodies.

        rate:  u = J . v - bias        force on the bodies:  -J F

    J is its Jacobian: `terms` pairs each body with its entry. The bias is a speed that is imposed or lost.
    """

    part: str
    section: int
    base: int
    terms: Terms
    fields: dict[int, Value]
    ratios: list[float]  # typical values of the Jacobian, for speed ratios and natural frequencies
    loaded_by: ForceElement | None = None
    transmits: bool = True  # it sets a speed ratio
    geared: bool = True  # bodies with no start values of their own take them through it
    rigid: bool = False
    stop: bool = False  # an end stop
    absolute: bool = False  # its deflection starts from the bodies' positions, not from 0
    closure: Expression | None = None  # its deflection as a function of the positions
    gap: Value | None = None  # of a linkage's joint: how far it is open at the extrapolated positions
    tolerance: float = UNBOUNDED  # the gap at which such a joint has come apart
    seats: tuple[ForceElement, ...] = ()  # of a pin with play: the springs in x and y that stand for it while at rest
    path: Value | None = None  # the position that it prescribes
    held_speed: Expression | None = None  # what it prescribes instead while the start is prepared
    corrects: Expression | None = None  # the law, read at the extrapolated positions, to which its force is added
    stands_for: Tangent | None = None  # of a token spring: the law that follows its deflection
    timed: bool = False  # that law also follows the time, so there is no rest on it

    @property
    def jacobian_slots(self) -> list[int]:
        return [self.base + (at.JACOBIAN + i if i < 2 else 1 - i) for i in range(len(self.terms))]

    @cached_property
    def force(self) -> Expression:
        """For channels. In a step that holds a knock it is the peak within the step."""
        return slot(self.base + at.F)

    @property
    def holds_peak(self) -> bool:
        """A plain damper does not: it is often one term of a force, as of a motor's, whose peak lies elsewhere."""
        stiffness = self.fields.get(at.STIFFNESS, 0.0)
        return self.section != at.SPRINGS or isinstance(stiffness, Expression) or stiffness != 0.0

    @cached_property
    def end_force(self) -> Expression:
        """For powers: the force at the end of the step, which belongs with the speeds there."""
        return slot(self.base + at.LAST_F) if self.holds_peak else self.force

    @cached_property
    def unseen_force(self) -> Expression:
        """Its mean over a step with sub-steps, less `end_force`. In any other step it is 0."""
        return slot(self.base + at.UNSEEN_F)

    @cached_property
    def unseen_loss(self) -> Expression:
        """The same for the power that its damping or its friction takes."""
        return slot(self.base + at.UNSEEN_LOSS)

    @cached_property
    def deflection(self) -> Expression:
        return slot(self.base + at.P)

    @cached_property
    def known_deflection(self) -> Expression:
        """The part of the coming deflection that is known before the step. A force law may use it."""
        return slot(self.base + at.P_KNOWN)

    @property
    def play(self) -> float:
        """The whole free travel of a contact that closes on both sides, and 0 for any other element."""
        if self.section != at.CONTACTS:
            return 0.0
        width = self.fields[at.HIGH] - self.fields[at.LOW]
        return width if isinstance(width, float) and width < UNBOUNDED / 2 else 0.0

    def preload(self, deflection: float, force: float | None = None) -> None:
        """Start a spring or a contact with this deflection. Give `force` if a law reads it in the first step."""
        self.fields |= {at.P: deflection} if force is None else {at.P: deflection, at.F: force}

    def cushion(self) -> None:
        """Declare that this friction holds a massless body on a spring. Its sticking then costs the step no history."""
        self.fields[at.CUSHIONED] = 1.0

    def give_way(self, rate: Value) -> None:
        """Let the deflection decay at this rate. The part must book the power that is lost by it."""
        self.fields[at.BIAS] = rate

    @cached_property
    def rate(self) -> Value:
        return total([body.v * ratio for body, ratio in self.terms]) - self.fields.get(at.BIAS, 0.0)


class State(Expression):
    """A number that a part keeps. In a formula it is the last step's value, and in a channel the new one."""

    __slots__ = ("next",)

    def __init__(self, number: int) -> None:
        super().__init__(SLOT, slot=number)
        self.next: Value = self


class Damper(Expression):
    """A damping that is known once all the inertias are. `ratio` is its share of the critical damping."""

    __slots__ = ("ratio",)

    def __init__(self, ratio: float) -> None:
        super().__init__(CONSTANT)
        self.ratio = ratio


@dataclass(frozen=True)
class Ring:
    """A ring buffer of cells, such as the buckets of an elevator. A place is rounded down and wrapped round."""

    base: int
    size: int
    deposits: list[Expression]

    def peek(self, place: Value) -> Expression:
        return Expression(at.PEEK, place, value=self)

    def deposit(self, place: Value, amount: Value) -> None:
        self.deposits.append(Expression(at.DEPOSIT, place, amount, value=self))


@dataclass(frozen=True)
class Channel:
    """A result, or an input."""

    unit: str
    about: str
    formula: Expression
