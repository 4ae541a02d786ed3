"""`twin schema`."""

from typing import Annotated

import typer


def command(site: Annotated[bool, typer.Option("--site", help="Of a site file, not a machine file.")] = False) -> None:
    """Print the JSON Schema of a machine file or a site file."""
    from twin.schema.link import schema_text

    print(schema_text(site), end="")
