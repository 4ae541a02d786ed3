"""The keys that describe a rolling bearing and its lubrication, and the bearing that they come to."""

import difflib
from typing import Annotated, Any, Self

from pydantic import field_validator, model_validator

from dynamics.ratings.bearing_life import BearingType, RollingBearing, estimated_fatigue_limit
from dynamics.ratings.bearing_table import DESIGNATIONS, find_bearing
from dynamics.ratings.context import Capacity
from dynamics.spec import Coefficient, Fraction, Length, Positive, Spec, quantity

USUAL_F0 = 14.0
_SYMBOLS = {"dynamic_rating": "C", "static_rating": "C0", "e": "e", "y": "Y"}


class BearingData(Spec):
    """A built-in bearing, with any of its figures replaced; or a bearing of your own."""

    designation: str = ""
    """Such as "6215-2Z", in any case and spacing. If it is not built in, give the type and both ratings."""
    type: BearingType | None = None
    """The kind of bearing. An angular-contact one is taken to have a 40 degree angle unless you give its factors."""
    dynamic_rating: Capacity | None = None
    """C."""
    static_rating: Capacity | None = None
    """C0."""
    fatigue_limit: Capacity | None = None
    """Cu, or Pu. Without it, it is estimated from C0."""
    bore: Length | None = None
    """With `outside`, needed for the modified life."""
    outside: Length | None = None
    """The outside diameter."""
    e: Positive | None = None
    """The ratio of thrust to radial load above which `x` and `y` hold. A roller bearing needs it."""
    x: Coefficient | None = None
    """The radial factor X above `e`."""
    y: Positive | None = None
    """The axial factor Y above `e`; Y2 of a spherical roller bearing."""
    y0: Positive | None = None
    """The static axial factor."""
    f0: Positive | None = None
    """The calculation factor of a deep-groove bearing; 14 if it is not known."""
    viscosity: Annotated[float, quantity("m^2/s", gt=0)] | None = None
    """Of the oil, or the grease's base oil, at running temperature. With it the life is the modified one."""
    contamination: Fraction = 0.5
    """e_C: 1 is extremely clean, 0.5 normal, 0.2 typically dirty, 0 severely so."""
    reliability: Annotated[float, quantity("1", ge=0.9, le=0.9995)] = 0.9
    """The share of bearings that reach the life."""

    @field_validator("designation", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.resolve()
        return self

    def resolve(self) -> RollingBearing:
        given = {key: value for key in BearingData.model_fields if (value := getattr(self, key)) is not None}
        listed = find_bearing(self.designation) or {}
        if listed and given.get("type", listed["type"]) != listed["type"]:
            listed = {}
        keys = listed | given
        if not {"type", "dynamic_rating", "static_rating"} <= keys.keys():
            near = difflib.get_close_matches(self.designation[:80].upper(), DESIGNATIONS, n=3, cutoff=0.7)
            raise ValueError(
                (f"the bearing {self.designation[:40]!r} is not built in" if self.designation else "name a designation")
                + (f" (the nearest are {', '.join(near)})" if near else "")
                + "; for a bearing of your own give its type, dynamic_rating and static_rating"
            )
        pitch = (keys["bore"] + keys["outside"]) / 2 if {"bore", "outside"} <= keys.keys() else None
        if pitch and keys["bore"] >= keys["outside"]:
            raise ValueError("the bore must be smaller than the outside diameter")
        if self.viscosity and not pitch:
            raise ValueError("the modified life needs the bearing's size; give its bore and outside")

        replaced = {symbol for key, symbol in _SYMBOLS.items() if key in given}
        typical = [symbol for symbol in listed.get("typical", "").split(" and ") if symbol and symbol not in replaced]
        remarks = [f"typical catalogue figures for {' and '.join(typical)}"] if typical else []
        limit = keys.get("fatigue_limit")
        if not limit:
            limit = estimated_fatigue_limit(keys["static_rating"], keys["type"].endswith("roller"), pitch)
            remarks += [f"the fatigue limit, {limit:.0f} N, is estimated from C0 by ISO 281's rule"] * bool(
                self.viscosity
            )
        factors = _usual_factors(keys) | {key: keys[key] for key in ("e", "x", "y", "y0") if key in keys}
        follows_thrust = keys["type"] == "deep_groove" and "y" not in keys
        return RollingBearing(
            designation=listed.get("designation") or self.designation or keys["type"].replace("_", " "),
            type=keys["type"],
            dynamic_rating=keys["dynamic_rating"],
            static_rating=keys["static_rating"],
            fatigue_limit=limit,
            pitch_diameter=pitch,
            f0=keys.get("f0", USUAL_F0) if follows_thrust else None,
            remarks=tuple(remarks),
            **factors,
        )


def _usual_factors(keys: dict[str, Any]) -> dict[str, float]:
    """The standard's factors for the type. Those of a roller bearing follow from e, which is 1.5 tan(contact angle)."""
    kind = keys["type"]
    if not kind.endswith("roller"):
        x, y, x0, y0 = (0.56, 1.0, 0.6, 0.5) if kind == "deep_groove" else (0.35, 0.57, 0.5, 0.26)
        x, y = keys.get("x", x), keys.get("y", y)
        return {"e": round(max(1 - x, 0.0) / y, 2), "x": x, "y": y, "y_low": 0.0, "x0": x0, "y0": y0}
    if "e" not in keys:
        raise ValueError("a roller bearing needs its factor e, from the catalogue; add a line like e = 0.37")
    cot = 1.5 / keys["e"]
    if kind == "tapered_roller":
        return {"x": 0.4, "y": 0.4 * cot, "y_low": 0.0, "x0": 0.5, "y0": 0.22 * cot}
    return {"x": 0.67, "y": 0.67 * cot, "y_low": 0.45 * cot, "x0": 1.0, "y0": 0.44 * cot}
