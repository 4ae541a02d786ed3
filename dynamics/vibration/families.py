"""Families of lines in a spectrum: a fundamental with its harmonics, all under one common error of speed."""

import math
from typing import NamedTuple

import numpy as np

from dynamics.vibration.spectra import BandSpectra

HARMONICS = 4  # higher ones are smeared by slip
SHAFT_HARMONICS = 8
VISIBLE = 7.0  # the prominence that noise reaches at one given frequency once in a thousand times
CERTAIN = 45.0  # the sum of a family's prominences that noise does not reach in any band, at any frequency searched
# The error of a peak's frequency, in steps of resolution: that of the parabola, and that of noise at a prominence of 1.
_FIT_ERROR, _NOISE_ERROR = 0.02, 0.6
_WANDER = 3e-4  # the share by which a steady speed still wanders


class LineFrequency(NamedTuple):
    hertz: float
    error: float  # one standard deviation

    def times(self, factor: float) -> "LineFrequency":
        return LineFrequency(self.hertz * factor, self.error * abs(factor))

    def plus(self, other: "LineFrequency") -> "LineFrequency":
        return LineFrequency(self.hertz + other.hertz, math.hypot(self.error, other.error))

    def slack(self, other: "LineFrequency") -> float:
        """How far apart the two may lie and still be one line."""
        return 3 * math.hypot(self.error, other.error, _WANDER * self.hertz)

    def matches(self, other: "LineFrequency") -> bool:
        return abs(self.hertz - other.hertz) <= self.slack(other)


class LineFamily(NamedTuple):
    frequency: LineFrequency  # of the fundamental
    row: int  # the band in which it is clearest
    prominences: tuple[float, ...]  # of each harmonic

    @property
    def score(self) -> float:
        """The logarithm lets several fair lines count for more than one tall one."""
        return sum(map(math.log1p, self.prominences))

    @property
    def visible(self) -> list[int]:
        """The harmonics that stand out of the noise."""
        return [harmonic for harmonic, prominence in enumerate(self.prominences, 1) if prominence >= VISIBLE]

    @property
    def certain(self) -> bool:
        return self.prominences[0] >= VISIBLE and sum(self.prominences) >= CERTAIN

    def depth(self, spectra: BandSpectra, row: int | None = None) -> float:
        """Of its visible harmonics together, in its own band or another."""
        bins = spectra.bins(self.frequency.hertz * np.array(self.visible or [1]))
        return float(np.linalg.norm(spectra.amplitude[self.row if row is None else row, bins]))


def families_near(
    spectra: BandSpectra, centre: float, tolerance: float, most: int = 1, harmonics: int = HARMONICS
) -> list[LineFamily]:
    """The best family whose fundamental is within the tolerance, and after it others that are certain."""
    steps = int(harmonics * centre * tolerance / spectra.step) + 1  # the highest harmonic moves by a bin at most
    trials = centre * (1 + tolerance * np.arange(-steps, steps + 1) / steps)
    prominences = spectra.prominence[:, spectra.bins(np.arange(1, harmonics + 1)[:, None] * trials)]
    scores = np.log1p(prominences).sum(axis=1)
    scores[prominences[:, 0] < VISIBLE] /= 2  # another family's lines may happen to be the higher harmonics
    rows, best = scores.argmax(axis=0), scores.max(axis=0)
    found: list[LineFamily] = []
    for _ in range(most):
        at = int(best.argmax())
        row, lines = int(rows[at]), tuple(prominences[rows[at], :, at].tolist())
        family = LineFamily(LineFrequency(float(trials[at]), spectra.step), row, lines)
        if best[at] >= 0 and (family.certain or not found):
            found.append(family._replace(frequency=_refined(spectra, family)))
        best[np.abs(trials - trials[at]) < spectra.resolution] = -1
    return found


def peak_near(spectra: BandSpectra, row: int, frequency: float) -> LineFrequency | None:
    """A visible line within about half a step of resolution, located by a parabola through its top."""
    at = round(frequency / spectra.step)
    if not 2 <= at < spectra.amplitude.shape[1] - 2:
        return None
    around = spectra.amplitude[row, at - 2 : at + 3].tolist()
    highest = max((1, 2, 3), key=around.__getitem__)
    left, top, right = (math.log(value + 1e-30) for value in around[highest - 1 : highest + 2])
    prominence = float(spectra.prominence[row, at := at + highest - 2])
    if prominence < VISIBLE or top < max(left, right) or left + right == 2 * top:
        return None
    error = (_FIT_ERROR + _NOISE_ERROR / math.sqrt(prominence)) * spectra.resolution
    return LineFrequency((at + 0.5 * (left - right) / (left - 2 * top + right)) * spectra.step, error)


def _refined(spectra: BandSpectra, family: LineFamily) -> LineFrequency:
    """From the top of the fundamental, and then of each harmonic that agrees with those before it."""
    known = peak_near(spectra, family.row, family.frequency.hertz)
    if not known:
        return family.frequency
    for harmonic in range(2, len(family.prominences) + 1):
        top = peak_near(spectra, family.row, harmonic * known.hertz)
        if top and known.matches(top := top.times(1 / harmonic)):
            weight = known.error**2 / (known.error**2 + top.error**2)
            known = LineFrequency(known.hertz + weight * (top.hertz - known.hertz), top.error * math.sqrt(weight))
    return known


def shaft_family(spectra: BandSpectra, stated: float, tolerance: float) -> LineFamily | None:
    """The once-a-turn line must be among its lines, or a defect near a multiple of the speed could pass for it."""
    for family in families_near(spectra, stated, tolerance, 3, SHAFT_HARMONICS):
        located = family.frequency.error < spectra.step and abs(family.frequency.hertz / stated - 1) <= tolerance
        if family.certain and located:
            return family
    return None


def strongest_families(spectra: BandSpectra, lowest: float, highest: float, most: int) -> list[LineFamily]:
    """The certain families of the tallest lines between two frequencies, whatever causes them."""
    start = int(lowest / spectra.step)
    tallest = spectra.prominence[:, start : int(highest / spectra.step)].max(axis=0, initial=0.0)
    found = []
    for _ in range(most):
        if tallest.max(initial=0.0) < CERTAIN / 2:
            break
        at = int(tallest.argmax())
        tallest[max(at - 3, 0) : at + 4] = 0
        found += families_near(spectra, (start + at) * spectra.step, 1 / (start + at))
    return [family for family in found if family.certain and family.frequency.hertz >= lowest]
