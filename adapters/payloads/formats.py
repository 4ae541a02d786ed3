"""The payload formats of common gateways, other than Sparkplug B."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from adapters import limits
from adapters.payloads.paths import finder
from adapters.payloads.records import BAD, Format, PayloadError, Record, listed, read_json, shown, table
from adapters.text import decode

_NAME = r"(?:[^\\ ,=]|\\.)++"
_FIELD = rf'({_NAME})=("(?:[^\\"]|\\.)*+"|[^ ,"]++)'
_LINE = re.compile(rf"({_NAME})((?:,{_NAME}={_NAME})*+) +(?P<fields>(?:{_FIELD},?)++)(?: +(?P<time>-?\d{{1,20}}))? *")
_ESCAPED = re.compile(r"\\([ ,=\"])")


class Json(Format):
    """One JSON object, or an array of them. `samples` is the path to them, and `time` the path to the time in each."""

    def __init__(self, time: str, samples: str | None = None) -> None:
        super().__init__()
        self._time, self._samples = finder(time), finder(samples) if samples else None

    def read(self, topic: str, payload: bytes) -> list[Record]:
        document = read_json(payload)
        if self._samples and (document := self._samples(document)) is None:
            return []
        return [(self._time(item), item) for item in (listed(document, "it") if type(document) is list else [document])]


class Number(Format):
    """The whole payload is one value."""

    def read(self, topic: str, payload: bytes) -> list[Record]:
        return [(None, {"value": decode(payload[:200]).strip('\0"\n\t ')})]


class Binary(Format):
    """The whole payload is a burst of packed numbers."""

    def read(self, topic: str, payload: bytes) -> list[Record]:
        return [(None, {"value": payload})]


def _by_time(readings: Iterable[tuple[Any, Any, Any]]) -> list[Record]:
    records: dict[Any, dict[str, Any]] = {}
    twice: list[Record] = []
    for time, tag, value in readings:
        time = shown(time) if isinstance(time, list | dict) else time  # it is refused later, with only its own values
        if str(tag) in records.setdefault(time, {}):
            twice.append((time, {str(tag): value}))  # the reorder buffer counts it as a repeat
        else:
            records[time][str(tag)] = value
    return [*records.items(), *twice]


@lru_cache(maxsize=1)
def _kepware(payload: bytes) -> list[Record]:
    document = table(read_json(payload), "it")
    values = (table(item, "a value") for item in listed(document.get("values"), "values"))
    return _by_time(
        (
            item.get("t", document.get("timestamp")),
            item.get("id"),
            item.get("v") if is_good(item.get("q", True)) else BAD,
        )
        for item in values
    )


def is_good(quality: Any) -> bool:
    """True, 1, "good", or OPC's 192."""
    return str(quality).lower() in ("true", "1", "1.0", "good", "ok", "192")


class Kepware(Format):
    def read(self, topic: str, payload: bytes) -> list[Record]:
        return _kepware(payload)


class Siemens(Format):
    """Industrial Edge's Databus. A tag is known by its id, and by its name once the metadata has come."""

    def read(self, topic: str, payload: bytes) -> list[Record]:
        document = table(read_json(payload), "it")
        if "connections" in document:
            self._learn(document)
            return []
        names = self.state.get(topic) or (next(iter(self.state.values())) if len(self.state) == 1 else {})
        readings = []
        for group in listed(document.get("records", [document]), "records"):
            for item in listed(table(group, "a record").get("vals"), "vals"):
                time, key = table(item, "a value").get("ts", group.get("ts")), str(item.get("id"))
                value = item.get("val") if item.get("qc", 3) in (2, 3) else BAD
                readings += [(time, tag, value) for tag in {key, names.get(key, key)}]
        return _by_time(readings)

    def _learn(self, document: dict[str, Any]) -> None:
        names: dict[str, dict[str, str]] = {}
        for connection in listed(document["connections"], "connections"):
            for group in listed(table(connection, "a connection").get("dataPoints"), "dataPoints"):
                for tag in listed(table(group, "a data point").get("dataPointDefinitions"), "dataPointDefinitions"):
                    key = str(table(tag, "a definition").get("id"))
                    names.setdefault(str(group.get("topic")), {})[key] = str(tag.get("name"))
        self.state = names


class Ifm(Format):
    """An IO-Link master's event. A tag is the address of the data, or `port1` for a port's process data."""

    def read(self, topic: str, payload: bytes) -> list[Record]:
        values = {}
        for key, item in table(finder("data.payload")(read_json(payload)), "data.payload").items():
            values[key] = item.get("data") if table(item, "a value").get("code") == 200 else BAD
            if port := re.fullmatch(r"/?iolinkmaster/port\[(\d+)\]/iolinkdevice/pdin", key):
                values[f"port{port[1]}"] = values[key]
        return [(None, values)]


class Telegraf(Format):
    """JSON, one metric or a batch, or line protocol. A tag is `FIELD`, `NAME.FIELD` or `NAME[KEY=VALUE].FIELD`."""

    def read(self, topic: str, payload: bytes) -> list[Record]:
        if payload.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] == b"{":
            document = table(read_json(payload), "it")
            metrics = [table(metric, "a metric") for metric in listed(document.get("metrics", [document]), "metrics")]
        else:
            lines = [line for line in decode(payload).split("\n") if line.strip() and not line.startswith("#")]
            metrics = [_metric(line) for line in listed(lines, "it")]
        records, count = [], 0
        for metric in metrics:
            name, fields = str(metric.get("name"))[:200], table(metric.get("fields"), "fields")
            starts = ["", f"{name}."]
            starts += [f"{name}[{key}={value}]."[:400] for key, value in table(metric.get("tags", {}), "tags").items()]
            if (count := count + len(starts) * len(fields)) > 10 * limits.MESSAGE_SAMPLES:
                raise PayloadError("the message is too large", "too many fields and tags")
            values = {start + key[:200]: value for start in starts for key, value in fields.items()}
            records.append((metric.get("timestamp"), values))
        return records


def _metric(line: str) -> dict[str, Any]:
    match = _LINE.fullmatch(line)
    if not match:
        raise PayloadError("the message is neither JSON nor line protocol", shown(line))

    def pairs(pattern: str, text: str) -> dict[str, str]:
        return {_ESCAPED.sub(r"\1", key): _ESCAPED.sub(r"\1", value) for key, value in re.findall(pattern, text)}

    switches = {"t": "true", "T": "true", "f": "false", "F": "false"}
    fields = {
        key: switches.get(value) or re.sub(r"(?<=\d)[iu]$", "", value).strip('"')
        for key, value in pairs(_FIELD, match["fields"]).items()
    }
    tags = pairs(rf",({_NAME})=({_NAME})", match[2])
    time = int(match["time"]) if match["time"] else None
    return {"name": _ESCAPED.sub(r"\1", match[1]), "tags": tags, "fields": fields, "timestamp": time}
