"""The parts that are only checked. A part with dynamics names its own rating, in `rated_by`."""

from dynamics.ratings.axles import Axle
from dynamics.ratings.bearings import Bearing, Bush
from dynamics.ratings.frame import Beam, BoltGroup, Column, Vessel, Weld
from dynamics.ratings.rated_part import RatedPart
from dynamics.ratings.shafts import Key, ShaftSection

_PARTS = (Axle, Bearing, Bush, ShaftSection, Key, Column, Beam, BoltGroup, Weld, Vessel)
RATED_PARTS: dict[str, type[RatedPart]] = {part.kind: part for part in _PARTS}
