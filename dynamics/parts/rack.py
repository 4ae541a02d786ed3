"""A pinion on `from` that drives a rack on the mass `to`.

    deflection = module * teeth / 2 * from.position - to.position

Stiffness, backlash and losses are those of a spur `gear_pair` whose wheel has endless teeth.
"""

import math

from dynamics.engine.builder import Builder
from dynamics.parts.gear_pair import PressureAngle, mesh_stiffness
from dynamics.parts.lossy import Lossy
from dynamics.spec import Count, Gap, Length, Stiffness


class Rack(Lossy):
    kind = "rack"
    typical = ("damping_ratio",)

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

    def join(self, model: Builder) -> None:
        pinion, rack, radius = model.find(self.from_, False), model.find(self.to, True), self.module * self.teeth / 2
        stiffness = self.stiffness or mesh_stiffness((self.teeth, 1e6), self.face, self.pressure_angle)
        terms = [(pinion, radius), (rack, -1.0)]
        element = model.link(terms, stiffness, model.damping(None, self.damping_ratio), self.backlash)
        model.channel("force", "N", "Tooth force along the rack", element.force)
        model.channel("torque", "N m", "Torque at the pinion", self.lose(model, element, [(pinion, radius)]) * radius)
        model.channel("deflection", "m", "Deflection, with the backlash", element.deflection)
