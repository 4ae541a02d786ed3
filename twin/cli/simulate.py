"""`twin simulate`."""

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
    open_design,
    print_json,
    print_warnings,
)
from twin.cli.progress import progress
from twin.errors import InputError
from twin.model import units


def _seconds(flag: str, text: str) -> float:
    try:
        seconds = units.parse(text, "s")
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    if not 1e-9 <= seconds <= 1e6:
        raise InputError(f"{flag}: must be above 0, like 0.5ms")
    return seconds


def command(
    machine: MachineArgument,
    scenario: ScenarioOption = None,
    sets: SetOption = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="F.csv", help="Write every channel, in SI.")] = None,
    interval: Annotated[str, typer.Option("--interval", metavar="TIME", help="Between the rows of --out.")] = "1ms",
    report: Annotated[Path | None, typer.Option("--report", metavar="F.html", help="Write a report.")] = None,
    step: Annotated[
        str | None, typer.Option("--step", metavar="TIME", help="The time step. By default chosen from the machine.")
    ] = None,
    step_error: Annotated[
        bool, typer.Option("--step-error", help="Run again at half the step, and show how far each peak load moves.")
    ] = False,
    json: JsonOption = False,
) -> None:
    """Run a scenario, and show the range of each load and speed."""
    from twin.analysis import simulation
    from twin.analysis.warnings import find_warnings
    from twin.machine import Machine
    from twin.reporting.passages import as_lines

    check_output("--out", out, ".csv")
    check_output("--report", report, ".html")
    design, apart, errors = open_design(machine, sets), _seconds("--interval", interval), {}
    if step:
        design = design.with_step(_seconds("--step", step))
    with progress("Simulating") as update:
        if report:
            from twin.analysis.checks import check_design
            from twin.reporting.report import write_report

            verdict = check_design(design, scenario, update)
            write_report(report, design, run := verdict.run, verdict)
        else:
            run = Machine(design).simulate(scenario, progress=update)
    if step_error:
        with progress("At half the step") as update:
            errors = simulation.step_error(design, run, update)
    if out:
        from twin.replay.logs import LogWriter

        with LogWriter(out, run.channels) as writer, progress("Writing") as update:
            for block in simulation.rows_every(design.model(scenario), apart):
                writer.write(block.time, dict(zip(run.channels, block.channels(run.channels), strict=True)))
                update(block.time[-1] / run.time[-1])
    warnings = find_warnings(design, run) if report else run.warnings
    if json:
        channels = {
            name: {"unit": unit, "min": run.peaks[name][0], "max": run.peaks[name][1], "last": run.last(name)}
            for name, unit in run.channels.items()
        }
        facts = {"machine": design.name, "scenario": run.scenario, "duration": run.time[-1], "step": run.step}
        print_json(
            facts | {"channels": channels, "warnings": warnings} | ({"step_error": errors} if step_error else {})
        )
        return
    print(as_lines(run._ranges(errors)))
    if errors:
        worst = max(errors, key=errors.__getitem__)
        print(f"\nHalving the step moves no peak load by more than {errors[worst]:.2%} ({worst}).")
    for path in filter(None, (out, report)):
        print(f"Wrote {path}")
    print_warnings(warnings)
