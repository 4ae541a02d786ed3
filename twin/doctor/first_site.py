"""Writes a first site file from what was heard on a broker."""

import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from adapters.mqtt import MqttError
from adapters.payloads.records import shown
from adapters.payloads.source import PRESETS
from twin.doctor.burst_survey import HeardBurst, bearing_of
from twin.doctor.finding import MEND, NOTE, OK, Finding
from twin.doctor.listen import overhear
from twin.doctor.machine import Listener
from twin.doctor.matching import Match, Matcher
from twin.doctor.survey import HeardTag, Survey
from twin.errors import InputError
from twin.live.twin import LiveTwin
from twin.model.bundled import bundled_names
from twin.schema.link import provide_schema, with_schema_line
from twin.site import Site, load_site, schema

_SUBJECT = "site file"
_EXISTS = "it exists already, and is never overwritten; choose another name"
_MOST_SPARE = 100  # tags that are listed without a channel


def write_site(
    path: Path, site: Site, machine: str, values: Mapping[str, str], seconds: float, progress: Callable[[float], None]
) -> Iterator[Finding]:
    """Listen, and write a file in which each device that was heard is a `machine`. Then check it on those messages."""
    if os.path.lexists(path) or not path.absolute().parent.is_dir():
        raise InputError(f"--write {path}: {_EXISTS if os.path.lexists(path) else 'there is no such folder; make it'}")
    survey, design = Survey(), next(iter(site.machines.values())).design
    if machine not in bundled_names() and Path(design.source) != Path(machine):
        raise InputError(f"--write makes a site file for a machine; give one in the place of {machine}")
    try:
        yield overhear(
            site,
            [topic for m in site.machines.values() for topic in Listener(m).topics],
            seconds,
            progress,
            survey.take,
        )
    except MqttError as error:
        yield Finding("broker", MEND, str(error))
        return
    if not (tags := survey.tags()) and not survey.bursts:
        remedy = "Check the sender and the access rules, or listen for longer with --listen."
        yield Finding(_SUBJECT, MEND, f"no values were heard in {seconds:g} s, so nothing was written. {remedy}")
        return
    matcher = Matcher(design)
    machines = _named(matcher.machines(tags), next(iter(site.machines)))
    file = machine if machine in bundled_names() else _relative(machine, path)
    lines, spare = _heading(site), [*survey.bursts.values()][:_MOST_SPARE]
    bearings = sorted({channel.partition(".")[0] for channel in LiveTwin(design).burst_channels})
    for name, matches in machines.items():
        lines += [
            "",
            f"[machine.{_key(name)}]",
            f"file = {_toml(file)}",
            *[f"set = {_toml(dict(values))}"] * bool(values),
        ]
        lines += _channels(matches, matcher)
        topics = {match.heard.keys["topic"] for match in matches}
        own = [b for b in spare if not b.lacking and (len(machines) == 1 or b.source["topic"] in topics)]
        for bearing, burst in {bearing_of(burst, bearings): burst for burst in reversed(own)}.items():
            if bearing:
                lines.append(_burst_line(bearing, burst))
                spare.remove(burst)
    used = {id(match.heard) for matches in machines.values() for match in matches}
    lines += _spare([tag for tag in tags if id(tag) not in used], matcher) + _spare_bursts(spare, bearings)
    _create(path, with_schema_line("\n".join([*lines, ""]), site=True))
    yield Finding(_SUBJECT, OK, f"{path} is written. Check its channels, and then run: twin serve {path}")
    if remark := provide_schema(path):
        yield Finding(_SUBJECT, NOTE, remark)
    if spare:
        remedy = f"Fill in their lines at the end of {path}, if they are a bearing's vibration."
        yield Finding(_SUBJECT, NOTE, f"CHECK: bursts were heard whose bearing, rate or unit is not known. {remedy}")
    if len(machines) > 1:
        remedy = "If one is another kind of machine, change its file and its channels, or remove its table."
        yield Finding(_SUBJECT, NOTE, f"CHECK: each of the {len(machines)} devices is taken for a {file}. {remedy}")
    yield from (Finding(_SUBJECT, NOTE, remark) for remark in survey.remarks[:10])
    for written in load_site(path).machines.values():
        mapped = any(not tag.optional for source in written.sources if not source.strict for tag in source.bursts)
        if not (matches := machines[written.id]) and not mapped:
            remedy = f"Give the tags at the end of {path} their channels and units."
            yield Finding(written.id, MEND, f"the names of the tags do not say which channels they are. {remedy}")
            continue
        for match in matches:
            read = f"{match.channel} is read from {match.heard.name!r}"
            unit = f", in {match.keys['unit']}" if "unit" in match.keys else ""
            yield Finding(written.id, NOTE, f"{read}{unit}{f'. CHECK: {match.guess}' if match.guess else ''}.")
        listener = Listener(written)
        for message in survey.messages:
            listener.take(message)
        yield from listener.findings([])


def _create(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8", errors="replace") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"--write {path}: {_EXISTS}") from None
    except OSError as error:
        raise InputError(f"--write {path}: cannot write there: {error.strerror}; choose another path") from None


def _named(devices: dict[str, list[Match]], usual: str) -> dict[str, list[Match]]:
    """The machines by id. With none, there is one in the default format, so that the file loads."""
    machines: dict[str, list[Match]] = {}
    for device, matches in devices.items():
        own = re.fullmatch(r"twin/([^/]+)/in", device)
        name = own[1] if own else device if len(devices) > 1 else usual
        id = re.sub(r"[^\w-]+", "-", name)[-56:].strip("-") or usual
        machines[id if id not in machines else f"{id}-{len(machines) + 1}"] = matches
    return machines or {usual: []}


def _relative(target: str | Path, site_file: Path) -> str:
    try:
        return Path(os.path.relpath(target, site_file.absolute().parent)).as_posix()
    except ValueError:  # on another drive
        return Path(target).absolute().as_posix()


def _heading(site: Site) -> list[str]:
    lines = [
        "# Written by `twin doctor` from what it heard. Tags were matched to channels by their names.",
        "# Check each line before you run it: a wrong unit gives wrong damage, and damage is kept.",
        f"format = {schema.FORMAT}",
    ]
    tables = {"broker": {"url": site.broker.url, "username": site.broker.username}}
    if site.influx:
        tables["influx"] = {key: getattr(site.influx, key) for key in ("url", "bucket", "org", "username")}
    for name, table in tables.items():
        lines += ["", f"[{name}]", *(f"{key} = {_toml(value)}" for key, value in table.items() if value)]
    return lines


def _reach(tag: HeardTag, shared: Mapping[str, str]) -> dict[str, Any]:
    keys = {key: value for key, value in tag.keys.items() if key not in shared}
    return keys if PRESETS[tag.keys["preset"]].tag else keys | {"tag": tag.path}


def _channels(matches: list[Match], matcher: Matcher) -> list[str]:
    if not matches:
        return []
    first = matches[0].heard.keys
    if all(match.heard.name == match.channel and not match.guess and match.heard.keys == first for match in matches):
        default = all(match.keys.get("unit", "1") == matcher.channels[match.channel] for match in matches)
        if default and first["preset"] == "json":  # with no table of channels, one that is sent later is taken too
            return [f"{key} = {_toml(value)}" for key, value in first.items() if key != "preset"]
    shared = {key: value for key, value in first.items() if all(m.heard.keys.get(key) == value for m in matches)}
    lines = [f"{key} = {_toml(value)}" for key, value in shared.items()]
    for match in sorted(matches, key=lambda match: match.channel):
        line = f"channels.{_toml(match.channel)} = {_toml(_reach(match.heard, shared) | match.keys)}"
        lines.append(f"{line}  # CHECK: {match.guess}" if match.guess else line)
    return lines


def _spare(tags: list[HeardTag], matcher: Matcher) -> list[str]:
    if not tags:
        return []
    lines = [
        "",
        "# These were heard too. To use one, move its line to its machine, and fill in the channel and the unit.",
        f"# The channels are {', '.join(matcher.channels)}.",
    ]
    for tag in tags[:_MOST_SPARE]:
        field = {"hex": "int16", "bit_offset": 0} if tag.keys["preset"] == "ifm" else {}
        entry = _toml(_reach(tag, {}) | field | {"unit": "UNIT"})
        lines.append(f'# channels."CHANNEL" = {entry}  # {shown(tag.values[-1])}{"; see its IODD" * bool(field)}')
    return lines + [f"# And {len(tags) - _MOST_SPARE} more."] * (len(tags) > _MOST_SPARE)


def _burst_line(bearing: str, burst: HeardBurst) -> str:
    """It repeats the time's path, since the machine's own may be another."""
    time = {"time": "time"} if burst.source["preset"] == "json" else {}
    return f"bursts.{_key(bearing)} = {_toml(time | {**burst.source, **burst.keys, **burst.lacking})}"


def _spare_bursts(bursts: list[HeardBurst], bearings: list[str]) -> list[str]:
    if not bursts:
        return []
    return [
        "",
        "# These look like bursts of vibration. To use one, move its line to its machine, and fill it in.",
        f"# The bearings are {', '.join(bearings) or 'none: add a table like [bearing.NAME] to the machine file'}.",
        *(f"# {_burst_line(bearing_of(burst, bearings) or 'BEARING', burst)}" for burst in bursts),
    ]


def _key(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z0-9_-]+", text) else _toml(text)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_toml(inner)}" for key, inner in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
