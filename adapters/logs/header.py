"""Find the header among a file's first rows, and in it the time and each channel, with their units."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

from adapters import limits
from adapters.logs.options import LogError, quoted
from adapters.logs.tables import Row, Table

# In order of preference, as `plain` writes them.
_TIME_NAMES = (
    "time", "timestamp", "time stamp", "datetime", "date time", "date and time", "zeit", "zeitstempel", "datum zeit",
    "datum uhrzeit", "uhrzeit", "elapsed time", "elapsed", "unix time", "epoch", "local time", "ts", "t",
)  # fmt: skip
_DATE_NAMES = ("date", "datum")
_TIME_SUFFIXES = ("s", "ms", "us", "ns", "utc")
_BRACKETED = re.compile(r"(.*?)(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\s/\s(.+)|\sin\s(.+))[\s:*]*", re.DOTALL)
_LONGEST_NAME = 300  # characters; a longer cell is not taken for a column's title
_MOST_ROWS_UNDER_THE_HEADER = 5  # rows of units or descriptions between the header and the first sample


@dataclass(frozen=True)
class LogColumn:
    index: int
    title: str
    unit: str | None  # from the mapping or the title


@dataclass(frozen=True)
class Header:
    table: Table
    line: int
    cells: list[str]
    columns: dict[str, LogColumn]  # by channel, and "time" and perhaps "date"
    below: list[Row]  # between the header and the first sample: units, descriptions


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """Normalise a name for comparison, ignoring letter case and the separators between its words."""
    name = "".join(sign for sign in unicodedata.normalize("NFKC", name) if unicodedata.category(sign) != "Cf")
    return re.sub(r"[\s_./:-]+", " ", name.casefold()).strip(" #'\"*")


@lru_cache(maxsize=4096)
def split_unit(title: str) -> tuple[str, str | None]:
    """The name and the unit in a title such as "Torque [N m]" or "Torque (N m)"."""
    match = _BRACKETED.fullmatch(title.strip()) if len(title) <= _LONGEST_NAME else None
    if not match or not match[1].strip():
        return title.strip(), None
    return match[1].strip(), next(unit for unit in match.groups()[1:] if unit is not None).strip()


class _Titles:
    """The cells of a row that may be the header, for look-up by name."""

    def __init__(self, cells: list[str]) -> None:
        self._whole: dict[str, list[LogColumn]] = {}
        self._named: dict[str, list[LogColumn]] = {}
        for index, cell in enumerate(cells[: limits.LOG_COLUMNS]):
            if len(cell) <= _LONGEST_NAME and cell.strip("0123456789.,+-e "):
                name, unit = split_unit(cell)
                column = LogColumn(index, cell.strip(), unit)
                self._whole.setdefault(plain(cell), []).append(column)
                self._named.setdefault(plain(name), []).append(column)

    def find(self, wanted: str) -> list[LogColumn]:
        if found := self._named.get(plain(wanted)) or self._whole.get(plain(wanted)):
            return found
        name, unit = split_unit(wanted)
        found = self._whole.get(plain(name)) or self._named.get(plain(name), [])
        return [LogColumn(column.index, column.title, unit) for column in found]

    def first_of(self, names: tuple[str, ...]) -> list[LogColumn]:
        for name in names:
            if found := self.find(name):
                return found
            for unit in _TIME_SUFFIXES:
                if found := self.find(f"{name} {unit}"):
                    return [LogColumn(column.index, column.title, column.unit or unit) for column in found]
        return []

    def match(self, channels: Collection[str], mapping: Mapping[str, str]) -> dict[str, list[LogColumn]]:
        if not self._whole:
            return {}
        found = {name: self.find(title) for name, title in mapping.items()}
        taken = {column.index for columns in found.values() for column in columns}
        own = {"time": self.first_of(_TIME_NAMES), "date": self.first_of(_DATE_NAMES)}
        for name, columns in (own | {channel: self.find(channel) for channel in channels}).items():
            found.setdefault(name, [column for column in columns if column.index not in taken])
        if not found["time"] and "time" not in mapping:
            found["time"] = found.pop("date")
        return {name: columns for name, columns in found.items() if columns}


def names_the_time(cell: str, header: Header) -> bool:
    """Whether a cell among the samples is the time's title again, as when two logs were joined."""
    return plain(split_unit(cell)[0]) == plain(split_unit(header.columns["time"].title)[0])


def find_header(tables: list[Table], channels: Collection[str], mapping: Mapping[str, str]) -> Header:
    """Find the header: the row, in any of the tables, that names the most of the wanted columns."""
    candidates = []
    for table in tables:
        with closing(table.rows()) as rows:
            head = list(islice(rows, limits.LOG_TITLE_LINES + 1 + _MOST_ROWS_UNDER_THE_HEADER))
        matches = [_Titles(cells).match(channels, mapping) for _, cells in head[: limits.LOG_TITLE_LINES + 1]]
        if matches:
            ranks = [(len(found), _leads_samples(head, at)) for at, found in enumerate(matches)]
            at = ranks.index(max(ranks))
            candidates.append((table, head[at:], matches[at]))
    if not candidates:
        raise LogError("the file is empty; a log needs a header, and a row for each sample")
    sheets = [table.sheet for table, _, found in candidates if table.sheet and "time" in found and len(found) > 1]
    if len(sheets) > 1:
        raise LogError(f"several sheets hold a log; choose one with --sheet: {', '.join(sheets)}")
    table, ((line, cells), *following), found = max(
        candidates, key=lambda one: (len(one[2].keys() - {"time", "date"}), one[0].delimiter != " ", len(one[1][0][1]))
    )
    _check(line, cells, found, channels, mapping)
    columns = {name: columns[0] for name, columns in found.items()}
    below = []
    for row in following[:_MOST_ROWS_UNDER_THE_HEADER]:
        cell = {name: "".join(row[1][column.index :][:1]).strip() for name, column in columns.items()}
        timed = any(re.search(r"\d", cell.get(name, "")) for name in ("time", "date"))
        if timed or any(re.fullmatch(r"[-+]?\d[\d.,]*", text) and text != "1" for text in cell.values()):
            break
        below.append(row)
    return Header(table, line, cells, columns, below)


def _leads_samples(head: list[Row], at: int) -> bool:
    """Whether a row holds text and is followed by numbers. This picks the header when no name in it is known."""

    def numeric(row: Row) -> bool:
        return sum(bool(re.match(r"\s*[-+]?[.,]?\d", cell)) for cell in row[1][:50]) > 1

    filled = sum(bool(cell.strip()) for cell in head[at][1])
    return filled > 1 and not numeric(head[at]) and any(numeric(row) for row in head[at + 1 : at + 3])


def listed(cells: list[str]) -> str:
    titles = [quoted(cell) for cell in cells if cell.strip()]
    return ", ".join(titles[:12]) + (f" and {len(titles) - 12} more" if len(titles) > 12 else "")


def _check(
    line: int,
    cells: list[str],
    found: dict[str, list[LogColumn]],
    channels: Collection[str],
    mapping: Mapping[str, str],
) -> None:
    there = f"the columns are {listed(cells)}"
    if len(cells) > limits.LOG_COLUMNS:
        raise LogError(f"line {line}: more columns than the limit of {limits.LOG_COLUMNS}; export fewer")
    if not found and any("\0" in cell or "\ufffd" in cell for cell in cells):
        raise LogError("this is not a text file or an xlsx workbook; export the log as CSV")
    for name, title in mapping.items():
        if name not in found:
            raise LogError(
                f"line {line}: there is no column {title!r} for {name}; {there}. "
                "Correct --map, or give --encoding if letters look wrong"
            )
    if not found.keys() - {"time", "date"}:
        raise LogError(
            f"line {line}: no column is named for a channel of this machine ({', '.join(channels)}); {there}. "
            f'Name them so in the header, or give --map "{next(iter(channels), "CHANNEL")}=COLUMN [unit]" for each'
        )
    if "time" not in found:
        raise LogError(f'line {line}: no column holds the time; {there}. Give --map "time=COLUMN [s]"')
    for name, columns in found.items():
        if len(columns) > 1:
            raise LogError(
                f"line {line}: columns {columns[0].index + 1} and {columns[1].index + 1} both stand for {name}; "
                f'remove or rename one, or choose by its whole title with --map "{name}={columns[0].title}"'
            )
