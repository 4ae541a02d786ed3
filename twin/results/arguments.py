"""The logs that a script gives, and what it says about them, as the reader wants them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from datetime import timedelta
from typing import TYPE_CHECKING, TypedDict

from twin.errors import InputError
from twin.model.validation import suggest

if TYPE_CHECKING:
    from adapters.logs.options import LogOptions
    from adapters.logs.reader import LogSource


class LogArguments(TypedDict, total=False):
    """Each is the flag of the same name, except `units`, which is short for a `map` that only adds units."""

    map: Mapping[str, str] | None
    units: Mapping[str, str] | None
    time_format: str | None
    zone: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    rate: str | float | timedelta | None


def log_source(log: object, frame_name: str = "DataFrame") -> LogSource:
    from adapters.logs.frames import FrameLog, is_frame

    if is_frame(log):
        return FrameLog(log, frame_name)
    if isinstance(log, str | os.PathLike):
        return os.path.expanduser(os.fspath(log))
    converters = (f"give its {method}()" for method in ("to_pandas", "to_frame") if hasattr(log, method))
    remedy = next(converters, "give pandas.DataFrame(...) of it" if isinstance(log, Mapping) else "give one of those")
    raise InputError(f"a log is a path or a pandas DataFrame, and this is of the type {type(log).__name__}; {remedy}")


def reader_options(arguments: LogArguments) -> LogOptions:
    from adapters.logs.names import split_unit
    from twin.replay.options import read_options

    for name in arguments.keys() - LogArguments.__annotations__.keys():
        raise TypeError(f"there is no argument {name!r}; {suggest(name, LogArguments.__annotations__, 'options')}")
    columns = _table("map", arguments.get("map"), '{"motor.torque": "M1 [N m]"}')
    for name, unit in _table("units", arguments.get("units"), '{"motor.speed": "rpm"}').items():
        mapped = [channel for channel, title in columns.items() if split_unit(title)[0] == name]
        for channel in mapped or [name]:
            columns[channel] = f"{split_unit(columns.get(channel, channel))[0]} [{unit}]"
    others = (arguments.get(name) for name in ("time_format", "zone", "decimal", "encoding", "sheet", "rate"))
    return read_options(columns, *(None if value is None else _text(value) for value in others))


def _text(value: object) -> str:
    return f"{value.total_seconds()!r} s" if isinstance(value, timedelta) else str(value)


def _table(argument: str, given: object, example: str) -> dict[str, str]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{argument} must be a dictionary with an entry for each channel, as in {argument}={example}")
    return {str(name): str(value) for name, value in (given or {}).items()}
