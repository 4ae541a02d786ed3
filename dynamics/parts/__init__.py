"""The parts, one a file. A file opens with its equations, signs and limits, which the manual is made from."""

from functools import cache
from importlib import import_module

from dynamics.part import Part
from dynamics.parts import control, formula, hydraulic, planar

_FAMILIES = (formula, control, planar, hydraulic)  # each is a folder, and lists its own kinds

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
    "roller_chain",
    "rope",
    "traction_sheave",
    "hoist_rope",
    "clutch",
    "fluid_coupling",
    "freewheel",
    "cam",
    "slider_crank",
    "brake",
    "friction",
    "end_stop",
    "elevator_belt",
    "bucket_elevator",
    "belt_conveyor",
    "long_belt",
    "screw_conveyor",
    "die",
    "press_cake",
    "filter_cake",
    "cutter",
    "impeller",
    "table_load",
    *(kind for family in _FAMILIES for kind in family.KINDS),
)


@cache
def part_class(kind: str) -> type[Part]:
    folder = next((family.__name__ for family in _FAMILIES if kind in family.KINDS), __name__)
    found: type[Part] = getattr(import_module(f"{folder}.{kind}"), kind.title().replace("_", ""))
    return found
