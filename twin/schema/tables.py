"""Turns the definition of a table, a `Spec`, into its schema."""

import inspect
import json
from collections.abc import Iterable, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from dynamics.spec import Either, Quantity, Spec
from twin.schema import values
from twin.schema.keys import key_notes, key_units, within
from twin.schema.values import Schema

DIALECT = "https://json-schema.org/draft/2020-12/schema"

_SIZES = {"string": ("minLength", "maxLength"), "array": ("minItems", "maxItems")}
_PLAIN_TYPES: dict[Any, Schema] = {str: {"type": "string"}, bool: values.truth_value(), Any: {}}


def table(spec: type[Spec], about: str = "", /, **shapes: Schema) -> Schema:
    """`shapes` are the schemas of those keys whose type says too little, because other code reads their values."""
    notes, keys = key_notes(spec), {}
    for name, field in spec.model_fields.items():
        shape = shapes[name] if name in shapes else _shape_of(spec, name)
        keys[field.alias or name] = _described(spec, name, shape, notes.get(name, ""))
    needed = [field.alias or name for name, field in spec.model_fields.items() if field.is_required()]
    return closed(keys, about or inspect.cleandoc(spec.__doc__ or ""), needed)


def closed(keys: Mapping[str, Schema], about: str = "", needed: Iterable[str] = ()) -> Schema:
    """A table that has no other keys than these."""
    found: Schema = {"description": about, "type": "object", "properties": dict(keys), "required": list(needed)}
    return {word: value for word, value in found.items() if value} | {"additionalProperties": False}


def named(each: Schema, about: str = "") -> Schema:
    """A table whose keys are names that the user chooses."""
    return ({"description": about} if about else {}) | {"type": "object", "additionalProperties": each}


def by_channel(each: Schema) -> Schema:
    """A table whose keys are like "part.quantity". Without its quotes, TOML reads that as a table within the table."""
    return {"type": "object", "patternProperties": {r"\.": each}, "additionalProperties": named(each)}


def _described(spec: type[Spec], name: str, shape: Schema, note: str) -> Schema:
    """An editor shows only the description, so that repeats the unit, the range and the default."""
    field, si_units = spec.model_fields[name], key_units(spec, name)
    unit, facts, found = (si_units or ["1"])[0], [], dict(shape)
    if "x-unit" in shape:
        facts.append(f"Unit: {shape['x-unit']}.")
    elif si_units:
        found["x-unit"] = " or ".join(si_units)
        facts.append(values.unit_sentence(si_units))
    kinds = list(within(field.annotation))
    if not any(get_origin(kind) in (tuple, list, dict) for kind in kinds):
        facts.append(values.range_sentence(values.bounds_in(_unpacked([*field.metadata, *kinds])), unit))
    if field.is_required():
        facts.append("It must be given.")
    elif (default := _as_written(field.get_default(call_default_factory=True), si_units)) not in (None, "", [], {}):
        found["default"] = default
        facts.append(f"Default: `{json.dumps(default, ensure_ascii=False)}`.")
    paragraphs = (note or found.get("description", ""), " ".join(filter(None, facts)))
    found.pop("description", None)
    return {"description": "\n\n".join(filter(None, paragraphs))} | found


def _as_written(default: Any, si_units: list[str]) -> Any:
    if isinstance(default, tuple | list):
        return [_as_written(each, si_units) for each in default]
    if isinstance(default, Spec):
        return None  # its own keys have the defaults
    return values.written(default, si_units[0]) if len(si_units) == 1 and default is not None else default


def _unpacked(marks: Iterable[Any]) -> list[Any]:
    return [inner for mark in marks for inner in (mark.metadata if isinstance(mark, FieldInfo) else [mark])]


def _shape_of(spec: type[Spec], name: str) -> Schema:
    field = spec.model_fields[name]
    shape = _shape(field.annotation, field.metadata)
    validators = (each.info for each in spec.__pydantic_decorators__.field_validators.values())
    if any(name in validator.fields and validator.mode == "before" for validator in validators):
        # Such a validator tidies what was written: a choice in capitals, or a designation without its quotes.
        if "enum" in shape:
            return values.loose_choice(shape["enum"])
        if shape.get("type") == "string":
            return shape | {"type": ["string", "integer"]}
    return shape


def _shape(annotation: Any, marks: Iterable[Any] = ()) -> Schema:
    origin, inner, marks = get_origin(annotation), get_args(annotation), _unpacked(marks)
    if origin is Annotated:
        return _shape(inner[0], [*marks, *inner[1:]])
    if origin in (Union, UnionType):
        shapes = [_shape(each, marks) for each in inner if _can_be_written(each)]
        return shapes[0] if len(shapes) == 1 else {"anyOf": shapes}
    if origin is Literal:
        return {"enum": list(inner)}
    if origin is dict:
        return named(_shape(inner[1]))
    if annotation in (float, int):
        if any(isinstance(mark, Either) or (isinstance(mark, Quantity) and mark.unit != "1") for mark in marks):
            return values.with_unit(values.bounds_in(marks))
        return values.plain_number(values.bounds_in(marks), "integer" if annotation is int else "number")
    if origin is None and annotation not in _PLAIN_TYPES:
        return table(annotation)
    shape = _list_of(origin, inner) if origin else dict(_PLAIN_TYPES[annotation])
    for word, name in zip(_SIZES.get(str(shape.get("type")), ()), ("min_length", "max_length"), strict=False):
        if sizes := [size for mark in marks if (size := getattr(mark, name, None)) is not None]:
            shape[word] = sizes[-1]
    return shape


def _can_be_written(annotation: Any) -> bool:
    """TOML has no null, and an object of a class of ours is made from a text that names it."""
    if get_origin(annotation) or annotation in (float, int, *_PLAIN_TYPES):
        return True
    return annotation is not NoneType and issubclass(annotation, Spec)


def _list_of(origin: Any, inner: tuple[Any, ...]) -> Schema:
    if origin is list or inner[-1] is ...:
        return {"type": "array", "items": _shape(inner[0])}
    shapes = [_shape(each) for each in inner]
    sized = {"type": "array", "minItems": len(shapes), "maxItems": len(shapes)}
    if all(shape == shapes[0] for shape in shapes):
        return sized | {"items": shapes[0]}
    return sized | {"prefixItems": shapes, "items": {"anyOf": shapes}}  # draft 7 applies `items` to them all
