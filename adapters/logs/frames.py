"""Reads a pandas DataFrame as a table of text, so that it may have any layout that a CSV may have.

pandas is never imported here. Whoever has a DataFrame has imported it already.
"""

import datetime
import re
import sys
from collections.abc import Collection, Generator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from adapters.logs.context import CHUNK_ROWS, HEAD_ROWS, LogContext, WantedChannel
from adapters.logs.names import name_and_unit, plain
from adapters.logs.options import LogError
from adapters.logs.tables import Row, Table, cell_text

HEADER_ROW = -1  # so that the samples count from 0, as `iloc` does
_MOST_ROWS = 10**9  # whole numbers that start above this count time since an epoch, and not rows
_BLANK = re.compile(r"|nan|Unnamed: \d+_level_\d+")  # what pandas makes of an empty cell in a header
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

    def table(self, context: LogContext) -> Table:
        frame, options = self.frame, context.options
        if frame.empty:
            raise LogError("it is empty; a log needs a column for each channel, and a row for each sample")
        unit_levels = _unit_levels(frame.columns, context.wanted.values())
        columns = [(_label(name, unit_levels), values.array) for name, values in frame.items()]
        columns = _with_index(frame.index, columns, "time" in options.columns)
        if options.rate and "time" not in options.columns and not any(map(_tells_time, columns)):
            _check_no_row_is_lost(frame.index)
        columns = _as_calendar(columns)
        if "time" not in options.columns and any(_is_time(name) and own.dtype.kind == "M" for name, own in columns):
            context.options = replace(options, time_format=None)  # it is for text, and pandas has read that already
        stated = stated if isinstance(stated := frame.attrs.get("units"), Mapping) else {}
        titles = [_title(name, values, stated) for name, values in columns]
        rows = partial(_rows, titles, [_tags_with_units(values, stated) for _, values in columns])
        return Table(rows, only=rows, samples=len(frame))


def _unit_levels(names: Any, wanted: Collection[WantedChannel]) -> list[int]:
    """Of a header with several levels: those named "unit", or else a last one that is a file's row of units."""
    if named := [at for at, level in enumerate(names.names) if str(level).lower() in ("unit", "units")]:
        return named
    if names.nlevels > 1 and names.droplevel(-1).is_unique:
        for label, channel in product(map(str, names.unique(-1)), wanted):
            with suppress(ValueError):
                if re.search(r"[^\W\d]", label) and channel.conversion(label.strip("[]() ")):
                    return [names.nlevels - 1]
    return []


def _label(name: Any, unit_levels: Collection[int]) -> str:
    """A column's name as text. One of several levels is written as a path, with its unit in brackets."""
    if not isinstance(name, tuple):
        return name if isinstance(name, str) else f"#{name}"  # a bare number would pass for a sample
    steps = {at: str(step) for at, step in enumerate(name) if not _BLANK.fullmatch(str(step))}
    units = [re.sub(r"^[\[(](.*)[\])]$", r"\1", steps.pop(at)) for at in unit_levels if at in steps]
    return ".".join(steps.values()) + "".join(f" [{unit}]" for unit in units)


def _tags_with_units(values: Any, stated: Mapping[Any, Any]) -> Any:
    """After `melt` or `stack`, the names whose units `attrs` states are the cells of a column."""
    if not stated or values.dtype.kind != "O":
        return values
    cells = [_with_unit(cell, stated) if isinstance(cell, str) else cell for cell in values]
    return sys.modules["pandas"].Series(cells, dtype=object).array


def _with_index(index: Any, columns: list[tuple[str, Any]], time_is_mapped: bool) -> list[tuple[str, Any]]:
    """An index of dates or durations is the time. Any other is one more column, unless it only numbers the rows.

    Of several, such as the day and the moment, the time is the one that tells the most rows apart. A column `time`
    outranks it only if it is much finer, since an index may well have some moments twice.
    """
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    levels = [level.to_timestamp() if hasattr(level, "to_timestamp") else level for level in levels]
    clocks = [level for level in levels if level.dtype.kind in "mM" and not time_is_mapped]
    clock = max(clocks, key=_distinct, default=None)
    if clock is not None and any(_is_time(name) and _distinct(own) > 2 * _distinct(clock) for name, own in columns):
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
    return len(set(map(str, values)) if values.dtype.kind == "O" else values.unique())  # a cell may be a list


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
    if values.dtype.kind in "mM":
        return name if values.dtype.kind == "M" else f"{name_and_unit(name)[0]} [s]"
    return _with_unit(name, stated)


def _with_unit(name: str, stated: Mapping[Any, Any]) -> str:
    """A unit in the name outranks that which `attrs["units"]` states."""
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
