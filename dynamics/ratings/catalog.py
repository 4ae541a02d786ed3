"""Everything that can be rated. Adding a rating takes its class and a line here."""

from dynamics.ratings.axles import Axle
from dynamics.ratings.bearings import Bearing, Bush
from dynamics.ratings.belts import ElevatorBeltRating, FrictionBeltRating, RopeRating, ToothedBeltRating
from dynamics.ratings.context import RatedPart, Rating
from dynamics.ratings.drives import BrakeRating, MotorRating, TorqueRating
from dynamics.ratings.frame import Beam, BoltGroup, Column, Vessel, Weld
from dynamics.ratings.gears import GearRating
from dynamics.ratings.screws import BallScrewRating, LeadScrewRating
from dynamics.ratings.shafts import Key, ShaftSection

# The `[kind.name.rating]` table of each kind of dynamic part.
RATINGS: dict[str, type[Rating]] = {
    "induction_motor": MotorRating,
    "dc_motor": MotorRating,
    "brake": BrakeRating,
    "gear_pair": GearRating,
    "rack": GearRating,
    "lead_screw": LeadScrewRating,
    "ball_screw": BallScrewRating,
    "toothed_belt": ToothedBeltRating,
    "friction_belt": FrictionBeltRating,
    "elevator_belt": ElevatorBeltRating,
    "rope": RopeRating,
    **dict.fromkeys(("gearbox", "planetary", "coupling", "clutch", "freewheel"), TorqueRating),
}

# Kinds that are checked against their own data even without a rating table.
ALWAYS_RATED = ("induction_motor", "dc_motor", "friction_belt")

# Parts with no dynamics of their own.
_PARTS = (Axle, Bearing, Bush, ShaftSection, Key, Column, Beam, BoltGroup, Weld, Vessel)
RATED_PARTS: dict[str, type[RatedPart]] = {part.kind: part for part in _PARTS}
