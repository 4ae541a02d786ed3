"""A motor whose speed falls in a straight line with its torque.

torque = rated torque * (command * idle speed - speed) / (idle speed - rated speed),  within 2.5 rated torques
idle speed = rated speed * (1 + droop)
"""

from dynamics import symbols
from dynamics.engine.expression import clamp
from dynamics.parts.motor import Motor
from dynamics.spec import Positive

AMPERES_PER_NEWTON_METRE = 0.5


class DroopMotor(Motor):
    kind = "droop_motor"
    symbol = symbols.circle(0, 0, 12) + "M-7-3L7 3"

    droop: Positive = 0.05
    """How far the idle speed lies above the rated one."""

    @property
    def rated_current(self):
        return self.rated_torque * AMPERES_PER_NEWTON_METRE

    def keys_to_fit(self):
        return ("droop",)

    def join(self, model):
        rotor, idle = self.rotor(model), self.rated_speed * (1 + self.droop)
        command = model.input("command", "1", "+1 forward, -1 back, 0 off")
        on = model.running[self.name] = abs(command) > 0.0
        slope, most = self.rated_torque / (idle - self.rated_speed), 2.5 * self.rated_torque
        wanted = (command * idle - rotor.next_v) * slope
        torque = model.pull(rotor, clamp(wanted, -most, most) * on, on * (abs(wanted) < most) * slope, "supplied")
        model.channel("torque", "N m", "Torque on the rotor", torque)
        model.channel("current", "A", "Current", abs(torque) * AMPERES_PER_NEWTON_METRE)
        model.channel("power", "W", "Electrical power taken", torque * command * idle)
        self.heat(model, clamp(wanted, -most, most) * on / self.rated_torque)
