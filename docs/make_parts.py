"""Writes parts.md from the parts' own definitions: `python docs/make_parts.py`."""

import inspect
import sys
from pathlib import Path
from typing import Literal, get_args, get_origin

from dynamics.parts import KINDS, part_class
from dynamics.ratings.catalog import RATED_PARTS
from dynamics.spec import Spec
from twin.model import units
from twin.schema.keys import key_notes, key_units, within

INTRODUCTION = """# The parts

Every table of a [machine file](modelling.md), with its equations, signs, limits and keys. This page is made from the
parts' definitions by `python docs/make_parts.py`.

A quantity may be written in any unit of the same kind as the one shown. Where two are shown, the first is for a shaft
and the second for a sliding mass. `twin show` lists a machine's channels.
"""


def _form(spec: type[Spec], key: str) -> str:
    kinds = list(within(spec.model_fields[key].annotation))
    if choices := [choice for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]:
        return ", ".join(f'`"{choice}"`' for choice in choices)
    origins = [get_origin(kind) for kind in kinds]
    if list in origins:
        return "list"
    names = (units.example(unit, "") or "number" for unit in key_units(spec, key))
    plain = "true or false" if bool in kinds else "text" if str in kinds else "whole number"
    return "two: " * (tuple in origins) + (" or ".join(dict.fromkeys(names)) or plain)


def _default(spec: type[Spec], key: str) -> str:
    field, unit = spec.model_fields[key], spec.unit_of(key)
    value = field.get_default(call_default_factory=True)
    if field.is_required():
        return "needed"
    if isinstance(value, float) and unit:
        return units.show(value, unit) if value else "0"
    return "" if value in (None, [], ()) else str(list(value) if isinstance(value, tuple) else value).lower()


def _keys(spec: type[Spec]) -> str:
    notes = key_notes(spec)
    fields = {key: field for key, field in spec.model_fields.items() if key not in ("name", "assumed")}
    rows = [
        f"| `{fields[key].alias or key}` | {_form(spec, key)} | {_default(spec, key)} | {notes.get(key, '')} |"
        for key in sorted(fields, key=lambda key: not fields[key].is_required())
    ]
    text = "\n".join(["| Key | Unit | Default | Meaning |", "|---|---|---|---|", *rows])
    for key, field in fields.items():
        for inner in within(field.annotation):
            if isinstance(inner, type) and issubclass(inner, Spec):
                text += f"\n\nEach of `{key}`:\n\n{_keys(inner)}"
    return text


def page() -> str:
    sections = [INTRODUCTION + "\n" + ", ".join(f"[`{kind}`](#{kind})" for kind in (*KINDS, *RATED_PARTS))]
    sections.append("## Parts that move")
    for kind in KINDS:
        spec = part_class(kind)
        sections += [f"### {kind}", (sys.modules[spec.__module__].__doc__ or "").strip(), _keys(spec)]
    sections.append("## Ratings\n\nA `[kind.name.rating]` table says what a part may bear. See [checks](checks.md).")
    ratings = {kind: rating for kind in KINDS if (rating := part_class(kind).rated_by)}
    for rating in dict.fromkeys(ratings.values()):
        kinds = ", ".join(kind for kind, other in ratings.items() if other is rating)
        sections += [f"### Rating of {kinds}", inspect.cleandoc(rating.__doc__ or ""), _keys(rating)]
    sections.append("## Parts that are only checked")
    for kind, part in RATED_PARTS.items():
        sections += [f"### {kind}", inspect.cleandoc(part.__doc__ or ""), _keys(part)]
    return "\n\n".join(filter(None, sections)) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("parts.md").write_text(page(), encoding="utf-8")
