"""How often a defect in a rolling bearing knocks, for each turn of its shaft.

With Z elements of diameter d on a pitch circle D, the contact angle a, and g = d cos(a) / D:

    cage = (1 - g) / 2,    outer = Z (1 - g) / 2,    inner = Z (1 + g) / 2,    element = D (1 - g^2) / d

These are FTF, BPFO, BPFI and twice BSF, since a damaged element strikes both races in each of its own turns.
The inner ring turns and the outer one stands.
"""

import math
from typing import Literal, NamedTuple

Defect = Literal["outer", "inner", "element", "cage"]
DEFECTS: tuple[Defect, ...] = ("outer", "inner", "element", "cage")
RACES = DEFECTS[:2]
DEFECT_NAMES = {"outer": "outer race", "inner": "inner race", "element": "rolling element", "cage": "cage"}

SLIP = 0.02  # elements slip, and thrust changes the contact angle: real lines lie 1 to 2 % from the formulas
ESTIMATE = 0.08  # the size tells the number of elements only to within about one in twelve


class DefectOrders(NamedTuple):
    """Each defect's frequency, as a multiple of the reference speed."""

    outer: float
    inner: float
    element: float
    cage: float
    estimated: bool = False  # from the bearing's size, and not from its geometry
    shaft: float = 1.0  # the speed of the bearing's own shaft

    def order(self, defect: Defect) -> float:
        return float(getattr(self, defect))

    def tolerance(self, defect: Defect) -> float:
        """The share by which the real line may lie off. The cage's does not depend on the number of elements."""
        if not self.estimated:
            return SLIP
        count = (self.outer + self.inner) / self.shaft
        between_two = abs(count - round(count)) > 1e-6
        return 1.5 * SLIP if defect == "cage" else max(ESTIMATE, between_two * (2 / 3 / count + SLIP))

    def on_shaft(self, ratio: float) -> "DefectOrders":
        """For a shaft that turns `ratio` times as fast as the reference."""
        outer, inner, element, cage, shaft = (abs(ratio) * order for order in (*self[:4], self.shaft))
        return DefectOrders(outer, inner, element, cage, self.estimated, shaft)


def defect_orders(
    count: float, element_diameter: float, pitch_diameter: float, contact_angle: float = 0.0, estimated: bool = False
) -> DefectOrders:
    ratio = element_diameter / pitch_diameter
    g = ratio * math.cos(contact_angle)
    return DefectOrders(count * (1 - g) / 2, count * (1 + g) / 2, (1 - g * g) / ratio, (1 - g) / 2, estimated)
