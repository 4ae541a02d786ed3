"""Ratings of belts and ropes."""

import math
from collections.abc import Callable, Iterator
from typing import Annotated, Any

from dynamics.engine.expression import maximum, minimum
from dynamics.errors import ModelError
from dynamics.ratings.context import (
    TURN,
    Capacity,
    Check,
    DutyReadings,
    Factor,
    Method,
    Rated,
    Rating,
    RatingContext,
    figure,
    safety_note,
)
from dynamics.spec import Positive, Pressure, quantity

PerWidth = Annotated[float, quantity("N/m", gt=0)]
FULL_MESH = 6  # teeth; each one fewer takes a fifth off the rating

PULL = Method("pull", "steady pull against the maker's rating over the service factor", "speed, flexing, tooth jump")
PEAK_PULL = Method("peak pull", "against the maker's rating", "tooth jump")
SLIP = Method(
    "slip", "steady pull as a share of the pull that slips (Euler and Eytelwein)", "centrifugal force, dirt, wet"
)
TENSION = Method("tension", "peak tension of the tighter strand against the allowed one", "flexing, the splice, ageing")
ROPE = Method(
    "tension", "peak tension against metal area times strength over the safety", "bending fatigue, spinning loss"
)


def _width(part: Any) -> float:
    if not part.width:
        raise ModelError('its rating needs its width; add a line like width = "50 mm"', part.name)
    return part.width


class ToothedBeltRating(Rating):
    """A toothed belt."""

    strength: PerWidth
    """The maker's allowed pull for each unit of width, with at least six teeth in mesh."""
    service_factor: Factor = 1.0
    """What the steady pull must stay below it by."""

    def rate(self, part: Any, context: RatingContext) -> Rated:
        note, rating = f"centres {part.centre_distance * 1e3:.1f} mm, wrap {math.degrees(part.wrap):.1f} deg", 1.0
        if part.pitch:
            meshing = int(min(part.pulleys) * math.pi / part.pitch * part.wrap / TURN + 1e-9)
            note, rating = f"{note}, {meshing} teeth in mesh", max(1 - 0.2 * max(FULL_MESH - meshing, 0), 0.1)
        rating *= self.strength * _width(part)
        pull = abs(context.channel(f"{part.name}.force"))
        gauge = context.gauge(pull)

        def checks(duty: DutyReadings) -> Iterator[Check]:
            yield PULL.at_most(duty.read(gauge).steady, rating / self.service_factor, "N", note)
            yield PEAK_PULL.at_most(duty.read(gauge).peak, rating, "N")

        return Rated("pull", "N", pull, rating / self.service_factor, checks)


class GripRating(Rating):
    """A belt that drives by friction."""

    slip_safety: Factor = 1.2
    """The wanted pull at which it slips, over the steady pull."""

    def slip(self, part: Any, context: RatingContext) -> Callable[[DutyReadings], Check]:
        pull = abs(context.channel(f"{part.name}.force"))
        share = context.gauge(minimum(pull / maximum(context.channel(f"{part.name}.slip_force"), 1e-9), 1.0))
        sliding = context.gauge(abs(context.channel(f"{part.name}.slip")))

        def check(duty: DutyReadings) -> Check:
            steady, slid = duty.read(share).steady, duty.read(sliding)
            note = safety_note(1.0, steady, self.slip_safety)
            note += "; it slips" if slid.steady > 1e-4 else "; it slips for a moment" if slid.peak > 1e-3 else ""
            return SLIP.at_most(1.0 if slid.steady > 1e-4 else steady, 1 / self.slip_safety, "1", note)

        return check


class FrictionBeltRating(GripRating):
    """A flat belt or V-belt. Its slip margin is checked even without this table."""

    always = True

    allowed_tension: Capacity | None = None
    """In the tight strand, for all its belts together."""

    def rate(self, part: Any, context: RatingContext) -> Rated:
        if not part.slip_force:
            raise ModelError("with no pretension or no friction it cannot drive; give both", part.name)
        slip = self.slip(part, context)
        tension = context.gauge(context.channel(f"{part.name}.tight_tension") if self.allowed_tension else 0.0)

        def checks(duty: DutyReadings) -> Iterator[Check]:
            yield slip(duty)
            if self.allowed_tension:
                yield TENSION.at_most(duty.read(tension).peak, self.allowed_tension, "N")

        return Rated(
            "pull", "N", abs(context.channel(f"{part.name}.force")), part.slip_force / self.slip_safety, checks
        )


class ElevatorBeltRating(GripRating):
    """The belt of a bucket elevator."""

    strength: PerWidth
    """Its breaking force for each unit of width: 400 N/mm for an EP 400."""
    safety: Positive = 10.0
    """Wanted against breaking."""

    def rate(self, part: Any, context: RatingContext) -> Rated:
        breaking, slip = self.strength * _width(part), self.slip(part, context)
        tension = maximum(context.channel(f"{part.name}.tight_tension"), context.channel(f"{part.name}.slack_tension"))
        gauge = context.gauge(tension)

        def checks(duty: DutyReadings) -> Iterator[Check]:
            peak = duty.read(gauge).peak
            yield slip(duty)
            yield TENSION.at_most(peak, breaking / self.safety, "N", safety_note(breaking, peak, self.safety))

        return Rated("tension", "N", tension, breaking / self.safety, checks)


class RopeRating(Rating):
    """A wire rope."""

    strength: Pressure
    """Of its wires."""
    safety: Positive = 5.0
    """Wanted against breaking."""
    sheave_ratio: Positive = 14.0
    """The least diameter of sheave or drum over the rope's. A smaller one gets a warning."""

    def rate(self, part: Any, context: RatingContext) -> Rated:
        breaking = self.strength * part.fill * math.pi * part.diameter**2 / 4
        tension = abs(context.channel(f"{part.name}.tension"))
        gauge, limit = context.gauge(tension), breaking / self.safety
        bend = min(part.sheave or math.inf, part.drum or math.inf) / part.diameter
        tight = f"it bends round only {figure(bend)} times its diameter, and will tire early" * (
            bend < self.sheave_ratio
        )

        def checks(duty: DutyReadings) -> Iterator[Check]:
            peak = duty.read(gauge).peak
            least = f"; least diameter {part.diameter * math.sqrt(peak / limit) * 1e3:.2f} mm"
            yield ROPE.at_most(peak, limit, "N", safety_note(breaking, peak, self.safety) + least, tight)

        return Rated("tension", "N", tension, limit, checks)
