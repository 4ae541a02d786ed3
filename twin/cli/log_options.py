"""The flags of every command that reads a log."""

from typing import Annotated

import typer

from adapters.logs.options import LogOptions
from twin.errors import InputError

MapOption = Annotated[
    list[str] | None,
    typer.Option(
        "--map",
        metavar="CHANNEL=COLUMN",
        help='The log\'s column for a channel or for the time, as in "motor.torque=M1 [N m]". Repeat for each.',
    ),
]
TimeFormatOption = Annotated[
    str | None,
    typer.Option(
        "--time-format",
        metavar="FORMAT",
        help='dmy, mdy or ymd for dates; s, ms, us, ns or excel for numbers; or a pattern like "%d.%m.%Y %H:%M:%S".',
    ),
]
ZoneOption = Annotated[
    str | None, typer.Option("--zone", metavar="ZONE", help="The zone of the log's local times, like Europe/Vienna.")
]
DecimalOption = Annotated[
    str | None, typer.Option("--decimal", metavar="MARK", help="point or comma, where the log does not show which.")
]
EncodingOption = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The log's code page, like cp1251 or shift_jis.")
]
SheetOption = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of an xlsx log.")]

_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}


def log_options(
    maps: list[str] | None = None,
    time_format: str | None = None,
    zone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> LogOptions:
    columns: dict[str, str] = {}
    for entry in maps or ():
        channel, _, column = (part.strip() for part in entry.partition("="))
        if not channel or not column:
            raise InputError(f'--map {entry!r}: write CHANNEL=COLUMN, as in --map "motor.torque=M1 [N m]"')
        if columns.setdefault(channel, column) != column:
            raise InputError(f"--map: {channel} is given twice; keep one")
    if decimal is not None and decimal not in _MARKS:
        raise InputError(f"--decimal {decimal!r}: write point or comma")
    return LogOptions(columns, time_format, zone, _MARKS.get(decimal or ""), encoding, sheet)
