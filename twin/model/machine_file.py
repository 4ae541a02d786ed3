"""Finds and reads machine files."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from adapters.text import decode
from dynamics.part import Drive
from dynamics.parts import KINDS
from dynamics.spec import Duration, Spec
from twin.errors import InputError
from twin.model.bundled import bundled_names, bundled_path
from twin.model.catalogues import catalogues_of, with_catalogues
from twin.model.design import Design
from twin.model.scenario import Scenario, Settings, flatten
from twin.model.validation import locate, read_table, suggest

FORMAT = 1
MOST_BYTES = 2_000_000
MOST_PARTS = 500
SECTIONS = ("twin", "emulate", "calibrate")
_NAME = re.compile(r"\w[\w-]{0,63}")


class Heading(Spec):
    """The keys above the first table."""

    format: int
    """The version of the file format."""
    name: str | None = None
    """The machine's name. By default that of its file."""
    title: str = ""
    """What pages and reports call it."""
    about: str = ""
    """A few sentences on what it is."""
    step: Duration | None = None
    """The time step. By default the parts choose it."""


@dataclass(frozen=True)
class PortableDesign:
    """A design as plain text and values, for a worker process that builds its own models and reads no file."""

    text: str
    source: str
    name: str
    values: tuple[tuple[str, Any], ...] = field(hash=False)  # a value may be a list
    catalogues: tuple[Any, ...] = ()  # the tables of bearings that the text names

    @classmethod
    def of(cls, design: Design) -> Self:
        return cls(design.text, design.source, design.name, tuple(design.values.items()), catalogues_of(design))

    def open(self) -> Design:
        return read_design(self.text, self.source, self.name, self.catalogues).with_values(dict(self.values))


def load_design(machine: str | os.PathLike[str], values: Mapping[str, Any] | None = None) -> Design:
    """A bundled machine by its name, or a machine file by its path."""
    bundled = isinstance(machine, str) and machine in bundled_names() and not os.path.isfile(machine)
    path, source = (bundled_path(str(machine)), f"{machine}.toml") if bundled else (Path(machine), str(machine))
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        if not isinstance(error, FileNotFoundError):
            raise InputError(f"{source[:200]}: cannot be read: {getattr(error, 'strerror', error)}") from None
        remedy = suggest(source, bundled_names(), "bundled machines")
        raise InputError(f"{source[:200]}: there is no such file or bundled machine; {remedy}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{source}: a machine file may have at most {MOST_BYTES // 10**6} MB; is this the right file?")
    try:
        text = decode(data)
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    return read_design(text, source, path.stem).with_values(values or {})


def read_design(text: str, source: str, name: str, catalogues: tuple[Any, ...] = ()) -> Design:
    """`name` is the machine's unless the text gives one. `catalogues` are tables of bearings already read."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    document = _parse(text, source)
    top = {key: value for key, value in document.items() if not isinstance(value, dict)}
    if isinstance(top.get("format"), int) and top["format"] != FORMAT:
        raise InputError(
            f"{source}: its format is {top['format']}, and this drivetwin reads {FORMAT}; upgrade drivetwin"
        )
    if "format" not in top:
        raise InputError(
            f"{source}: this does not look like a machine file; its first line should be format = {FORMAT}"
        )
    heading = read_table(Heading, top, source, "", text)
    name = heading.name or name
    tables = _part_tables({key: value for key, value in document.items() if key not in top}, source, text)
    tables = with_catalogues(tables, source, text, catalogues)
    design = Design(name, heading.title or name, heading.about, source, text, tables, heading.step).validated(tables)
    _check_joined(design)
    design = replace(
        design,
        scenarios={key: _scenario(design, key, table) for key, table in document.get("scenario", {}).items()},
        sections={key: document[key] for key in SECTIONS if key in document},
    )
    design.check_scenarios()
    return design


def _parse(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: its brackets are nested too deeply; is this the right file?") from None
    except ValueError as error:
        found = re.search(r" \(at line (\d+), column \d+\)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        remedy = 'write each value as key = "1 kg", with its unit in straight quotes'
        if "twice" in str(error) or "overwrite" in str(error):
            remedy = "remove or rename one of the two"
        elif re.search(r"=\s*\d+,\d", line):
            remedy = "write a decimal point, not a comma"
        place = f", line {found[1]}, {line.strip()[:60]!r}" if found else ""
        cause = str(error).replace(found[0], "") if found else str(error)
        raise InputError(f"{source}{place}: this is not valid TOML ({cause[:200]}); {remedy}") from None


def _part_tables(document: dict[str, Any], source: str, text: str) -> dict[str, tuple[str, dict[str, Any]]]:
    tables: dict[str, tuple[str, dict[str, Any]]] = {}
    for kind, group in document.items():
        for name, table in () if kind in SECTIONS else group.items():
            if kind != "scenario" and kind not in KINDS:
                from dynamics.ratings.catalog import RATED_PARTS

                if kind not in RATED_PARTS:
                    remedy = suggest(kind, [*KINDS, *RATED_PARTS, "scenario", *SECTIONS], "kinds")
                    raise InputError(
                        f"{locate(source, text, f'{kind}.{name}')}: there is no kind {kind[:60]!r}; {remedy}"
                    )
            if not isinstance(table, dict):
                raise InputError(
                    f"{locate(source, text, kind, name)}: this table needs a name, like [{kind}.my_{kind}]"
                )
            if kind == "scenario":
                continue
            if not _NAME.fullmatch(name) or name == "ground" or name in tables:
                cause = (
                    f"another part, a {tables[name][0]}, has this name"
                    if name in tables
                    else "this name cannot be used"
                )
                where = locate(source, text, f"{kind}.{name[:80]}")
                raise InputError(f"{where}: {cause}; choose another, of letters, digits and underscores")
            tables[name] = kind, table
    if not 0 < len(tables) <= MOST_PARTS:
        raise InputError(
            f"{source}: a machine has 1 to {MOST_PARTS} parts, each a [kind.name] table; this has {len(tables)}"
        )
    # TOML gathers the tables of a kind; people think in the order of the file.
    order = {name: i for i, name in reversed(list(enumerate(re.findall(r"(?m)^\s*\[\w+\.([\w-]+)\]", text))))}
    return dict(sorted(tables.items(), key=lambda item: order.get(item[0], len(order))))


def _check_joined(design: Design) -> None:
    joined = {body for part in design.parts.values() for body in part.joints()}
    for name, part in design.parts.items():
        lone_motor = len(design.parts) == 1 and isinstance(part, Drive)
        if part.rank == 0 and name not in joined and not lone_motor:
            remedy = f'name it in another part, as from = "{name}", to = "{name}" or on = "{name}", or remove it'
            raise InputError(f"{design.where(name)}: it is joined to nothing; {remedy}")


def _scenario(design: Design, name: str, table: dict[str, Any]) -> Scenario:
    entries = flatten(table)
    own = {key: value for key, value in entries.items() if "." not in key}
    scenario = Scenario(name, read_table(Settings, own, design.source, f"scenario.{name}", design.text))
    for path, value in entries.items():
        part, _, key = path.partition(".")
        if key:
            holder = design.parts.get(part) or design.rated.get(part)
            known = type(holder).model_fields.get(key) if holder else None
            timed = isinstance(value, dict) or (isinstance(value, list) and any(isinstance(v, list) for v in value))
            fixed = key.startswith("rating.") or (known and (not timed or "list[" in str(known.annotation)))
            (scenario.values if fixed else scenario.inputs)[path] = value
    return scenario
