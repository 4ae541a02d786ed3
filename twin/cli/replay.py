"""`twin replay`: the live twin, fed from logs."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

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
        print("\n\n".join("\n".join(_report(job.log, result)) for job, result in zip(jobs, results, strict=True)))
        if out:
            print(f"\nWrote {out}")
    if any("error" in result for result in results):
        raise typer.Exit(1)


def _report(log: Path, result: dict[str, Any]) -> list[str]:
    from twin.live.output import LONGEST_LIFE
    from twin.model.units import show

    if "error" in result:
        return [f"error: {result['error']}"]

    def when(time: float) -> str:
        return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC" if result["dated"] else f"{time:.1f} s"

    def hours(value: float | None) -> str:
        return (
            "unknown" if value is None else "no limit" if value >= LONGEST_LIFE else f"{float(f'{value:.3g}'):,.0f} h"
        )

    span = f"from {when(result['start'])} to {when(result['end'])}"
    lines = [f"{log}: {result['processed']} samples {span}, {result['rejected']} rows left out"]
    compared = [
        (name, f"{show(size['rms_error'], size['unit'], 3)} rms, of {show(size['rms_measured'], size['unit'], 3)} rms")
        for name, size in result["compared"].items()
    ]
    estimates = [
        (name, show(e["value"], e["unit"], 3)) for name, e in result["estimates"].items() if e["value"] is not None
    ]
    lives = [
        (
            part,
            f"{life['damage'] or 0:.2e} used; left: {hours(life['hours_design'])} on the design duty, "
            f"{hours(life['hours_recent'])} at the recent rate",
        )
        for part, life in result["lives"].items()
    ]
    for title, rows in (
        ("Measured minus predicted", compared),
        ("Estimated, at the end", estimates),
        ("Rated life", lives),
    ):
        width = max((len(name) for name, _ in rows), default=0)
        lines += ["", title, *(f"  {name:{width}}  {text}" for name, text in rows)] if rows else []
    lines += ["", "Alerts" if result["alerts"] else "No alerts."]
    for alert in result["alerts"]:
        end = "still open" if alert["cleared"] is None else f"cleared at {when(alert['cleared'])}"
        lines += [f"  {when(alert['raised'])}: {alert['kind']} on {alert['part']}, {alert['severity']}, {end}"]
        lines += [f"    {alert['message']}"]
    return lines + (["", *result["notes"]] if result["notes"] else [])
