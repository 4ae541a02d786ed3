"""One self-contained HTML file on the replay of one log or several."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dashboards import unjudged, wording
from dashboards.levels import SIGNS
from dashboards.render import render
from dashboards.spectrum import spectrum_drawing
from dashboards.summary import alert_level
from twin.errors import InputError
from twin.model.design import Design
from twin.replay.many import MOST_RECORDS, ReplayJob
from twin.replay.record import ReplayRecord
from twin.reporting.panels import strokes_for, whole_board
from twin.reporting.replay import compared_rows, estimate_rows, other_notes, when
from twin.reporting.replay_charts import drawn_sections
from twin.reporting.saving import made_with, save_report
from twin.site import SiteMachine


def check_report_path(path: Path, others: Sequence[Path]) -> None:
    """Refuse a path that would fail, or overwrite one of `others`, before the time for a replay is spent."""
    if any(path.resolve() == other.resolve() for other in others):
        raise InputError(f"--report {path}: the report would overwrite a log or a result; choose another name")
    if path.is_dir():
        raise InputError(f"--report {path}: this is a folder; name a file, such as {path / 'replay.html'}")
    if not path.parent.is_dir():
        raise InputError(f"--report {path}: there is no folder {path.parent}; make it, or give another path")


def write_replay_report(
    path: Path,
    machines: Mapping[str, SiteMachine],
    jobs: Sequence[ReplayJob],
    results: Sequence[Mapping[str, Any]],
    records: Mapping[int, ReplayRecord],
) -> None:
    """`results` has the document of each job, and `records` the record of some, by their place among the jobs."""
    logs = [
        _log(machines[job.machine], job.log, result, records.get(index))
        for index, (job, result) in enumerate(zip(jobs, results, strict=True))
    ]
    _write(path, logs)


def write_report_on_one(
    path: str | Path, design: Design, log: str, result: Mapping[str, Any], record: ReplayRecord | None
) -> None:
    """For a machine that belongs to no site."""
    machine = SiteMachine(design.name, design.title, design, sources=(), reorder_window=0.0, alerts={})
    _write(path, [_log(machine, Path(log), result, record)])


def _write(path: str | Path, logs: list[dict[str, Any]]) -> None:
    save_report(path, render("replay", logs=logs, made=made_with(), when=when, most_drawn=MOST_RECORDS))


def _log(machine: SiteMachine, log: Path, result: Mapping[str, Any], record: ReplayRecord | None) -> dict[str, Any]:
    head = {"title": machine.title, "name": log.name, "result": result}
    if "error" in result:
        return head | {"level": "over", "headline": f"{SIGNS['over']} It could not be replayed."}
    levels = {alert_level(alert) for alert in result["alerts"]}
    if levels:
        level = "over" if "over" in levels else "near"
    else:
        level = "unknown" if unjudged.blind_in_all(result["unjudged"]) else "ok"
    sign = "✔" if level == "ok" else SIGNS[level]
    lives = [
        (part, wording.share(life["damage"]), wording.hours(life["hours_design"]), wording.hours(life["hours_recent"]))
        for part, life in result["lives"].items()
    ]
    return head | {
        "level": level,
        "headline": f"{sign} {unjudged.conclusion(len(result['alerts']), result['unjudged'])}".strip(),
        "sections": record and drawn_sections(whole_board(machine, record.layout), record.thinned, result),
        "strokes": record and strokes_for(record.strokes),
        "vibration": [
            {"report": report, "spectrum": spectrum_drawing(report.document())}
            for report in (record.bursts.values() if record else ())
        ],
        "compared": compared_rows(result),
        "estimates": estimate_rows(result),
        "lives": lives,
        "notes": other_notes(result),
    }
