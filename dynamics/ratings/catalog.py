"""Everything that can be rated. Adding a rating takes its class and a line here."""

from dynamics.ratings.axles import Axle
from dynamics.ratings.bearings import Bearing, Bush
from dynamics.ratings.bench import RatedPart, Rating
from dynamics.ratings.frame import Beam, BoltGroup, Column, Vessel, Weld
from dynamics.ratings.shafts import Key, ShaftSection

# The `[kind.name.rating]` table of each kind of dynamic part.
RATINGS: dict[str, type[Rating]] = {}

# Kinds that are checked against their own data even without a rating table.
ALWAYS_RATED: tuple[str, ...] = ()

# Parts with no dynamics of their own.
_PARTS = (Axle, Bearing, Bush, ShaftSection, Key, Column, Beam, BoltGroup, Weld, Vessel)
RATED_PARTS: dict[str, type[RatedPart]] = {part.kind: part for part in _PARTS}
