"""What a user can tell us about a log, and how we tell them that it cannot be read."""

from collections.abc import Mapping
from dataclasses import dataclass, field


class LogError(ValueError):
    """The log cannot be read. The message names the place, the cause and the remedy, but not the file."""


@dataclass(frozen=True)
class LogOptions:
    """All optional: each settles something that a file may leave open."""

    columns: Mapping[str, str] = field(default_factory=dict)  # a channel, "time" or "date" -> "Column [unit]"
    time_format: str | None = None  # dmy, mdy, ymd, excel, s, ms, us, ns, or a strptime pattern
    zone: str | None = None
    decimal: str | None = None  # "." or ","
    encoding: str | None = None
    sheet: str | None = None


def quoted(cell: str) -> str:
    """A cell as a message shows it."""
    return repr(cell.strip()[:60])
