"""Geometry of an external involute pair with profile shift. Index 0 is the first gear and 1 the second."""

import math
from dataclasses import dataclass
from functools import cached_property

from dynamics.errors import ModelError


def involute(angle: float) -> float:
    return math.tan(angle) - angle


def inverse_involute(value: float) -> float:
    angle = min((3 * value) ** (1 / 3), 1.5)
    for _ in range(40):
        angle -= (involute(angle) - value) / math.tan(angle) ** 2
    return angle


@dataclass(frozen=True)
class Mesh:
    """Module and pressure angle are those of the normal section. Teeth need not be whole, as in a virtual pair.

    Without `centres` the pair has no backlash. Without `tips` the addendum is one module, less the shortening that
    keeps the tip clearance.
    """

    teeth: tuple[float, float]
    module: float
    face: float
    pressure_angle: float = math.radians(20)
    helix_angle: float = 0.0
    shifts: tuple[float, float] = (0.0, 0.0)
    centres: float | None = None
    tips: tuple[float, float] | None = None

    @property
    def transverse_angle(self) -> float:
        return math.atan(math.tan(self.pressure_angle) / math.cos(self.helix_angle))

    @property
    def base_helix(self) -> float:
        return math.asin(math.sin(self.helix_angle) * math.cos(self.pressure_angle))

    def diameter(self, gear: int) -> float:
        return self.teeth[gear] * self.module / math.cos(self.helix_angle)

    def base_diameter(self, gear: int) -> float:
        return self.diameter(gear) * math.cos(self.transverse_angle)

    def virtual_teeth(self, gear: int) -> float:
        return self.teeth[gear] / (math.cos(self.base_helix) ** 2 * math.cos(self.helix_angle))

    @cached_property
    def working_angle(self) -> float:
        touching = (self.base_diameter(0) + self.base_diameter(1)) / 2
        if self.centres:
            if self.centres <= touching:
                raise ModelError(f"the gears do not fit: their centres must be over {touching * 1e3:.1f} mm apart")
            return math.acos(touching / self.centres)
        widened = involute(self.transverse_angle) + 2 * math.tan(self.pressure_angle) * sum(self.shifts) / sum(
            self.teeth
        )
        if widened <= 0:
            raise ModelError("the profile shifts are too far below zero for these teeth; raise them")
        return inverse_involute(widened)

    def working_diameter(self, gear: int) -> float:
        return self.base_diameter(gear) / math.cos(self.working_angle)

    def tip_diameter(self, gear: int) -> float:
        if self.tips:
            return self.tips[gear]
        spread = sum(self.working_diameter(g) - self.diameter(g) for g in (0, 1)) / 2
        shortening = max(sum(self.shifts) * self.module - spread, 0.0)
        return self.diameter(gear) + 2 * (self.module * (1 + self.shifts[gear]) - shortening)

    def tip_roll(self, gear: int) -> float:
        """The tangent of the pressure angle at the tip."""
        ratio = self.tip_diameter(gear) / self.base_diameter(gear)
        if ratio <= 1:
            raise ModelError("a tip diameter is inside its base circle; check the tips, shifts and centres")
        return math.sqrt(ratio**2 - 1)

    @cached_property
    def contact_ratio(self) -> float:
        """The transverse one."""
        return sum(self.teeth[g] * (self.tip_roll(g) - math.tan(self.working_angle)) for g in (0, 1)) / (2 * math.pi)

    @property
    def overlap_ratio(self) -> float:
        return self.face * abs(math.sin(self.helix_angle)) / (math.pi * self.module)

    def undercut(self, gear: int) -> bool:
        """Whether a standard rack cuts away enough of the flank to matter: below 14 teeth, with no shift."""
        return self.shifts[gear] < 5 / 6 - self.virtual_teeth(gear) * math.sin(self.pressure_angle) ** 2 / 2 - 0.02
