"""What the page shows of a machine's bursts, and their waveforms as files."""

import io
import math
import re
from datetime import UTC, datetime
from typing import Any

import numpy as np
from starlette.exceptions import HTTPException
from starlette.responses import Response

from dashboards.spectrum import spectrum_drawing
from dashboards.wording import number
from twin.service.plant import Plant

_RPM = 60 / math.tau
_LEVELS = {  # the label of each, and the factor and the unit in which it is shown
    "rms": ("rms", 1.0, " m/s²"),
    "velocity_rms": ("velocity", 1e3, " mm/s"),
    "crest_factor": ("crest factor", 1.0, ""),
    "kurtosis": ("kurtosis", 1.0, ""),
}


def sensors(plant: Plant, machine: str) -> dict[str, dict[str, Any]]:
    """By bearing, as `templates/vibration.html` takes them."""
    found = {}
    for sensor in plant.vibration(machine):
        report = sensor["report"]
        figures = [("speed", f"{abs(report['speed']) * _RPM:.0f} rpm")] if report["speed"] else []
        for key, (label, factor, unit) in _LEVELS.items():
            if (value := report["levels"].get(key)) is not None and math.isfinite(value):
                figures.append((label, number(value * factor, 3) + unit))
        kept = [one | {"rpm": abs(one["speed"] or 0) * _RPM} for one in sensor["waveforms"]]
        found[report["part"]] = sensor | {"spectrum": spectrum_drawing(report), "figures": figures, "waveforms": kept}
    return found


def waveform_file(plant: Plant, machine: str, serial: int) -> Response:
    """A WAV file of float32 in m/s^2. That format holds only whole rates, so any other is rounded."""
    from scipy.io import wavfile

    if serial > np.iinfo(np.int64).max or not (found := plant.waveform(machine, serial)):
        raise HTTPException(404, "This waveform is no longer kept; reload the machine's page for those that are.")
    burst, samples = found
    wavfile.write(file := io.BytesIO(), round(burst.rate), samples)
    moment = datetime.fromtimestamp(max(0.0, burst.start), UTC)
    name = re.sub(r"[^A-Za-z0-9_-]", "-", f"{machine}_{burst.channel.partition('.')[0]}_{moment:%Y%m%dT%H%M%SZ}")
    headers = {"Content-Disposition": f'attachment; filename="{name}.wav"'}
    return Response(file.getvalue(), headers=headers, media_type="audio/wav")
