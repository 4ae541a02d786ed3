"""`twin calibrate`: fit a machine file to logs of the healthy machine."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from twin.cli import log_options as flags
from twin.cli.options import JsonOption, MachineArgument, SetOption, open_machine, print_json
from twin.errors import InputError


def command(
    machine: MachineArgument,
    logs: Annotated[
        list[str], typer.Argument(metavar="LOG...", help="One or more logs of the healthy machine at the stated load.")
    ],
    out: Annotated[Path | None, typer.Option(metavar="F.toml", help="The machine file to write.")] = None,
    fit: Annotated[
        list[str] | None,
        typer.Option(
            "--fit", metavar="PART.PARAMETER", help="A value to fit; may be repeated. By default the file's set."
        ),
    ] = None,
    sets: SetOption = None,
    as_json: JsonOption = False,
    maps: flags.MapOption = None,
    time_format: flags.TimeFormatOption = None,
    zone: flags.ZoneOption = None,
    decimal: flags.DecimalOption = None,
    encoding: flags.EncodingOption = None,
    sheet: flags.SheetOption = None,
    rate: flags.RateOption = None,
) -> None:
    """Fit a machine to healthy logs, and write its calibrated file."""
    from twin.cli.progress import progress
    from twin.reporting.passages import as_lines

    more = [word for word in logs[1:] if fit and not _is_log(word)]  # as in --fit a.x b.y
    if out and (out.suffix != ".toml" or not out.parent.is_dir()):
        raise InputError(f"--out {out}: name a .toml file in a folder that exists")
    opened = open_machine(machine, sets)
    options = flags.log_arguments(maps, time_format, zone, decimal, encoding, sheet, rate)
    with progress("Calibrating") as update:
        paths = [logs[0], *(word for word in logs[1:] if word not in more)]
        result = opened.calibrate(paths, fit=[*(fit or ()), *more], progress=update, **options)
    try:
        if out and (warning := result.machine._write(out)):
            print(f"Warning: {warning}", file=sys.stderr)
    except InputError as error:
        raise InputError(f"--out {error}") from None
    if as_json:
        print_json(result._found.document() | {"out": out and str(out)})
        return
    _, *passages = result._passages()  # the heading only repeats the command
    print(as_lines(passages))
    print(f"\nWrote {out}" if out else "\nNothing was written; add --out FILE.toml to keep these values.")


def _is_log(word: str) -> bool:
    return os.path.isfile(word) or os.sep in word or word.lower().endswith((".csv", ".tsv", ".txt", ".xlsx"))
