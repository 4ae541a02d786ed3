"""A flat belt or a V-belt over two pulleys at fixed centres.

    force = 2 * tensile_stiffness / span * stretch
    creep = belt speed * force / tensile_stiffness                the speed that the driven pulley loses
    force <= 2 * pretension * tanh(mu * wrap / 2)                 beyond which the belt slips (Euler and Eytelwein)

mu is the friction, divided for a V-belt by the sine of half the groove angle. The belt's own mass is left out, so above
about 20 m/s take its centrifugal tension off the pretension.
"""

import math
from typing import Annotated, Literal

from dynamics import symbols
from dynamics.engine.builder import Builder
from dynamics.engine.expression import minimum
from dynamics.facts import Passage, ShaftForces, Slip
from dynamics.parts.belt import add_channels, belt_pass, open_drive, pulley_forces
from dynamics.parts.lossy import Lossy
from dynamics.ratings.belts import FrictionBeltRating
from dynamics.ratings.context import RatingContext
from dynamics.spec import Coefficient, Force, Length, quantity


class FrictionBelt(Lossy):
    kind = "friction_belt"
    typical = ("damping_ratio", "friction")
    symbol = symbols.BELT
    rated_by = FrictionBeltRating
    slip = Slip.BELT
    uncertain = ("tensile_stiffness", "friction")

    type: Literal["flat", "v"] = "v"
    """The belt's section."""
    diameters: tuple[Length, Length]
    """Of the pulleys on `from` and on `to`."""
    centres: Length
    """Centre distance."""
    tensile_stiffness: Annotated[float, quantity("N", gt=0)]
    """Force over strain, E A, of all its belts together."""
    pretension: Force
    """In each strand at rest, for all its belts together."""
    friction: Coefficient = 0.3
    """Between belt and pulley."""
    groove_angle: Annotated[float, quantity("rad", gt=0.1, lt=3.15)] = math.radians(38)
    """Of a V-belt's pulleys."""

    @property
    def wrap(self) -> float:
        return open_drive(self.diameters, self.centres)[1]

    @property
    def slip_force(self) -> float:
        friction = self.friction / math.sin(self.groove_angle / 2) if self.type == "v" else self.friction
        return 2 * self.pretension * math.tanh(friction * self.wrap / 2)

    def shaft_forces(self, side: int, context: RatingContext) -> ShaftForces:
        return pulley_forces(self.name, self.diameters, self.wrap, context)

    def with_grip(self, share: float) -> dict[str, float]:
        return {"pretension": self.pretension * share}

    @property
    def passages(self) -> tuple[Passage, ...]:
        return (belt_pass(self.from_, self.diameters, self.centres),)

    def join(self, model: Builder) -> None:
        first, second, (d1, d2) = model.find(self.from_, False), model.find(self.to, False), self.diameters
        span, belt = open_drive(self.diameters, self.centres)[0], model.body(0.0, True, inner="belt")
        traction = model.friction([(first, d1 / 2), (belt, -1.0)], self.slip_force, self.slip_force)
        traction.geared = True
        creep = minimum(abs(second.next_v) * (d2 / span), 0.5 / model.step)  # bounded, so that it stays stable
        damping = model.damping(None, self.damping_ratio)
        element = model.spring(
            [(belt, 1.0), (second, -d2 / 2)], 2 * self.tensile_stiffness / span, damping, creep=creep
        )
        add_channels(
            model, element.force, self.lose(model, element, [(first, d1 / 2)]), self.pretension, self.diameters
        )
        model.channel("speed", "m/s", "Belt speed", belt.v)
        model.channel("slip", "m/s", "Gross slip, without the creep", traction.rate)
        model.channel("slip_force", "N", "The pull at which it slips", self.slip_force)
