"""How every result shows itself: as text in a terminal, as tables in a notebook, and as a DataFrame."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from twin.reporting.passages import Passage, as_html, as_lines
from twin.results.flags import in_python

if TYPE_CHECKING:
    from pandas import DataFrame


class ShownResult:
    def _passages(self) -> list[Passage]:
        """What the command of the same name prints."""
        raise NotImplementedError

    def _explained(self) -> list[Passage]:
        passages = self._passages()
        hint = in_python(passage for passage in passages if isinstance(passage, str))
        return [*passages, "", *hint] if hint else passages

    def __repr__(self) -> str:
        return as_lines(self._explained())

    def _repr_html_(self) -> str:
        return as_html(self._explained())


def data_frame(columns: Mapping[str, Any], index: str | None = None, **attrs: Any) -> DataFrame:
    """A copy of these columns. The one named `index` becomes the index."""
    try:
        import pandas
    except ImportError:
        raise ImportError("to_pandas needs pandas; install it with: pip install 'drivetwin[pandas]'") from None
    frame = pandas.DataFrame(dict(columns), copy=True)
    frame = frame.set_index(index) if index else frame
    frame.attrs.update(attrs)
    return frame
