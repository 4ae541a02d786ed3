"""The built-in bearings: the figures that a designation comes to, and where they are from."""

import math
from dataclasses import dataclass, field
from typing import Any

from dynamics.ratings.bearing_designation import Designation
from dynamics.ratings.bearing_estimate import estimate_ratings
from dynamics.ratings.bearing_series import MINIATURE, SERIES, BearingSeries
from dynamics.ratings.bearing_sizes import Boundary
from dynamics.ratings.bearing_typical import SKF_FIGURES, typical_figures

CAUTION = 0.9  # on an estimated rating, since real bearings scatter by about a tenth around the usual proportions
STAINLESS = 0.8  # the softer steel's share of both ratings
OLDER_DESIGN = 0.85  # the share of C that these series have without the suffix E, with their smaller rollers
_REINFORCED_SERIES = ("222", "223", "293", "294")
NEEDLE_SEALS = 4.0  # the mm by which two seals shorten a needle bearing's rollers
# The contact angle in degrees where the designation gives none. The typical ratings are for this angle.
USUAL_ANGLES = {"angular_contact": 40, "double_row_angular": 30, "spherical_thrust_roller": 50, "thrust_roller": 90}
_RIBBED = ("NJ", "NUP", "NF", "NH")  # cylindrical roller bearings that take some thrust


@dataclass
class ListedBearing:
    """`keys` are those of a bearing's table in a machine file, in SI."""

    name: str
    keys: dict[str, Any]
    sources: dict[str, str]  # for each of the two ratings: "typical", "estimated" or "SKF"
    elements: float  # the rolling elements in a row, roughly
    about_rating: list[str] = field(default_factory=list)  # remarks that hold unless C is replaced
    about_factors: list[str] = field(default_factory=list)  # and unless the angle or e is


def listed_bearing(found: Designation, angle: float | None = None) -> ListedBearing:
    """`angle` is a contact angle that takes the place of the designation's."""
    series, size = SERIES[found.series], found.size
    degrees = found.angle or USUAL_ANGLES.get(series.type, 0)
    keys: dict[str, Any] = {"type": series.type, "bore": size.bore / 1e3, "outside": size.outside / 1e3}
    if "angular" in series.type:
        degrees = round(math.degrees(angle), 6) if angle else degrees
        keys["contact_angle"] = math.radians(degrees)
    # A sealed self-aligning bearing has the balls of the narrower series, to make room for the seals.
    sealed = {"22": "12", "23": "13"} if found.closure == "seals" else {}
    narrower = sealed.get(found.series, series.rated_as)
    name = narrower or found.series
    series, size = SERIES[name], (narrower and SERIES[narrower].size(int(size.bore))) or size
    if series.spread:
        keys["e"] = round(series.spread * size.width / size.pitch, 2)
        degrees = math.degrees(math.atan(keys["e"] / 1.5))
    if found.number.startswith(_RIBBED):
        keys |= {"e": 0.3, "y": 0.4} if name in ("N22", "N23") else {"e": 0.2, "y": 0.6}

    seals = NEEDLE_SEALS * (series.type == "needle_roller" and found.closure == "seals")
    if seals or series.rims:
        size = size._replace(width=max(size.width - series.rims - seals, 1.0))

    figures, source = _ratings(name, found.design, size, degrees)
    keys |= dict(zip(("dynamic_rating", "static_rating", "e"), figures, strict=False))
    sources = dict.fromkeys(("dynamic_rating", "static_rating"), source)
    listed = ListedBearing(found.name, keys, sources, series.inside.elements(size)[1])
    if not (found.not_skf or found.stainless or found.pair or angle):
        _prefer_skf(listed, found)
    rows = 2 if found.pair else 1
    steel = STAINLESS if found.stainless else 1.0
    keys["dynamic_rating"] *= steel * rows ** (7 / 9 if series.type.endswith("roller") else 0.7)
    keys["static_rating"] *= steel * rows
    _remark(listed, found, degrees)
    return listed


def _ratings(name: str, design: str, size: Boundary, degrees: float) -> tuple[tuple[float, ...], str]:
    """C and C0 in N and perhaps e, and their source."""
    series, bore = SERIES[name], int(size.bore)
    variant = "B" if design == "C" and series.type == "tapered_roller" else design
    typical = typical_figures(f"{name} {variant}").get(bore) or typical_figures(name).get(bore)
    if not typical:
        dynamic, static = _estimate(series, size, degrees)
        dynamic *= OLDER_DESIGN if name in _REINFORCED_SERIES and not design else 1.0
        return (_rounded(CAUTION * dynamic), _rounded(CAUTION * static)), "estimated"
    ratings, usual = (typical[0] * 1e3, typical[1] * 1e3), USUAL_ANGLES.get(series.type, 0)
    if series.type != "angular_contact" or degrees == usual:
        return (*ratings, *typical[2:]), "typical"
    # The same balls at another angle. A smaller angle never lowers the radial ratings.
    changes = (new / old for new, old in zip(*(_estimate(series, size, at) for at in (degrees, usual)), strict=True))
    scales = (max(CAUTION * change, min(change, 1.0)) for change in changes)
    return tuple(_rounded(rating * scale) for rating, scale in zip(ratings, scales, strict=True)), "estimated"


def _estimate(series: BearingSeries, size: Boundary, degrees: float) -> tuple[float, float]:
    inside = MINIATURE if series.type == "deep_groove" and size.bore < 10 else series.inside
    return estimate_ratings(series.type, size, inside, math.radians(degrees))


def _rounded(rating: float) -> float:
    return float(f"{rating:.3g}")


def _prefer_skf(listed: ListedBearing, found: Designation) -> None:
    if found.number not in SKF_FIGURES:
        return
    suffix, dynamic, static, more = SKF_FIGURES[found.number]
    if found.design and not found.suffix.startswith(suffix):
        return
    if not found.maker and listed.keys["dynamic_rating"] < dynamic * 1e3:
        listed.about_rating.append(f"for any maker a cautious C is {listed.keys['dynamic_rating'] / 1e3:g} kN")
    ratings = {key: value * 1e3 for key, value in (("dynamic_rating", dynamic), ("static_rating", static)) if value}
    listed.name = f"{found.number} {suffix}".strip()
    listed.keys |= ratings | more
    listed.sources |= dict.fromkeys(ratings, "SKF")


def _remark(listed: ListedBearing, found: Designation, degrees: float) -> None:
    """Say what the designation was taken to mean, where makers differ."""
    kind, bore = listed.keys["type"], int(found.size.bore)
    if "angular" in kind:
        taken = "is" if found.design else "is not in the designation, and is taken as"
        listed.about_factors.append(f"the contact angle {taken} {degrees:g} deg")
    if SERIES[found.series].spread and "y" not in listed.keys:
        listed.about_factors.append("e and Y are estimated from the size")
    if kind == "tapered_roller" and found.design:
        listed.about_factors.append(f"the suffix {found.design} is the design with a steep contact angle")
    if kind == "cylindrical_roller" and not found.design and (new := typical_figures(f"{found.series} E").get(bore)):
        listed.about_rating.append(f"this is the older design; {found.number} E has C = {new[0]:g} kN")
    if found.series in _REINFORCED_SERIES and not found.design and listed.sources["dynamic_rating"] == "estimated":
        listed.about_rating.append(f"this is the older design, with {OLDER_DESIGN:.0%} of the C of {found.number} E")
    if found.closure == "insert":
        listed.about_rating.append("the ratings are the insert bearing's, and its housing is not checked")
    if found.stainless:
        listed.about_rating.append(f"stainless steel has {STAINLESS:.0%} of the ratings")
    if found.pair:
        listed.about_rating.append(f"the ratings and loads are those of the whole {found.pair} pair")
    if kind == "needle_roller" and found.closure == "seals":
        listed.about_rating.append(f"its seals are taken to shorten the rollers by {NEEDLE_SEALS:g} mm")
