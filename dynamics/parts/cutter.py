"""A rotating knife in loose material.

    torque = supply * power / speed * (1 + pulsation * sin(blades * angle)),  against the motion

The torque does not depend on the speed, and at rest the material holds the knife as dry friction does. A large `supply`
is a jam.
"""

import math
from typing import Annotated

from dynamics import symbols
from dynamics.engine.builder import Builder
from dynamics.engine.expression import maximum, sin
from dynamics.facts import VARYING, Passage, WorkingLoad
from dynamics.part import Load
from dynamics.spec import Count, Fraction, Power, quantity


class Cutter(Load):
    kind = "cutter"
    typical = ("pulsation",)
    symbol = symbols.circle(0, 0, 3) + "M-2-2C0-11 8-13 14-11L3 1M2 2C0 11-8 13-14 11L-3-1"

    power: Power
    """Mean cutting power at `speed`."""
    speed: Annotated[float, quantity("rad/s", gt=0)]
    """The speed at which `power` holds."""
    blades: Count = 2
    """Cuts in one turn."""
    pulsation: Fraction = 0.3
    """How far the torque swings about its mean."""

    @property
    def working_load(self) -> WorkingLoad:
        return WorkingLoad("power", VARYING)

    @property
    def passages(self) -> tuple[Passage, ...]:
        return (Passage("blade pass", self.on, self.blades),)

    def join(self, model: Builder) -> None:
        shaft = model.find(self.on, False)
        supply = maximum(model.input("supply", "1", "Share of the usual cutting load", 1.0), 0.0)
        size = (sin(shaft.next_x * self.blades) * self.pulsation + 1.0) * (supply * (self.power / self.speed))
        torque = model.friction([(shaft, 1.0)], size, size).force
        shaft.delivers.append(torque)
        model.resolve(math.tau / (self.blades * self.speed) / 40)
        model.channel("torque", "N m", "Cutting torque", torque)
        model.channel("power", "W", "Cutting power", torque * shaft.v)
        model.channel("speed", "rad/s", "Speed", shaft.v)
