"""Ties a file to its schema for Taplo and Even Better TOML: a first line names the schema, which stands beside it.

All the files of a folder share one schema of a fixed name. So the line never holds a name of the user's, which would
have to be escaped as a URL, and it stays true when the file is renamed.
"""

import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

MACHINE_SCHEMA, SITE_SCHEMA = "drivetwin-machine.schema.json", "drivetwin-site.schema.json"

_HEADER = re.compile(r"(?:[ \t]*(?:#[^\n]*)?\r?\n)*")  # the comments above the first key, where Taplo looks
_DIRECTIVE = re.compile(r"(?m)^[ \t]*#:schema[ \t]+(?:\./)?([^\n]*?)[ \t]*\r?\n")


def schema_of(site: bool = False) -> dict[str, Any]:
    if site:
        from twin.schema.site import site_schema

        return site_schema()
    from twin.schema.machine import machine_schema

    return machine_schema()


def schema_text(site: bool = False) -> str:
    """It is ASCII, and so survives any terminal's code page on its way into a file."""
    return json.dumps(schema_of(site), indent=1) + "\n"


def _header(text: str) -> str:
    return found[0] if (found := _HEADER.match(text)) else ""


def with_schema_line(text: str, site: bool = False) -> str:
    """A file's text with our line first, in the place of any that it had."""
    header = _header(text)
    return f"#:schema ./{SITE_SCHEMA if site else MACHINE_SCHEMA}\n{_DIRECTIVE.sub('', header)}{text[len(header) :]}"


def provide_schema(file: str | os.PathLike[str]) -> str | None:
    """Write or renew the schema beside a file that was just written, if its `#:schema` line names ours.

    The file works without its schema, so this never raises. It returns a warning if the schema could not be written.
    """
    path = Path(file)
    try:
        text = path.read_text("utf-8-sig", errors="replace") if path.is_file() else ""
    except OSError:
        return None
    name = next((name for name in _DIRECTIVE.findall(_header(text)) if name in (MACHINE_SCHEMA, SITE_SCHEMA)), None)
    if not name:
        return None
    target, site = path.with_name(name), name == SITE_SCHEMA
    if cause := _renew(target, schema_text(site).encode()):
        command = f"twin schema{' --site' * site} > {name}"
        return f"an editor may not check {path} rightly, as {target} {cause}; in that folder, run: {command}"
    return None


def _renew(target: Path, schema: bytes) -> str | None:
    """Replaces in one step, as an editor may be reading. Returns why it did not."""
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        if target.exists():
            old = target.read_bytes()
            if old == schema:
                return None
            # Windows PowerShell writes a command's output as UTF-16.
            if old.strip() and b'"title": "drivetwin ' not in old.replace(b"\0", b""):
                return "is not a schema of drivetwin's, and was left as it is"
        draft.write_bytes(schema)
        draft.replace(target)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        return f"cannot be written: {error.strerror}"
    return None
