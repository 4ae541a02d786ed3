"""The result of a replay as text."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from twin.live.output import LONGEST_LIFE
from twin.model.units import show
from twin.reporting.tables import table_lines


def replay_lines(log: Path, result: dict[str, Any]) -> list[str]:
    """`result` is the document of `twin replay --json`."""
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
        lines += ["", title, *table_lines((), rows, indent="  ")] if rows else []
    lines += ["", "Alerts" if result["alerts"] else "No alerts."]
    for alert in result["alerts"]:
        end = "still open" if alert["cleared"] is None else f"cleared at {when(alert['cleared'])}"
        lines += [f"  {when(alert['raised'])}: {alert['kind']} on {alert['part']}, {alert['severity']}, {end}"]
        lines += [f"    {alert['message']}"]
    return lines + (["", *result["notes"]] if result["notes"] else [])
