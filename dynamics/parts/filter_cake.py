"""A piston that pushes a slurry through a filter, on which a cake builds up (Darcy's law, with a rigid cake).

    pressure = (start_pressure + (end_pressure - start_pressure) * filtered / stroke) * piston speed / speed

`filtered` is the piston's forward travel. Going back, it draws freely.
"""

import math
from typing import Annotated

from dynamics import symbols
from dynamics.engine.builder import Builder
from dynamics.engine.expression import maximum
from dynamics.errors import ModelError
from dynamics.facts import PROCESS, WorkingLoad
from dynamics.part import Load
from dynamics.spec import Length, Pressure, quantity


class FilterCake(Load):
    kind = "filter_cake"
    symbol = symbols.CAKE

    diameter: Length
    """Of the piston."""
    stroke: Length
    """The travel that filters one batch."""
    speed: Annotated[float, quantity("m/s", gt=0)]
    """The piston speed at which the two pressures hold."""
    start_pressure: Pressure
    """Across the clean filter."""
    end_pressure: Pressure
    """Across filter and cake at the end of the batch."""

    @property
    def working_load(self) -> WorkingLoad:
        return WorkingLoad("force", PROCESS, overload=1.2, scale_keys=("start_pressure", "end_pressure"))

    @property
    def working_area(self) -> float:
        return math.pi * self.diameter**2 / 4

    def join(self, model: Builder) -> None:
        if self.end_pressure < self.start_pressure:
            raise ModelError("its end_pressure is below its start_pressure; a cake only adds resistance")
        piston, area, filtered = model.find(self.on, True), self.working_area, model.state()
        batch = model.input("supply", "1", "0 takes the cake off for a new batch", 1.0) > 0.0
        filtered.next = (filtered + maximum(piston.next_v, 0.0) * model.step) * batch
        pressure = filtered.next * ((self.end_pressure - self.start_pressure) / self.stroke) + self.start_pressure
        element = model.spring([(piston, 1.0)], 0.0, pressure * (area / self.speed) * (piston.v > -1e-4 * self.speed))
        piston.delivers.append(element.force)
        model.channel("force", "N", "Force on the piston", element.force)
        model.channel("pressure", "Pa", "Pressure under the piston", element.force * (1 / area))
        model.channel("filtrate", "m^3", "Volume filtered so far", filtered * area)
