"""The schema of a machine file."""

import inspect
import re
import sys
from collections.abc import Collection

from dynamics.part import Part
from dynamics.parts import KINDS, part_class
from dynamics.parts.control.wiring import Controller
from dynamics.ratings.catalog import RATED_PARTS
from twin.emulator.settings import EmulateSettings
from twin.model.calibrate_settings import CalibrateSettings
from twin.model.machine_file import FORMAT, Heading
from twin.model.twin_settings import AlertSettings, StoredBaseline, TwinSettings
from twin.schema import values
from twin.schema.scenario import scenario_table
from twin.schema.tables import DIALECT, by_channel, named, table
from twin.schema.values import Schema

_PART_NAME = {"pattern": r"^[^\s.]+$", "not": {"const": "ground"}}  # `\w` would mean only ASCII letters here


def machine_schema() -> Schema:
    heading = table(Heading, "A machine for drivetwin: its parts, each a [kind.name] table, and its scenarios.")
    keys = heading["properties"]
    keys["format"] |= only_format(FORMAT)
    parts = {kind: _part(part_class(kind), sys.modules[part_class(kind).__module__].__doc__) for kind in KINDS}
    parts |= {kind: _part(spec, spec.__doc__) for kind, spec in RATED_PARTS.items()}
    for kind, part in parts.items():
        # Taplo compiles a reference only when a file uses it, which makes its first check three times as fast.
        summary = part["description"].partition("\n\n")[0]
        keys[kind] = named({"$ref": f"#/$defs/{kind}"}, summary) | {"propertyNames": _PART_NAME}
    keys["scenario"] = named(scenario_table(), "The runs of the machine, each a [scenario.name] table.")
    keys["twin"] = table(
        TwinSettings,
        "What the live twin reads, estimates and raises alerts for. Every key has a default.",
        context=by_channel({"description": "The unit in which it is logged.", "type": "string"}),
        baselines=named(table(StoredBaseline)),
        alerts=alerts_table(),
    )
    keys["emulate"] = table(EmulateSettings, "How `twin emulate` stands in for the machine.")
    keys["calibrate"] = table(CalibrateSettings, "What `twin calibrate` fits unless it is told otherwise.")
    return {"$schema": DIALECT, "title": "drivetwin machine file", **heading, "$defs": parts}


def only_format(version: int) -> Schema:
    return {"minimum": version, "maximum": version, "default": version}


def alerts_table() -> Schema:
    limit = values.plain_number({})
    limits = limit | {"type": [*limit["type"], "array"], "items": limit, "minItems": 1, "maxItems": 2}
    return table(AlertSettings, "The limits and dwell times of the alerts.", limits=by_channel(limits))


def _part(spec: type[Part], about: str | None) -> Schema:
    """A `[kind.name]` table."""
    part = table(spec, inspect.cleandoc(about or spec.kind), **_borrowed_units(spec))
    if spec.own_keys:
        part["additionalProperties"] = {"description": spec.own_keys, **values.plain_number({})}
    _list_assumed(part, () if spec.own_keys else spec.model_fields)
    keys = part["properties"]
    del keys["name"]  # a part's name is that of its table, so this key is passed over, and not to be offered
    part["patternProperties"] = {"^name$": {}}
    if rating := spec.rated_by:
        about_rating = f"What the part may bear, for `twin check`. {inspect.cleandoc(rating.__doc__ or '')}"
        keys["rating"] = table(rating, about_rating.strip())
        _list_assumed(keys["rating"], ())
    return part


def _list_assumed(schema: Schema, only: Collection[str]) -> None:
    """Describe a table's key `assumed`. If `only` names any keys, no others can be assumed."""
    assumed = schema["properties"]["assumed"]
    assumed["description"] = "The keys whose values are assumed and not known, each with its reason."
    if only:
        assumed["propertyNames"] = {"enum": list(only)}  # as properties, Taplo would offer them beside the part's own


def _borrowed_units(spec: type[Part]) -> dict[str, Schema]:
    """The keys of a controller whose units follow from the channels that it names.

    It is asked for its units with each key's name standing in for the unit of that key's channel.
    """
    if not issubclass(spec, Controller):
        return {}
    probe = spec.in_units({key: key for key in spec.model_fields}, lambda key, _: key)
    borrowed = {key: unit for key in spec.model_fields if (unit := probe.unit_of(key)) and unit != spec.unit_of(key)}
    return {
        key: values.plain_number({}) | {"x-unit": re.sub(r"\w+", r"that of `\g<0>`", unit).replace("/", " over ")}
        for key, unit in borrowed.items()
    }
