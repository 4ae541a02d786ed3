"""What the motors share: a rotor, a command, and the heating of the winding."""

from typing import Annotated

from dynamics.engine.builder import Builder
from dynamics.engine.elements import Body
from dynamics.engine.expression import Value, clamp
from dynamics.part import BodyPart
from dynamics.spec import Duration, Inertia, Temperature, quantity

WINDING_SHARE = 0.35  # of the rated rise lies between winding and frame
WINDING_TIME = 0.1  # of the frame's time constant


class Motor(BodyPart):
    slides = False

    rated_speed: Annotated[float, quantity("rad/s", gt=0)]
    """From the nameplate."""
    inertia: Inertia
    """Of the rotor."""
    attached_inertia: Inertia = 0.0
    """Of a pulley, a brake disc or a coupling half on its shaft."""
    ambient: Temperature = 313.15
    """Of the cooling air. The motor starts at it."""
    temperature_rise: Annotated[float, quantity("K rise", gt=0)] = 80.0
    """Of the winding at rated current."""
    thermal_time: Duration = 1200.0
    """Time constant of the frame."""

    def rotor(self, model: Builder) -> Body:
        body = model.body(self.inertia + self.attached_inertia, False, self.start_position, self.start_speed)
        body.drive, body.own_inertia = True, self.inertia
        return body

    def ramp(self, model: Builder, target: Value, up: float, down: float) -> Value:
        """The target, followed at no more than 1 in `up` seconds away from 0 and 1 in `down` seconds towards it."""
        now = model.state()
        away, back = (model.step * (1 / seconds) if seconds else 1e3 for seconds in (up, down))
        change = target - now
        fastest = back + (1.0 - (change * now < 0.0)) * (away - back)
        now.next = now + clamp(change, -fastest, fastest)
        return now.next

    def heat(self, model: Builder, load: Value) -> None:
        """Two lags behind the square of the current over the rated one: winding over frame, and frame over air."""
        square = load * load
        winding, frame = model.lag(square, self.thermal_time * WINDING_TIME), model.lag(square, self.thermal_time)
        rise = (winding * WINDING_SHARE + frame * (1 - WINDING_SHARE)) * self.temperature_rise
        model.channel("temperature", "K", "Winding temperature", rise + self.ambient)
