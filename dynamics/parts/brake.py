"""A friction brake on a shaft or a sliding mass.

    sliding: command * its torque or force, against the motion
    stuck:   no motion at all, until the load exceeds peak times that

Its channel is positive while it holds back a forward motion or load. A spring-applied brake names the motor that
releases it; a scenario that sets `command` overrules that, which is how a brake fails.
"""

from dynamics import symbols
from dynamics.engine.builder import Builder
from dynamics.engine.expression import maximum
from dynamics.errors import ModelError
from dynamics.part import Load
from dynamics.parts.clutch import Peak
from dynamics.ratings.drives import BrakeRating
from dynamics.spec import Coefficient, Delay, Force, Torque


class Brake(Load):
    kind = "brake"
    symbol = symbols.circle(0, 0, 8) + symbols.circle(0, 0, 2) + "M-9-10a13.5 13.5 0 0 0 0 20M9-10a13.5 13.5 0 0 1 0 20"
    fitting = True
    rated_by = BrakeRating
    uncertain = ("response",)
    transient = ("response",)

    torque: Torque | None = None
    """While sliding, on a shaft."""
    force: Force | None = None
    """While sliding, on a mass."""
    peak: Peak = 1.0
    """What breaks it loose, over what it slides at."""
    released_by: str | None = None
    """The motor whose power releases it."""
    command: Coefficient = 1.0
    """How far it is applied, unless a motor, a scenario or a sensor says."""
    response: Delay = 0.0
    """Time constant of applying and releasing."""

    def join(self, model: Builder) -> None:
        body = model.find(self.on)
        full, other = (self.force, self.torque) if body.slides else (self.torque, self.force)
        if full is None or other is not None:
            raise ModelError(
                f'on {self.on!r} it needs just a {body.effort[0]}, like {body.effort[0]} = "50 {body.effort[1]}"'
            )
        if self.released_by and self.released_by not in model.running:
            raise ModelError(f"released_by names {self.released_by!r}, which is not a motor")
        idle = (1.0 - model.running[self.released_by]) * self.command if self.released_by else None
        command = model.input("command", "1", "1 applied, 0 released", self.command, idle)
        size = model.lag(maximum(model.centred(command), 0.0), self.response, self.command) * full
        model.channel(*body.effort, "What it holds back", model.friction([(body, 1.0)], size, size, self.peak).force)
