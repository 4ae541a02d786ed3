"""A person at a crank or a lever.

    torque = command * force * length,  fading to nothing as the hand goes from its `speed` to 1.5 times that

At command 0 the hand lets go.
"""

from typing import Annotated

from dynamics import symbols
from dynamics.engine.builder import Builder
from dynamics.engine.expression import absolute, clamp, sign
from dynamics.part import Drive, Load
from dynamics.spec import Delay, Force, Length, quantity


class HandLever(Load, Drive):
    kind = "hand_lever"
    typical = ("speed", "response")
    symbol = symbols.circle(-7, 8, 4) + "M-4 5L7-7M4-11l8 7"
    imposes_effort = True
    holds_speed = False
    uncertain = ("response",)
    transient = ("response",)

    force: Force
    """Of the hand at command 1."""
    length: Length
    """From the axis to the hand."""
    speed: Annotated[float, quantity("m/s", gt=0)] = 0.6
    """The fastest that the hand moves with its whole force."""
    response: Delay = 0.2
    """Time constant with which the force builds up."""

    def join(self, model: Builder) -> None:
        body = model.find(self.on, False)
        body.drive = True
        command = model.lag(model.input("command", "1", "Share of the force; negative turns back"), self.response)
        fade = clamp(3.0 - body.next_v * sign(command) * (2 * self.length / self.speed), 0.0, 1.0)
        slope = (absolute(command) > 1e-6) * (2 * self.force * self.length**2 / self.speed)
        torque = model.pull(body, command * fade * (self.force * self.length), slope, "supplied")
        model.channel("torque", "N m", "Torque on the shaft", torque)
        model.channel("force", "N", "Force of the hand", torque * (1 / self.length))
