"""Arguments and output that several commands share."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twin.cli.completion import complete_machine, complete_scenario
from twin.errors import InputError
from twin.results.paths import check_output as check_output

if TYPE_CHECKING:
    from twin.machine import Machine
    from twin.model.design import Design

MachineArgument = Annotated[
    str,
    typer.Argument(
        metavar="MACHINE",
        help="A bundled machine's name, or a machine file.",
        show_default=False,
        autocompletion=complete_machine,
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PART.PARAMETER=VALUE", help="Change a value, with its unit. May be repeated."),
]
ScenarioOption = Annotated[
    str | None,
    typer.Option("--scenario", help="The scenario. By default the file's first.", autocompletion=complete_scenario),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


def read_sets(sets: list[str] | None, flag: str = "--set") -> dict[str, str]:
    """Repeated `part.parameter=VALUE` flags as a table."""
    values = {}
    for text in sets or ():
        path, sign, value = text.partition("=")
        if not (sign and path.strip() and value.strip()):
            raise InputError(
                f"{flag} {text[:80]!r} is not of the form part.parameter=VALUE, as in platform.payload=500kg"
            )
        values[path.strip()] = value.strip()
    return values


def open_design(machine: str, sets: list[str] | None = None) -> Design:
    """The machine that a command was given, with its `--set` values."""
    from twin.cli.progress import announce_compiling
    from twin.model.machine_file import load_design

    design = load_design(machine, read_sets(sets))
    announce_compiling()
    return design


def open_machine(machine: str, sets: list[str] | None = None) -> Machine:
    """As `open_design`, for a command that is a method of `Machine`."""
    from twin.machine import Machine

    return Machine(open_design(machine, sets))


def print_warnings(warnings: list[str]) -> None:
    """Below a command's results, where they are seen."""
    for warning in warnings:
        print(f"\nWarning: {warning}")


def print_json(document: Any) -> None:
    """Print strict JSON, in which a number that is not finite is null."""
    print(json.dumps(_plain(document), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
