"""The schema of a `[scenario.name]` table, whose other keys name the parameters and inputs of parts."""

from twin.model.scenario import Settings
from twin.schema import values
from twin.schema.tables import by_channel, closed, table
from twin.schema.values import Schema

_LEVEL = values.plain_number({})  # in the input's own unit, which only the machine knows
_TIME = values.with_unit({})
_CONDITION = {"type": "string", "pattern": "[<>]"}


def _key(about: str, shape: Schema) -> Schema:
    return {"description": about, **shape}


def _setting() -> Schema:
    """A parameter's value, or an input over time. Of these only a ramp and a sine wave are tables."""
    pair = {"type": "array", "minItems": 2, "maxItems": 2, "items": _LEVEL}
    keys = {
        "ramp": _key("Pairs of time and value, joined by straight lines.", {"type": "array", "items": pair}),
        "amplitude": _key("Of a sine wave, in the input's unit.", _LEVEL),
        "frequency": _key("Of a sine wave. Unit: Hz.", values.with_unit({"gt": 0})),
        "phase": _key("Of a sine wave, at its start. Unit: deg.", values.with_unit({})),
        "offset": _key("The level about which a sine wave swings, in the input's unit.", _LEVEL),
        "start": _key("The time at which a sine wave starts. Unit: s.", _TIME),
        "end": _key("The time at which a sine wave ends. Unit: s.", _TIME),
    }
    about = (
        "A parameter's value in this scenario, or an input: a value, pairs of time and value such as "
        '`[["0.2 s", 1], ["5 s", 0]]`, a `{ ramp = [...] }`, or a sine wave with `amplitude` and `frequency`.'
    )
    return closed(keys, about) | {"type": ["string", "number", "boolean", "array", "object"]}


def _entries(keys: dict[str, Schema], needed: tuple[str, ...] = ()) -> Schema:
    """A list of tables that have these keys, and set inputs."""
    return {"type": "array", "items": closed(keys, needed=needed) | by_channel(_LEVEL)}


def scenario_table() -> Schema:
    example = 'such as "platform.position > 1000 mm"'
    stage = {
        "until": _key(f"The condition that ends this step, {example}.", _CONDITION),
        "for": _key("The time after which this step ends. Unit: s.", _TIME),
    }
    switch = {
        "when": _key(f"The condition that trips the switch, {example}.", _CONDITION),
        "reset": _key("The condition that resets it. Without one it stays tripped.", _CONDITION),
    }
    about = 'One run of the machine. A key like "part.key" changes a parameter, or gives an input over time.'
    own = table(Settings, about, sequence=_entries(stage), switches=_entries(switch, ("when",)))
    # A key with two dots is one of a part's rating, and may hold any value.
    return own | by_channel(_setting()) | {"patternProperties": {r"^[^.]*\.[^.]*$": _setting(), r"\..*\.": {}}}
