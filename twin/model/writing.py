"""Writes machine files: from a dictionary, or from a loaded file with its comments and its changed values."""

import os
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit

from dynamics.spec import SI
from twin.errors import InputError
from twin.model.catalogues import catalogues_of
from twin.model.design import Design
from twin.model.machine_file import FORMAT, read_design
from twin.model.plain_values import plain_value

DICTIONARY = "<dictionary>"  # stands for the file in messages
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?(e[-+]?\d+)?")


def design_from(tables: Mapping[str, Any]) -> Design:
    """It is written out and read back, so that it is checked, calibrated and saved exactly as a file is."""
    if not isinstance(tables, Mapping):
        kind = type(tables).__name__
        raise InputError(f"from_dict takes a dictionary of tables, not the type {kind}; twin.load reads a file")
    if "format" not in tables:
        raise InputError(f'{DICTIONARY}: it does not say which format it has; add "format": {FORMAT}')
    document = plain_value(tables, DICTIONARY)
    heading_first = dict(sorted(document.items(), key=lambda item: isinstance(item[1], dict)))
    return read_design(tomlkit.dumps(heading_first), DICTIONARY, "machine")


def text_with_changes(design: Design) -> str:
    """The file's text with the values that were changed since. It reads back as the same machine in every scenario."""
    if not design.values:
        return design.text
    document: Any = tomlkit.parse(design.text)
    for path in design.values:
        name, _, key = path.partition(".")
        table, value = document[design.tables[name][0]][name], changed_value(design, path)
        if key.startswith("rating."):
            table, key = inner_table(table, "rating"), key.removeprefix("rating.")
        put(table, key, value)
        if key in table.get("assumed", ()):
            del table["assumed"][key]
        # A changed value overrules a scenario's own, which in a file would overrule the part's.
        for scenario in (scenario for scenario in design.scenarios.values() if path in scenario.values):
            entries = document["scenario"][scenario.name]
            put(*((entries, path) if path in entries else (entries[name], path.partition(".")[2])), value)
    text = tomlkit.dumps(document)
    read_design(text, f"<changed {design.name}>", design.name, catalogues_of(design))  # no faulty text is handed on
    return text


def changed_value(design: Design, path: str) -> Any:
    """As a file writes it. A plain number that came as text, as from --set, is a number again."""
    name, _, key = path.partition(".")
    table = design.tables[name][1]
    value = table["rating"][key.removeprefix("rating.")] if key.startswith("rating.") else table[key]
    if isinstance(value, SI):
        return float(value) if design.unit(path) == "1" else f"{float(value)!r} {design.unit(path)}"
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        with suppress(InputError):  # a key such as `from` is no parameter
            if design.unit(path) in (None, "1") and isinstance(design.value(path), int | float):
                return design.value(path)
    return value


def inner_table(table: Any, key: str) -> Any:
    """A new one is inline. A header of its own, among dotted keys, would take the lines below it for its own."""
    if key not in table:
        table[key] = tomlkit.inline_table()
    return table[key]


def put(table: Any, key: str, value: Any) -> None:
    """None takes the key out."""
    if value is not None:
        table[key] = value
    elif key in table:
        del table[key]


def text_for_folder(text: str, design: Design, folder: Path, origin: Path | None = None) -> str:
    """A text of this design, such that the files it names beside itself are also found from `folder`.

    `origin` is the folder from which they are found now, by default that of the design's source.
    """
    files = {catalogue.source for catalogue in catalogues_of(design) if not os.path.isabs(catalogue.source)}
    origin, folder = (origin or Path(design.source).parent).resolve(), folder.resolve()
    if not files or origin == folder:
        return text
    document: Any = tomlkit.parse(text)
    for name, (kind, _) in design.tables.items():
        if isinstance(file := document[kind][name].get("table"), str) and file in files:
            found = (origin / file).parent.resolve() / Path(file).name
            with suppress(ValueError):  # no relative path leads to another drive of Windows
                found = Path(os.path.relpath(found, folder))
            document[kind][name]["table"] = found.as_posix()
    return tomlkit.dumps(document)


def write_whole(path: Path, text: str) -> None:
    """Whole or not at all, since it may replace the file that was read. A link is followed, and permissions stay."""
    target = path.resolve()
    draft = target.with_name(f".{target.name[:200]}.{os.getpid()}")
    try:
        if target.exists():
            target.open("ab").close()  # renaming would pass over a file that is protected from writing
        with draft.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {error.strerror}; choose another path") from None
    finally:
        with suppress(OSError):
            draft.unlink()
