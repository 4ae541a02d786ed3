"""Converts a log's time column to seconds, from elapsed or Unix time, spreadsheet days, dates or times of day."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from adapters import limits, times
from adapters.logs.numbers import Numbers
from adapters.logs.options import LogError, LogOptions, quoted
from adapters.logs.tables import Row

_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "sekunden"), 1.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hours"), 3600.0),
    **dict.fromkeys(("d", "days"), 86400.0),
}
_FORMS = (*times.DATE_ORDERS, *times.EPOCH_UNITS, "excel")
_DAY = 86400.0  # seconds
_SPREADSHEET_DAY_ZERO = datetime(1899, 12, 30)
_SPREADSHEET_DAYS = (36526, 73051)  # the years 2000 to 2100
_WRITTEN = re.compile(r"\d:\d|\w[-/. ]+\w+[-/., ]+\d{4}(?!\d)|\d[-/]\w+[-/]\d|\d{8}T\d")


class Clock:
    """Reads the times of one log, in the file's order. The time is the first cell of each row."""

    def __init__(
        self,
        head: list[Row],
        rows: Callable[[], Iterable[Row]],
        unit: str | None,
        numbers: Numbers,
        options: LogOptions,
    ) -> None:
        self.notes: list[str] = []
        self.dated = False
        self._rows, self._numbers = rows, numbers
        self._form = options.time_format
        if self._form and self._form not in _FORMS and "%" not in self._form:
            raise LogError(
                f"--time-format {self._form!r} is not known; use {', '.join(_FORMS)}, "
                'or a pattern like "%d.%m.%Y %H:%M:%S"'
            )
        self._unit = re.sub(r"unix|epoch|[\s,]", "", (unit or "").lower())
        self._zone = times.find_zone(options.zone) if options.zone else UTC if self._unit == "utc" else None
        self._last: float | None = None
        self._scale: float | None = None  # seconds in one unit, where times are plain numbers
        stamps = [(line, cells[0]) for line, cells in head if re.search(r"\d", cells[0])]
        written = [cell for _, cell in stamps if _WRITTEN.search(cell[:80])]
        if "%" in (self._form or "") or 2 * len(written) > len(stamps):
            self.dated = not written or bool(re.search(r"\d[-/. ]+\w+[-/., ]+\d|\dT\d|%", written[0][:80]))
        elif self._form == "excel":
            self.dated = True
        else:
            found = np.array([numbers.one(cell, 0, line, self._unit) for line, cell in stamps])
            self._choose_scale(found[np.isfinite(found)], stamps[0] if stamps else (head[0][0], head[0][1][0]))

    def _choose_scale(self, found: np.ndarray, first: tuple[int, str]) -> None:
        typical = float(np.sort(found)[len(found) // 2]) if len(found) else 0.0
        unit = self._form if self._form in _SECONDS else self._unit if self._unit in _SECONDS else None
        unit = unit or times.epoch_unit(typical)
        if unit is None and len(found):
            could_be_days = _SPREADSHEET_DAYS[0] < typical < _SPREADSHEET_DAYS[1]
            if could_be_days or self._unit or np.all(found == np.round(found)):
                raise LogError(
                    f"line {first[0]}: the time {quoted(first[1])} has no unit that is known; write it in the header, "
                    "as in time [s], or give --time-format s, ms, us, ns, or excel for a spreadsheet's days"
                )
            self.notes.append("The time has no unit and was read as seconds.")
        self._scale = _SECONDS[unit or "s"]
        self.dated = times.epoch_unit(typical * self._scale) == "s"

    def rewind(self) -> None:
        self._last = None

    def read(self, cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
        """Seconds, and NaN where a cell holds no time."""
        if self._scale is None:
            seconds = np.array([self._one(cell, line) for cell, line in zip(cells, lines, strict=True)])
        else:
            counts = self._numbers.many(cells, 0, lines, self._unit).clip(-limits.LARGEST_VALUE, limits.LARGEST_VALUE)
            # Dividing gives 20 ms as exactly the number that "0.02" gives.
            seconds = counts * self._scale if self._scale >= 1 else counts / round(1 / self._scale)
        seconds[np.abs(seconds) > limits.LATEST_TIME] = math.nan
        return seconds

    def _one(self, cell: str, line: int) -> float:
        try:
            self._last = self._date(cell, line) if self.dated else self._time_of_day(cell)
            return self._last
        except times.AmbiguousDate as error:
            self._form = next(filter(None, (times.date_order(cells[0]) for _, cells in self._rows())), None)
            if self._form is None:
                raise LogError(
                    f"line {line}: the date {quoted(cell)} is ambiguous: {error}; "
                    "give --time-format dmy (day first), mdy (month first) or ymd"
                ) from None
            return self._one(cell, line)
        except times.AmbiguousTime as error:
            remedy = "give its offset, as in --zone +01:00" if self.dated else "export it as hours:minutes:seconds"
            raise LogError(f"line {line}: the time {quoted(cell)} is ambiguous: {error}; {remedy}") from None
        except times.TimeError:
            return math.nan

    def _date(self, cell: str, line: int) -> float:
        if self._form == "excel":
            days = self._numbers.one(cell, 0, line)
            if not 0 < days < 1e5:
                raise times.TimeError("the time cannot be read")
            moment = _SPREADSHEET_DAY_ZERO + timedelta(milliseconds=round(days * _DAY * 1e3))
        else:
            form = self._form if self._form not in times.EPOCH_UNITS else None
            moment = times.parse_date(cell, form)
            if form is None and cell[4:5] != "-":
                self._form = times.date_order(cell)
        if moment.tzinfo is None and self._zone is None:
            self._zone = UTC
            self.notes.append("The times have no zone and were read as UTC; give --zone if they are local.")
        return times.unix_seconds(moment, self._zone or UTC, self._last)

    def _time_of_day(self, cell: str) -> float:
        seconds = times.parse_clock(cell)
        if seconds is None:
            raise times.TimeError("the time cannot be read")
        if self._last is None:
            return seconds
        # Unwrap the clock. A step back by nearly a whole period (a day, or an hour if the cell has no hours) is a
        # rollover. A smaller step back is kept as it is.
        period = _DAY if cell.count(":") > 1 else 3600.0
        turns = (self._last - seconds) / period
        return seconds + period * (round(turns) if abs(turns - round(turns)) < 0.1 else math.ceil(turns - 0.9))
