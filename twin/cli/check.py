"""`twin check`: every rating and life against the simulated loads."""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.options import JsonOption, MachineArgument, ScenarioOption, SetOption, open_design, print_json


def command(
    machine: MachineArgument,
    scenario: ScenarioOption = None,
    sets: SetOption = None,
    report: Annotated[Path | None, typer.Option("--report", metavar="F.html", help="Write a report.")] = None,
    methods: Annotated[
        bool, typer.Option("--methods", help="Also say how each check is made, and what it leaves out.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Check every rated part against the simulated loads, worst first. Exits with 1 if one fails."""
    from twin.analysis.checks import check_design
    from twin.cli.progress import progress
    from twin.reporting.verdict import print_verdict

    design = open_design(machine, sets)
    with progress("Simulating") as update:
        verdict = check_design(design, scenario, update)
    if report:
        from twin.reporting.report import write_report

        write_report(report, design, verdict.run, verdict)
    if as_json:
        print_json({"machine": design.name, "scenario": verdict.run.scenario, **verdict.document()})
    else:
        print_verdict(f"{design.name}, scenario {verdict.run.scenario}", verdict, methods)
    raise typer.Exit(0 if verdict.ok else 1)
