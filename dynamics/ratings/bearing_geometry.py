"""The keys that describe the inside of a rolling bearing, from which its defect frequencies follow."""

import math
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from dynamics.ratings.bearing_estimate import Proportions
from dynamics.ratings.bearing_series import SERIES
from dynamics.spec import Length, Spec, quantity
from dynamics.vibration.defects import DefectOrders, defect_orders

MOST_FILLING = 1.02  # of the pitch circle: a full complement of rollers, with figures that were rounded
# The proportions of these series in `SERIES` are chosen to give their ratings, and count about one ball too few.
_COMMON_SERIES, _COMMON_BALLS = ("60", "62", "63", "622", "623"), Proportions(0.3, 0.585)


class BearingInside(NamedTuple):
    """In SI. `estimated` names the keys that were not given, and on which the frequencies depend much."""

    rolling_elements: float
    element_diameter: float
    pitch_diameter: float
    contact_angle: float
    estimated: tuple[str, ...] = ()

    @property
    def orders(self) -> DefectOrders:
        return defect_orders(*self[:4], estimated=bool(self.estimated))


class BearingGeometry(Spec):
    """The inside of a bearing, as its maker gives it."""

    rolling_elements: Annotated[int, Field(ge=3, le=1000)] | None = None
    """The balls or rollers in one row. Without it, the defect frequencies are estimated from the size."""
    element_diameter: Length | None = None
    """Of a ball or roller, for the defect frequencies."""
    pitch_diameter: Length | None = None
    """Of the circle through the elements' centres, for the defect frequencies. By default the mean diameter."""
    contact_angle: Annotated[float, quantity("rad", ge=0, le=math.pi / 2)] | None = None
    """It gives the load factors. By default 40 deg in an angular-contact bearing, and 30 deg in a double-row one."""

    @model_validator(mode="after")
    def _elements_fit(self) -> Self:
        if self.element_diameter and self.pitch_diameter:
            check_fit(self.rolling_elements or 3, self.element_diameter, self.pitch_diameter)
        return self


def usual_proportions(kind: str, series: str) -> Proportions:
    """Of the series, or of the first series of this type if there is none."""
    if series in _COMMON_SERIES or (not series and kind == "deep_groove"):
        return _COMMON_BALLS
    return (SERIES.get(series) or next(it for it in SERIES.values() if it.type == kind)).inside


def likely_count(estimate: float) -> float:
    """The whole number of elements, unless the estimate lies so far between two that either may be right."""
    return max(round(estimate) if abs(estimate - round(estimate)) < 1 / 3 else estimate, 3)


def check_fit(count: float, element_diameter: float, pitch_diameter: float) -> None:
    if element_diameter > MOST_FILLING * pitch_diameter * math.sin(math.pi / count):
        raise ValueError(
            f"{count:.0f} rolling elements of {element_diameter * 1e3:.4g} mm do not fit on a pitch circle of "
            f"{pitch_diameter * 1e3:.4g} mm; count one row only, and give diameters with their unit, such as 7.94mm"
        )
