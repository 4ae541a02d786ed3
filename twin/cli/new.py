"""`twin new`."""

import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from twin.cli.completion import complete_machine
from twin.cli.options import JsonOption, SetOption, open_design, print_json
from twin.errors import InputError


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The new machine. Its file is NAME.toml.")],
    source: Annotated[
        str, typer.Option("--from", metavar="MACHINE", help="The machine to copy.", autocompletion=complete_machine)
    ] = "screw-lift",
    sets: SetOption = None,
    json: JsonOption = False,
) -> None:
    """Copy a machine to a file of your own, to edit.

    A schema is put beside it, with which an editor that uses Taplo or Even Better TOML completes and checks it.
    """
    import tomlkit

    from twin.model.writing import text_for_folder, text_with_changes
    from twin.schema.link import provide_schema, with_schema_line

    design = open_design(source, sets)
    path = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
    document = tomlkit.parse(text_for_folder(text_with_changes(design), design, path.parent))
    document["name"] = path.stem
    try:
        with path.open("x", encoding="utf-8", errors="replace") as file:
            file.write(with_schema_line(tomlkit.dumps(document)))
    except FileExistsError:
        raise InputError(f"{path} exists already, and was left as it is; choose another name") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}; choose another place") from None
    if warning := provide_schema(path):
        print(f"Warning: {warning}", file=sys.stderr)
    if json:
        print_json({"file": str(path)})
    else:
        typed = f'"{path}"' if re.search(r"[^\w./\\:-]", str(path)) else path  # all shells take double quotes
        print(f"Wrote {path}. Edit it, then try: twin simulate {typed}")
