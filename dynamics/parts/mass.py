"""A rigid body that slides.

    (mass + payload) * (acceleration + g sin(incline)) = the sum of the forces on it

g is 9.81 m/s^2. The guide has no friction of its own: add a `friction`.
"""

import math
from typing import Annotated

from dynamics import spec, symbols
from dynamics.engine.builder import GRAVITY, Builder
from dynamics.facts import HELD, Scatter, WorkingLoad
from dynamics.part import BodyPart


class Mass(BodyPart):
    kind = "mass"
    slides = True
    symbol = "M-11-9H11V6H-11ZM-15 12H15" + symbols.circle(-6, 9, 2) + symbols.circle(6, 9, 2)
    finite_travel = True
    inertia_key = "mass"

    mass: spec.Mass
    """Its own mass."""
    payload: spec.Mass = 0.0
    """What it carries."""
    incline: Annotated[float, spec.quantity("rad", ge=-1.5708, le=1.5708)] = 0.0
    """Of its forward direction above the horizontal: 90 deg is up, -90 deg is down."""

    @property
    def working_load(self) -> WorkingLoad:
        """On a level guide the payload shows only while it accelerates, so it is not estimated by default."""
        return WorkingLoad("payload", HELD, overload=1.1, by_default=bool(self.incline))

    def specimen(self, scatter: Scatter) -> dict[str, float]:
        return {"mass": self.mass * scatter.weight}

    def join(self, model: Builder) -> None:
        body = model.body(self.mass + self.payload, True, self.start_position, self.start_speed)
        if self.incline:
            model.push(body, -body.inertia * GRAVITY * math.sin(self.incline), "stored")
