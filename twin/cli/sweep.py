"""`twin sweep`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.options import (
    JsonOption,
    MachineArgument,
    ScenarioOption,
    SetOption,
    check_output,
    open_machine,
    print_json,
    read_sets,
)
from twin.cli.progress import progress
from twin.errors import InputError, RunError

RANGES = (
    "400kg:1200kg:5 is a grid, 0.08,0.1 a list; uniform(0.08,0.12) and normal(800kg,50kg) are random. May be repeated."
)


def command(
    machine: MachineArgument,
    vary: Annotated[list[str], typer.Option("--vary", metavar="PART.PARAMETER=RANGE", help=RANGES)],
    cases: Annotated[int, typer.Option(min=1, help="Random cases, for each point of the grid.")] = 200,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same cases.")] = 0,
    scenario: ScenarioOption = None,
    sets: SetOption = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="F.csv", help="Write a row for each case.")] = None,
    plot: Annotated[Path | None, typer.Option("--plot", metavar="F.png", help="Draw it: .png, .svg or .pdf.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="URL", help="A dask scheduler to run on.")] = None,
    json: JsonOption = False,
) -> None:
    """Run a grid or a Monte Carlo study. Exits with 1 if a case cannot be run."""
    from twin.analysis.sweep.cases import count_cases, read_range
    from twin.reporting.passages import as_lines

    check_output("--out", out, ".csv")
    for path in filter(None, (out, plot)):
        if not path.parent.is_dir() or path.is_dir():
            raise InputError(f"{path}: cannot be written; name a file in a folder that exists")
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {plot}: its name must end in .png, .svg or .pdf")
    opened, written = open_machine(machine, sets), read_sets(vary, "--vary")
    count = count_cases([read_range(opened._design, path, text) for path, text in written.items()], cases)
    with progress(f"{count} cases") as update:
        result = opened.sweep(written, scenario, cases=cases, seed=seed, scheduler=scheduler, progress=update)
    summary = result._summary
    if json:
        facts = {"machine": opened.name, "scenario": result.scenario}
        print_json(facts | summary.document() | {"warnings": result.warnings})
    else:
        print(as_lines(result._passages("--out and --json list them all.")))
    try:
        if out:
            summary.write_csv(out)
        if plot and summary.sound:
            result.plot().savefig(plot, dpi=120)
    except OSError as error:
        raise RunError(f"{error.filename}: cannot be written: {error.strerror}; choose another place") from None
    raise typer.Exit(int(len(summary.sound) < count))
