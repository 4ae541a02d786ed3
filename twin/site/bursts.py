"""Turns the `bursts` of a machine's table into the tags by which its bearings' bursts are read."""

import re
from collections.abc import Mapping

from adapters.payloads.bursts import BurstTag
from adapters.payloads.packing import Packing
from adapters.payloads.source import BINARY, PRESETS
from twin.model.sensor_units import sensor_conversion
from twin.model.validation import suggest
from twin.site.schema import BurstTable


def default_tags(names: Mapping[str, str]) -> tuple[BurstTag, ...]:
    """Those of the default format. `names` maps each name under which a burst may be sent to its channel."""
    return tuple(BurstTag(channel, name, optional=name != channel) for name, channel in names.items())


def burst_channel(name: str, names: Mapping[str, str]) -> str:
    """The channel that a key of `bursts` stands for: a bearing's name, or one of `names`. Raises ValueError."""
    bearings = {channel.partition(".")[0]: channel for channel in names.values()}
    if not bearings:
        raise ValueError("the machine has no rolling bearing; add a table like [bearing.NAME] to its file")
    if not (channel := names.get(name) or bearings.get(name)):
        raise ValueError(f"the machine has no such bearing; {suggest(name.partition('.')[0], bearings, 'bearings')}")
    return channel


def burst_tag(name: str, channel: str, table: BurstTable) -> BurstTag:
    """Raises ValueError for keys that are missing, or that contradict each other."""
    preset = (table.preset or "json").lower()
    if preset in ("number", "ifm", "sparkplug"):
        raise ValueError(f'bursts are not read with the preset {preset}; give them a topic, with "json" or "{BINARY}"')
    if preset == BINARY:
        examples = {"rate": "25.6 kHz", "encoding": "int16", "unit": "0.001 g"}
        if missing := [f'{key} = "{text}"' for key, text in examples.items() if getattr(table, key) is None]:
            raise ValueError(f"raw bytes do not describe themselves; add their values, as in {', '.join(missing)}")
        if table.tag or table.rate_tag or table.scale_tag:
            raise ValueError("raw bytes have no tags; leave out tag, rate_tag and scale_tag")
    if table.rate and table.rate_tag:
        raise ValueError("give either rate or rate_tag")
    if table.axes > 1 and not table.axis:
        raise ValueError(f"say which of the {table.axes} axes this is, as in axis = 1")
    if (table.axis or 1) > table.axes:
        raise ValueError(f"axis is {table.axis}, but axes is {table.axes}; say how many axes take turns")
    try:
        packing = Packing.parse(table.encoding) if table.encoding else None
    except ValueError as error:
        raise ValueError(f"the encoding {table.encoding!r:.60} is not known; {error}") from None
    return BurstTag(
        channel,
        table.tag or PRESETS[preset].tag or (name if "." in name else channel),
        rate=table.rate,
        rate_path=table.rate_tag,
        packing=packing,
        scale=_scale(table),
        scale_path=table.scale_tag,
        axes=table.axes,
        axis=(table.axis or 1) - 1,
        header=table.header,
        count=table.count,
    )


def _scale(table: BurstTable) -> float | None:
    if table.scale == 0:
        raise ValueError("a scale of 0 would lose the samples; correct it")
    if table.unit is None:
        if table.scale or table.scale_tag:
            raise ValueError('a scale needs its unit; add one like unit = "g"')
        return None
    unit, milli = re.subn(r"\bmg$", "g", table.unit)  # on an accelerometer, mg is no mass
    return (table.scale or 1.0) * sensor_conversion(unit, "m/s^2")[0] * (1e-3 if milli else 1.0)
