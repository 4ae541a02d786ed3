"""Reads a user's table of bearings: a maker's CSV or workbook with a row for each, or TOML with a table for each."""

import math
import re
import tomllib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from adapters.logs.header import split_unit
from adapters.logs.numbers import Numbers, is_empty
from adapters.logs.options import LogError, LogOptions, quoted
from adapters.logs.tables import Row, tables
from adapters.text import decode
from dynamics.ratings.bearing_catalogue import Catalogue, CatalogueRow
from dynamics.ratings.bearing_data import BearingData
from dynamics.ratings.bearing_designation import split_maker
from dynamics.ratings.bearings import bearing_tables
from twin.errors import InputError
from twin.model import units
from twin.model.validation import read_table

MOST_BYTES = 20_000_000
_FORM = "a table of bearings has a row for each, under a header such as: designation,C [kN],C0 [kN]"
_MOST_TITLE_ROWS = 30  # above the header

# The titles that each column may have, without case, spaces or unit. Only d and D are told apart by their case.
_TITLES = {
    "designation": r"(bearing)?(designations?|number|no)|bearing|part(no|number)?|name|model|bezeichnung|kurzzeichen",
    "maker": r"maker|manufacturer|brand|make|hersteller",
    "type": r"(bearing)?(type|kind)|bauart",
    "dynamic_rating": r"c[ra]?|cdyn|(basic)?(loadratings?)?dynamic(load)?(rating|capacity)?(c[ra]?)?",
    "static_rating": r"c[0o][ra]?|cstat|(basic)?(loadratings?)?static(load)?(rating|capacity)?(c0[ra]?)?",
    "fatigue_limit": r"[cp]u[ra]?|fatigue(load)?limit([cp]u)?",
    "bore": r"bore(diameter)?d?|(inner|inside)diameterd?",
    "outside": r"(outside|outer)(diameter)?d?|od",
    "limiting_speed": r"limitingspeed|speedlimit|max(imum)?speed|ng|nmax|nlim",
    "contact_angle": r"(contact)?angle|alpha|α",
    "rolling_elements": r"(numberof)?rollingelements",
    "element_diameter": r"elementdiameter",
    "pitch_diameter": r"pitchdiameter",
    "e": r"e",
    "x": r"x2?",
    "y": r"y2?",
    "y1": r"y1",
    "y0": r"y0",
    "f0": r"f0",
}
_TEXT = ("designation", "maker", "type")
_AS_A_NUMBER = re.compile(r"(?<=\d)[.,]0+(e0)?$")  # what a spreadsheet adds to a designation such as 6208
_LAST_WORD = re.compile(r"(.+?)[\s_,/]+(k?N|daN|lbf|kgf|mm|inch|in|rpm|r/min|1/min|deg|°)", re.IGNORECASE)
# Words in a catalogue's name for a type. The first that fits counts.
_TYPE_WORDS = {
    "spherical_thrust_roller": r"(?=.*spherical).*(thrust|axial)",
    "thrust_roller": r"(?=.*(roller|needle)).*(thrust|axial)",
    "thrust_ball": r"(?!.*angular).*(thrust|axial)",
    "double_row_angular": r"(?=.*double).*angular",
    "angular_contact": r"(?!.*thrust).*angular",
    "deep_groove": r".*(groove|insert)",
    "tapered_roller": r".*taper",
    "cylindrical_roller": r".*cylindrical roller",
    "needle_roller": r".*needle",
    "spherical_roller": r".*(spherical|aligning) roller",
    "self_aligning": r".*aligning",
}


class _Heading(NamedTuple):
    place: int
    title: str
    unit: str | None


def read_catalogue(path: Path, source: str) -> Catalogue:
    """`source` is the file's name as the user wrote it. A faulty row is kept with its fault."""
    try:
        if not path.is_file():
            raise InputError(f"{source}: there is no such file (looked for {path}); check its name and folder")
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"{source}: a table may have at most {MOST_BYTES // 10**6} MB; keep only the rows in use")
        text = decode(path.read_bytes())
        if path.suffix.lower() == ".toml" or re.search(r"(?m)^\s*\[\s*bearing\b", text):
            return Catalogue(source, tuple(_toml_rows(text, source)))
        return Catalogue(source, tuple(_sheet_rows(path, source)))
    except (OSError, LogError) as error:
        raise InputError(f"{source}: cannot be read: {getattr(error, 'strerror', None) or error}") from None


def _toml_rows(text: str, source: str) -> Iterator[CatalogueRow]:
    try:
        found = bearing_tables(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: cannot be read as TOML: {error}; check the name and that line") from None
    if found is None:
        raise InputError(f"{source}: there are no bearings; give each a table such as [bearing.6311]")
    for place, keys in found.items():
        names = (place.partition(".")[2], str(keys["designation"]))
        try:
            if "table" in keys:
                raise InputError(f"{source}, [{place}]: its figures are in {keys['table']!r}; name that file instead")
            data = read_table(BearingData, keys, source, place, text)
        except InputError as error:
            yield CatalogueRow(f"[{place}]", names, "", {}, str(error))
        else:
            given = {key: getattr(data, key) for key in keys if key != "designation"}
            yield CatalogueRow(f"[{place}]", names, split_maker(names[1])[0], given)


def _sheet_rows(path: Path, source: str) -> Iterator[CatalogueRow]:
    headers = [
        (_headings(cells), table, line)
        for table in tables(path, LogOptions())
        for line, cells in islice(table.rows(), _MOST_TITLE_ROWS)
    ]
    if not headers:
        raise InputError(f"{source}: the file is empty; {_FORM}")
    found, table, top = max(headers, key=lambda header: len(header[0]))
    for key, example in (("designation", "designation"), ("dynamic_rating", "C [kN]")):
        if key not in found:
            raise InputError(f"{source}: there is no column {example!r}; {_FORM}")
    for key, (first, *others) in found.items():
        if others and key not in _TEXT and others[0].unit == first.unit:
            raise InputError(f"{source}: the columns {first.title!r} and {others[0].title!r} both give {key}; keep one")
    columns = {key: headings[0] for key, headings in found.items()}
    rows = [(line, cells) for line, cells in table.rows() if line >= top]
    width = len(rows.pop(0)[1])
    if rows and not re.search(
        r"\d", _cell(rows[0], columns["designation"]) + _cell(rows[0], columns["dynamic_rating"])
    ):
        row_of_units = rows.pop(0)
        below = {key: _cell(row_of_units, column).strip("[]() ") for key, column in columns.items()}
        columns = {key: column._replace(unit=column.unit or below[key] or None) for key, column in columns.items()}
    figures = [(row[0], [_cell(row, c) if key not in _TEXT else "" for key, c in columns.items()]) for row in rows]
    numbers = Numbers(figures, lambda: figures, None, table.delimiter == ",")
    for row in rows:
        if not (name := _AS_A_NUMBER.sub("", _cell(row, columns["designation"]))):
            continue
        place, maker = f"line {row[0]}", _cell(row, columns.get("maker")) or split_maker(name)[0]
        try:
            if table.delimiter and any(cell.strip() for cell in row[1][width:]):
                raise InputError("it has more cells than the header; put quotes around a cell with a comma in it")
            yield CatalogueRow(place, (name,), maker, _row_keys(row, columns, numbers))
        except InputError as error:
            yield CatalogueRow(place, (name,), maker, {}, f"{source}, {place}: {error}")


def _headings(cells: list[str]) -> dict[str, list[_Heading]]:
    found: dict[str, list[_Heading]] = {}
    for place, cell in enumerate(cells):
        title = " ".join(cell.split())[:100]
        name, unit = split_unit(title)
        if not unit and (last := _LAST_WORD.fullmatch(name)):
            name, unit = last.groups()
        name = re.sub(r"[\W_]", "", name.replace("₀", "0"))
        fitting = (key for key, pattern in _TITLES.items() if re.fullmatch(pattern, name.lower()))
        if key := {"d": "bore", "D": "outside"}.get(name) or next(fitting, None):
            found.setdefault(key, []).append(_Heading(place, title, unit))
    for key, other in (("bore", "outside"), ("outside", "bore")):
        if len(both := found.get(key, [])) == 2 and other not in found and both[0].title == both[1].title:
            found["bore"], found["outside"] = both[:1], both[1:]  # d and D, in a header that has lost its case
    if "designation" not in found and "type" in found:
        found["designation"] = found.pop("type")
    return found


def _cell(row: Row, column: _Heading | None) -> str:
    cell = row[1][column.place].strip() if column and column.place < len(row[1]) else ""
    return "" if is_empty(cell) else cell


def _row_keys(row: Row, columns: dict[str, _Heading], numbers: Numbers) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for index, (key, column) in enumerate(columns.items()):
        if not (cell := _cell(row, column)) or key in _TEXT:
            continue
        try:
            value = _quantity(cell, key, column, numbers, index)
        except InputError as error:
            raise InputError(f"{column.title!r}: {error}") from None
        # Catalogues write 0 for a figure that does not apply, and 90 degrees for a thrust bearing.
        if value and not (key == "contact_angle" and math.isclose(value, math.pi / 2)):
            keys[key] = int(value) if key == "rolling_elements" and value.is_integer() else value
    if "dynamic_rating" not in keys:
        raise InputError(f"{columns['dynamic_rating'].title!r} is empty or 0; fill it in, or remove the row")
    words = re.sub(r"[\W_]+", " ", _cell(row, columns.get("type")).lower())
    if kind := next((kind for kind, pattern in _TYPE_WORDS.items() if re.match(pattern, words)), None):
        keys["type"] = kind
    return keys


def _quantity(cell: str, key: str, column: _Heading, numbers: Numbers, index: int) -> float:
    """A cell in SI. Its own unit counts before its column's."""
    si_unit = BearingData.unit_of(key) or "1"
    parts = re.fullmatch(r"(.*?\d)\s*([^\W\d_][^\d]*|°)?", cell[:100])
    try:
        number = numbers.one(parts[1], index, 0) if parts else math.inf
    except LogError:
        raise InputError(
            f"{quoted(cell)} could have a decimal mark or a thousands separator; write it without the separator"
        ) from None
    if not parts or not 0 <= number < math.inf:
        raise InputError(f"{quoted(cell)} is not a number of 0 or more; correct it")
    unit = parts[2] or column.unit or {"1": "1", "rad": "deg"}.get(si_unit)
    if not unit:
        shown = {"N": "kN", "m": "mm", "rad/s": "rpm"}[si_unit]
        raise InputError(f"the column has no unit; write its title like '{column.title} [{shown}]'")
    scale, _ = units.conversion({"kn": "kN", "mm": "mm"}.get(unit.lower(), unit), si_unit)
    return number * scale
