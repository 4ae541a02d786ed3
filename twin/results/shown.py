"""How every result shows itself: as text in a terminal, as tables in a notebook, and as a DataFrame."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeVar

from twin.reporting.passages import Passage, as_html, as_lines
from twin.results.flags import in_python
from twin.results.pickling import Picklable

if TYPE_CHECKING:
    from pandas import DataFrame

Entry = TypeVar("Entry")


class ShownResult(Picklable):
    def _passages(self) -> list[Passage]:
        """What the command of the same name prints."""
        raise NotImplementedError

    def _html_passages(self) -> list[Passage]:
        return self._passages()

    def __repr__(self) -> str:
        return as_lines(_explained(self._passages()))

    def _repr_html_(self) -> str:
        return as_html(_explained(self._html_passages()))


def _explained(passages: list[Passage]) -> list[Passage]:
    hint = in_python(passage for passage in passages if isinstance(passage, str))
    return [*passages, "", *hint] if hint else passages


def entry(kind: type[Entry], document: Mapping[str, Any]) -> Entry:
    """A public record from an entry of `--json`. It takes only the keys that it promises, as Python's own types."""
    values = {field.name: document[field.name] for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**{name: value.item() if hasattr(value, "item") else value for name, value in values.items()})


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
