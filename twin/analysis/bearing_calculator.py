"""The bearing calculator: one bearing at one load and speed."""

import math
import tomllib
from pathlib import Path
from typing import Any

from adapters.text import decode
from dynamics.ratings.bearing_data import BearingData
from dynamics.ratings.bearing_life import reliability_factor
from dynamics.ratings.bearing_table import squeezed
from dynamics.ratings.bearings import bearing_tables
from dynamics.ratings.context import HOUR
from dynamics.spec import read_number
from twin.errors import InputError
from twin.model import units
from twin.model.validation import read_table

_FLAGS = ("viscosity", "contamination", "reliability")


def read_bearing(designation: str, keys: dict[str, str], table: Path | None = None) -> BearingData:
    """A bearing from the user's table or else the built-in one, with `keys` from the command line laid over it."""
    listed = _from_table(designation, table) if table else {}
    try:
        return read_table(BearingData, {"designation": designation} | listed | keys, "", "")
    except InputError as error:
        key, _, cause = str(error).partition(": ")
        if not key:
            raise InputError(f"{cause} (with --set KEY=VALUE, or in a --table file)") from None
        raise InputError(f"{'--' if key in _FLAGS else '--set '}{key}: {cause}") from None


def _from_table(designation: str, path: Path) -> dict[str, Any]:
    try:
        text = decode(path.read_bytes())
        tables = bearing_tables(tomllib.loads(text))
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"{path}: cannot be read as TOML: {cause}; check the name and that line") from None
    if tables is None:
        raise InputError(f"{path}: there are no bearings; give each a table such as [bearing.6311]")
    for place, keys in tables.items():
        if squeezed(designation) in (squeezed(place.partition(".")[2]), squeezed(str(keys["designation"]))):
            read_table(BearingData, keys, str(path), place, text)
            return keys
    return {}


def _size(flag: str, text: str, unit: str) -> float:
    try:
        return abs(read_number(0 if text.strip() == "0" else text, unit, units.parse))
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def rate_bearing(data: BearingData, radial_text: str, axial_text: str, speed_text: str) -> dict[str, Any]:
    """The answer's keys are those of `twin bearing --json`. A life that no fatigue ends is infinite."""
    radial, axial = _size("--radial", radial_text, "N"), _size("--axial", axial_text, "N")
    speed, bearing = _size("--speed", speed_text, "rad/s"), data.resolve()
    load, static = bearing.equivalent_load(radial, axial), bearing.static_load(radial, axial)
    e, y = bearing.thrust_factors(axial)
    x, y = (0.0, 1.0) if bearing.type == "thrust_ball" else (bearing.x, y) if axial > e * radial else (1, bearing.y_low)
    hours = 1 / bearing.damage_rate(load, speed) / HOUR if load and speed else math.inf
    answer = {
        "designation": bearing.designation,
        "type": bearing.type,
        "dynamic_rating": bearing.dynamic_rating,
        "static_rating": bearing.static_rating,
        "e": None if bearing.type == "thrust_ball" else e,
        "x": x,
        "y": y,
        "equivalent_load": load,
        "static_load": static,
        "static_safety": bearing.static_rating / static if static else math.inf,
        "l10": (bearing.dynamic_rating / load) ** bearing.exponent * 1e6 if load else math.inf,
        "l10h": hours,
    }
    ratio, factor = None, 1.0
    if data.viscosity:
        ratio = bearing.viscosity_ratio(data.viscosity, speed)
        factor = bearing.life_factor(load, ratio, data.contamination)
        answer |= {
            "viscosity_ratio": ratio,
            "contamination": data.contamination,
            "a_iso": factor,
            "l10mh": factor * hours,
        }
    if data.reliability != 0.9:
        a1 = reliability_factor(data.reliability)
        answer |= {"reliability": data.reliability, "a1": a1, "lnmh": a1 * factor * hours}

    warnings = bearing.warnings(radial, axial, load, ratio if speed else None)
    if not speed:
        warnings.append("the bearing stands, so it does not fatigue; judge it by the static safety")
    elif load < (0.02 if bearing.roller else 0.01) * bearing.dynamic_rating:
        size = "has so little load" if load else "has no load, so it does not fatigue; but with none"
        warnings.append(f"the bearing {size}{' that' * bool(load)} its rolling elements may skid; preload it")
    if static > bearing.static_rating:
        warnings.append("the static safety is below 1, so the raceways will be dented")
    if "contamination" in data.model_fields_set and not data.viscosity:
        warnings.append("the contamination counts only in the modified life; give --viscosity too")
    method = "ISO 281 and ISO 76" + "; a_ISO and the rated viscosity are ISO 281's, not a maker's" * bool(
        data.viscosity
    )
    return answer | {"method": method, "notes": list(bearing.remarks), "warnings": warnings}
