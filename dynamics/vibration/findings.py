"""What a record shows besides bearing damage. These patterns are typical of their causes, and do not prove them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dynamics.vibration.diagnosis import REAL_DEPTH, DefectLine, periodic_knocks
from dynamics.vibration.families import CERTAIN, SHAFT_HARMONICS, LineFamily, LineFrequency, families_near, shaft_family
from dynamics.vibration.levels import HANN_BANDWIDTH, ZONE_LIMITS, OverallLevels
from dynamics.vibration.rivals import MAINS_ERROR, MOST_BLADES, SHARP, Rivals
from dynamics.vibration.spectra import PADDING, BandSpectra

# Every machine has lines at its speed. Below half the lowest limit of zone A they are not worth a word.
QUIET = min(limits[0] for limits in ZONE_LIMITS.values()) / 2
LEADING_SHARE = 0.25  # of the velocity's power
MISALIGNED = 0.5  # the line at twice the speed over that at the speed, by the analysts' rule of thumb
LOOSE_HARMONICS, LOOSE_HEIGHT = 3, 0.2  # so many of the harmonics 3 to 10 reach this share of the tallest
MESH_SHARE = 0.05  # of the acceleration's power, from which a line that nobody has named is worth a word
KNOCK_HARMONICS = 4


class VibrationFinding(NamedTuple):
    kind: str  # "imbalance", "misalignment", "looseness", "tooth mesh", "knock", "electrical" or "unknown"
    frequency: float  # Hz
    text: str  # a sentence


def _line(direct: BandSpectra, frequency: LineFrequency) -> tuple[float, float]:
    """The frequency and the rms of the tallest line within its error, or an rms of 0 if none stands out."""
    reach = max(3 * frequency.error, direct.resolution)
    start, end = (max(round((frequency.hertz + way * reach) / direct.step), 0) for way in (-1, 1))
    near = direct.amplitude[0, start : end + 1]
    if not len(near) or direct.prominence[0, at := start + int(near.argmax())] < CERTAIN / 2:
        return frequency.hertz, 0.0
    lobe = direct.amplitude[0, max(at - 2 * PADDING, 0) : at + 2 * PADDING + 1]
    return at * direct.step, float(np.linalg.norm(lobe)) / math.sqrt(2 * PADDING * HANN_BANDWIDTH)


def shaft_findings(direct: BandSpectra, shaft: LineFrequency, levels: OverallLevels) -> Iterator[VibrationFinding]:
    lines = [_line(direct, shaft.times(multiple)) for multiple in range(1, 11)]
    velocities = np.array([rms / (math.tau * frequency) if rms else 0.0 for frequency, rms in lines])
    first, second, higher = velocities[0], velocities[1], float(np.linalg.norm(velocities[2:]))
    least = max(QUIET, math.sqrt(LEADING_SHARE) * levels.velocity_rms)
    if np.count_nonzero(velocities[2:] > LOOSE_HEIGHT * velocities.max()) >= LOOSE_HARMONICS and higher > least / 2:
        text = f"the harmonics 3 to 10 of the shaft's speed have {higher * 1e3:.2g} mm/s, as with looseness"
        yield VibrationFinding("looseness", shaft.hertz, text)
    elif second > MISALIGNED * first and math.hypot(first, second) > least:
        text = f"the line at twice the shaft's speed has {second * 1e3:.2g} mm/s, as with misalignment"
        yield VibrationFinding("misalignment", 2 * shaft.hertz, text)
    elif first > least:
        text = f"the line at the shaft's speed has {first * 1e3:.2g} mm/s, as with imbalance"
        yield VibrationFinding("imbalance", shaft.hertz, text)


def mesh_findings(
    direct: BandSpectra,
    shaft: LineFrequency,
    known: Mapping[str, float],
    levels: OverallLevels,
    knocks: Sequence[float],
) -> Iterator[VibrationFinding]:
    """`knocks` are the frequencies of damage and of unknown knocks, whose high harmonics are tall lines too."""
    meshes = {name: order for name, order in known.items() if order > MOST_BLADES}
    for name, order in meshes.items():
        frequency, rms = _line(direct, shaft.times(order))
        if rms:
            yield VibrationFinding("tooth mesh", frequency, f"the line at {frequency:.4g} Hz is {name}")
    start = int((MOST_BLADES + 2.5) * shaft.hertz / direct.step)
    if meshes or start >= direct.amplitude.shape[1]:
        return
    tallest = LineFrequency((start + int(direct.amplitude[0, start:].argmax())) * direct.step, direct.step / 3)
    multiple = shaft.times(teeth := round(tallest.hertz / shaft.hertz))
    sharp = tallest.matches(multiple) and tallest.slack(multiple) < shaft.hertz / 4
    rung = any(tallest.matches(LineFrequency(round(tallest.hertz / knock) * knock, 0.0)) for knock in knocks)
    if sharp and not rung and _line(direct, tallest)[1] ** 2 > MESH_SHARE * levels.rms**2:
        text = f"the line at {tallest.hertz:.4g} Hz is {teeth} times the shaft's speed, as from a tooth mesh or blades"
        yield VibrationFinding("tooth mesh", tallest.hertz, text)


def envelope_findings(
    rivals: Rivals,
    unwhitened: BandSpectra,
    shaft: LineFrequency,
    strangers: Sequence[LineFamily],
    lines: Sequence[DefectLine],
) -> Iterator[VibrationFinding]:
    """Damage modulates the envelope in many ways, so these are only looked for where none is found."""
    envelopes = rivals.envelopes
    for mains in (100.0, 120.0):
        family = families_near(envelopes, mains, 3 * MAINS_ERROR, harmonics=1)[0]
        multiple = shaft.times(round(mains / shaft.hertz))
        if family.certain and not (family.frequency.matches(multiple) and 3 * multiple.error < SHARP * mains):
            text = f"the envelope's line at {mains:.0f} Hz is twice the mains frequency, so its cause is electrical"
            yield VibrationFinding("electrical", mains, text)
    unnamed = [
        family
        for family in strangers
        if len(family.visible) > 1
        and not rivals.cause(family)
        and not rivals.slower_knock(family)
        and family.depth(envelopes) > REAL_DEPTH
        and not any(line.doubtful and abs(line.frequency - family.frequency.hertz) < envelopes.step for line in lines)
    ]
    if unnamed:
        frequency = max(unnamed, key=lambda family: family.score).frequency.hertz
        text = f"something knocks at {frequency:.4g} Hz, {frequency / shaft.hertz:.3g} times the shaft's speed"
        remedy = "it may be another bearing, or the speed or the geometry may be wrong"
        yield VibrationFinding("unknown", frequency, f"{text}, which fits no defect: {remedy}")
        return
    for name, base in rivals.combs.items():
        if not envelopes.resolution < base.hertz <= MOST_BLADES * shaft.hertz:
            continue
        tolerance = max(3 * base.error, envelopes.step) / base.hertz
        knock = shaft_family(envelopes, base.hertz, tolerance)
        clear = knock and len(knock.visible) >= KNOCK_HARMONICS and knock.depth(envelopes) > 2 * REAL_DEPTH
        if clear or periodic_knocks(unwhitened, base.hertz, tolerance, SHAFT_HARMONICS):
            text = f"something knocks at {name}, as a damaged tooth, a rub or a loose part does"
            yield VibrationFinding("knock", knock.frequency.hertz if knock else base.hertz, text)
