"""The envelope spectrum of a burst, with its defect frequencies marked. `templates/vibration.html` writes it out."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dashboards.drawing import Drawing, Shape
from dashboards.panels import DEFECT_LINES
from dashboards.ticks import value_ticks

_HEADROOM = 1.15
_TICKS = 6
_HARMONICS = 6  # of a line that was found, which are marked too
_SAME = 0.01  # percent of the width, within which two marks are one line
_LETTER, _ROWS = 0.85, 4  # the percent of the width that a letter of a label takes, and the rows of labels


class FrequencyMark(NamedTuple):
    x: float  # percent from the left
    style: str  # "found", "defect", "known" or "hidden", and "harmonic" for a multiple
    label: str  # empty where there is no room
    about: str
    row: int = 0


def spectrum_drawing(report: Mapping[str, Any]) -> tuple[Drawing, list[FrequencyMark]] | None:
    """From a burst's report. A burst that was not judged has none."""
    frequencies, amplitudes = np.array(report["frequencies"], float), np.array(report["amplitudes"], float)
    if len(frequencies) < 2:
        return None
    across, up = (0.0, float(frequencies[-1])), (0.0, _HEADROOM * float(np.nanmax(amplitudes)) or 1.0)
    drawing = Drawing(across, up, value_ticks(*across, _TICKS + 2), value_ticks(*up, _TICKS - 1))
    drawing.shapes.append(Shape("line measured", drawing.line(frequencies, amplitudes)))
    marks: list[FrequencyMark] = []

    def rank(mark: Mapping[str, Any]) -> tuple[bool, ...]:
        return not mark["found"], mark["part"] != report["part"], mark["kind"] not in DEFECT_LINES

    for mark in sorted(report["marks"], key=rank):
        frequency, x = mark["frequency"], float(drawing.x(mark["frequency"]))
        style = "found" if mark["found"] else "defect" if mark["kind"] in DEFECT_LINES else "known"
        label = mark["label"].replace("_", " ")
        if any(other.label and abs(other.x - x) < _SAME for other in marks):
            marks.append(FrequencyMark(x, "hidden", "", f"{label}, {frequency:.1f} Hz"))
            continue
        near = (other for other in marks if abs(other.x - x) < _LETTER * (len(other.label + label) / 2 + 1))
        taken = {other.row for other in near if other.label}
        row = min(set(range(_ROWS + 1)) - taken)
        marks.append(FrequencyMark(x, style, label * (row < _ROWS), f"{label}, {frequency:.1f} Hz", row))
        for order in range(2, _HARMONICS + 1) if mark["found"] else ():
            marks.append(FrequencyMark(order * x, "found harmonic", "", f"{order} × {label}"))
    return drawing, [mark for mark in marks if 0 < mark.x <= 100]
