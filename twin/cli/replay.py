"""`twin replay`: the live twin, fed from logs."""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli import log_options as flags
from twin.cli.options import JsonOption, SetOption, print_json, read_sets
from twin.cli.serve import TargetArgument


def command(
    target: TargetArgument,
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="CSV, TSV or xlsx.", show_default=False)],
    out: Annotated[
        Path | None, typer.Option(metavar="F.csv", help="Write measured and predicted. With several logs, a folder.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="URL", help="Run on this dask scheduler's workers.")] = None,
    sets: SetOption = None,
    maps: flags.MapOption = None,
    time_format: flags.TimeFormatOption = None,
    zone: flags.ZoneOption = None,
    decimal: flags.DecimalOption = None,
    encoding: flags.EncodingOption = None,
    sheet: flags.SheetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the live twin over recorded logs: what it predicts, its alerts, and the life used."""
    from dataclasses import replace

    from twin.cli.progress import announce_compiling, progress
    from twin.errors import RunError
    from twin.replay.many import plan, replay_many
    from twin.replay.single import replay
    from twin.reporting.replay import replay_lines
    from twin.site import open_site

    options = flags.log_options(maps, time_format, zone, decimal, encoding, sheet)
    announce_compiling()
    machines = open_site(target, values=read_sets(sets)).machines
    single = len(logs) == 1
    jobs = plan(machines, logs, options, None if single else out)
    with progress("Replaying") as update:
        if single and not scheduler:
            results = [replay(machines[jobs[0].machine].design, logs[0], options, out, jobs[0].overrides, update)]
        else:
            results = replay_many([replace(jobs[0], out=out)] if single else jobs, scheduler, update)
    if single and "error" in results[0]:
        raise RunError(results[0]["error"])
    if as_json:
        print_json(results[0] if single else {"logs": results})
    else:
        print("\n\n".join("\n".join(replay_lines(job.log, result)) for job, result in zip(jobs, results, strict=True)))
        if out:
            print(f"\nWrote {out}")
    if any("error" in result for result in results):
        raise typer.Exit(1)
