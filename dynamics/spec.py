"""Validated parameters: the base of every table in a machine file, and numbers that know their SI unit.

Text such as "955 rpm" is read by the `parse` function in the validation context, so this package needs no unit
library. Without a context, as when a part is made in Python, a number is SI.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated, Any, get_args

from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import core_schema

LARGEST = 1e15  # no SI quantity of a drive comes near it, and products of such numbers stay finite
SMALLEST = 1e-21


class SI(float):
    """A number that is in SI already, and so needs no unit where a file would."""


@dataclass(frozen=True)
class Quantity:
    """Marks a float field with its SI unit and its bounds."""

    unit: str
    gt: float | None = None
    ge: float | None = None
    lt: float | None = None
    le: float | None = None

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        bounded = core_schema.float_schema(allow_inf_nan=False, gt=self.gt, ge=self.ge, lt=self.lt, le=self.le)
        return core_schema.with_info_before_validator_function(self._read, bounded)

    def _read(self, value: Any, info: Any) -> float:
        return read_number(value, self.unit, (info.context or {}).get("parse"))


def read_number(value: Any, unit: str, parse: Any) -> float:
    """The SI value of a number or text from a file. `parse(text, unit)` reads text; without it numbers are SI."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("must be a number" if unit == "1" else f'must be a number with its unit, such as "1 {unit}"')
    if parse and not isinstance(value, SI) and (isinstance(value, str) or (unit != "1" and value != 0)):
        value = parse(str(value), unit)
    if isinstance(value, str) or not (value == 0 or SMALLEST <= abs(value) <= LARGEST):
        raise ValueError(f"must be a number whose size in SI units is 0 or between {SMALLEST:g} and {LARGEST:g}")
    return float(value)


def quantity(unit: str, **bounds: float) -> Quantity:
    """For `Annotated[float, quantity("N", gt=0)]`. The unit of a plain number is "1"."""
    return Quantity(unit, **bounds)


Number = Annotated[float, quantity("1")]
Positive = Annotated[float, quantity("1", gt=0)]
Coefficient = Annotated[float, quantity("1", ge=0)]
Fraction = Annotated[float, quantity("1", ge=0, le=1)]
Efficiency = Annotated[float, quantity("1", gt=0, le=1)]
Count = Annotated[int, Field(gt=0, le=100_000)]
Length = Annotated[float, quantity("m", gt=0)]
Gap = Annotated[float, quantity("m", ge=0)]
Position = Annotated[float, quantity("m")]
Area = Annotated[float, quantity("m^2", gt=0)]
Volume = Annotated[float, quantity("m^3", gt=0)]
Angle = Annotated[float, quantity("rad")]
Play = Annotated[float, quantity("rad", ge=0)]
Mass = Annotated[float, quantity("kg", ge=0)]
Inertia = Annotated[float, quantity("kg m^2", ge=0)]
Density = Annotated[float, quantity("kg/m^3", gt=0)]
Force = Annotated[float, quantity("N", ge=0)]
Torque = Annotated[float, quantity("N m", ge=0)]
Pressure = Annotated[float, quantity("Pa", gt=0)]
Power = Annotated[float, quantity("W", gt=0)]
Speed = Annotated[float, quantity("m/s")]
ShaftSpeed = Annotated[float, quantity("rad/s")]
Stiffness = Annotated[float, quantity("N/m", gt=0)]
TorsionalStiffness = Annotated[float, quantity("N m/rad", gt=0)]
Duration = Annotated[float, quantity("s", gt=0)]
Delay = Annotated[float, quantity("s", ge=0)]
Temperature = Annotated[float, quantity("K", gt=0)]


@dataclass(frozen=True)
class Either:
    """Marks a float field whose unit depends on whether the part's body turns or slides."""

    turning: str
    sliding: str
    gt: float | None = None
    ge: float | None = None

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        bounded = core_schema.float_schema(allow_inf_nan=False, gt=self.gt, ge=self.ge)
        return core_schema.with_info_before_validator_function(self._read, bounded)

    def _read(self, value: Any, info: Any) -> float:
        context = info.context or {}
        return read_number(value, self.sliding if context.get("slides") else self.turning, context.get("parse"))


# For parts that work on shafts and on sliding masses alike.
Travel = Annotated[float, Either("rad", "m")]
Clearance = Annotated[float, Either("rad", "m", ge=0)]
Rate = Annotated[float, Either("rad/s", "m/s")]
Effort = Annotated[float, Either("N m", "N")]
Resistance = Annotated[float, Either("N m", "N", ge=0)]
SpringRate = Annotated[float, Either("N m/rad", "N/m", ge=0)]
Damping = Annotated[float, Either("N m s/rad", "N s/m", ge=0)]


class Spec(BaseModel):
    """A table of a file. Unknown keys are refused. A docstring below a field is its entry in the manual."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, populate_by_name=True)

    @classmethod
    def unit_of(cls, key: str, slides: bool = False) -> str | None:
        """The SI unit of a field, or None if it is not a quantity."""
        mark = cls._quantity(key)
        if isinstance(mark, Either):
            return mark.sliding if slides else mark.turning
        return mark.unit if mark else None

    @classmethod
    def bounds_of(cls, key: str) -> tuple[float, float]:
        """The lower and the upper bound of a quantity. A missing one is infinite."""
        quantity = cls._quantity(key)
        gt, ge, lt, le = (getattr(quantity, name, None) for name in ("gt", "ge", "lt", "le"))
        low = next(bound for bound in (gt, ge, -math.inf) if bound is not None)
        return low, next(bound for bound in (lt, le, math.inf) if bound is not None)

    @classmethod
    def _quantity(cls, key: str) -> Quantity | Either | None:
        field = cls.model_fields.get(key)
        marks = [*field.metadata, field.annotation] if field else []
        while marks:
            if isinstance(mark := marks.pop(0), Quantity | Either):
                return mark
            marks.extend(get_args(mark))
        return None
