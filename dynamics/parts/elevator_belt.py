"""The upright belt of a bucket elevator, over a head drum (`from`) and a boot drum (`to`) at fixed centres.

Each strand is a mass between two springs, and its position and speed are those of the rising strand.

    tension at the head = pretension + the strand's weight + the change from the load
    tight - slack <= (tight + slack) * tanh(friction * wrap / 2),  beyond which the head drum slips

At the boot a strand can go slack. The boot drum turns with the belt, and creep is left out.
"""

import math
from typing import Annotated

from dynamics import symbols
from dynamics.engine.builder import GRAVITY, Builder
from dynamics.engine.elements import UNBOUNDED
from dynamics.engine.expression import maximum
from dynamics.errors import ModelError
from dynamics.facts import ShaftForces, Slip
from dynamics.parts.lossy import Elastic
from dynamics.parts.transport import Conveying
from dynamics.ratings.belts import ElevatorBeltRating
from dynamics.ratings.context import RatingContext
from dynamics.spec import Coefficient, Force, Length, quantity


class ElevatorBelt(Elastic):
    kind = "elevator_belt"
    slides = True
    typical = ("damping_ratio",)
    symbol = symbols.ELEVATOR
    rated_by = ElevatorBeltRating
    slip = Slip.BELT
    uncertain = ("tensile_stiffness", "friction")
    inertia_key = "mass"

    height: Length
    """Between the drums' axes."""
    diameter: Length
    """Of both drums."""
    width: Length | None = None
    """Of the belt. Its rating needs it."""
    mass: Annotated[float, quantity("kg", gt=0)]
    """Of the whole belt, without buckets."""
    tensile_stiffness: Annotated[float, quantity("N", gt=0)]
    """Force over strain, E A."""
    pretension: Force
    """In each strand at the boot, at rest and empty."""
    friction: Coefficient
    """Between the belt and the head drum."""
    wrap: Annotated[float, quantity("rad", gt=0, le=6.3)] = math.pi
    """On the head drum."""

    @property
    def length(self) -> float:
        return 2 * self.height + math.pi * self.diameter

    def moving_mass(self, model: Builder) -> float:
        riders = (part for part in model.parts.values() if isinstance(part, Conveying) and part.on == self.name)
        return float(self.mass + sum(part.mass_on_belt for part in riders))

    def shaft_forces(self, side: int, context: RatingContext) -> ShaftForces:
        drum = f"{self.name}.boot_" if side else f"{self.name}."
        return ShaftForces(context.channel(f"{drum}tight_tension") + context.channel(f"{drum}slack_tension"))

    def with_grip(self, share: float) -> dict[str, float]:
        """An upright belt's own weight keeps it tight at the head, so only less friction makes it slip."""
        grip = min(share * math.tanh(self.friction * self.wrap / 2), 0.999)
        return {"friction": 2 * math.atanh(grip) / self.wrap}

    def join(self, model: Builder) -> None:
        if "ground" in (self.from_, self.to):
            raise ModelError("it needs a shaft for each drum; name them in from and to")
        head, boot, radius = model.find(self.from_, False), model.find(self.to, False), self.diameter / 2
        per_metre = self.moving_mass(model) / self.length
        strand, bend = per_metre * self.height, per_metre * math.pi * radius
        top = model.body(bend, True, inner="top")
        rising, falling = model.body(strand, True), model.body(strand, True, inner="falling")
        boot.inertia += bend * radius**2
        stiffness = 4 * self.tensile_stiffness / self.length
        damping = 2 * self.damping_ratio * math.sqrt(stiffness * 2 * strand)
        tight = model.spring([(top, 1.0), (rising, -1.0)], stiffness, damping)
        slack = model.spring([(falling, 1.0), (top, -1.0)], stiffness, damping)
        leaving = model.contact([(rising, 1.0), (boot, -radius)], stiffness, damping, -UNBOUNDED, 0.0)
        arriving = model.contact([(boot, radius), (falling, -1.0)], stiffness, damping, -UNBOUNDED, 0.0)
        for element in (tight, slack, leaving, arriving):
            element.preload(self.pretension / stiffness, self.pretension)
        limit = maximum(tight.force + slack.force + 2 * strand * GRAVITY, 0.0) * math.tanh(
            self.friction * self.wrap / 2
        )
        traction = model.friction([(head, radius), (top, -1.0)], limit, limit)
        traction.geared = True
        model.channel("force", "N", "Effective pull of the head drum", traction.force)
        model.channel("tight_tension", "N", "Tension at the head, rising strand", tight.force + strand * GRAVITY)
        model.channel("slack_tension", "N", "Tension at the head, falling strand", slack.force + strand * GRAVITY)
        model.channel("boot_tight_tension", "N", "Tension at the boot, rising strand", leaving.force)
        model.channel("boot_slack_tension", "N", "Tension at the boot, falling strand", arriving.force)
        model.channel("slip", "m/s", "Speed of the head drum's rim less the belt's", traction.rate)
        model.channel("slip_force", "N", "The pull at which the head drum slips", limit)
