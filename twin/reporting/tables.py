"""Lays out every text table that a command prints. Users' text is printed as it is."""

import os
import shutil
import sys
import textwrap
from collections.abc import Collection, Iterable, Sequence

GAP = "  "  # between columns
LONGEST_RULE = 60  # characters of the line under a column's title
NARROWEST_WRAP = 20  # characters; with less room than this the last column is left to the terminal to wrap
BOLD_RED, PLAIN = "\x1b[1;31m", "\x1b[0m"


def terminal_width() -> int | None:
    """None if standard output is a file or a pipe, where each row stays on one line for programs such as grep."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def table_lines(
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    right: Collection[int] = (),
    indent: str = "",
    alarming: Collection[int] = (),
) -> list[str]:
    """`header` may be empty. `right` lists the columns that hold numbers. A table with no rows has no lines.

    On a terminal the last column is wrapped to fit, and the `alarming` rows are red.
    """
    body, room = [list(row) for row in rows], terminal_width()
    if not body:
        return []
    widths = [max(map(len, column)) for column in zip(*filter(None, [header, *body]), strict=True)]
    start, last = len(indent) + sum(widths[:-1]) + len(GAP) * len(widths[:-1]), len(widths) - 1
    if room and last not in right and NARROWEST_WRAP <= room - start < widths[last]:
        widths[last] = room - start

    def lay_out(row: Sequence[str]) -> list[str]:
        first, *more = textwrap.wrap(row[last], widths[last]) if len(row[last]) > widths[last] else [row[last]]
        cells = [
            cell.rjust(widths[i]) if i in right else cell.ljust(widths[i]) for i, cell in enumerate([*row[:-1], first])
        ]
        return [(indent + GAP.join(cells)).rstrip(), *(" " * start + piece for piece in more)]

    lines = [*lay_out(header), *lay_out(["-" * min(width, LONGEST_RULE) for width in widths])] if header else []
    coloured = room and _has_colour()
    for index, row in enumerate(body):
        lines += [BOLD_RED + line + PLAIN if coloured and index in alarming else line for line in lay_out(row)]
    return lines


def print_table(
    title: str,
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    right: Collection[int] = (),
    alarming: Collection[int] = (),
) -> None:
    """A title is set off by an empty line above it. A table with no rows is left out, with its title."""
    if lines := table_lines(header, rows, right, alarming=alarming):
        print(*[f"\n{title}"] * bool(title), *lines, sep="\n")


def _has_colour() -> bool:
    """The old Windows console would print the codes as text; Windows Terminal sets WT_SESSION."""
    able = os.name != "nt" or "WT_SESSION" in os.environ
    return able and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
