"""Reads a pandas DataFrame as a table of text, so that it may have any layout that a CSV may have.

pandas is never imported here. Whoever has a DataFrame has imported it already.
"""

import datetime
import re
import sys
from collections.abc import Collection, Generator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from adapters.logs.context import CHUNK_ROWS, HEAD_ROWS
from adapters.logs.names import name_and_unit, plain
from adapters.logs.options import LogError, LogOptions
from adapters.logs.tables import Row, Table, cell_text

HEADER_ROW = -1  # so that the samples count from 0, as `iloc` does
_MOST_ROWS = 10**9  # whole numbers that start above this count time since an epoch, and not rows
_ZONE = re.compile(r"(?i)(?:utc|gmt) ?[-+]\d[\d:]*|\butc\b|(?<=[\[(])[^\[\]()]+")  # what may name one, in a title


def is_frame(value: object) -> bool:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


@dataclass(frozen=True, eq=False)
class FrameLog:
    """A DataFrame, with the name that messages give it. It is only read."""

    frame: Any
    name: str = "DataFrame"

    def __str__(self) -> str:
        return self.name

    def table(self, options: LogOptions) -> Table:
        if self.frame.empty:
            raise LogError("it is empty; a log needs a column for each channel, and a row for each sample")
        columns = [(_label(name, self.frame.columns.names), values.array) for name, values in self.frame.items()]
        columns = _with_index(self.frame.index, columns, "time" in options.columns)
        if options.rate and "time" not in options.columns and not any(map(_tells_time, columns)):
            _check_no_row_is_lost(self.frame.index)
        columns, stated = _as_calendar(columns), self.frame.attrs.get("units")
        titles = [_title(name, values, stated if isinstance(stated, Mapping) else {}) for name, values in columns]
        rows = partial(_rows, titles, [values for _, values in columns])
        return Table(rows, only=rows, samples=len(self.frame))


def _label(name: Any, levels: Collection[Any]) -> str:
    """A column's name as text. One of several levels is written as a path, with a level named "unit" in brackets."""
    if not isinstance(name, tuple):
        return name if isinstance(name, str) else f"#{name}"  # a bare number would pass for a sample
    is_unit = [str(level).lower() in ("unit", "units") for level in levels] + [False] * len(name)
    path = ".".join(str(step) for step, unit in zip(name, is_unit, strict=False) if not unit and step != "")
    return path + "".join(f" [{step}]" for step, unit in zip(name, is_unit, strict=False) if unit and step != "")


def _with_index(index: Any, columns: list[tuple[str, Any]], time_is_mapped: bool) -> list[tuple[str, Any]]:
    """An index of dates or durations is the time. Any other is one more column, unless it only numbers the rows.

    Of several, such as the day and the moment, the time is the one that tells the most rows apart.
    """
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    levels = [level.to_timestamp() if hasattr(level, "to_timestamp") else level for level in levels]
    clocks = [level for level in levels if level.dtype.kind in "mM" and not time_is_mapped]
    clock = max(clocks, key=_distinct, default=None)
    if clock is not None and any(_is_time(name) and _distinct(own) > _distinct(clock) for name, own in columns):
        clock = None
    if clock is not None:
        columns = [(name, values) for name, values in columns if not _is_time(name)]
        levels = [level for level in levels if level is clock or level.dtype.kind not in "mM"]
    taken, found = {name for name, _ in columns}, []
    for level in levels:
        if clock is not None and level is clock:
            zone = _ZONE.search(str(level.name))
            found.append((f"time [{zone[0]}]" if zone else "time", level.array))
        elif level.name is not None and str(level.name) not in taken:
            found.append((str(level.name), level.array))
        elif level.name is None and not _numbers_rows(level):
            found.append(("index", level.array))
    return found + columns


def _as_calendar(columns: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """pandas holds a day as its midnight. Written as a date, it goes with a column that has the time of day."""
    pandas, found = sys.modules["pandas"], list(columns)
    dated = {at: pandas.DatetimeIndex(own) for at, (_, own) in enumerate(columns) if own.dtype.kind == "M"}
    days = {at: own for at, own in dated.items() if not own.tz and own.equals(own.normalize())}
    for at, (name, own) in enumerate(columns):
        if at in days and not _is_time(name):
            found[at] = name, pandas.array(days[at].date, object)
        elif days and own.dtype.kind == "m" and own.max() < pandas.Timedelta(days=1):
            found[at] = name, pandas.array(own, object)
    return found


def _distinct(values: Any) -> int:
    return len(values.unique())


def _is_time(title: str) -> bool:
    return plain(name_and_unit(title)[0]) == "time"


def _tells_time(column: tuple[str, Any]) -> bool:
    return _is_time(column[0]) or column[1].dtype.kind in "mM"


def _numbers_rows(index: Any) -> bool:
    return bool(index.dtype.kind in "iu" and not index.hasnans and index.min() < _MOST_ROWS)


def _check_no_row_is_lost(index: Any) -> None:
    """A rate would close the gaps that `dropna` or a filter has left, and so put every later row at a wrong time."""
    if not _numbers_rows(index):
        return
    steps = np.diff(index.to_numpy(np.int64))
    if (wrong := np.flatnonzero((steps != np.abs(steps).min(initial=_MOST_ROWS)) | (steps == 0))).size:
        at = int(wrong[0])
        raise LogError(
            f"row {at + 1}: the index goes from {index[at]} to {index[at + 1]}, so rows were taken out or moved, and "
            "a rate cannot give their times. Add a time column before you filter or sort; or, if the rows are evenly "
            "spaced as they stand, give the frame's reset_index(drop=True)"
        )


def _title(name: str, values: Any, stated: Mapping[Any, Any]) -> str:
    """With its unit. One in the name outranks that which `attrs["units"]` states."""
    if values.dtype.kind in "mM":
        return name if values.dtype.kind == "M" else f"{name_and_unit(name)[0]} [s]"
    return f"{name} [{stated[name]}]" if stated.get(name) and name_and_unit(name)[1] is None else name


def _rows(titles: list[str], columns: list[Any], wanted: Collection[int] | None = None) -> Generator[Row, None, None]:
    """Empty rows are kept, since each takes up an interval where the log has only a rate."""
    yield HEADER_ROW, list(titles)
    length = len(columns[0])
    starts = [0, *range(HEAD_ROWS, length, HEAD_ROWS if wanted is None else CHUNK_ROWS)]
    for start, end in zip(starts, [*starts[1:], length], strict=True):
        blank = [""] * (end - start)
        texts = [_texts(own[start:end]) if wanted is None or at in wanted else blank for at, own in enumerate(columns)]
        yield from enumerate(map(list, zip(*texts, strict=True)), start)


def _texts(values: Any) -> list[str]:
    kind = values.dtype.kind
    if kind == "M":
        stamps = sys.modules["pandas"].DatetimeIndex(values)
        moments = (stamps.tz_convert(None) if stamps.tz else stamps).round("us").to_numpy()
        cells = np.datetime_as_string(moments, "us", "UTC" if stamps.tz else "naive").tolist()
    elif kind == "m":
        cells = map(cell_text, (sys.modules["pandas"].TimedeltaIndex(values).to_numpy() / np.timedelta64(1, "s")))
    elif kind == "f" and (numbers := values.to_numpy(na_value=np.nan)).dtype.kind == "f":
        # Single precision is read as the decimal that it prints as, so that 0.02 s does not become 0.019999999 s.
        cells = map(cell_text, (numbers if numbers.itemsize >= 8 else numbers.astype(str)).astype(float).tolist())
    else:
        cells = map(_any_text, values)
    return ["" if missing else cell for cell, missing in zip(cells, np.asarray(values.isna()).tolist(), strict=True)]


def _any_text(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat()
    return cell_text(float(value) if isinstance(value, np.floating) else value)
