"""Fatigue of a shaft at a notch, and the pressure on a parallel key.

    stress = sqrt((notch_bending M / W)^2 + 3 (weight notch_torsion T / 2 W)^2)
    safety = size_factor surface_factor fatigue_limit / (shock_factor stress)

The life adds two kinds of damage by Miner's rule: a bending cycle a revolution, and the torque's rainflow cycles.
"""

import math
from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator

from dynamics import symbols
from dynamics.engine.expression import hypot, minimum
from dynamics.ratings.axles import Axle
from dynamics.ratings.context import (
    KNEE_CYCLES,
    TURN,
    Channels,
    Check,
    DutyReadings,
    Factor,
    Method,
    Rated,
    RatingContext,
    Share,
    safety_note,
)
from dynamics.ratings.rated_part import RatedPart
from dynamics.spec import Duration, Gap, Length, Position, Positive, Pressure, Torque

ROOT_3 = math.sqrt(3)
FATIGUE = Method(
    "fatigue stress",
    "von Mises stress of the steady loads with notch, size, surface and shock factors, against the fatigue limit",
    "axial and shear force, corrosion, press fits",
)
YIELD = Method(
    "peak stress", "nominal von Mises stress at the peak, against the yield strength", "axial and shear force"
)
LIFE = Method(
    "fatigue life",
    "Miner's sum of rotating bending and of rainflow-counted torsion; Goodman's mean stress, Haibach's slope",
    "the phase between bending and torsion, the order of the loads, scatter",
)
KEY = Method("key pressure", "steady torque over radius, bearing length and depth", "uneven pressure, chamfers")
KEY_PEAK = Method("key peak pressure", "the same at the peak, against the allowed pressure times a factor", "reversal")


class Twisted(RatedPart):
    """Something on a shaft that carries torque."""

    torque: Torque = 0.0
    """A constant torque."""
    torque_from: Channels | None = None
    """A torque from channels, such as "coupling.torque"."""


class ShaftSection(Twisted):
    """A place on a shaft that may fatigue: a shoulder, a keyway or a groove."""

    kind = "shaft_section"
    typical = ("surface_factor", "slope")
    symbol = symbols.SHAFT

    diameter: Length
    """At the notch."""
    bore: Gap = 0.0
    """Of a hollow shaft."""
    axle: str | None = None
    """The axle that gives its bending moment. Without one it is only twisted."""
    at: Position | None = None
    """Its place on the axle."""
    fatigue_limit: Pressure
    """Of a polished specimen in reversed bending."""
    torsion_limit: Pressure | None = None
    """In pulsating torsion. With it, torsion is weighted by the two limits; without, alike with bending."""
    yield_strength: Pressure | None = None
    """With it the peak stress is checked too."""
    tensile_strength: Pressure | None = None
    """For the effect of mean stress on life. By default twice the fatigue limit."""
    notch_bending: Factor = 1.0
    """The fatigue notch factor in bending."""
    notch_torsion: Factor = 1.0
    """The fatigue notch factor in torsion."""
    size_factor: Share | None = None
    """By default Shigley's estimate from the diameter."""
    surface_factor: Share = 0.9
    """1 is polished."""
    shock_factor: Factor = 1.0
    """For shocks that the scenario does not hold. It does not enter the life."""
    safety: Positive = 1.5
    """Wanted, against fatigue and against yield."""
    slope: Annotated[int, Field(ge=2, le=15)] = 5
    """The exponent of the S-N line above its knee, at a million cycles."""
    wanted_life: Duration | None = None
    """In running hours."""

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if self.bore >= self.diameter:
            raise ValueError("the bore must be smaller than the diameter")
        if (self.axle is None) != (self.at is None):
            raise ValueError("give both `axle` and `at`, or neither")
        return self

    def rate(self, context: RatingContext) -> Rated:
        modulus = math.pi * (self.diameter**4 - self.bore**4) / (32 * self.diameter)
        size = self.size_factor or size_factor(self.diameter)
        endurance = size * self.surface_factor * self.fatigue_limit
        weight = self.fatigue_limit / (ROOT_3 * self.torsion_limit) if self.torsion_limit else 1.0
        axle = context.part(self.axle, Axle, Axle.kind) if self.axle else None
        bending = axle.moment(self.at, context) / modulus if axle else 0.0
        torsion = context.total(self.torque, self.torque_from, "N m") * (ROOT_3 / (2 * modulus))
        stress = hypot(self.notch_bending * bending, weight * self.notch_torsion * torsion)
        notched, nominal = context.gauge(stress), context.gauge(hypot(bending, torsion))

        ratio = self.notch_bending * bending / endurance
        per_turn = ratio**self.slope * minimum(ratio, 1.0) ** (self.slope - 1) / KNEE_CYCLES
        turns = context.gauge(per_turn * context.turning(axle.on) / TURN if axle else 0.0)
        strength = self.tensile_strength or 2 * self.fatigue_limit
        twists = context.cycles(torsion, endurance / self.notch_torsion, strength, self.slope)
        limit = endurance / (self.shock_factor * self.safety)

        def checks(duty: DutyReadings) -> Iterator[Check]:
            steady = duty.read(notched).steady
            note = safety_note(endurance / self.shock_factor, steady, self.safety)
            note += "" if self.size_factor else f"; size factor {size:.2f}, estimated"
            yield FATIGUE.at_most(steady, limit, "Pa", note)
            if self.yield_strength:
                peak = duty.read(nominal).peak
                note = safety_note(self.yield_strength, peak, self.safety)
                yield YIELD.at_most(peak, self.yield_strength / self.safety, "Pa", note)
            yield LIFE.lasts(duty.life, self.wanted_life)

        return Rated("notch stress", "Pa", stress, limit, checks, ((turns, twists),), self.wanted_life)


def size_factor(diameter: float) -> float:
    millimetres = diameter * 1e3
    return min(1.0, 1.24 * millimetres**-0.107) if millimetres <= 51 else 1.51 * millimetres**-0.157


class Key(Twisted):
    """A parallel key."""

    kind = "key"
    typical = ("peak_factor",)
    symbol = "M-7-5H7A5 5 0 0 1 7 5H-7A5 5 0 0 1-7-5Z"

    diameter: Length
    """Of the shaft."""
    length: Length
    """The bearing length: without the round ends."""
    shaft_depth: Length
    """How deep it bears in the shaft."""
    hub_depth: Length
    """How deep it bears in the hub."""
    allowed_pressure: Pressure
    """Under steady load."""
    peak_factor: Factor = 1.5
    """How much more a short peak may be. The default suits ductile steel and rare peaks."""

    def rate(self, context: RatingContext) -> Rated:
        torque = abs(context.total(self.torque, self.torque_from, "N m"))
        gauge = context.gauge(torque)
        shaft, hub = (2 / (self.diameter * self.length * depth) for depth in (self.shaft_depth, self.hub_depth))

        def checks(duty: DutyReadings) -> Iterator[Check]:
            seen = duty.read(gauge)
            note = f"shaft {seen.steady * shaft / 1e6:.1f} MPa, hub {seen.steady * hub / 1e6:.1f} MPa"
            yield KEY.at_most(seen.steady * max(shaft, hub), self.allowed_pressure, "Pa", note)
            yield KEY_PEAK.at_most(seen.peak * max(shaft, hub), self.allowed_pressure * self.peak_factor, "Pa")

        return Rated("torque", "N m", torque, self.allowed_pressure / max(shaft, hub), checks)
