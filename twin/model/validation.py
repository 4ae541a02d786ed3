"""Checks one table of a TOML file against its `Spec`, and words the first fault for an engineer."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from twin.errors import InputError
from twin.model import units

S = TypeVar("S", bound=BaseModel)

_BOUNDS = {
    "greater_than": ("gt", "above"),
    "greater_than_equal": ("ge", "at least"),
    "less_than": ("lt", "below"),
    "less_than_equal": ("le", "at most"),
}
_TYPES = {
    "string_type": "must be text in quotes",
    "int_type": "must be a whole number",
    "int_parsing": "must be a whole number",
    "int_from_float": "must be a whole number",
    "bool_type": "must be true or false",
    "bool_parsing": "must be true or false",
    "dict_type": "must be a table",
    "model_type": "must be a table",
    "list_type": "must be a list in square brackets",
    "tuple_type": "must be a list in square brackets",
}


def read_table(spec: type[S], table: Any, source: str, place: str, text: str = "", slides: bool = False) -> S:
    """`table`, which stands at `[place]` in the file `source`, as a `spec`. With its text, errors give a line."""
    try:
        return spec.model_validate(table, context={"parse": units.parse, "slides": slides})
    except ValidationError as error:
        faults = error.errors(include_url=False)
        fault = next((f for f in faults if f["type"] == "extra_forbidden"), faults[0])  # a misspelt key is also missing
        key = ".".join(str(step + 1 if isinstance(step, int) else step) for step in fault["loc"])
        raise InputError(f"{locate(source, text, place, key)}: {_explain(spec, fault, slides)}") from None


def locate(source: str, text: str, place: str, key: str = "") -> str:
    """Such as "lift.toml, line 12, [mass.platform] payload". A source like "<dictionary>" has no lines."""
    text = "" if source.startswith("<") else text
    line = _line_of(text, place, key.partition(".")[0] if f'"{key}"' not in text else key)
    where = " ".join(filter(None, (f"[{place}]" if place else "", key[:80])))
    return ", ".join(filter(None, (source, f"line {line}" if line else "", where)))


def suggest(word: str, choices: Iterable[str], what: str = "choices") -> str:
    """The remedy for a name that is not known: the nearest one, or else all of them."""
    names = list(choices)
    near = difflib.get_close_matches(word[:80].lower(), names, n=1, cutoff=0.7)
    if near:
        return f"did you mean {near[0]!r}?"
    return (
        f"the {what} are {', '.join(names[:40])}{' and more' * (len(names) > 40)}" if names else f"there are no {what}"
    )


def _line_of(text: str, place: str, key: str) -> int:
    inside, header = not place, 0
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip()
        if table := re.match(r"\[\[?([\w.\"' -]+)\]", line):
            inside = re.sub(r"[\"' ]", "", table[1]) == place
            header = number if inside and not header else header
        elif inside and key and line.partition("=")[0].strip(" \t\"'") == key:
            return number
    return header


def _owner(spec: type[BaseModel], path: Sequence[str | int]) -> type[BaseModel]:
    """The model that holds the last step of `path`."""
    for step in path[:-1]:
        field = spec.model_fields.get(str(step))
        kinds = [field.annotation] if field else []
        while kinds:
            kind = kinds.pop(0)
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                spec = kind
                break
            kinds.extend(get_args(kind))
    return spec


def _explain(spec: type[BaseModel], fault: Mapping[str, Any], slides: bool) -> str:
    kind, owner = fault["type"], _owner(spec, fault["loc"])
    key = str(fault["loc"][-1]) if fault["loc"] else ""
    unit = owner.unit_of(key, slides) if hasattr(owner, "unit_of") else None
    given = repr(fault["input"])[:60]
    if kind == "extra_forbidden":
        keys = [field.alias or name for name, field in owner.model_fields.items() if name != "name"]
        return f"this key is not known; {suggest(key, keys, 'keys here')}"
    if kind == "missing":
        value = "..." if not unit else "1.0" if unit == "1" else f'"{units.example(unit)}"'
        return f"this is missing; add a line like {key} = {value}"
    if kind in _BOUNDS:
        name, words = _BOUNDS[kind]
        bound = fault["ctx"][name]
        return f"must be {words} {units.show(bound, unit) if unit and bound else f'{bound:g}'}, and is {given}"
    if kind in _TYPES:
        return f"{_TYPES[kind]}, and is {given}"
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    return f"{fault['msg'].replace('Input should', 'must')}, and is {given}"
