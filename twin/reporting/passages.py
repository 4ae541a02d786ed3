"""What a result says, as lines and tables. The command line prints them as text, and a notebook shows them as HTML."""

from collections.abc import Collection, Iterable, Sequence
from html import escape
from typing import NamedTuple

from twin.reporting.tables import table_lines

_ALARMING = "color:#d93025;font-weight:bold"  # a red that can be read on a light and on a dark page
_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"  # or a notebook would typeset what stands between two dollar signs


class Listing(NamedTuple):
    """A table. `right` lists the columns that hold numbers. With no rows it is left out, with its title."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    right: Collection[int] = ()
    alarming: Collection[int] = ()


Passage = str | Listing  # an empty line only sets off what follows, in text


def warning_lines(warnings: Iterable[str]) -> list[str]:
    return [line for warning in warnings for line in ("", f"Warning: {warning}")]


def as_lines(passages: Iterable[Passage]) -> str:
    lines = []
    for passage in passages:
        if isinstance(passage, str):
            lines.append(passage)
        elif table := table_lines(passage.header, passage.rows, passage.right, alarming=passage.alarming):
            lines += ["", passage.title, *table] if passage.title else table
    return "\n".join(lines)


def as_html(passages: Iterable[Passage]) -> str:
    """The first passage is the heading. All text is escaped."""
    heading, *rest = passages
    pieces = [f"<p><strong>{escape(str(heading))}</strong></p>"]
    for passage in rest:
        if isinstance(passage, Listing):
            pieces += [_table(passage)] if passage.rows else []
        elif passage:
            label = "Warning:" * passage.startswith("Warning:")
            lead = f'<span style="{_ALARMING}">{label}</span>' if label else ""
            pieces.append(f'<p style="margin:0.3em 0">{lead}{escape(passage.removeprefix(label))}</p>')
    return f'<div class="{_NO_FORMULAS}">{"".join(pieces)}</div>'


def _table(table: Listing) -> str:
    def row(tag: str, cells: Sequence[str], style: str = "") -> str:
        sides = ("right;white-space:nowrap" if at in table.right else "left" for at in range(len(cells)))
        looks = (f"padding:0.25em 0.6em;text-align:{side}" for side in sides)
        inner = (f'<{tag} style="{look}">{escape(cell)}</{tag}>' for look, cell in zip(looks, cells, strict=True))
        return f'<tr style="{style}">{"".join(inner)}</tr>' if style else f"<tr>{''.join(inner)}</tr>"

    title = f'<p style="margin:0.8em 0 0"><strong>{escape(table.title)}</strong></p>' if table.title else ""
    body = "".join(row("td", cells, _ALARMING * (at in table.alarming)) for at, cells in enumerate(table.rows))
    head = row("th", table.header)
    return f'{title}<table style="margin:0.4em 0;table-layout:auto"><thead>{head}</thead><tbody>{body}</tbody></table>'
