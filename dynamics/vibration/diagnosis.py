"""Whether a family of lines in the envelope spectrum is a bearing's damage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dynamics.vibration.defects import DEFECTS, Defect, DefectOrders
from dynamics.vibration.families import HARMONICS, VISIBLE, LineFamily, families_near, refined
from dynamics.vibration.spectra import BandSpectra

CERTAIN = 90.0
REAL_DEPTH = 0.15


@dataclass(frozen=True)
class DefectLine:
    """One defect of one bearing, whether it is found or not."""

    part: str
    defect: Defect
    expected: float  # Hz, at the stated speed
    frequency: float  # Hz, of the best family near it
    level: float  # m/s^2: the rms of its harmonics in the envelope of a fixed band, to be trended
    band: tuple[float, float]  # Hz, in which it is clearest
    depth: float  # by which it modulates the power in that band
    prominence: float  # the power of its fundamental over the noise floor
    harmonics: int  # how many stand out of the noise
    sidebands: int  # likewise
    damaged: bool
    evidence: str  # a sentence


def defect_lines(
    envelopes: BandSpectra,
    plain: BandSpectra,
    bearings: Mapping[str, DefectOrders],
    stated: float,
    shafts: Sequence[float],
    known: Mapping[str, float],
    speed_error: float,
) -> list[DefectLine]:
    lines = []
    for part, orders in bearings.items():
        for defect in DEFECTS:
            expected = orders.order(defect) * stated
            family: LineFamily = families_near(envelopes, expected, speed_error + orders.tolerance(defect))[0]
            frequency = refined(envelopes, family)[0]
            level = float(np.linalg.norm(plain.amplitude[0, plain.bins(frequency * np.arange(1, HARMONICS + 1))]))
            damaged = (
                defect in ("outer", "inner")
                and family.prominences[0] > VISIBLE
                and family.visible > 1
                and sum(family.prominences) > CERTAIN
                and family.depth > REAL_DEPTH
                and all(abs(frequency - round(frequency / s) * s) > envelopes.step for s in shafts)
            )
            lines.append(
                DefectLine(
                    part,
                    defect,
                    expected,
                    frequency,
                    level / 2**0.5,
                    envelopes.bands[family.row],
                    family.depth,
                    family.prominences[0],
                    family.visible,
                    0,
                    damaged,
                    f"{family.visible} harmonics of {frequency:.1f} Hz",
                )
            )
    lines.sort(key=lambda line: (not line.damaged, -line.prominence))
    return lines[:1] + [replace(line, damaged=False) for line in lines[1:]]
