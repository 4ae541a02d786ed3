"""A ball screw that turns the shaft `from` into the travel of the mass `to`.

    torque = force * diameter / 2 * tan(lead angle +- atan(friction))
    drag = 0.05 / sqrt(tan(lead angle)) * preload * lead / (2 pi)

The drag of a preloaded nut is the makers' usual estimate. It acts on the shaft beside `torque`, at any load.
"""

import math

from dynamics.engine.builder import Builder
from dynamics.errors import ModelError
from dynamics.facts import Rubbing, Wear
from dynamics.parts.thread import Screw
from dynamics.ratings.screws import BallScrewRating
from dynamics.spec import Coefficient, Force, Length


class BallScrew(Screw):
    kind = "ball_screw"
    typical = ("damping_ratio", "friction")
    rated_by = BallScrewRating
    wear = Wear(("friction", "preload"), Rubbing.ROLLING)
    uncertain = ("stiffness", "friction", "preload", "modulus", "play")

    diameter: Length
    """Nominal diameter."""
    lead: Length
    """Travel in one turn."""
    core: Length | None = None
    """Root diameter. By default 0.87 of the nominal one."""
    friction: Coefficient = 0.0065
    """Rolling friction."""
    preload: Force = 0.0
    """Of the nut."""

    @property
    def core_diameter(self) -> float:
        return self.core or 0.87 * self.diameter

    def join(self, model: Builder) -> None:
        if self.core_diameter > self.diameter:
            raise ModelError("its core is larger than its diameter; check both")
        shaft = self.turn(model, self.lead, self.diameter, self.core_diameter, math.atan(self.friction))
        drag = 0.05 / math.sqrt(self.lead / (math.pi * self.diameter)) * self.preload * self.lead / (2 * math.pi)
        model.channel(
            "drag", "N m", "Drag of the preload", model.friction([(shaft, 1.0)], drag, drag).force if drag else 0.0
        )
