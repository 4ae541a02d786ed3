"""A pinion on `from` that drives a rack on the mass `to`.

    deflection = module * teeth / 2 * from.position - to.position

Stiffness, backlash and losses are those of a spur `gear_pair` whose wheel has endless teeth.
"""

import math

from dynamics import symbols
from dynamics.engine.builder import Builder
from dynamics.facts import Passage, ShaftForces
from dynamics.parts.gear_pair import PressureAngle, mesh_stiffness
from dynamics.parts.lossy import Lossy
from dynamics.ratings.context import RatingContext
from dynamics.ratings.gear_geometry import Mesh
from dynamics.ratings.gears import GearRating
from dynamics.spec import Count, Gap, Length, Stiffness

RATED_TEETH = 1e5  # it is rated as a wheel with so many teeth that its flanks are straight


class Rack(Lossy):
    kind = "rack"
    typical = ("damping_ratio",)
    symbol = symbols.gear(0, -5, 8, 9) + "M-15 8h3l1-3h3l1 3h4l1-3h3l1 3h4l1-3h3l1 3h4v5H-15Z"
    rated_by = GearRating
    play_key = "backlash"
    uncertain = ("stiffness", "backlash")

    teeth: Count
    """Of the pinion."""
    module: Length
    """Of pinion and rack."""
    face: Length
    """Face width."""
    pressure_angle: PressureAngle = math.radians(20)
    """Of the rack's flanks."""
    backlash: Gap = 0.0
    """The whole free travel."""
    stiffness: Stiffness | None = None
    """Along the rack. Overrides the value from the geometry."""

    @property
    def mesh(self) -> Mesh:
        return Mesh(self.tooth_counts, self.module, self.face, self.pressure_angle)

    @property
    def tooth_counts(self) -> tuple[float, float]:
        return self.teeth, RATED_TEETH

    def shaft_forces(self, side: int, context: RatingContext) -> ShaftForces:
        force = context.channel(f"{self.name}.force")
        return ShaftForces(-abs(force) * math.tan(self.pressure_angle), -force)

    @property
    def passages(self) -> tuple[Passage, ...]:
        return (Passage("tooth mesh", self.from_, self.teeth),)

    def join(self, model: Builder) -> None:
        pinion, rack, radius = model.find(self.from_, False), model.find(self.to, True), self.module * self.teeth / 2
        stiffness = self.stiffness or mesh_stiffness((self.teeth, 1e6), self.face, self.pressure_angle)
        terms = [(pinion, radius), (rack, -1.0)]
        element = model.link(terms, stiffness, model.damping(None, self.damping_ratio), self.backlash)
        model.channel("force", "N", "Tooth force along the rack", element.force)
        model.channel("torque", "N m", "Torque at the pinion", self.lose(model, element, [(pinion, radius)]) * radius)
        model.channel("deflection", "m", "Deflection, with the backlash", element.deflection)
