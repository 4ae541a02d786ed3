"""Rolling bearings and plain bushes. Their loads are given, taken from channels, or found from an axle's statics."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import model_validator

from dynamics import symbols
from dynamics.ratings.axles import Support
from dynamics.ratings.bearing_data import BearingData
from dynamics.ratings.bearing_life import needed_rating, reliability_factor
from dynamics.ratings.context import HOUR, TURN, Check, DutyReadings, Method, Rated, RatingContext, figure, safety_note
from dynamics.spec import Duration, Length, Positive, Pressure, quantity

_LEFT_OUT = "misalignment, preload, clearance, small oscillation, grease life and the speed limit"
BASIC = Method("life", "ISO 281 basic rating life, summed over load and speed", f"lubrication, {_LEFT_OUT}")
MODIFIED = Method("life", "ISO 281 modified rating life with its a_ISO, summed over load and speed", _LEFT_OUT)
STATIC = Method("static load", "ISO 76 equivalent static load at the peak, against C0 over the safety", "misalignment")
PRESSURE = Method("pressure", "peak radial load over bore times width", "edge pressure and thrust")
PV = Method("pv", "steady pressure times sliding speed", "heat flow, the oil film and wear")


class Bearing(Support, BearingData):
    """A rolling bearing."""

    kind = "bearing"
    symbol = symbols.circle(0, 0, 14) + symbols.circle(0, 0, 5) + symbols.ring(9.5, 6, 2.6)
    rolling = True
    sensors = ("vibration", "temperature")

    wanted_life: Duration | None = None
    """In running hours."""
    static_safety: Positive | None = None
    """The wanted C0 / P0. By default 1 for balls and 1.5 for rollers."""

    @model_validator(mode="after")
    def _fits_its_place(self) -> Self:
        if self.resolve().type == "thrust_ball" and self.at is not None:
            raise ValueError("a thrust ball bearing takes no radial load; leave out `at`")
        return self

    def induced_thrust(self) -> float:
        bearing = self.resolve()
        return 0.5 / bearing.y if bearing.type in ("angular_contact", "tapered_roller") else 0.0

    def rate(self, context: RatingContext) -> Rated:
        bearing = self.resolve()
        radial, axial, speed = self.loads(context)
        load = bearing.equivalent_load(radial, axial)
        basic = rate = bearing.damage_rate(load, speed)
        if self.viscosity:
            rate = basic / bearing.life_factor(load, bearing.viscosity_ratio(self.viscosity, speed), self.contamination)
        damage = context.gauge(rate / reliability_factor(self.reliability))
        gauges = [context.gauge(x) for x in (bearing.static_load(radial, axial), load, radial, axial, speed, basic)]
        safety = self.static_safety or (1.5 if bearing.roller else 1.0)

        def checks(duty: DutyReadings) -> Iterator[Check]:
            static, equivalent, across, along, turning, used = map(duty.read, gauges)
            note = f"{bearing.designation}; {safety_note(bearing.static_rating, static.peak, safety)}"
            yield STATIC.at_most(static.peak, bearing.static_rating / safety, "N", note)

            notes, ratio = [bearing.designation], None
            if duty.life == float("inf"):
                notes.append(("it does not turn" if equivalent.peak else "it has no load") + ", so it does not fatigue")
            else:
                mean = bearing.dynamic_rating * (used.mean * TURN * 1e6 / turning.mean) ** (1 / bearing.exponent)
                notes.append(f"mean load {mean:.0f} N at a mean {figure(turning.mean * 60 / TURN)} rpm")
                if self.viscosity:
                    ratio = bearing.viscosity_ratio(self.viscosity, turning.steady)
                    notes.append(f"viscosity ratio {ratio:.2g}")
                if self.viscosity or self.reliability != 0.9:
                    notes.append(f"reliability {self.reliability * 100:g} %; L10h {figure(1 / used.mean / HOUR)} h")
                elif self.wanted_life and duty.life * HOUR < self.wanted_life:
                    needed = needed_rating(mean, turning.mean, self.wanted_life, bearing.exponent)
                    notes.append(f"needs C = {figure(needed / 1e3)} kN")
            warnings = bearing.warnings(across.steady, along.steady, equivalent.steady, ratio)
            method = MODIFIED if self.viscosity else BASIC
            yield method.lasts(duty.life, self.wanted_life, "; ".join([*notes, *bearing.remarks]), "; ".join(warnings))

        static = bearing.static_load(radial, axial)
        limit = bearing.static_rating / safety
        return Rated("equivalent static load", "N", static, limit, checks, ((damage,),), self.wanted_life)


class Bush(Support):
    """A plain radial bearing."""

    kind = "bush"
    typical = ("allowed_pv",)
    symbol = symbols.circle(0, 0, 13) + symbols.circle(0, 0, 7)

    bore: Length
    """The shaft's diameter."""
    width: Length
    """The bearing length."""
    allowed_pressure: Pressure
    """On the projected area."""
    allowed_pv: Annotated[float, quantity("Pa m/s", gt=0)] = 1.75e6
    """Pressure times sliding speed. The default suits oiled bronze."""

    def rate(self, context: RatingContext) -> Rated:
        radial, _, speed = self.loads(context)
        area = self.bore * self.width
        pressure, pv = context.gauge(radial / area), context.gauge(radial / area * speed * self.bore / 2)

        def checks(duty: DutyReadings) -> Iterator[Check]:
            yield PRESSURE.at_most(duty.read(pressure).peak, self.allowed_pressure, "Pa")
            yield PV.at_most(duty.read(pv).steady, self.allowed_pv, "Pa m/s")

        return Rated("radial load", "N", radial, self.allowed_pressure * area, checks)


def bearing_tables(document: Mapping[str, Any]) -> dict[str, dict[str, Any]] | None:
    """The bearings in a TOML document, by their place in it, as keys for `BearingData`. None if it has none.

    The keys that place a bearing in a machine are left out, so a machine file can serve as a table of bearings.
    """
    tables = document.get(Bearing.kind)
    if not isinstance(tables, dict) or not all(isinstance(table, dict) for table in tables.values()):
        return None
    placing = Bearing.model_fields.keys() - BearingData.model_fields.keys()
    return {
        f"{Bearing.kind}.{name}": {"designation": name} | {key: v for key, v in table.items() if key not in placing}
        for name, table in tables.items()
    }
