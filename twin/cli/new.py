"""`twin new`."""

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
    """Copy a machine to a file of your own, to edit."""
    import tomlkit

    from twin.model.design import typed
    from twin.schema.link import provide_schema, with_schema_line

    design = open_design(source, sets)
    path = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
    document = tomlkit.parse(design.text)
    document["name"] = path.stem
    for changed, value in design.values.items():
        part, *inner, key = changed.split(".")
        table = document[design.tables[part][0]][part]  # type: ignore[index]
        for step in inner:
            table = table.setdefault(step, tomlkit.table())  # type: ignore[union-attr]
        table[key] = typed(value)  # type: ignore[index]
    try:
        with path.open("x", encoding="utf-8") as file:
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
        print(f"Wrote {path}. Edit it, then try: twin simulate {path}")
