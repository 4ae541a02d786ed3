"""The keys that describe a rolling bearing and its lubrication, and the bearing that they come to."""

import math
from typing import Annotated, Any, Self

from pydantic import PlainValidator, field_validator, model_validator

from dynamics.engine.expression import AnyValue
from dynamics.ratings.bearing_catalogue import Catalogue, CatalogueRow
from dynamics.ratings.bearing_contamination import Cleanliness, contamination_factor
from dynamics.ratings.bearing_designation import Designation, read_designation, split_maker, squeezed
from dynamics.ratings.bearing_factors import BearingType, load_factors, overlaid
from dynamics.ratings.bearing_geometry import BearingGeometry, BearingInside, check_fit, likely_count, usual_proportions
from dynamics.ratings.bearing_life import RollingBearing, estimated_fatigue_limit
from dynamics.ratings.bearing_limits import USUAL_ELEMENTS, typical_limiting_speed
from dynamics.ratings.bearing_table import USUAL_ANGLES, ListedBearing, listed_bearing
from dynamics.ratings.context import Capacity
from dynamics.spec import SI, Coefficient, Fraction, Length, Positive, Spec, quantity
from dynamics.vibration.defects import DefectOrders

USUAL_F0 = 14.0
_ANGLE_FROM_E = ("tapered_roller", "spherical_roller", "self_aligning")  # their e is 1.5 tan(contact angle)
_SQUARE = (0.0, math.pi / 2)
_RATINGS = {"dynamic_rating": "C", "static_rating": "C0"}
_SOURCES = {
    "typical": "typical, cautious catalogue figures for {}",
    "SKF": "typical catalogue figures for {}, as SKF lists them",
    "estimated": "{} estimated from the size by ISO 281 and ISO 76",
}


def _already_read(table: Any) -> Any:
    if not isinstance(table, Catalogue):
        raise ValueError('must be the name of a file, written in the machine file itself, such as table = "skf.csv"')
    return table


class _BearingName(Spec):
    """Apart from the other keys, so that these come first wherever keys are listed."""

    designation: str = ""
    """Such as "6215-2Z" or "NSK HR 32205 J". If it is of no standard series, give the type and both ratings."""
    table: Annotated[Catalogue | str, PlainValidator(_already_read)] | None = None
    """A CSV, xlsx or TOML file of your maker's figures, from the machine file's folder."""
    type: BearingType | None = None
    """The kind of bearing."""


class BearingData(BearingGeometry, _BearingName):
    """A built-in bearing, with any of its figures replaced; or a bearing of your own."""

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
    limiting_speed: Annotated[float, quantity("rad/s", gt=0)] | None = None
    """Without it, a typical one follows from the type, the size and the seals."""
    e: Positive | None = None
    """The ratio of thrust to radial load above which `x` and `y` hold. Factors that are not given follow from it."""
    x: Coefficient | None = None
    """The radial factor X above `e`."""
    y: Positive | None = None
    """The axial factor Y above `e`; Y2 of a spherical roller bearing."""
    y1: Coefficient | None = None
    """The axial factor up to `e`, of a double-row bearing."""
    y0: Positive | None = None
    """The static axial factor."""
    f0: Positive | None = None
    """The calculation factor of a deep-groove bearing; 14 if it is not known."""
    viscosity: Annotated[float, quantity("m^2/s", gt=0)] | None = None
    """Of the oil, or the grease's base oil, at running temperature. With it the life is the modified one."""
    cleanliness: Cleanliness = "normal"
    """Of grease; or of oil with or without a filter in line, by its ISO 4406 code. With the film, it gives e_C."""
    contamination: Fraction | None = None
    """e_C itself, in place of `cleanliness`: from 1, extremely clean, to 0."""
    reliability: Annotated[float, quantity("1", ge=0.9, le=0.9995)] = 0.9
    """The share of bearings that reach the life."""

    @field_validator("designation", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @field_validator("cleanliness", mode="before")
    @classmethod
    def _as_one_word(cls, value: Any) -> Any:
        return "_".join(value.lower().replace("-", " ").split()) if isinstance(value, str) else value

    @model_validator(mode="before")
    @classmethod
    def _with_its_row(cls, keys: Any) -> Any:
        """The keys of its row in the table count as given, below those that are given."""
        if not isinstance(keys, dict) or not isinstance(table := keys.get("table"), Catalogue):
            return keys
        if not (rows := table.find(str(keys.get("designation", "")))):
            return keys
        if rows[0].fault:
            raise ValueError(rows[0].fault)
        row = {key: SI(value) if isinstance(value, float) else value for key, value in rows[0].keys.items()}
        if "cleanliness" in keys:
            row.pop("contamination", None)
        return overlaid(row, keys)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.resolve()
        if self.element_diameter or self.pitch_diameter:
            self.inside()
        return self

    def contamination_at(self, ratio: AnyValue, bearing: RollingBearing) -> AnyValue:
        """e_C at this viscosity ratio."""
        if self.contamination is not None:
            return self.contamination
        return contamination_factor(self.cleanliness, ratio, bearing.pitch_diameter or 0.0)

    def defect_orders(self) -> DefectOrders | None:
        """None if neither its geometry nor its size is known."""
        return inside.orders if (inside := self.inside()) else None

    def inside(self) -> BearingInside | None:
        """Its geometry. What is not given follows from its size, by the proportions that are usual in its series."""
        _, _, found, _, keys = self._looked_up()
        kind, sized = keys["type"], {"bore", "outside"} <= keys.keys()
        usual = usual_proportions(kind, found.series if found else "")
        pitch = self.pitch_diameter or (sized and (keys["bore"] + keys["outside"]) / 2)
        diameter = self.element_diameter or (sized and usual.element * (keys["outside"] - keys["bore"]))
        if not pitch or not diameter:
            return None
        count = self.rolling_elements or likely_count(usual.filling * math.pi * pitch / diameter)
        if self.element_diameter or self.pitch_diameter:
            check_fit(self.rolling_elements or 3, diameter, pitch)
        angle = self.contact_angle
        if angle is None and kind in _ANGLE_FROM_E:
            angle = math.atan(load_factors(kind, keys, opposed=False).e / 1.5)
        elif angle is None:
            angle = keys.get("contact_angle", math.radians(USUAL_ANGLES.get(kind, 90 * ("thrust" in kind))))
        estimated = tuple(key for key in ("rolling_elements", "element_diameter") if not getattr(self, key))
        return BearingInside(count, diameter, pitch, angle, estimated)

    def _looked_up(self) -> tuple[list[CatalogueRow], str, Designation | None, ListedBearing | None, dict[str, Any]]:
        """Its rows in the user's table, its name, the standard bearing of that name, and all its keys."""
        rows = self.table.find(self.designation) if isinstance(self.table, Catalogue) else []
        name = rows[0].names[-1] if rows else self.designation
        by_label = rows and squeezed(self.designation) == squeezed(rows[0].names[0])  # such as [bearing.left]
        found = read_designation(name if by_label else self.designation)
        listed = listed_bearing(found, self.contact_angle) if found else None
        if listed and not self._can_be(listed):
            found = listed = None
        return rows, name, found, listed, overlaid(listed.keys if listed else {}, self._given())

    def _given(self) -> dict[str, Any]:
        given = {key: value for key in BearingData.model_fields if (value := getattr(self, key)) is not None}
        return {key: value for key, value in given.items() if key != "contact_angle" or value}

    def resolve(self) -> RollingBearing:
        given, (rows, name, found, listed, keys) = self._given(), self._looked_up()
        if not {"type", *_RATINGS} <= keys.keys():
            raise ValueError(self._not_known())
        if keys["type"] in (*_ANGLE_FROM_E, "angular_contact", "double_row_angular") and self.contact_angle in _SQUARE:
            raise ValueError(f"the contact_angle of a {keys['type'].replace('_', ' ')} bearing is between 0 and 90 deg")
        pitch = (keys["bore"] + keys["outside"]) / 2 if {"bore", "outside"} <= keys.keys() else None
        if pitch and keys["bore"] >= keys["outside"]:
            raise ValueError("the bore must be smaller than the outside diameter")
        if self.viscosity and not pitch:
            raise ValueError("the modified life needs the bearing's size; give its bore and outside")

        kind, pair = keys["type"], found.pair if found else ""
        sources = (listed.sources if listed else {}) | {"limiting_speed": "typical"}
        for key in {*_RATINGS, "limiting_speed"} & given.keys():
            sources[key] = "table" if rows and rows[0].keys.get(key) == given[key] else "given"
        remarks = self._remarks(sources, listed, rows)
        limit = keys.get("fatigue_limit")
        if not limit:
            limit = estimated_fatigue_limit(keys["static_rating"], kind.endswith("roller"), pitch)
            if self.viscosity:
                remarks.append(f"the fatigue limit, {limit:.0f} N, is estimated from C0 by ISO 281's rule")
        return RollingBearing(
            designation=listed.name if listed and not rows else name or kind.replace("_", " "),
            type=kind,
            dynamic_rating=keys["dynamic_rating"],
            static_rating=keys["static_rating"],
            fatigue_limit=limit,
            pitch_diameter=pitch,
            factors=load_factors(kind, keys, opposed=pair in ("DB", "DF")),
            f0=keys.get("f0", USUAL_F0),
            limiting_speed=self.limiting_speed or (pitch and typical_limiting_speed(kind, pitch, found)),
            elements=self.rolling_elements or (listed.elements if listed else USUAL_ELEMENTS),
            sources={key: "typical" if source == "SKF" else source for key, source in sources.items()},
            remarks=tuple(remarks),
            doubts=tuple(self._doubts(kind, sources, found, rows)),
        )

    def _can_be(self, listed: ListedBearing) -> bool:
        """A bearing of your own may happen to have the name of a standard one."""
        fits = (self.bore or listed.keys["bore"]) < (self.outside or listed.keys["outside"])
        return self.type in (None, listed.keys["type"]) and (fits or not self.type)

    def _not_known(self) -> str:
        name = repr(self.designation[:40])
        if not self.designation:
            cause = "name a designation, such as 6208"
        elif found := read_designation(self.designation):
            cause = f"the bearing {name} is built in as {listed_bearing(found).keys['type']}, so leave out the type"
        else:
            cause = f"the bearing {name} is not built in: it is of no standard metric series up to 200 mm bore"
        return f"{cause}; for a bearing of your own give its type, dynamic_rating and static_rating"

    def _remarks(self, sources: dict[str, str], listed: ListedBearing | None, rows: list[CatalogueRow]) -> list[str]:
        wording = dict(_SOURCES)
        if rows and isinstance(self.table, Catalogue):
            source = f"{self.table.source}, {rows[0].place}".replace("{", "{{").replace("}", "}}")
            wording["table"] = f"{{}} from {source}" + f", the lowest of {len(rows)} rows that fit" * (len(rows) > 1)
        remarks = [
            text.format(symbols)
            for source, text in wording.items()
            if (symbols := " and ".join(symbol for key, symbol in _RATINGS.items() if sources[key] == source))
        ]
        if listed and not self.dynamic_rating:
            remarks += listed.about_rating
        if listed and not (self.contact_angle or self.e or self.y):
            remarks += listed.about_factors
        return remarks

    def _doubts(
        self, kind: str, sources: dict[str, str], found: Designation | None, rows: list[CatalogueRow]
    ) -> list[str]:
        doubts, maker, source = [], split_maker(self.designation)[0], sources["dynamic_rating"]
        if isinstance(self.table, Catalogue) and not rows:
            doubts.append(f"{self.table.source} has no row for {self.designation[:40]!r}, so the table is not used")
        if maker and source in ("typical", "estimated"):
            doubts.append(f"the ratings are {source}, and not {maker}'s own; give its dynamic_rating, or its table")
        if found and found.unknown and source in _SOURCES:
            doubts.append(
                f"the suffix {found.unknown!r} is not known, and the figures are those of {found.name}; "
                "if it changes the design, give the maker's figures"
            )
        unrated = "thrust" in kind or kind in ("deep_groove", "cylindrical_roller", "needle_roller")
        if self.contact_angle and unrated and not self.rolling_elements:
            doubts.append(f"the contact_angle has no effect in a {kind.replace('_', ' ')} bearing")
        stated = [key for key in ("cleanliness", "contamination") if key in self.model_fields_set]
        if stated and not self.viscosity:
            doubts.append(f"the {stated[0]} counts only in the modified life; give the viscosity too")
        elif len(stated) == 2:
            doubts.append("the contamination is given, so the cleanliness has no effect")
        return doubts
