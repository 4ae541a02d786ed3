"""Converts cells to numbers, with decimal points or decimal commas.

A cell such as 1,234 is ambiguous, so the decimal mark is inferred from the file's other numbers unless it is given.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from adapters.logs.options import LogError, quoted
from adapters.logs.tables import Row

_EMPTY = frozenset(
    ("", "-", "--", "---", "–", "—", "?", "na", "n/a", "n.a.", "#n/a", "#nv", "nan", "-nan", "null", "none", "\\n")
) | {"undefined"}
_SWITCH = {
    **dict.fromkeys(("true", "on", "yes", "wahr", "ein", "ja", "vrai"), 1.0),
    **dict.fromkeys(("false", "off", "no", "falsch", "aus", "nein", "faux"), 0.0),
}
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’\xa0\u202f\u2009](?=\d{3}(?!\d))")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_MARK = {
    ".": re.compile(r"[-+]?(?:\d*|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?(?:e[-+]?\d+)?"),
    ",": re.compile(r"[-+]?(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?(?:e[-+]?\d+)?"),
}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type them
WITH_UNIT = re.compile(r"([-+−]?[.,]?\d[\d.,'’]{0,40}(?:[eE][-+]?\d{1,3})?)\s*((?:[^\W\d_]|[%°]|1/)[^\n]{0,20})")
_OTHER = {".": ",", ",": "."}


def _bare(cell: str) -> str:
    """Normalise a number's text: remove quotes and spaces between thousands, and write a negative as -1."""
    text = cell.translate(_FULL_WIDTH).strip().lower().lstrip("'=").strip('"').replace("−", "-").replace("–", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return _SPACED_THOUSANDS.sub("", text.strip())


def _own_mark(text: str) -> str | None:
    """The decimal mark of this number, or None if its text alone does not determine it."""
    fitting = [mark for mark, pattern in _WITH_MARK.items() if len(text) < 100 and pattern.fullmatch(text)]
    return fitting[0] if len(fitting) == 1 else None


def is_empty(cell: str) -> bool:
    return cell.strip().lower() in _EMPTY


class Numbers:
    """Reads the numbers of one log.

    `rows` returns a new iterator over all the samples. It is used if those in `head` do not show the decimal mark.
    """

    def __init__(
        self, head: list[Row], rows: Callable[[], Iterable[Row]], stated: str | None, commas: bool, place: str = "line"
    ) -> None:
        self._rows: Callable[[], Iterable[Row]] | None = rows
        self._stated, self._place = stated, place
        self._comma_delimited = commas
        self._marks: dict[int, set[str]] = {}
        for _, cells in head:
            self._learn(cells)

    def _learn(self, cells: list[str]) -> None:
        for column, cell in enumerate(cells):
            if ("." in cell or "," in cell) and not cell.endswith("e0"):
                mark = _own_mark(_bare(cell))
                if mark := mark or ((match := WITH_UNIT.fullmatch(cell)) and _own_mark(_bare(match[1]))):
                    self._marks.setdefault(column, set()).add(mark)

    def _mark(self, column: int) -> str | None:
        marks = self._marks.get(column) or set().union(*self._marks.values())
        return self._stated or (next(iter(marks)) if len(marks) == 1 else None)

    def _resolve_mark(self, column: int, line: int, cell: str) -> str:
        if self._rows and not self._marks and not self._stated:
            for _, cells in self._rows():
                self._learn(cells)
                if self._marks:
                    break
            self._rows = None
        if mark := self._mark(column):
            return mark
        if self._comma_delimited and "." in cell:
            return "."
        raise LogError(
            f"{self._place} {line}: {quoted(cell)} could have a decimal mark or a thousands separator, and the other "
            "numbers do not settle it; give --decimal point or --decimal comma"
        )

    def one(self, cell: str, column: int, line: int, unit: str = "") -> float:
        """The number in a cell: NaN if it is empty, infinity if it holds something else."""
        text = cell.strip().lower()
        if text in _EMPTY:
            return math.nan
        if text in _SWITCH:
            return _SWITCH[text] if unit == "1" else math.inf
        scale = 1.0
        if unit == "1" and text.endswith("%"):
            text, scale = text[:-1], 0.01
        elif unit != "1":
            text = text.removesuffix(unit.lower())
        text = _bare(text)
        mark = self._resolve_mark(column, line, cell) if _AMBIGUOUS.fullmatch(text) else _own_mark(text)
        if mark:
            text = text.replace(_OTHER[mark], "").replace(mark, ".")
        try:
            return float(text) * scale
        except ValueError:
            return math.inf

    def many(self, cells: Sequence[str], column: int, lines: Sequence[int], unit: str = "") -> np.ndarray:
        """Like `one`, for a whole column. It takes a fast path if all the cells are plain numbers."""
        mark, joined = self._mark(column), "\t".join(cells)
        if not any(sign in joined for sign in (_OTHER[mark] if mark else ".,")):
            plain = joined.replace(",", ".").split("\t") if mark == "," else cells
            try:
                if len(plain) == len(cells) and all(plain):
                    return np.fromiter(map(float, plain), float, len(plain))
                if len(plain) == len(cells):
                    return np.array([float(cell) if cell else math.nan for cell in plain])
            except ValueError:
                pass
        return np.array([self.one(cell, column, line, unit) for cell, line in zip(cells, lines, strict=True)])
