"""A crank on the shaft `from` that drives the slider `to` through a rod, in line with the crank's axis.

    stroke position = radius * (1 - cos a) - rod * (1 - sqrt(1 - (radius * sin a / rod)^2))

The angle a and the position count from the dead centre nearest the crank. The rod has no mass: put a third of it on the
slider and the rest, at the crank's radius, on the shaft.
"""

import math

from dynamics import symbols
from dynamics.engine.builder import Builder
from dynamics.engine.expression import cos, sin, sqrt
from dynamics.errors import ModelError
from dynamics.facts import Cycle
from dynamics.parts.lossy import Elastic
from dynamics.spec import Gap, Length, Stiffness


class SliderCrank(Elastic):
    kind = "slider_crank"
    typical = ("stiffness", "damping_ratio")
    symbol = symbols.circle(-8, 3, 7) + "M-8 3l3-6L10 3M6-1h9v8H6Z"
    play_key = "play"
    uncertain = ("stiffness", "play")

    radius: Length
    """Half the stroke."""
    rod: Length
    """Between its pins."""
    stiffness: Stiffness = 1e7
    """Of rod and pins, along the slider's path."""
    play: Gap = 0.0
    """The whole play of the pins."""

    @property
    def cycle(self) -> Cycle:
        return Cycle(self.from_, math.tau)

    def join(self, model: Builder) -> None:
        if self.rod <= self.radius:
            raise ModelError("its rod must be longer than its radius, or the crank cannot turn")
        shaft, slider = model.find(self.from_, False), model.find(self.to, True)
        across, along = sin(shaft.next_x) * self.radius, cos(shaft.next_x) * self.radius
        reach = sqrt(self.rod**2 - across * across)
        slope = across * (1.0 - along / reach)
        element = model.link(
            [(shaft, slope), (slider, -1.0)], self.stiffness, model.damping(None, self.damping_ratio), self.play
        )
        model.close(element, reach - along + (self.radius - self.rod) - slider.next_x, [self.radius / 2**0.5, -1.0])
        model.channel("force", "N", "Force on the slider", element.force)
        model.channel("torque", "N m", "Torque at the crank", element.force * slope)
