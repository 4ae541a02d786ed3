"""`twin replay`: the live twin, fed from logs."""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli import log_options as flags
from twin.cli.options import JsonOption, SetOption, check_output, print_json, read_sets
from twin.cli.serve import TargetArgument


def command(
    target: TargetArgument,
    logs: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="Logs, WAV files or influx:// URLs.", show_default=False)
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="F.csv", help="Write measured and predicted. With several logs, a folder.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="F.html", help="Write charts, alerts and what was not judged, as one file.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="URL", help="Run on this dask scheduler's workers.")] = None,
    sets: SetOption = None,
    maps: flags.MapOption = None,
    time_format: flags.TimeFormatOption = None,
    zone: flags.ZoneOption = None,
    decimal: flags.DecimalOption = None,
    encoding: flags.EncodingOption = None,
    sheet: flags.SheetOption = None,
    rate: flags.RateOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the live twin over recorded logs: what it predicts, its alerts, and the life used."""
    from dataclasses import replace

    from twin.cli.progress import announce_compiling, progress
    from twin.errors import RunError
    from twin.machine import Machine
    from twin.replay.logs import shown
    from twin.replay.many import plan, replay_many
    from twin.replay.record import ReplayRecord
    from twin.reporting.replay import replay_lines
    from twin.reporting.replay_report import check_report_path, write_replay_report
    from twin.site import open_site

    check_output("--out", out if len(logs) == 1 else None, ".csv")
    check_output("--report", report, ".html")
    options = flags.log_options(maps, time_format, zone, decimal, encoding, sheet, rate)
    announce_compiling()
    machines = open_site(target, values=read_sets(sets)).machines
    single = len(logs) == 1
    jobs = plan(machines, logs, options, None if single else out, recorded=bool(report))
    if single:
        jobs = [replace(jobs[0], out=out)]
    if report:
        check_report_path(report, [Path(target), *logs, *(job.out for job in jobs if job.out)])
    records: dict[int, ReplayRecord] = {}
    with progress("Replaying") as update:
        if single and not scheduler:
            arguments = flags.log_arguments(maps, time_format, zone, decimal, encoding, sheet, rate)
            machine = Machine._at_site(machines[jobs[0].machine], charts=bool(report))
            result = machine.replay(logs[0], out=out, keep_rows=False, progress=update, **arguments)
            results, records = [result._document], {0: result._record} if result._record else {}
        else:
            results = replay_many(jobs, scheduler, update, records)
    if single and "error" in results[0]:
        raise RunError(results[0]["error"])
    if report:
        write_replay_report(report, machines, jobs, results, records)
    if as_json:
        print_json(results[0] if single else {"logs": results})
    else:
        texts = (replay_lines(shown(job.log), result) for job, result in zip(jobs, results, strict=True))
        print("\n\n".join(map("\n".join, texts)))
        if written := [str(path) for path in (out, report) if path]:
            print(f"\nWrote {' and '.join(written)}")
    if any("error" in result for result in results):
        raise typer.Exit(1)
