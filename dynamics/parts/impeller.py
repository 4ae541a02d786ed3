"""An impeller in a baffled tank.

    power = max(power_number, laminar_constant / Re) * density * n^3 * diameter^5
    Re = density * n * diameter^2 / viscosity

n is in turns a second. The liquid's own inertia and swirl are left out.
"""

import math
from typing import Annotated

from dynamics.engine.builder import Builder
from dynamics.engine.expression import maximum
from dynamics.facts import VARYING, WorkingLoad
from dynamics.part import Load
from dynamics.spec import Coefficient, Density, Length, Positive, quantity


class Impeller(Load):
    kind = "impeller"
    typical = ("laminar_constant",)
    symbol = "M0-15V6M0 6l-13-4v8ZM0 6l13-4v8Z"

    diameter: Length
    """Across the blades."""
    power_number: Positive
    """In turbulent flow."""
    density: Density
    """Of the liquid."""
    viscosity: Annotated[float, quantity("Pa s", gt=0)]
    """Dynamic viscosity of the liquid."""
    laminar_constant: Coefficient = 45.0
    """Power number times Reynolds number in creeping flow."""

    @property
    def working_load(self) -> WorkingLoad:
        return WorkingLoad("density", VARYING)

    def join(self, model: Builder) -> None:
        shaft = model.find(self.on, False)
        turbulent = self.power_number * self.density * self.diameter**5 / math.tau**3
        laminar = self.laminar_constant * self.viscosity * self.diameter**3 / math.tau**2
        torque = model.spring([(shaft, 1.0)], 0.0, maximum(abs(shaft.next_v) * turbulent, laminar)).force
        shaft.delivers.append(torque)
        model.channel("torque", "N m", "Torque that the liquid takes", torque)
        model.channel("power", "W", "Mixing power", torque * shaft.v)
        model.channel("speed", "rad/s", "Speed", shaft.v)
        model.channel(
            "reynolds",
            "1",
            "Reynolds number",
            abs(shaft.v) * (self.density * self.diameter**2 / (math.tau * self.viscosity)),
        )
