"""The result of a replay as text. `result` is the document of `twin replay --json`."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from dashboards import unjudged
from twin.live.output import LONGEST_LIFE
from twin.model.units import display, show
from twin.reporting.passages import Listing, Passage
from twin.reporting.tables import table_lines

Result = Mapping[str, Any]

_MOST_DIGITS = 6  # of a value, however small its deviation


def when(time: float, dated: bool) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC" if dated else f"{time:.1f} s"


def estimate_text(estimate: Mapping[str, Any], sign: str = "±") -> str:
    """Such as "605 ± 12 kg": the deviation to two digits, and the value to the same place."""
    value, std, unit = estimate["value"], estimate["std"], estimate["unit"]
    if not std:
        return show(value, unit, 3)
    label, scale, offset = display(unit, max(abs(value), std))
    value, std = value * scale + offset, std * scale
    std = max(std, abs(value) * 10.0 ** (2 - _MOST_DIGITS))
    places = 1 - math.floor(math.log10(std))
    shown = (f"{round(number, places) + 0.0:.{max(places, 0)}f}" for number in (value, std))
    return f"{f' {sign} '.join(shown)} {label}".strip()


def estimate_rows(result: Result, sign: str = "±") -> list[tuple[str, str]]:
    return [(name, estimate_text(one, sign)) for name, one in result["estimates"].items() if one["value"] is not None]


def compared_rows(result: Result) -> list[tuple[str, str, str]]:
    """Each channel, with the rms of its difference and of its measurement."""
    return [
        (name, _difference(size["rms_error"], size["unit"]), show(size["rms_measured"], size["unit"], 3))
        for name, size in result["compared"].items()
    ]


def _difference(value: float, unit: str) -> str:
    """A difference of temperatures stays in kelvins, as the Celsius scale has another zero."""
    return f"{value:.3g} K" if unit == "K" else show(value, unit, 3)


def other_notes(result: Result) -> list[str]:
    """The notes that are not already given as a reason why something was not judged."""
    given = {entry["why"] for entry in result["unjudged"]}
    return [note for note in result["notes"] if note not in given]


def replay_lines(log: str | Path, result: Result) -> list[str]:
    if "error" in result:
        return [f"error: {result['error']}"]
    dated, lines = result["dated"], [_heading(log, result)]
    compared = [(name, f"{error} rms, of {size} rms") for name, error, size in compared_rows(result)]
    lives = [
        (
            part,
            f"{life['damage'] or 0:.2e} used; left: {_hours(life['hours_design'])} on the design duty, "
            f"{_hours(life['hours_recent'])} at the recent rate",
        )
        for part, life in result["lives"].items()
    ]
    for title, rows in (
        ("Measured minus predicted", compared),
        ("Estimated, at the end, +- one standard deviation", estimate_rows(result, "+-")),
        ("Rated life", lives),
    ):
        lines += ["", title, *table_lines((), rows, indent="  ")] if rows else []
    lines += ["", "Alerts" if result["alerts"] else unjudged.conclusion(0, result["unjudged"])]
    for alert in result["alerts"]:
        end = "still open" if alert["cleared"] is None else f"cleared at {when(alert['cleared'], dated)}"
        lines += [f"  {when(alert['raised'], dated)}: {alert['kind']} on {alert['part']}, {alert['severity']}, {end}"]
        lines += [f"    {alert['message']}"]
    lines += ["", "Not judged"] if result["unjudged"] else []
    for reason in unjudged.reasons(result["unjudged"]):
        lines += [f"  {unjudged.listing(reason.whats)}: {unjudged.extent(reason, 'at the end')}", f"    {reason.why}"]
    notes = other_notes(result)
    return lines + (["", *notes] if notes else [])


def replay_passages(log: str, result: Result) -> list[Passage]:
    """The same as `replay_lines`, with a table for each list."""
    dated = result["dated"]
    alerts = [
        (
            when(alert["raised"], dated),
            "still open" if alert["cleared"] is None else when(alert["cleared"], dated),
            *(alert[key] for key in ("kind", "part", "severity", "message")),
        )
        for alert in result["alerts"]
    ]
    critical = [at for at, alert in enumerate(result["alerts"]) if alert["severity"] == "critical"]
    blind = [
        (unjudged.listing(reason.whats), unjudged.extent(reason, "at the end"), reason.why)
        for reason in unjudged.reasons(result["unjudged"])
    ]
    lives = [
        (part, f"{life['damage'] or 0:.2e}", _hours(life["hours_design"]), _hours(life["hours_recent"]))
        for part, life in result["lives"].items()
    ]
    return [
        _heading(log, result),
        unjudged.conclusion(len(alerts), result["unjudged"]),
        Listing("Alerts", ("Raised", "Cleared", "Kind", "Part", "Severity", "Message"), alerts, alarming=critical),
        Listing("Not judged", ("What", "When", "Why"), blind),
        Listing(
            "Measured minus predicted", ("Channel", "Difference, rms", "Measured, rms"), compared_rows(result), (1, 2)
        ),
        Listing("Estimated, at the end", ("Estimate", "Value ± one standard deviation"), estimate_rows(result), (1,)),
        Listing("Rated life", ("Part", "Used", "Left on the design duty", "At the recent rate"), lives, (1, 2, 3)),
        *other_notes(result),
    ]


def _heading(log: str | Path, result: Result) -> str:
    span = f"from {when(result['start'], result['dated'])} to {when(result['end'], result['dated'])}"
    return f"{log}: {result['processed']} samples {span}, {result['rejected']} rows left out"


def _hours(value: float | None) -> str:
    return "unknown" if value is None else "no limit" if value >= LONGEST_LIFE else f"{float(f'{value:.3g}'):,.0f} h"
