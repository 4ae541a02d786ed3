"""`twin check`: every rating and life against the simulated loads."""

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
)
from twin.errors import InputError


def command(
    machine: MachineArgument,
    scenario: ScenarioOption = None,
    every: Annotated[bool, typer.Option("--all", help="The worst of each check over all scenarios.")] = False,
    sets: SetOption = None,
    report: Annotated[Path | None, typer.Option("--report", metavar="F.html", help="Write a report.")] = None,
    methods: Annotated[
        bool, typer.Option("--methods", help="Also say how each check is made, and what it leaves out.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Check every rated part against the simulated loads, worst first. Exits with 1 if one fails."""
    from twin.cli.progress import progress
    from twin.reporting.passages import as_lines

    if every and scenario:
        raise InputError("--all runs every scenario, and --scenario only one; leave one of them out")
    check_output("--report", report, ".html")
    opened = open_machine(machine, sets)
    with progress("Simulating") as update:
        result = opened.check(scenario, all_scenarios=every, progress=update)
    if report:
        result.report(report)
    if as_json:
        facts = {"machine": opened.name, "scenario": result.scenario}
        print_json(facts | result._verdict.document() | {"warnings": result._run_warnings})
    else:
        print(as_lines(result._passages(methods)))
    raise typer.Exit(0 if result.ok else 1)
