"""Read a site file, or build a default site for machines that are given without one."""

import fnmatch
import logging
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from adapters import limits
from adapters.broker import Broker, MqttError
from adapters.influx.client import Database, InfluxError
from adapters.payloads.source import TopicSource
from adapters.secrets import SecretError, secret
from adapters.text import decode, is_guessed
from twin.errors import InputError
from twin.live.twin import LiveTwin
from twin.model.bundled import bundled_names
from twin.model.catalogues import catalogues_of
from twin.model.design import Design
from twin.model.machine_file import PortableDesign, load_design
from twin.model.validation import locate, read_table
from twin.site import schema
from twin.site.channels import SourceReader
from twin.site.origin import Origin
from twin.site.recipients import Recipient, read_recipients

log = logging.getLogger(__name__)

_ID = re.compile(r"\w[\w.-]{0,63}")
_SECRETS = {
    ("broker", "password"): "TWIN_MQTT_PASSWORD",
    ("influx", "password"): "TWIN_INFLUX_PASSWORD",
    ("influx", "token"): "TWIN_INFLUX_TOKEN",
}


@dataclass(frozen=True)
class SiteMachine:
    id: str
    title: str
    design: Design
    sources: tuple[TopicSource, ...]
    reorder_window: float
    alerts: Mapping[str, Any]  # overrides the machine file's alert settings

    @property
    def on_change(self) -> list[str]:
        """The channels that are sent only when they change, and so hold their last value."""
        return [tag.channel for source in self.sources for tag in source.tags if tag.on_change]

    def same_as(self, other: "SiteMachine") -> bool:
        """Whether both were read from the same settings and the same machine file."""
        designs = PortableDesign.of(self.design), PortableDesign.of(other.design)
        return designs[0] == designs[1] and replace(self, design=other.design) == other


@dataclass(frozen=True)
class Site:
    machines: dict[str, SiteMachine]
    broker: Broker
    client_id: str | None
    influx: Database | None
    grafana: str | None
    folder: Path
    retention: float  # seconds
    size_cap: float  # bytes
    webhook: str | None = field(repr=False)
    recipients: tuple[Recipient, ...] = ()
    origin: "Origin[Site] | None" = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class _Flags:
    """Command-line settings that override the site file."""

    broker: str | None = None
    influx: str | None = None
    bucket: str | None = None
    values: Mapping[str, Any] = field(default_factory=dict)
    only: Sequence[str] = ()


def load_site(path: str | Path, **flags: Any) -> Site:
    """`flags` are broker, influx, bucket, values (for every machine) and only (patterns of the ids to keep)."""
    return Origin(partial(_read_file, path, _Flags(**flags))).read()


def _read_file(path: str | Path, flags: _Flags, origin: Origin[Site]) -> Site:
    origin.note(path)
    data = _bytes_of(Path(path))
    text = decode(data)
    if is_guessed(data):
        log.warning("%s is not UTF-8, and was read as Windows-1252. If its letters look wrong, save it as UTF-8.", path)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        remedy = "check the quotes and brackets there"
        if "\\" in text and re.search(r"hex value|Unescaped", str(error)):
            remedy = "write a Windows path with / or in 'single quotes'"
        elif re.search("[“”„‘’]", text):
            remedy = "use plain quotes (\"), not a word processor's"
        elif "\xa0" in text:
            remedy = "the file has no-break spaces, as text from a web page does; type plain spaces instead"
        raise InputError(f"{path}: this is not valid TOML: {str(error)[:200]}; {remedy}") from None
    return _Reader(str(path), text, Path(path).parent, flags, origin).site(document)


def site_for(machines: Iterable[str | Path], **flags: Any) -> Site:
    """A site with default settings: each machine's id is its name, and it listens on twin/NAME/in."""
    files: dict[str, str] = {}
    for file in machines:
        id = re.sub(r"^\W+|[^\w.-]+", "-", load_design(file).name).strip("-")[:64] or "machine"
        if os.path.realpath(files.setdefault(id, str(file))) != os.path.realpath(file):
            raise InputError(
                f'{files[id]} and {file} would both be the machine {id!r}; give one of them another name = "..." at '
                "the top of its file, or list both in a site file"
            )
    return Origin(partial(_read_machines, files, _Flags(**flags))).read()


def _read_machines(files: Mapping[str, str], flags: _Flags, origin: Origin[Site]) -> Site:
    document = {"format": schema.FORMAT, "machine": {id: {"file": file} for id, file in files.items()}}
    return _Reader("", "", Path(), flags, origin).site(document)


def open_site(target: str, **flags: Any) -> Site:
    """A site file, a machine file or a bundled machine's name, whichever `target` is."""
    if target not in bundled_names() and Path(target).is_file():
        text = decode(_bytes_of(Path(target)))
        if re.search(r"(?m)^[ \t]*(\[+[ \t]*(machines?|broker|influx|notify)[ \t]*[].]|machine[ \t]*[.=])", text):
            return load_site(target, **flags)
    return site_for([target], **flags)


def _bytes_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limits.SITE_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}; check the path") from None
    if len(data) > limits.SITE_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {limits.SITE_FILE_BYTES / 1e6:g} MB; is it the right file?")
    return data


class _Reader:
    def __init__(self, file: str, text: str, folder: Path, flags: _Flags, origin: Origin[Site]) -> None:
        self._file, self._text, self._folder, self._flags, self._origin = file, text, folder, flags, origin
        self._designs: dict[str, tuple[Design, LiveTwin]] = {}

    def site(self, document: dict[str, Any]) -> Site:
        if str(document.get("format", schema.FORMAT)) != str(schema.FORMAT):
            raise InputError(
                f"{self._where('', 'format')}: this release reads format {schema.FORMAT}; correct it, or upgrade"
            )
        top = self._table(schema.SiteTable, document, "")
        for (place, key), variable in _SECRETS.items():
            if key in getattr(top, place):
                raise InputError(f"{self._where(place, key)}: secrets stay out of this file; set {variable} instead")
        broker = self._table(schema.BrokerTable, top.broker, "broker")
        data = self._table(schema.DataTable, top.data, "data")
        with self._at(""):
            webhook = secret("TWIN_WEBHOOK_URL")
        if webhook and not webhook.startswith(("http://", "https://")):
            raise InputError("TWIN_WEBHOOK_URL is not a web address; start it with https:// or http://")
        recipients = read_recipients(top.notify, list(top.machine), self._file, self._text, self._path)
        for recipient in recipients:
            self._origin.note(*recipient.files)
        return Site(
            broker=self._broker(broker),
            client_id=broker.client_id,
            influx=self._influx(self._table(schema.InfluxTable, top.influx, "influx")),
            grafana=self._table(schema.GrafanaTable, top.grafana, "grafana").url,
            folder=self._path(data.folder) or Path(),
            retention=data.retention,
            size_cap=data.size_cap,
            webhook=webhook,
            machines={id: self._machine(id, top.machine[id]) for id in self._chosen(list(top.machine))},
            recipients=recipients,
            origin=self._origin,
        )

    def _table(self, spec: Any, table: Any, place: str) -> Any:
        return read_table(spec, table, self._file, place, self._text)

    def _where(self, place: str, key: str = "") -> str:
        return locate(self._file, self._text, place, key)

    @contextmanager
    def _at(self, place: str, key: str = "", flag: str | None = None) -> Iterator[None]:
        try:
            yield
        except SecretError as error:
            raise InputError(str(error)) from None
        except (InputError, MqttError, InfluxError) as error:
            where = flag or (self._where(place, key) if self._file else "")
            raise InputError(f"{where}: {error}" if where else str(error)) from None

    def _path(self, text: str | None) -> Path | None:
        """Resolve a path relative to the site file. Both / and \\ are taken as separators."""
        if text and not text.isprintable():
            raise InputError(f"{self._file}: the path {text[:80]!r} holds a control character; write / for \\ in it")
        return self._folder / text.replace("\\", "/") if text else None

    def _broker(self, table: schema.BrokerTable) -> Broker:
        files = {key: self._path(getattr(table, key)) for key in ("ca_file", "cert_file", "key_file")}
        with self._at("broker", "url", self._flags.broker and "--broker"):
            broker = Broker.from_url(
                self._flags.broker or table.url, username=table.username, protocol=table.protocol, **files
            )
            return replace(broker, password=secret("TWIN_MQTT_PASSWORD"))

    def _influx(self, table: schema.InfluxTable) -> Database | None:
        if not (url := self._flags.influx or table.url):
            if self._flags.bucket or table.model_fields_set:
                raise InputError("InfluxDB's address is missing; give --influx URL, or url under [influx]")
            return None
        if (ca_file := self._path(table.ca_file)) and not os.path.isfile(ca_file):
            raise InputError(f"{self._where('influx', 'ca_file')}: there is no file {ca_file}; check the path")
        with self._at("influx", "url", self._flags.influx and "--influx"):
            return Database.from_url(
                url,
                bucket=self._flags.bucket or table.bucket,
                org=table.org or secret("TWIN_INFLUX_ORG"),
                version=table.version,
                username=table.username,
                password=secret("TWIN_INFLUX_PASSWORD"),
                token=secret("TWIN_INFLUX_TOKEN"),
                ca_file=ca_file,
            )

    def _chosen(self, ids: list[str]) -> list[str]:
        if not ids:
            raise InputError(f'{self._file}: there is no machine; add a table like [machine.lift-1] with file = "..."')
        if len(ids) > limits.SITE_MACHINES:
            raise InputError(f"{self._file}: more machines than the limit of {limits.SITE_MACHINES}; split the file")
        for id in ids:
            if not _ID.fullmatch(id):
                raise InputError(
                    f"{self._file}, [machine]: {id[:80]!r} cannot be an id, which is used in topics and addresses; "
                    'use up to 64 letters, digits, "-", "_" and ".", and put any other text in its title'
                )
        for pattern in self._flags.only:
            if not any(fnmatch.fnmatchcase(id, pattern) for id in ids):
                raise InputError(f"--only {pattern!r} matches no machine; the ids are {', '.join(ids[:40])}")
        return [id for id in ids if any(fnmatch.fnmatchcase(id, pattern) for pattern in self._flags.only or "*")]

    def _machine(self, id: str, raw: Any) -> SiteMachine:
        place = f"machine.{id}"
        table: schema.MachineTable = self._table(schema.MachineTable, raw, place)
        values = dict(_dotted(table.set)) | dict(self._flags.values)
        key = repr((table.file, values, table.alerts))
        if key not in self._designs:
            with self._at(place, "file"):
                plain = table.file in bundled_names() or not self._file
                file = table.file if plain else str(self._path(table.file))
                self._origin.note(file)
                design = load_design(file, values)
                self._origin.note(*(Path(file).parent / catalogue.source for catalogue in catalogues_of(design)))
            with self._at(f"{place}.alerts" if table.alerts else place):
                twin = LiveTwin(design, table.alerts or None)
            self._designs[key] = design, twin
        design, twin = self._designs[key]
        reader = SourceReader(id, table, design, twin.inputs | twin.sensors, self._file, self._text)
        sources = reader.read(twin.lacking, twin.burst_channels)
        title = table.title or (design.title if id == design.name or not self._file else id)
        return SiteMachine(id, title, design, sources, table.reorder_window, table.alerts)


def _dotted(table: Mapping[str, Any], start: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and start.count(".") < 8:
            yield from _dotted(value, f"{start}{key}.")
        else:
            yield start + key, value
