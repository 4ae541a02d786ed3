"""A cam on the shaft `from` that pushes the follower `to` forward. The follower can lift off.

    profile = lift * S(angle / rise) while rising, lift * (1 - S) while returning
    harmonic: S = (1 - cos(pi u)) / 2;  cycloidal: S = u - sin(2 pi u) / (2 pi)
    polynomial: S = 10 u^3 - 15 u^4 + 6 u^5
    force = contact law on profile - to.position;  torque = force * d profile / d angle

Each lobe is a rise, a dwell, a return, and a dwell for the rest. A table is joined by cubics that do not overshoot. The
profile is the follower's path, so a roller's radius is in it already. Hold the follower on with a `spring` or its
weight.
"""

import math
from itertools import pairwise
from typing import Annotated, Literal

from dynamics import symbols
from dynamics.engine.builder import Builder
from dynamics.engine.elements import UNBOUNDED
from dynamics.engine.expression import Value, clamp, cos, maximum, sin, table, wrap
from dynamics.errors import ModelError
from dynamics.facts import Cycle
from dynamics.parts.lossy import Elastic
from dynamics.spec import Angle, Count, Length, Play, Position, Stiffness, quantity

Sweep = Annotated[float, quantity("rad", gt=0)]


def _law(law: str, u: Value) -> tuple[Value, Value]:
    """S and its slope, which is 0 at both ends."""
    if law == "harmonic":
        return 0.5 - cos(u * math.pi) * 0.5, sin(u * math.pi) * (math.pi / 2)
    if law == "cycloidal":
        return u - sin(u * math.tau) * (1 / math.tau), 1.0 - cos(u * math.tau)
    middle = u * (1.0 - u)
    return u * u * u * (10.0 - u * (15.0 - u * 6.0)), middle * middle * 30.0


class Cam(Elastic):
    kind = "cam"
    typical = ("stiffness", "damping_ratio")
    symbol = "M-9 5a9 9 0 0 0 18 0C9 0 5-7 0-7S-9 0-9 5ZM-6-9H6M0-9v-7" + symbols.circle(0, 5, 2)
    uncertain = ("stiffness",)

    law: Literal["harmonic", "cycloidal", "polynomial"] = "harmonic"
    """Of the rise and the return."""
    lobes: Count = 1
    """Lifts in one turn."""
    lift: Length | None = None
    """The follower's stroke."""
    rise: Sweep | None = None
    """The angle of the rise."""
    dwell: Play = 0.0
    """The angle at the top."""
    fall: Sweep | None = None
    """The angle of the return. By default that of the rise."""
    points: list[tuple[Angle, Position]] | None = None
    """Angles and lifts over one lobe, in place of a law."""
    stiffness: Stiffness = 2e7
    """Of the contact and the follower's linkage."""
    grooved: bool = False
    """Whether a groove also pulls the follower back."""

    @property
    def cycle(self) -> Cycle:
        return Cycle(self.from_, math.tau)

    def _tabulated(self, angle: Value, period: float) -> tuple[Value, Value, float]:
        from scipy.interpolate import PchipInterpolator

        points = [(a, lift) for a, lift in self.points or () if a < period - 1e-9]
        if (
            len(points) < 3
            or points[0][0] < 0
            or any(a[0] >= b[0] for a, b in pairwise(points))
            or len(self.points or ()) > len(points) + 1
        ):
            raise ModelError(f"its points need three or more rising angles from 0 to {math.degrees(period):.4g} deg")
        curve = PchipInterpolator(
            *zip(*((a + turn * period, lift) for turn in (-1, 0, 1) for a, lift in points), strict=True)
        )
        knots = curve.x[:-1]
        beyond = angle - table(angle, knots, knots, hold=True)
        a, b, c, d = (table(angle, knots, factors, hold=True) for factors in curve.c)
        steepest = float(abs(curve.derivative()((curve.x[1:] + knots) / 2)).max())
        return ((a * beyond + b) * beyond + c) * beyond + d, (a * beyond * 3.0 + b * 2.0) * beyond + c, steepest

    def _by_law(self, angle: Value, period: float) -> tuple[Value, Value, float]:
        if not (self.lift and self.rise):
            raise ModelError("give its lift and rise, or its points")
        fall = self.fall or self.rise
        if self.rise + self.dwell + fall > period + 1e-9:
            raise ModelError(f"rise, dwell and fall must fit into one lobe of {math.degrees(period):.4g} deg")
        up, rising = _law(self.law, clamp(angle * (1 / self.rise), 0.0, 1.0))
        down, falling = _law(self.law, clamp((angle - (self.rise + self.dwell)) * (1 / fall), 0.0, 1.0))
        return (
            (up - down) * self.lift,
            rising * (self.lift / self.rise) - falling * (self.lift / fall),
            self.lift / self.rise,
        )

    def join(self, model: Builder) -> None:
        shaft, follower, period = model.find(self.from_, False), model.find(self.to, True), math.tau / self.lobes
        profile, slope, usual = (self._tabulated if self.points else self._by_law)(wrap(shaft.next_x, period), period)
        terms, damping = [(shaft, slope), (follower, -1.0)], model.damping(None, self.damping_ratio)
        if self.grooved:
            element = model.spring(terms, self.stiffness, damping)
        else:
            element = model.contact(terms, self.stiffness, damping, -UNBOUNDED, 0.0)
        model.close(element, profile - follower.next_x, [usual or 1.0, -1.0])
        model.resolve(5e-4)
        model.channel("force", "N", "Contact force along the follower's path", element.force)
        model.channel("torque", "N m", "Torque at the shaft", element.force * slope)
        model.channel("lift", "m", "The profile under the follower", profile)
        model.channel("gap", "m", "How far the follower has left the cam", maximum(-element.deflection, 0.0))
