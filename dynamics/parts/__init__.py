"""The parts, one a file. A file opens with its equations, signs and limits, which the manual is made from."""

from functools import cache
from importlib import import_module

from dynamics.part import Part

# The kind "gear_pair" is the class GearPair in gear_pair.py. Where two parts of a machine state the same fact, such
# as that they are its drive, and the fact does not say which goes first, the kind that is listed first does.
KINDS = (
    "shaft",
    "mass",
    "induction_motor",
    "dc_motor",
    "hand_lever",
    "source",
    "speed_source",
    "motion",
    "spring",
    "coupling",
    "gear_pair",
    "gearbox",
    "planetary",
    "rack",
    "wheel",
    "lead_screw",
    "ball_screw",
    "toothed_belt",
    "friction_belt",
    "rope",
    "clutch",
    "freewheel",
    "cam",
    "slider_crank",
    "brake",
    "friction",
    "end_stop",
    "elevator_belt",
    "bucket_elevator",
    "belt_conveyor",
    "press_cake",
    "filter_cake",
    "cutter",
    "impeller",
    "table_load",
)


@cache
def part_class(kind: str) -> type[Part]:
    found: type[Part] = getattr(import_module(f"{__name__}.{kind}"), kind.title().replace("_", ""))
    return found
