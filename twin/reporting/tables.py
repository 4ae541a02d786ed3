"""Plain tables on standard output. Users' text is printed as it is."""

from collections.abc import Iterable, Sequence


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], right: Sequence[int] = ()) -> None:
    """`right` lists the columns that hold numbers. A table with no rows is left out."""
    body = [list(row) for row in rows]
    if not body:
        return
    widths = [max(len(row[i]) for row in (header, *body)) for i in range(len(header))]
    if title:
        print(f"\n{title}")
    for row in (header, ["-" * min(width, 60) for width in widths], *body):
        cells = (cell.rjust(widths[i]) if i in right else cell.ljust(widths[i]) for i, cell in enumerate(row))
        print("  ".join(cells).rstrip())
