"""One self-contained HTML file on a record of vibration, with the frequencies marked on its spectra."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dashboards.drawing import AlertMark, Drawing, Shape
from dashboards.plots import thinned
from dashboards.render import render
from dashboards.ticks import value_ticks
from dynamics.vibration.families import HARMONICS
from dynamics.vibration.levels import velocity_spectrum
from twin.analysis.vibration import JudgedRecord
from twin.reporting.saving import made_with, save_report
from twin.reporting.vibration import DEFECT_HEADS, defect_rows, evidence, level_rows, other_findings

_TICKS = 6
_DECIBELS = 80  # that the whole spectrum shows below its top
_SHAFT_MARKS = 10
_LABELS_APART = 1.8  # percent of the width

_Mark = tuple[float, str, str]  # its frequency, its level and its label


class VibrationChart(NamedTuple):
    title: str
    axes: str
    note: str
    drawing: Drawing


def _drawing(x: np.ndarray, y: np.ndarray, marks: list[_Mark], lowest: float = 0.0) -> Drawing:
    """Where labels would cover each other, the earlier mark keeps its own."""
    across, up = (0.0, float(x[-1])), (lowest, lowest + 1.05 * (float(y.max()) - lowest) or lowest + 1.0)
    drawing = Drawing(across, up, value_ticks(*across, _TICKS), value_ticks(*up, _TICKS))
    drawing.shapes.append(Shape("line measured", drawing.line(*thinned(x, y))))
    for frequency, level, label in marks:
        if (place := drawing.x(frequency)) <= 100:
            free = all(abs(place - other.start) > _LABELS_APART for other in drawing.marks if other.label)
            drawing.marks.append(AlertMark(place, 0.0, level, label * free))
    drawing.marks.reverse()
    return drawing


def _charts(judged: JudgedRecord) -> Iterator[VibrationChart]:
    analysis, record, known = judged.analysis, judged.record, judged.setting.known
    turns = (analysis.measured_speed or analysis.speed) / math.tau
    shaft = [(multiple * turns, "multiple", str(multiple)) for multiple in range(1, _SHAFT_MARKS + 1)]
    gears = [(order * turns, "multiple", "M" if "mesh" in name else "G") for name, order in known.items()]
    defects: list[_Mark] = []
    for line in analysis.lines:
        seen, level = line.damaged or line.doubtful, "over" if line.damaged else "near" if line.doubtful else "unknown"
        hertz = line.frequency if seen else line.expected * turns * math.tau / analysis.speed
        defects += [(k * hertz, level, line.defect[0].upper()) for k in range(1, HARMONICS * seen + 1 + (not seen))]
    about_gears = " M is a tooth mesh, and G the speed of the mating gear." * bool(gears)
    if len(analysis.envelope.frequency):
        frequency, depth = analysis.envelope
        note = (
            f"Of the whitened record, from {analysis.band[0]:.0f} to {analysis.band[1]:.0f} Hz. O is the outer race, I "
            f"the inner race, E a rolling element and C the cage; red is damage. 1 is the shaft's speed.{about_gears}"
        )
        drawing = _drawing(frequency, 100 * depth, defects + shaft[:1] + gears)
        yield VibrationChart("Envelope spectrum", "depth of modulation in %, over Hz", note, drawing)
    frequency, velocity = velocity_spectrum(analysis.spectrum, turns)
    if np.count_nonzero(shown := frequency <= max(2.5 * _SHAFT_MARKS * turns, 100.0)) > 1:
        unit, factor = ("mm/s rms", 1e3 / math.sqrt(2)) if record.scaled else ("no scale", 1e3)
        drawing = _drawing(frequency[shown], factor * velocity[shown], shaft + gears)
        note = f"The numbers are multiples of the shaft's speed.{about_gears}"
        yield VibrationChart("Velocity spectrum", f"{unit}, over Hz", note, drawing)
    if len(record.samples) < 2:
        return
    frequency, amplitude = analysis.spectrum
    decibels = 20 * np.log10(np.maximum(amplitude, 1e-30))
    lowest = float(decibels.max()) - _DECIBELS
    drawing = _drawing(frequency, np.maximum(decibels, lowest), [m for m in gears if m[2] == "M"], lowest)
    if analysis.lines:
        start, end = (drawing.x(edge) for edge in analysis.band)
        drawing.marks.append(AlertMark(start, min(end, 100) - start, "band", ""))
    note = "The band of the envelope is shaded." * bool(analysis.lines) + " M is a tooth mesh." * bool(gears)
    yield VibrationChart("Acceleration spectrum", f"dB{' of 1 m/s²' * record.scaled}, over Hz", note, drawing)
    unit, factor = ("full scale", 1.0) if not record.scaled else ("mm/s", 1e3) if record.velocity else ("m/s²", 1.0)
    seconds, values = np.arange(len(record.samples)) / record.rate, factor * record.samples
    yield VibrationChart("Waveform", f"{unit}, over s", "", _drawing(seconds, values, [], 1.05 * min(values.min(), 0)))


def write_vibration_report(path: Path, name: str, judged: JudgedRecord) -> None:
    answer, inside = judged.document(), judged.setting.inside
    geometry = inside and (
        f"{inside.rolling_elements:.3g} elements of {inside.element_diameter * 1e3:.3g} mm on "
        f"{inside.pitch_diameter * 1e3:.4g} mm, at {math.degrees(inside.contact_angle):.3g}°"
        + ", estimated"
        * bool(inside.estimated)
    )
    page = render(
        "vibration_report",
        name=name,
        made=made_with(),
        answer=answer,
        described=", ".join(filter(None, (judged.setting.designation, geometry))),
        level={None: "unknown", "healthy": "ok"}.get(answer["diagnosis"], "over"),
        evidence=evidence(answer),
        levels=level_rows(judged, answer),
        heads=DEFECT_HEADS,
        defects=defect_rows(answer),
        findings=other_findings(answer),
        charts=list(_charts(judged)),
    )
    save_report(path, page)
