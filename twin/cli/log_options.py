"""The flags of every command that reads a log."""

from typing import Annotated, Any

import typer

from adapters.logs.options import LogOptions
from twin.errors import InputError
from twin.replay.options import read_options, read_rate

__all__ = ["log_arguments", "log_options", "read_rate"]

MapOption = Annotated[
    list[str] | None,
    typer.Option(
        "--map",
        metavar="CHANNEL=COLUMN",
        help='The column or tag for a channel or for the time, as in "motor.torque=M1 [N m]". Repeat for each.',
    ),
]
TimeFormatOption = Annotated[
    str | None,
    typer.Option(
        "--time-format",
        metavar="FORMAT",
        help='dmy, mdy or ymd for dates; s, ms, us, ns, excel or labview for numbers; or one like "%d.%m.%Y %H:%M:%S".',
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

RateOption = Annotated[
    str | None, typer.Option("--rate", metavar="RATE", help="The rate of a log that has no time, as in 25Hz.")
]


def log_arguments(
    maps: list[str] | None,
    time_format: str | None,
    zone: str | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
    rate: str | None,
) -> dict[str, Any]:
    """The flags as arguments of a method of `Machine`."""
    return dict(
        map=_columns(maps),
        time_format=time_format,
        zone=zone,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        rate=rate,
    )


def log_options(
    maps: list[str] | None = None,
    time_format: str | None = None,
    zone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    rate: str | None = None,
) -> LogOptions:
    return read_options(_columns(maps), time_format, zone, decimal, encoding, sheet, rate)


def _columns(maps: list[str] | None) -> dict[str, str]:
    columns: dict[str, str] = {}
    for entry in maps or ():
        channel, _, column = (part.strip() for part in entry.partition("="))
        if not channel or not column:
            raise InputError(f'--map {entry!r}: write CHANNEL=COLUMN, as in --map "motor.torque=M1 [N m]"')
        if columns.setdefault(channel, column) != column:
            raise InputError(f"--map: {channel} is given twice; keep one")
    return columns
