"""Converts a log's time to seconds, from counts, spreadsheet days, dates or times of day, or from a rate."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from operator import itemgetter

import numpy as np

from adapters import limits, times
from adapters.logs.cells import is_written
from adapters.logs.context import LogContext
from adapters.logs.counts import ORIGINS, SECONDS, TimeCount, UnknownTimeUnit, choose_count
from adapters.logs.fractions import Fraction, find_fraction, padded, unpadded
from adapters.logs.numbers import Numbers
from adapters.logs.options import LogError, quoted
from adapters.logs.tables import Row
from adapters.logs.time_columns import TimeColumns

_FORMS = (*times.DATE_ORDERS, *times.EPOCH_UNITS, "min", "h", "d", "excel", "unix", *ORIGINS)
_DAY = 86400.0  # seconds
_SPREADSHEET_DAY_ZERO = datetime(1899, 12, 30)
_DURATION = re.compile(r"(\d{1,5}) days?,? \+?(.*)")  # as pandas and Python write it
_HAS_DATE = re.compile(r"\d[-/. ]+\w+[-/., ]+\d|\dT\d|\d, \d{4}")


class RateClock:
    """Times for a log that has none: each row follows the last of its series by one interval."""

    dated = False

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._counts: Counter[int] = Counter()

    def rewind(self) -> None:
        self._counts.clear()

    def stamps(self, rows: Sequence[list[str]]) -> list[str]:
        return [""] * len(rows)

    def read(self, rows: Sequence[list[str]], lines: Sequence[int], series: int = 0) -> np.ndarray:
        self._counts[series] += len(rows)
        return np.arange(self._counts[series] - len(rows), self._counts[series]) / self._rate


class Clock:
    """Reads one time column in the file's order. `rows` starts afresh at each call, and `head` has the first."""

    def __init__(
        self,
        columns: TimeColumns,
        head: list[Row],
        rows: Callable[[], Iterable[Row]],
        numbers: Numbers,
        context: LogContext,
        interval: float | None = None,
    ) -> None:
        self.dated = False
        self._columns, self._rows, self._numbers, self._context = columns, rows, numbers, context
        self._form = context.options.time_format
        if self._form and self._form not in _FORMS and "%" not in self._form:
            raise LogError(
                f"--time-format {self._form!r} is not known; use {', '.join(_FORMS)}, "
                'or a pattern like "%d.%m.%Y %H:%M:%S"'
            )
        self._unit = re.sub(r"unix|epoch|[\s,]", "", (columns.unit or "").lower())
        self._zone = times.find_zone(context.options.zone) if context.options.zone else _zone_in(columns)
        self._unit = "" if _zone_in(columns) else self._unit
        self._last: float | None = None
        self._lasts: dict[int, float | None] = {}  # of each series
        self._first: float | None = None
        self._count: TimeCount | None = None  # where times are plain numbers
        self._fraction: Fraction | None = None
        self._unpadded = False
        head = [row for row in head if re.search(r"\d", row[1][columns.time])]
        cells, lines = [row[1] for row in head], [row[0] for row in head]
        stamps = self.stamps(cells)
        written = [cell for cell in stamps if is_written(cell)]
        if "%" in (self._form or "") or 2 * len(written) > len(stamps):
            self.dated = not written or (bool(_HAS_DATE.search(written[0][:80])) and not _DURATION.match(written[0]))
            self._unpadded = "%" not in (self._form or "") and unpadded(written)
            if columns.spare:
                self._fraction = find_fraction(self.read(cells, lines), cells, columns)
                self.rewind()
        elif self._form == "excel":
            self.dated = True
        else:
            found = numbers.many(stamps, columns.time, lines, self._unit)
            found = found[np.abs(found) < limits.LARGEST_VALUE]
            first = f"{context.place} {lines[0]}: the time {quoted(stamps[0])}" if lines else ""
            self._count = choose_count(found, self._unit, f"{columns.title} {columns.unit}", interval, first, context)
            self.dated = bool(len(found)) and times.epoch_unit(float(np.median(self._count.seconds(found)))) == "s"

    @property
    def used(self) -> set[int]:
        """The columns that it reads."""
        found = (self._columns.time, self._columns.date, self._fraction.column if self._fraction else None)
        return {index for index in found if index is not None}

    def rewind(self) -> None:
        self._lasts, self._first = {}, None

    def stamps(self, rows: Sequence[list[str]]) -> list[str]:
        """Each row's time as it is written."""
        stamps: list[str] = list(map(itemgetter(self._columns.time), rows))
        if (date := self._columns.date) is not None:
            stamps = [
                f"{row[date].strip().removesuffix(' 00:00:00')} {stamp.strip()}" if ":" in stamp[:4] else stamp
                for row, stamp in zip(rows, stamps, strict=True)
            ]
        return stamps

    def read(self, rows: Sequence[list[str]], lines: Sequence[int], series: int = 0) -> np.ndarray:
        """Seconds, and NaN where a row holds no time. The rows of one `series` follow each other in time."""
        stamps = self.stamps(rows)
        if self._count is None:
            self._last = self._lasts.get(series, self._first)
            stamps = list(map(padded, stamps)) if self._unpadded else stamps
            seconds = np.array([self._one(cell, line) for cell, line in zip(stamps, lines, strict=True)])
            self._lasts[series] = self._last
            if self._first is None and len(known := seconds[np.isfinite(seconds)]):
                self._first = float(known[0])
            if self._fraction:
                seconds = self._fraction.added(seconds, rows)
        else:
            counts = self._numbers.many(stamps, self._columns.time, lines, self._unit)
            seconds = self._count.seconds(counts.clip(-limits.LARGEST_VALUE, limits.LARGEST_VALUE))
        seconds[np.abs(seconds) > limits.LATEST_TIME] = math.nan
        return seconds

    def _one(self, cell: str, line: int) -> float:
        try:
            self._last = self._date(cell, line) if self.dated else self._time_of_day(cell)
            return self._last
        except times.AmbiguousDate as error:
            dates = (self.stamps([cells])[0] for _, cells in self._rows())
            self._form = next(filter(None, map(times.date_order, dates)), None)
            if self._form is None:
                raise LogError(
                    f"{self._context.place} {line}: the date {quoted(cell)} is ambiguous: {error}; "
                    "give --time-format dmy (day first), mdy (month first) or ymd"
                ) from None
            return self._one(cell, line)
        except times.AmbiguousTime as error:
            remedy = "give its offset, as in --zone +01:00" if self.dated else "export it as hours:minutes:seconds"
            raise LogError(
                f"{self._context.place} {line}: the time {quoted(cell)} is ambiguous: {error}; {remedy}"
            ) from None
        except times.TimeError:
            return math.nan

    def _date(self, cell: str, line: int) -> float:
        if self._form == "excel":
            days = self._numbers.one(cell, self._columns.time, line)
            if not 0 < days < 1e5:
                raise times.TimeError("the time cannot be read")
            moment = _SPREADSHEET_DAY_ZERO + timedelta(milliseconds=round(days * _DAY * 1e3))
        else:
            form = self._form if self._form in times.DATE_ORDERS or "%" in (self._form or "") else None
            moment = times.parse_date(cell, form, local=bool(self._context.options.zone))
            if form is None and cell[4:5] != "-":
                self._form = times.date_order(cell)
        if moment.tzinfo is None and self._zone is None:
            self._zone = UTC
            self._context.note("The times have no zone and were read as UTC; give --zone if they are local.")
        return times.unix_seconds(moment, self._zone or UTC, self._last)

    def _time_of_day(self, cell: str) -> float:
        duration = _DURATION.fullmatch(cell.strip()) if "d" in cell else None
        seconds = times.parse_clock(duration[2] if duration else cell)
        if seconds is None:
            raise times.TimeError("the time cannot be read")
        if duration or self._last is None:
            return seconds + (int(duration[1]) * _DAY if duration else 0.0)
        # Unwrap the clock. A step back by nearly a whole period (a day, or an hour if the cell has no hours) is a
        # rollover. A smaller step back is kept as it is.
        period = _DAY if cell.count(":") > 1 else 3600.0
        turns = (self._last - seconds) / period
        return seconds + period * (round(turns) if abs(turns - round(turns)) < 0.1 else math.ceil(turns - 0.9))


def open_clock(
    columns: TimeColumns,
    head: list[Row],
    rows: Callable[[], Iterable[Row]],
    numbers: Numbers,
    context: LogContext,
    interval: float | None = None,
) -> Clock | RateClock:
    """The column's clock. A rate that the user gives stands in for a count whose unit is unknown."""
    rate = context.options.rate
    try:
        clock = Clock(columns, head, rows, numbers, context, interval)
    except UnknownTimeUnit:
        if rate:
            return RateClock(rate)
        raise
    if rate:
        context.note("The log has its own time, so --rate was not used.")
    return clock


def _zone_in(columns: TimeColumns) -> tzinfo | None:
    """The zone that a title gives, as in "Time (UTC+1)" or "Date Time, GMT-05:00"."""
    for text in (columns.unit or "", *re.findall(r"(?i)(?:utc|gmt) ?[-+]\d[\d:]*|\butc\b", columns.title)):
        if text and text.lower() not in SECONDS:
            with suppress(times.TimeError):
                return times.find_zone(text)
    return None
