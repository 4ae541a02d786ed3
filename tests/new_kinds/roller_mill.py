"""A mill whose torque is proportional to its throughput, whatever its speed.

torque = specific torque * throughput + seal,  against the motion
"""

from typing import Annotated

from dynamics import symbols
from dynamics.facts import VARYING, Rubbing, Wear, WorkingLoad
from dynamics.part import Load
from dynamics.ratings.context import Method, Rated, Rating
from dynamics.spec import Torque, quantity

ROLL_TORQUE = Method("roll torque", "steady torque against the maker's limit", "wear of the rolls")


class RollRating(Rating):
    """A roller mill."""

    allowed_torque: Torque

    def rate(self, part, context):
        torque = abs(context.channel(f"{part.name}.torque"))
        gauge, limit = context.gauge(torque), self.allowed_torque
        return Rated(
            "torque", "N m", torque, limit, lambda duty: [ROLL_TORQUE.at_most(duty.read(gauge).steady, limit, "N m")]
        )


class RollerMill(Load):
    kind = "roller_mill"
    symbol = symbols.circle(-7, 0, 6) + symbols.circle(7, 0, 6)
    rated_by = RollRating
    wear = Wear(("seal",), Rubbing.SLIDING)

    throughput: Annotated[float, quantity("kg/s", ge=0)]
    specific_torque: Annotated[float, quantity("N m s/kg", gt=0)]
    seal: Torque

    @property
    def working_load(self):
        return WorkingLoad("throughput", VARYING, overload=1.2)

    def join(self, model):
        torque = self.specific_torque * self.throughput + self.seal
        model.channel(
            "torque", "N m", "Torque at the rolls", model.friction([(model.find(self.on), 1.0)], torque, torque).force
        )
