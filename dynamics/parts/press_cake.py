"""A mash in a basket, pressed by a plate that moves forward. It gives way by draining, and springs back only a little.

    wet = 1 - drained height / (juice_share * height)
    pressure = modulus / wet * elastic compression / height
    draining speed = pressure * wet^2 / (resistance * (1 + clogging))
    clogging follows pressure / clogging_pressure with the time constant `recovery`

So it stiffens as it compacts, relaxes in a pause, and drains more freely after one. The law is a plausible one, not a
measured one: calibrate `resistance` and `modulus` to the fruit.
"""

import math
from typing import Annotated

from dynamics import symbols
from dynamics.engine.builder import Builder
from dynamics.engine.elements import UNBOUNDED
from dynamics.engine.expression import maximum
from dynamics.facts import PROCESS, WorkingLoad
from dynamics.part import Load
from dynamics.spec import Density, Duration, Efficiency, Length, Position, Pressure, quantity


class PressCake(Load):
    kind = "press_cake"
    typical = ("juice_share", "modulus", "resistance", "clogging_pressure", "recovery")
    symbol = symbols.CAKE
    uncertain = ("resistance", "modulus")

    diameter: Length
    """Of the basket."""
    height: Length
    """Of the fresh mash."""
    density: Density = 1100.0
    """Of the juice."""
    gap: Position = 0.0
    """The plate's position when it touches the fresh mash."""
    juice_share: Efficiency = 0.7
    """The share of the volume that can be pressed out."""
    modulus: Pressure = 6e6
    """Of the fresh mash, with no time to drain."""
    resistance: Annotated[float, quantity("Pa s/m", gt=0)] = 1.2e6
    """Pressure over draining speed, when fresh."""
    clogging_pressure: Pressure = 3e4
    """The lasting pressure that doubles the resistance."""
    recovery: Duration = 8.0
    """Time constant with which the pores close and open."""

    @property
    def working_load(self) -> WorkingLoad:
        return WorkingLoad("force", PROCESS, overload=1.2, batch_keys=("resistance", "modulus"))

    @property
    def working_area(self) -> float:
        return math.pi * self.diameter**2 / 4

    def join(self, model: Builder) -> None:
        plate, area, drained = model.find(self.on, True), self.working_area, model.state()
        wet = maximum(1.0 - drained * (1 / (self.juice_share * self.height)), 0.02)
        stiffness = (area * self.modulus / self.height) / wet
        element = model.contact([(plate, 1.0)], stiffness, 0.0, -UNBOUNDED, self.gap)
        element.absolute = element.stop = True
        squeeze = maximum(element.known_deflection - self.gap, 0.0)
        clogging = model.lag(element.force * (1 / (area * self.clogging_pressure)), self.recovery)
        drag = (clogging + 1.0) * (area * self.resistance) / (wet * wet)
        draining = squeeze * stiffness / (drag + stiffness * model.step) * (wet > 0.02)
        element.give_way(draining)
        drained.next = drained + draining * model.step
        stiffening = squeeze * squeeze * stiffness / wet * (0.5 / (self.juice_share * self.height))
        model.book("lost", (element.force - stiffening) * draining)
        plate.delivers.append(element.force)
        model.channel("force", "N", "Force on the plate", element.force)
        model.channel("pressure", "Pa", "Pressure under the plate", element.force * (1 / area))
        model.channel("juice", "m^3", "Juice pressed out so far", drained * area)
        model.channel("flow", "m^3/s", "Flow of juice", draining * area)
        model.channel("juice_mass", "kg", "Its mass", drained * (area * self.density))
