"""A sliding thread that turns the shaft `from` into the travel of the mass `to`.

    torque = force * d2 / 2 * tan(lead angle + friction angle)    against the load
    torque = force * d2 / 2 * tan(lead angle - friction angle)    with the load
    friction angle = atan(friction / cos(flank angle))

At rest it sticks between these, so it self-locks when the friction angle exceeds the lead angle. Friction does not
depend on speed, and the stiffness does not depend on where the nut is.
"""

import math
from dataclasses import replace
from typing import Annotated

from dynamics.engine.builder import Builder
from dynamics.errors import ModelError
from dynamics.facts import Rubbing, Wear
from dynamics.parts.thread import Screw, Thread, read_thread
from dynamics.ratings.screws import LeadScrewRating
from dynamics.spec import Coefficient, Length, quantity


class LeadScrew(Screw):
    kind = "lead_screw"
    rated_by = LeadScrewRating
    wear = Wear(("friction",), Rubbing.SLIDING)
    uncertain = ("stiffness", "friction", "modulus", "play")

    thread: str | None = None
    """Such as "Tr28x16(P8)" or "M20x2.5". For another form give `diameter` and `lead`."""
    diameter: Length | None = None
    """Outer diameter of a single-start thread half a pitch deep, such as Acme or square."""
    lead: Length | None = None
    """Its travel in one turn."""
    flank_angle: Annotated[float, quantity("rad", ge=0, lt=1.2)] | None = None
    """Half the angle between the flanks. By default the designation's, or 15 deg."""
    friction: Coefficient
    """Between the flanks."""

    @property
    def geometry(self) -> Thread:
        if self.thread and not (self.diameter or self.lead):
            found = read_thread(self.thread)
        elif not self.thread and self.diameter and self.lead and self.lead < self.diameter:
            middle, core = self.diameter - self.lead / 2, self.diameter - self.lead
            found = Thread(self.diameter, self.lead, self.lead, middle, core, math.radians(15))
        else:
            raise ModelError('give either a thread, such as thread = "Tr28x8", or a diameter and a smaller lead')
        return found if self.flank_angle is None else replace(found, flank_angle=self.flank_angle)

    def join(self, model: Builder) -> None:
        thread = self.geometry
        angle = math.atan(self.friction / math.cos(thread.flank_angle))
        self.turn(model, thread.lead, thread.pitch_diameter, thread.core, angle)
