"""Equivalent loads and rating life of a rolling bearing, after ISO 281 and ISO 76.

    P = X Fr + Y Fa        L10 = (C / P)^p million revolutions, p = 3 for balls and 10/3 for rollers
    P0 = X0 Fr + Y0 Fa     Lnm = a1 a_ISO L10

The life factor and the rated viscosity are ISO 281's. A maker's own, such as SKF's, differ by tens of percent.
Loads and speeds are sizes, and may be numbers or expressions.
"""

import math
from dataclasses import dataclass
from typing import Literal

from dynamics.engine.expression import AnyValue, Expression, choose, clamp, maximum, table
from dynamics.ratings.context import TURN, figure

BearingType = Literal["deep_groove", "angular_contact", "thrust_ball", "tapered_roller", "spherical_roller"]
RPM = TURN / 60
LEAST_RATIO, MOST_RATIO = 0.1, 4.0  # the viscosity ratios that the life factor is defined for
MOST_FACTOR = 50.0

# A deep-groove bearing with normal clearance: e and Y against f0 Fa / C0.
_RELATIVE_THRUST = (0.172, 0.345, 0.689, 1.03, 1.38, 2.07, 3.45, 5.17, 6.89)
_E = (0.19, 0.22, 0.26, 0.28, 0.30, 0.34, 0.38, 0.42, 0.44)
_Y = (2.30, 1.99, 1.71, 1.55, 1.45, 1.31, 1.15, 1.04, 1.00)


def is_zero(value: AnyValue) -> bool:
    """Whether a load or a speed is known to be 0 at all times."""
    return not isinstance(value, Expression) and value == 0


@dataclass(frozen=True)
class RollingBearing:
    """A bearing's catalogue data, in SI. `remarks` says which of them are estimated."""

    designation: str
    type: BearingType
    dynamic_rating: float
    static_rating: float
    fatigue_limit: float
    pitch_diameter: float | None
    e: float
    x: float
    y: float
    y_low: float  # Y up to Fa / Fr = e
    x0: float
    y0: float
    f0: float | None  # given where e and Y follow the thrust
    remarks: tuple[str, ...] = ()

    @property
    def roller(self) -> bool:
        return self.type.endswith("roller")

    @property
    def exponent(self) -> float:
        return 10 / 3 if self.roller else 3

    def thrust_factors(self, axial: AnyValue) -> tuple[AnyValue, AnyValue]:
        """e, and the Y that holds above it."""
        if not self.f0:
            return self.e, self.y
        relative = axial * (self.f0 / self.static_rating)
        return table(relative, _RELATIVE_THRUST, _E), table(relative, _RELATIVE_THRUST, _Y)

    def equivalent_load(self, radial: AnyValue, axial: AnyValue) -> AnyValue:
        if self.type == "thrust_ball":
            return axial
        if is_zero(axial):
            return radial
        e, y = self.thrust_factors(axial)
        if is_zero(radial):
            return y * axial
        return choose(axial > e * radial, self.x * radial + y * axial, radial + self.y_low * axial)

    def static_load(self, radial: AnyValue, axial: AnyValue) -> AnyValue:
        if self.type == "thrust_ball":
            return axial
        return radial if is_zero(axial) else maximum(radial, self.x0 * radial + self.y0 * axial)

    def damage_rate(self, load: AnyValue, speed: AnyValue) -> AnyValue:
        """The share of L10 that is used in a second."""
        return (load / self.dynamic_rating) ** self.exponent * speed / (TURN * 1e6)

    def viscosity_ratio(self, viscosity: float, speed: AnyValue) -> AnyValue:
        """The oil's viscosity over the rated viscosity. The two laws of the standard meet near 1000 rpm."""
        rpm = speed / RPM
        per_viscosity = choose(rpm < 1000, rpm**0.83 / 45000, rpm**0.5 / 4500)
        return per_viscosity * (viscosity * 1e6 * math.sqrt((self.pitch_diameter or 0.0) * 1e3))

    def life_factor(self, load: AnyValue, ratio: AnyValue, contamination: float) -> AnyValue:
        """a_ISO. A ratio above 4 counts as 4; below 0.1 the factor stays at its floor of 0.1."""
        top, low, high = (1.5859, 1.3993, 1.2348) if self.roller else (2.5671, 2.2649, 1.9987)
        # The film term is bounded in place of the ratio, so that bearings on one shaft share these powers.
        ratio = LEAST_RATIO / 2 if is_zero(ratio) else ratio
        thin = choose(ratio > 0.4, high * ratio**-0.19087, low * ratio**-0.054381)
        film = clamp(top - choose(ratio > 1, high * ratio**-0.071739, thin), 0.0, top - high * MOST_RATIO**-0.071739)
        limit = contamination * self.fatigue_limit / (3 if self.type == "thrust_ball" else 1)
        relative = limit / maximum(load, 1e-9)
        if self.roller:
            bracket, power = 1 - film * relative**0.4, -9.185
        else:
            bracket, power = 1 - film**0.83 * relative ** (1 / 3), -9.3
        return 0.1 * maximum(bracket, (10 * MOST_FACTOR) ** (1 / power)) ** power

    def warnings(self, radial: float, axial: float, load: float, ratio: float | None) -> list[str]:
        """Where these loads, or this viscosity ratio, leave the range of the method."""
        found = []
        if load > self.dynamic_rating / 2:
            size = "the dynamic rating C" if load > self.dynamic_rating else "half the dynamic rating C"
            found.append(f"the load is above {size}, where the life formula is not reliable")
        if self.type == "thrust_ball" and radial > 0:
            found.append("a thrust ball bearing takes no radial load, and the radial load is left out")
        if self.type == "deep_groove" and axial > self.static_rating / 2:
            found.append("the thrust is above half of C0, and may push the balls over the edge of the groove")
        if ratio is not None and ratio < LEAST_RATIO:
            found.append(
                f"the viscosity ratio {ratio:.2g} is below 0.1, where the method ends; a_ISO is taken as 0.1, and wear "
                "may end the life sooner; use a thicker oil or judge by the static safety"
            )
        if ratio is not None and ratio > MOST_RATIO:
            found.append(f"the viscosity ratio {figure(ratio)} is above 4, and counts as 4")
        return found


def reliability_factor(reliability: float) -> float:
    """a1: 1 at 90 %."""
    return 0.95 * (math.log(reliability) / math.log(0.9)) ** (2 / 3) + 0.05


def estimated_fatigue_limit(static_rating: float, roller: bool, pitch_diameter: float | None) -> float:
    """Cu by the simplified rule of ISO 281."""
    size = min(1.0, 0.1 / pitch_diameter) if pitch_diameter else 1.0
    return static_rating / 8.2 * size**0.3 if roller else static_rating / 22 * size**0.5


def needed_rating(load: float, speed: float, seconds: float, exponent: float) -> float:
    """The dynamic rating C that gives a basic life."""
    return load * (seconds * speed / TURN / 1e6) ** (1 / exponent)
