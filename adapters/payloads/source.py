"""A source: one topic in one format, and the channels that it carries. Its decoder turns messages into samples."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from typing import Any

from adapters import limits, times
from adapters.mqtt import Message
from adapters.payloads import formats
from adapters.payloads.bursts import NO_BEARING, BurstFinder, BurstTag, Found, SentBurst, read_burst
from adapters.payloads.paths import finder
from adapters.payloads.records import BAD, Format, PayloadError, Record, shown
from adapters.payloads.screen import Screen
from adapters.payloads.sparkplug import Sparkplug
from adapters.payloads.values import Tag

RETAINED = "the message was retained by the broker, and is not fresh"
WAITED = "the message waited at the broker, and has no time of its own"
BINARY = "binary"  # the preset that holds only a burst
ARRIVAL = "arrival"  # in place of the time's path: stamp each message as it arrives

Sample = tuple[float, dict[str, float]]  # NaN says that a channel's value is not known


@dataclass(frozen=True)
class Preset:
    make: Callable[["TopicSource"], Format]
    time: str | None = None  # the usual path of the time; None where the format itself has a place for it
    samples: str | None = None
    tag: str | None = None  # where the value is, if a message holds only one
    time_unit: str | None = None
    on_change: bool = False


def _json(source: "TopicSource") -> Format:
    return formats.Json(source.time or "time", source.samples)


PRESETS = {
    "json": Preset(_json, time="time"),
    "kepware": Preset(lambda _: formats.Kepware(), time_unit="ms"),
    "siemens": Preset(lambda _: formats.Siemens(), on_change=True),
    "ifm": Preset(lambda _: formats.Ifm(), time=ARRIVAL),
    "telegraf": Preset(lambda _: formats.Telegraf()),
    "tasmota": Preset(_json, time="Time"),
    "shelly": Preset(_json, time="ts", samples="params", on_change=True),
    "umh": Preset(_json, time="timestamp_ms", tag="value", time_unit="ms"),
    "number": Preset(lambda _: formats.Number(), time=ARRIVAL, tag="value"),
    BINARY: Preset(lambda _: formats.Binary(), time=ARRIVAL, tag="value"),
    "sparkplug": Preset(lambda source: Sparkplug(source.topic), time_unit="ms", on_change=True),
}


@dataclass(frozen=True)
class TopicSource:
    topic: str
    tags: tuple[Tag, ...]
    preset: str = "json"
    time: str | None = "time"
    time_unit: str | None = None
    zone: tzinfo | None = None
    samples: str | None = None
    metadata: str | None = None  # a second topic, on which the sender names its tags
    # A strict source sends our own format for one machine, so a sample with no known channel is refused. Other sources
    # may carry unrelated data, which is ignored.
    strict: bool = False
    bursts: tuple[BurstTag, ...] = ()


@dataclass
class Decoded:
    records: list[Record] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)
    refused: list[PayloadError] = field(default_factory=list)  # one for each sample, or one for a whole message
    dropped: list[PayloadError] = field(default_factory=list)  # single values, out of samples that were kept
    standing: list[Sample] = field(default_factory=list)  # not samples: last known values of channels sent on change
    bursts: list[SentBurst] = field(default_factory=list)
    refused_bursts: list[PayloadError] = field(default_factory=list)
    unitless: bool = False  # the times were numbers with no stated unit, and were read as seconds
    whole: bool = True  # each was written without a fraction


class Decoder:
    def __init__(self, source: TopicSource, screen: Screen | None = None) -> None:
        self.source, self._screen = source, screen
        self.format = PRESETS[source.preset].make(source)
        self.durable = not isinstance(self.format, Sparkplug)  # whether the broker is to keep messages for us
        topic = self.format.subscription if isinstance(self.format, Sparkplug) else source.topic
        self.subscriptions = [topic, *filter(None, [source.metadata])]
        self._tags = [(tag, finder(tag.path), finder(tag.quality) if tag.quality else None) for tag in source.tags]
        self._on_change = [tag.channel for tag in source.tags if tag.on_change]
        self._bursts = BurstFinder(source.bursts, source.strict) if source.bursts else None
        self.largest = limits.BURST_MESSAGE_BYTES if source.bursts else limits.MESSAGE_BYTES

    @property
    def connected(self) -> bool:
        """Whether the sender has announced itself and has not died since. Only Sparkplug says so."""
        return isinstance(self.format, Sparkplug) and "types" in self.format.state

    def decode(self, message: Message) -> Decoded:
        decoded = Decoded()
        if message.queued and not self.durable:  # a birth may have been missed, and with it new aliases
            self.format.state, self.format.lost = {}, True
        try:
            decoded.records = self._records(message)
        except PayloadError as error:
            decoded.refused.append(error)
        if self.format.lost:
            self.format.lost = False
            decoded.standing.append((math.inf, dict.fromkeys(self._on_change, math.nan)))
        for stamp, document in decoded.records:
            try:
                self._read(stamp, document, message, decoded)
            except PayloadError as error:
                decoded.refused.append(error)
        return decoded

    def _records(self, message: Message) -> list[Record]:
        """Only a message with a burst may be larger than MESSAGE_BYTES."""
        size = len(message.payload)
        if size <= limits.MESSAGE_BYTES:
            return self.format.read(message.topic, message.payload)
        if size > self.largest or not self._bursts:
            raise PayloadError("the message is too large", f"more than {self.largest} bytes")
        try:
            records = self.format.read(message.topic, message.payload)
        except PayloadError as error:
            why = f"no burst can be read from it, as {error.reason}; it may be cut short"
        else:
            if any(self._bursts.find(document) for _, document in records):
                return records
            why = "it holds no burst"
        raise PayloadError("the message is too large", f"more than {limits.MESSAGE_BYTES} bytes, and {why}")

    def _read_bursts(self, found: list[Found], stamp: Any, message: Message, decoded: Decoded) -> None:
        for one in found:
            try:
                decoded.bursts.append(self._burst(one, stamp, message))
            except PayloadError as error:
                error.channel = one.tag.channel if one.tag else None
                decoded.refused_bursts.append(error)

    def _burst(self, found: Found, stamp: Any, message: Message) -> SentBurst:
        if not found.tag:
            assert self._bursts
            raise PayloadError(NO_BEARING, f"send it as {' or '.join(self._bursts.channels[:8])}")
        if message.retained:
            raise PayloadError(RETAINED)
        burst = read_burst(found, found.tag)
        if self.source.time == ARRIVAL:
            return burst._replace(start=message.received - len(burst.samples) / burst.rate)
        own = found.places[0].get(self.source.time or "time") if len(found.places) > 1 else None
        return burst._replace(start=self._seconds(stamp if own is None else own, message.received))

    def _has_values(self, document: Any) -> bool:
        return any(isinstance(find(document), int | float | str) for _, find, _ in self._tags)

    def _read(self, stamp: Any, document: Any, message: Message, decoded: Decoded) -> None:
        if bursts := self._bursts and self._bursts.find(document):
            if any(one.guessed for one in bursts) and self._has_values(document):
                bursts = [one for one in bursts if not one.guessed]
            self._read_bursts(bursts, stamp, message, decoded)
        values: dict[str, float] = {}
        errors = []
        for tag, find, find_quality in self._tags:
            if (raw := find(document)) is None:
                continue
            if bursts and any(raw is one.raw or raw is one.places[0] for one in bursts):
                continue
            if find_quality and not self._is_good(tag, find_quality(document)):
                raw = BAD
            try:
                plain = type(raw) is float and tag.valid[0] <= raw <= tag.valid[1] and not (tag.hex or tag.states)
                values[tag.channel] = value = raw * tag.scale + tag.offset if plain else tag.number(raw)
                if self._screen:
                    self._screen.check(tag, raw, value, message.received)
            except PayloadError as error:
                values[tag.channel], error.channel = math.nan, tag.channel
                errors.append(error)
        if not values:
            if self.source.strict and not bursts:
                raise PayloadError("the sample names no channel of this machine", shown(document))
            return
        unstamped = self.source.time == ARRIVAL
        time = message.received if unstamped else self._seconds(stamp, message.received)
        if message.retained:
            refusal = PayloadError(RETAINED)
        elif unstamped and message.queued:
            refusal = PayloadError(WAITED)
        elif len(errors) == len(values):
            refusal = errors[0]
        else:
            decoded.samples.append((time, values))
            decoded.dropped += errors
            if len(decoded.samples) == 1 and not (unstamped or self.source.time_unit):
                decoded.unitless = (not isinstance(stamp, str) or _is_number(stamp)) and time == float(stamp)
            if decoded.whole:
                decoded.whole = type(stamp) is int or (type(stamp) is str and stamp.isdecimal())
            return
        if standing := {channel: values[channel] for channel in self._on_change if channel in values}:
            decoded.standing.append((time, standing))
        raise refusal

    @staticmethod
    def _is_good(tag: Tag, quality: Any) -> bool:
        return str(quality).lower() in tag.good if tag.good else formats.is_good(quality)

    def _seconds(self, stamp: Any, near: float) -> float:
        if stamp is None:
            raise PayloadError("the sample has no time", f'send one, or set time = "{ARRIVAL}" in a site file')
        try:
            if isinstance(stamp, str) and not _is_number(stamp):
                moment = times.parse_date(stamp)
                if moment.tzinfo is None and self.source.zone is None:
                    raise PayloadError("the time has no zone", f"{shown(stamp)}; add one, or set zone in a site file")
                seconds = times.unix_seconds(moment, self.source.zone or UTC, near)
            else:
                seconds = float(stamp)
                if self.source.time_unit or seconds > limits.LATEST_TIME:
                    count = times.EPOCH_UNITS[self.source.time_unit or times.epoch_unit(seconds) or "s"]
                    seconds = stamp / int(count) if type(stamp) is int else seconds / count
        except PayloadError:
            raise
        except (ValueError, TypeError, OverflowError):
            seconds = math.nan
        if type(stamp) is bool or not 0 <= seconds <= limits.LATEST_TIME:
            raise PayloadError("the time cannot be read", shown(stamp))
        return seconds


def share_names(running: Iterable[Decoder], new: Iterable[Decoder]) -> None:
    """Give new decoders the tags' names that others have heard, since retained metadata comes only on subscribing."""
    names = {
        (d.source.preset, d.source.metadata): d.format.state for d in running if d.source.metadata and d.format.state
    }
    for decoder in new:
        decoder.format.state = names.get((decoder.source.preset, decoder.source.metadata or ""), decoder.format.state)


def _is_number(stamp: str) -> bool:
    return stamp.replace(".", "", 1).isdecimal()
