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
_LABEL_WIDTH, _ROWS = 9.0, 2  # the percent of the width that a label takes, and the rows in which labels may stand


class FrequencyMark(NamedTuple):
    x: float  # percent from the left
    style: str  # "found", "defect" or "known", and "harmonic" for a multiple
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
    for mark in sorted(report["marks"], key=lambda mark: (not mark["found"], mark["kind"] not in DEFECT_LINES)):
        frequency, x = mark["frequency"], float(drawing.x(mark["frequency"]))
        style = "found" if mark["found"] else "defect" if mark["kind"] in DEFECT_LINES else "known"
        label = mark["label"].replace("_", " ")
        taken = {other.row for other in marks if other.label and abs(other.x - x) < _LABEL_WIDTH}
        row = min(set(range(_ROWS + 1)) - taken)
        marks.append(FrequencyMark(x, style, label * (row < _ROWS), f"{label}, {frequency:.1f} Hz", row))
        for order in range(2, _HARMONICS + 1) if mark["found"] else ():
            marks.append(FrequencyMark(order * x, "found harmonic", "", f"{order} × {label}"))
    return drawing, [mark for mark in marks if 0 < mark.x <= 100]
