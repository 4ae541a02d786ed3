"""Turns a machine's table in a site file into the sources that feed its channels."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

from adapters.broker import check_filter
from adapters.payloads import sparkplug
from adapters.payloads.bursts import BurstTag
from adapters.payloads.source import ARRIVAL, BINARY, PRESETS, TopicSource
from adapters.payloads.values import HexField, Tag
from adapters.times import find_zone
from twin.errors import InputError
from twin.model import units
from twin.model.design import Design
from twin.model.missing_inputs import Lacking, or_instead
from twin.model.sensor_units import sensor_conversion
from twin.model.validation import locate, read_table, suggest
from twin.site.bursts import burst_channel, burst_tag, default_tags
from twin.site.schema import BurstTable, ChannelTable, MachineTable, SourceKeys

# How far a valid signal may lie below and above its range, as shares of the span. On a 4 to 20 mA loop this gives 3.6
# and 21 mA, as in NAMUR NE 43.
_OUT_OF_RANGE = (0.025, 0.0625)

_Table = TypeVar("_Table", ChannelTable, BurstTable)


class SourceReader:
    """Reads the sources of one machine. `channels` gives the SI unit of each channel that its twin can take."""

    def __init__(
        self, id: str, table: MachineTable, design: Design, channels: Mapping[str, str], file: str, text: str
    ) -> None:
        self._id, self._table, self._design, self._channels = id, table, design, channels
        self._file, self._text = file, text

    def read(self, lacking: Lacking, burst_names: Mapping[str, str]) -> tuple[TopicSource, ...]:
        """`burst_names` maps each name under which a burst may be sent to its channel."""
        table = self._table
        with self._at(f"machine.{self._id}"):
            usual = self._source(table, check_all=not table.channels)
        bursts = self._bursts(burst_names)
        # Raw bytes on the machine's own topic leave no room there for samples in the default format.
        raw = any(source.preset == BINARY and source.topic == usual.topic for source in bursts)
        default = {} if raw else {channel: {"unit": unit} for channel, unit in self._channels.items()}
        sources = self._tags(dict(_entries(table.channels, ChannelTable)) or default, lacking)
        plain = not table.channels and not table.samples and table.preset in (None, "json")
        if not table.channels and not table.bursts and usual.preset == "json" and burst_names:
            bursts = {usual: list(default_tags(burst_names))}
        strict = plain and not any(source.topic == usual.topic for source in bursts if table.bursts)
        return tuple(
            replace(
                one, tags=tuple(sources.get(one, ())), bursts=tuple(bursts.get(one, ())), strict=strict and one == usual
            )
            for one in sources | bursts
        )

    def _tags(self, entries: Mapping[str, Any], lacking: Lacking) -> dict[TopicSource, list[Tag]]:
        place = f"machine.{self._id}"
        sources: dict[TopicSource, list[Tag]] = {}
        for channel, entry in entries.items():
            with self._at(f"{place}.channels", channel):
                if channel not in self._channels:
                    raise ValueError(f"the machine has no such sensor; {suggest(channel, self._channels, 'channels')}")
            table = self._inheriting(ChannelTable, entry, f"{place}.channels", channel)
            with self._at(f"{place}.channels", channel):
                if (source := self._source(table)).preset == BINARY:
                    raise ValueError(f"the preset {BINARY} is for bursts; describe them under [{place}.bursts.BEARING]")
                tag = self._tag(channel, table)
                if PRESETS[source.preset].tag and not table.tag and source in sources:
                    raise ValueError(f"{sources[source][0].channel} is on this topic too; give each channel its own")
                sources.setdefault(source, []).append(tag)
        if missing := lacking(entries):
            raise InputError(
                f"{locate(self._file, self._text, f'{place}.channels')}: {missing[0]} drives the model and is missing; "
                f'add a line like "{missing[0]}" = {{ tag = "..." }}'
                + or_instead(missing[0], entries, self._channels, lacking)
            )
        return sources

    def _bursts(self, names: Mapping[str, str]) -> dict[TopicSource, list[BurstTag]]:
        place = f"machine.{self._id}.bursts"
        sources: dict[TopicSource, list[BurstTag]] = {}
        for name, entry in _entries(self._table.bursts, BurstTable):
            with self._at(place, name):
                channel = burst_channel(name, names)
                if any(tag.channel == channel for tags in sources.values() for tag in tags):
                    raise ValueError("this bearing has its bursts already; keep one axis for it, best a radial one")
            table = self._inheriting(BurstTable, entry, place, name)
            with self._at(place, name):
                keys = SourceKeys(**table.model_dump(include=set(SourceKeys.model_fields)))
                sources.setdefault(self._source(keys), []).append(burst_tag(name, channel, table))
        return sources

    def _inheriting(self, spec: type[_Table], entry: Any, place: str, key: str) -> _Table:
        """A channel's table, with the machine's source keys where it has none of its own."""
        try:
            own = read_table(spec, {"tag": entry} if isinstance(entry, str) else entry, "", "")
        except InputError as error:
            raise InputError(f"{locate(self._file, self._text, place, key)}: {str(error).removeprefix(': ')}") from None
        raw = isinstance(own, BurstTable) and (own.preset or "").lower() == BINARY  # it has no paths
        shared = ["topic"] if raw else SourceKeys.model_fields.keys() & spec.model_fields.keys()
        return own.model_copy(update={key: getattr(self._table, key) for key in shared if getattr(own, key) is None})

    @contextmanager
    def _at(self, place: str, key: str = "") -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise InputError(f"{locate(self._file, self._text, place, key)}: {error}") from None

    def _source(self, keys: SourceKeys, check_all: bool = True) -> TopicSource:
        name = (keys.preset or "json").lower()
        if name not in PRESETS:
            raise ValueError(f"the preset {name[:60]!r} is not known; {suggest(name, PRESETS, 'presets')}")
        preset, topic = PRESETS[name], keys.topic or f"twin/{self._id}/in"
        for given in filter(None, (topic, keys.metadata)):
            check_filter(given)
        zone = find_zone(keys.zone) if keys.zone else None
        time = keys.time or preset.time
        if check_all:
            if name == "sparkplug":
                sparkplug.address(keys.topic or "")
            if name == "tasmota" and not zone and time != ARRIVAL:
                raise ValueError('Tasmota\'s times have no zone; add a line like zone = "Europe/Vienna"')
            if preset.time in (None, ARRIVAL) and (keys.samples or time not in (preset.time, ARRIVAL)):
                raise ValueError(f'the preset {name} fixes where samples and times are; time can only be "{ARRIVAL}"')
        unit, samples = keys.time_unit or preset.time_unit, keys.samples or preset.samples
        return TopicSource(topic, (), name, time, unit, zone, samples, keys.metadata)

    def _tag(self, channel: str, table: ChannelTable) -> Tag:
        preset = PRESETS[(table.preset or "json").lower()]
        si_unit = self._channels[channel]
        if table.unit is None and si_unit != "1":
            raise ValueError(
                f'its unit is missing; add the one that is sent, like unit = "{units.display(si_unit)[0]}"'
            )
        to_si, si_offset = 1.0, 0.0
        if table.unit is not None and table.unit != si_unit:
            to_si, si_offset = sensor_conversion(table.unit, si_unit, channel, self._design)
        if table.bit_offset and not table.hex:
            raise ValueError('bit_offset needs the type of the field; add one like hex = "int16"')
        if table.good and not table.quality:
            raise ValueError('good needs the path of the flag; add one like quality = "q"')
        scale, offset, valid = _linear_scaling(table)
        tag = Tag(
            channel,
            table.tag or preset.tag or channel,
            scale * to_si,
            offset * to_si + si_offset,
            hex=HexField.parse(table.hex, table.bit_offset) if table.hex else None,
            states={word.lower(): number for word, number in table.states.items()},
            quality=table.quality,
            good=tuple(str(value).lower() for value in table.good),
            on_change=preset.on_change if table.on_change is None else table.on_change,
        )
        return replace(tag, valid=valid) if valid else tag


def _entries(table: Mapping[str, Any], spec: type[_Table]) -> Iterator[tuple[str, Any]]:
    """Without quotes, TOML reads motor.torque as the key torque in a table motor. Bursts may go by the part alone."""
    for name, entry in table.items():
        nested = "." not in name and isinstance(entry, dict) and entry
        if nested and (spec is ChannelTable or all(isinstance(inner, dict) for inner in entry.values())):
            yield from ((f"{name}.{key}", inner) for key, inner in entry.items())
        else:
            yield name, entry


def _linear_scaling(table: ChannelTable) -> tuple[float, float, tuple[float, float] | None]:
    """The scale and offset from the raw number to the stated unit, and the valid range of raw numbers, if any."""
    if not (table.signal or table.range):
        if table.scale == 0:
            raise ValueError("a scale of 0 would lose the value; correct it")
        return table.scale or 1.0, table.offset or 0.0, None
    if not (table.signal and table.range) or table.scale is not None or table.offset is not None:
        raise ValueError("give signal with range, as in signal = [4, 20], range = [0, 100], or else scale and offset")
    (low, high), (start, end) = table.signal, table.range
    if high - low < 1e-9 or start == end:
        raise ValueError("signal must rise from its first number to its second, and range must have two different ends")
    scale, span = (end - start) / (high - low), high - low
    return scale, start - low * scale, (low - _OUT_OF_RANGE[0] * span, high + _OUT_OF_RANGE[1] * span)
