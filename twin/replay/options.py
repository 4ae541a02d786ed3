"""What a user has said about a log, on the command line or in Python, as the options of its reader."""

import re
from collections.abc import Mapping

from adapters.logs.options import LogOptions
from twin.errors import InputError

_RATE = re.compile(r"(?i)(\d*[.,]?\d+(?:e[-+]?\d+)?)\s*(|hz|khz|/s|1/s|s|ms)")
_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}


def read_options(
    columns: Mapping[str, str],
    time_format: str | None,
    zone: str | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
    rate: str | None,
) -> LogOptions:
    if decimal is not None and decimal not in _MARKS:
        raise InputError(f"--decimal {decimal!r}: write point or comma")
    return LogOptions(
        columns, time_format, zone, _MARKS.get(decimal or ""), encoding, sheet, read_rate(rate) if rate else None
    )


def read_rate(text: str) -> float:
    """Samples a second, from a rate or from the time between two samples."""
    match = _RATE.fullmatch(text.strip())
    if not match or not 1e-6 <= (number := float(match[1].replace(",", "."))) <= 1e6:
        raise InputError(f"--rate {text[:60]!r}: write the samples a second, as in 25Hz, or their interval, as in 40ms")
    return {"khz": 1e3 * number, "s": 1 / number, "ms": 1e3 / number}.get(match[2].lower(), number)
