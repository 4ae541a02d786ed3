"""What a user can tell us about a log, and how we tell them that it cannot be read."""

import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

# What `--map` can name besides a channel. The last three are columns of a log with a row for each tag.
ROLES = ("time", "date", "tag", "value", "quality")
_MOST_LISTED = 12  # names in a message


class LogError(ValueError):
    """The log cannot be read. The message names the place, the cause and the remedy, but not the file."""


@dataclass(frozen=True)
class LogOptions:
    """All optional: each settles something that a file may leave open."""

    columns: Mapping[str, str] = field(default_factory=dict)  # a channel or one of ROLES -> "Column [unit]"
    time_format: str | None = None  # dmy, mdy, ymd, a unit, a kind of count such as excel, or a strptime pattern
    zone: str | None = None
    decimal: str | None = None  # "." or ","
    encoding: str | None = None
    sheet: str | None = None
    rate: float | None = None  # samples a second, for a log that has no time


def quoted(cell: str) -> str:
    """A cell as a message shows it, without the exponent that `cell_text` gives a number."""
    return repr(re.sub(r"^(-?\d+\.\d+)e0$", r"\1", cell.strip())[:60])


def listed(names: Iterable[str]) -> str:
    shown = [quoted(name) for name in names if name.strip()]
    more = len(shown) - _MOST_LISTED
    return ", ".join(shown[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def map_flag(name: str, title: str, unit: str | None = None) -> str:
    """A `--map` that can be pasted into a shell."""
    text = f"{name}={title} [{unit}]" if unit else f"{name}={title}"
    return f"--map {shlex.quote(text)}" if re.search(r'["$`\\!]', text) else f'--map "{text}"'
