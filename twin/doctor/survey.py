"""Finds out, with no site file, which payload format each topic has, where its time is, and which tags it carries."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from adapters import times
from adapters.mqtt import Message
from adapters.payloads.paths import finder, leaves
from adapters.payloads.records import BAD, PayloadError, Record, read_json
from adapters.payloads.source import ARRIVAL, BINARY, PRESETS, Decoder, TopicSource
from adapters.payloads.sparkplug import NAMESPACE, Sparkplug, address
from adapters.payloads.values import Tag
from twin.doctor.burst_survey import HeardBurst, split_off

_MOST_TOPICS, _MOST_TAGS, _MOST_BYTES = 500, 200, 50_000_000  # what is kept; the tags are for each topic
_MOST_MESSAGES = 1000  # of one topic
_OURS = re.compile(r"twin/(?:[^/]+/)?alerts|spBv1\.0/(?:STATE/.*|[^/]+/[ND]CMD/.*)")
_TIME_KEY = re.compile(r"(?i)(?:.*[._])?(?:t|ts|time|time_?stamp|date_?time|millis|uptime)(?:_?(?P<unit>s|ms|us|ns))?")
_NO_SENSOR = re.compile(r"bdSeq|(?:Node|Device) Control/.*|Properties/.*|/?iolinkmaster/port\[\d+\]/iolinkdevice/pdin")
_LEAST_RAW = 1000  # bytes of a message in no known format, from which it may be a burst
_CLOCK_OFF = 86400.0  # seconds; a time further from this computer's is no date


@dataclass
class HeardTag:
    keys: dict[str, str]  # the source keys of a site file that reach it
    path: str
    name: str  # for a topic that has only one value, the topic
    device: str  # tags of one device probably belong to one machine
    values: list[Any] = field(default_factory=list)
    unit: str | None = None  # as the sender states it beside the value


class Survey:
    def __init__(self) -> None:
        self.messages: list[Message] = []
        self.remarks: list[str] = []
        self.bursts: dict[tuple[str, str], HeardBurst] = {}  # by topic and tag, once `tags` has been called
        self._counts: Counter[str] = Counter()
        self._bytes = 0

    def take(self, message: Message) -> list[tuple[str, bytes]]:
        """Keep a message. Returns the request for a birth that a Sparkplug node needs in order to name its tags."""
        topic = message.topic
        room = self._counts[topic] < _MOST_MESSAGES if topic in self._counts else len(self._counts) < _MOST_TOPICS
        if _OURS.fullmatch(topic) or not room or self._bytes > _MOST_BYTES or len(topic) > 500:
            return []
        self._counts[topic] += 1
        self._bytes += len(message.payload)
        self.messages.append(message)
        if (node := _sparkplug(topic)) and "DATA/" in topic and self._counts[topic] == 1:
            with suppress(PayloadError):
                (format := Sparkplug(node)).read(topic, message.payload)
            return format.requests
        return []

    def tags(self) -> list[HeardTag]:
        topics: dict[str, list[Message]] = {}
        for message in self.messages:
            topics.setdefault(_sparkplug(message.topic) or message.topic, []).append(message)
        presets = {topic: _preset(heard) for topic, heard in topics.items()}
        found = []
        for topic, heard in sorted(topics.items()):
            if (preset := presets[topic]) is None and len(heard[-1].payload) >= _LEAST_RAW:
                self.remarks.append(f"{topic!r} is in no format that is known. It may be bursts of packed numbers.")
                lacking = {"rate": "RATE kHz", "encoding": "int16", "unit": "UNIT"}
                self.bursts[topic, ""] = HeardBurst({"topic": topic, "preset": BINARY}, {}, lacking)
            elif preset is None:
                self.remarks.append(f"{topic!r} is in no format that is known, and was left out.")
            elif preset != "metadata":
                keys = {"topic": topic, "preset": preset}
                if preset == "sparkplug":  # a device's messages make sense only among its node's
                    node = address(topic)[:2]
                    heard = [m for m in self.messages if (own := _sparkplug(m.topic)) and address(own)[:2] == node]
                for names in (name for name in topics if presets[name] == "metadata" and preset == "siemens"):
                    if json.dumps(topic).encode() in topics[names][-1].payload.replace(b"\\/", b"/"):
                        keys["metadata"], heard = names, [topics[names][-1], *heard]
                keys |= _samples(heard) if preset == "json" else {}
                keys |= self._time(keys, heard)
                found += _tags(keys, heard)
                for _, (_, document) in _records(keys, heard, whole=True):
                    self.bursts |= {(topic, burst.keys["tag"]): burst for burst in split_off(document, keys)[1][:20]}
                if preset == "sparkplug" and not any("BIRTH/" in message.topic for message in heard):
                    self.remarks.append(f"{topic!r} sent no birth when asked, so its tags have no names. Restart it.")
        return found

    def _time(self, keys: dict[str, str], heard: list[Message]) -> dict[str, str]:
        """The keys that say where a source's time is, if its preset does not."""
        topic, preset = keys["topic"], keys["preset"]
        read = list(_records(keys, heard))
        if preset == "tasmota":
            self.remarks.append(f"{topic!r} has times with no zone. To use them, put zone in the place of time.")
            return {"time": ARRIVAL}
        if preset == "telegraf":
            stamps = Counter((repr(stamp), repr(sorted(values)), m.received) for m, (stamp, values) in read)
            coarse = len({key[:2] for key in stamps}) < 0.8 * len(stamps)
            if coarse:
                self.remarks.append(f"{topic!r} has coarse times. Set Telegraf's json_timestamp_units to 1ms.")
            return {"time": ARRIVAL} if coarse or any(stamp is None for _, (stamp, _) in read) else {}
        if preset != "json" or not read:
            return {}
        batched = len(read) > len(heard)
        for path in leaves(read[-1][1][1]):
            if named := _TIME_KEY.fullmatch(path):
                stamps_at = [(message.received, finder(path)(document)) for message, (_, document) in read]
                if (found := _clock(stamps_at, named["unit"], batched)) is not None:
                    return ({"time": path} if path != "time" else {}) | found
        self.remarks.append(f"{topic!r} has no time that could be used, so its messages are stamped as they arrive.")
        return {"time": ARRIVAL}


def _clock(stamps: list[tuple[float, Any]], unit: str | None, batched: bool) -> dict[str, str] | None:
    """The keys with which these stamps can be read, or None if they are no usable clock."""
    (began, first), (ended, last) = stamps[0], stamps[-1]
    if len({repr(stamp) for _, stamp in stamps}) < 0.8 * len(stamps) and not batched:
        return None
    decoder = Decoder(TopicSource("", (Tag("x", "x"),)))
    decoded = decoder.decode(Message("", json.dumps({"time": last, "x": 0}).encode(), ended))
    if decoded.samples and (isinstance(last, str) or abs(decoded.samples[0][0] - ended) < _CLOCK_OFF):
        return {}
    if type(first) not in (int, float) or type(last) not in (int, float):
        return None
    first = max(stamp for at, stamp in stamps if at == began and type(stamp) in (int, float))
    for name, count in times.EPOCH_UNITS.items():  # an uptime shows its unit by its pace
        if name == (unit or "").lower() or (ended > began + 0.5 and 0.5 < (last - first) / count / (ended - began) < 2):
            return {"time_unit": name}
    return {} if times.epoch_unit(last) else None


def _sparkplug(topic: str) -> str | None:
    """GROUP/NODE or GROUP/NODE/DEVICE."""
    try:
        return "/".join(filter(None, address(topic))) if topic.startswith(f"{NAMESPACE}/") else None
    except ValueError:
        return None


def _preset(heard: list[Message]) -> str | None:
    if _sparkplug(heard[0].topic):
        return "sparkplug"
    kinds = Counter(filter(None, (_preset_of(message.payload) for message in heard[-20:])))
    return "shelly" if "shelly" in kinds else next((kind for kind, _ in kinds.most_common(1)), None)


def _preset_of(payload: bytes) -> str | None:
    try:
        document = read_json(payload)
    except PayloadError:
        if re.fullmatch(rb"[-+]?\d+[.,]?\d*|[A-Za-z]{1,12}", payload.strip()):
            return "number"
        return "telegraf" if re.match(rb"[^ {]+(?:\\ [^ ]*)* +[^ =]+=", payload[:2000]) else None
    if not isinstance(document, dict):
        return "json" if isinstance(document, list) else "number"
    signs = {
        "metadata": "connections[0].dataPoints",
        "kepware": "values[0].v",
        "siemens": "vals[0].id records[0].vals",
        "ifm": "data.payload",
        "telegraf": "fields metrics[0].fields",
        "shelly": "params.ts",
        "umh": "timestamp_ms" if "value" in document else "",
        "tasmota": "Time" if re.fullmatch(r"[-\d]{10}T[:\d.]+", str(document.get("Time"))) else "",
    }
    fitting = (name for name, paths in signs.items() if any(finder(p)(document) is not None for p in paths.split()))
    return next(fitting, "json")


def _samples(heard: list[Message]) -> dict[str, str]:
    """The path of an array of samples, each with its time, if the messages have one."""
    with suppress(PayloadError):
        document = read_json(heard[-1].payload)
        for key, items in document.items() if isinstance(document, dict) else ():
            if isinstance(items, list) and items and any(map(_TIME_KEY.fullmatch, leaves(items[0]))):
                return {"samples": key}
    return {}


def _records(keys: dict[str, str], heard: list[Message], whole: bool = False) -> Iterator[tuple[Message, Record]]:
    """Without their bursts, unless `whole`."""
    preset = PRESETS[keys["preset"]]
    samples = keys.get("samples", preset.samples)
    format = preset.make(TopicSource(keys["topic"], (), keys["preset"], preset.time, samples=samples))
    for message in heard:
        with suppress(PayloadError):
            for stamp, document in format.read(message.topic, message.payload)[:_MOST_MESSAGES]:
                yield message, (stamp, document if whole else split_off(document, keys)[0])


def _tags(keys: dict[str, str], heard: list[Message]) -> list[HeardTag]:
    topic, preset = keys["topic"], keys["preset"]
    found: dict[str, HeardTag] = {}
    for _, (_, document) in _records(keys, heard):
        paths = [only] if (only := PRESETS[preset].tag) else list(islice(leaves(document), 5 * _MOST_TAGS))
        for path in paths:
            value = finder(path)(document)
            if value is None or value is BAD or _TIME_KEY.fullmatch(path) or _NO_SENSOR.fullmatch(path):
                continue
            if path not in found and len(found) < _MOST_TAGS and path.isprintable() and len(path) < 500:
                named = path.removesuffix(".value")
                device = f"{topic}/{named.rpartition('.')[0]}" if preset in ("kepware", "telegraf") else topic
                name, device = (topic, topic.rpartition("/")[0]) if path == "value" else (named, device)
                unit = finder(f"{path.removesuffix('value')}unit")(document) if path.endswith("value") else None
                found[path] = HeardTag(keys, path, name, device.strip("/"), unit=unit if type(unit) is str else None)
            if path in found:
                found[path].values.append(value)
    tags = list(found.values())
    if preset == "siemens" and "metadata" in keys:  # each is there by its id too
        return [tag for tag in tags if not tag.path.isdecimal()]
    return _without_aliases(tags) if preset == "telegraf" else tags


def _without_aliases(tags: list[HeardTag]) -> list[HeardTag]:
    """Telegraf's fields go by several names. Keep NAME.FIELD, or NAME[KEY=VALUE].FIELD where it has several series."""
    kept = []
    for tag in (tag for tag in tags if "." in tag.path and "[" not in tag.path):
        name, _, own = tag.path.rpartition(".")
        series = [t for t in tags if t.path.startswith(f"{name}[") and t.path.endswith(f"].{own}")]
        parts = [other for other in series if len(other.values) < len(tag.values)]
        key = parts[0].path.partition("=")[0] if parts else ""
        kept += [other for other in parts if other.path.startswith(f"{key}=")] or [tag]
    return kept
