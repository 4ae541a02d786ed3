"""What the conveyors share: a feed, and cells of load that travel with the belt from the inlet to the outlet."""

from typing import Annotated

from dynamics.engine.builder import Builder
from dynamics.engine.elements import Body
from dynamics.engine.expression import Value, floor, maximum, minimum
from dynamics.facts import FLOW, WorkingLoad
from dynamics.part import Load
from dynamics.spec import quantity


class Conveying(Load):
    feed: Annotated[float, quantity("kg/s", ge=0)]
    """The usual mass flow. The input `supply` scales it."""

    @property
    def working_load(self) -> WorkingLoad:
        return WorkingLoad("feed", FLOW, overload=1.3)

    @property
    def mass_on_belt(self) -> float:
        """The empty mass that it adds to a belt on which it rides."""
        return 0.0

    def inflow(self, model: Builder) -> Value:
        flow = maximum(model.input("supply", "1", "Share of the usual feed that arrives", 1.0), 0.0) * self.feed
        model.channel("feed", "kg/s", "Mass flow that arrives", flow)
        return flow


def count(model: Builder, key: str, about: str, amount: Value) -> None:
    """A channel that adds up an amount of each step."""
    running_total = model.state()
    running_total.next = running_total + amount
    model.channel(key, "kg", about, running_total)


class Cells:
    """`distance` cells lie between inlet and outlet, each `start` kg full. The belt moves by `moved` cells a step.

    A cell empties at the outlet while it passes the middle `window` of its own length. When the belt runs back, the
    cell at the inlet empties there.
    """

    def __init__(self, model: Builder, moved: Value, distance: float, window: float, start: float) -> None:
        size, full = int(distance) + 3, int(distance + 0.5)
        self.model, self.ring, travel = model, model.ring([0.0] * (size - full) + [start] * full), model.state()
        self.carried = model.state(start * full)
        self.inlet = travel.next = travel + moved
        forward, back, outlet = maximum(moved, 0.0), maximum(-moved, 0.0), self.inlet - distance
        left = (0.5 + window / 2) - (outlet - floor(outlet))
        last = self.ring.peek(outlet - 1.0)  # what the step that left the cell before did not reach
        within = minimum(forward, maximum(window - left, 0.0))  # the part of this step that lies in the window
        passing = self.ring.peek(outlet) * (within / (maximum(left, 0.0) + within + 1e-30))
        self.ring.deposit(outlet - 1.0, -last)
        self.ring.deposit(outlet, -passing)
        self.out = last + passing
        last = self.ring.peek(self.inlet + 1.0)
        passing = self.ring.peek(self.inlet) * (back / (self.inlet - floor(self.inlet) + back + 1e-30))
        self.ring.deposit(self.inlet + 1.0, -last)
        self.ring.deposit(self.inlet, -passing)
        self.returned = last + passing

    def fill(self, amount: Value, body: Body, arm: float) -> Value:
        """Put mass into the cell at the inlet, and return all that is carried. The belt moves `arm` times the body."""
        self.ring.deposit(self.inlet, amount)
        change = amount - self.out - self.returned
        self.carried.next = self.carried + change
        body.carried.append(self.carried.next * arm**2)
        # The force that brings new mass up to speed is booked as lost, and this part of its work is not.
        self.model.book("lost", change / self.model.step * body.v * body.v * (-0.5 * arm**2))
        self.model.channel("load", "kg", "Mass on its way", self.carried)
        return self.carried.next
