"""A spur, helical, bevel or worm pair. Both shafts count as turning forward.

    deflection = r1 * from.position - r2 * to.position,    at the pitch circles (the mean ones of a bevel pair)
    force = mesh stiffness * (1 + ripple * sin(z1 * from.position)) * (deflection beyond the backlash)

The mesh stiffness is the single-pair stiffness of ISO 6336-1 for solid steel gears, times 0.75 e + 0.25 for the contact
ratio e. It leaves out shafts and bearings, which are often softer. A worm's losses follow from its lead angle and
friction as for a thread, so it may self-lock; its force is the wheel's tangential force.
"""

import math
from typing import Annotated, Literal

from dynamics import symbols
from dynamics.engine.builder import Builder
from dynamics.engine.expression import Value, sin
from dynamics.errors import ModelError
from dynamics.facts import Passage, ShaftForces
from dynamics.parts.lossy import Lossy
from dynamics.parts.thread import wedge
from dynamics.ratings.context import RatingContext
from dynamics.ratings.gear_geometry import Mesh
from dynamics.ratings.gears import GearRating
from dynamics.spec import Coefficient, Count, Gap, Length, Number, Stiffness, quantity

PressureAngle = Annotated[float, quantity("rad", gt=0.1, lt=0.8)]
BEVEL_FACE = 0.85  # the share of a bevel pair's face width that is taken to carry load


def mesh_stiffness(
    teeth: tuple[float, float],
    face: float,
    pressure: float,
    helix: float = 0.0,
    shifts: tuple[float, float] = (0.0, 0.0),
) -> float:
    """Along the pitch circles' tangent, in N/m. The teeth are those of the equivalent spur gears."""
    (z1, x1), (z2, x2) = sorted(zip(teeth, shifts, strict=True))
    flexibility = 0.04723 + (0.15551 - 0.11654 * x1) / z1 + (0.25791 - 0.24188 * x2) / z2
    flexibility += -0.00635 * x1 - 0.00193 * x2 + 0.00529 * x1**2 + 0.00182 * x2**2
    contact_ratio = max(1.0, (1.88 - 3.2 * (1 / z1 + 1 / z2)) * math.cos(helix))
    return 0.8e9 * math.cos(helix) / flexibility * (0.75 * contact_ratio + 0.25) * face * math.cos(pressure) ** 2


class GearPair(Lossy):
    kind = "gear_pair"
    typical = ("damping_ratio",)
    symbol = symbols.gear(-8, -7, 6, 7) + symbols.gear(5, 4, 9.5, 11)
    rated_by = GearRating
    play_key = "backlash"
    uncertain = ("stiffness", "friction", "backlash")

    type: Literal["spur", "helical", "bevel", "worm"] = "spur"
    """A bevel pair has its shafts at 90 deg."""
    teeth: tuple[Count, Count]
    """On `from` and on `to`. For a worm, its starts."""
    module: Length
    """Normal module; the outer one of a bevel pair, the axial one of a worm."""
    face: Length
    """Face width."""
    pressure_angle: PressureAngle = math.radians(20)
    """In the normal section."""
    helix_angle: Annotated[float, quantity("rad", ge=0, lt=1)] = 0.0
    """At the reference circle."""
    spiral_pushes: Literal["apart", "together"] = "apart"
    """Of a spiral bevel pair, by its hand: whether a positive force pushes `from` out of the mesh or draws it in."""
    shifts: tuple[Number, Number] = (0.0, 0.0)
    """Profile shift coefficients."""
    centres: Length | None = None
    """Centre distance. By default that with no backlash."""
    tips: tuple[Length, Length] | None = None
    """Tip diameters, if they are not standard."""
    backlash: Gap = 0.0
    """The whole free travel at the pitch circle."""
    stiffness: Stiffness | None = None
    """Along the pitch circles' tangent. Overrides the value from the geometry."""
    ripple: Annotated[float, quantity("1", ge=0, lt=1)] = 0.0
    """How far the stiffness swings at tooth frequency, as a share of its mean. Give a `step` that resolves it."""
    worm_diameter: Length | None = None
    """The worm's reference diameter."""
    friction: Coefficient = 0.05
    """Between worm and wheel."""

    @property
    def radii(self) -> tuple[float, float]:
        """The radii at which `force` acts. A worm's is its lead over 2 pi."""
        module = self.module / math.cos(self.helix_angle)
        if self.type == "bevel":
            module -= self.face / math.hypot(*self.teeth)
        if module <= self.module / 3:
            raise ModelError(
                "its face is too wide for the cone; a bevel pair's face is at most a third of the cone's length"
            )
        return module * self.teeth[0] / 2, module * self.teeth[1] / 2

    @property
    def mesh(self) -> Mesh | None:
        """The cylindrical pair that it is rated as: for a bevel pair the virtual one at the middle of the face.

        A worm pair has none.
        """
        if self.type == "worm":
            return None
        angles = self.pressure_angle, self.helix_angle
        if self.type != "bevel":
            return Mesh(self.teeth, self.module, self.face, *angles, self.shifts, self.centres, self.tips)
        (first, second), cone = self.teeth, math.hypot(*self.teeth)
        teeth = first * cone / second, second * cone / first
        module = 2 * self.radii[0] / first * math.cos(self.helix_angle)
        return Mesh(teeth, module, BEVEL_FACE * self.face, *angles, self.shifts)

    @property
    def tooth_counts(self) -> tuple[float, float]:
        return self.teeth

    def shaft_forces(self, side: int, context: RatingContext) -> ShaftForces:
        """separating force = |tangential force| * tan(pressure angle),  thrust = tangential force * tan(helix angle)"""
        force, sign = context.channel(f"{self.name}.force"), 1 if side else -1
        apart = abs(force) * math.tan(self.pressure_angle)
        if self.type == "bevel":
            cone = math.atan2(self.teeth[side], self.teeth[1 - side])
            apart = apart / math.cos(self.helix_angle)
            along = force * (-sign * math.tan(self.helix_angle) * (1 if self.spiral_pushes == "apart" else -1))
            cosine, sine = math.cos(cone), math.sin(cone)
            radial, thrust = along * sine - apart * cosine, apart * sine + along * cosine
            return ShaftForces(radial, sign * force, thrust, self.radii[side])
        if mesh := self.mesh:
            working = mesh.diameter(0) / mesh.working_diameter(0)
            apart, thrust = abs(force) * (working * math.tan(mesh.working_angle)), force * math.tan(self.helix_angle)
            return ShaftForces(-apart, sign * working * force, thrust, mesh.working_diameter(side) / 2)
        if not self.worm_diameter:
            raise ModelError("the forces on its shafts need its worm_diameter; add one", self.name)
        rim = context.channel(f"{self.name}.input_torque") / (self.worm_diameter / 2)
        if side:  # the worm's tangential force is the wheel's thrust, and the wheel's is the worm's
            return ShaftForces(-apart, force, rim, self.radii[1])
        return ShaftForces(-apart, -rim, force, self.worm_diameter / 2)

    def _stiffness(self) -> float:
        z1, z2 = (z / math.cos(self.helix_angle) ** 3 for z in self.teeth)
        if self.type == "bevel":
            z1, z2 = z1 * math.hypot(z1, z2) / z2, z2 * math.hypot(z1, z2) / z1
        elif self.type == "worm":
            z1 = 1e6  # in the wheel's plane it is a rack
        bronze = 0.65 if self.type == "worm" else 1.0
        return bronze * mesh_stiffness((z1, z2), self.face, self.pressure_angle, self.helix_angle, self.shifts)

    @property
    def passages(self) -> tuple[Passage, ...]:
        return (Passage("tooth mesh", self.from_, self.teeth[0]),)

    def join(self, model: Builder) -> None:
        first, second, (r1, r2) = model.find(self.from_, False), model.find(self.to, False), self.radii
        if self.type == "helical" and not self.helix_angle:
            raise ModelError('a helical pair needs its helix angle; add a line like helix_angle = "15 deg"')
        mean = self.stiffness or self._stiffness()
        stiffness: Value = mean
        if self.ripple:
            stiffness = varying = (sin(first.next_x * self.teeth[0]) * self.ripple + 1.0) * mean
            varying.value = mean  # type: ignore[union-attr]
            model.resolve(5e-5)
        element = model.link(
            [(first, r1), (second, -r2)], stiffness, model.damping(None, self.damping_ratio), self.backlash
        )
        if self.type == "worm" and "efficiency" not in self.model_fields_set:
            if not self.worm_diameter:
                raise ModelError("a worm pair needs its worm_diameter, or else its efficiency; add one")
            angles = math.atan(2 * r1 / self.worm_diameter), math.atan(self.friction / math.cos(self.pressure_angle))
            taken: Value = element.force + model.loss(element, [(first, r1)], *wedge(*angles)).force
        else:
            taken = self.lose(model, element, [(first, r1)])
        model.channel("force", "N", "Tangential tooth force", element.force)
        model.channel("torque", "N m", "Torque at the output", element.force * r2)
        model.channel("input_torque", "N m", "Torque at the input", taken * r1)
        model.channel("deflection", "m", "Deflection at the pitch circle, with the backlash", element.deflection)
