"""The schemas of single values, written as a file writes them: a quantity is a text with its unit.

A schema must never refuse what the product reads, so each also lets in the other spellings that pydantic takes, such
as "4" for 4. Taplo reads every schema as draft 7, so none relies on a keyword of a later draft.
"""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from twin.model import units

Schema = dict[str, Any]

_NUMBER = r"^\s*[-+−]?\.?\d"
_NUMBER_WITH_UNIT = _NUMBER + r"[^,]*[^\s\d.,]"
_BOUNDS = {
    "gt": ("exclusiveMinimum", "above"),
    "ge": ("minimum", "at least"),
    "lt": ("exclusiveMaximum", "below"),
    "le": ("maximum", "at most"),
}
_TRUTH_WORDS = ("true", "false", "yes", "no", "on", "off", "t", "f", "y", "n", "1", "0")
# For a value that is a whole number of them.
_LARGE_UNITS: dict[str, dict[str, float]] = {"s": {"d": 86400, "h": 3600}, "byte": {"GB": 1e9, "MB": 1e6}}
_DIGITS = 10  # of a default in another unit than SI: enough to leave a result as it is, too few to show rounding


def bounds_in(marks: Iterable[Any]) -> dict[str, float]:
    """The bounds that a field's marks set, by pydantic's names for them."""
    return {name: bound for mark in marks for name in _BOUNDS if (bound := getattr(mark, name, None)) is not None}


def _limits(bounds: dict[str, float]) -> Schema:
    return {_BOUNDS[name][0]: bound for name, bound in bounds.items()}


def plain_number(bounds: dict[str, float], kind: str = "number") -> Schema:
    """`kind` may also be "integer". A text such as "95 %" or "36:1" is a number too."""
    return {"type": [kind, "string"], "pattern": _NUMBER, **_limits(bounds)}


def with_unit(bounds: dict[str, float]) -> Schema:
    """Only 0 may go without its unit, where it is within the bounds."""
    if bounds.get("gt", -1) >= 0 or bounds.get("ge", 0) > 0:
        return {"type": "string", "pattern": _NUMBER_WITH_UNIT}
    # With `anyOf` an editor would only say that no alternative fits, and not that a text is wanted.
    return {"type": ["string", "number"], "pattern": _NUMBER_WITH_UNIT, "if": {"const": 0}, "else": {"type": "string"}}


def truth_value() -> Schema:
    return {"type": ["boolean", "string", "number"], "pattern": _any_spelling(_TRUTH_WORDS), "minimum": 0, "maximum": 1}


def loose_choice(choices: Sequence[str]) -> Schema:
    """One of these words in any case, and with spaces or hyphens for its underscores. An editor offers the words."""
    return {"anyOf": [{"enum": list(choices)}, {"pattern": _any_spelling(choices), "not": {"type": "number"}}]}


def _any_spelling(words: Iterable[str]) -> str:
    def letter(one: str) -> str:
        return f"[{one.upper()}{one.lower()}]" if one.isalpha() else r"[\s_-]+" if one in "_-" else re.escape(one)

    return rf"^\s*({'|'.join(''.join(map(letter, word)) for word in words)})\s*$"


def written(value: float, unit: str) -> str | float:
    """An SI value as a file would give it."""
    if unit == "1":
        return value
    for name, size in _LARGE_UNITS.get(unit, {}).items():
        if value and value % size == 0:
            return f"{value / size:g} {name}"
    return units.show(value, unit, _DIGITS)


def unit_sentence(si_units: Sequence[str]) -> str:
    """Of one unit, or of two: on a shaft and on a sliding mass."""
    if list(si_units) == ["1"]:
        return "It has no unit."
    names = [units.example(unit, "") for unit in si_units]
    where = names[0] if len(names) == 1 else f"{names[0]} on a shaft, {names[1]} on a sliding mass"
    return f"Unit: {where}, or any other of that kind."


def range_sentence(bounds: dict[str, float], unit: str) -> str:
    limits = (
        f"{_BOUNDS[name][1]} {written(bound, unit) if bound or unit == 'K' else 0}" for name, bound in bounds.items()
    )
    return f"It must be {' and '.join(limits)}." if bounds else ""
