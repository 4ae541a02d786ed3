"""One self-contained HTML file on a run and its checks."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dashboards.panels import plain
from dashboards.plots import plot
from dashboards.render import render
from dashboards.wording import amount
from twin.analysis.checks import Assessment
from twin.analysis.simulation import Run
from twin.analysis.verdict import Verdict
from twin.model import units
from twin.model.design import Design
from twin.reporting.linkage import moving_scene
from twin.reporting.panels import drive_parts, shown_unit
from twin.reporting.run import telling_channels
from twin.reporting.saving import made_with, save_report
from twin.reporting.verdict import NOTHING_RATED, by_method, in_one_unit, life_text, rated_spans, run_warnings, summary

MOST_PLOTS = 12  # in each of the two groups


class Picture(NamedTuple):
    title: str
    note: str
    image: str


def write_report(path: str | Path, design: Design, run: Run, verdict: Verdict) -> None:
    scenario = design.scenario(run.scenario if design.scenarios else None)
    as_run = design.for_scenario(run.scenario if design.scenarios else None)
    worst: dict[str, float] = {}
    for check in verdict.checks:
        if check.limit is not None:
            worst.setdefault(check.part, check.utilisation)
    changed = {name: f"by the scenario {scenario.name}" for name in scenario.values}
    changed |= dict.fromkeys(design.values, "for this run")
    page = render(
        "report",
        design=design,
        source=Path(design.source).name,
        scenario=scenario,
        step=f"{1000 * run.step:.3g} ms",
        made=made_with(),
        verdict=verdict,
        findings=summary(verdict)
        if verdict.checks or verdict.unchecked
        else [f"{NOTHING_RATED[0].upper()}{NOTHING_RATED[1:]}."],
        spans=rated_spans(verdict),
        warnings=[line.replace(design.source, Path(design.source).name) for line in run_warnings(design, verdict)],
        parts=drive_parts(as_run),
        utilisations=worst,
        scene=moving_scene(design.model(run.scenario if design.scenarios else None), run),
        motion=_motion(as_run, run),
        loads=_loads(as_run, run, verdict),
        methods={method: [check.part for check in checks] for method, checks in by_method(verdict).items()},
        changed=[(name, _written(as_run.value(name), as_run.unit(name)), why) for name, why in changed.items()],
        assumed=[(name, _written(value, unit), why) for name, value, unit, why in as_run.assumed()],
        in_one_unit=in_one_unit,
        life_text=life_text,
    )
    save_report(path, page)


def _written(value: Any, unit: str | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float | int):
        return life_text(value / 3600) if unit == "s" and value >= 36000 else units.show(value, unit or "1")
    if isinstance(value, list | tuple) and all(isinstance(item, float | int | str) for item in value):
        return ", ".join(_written(item, unit) for item in value)
    return value if isinstance(value, str) else "see the machine file" if value else "worked out"


def _picture(
    title: str, run: Run, values: np.ndarray, si_unit: str, size: float, limit: float | None = None
) -> Picture:
    """`size` is the peak over every step. A long run keeps fewer rows than that, so `values` may miss it."""
    unit = shown_unit(si_unit, max(size, limit or 0.0))
    note = f"peak {amount(size, unit)}" + (f", limit {amount(limit, unit)}" if limit else "")
    image = plot(run.time, values * unit.scale + unit.offset, limit and limit * unit.scale + unit.offset)
    return Picture(title + (f" [{unit.label}]" if unit.label else ""), note, image)


def _motion(design: Design, run: Run) -> list[Picture]:
    """Leaves out what stays at zero."""
    shown = [name for name in telling_channels(design, run) if np.abs(run[name]).max() > 1e-9]
    return [
        _picture(plain(name), run, run[name], run.channels[name], max(map(abs, run.peaks[name])))
        for name in shown[:MOST_PLOTS]
    ]


def _loads(design: Design, run: Run, verdict: Verdict) -> list[Picture]:
    """The loads of the parts that come first among the checks."""
    model = design.model(run.scenario if design.scenarios else None)
    assessment = Assessment(design, channels=model.channels)
    loads = dict(zip(assessment.parts, assessment.feed(run).load, strict=True))
    pictures, peaks = [], {peak.part: peak.peak for peak in verdict.peaks}
    if len(verdict.runs) > 1:  # its peaks may be those of another scenario
        peaks = {name: float(load.max()) for name, load in loads.items()}
    for name in list(dict.fromkeys(check.part for check in verdict.checks if check.part in loads))[:MOST_PLOTS]:
        part = assessment.parts[name]
        limit = part.limit if np.isfinite(part.limit) else None
        pictures.append(_picture(f"{plain(name)}: {part.about}", run, loads[name], part.unit, peaks[name], limit))
    return pictures
