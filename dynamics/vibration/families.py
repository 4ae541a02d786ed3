"""Families of lines in a spectrum: a fundamental with its harmonics, all under one common error of speed."""

from typing import NamedTuple

import numpy as np

from dynamics.vibration.spectra import BandSpectra, Floats

HARMONICS = 4  # higher ones are smeared by slip
VISIBLE = 7.0  # the prominence that noise reaches at one given frequency once in a thousand times
SHAFT_HARMONICS = 8


class LineFamily(NamedTuple):
    frequency: float  # Hz, of the fundamental
    row: int  # the band in which it is clearest
    prominences: tuple[float, ...]  # of each harmonic
    depths: tuple[float, ...]

    @property
    def score(self) -> float:
        """The logarithm lets several fair lines count for more than one tall one."""
        return float(np.log1p(self.prominences).sum())

    @property
    def visible(self) -> int:
        return sum(prominence >= VISIBLE for prominence in self.prominences)

    @property
    def depth(self) -> float:
        """Of its visible lines together."""
        return float(np.linalg.norm(np.array(self.depths) * (np.array(self.prominences) >= VISIBLE)))


def trial_frequencies(spectra: BandSpectra, centre: float, tolerance: float, harmonics: int) -> Floats:
    """So close together that the highest harmonic moves by half a bin."""
    steps = int(2 * harmonics * centre * tolerance / spectra.step) + 1
    return centre * (1 + tolerance * np.arange(-steps, steps + 1) / steps)


def families_near(
    spectra: BandSpectra, centre: float, tolerance: float, most: int = 3, harmonics: int = HARMONICS
) -> list[LineFamily]:
    """The best families whose fundamental is within the tolerance, the best first."""
    trials = trial_frequencies(spectra, centre, tolerance, harmonics)
    bins = spectra.bins(trials[:, None] * np.arange(1, harmonics + 1))
    prominences = spectra.prominence[:, bins]
    scores = np.log1p(prominences).sum(axis=2)
    rows, best = scores.argmax(axis=0), scores.max(axis=0)
    found = []
    while len(found) < most and best.max() >= 0:
        ties = np.flatnonzero(best == best.max())
        at = int(ties[len(ties) // 2])
        row = int(rows[at])
        lines, depths = prominences[row, at].tolist(), spectra.amplitude[row, bins[at]].tolist()
        found.append(LineFamily(float(trials[at]), row, tuple(lines), tuple(depths)))
        best[np.abs(trials - trials[at]) < spectra.resolution] = -1
    return found


def peak_near(spectra: BandSpectra, row: int, frequency: float) -> float | None:
    """The frequency of a visible line within half a step of resolution, from a parabola through its top."""
    at = int(spectra.bins(frequency))
    if not 2 <= at < spectra.amplitude.shape[1] - 2:
        return None
    at += int(spectra.amplitude[row, at - 1 : at + 2].argmax()) - 1
    left, top, right = np.log(spectra.amplitude[row, at - 1 : at + 2].astype(float) + 1e-30)
    if spectra.prominence[row, at] < VISIBLE or top < max(left, right) or left + right == 2 * top:
        return None
    return float((at + 0.5 * (left - right) / (left - 2 * top + right)) * spectra.step)


def refined(spectra: BandSpectra, family: LineFamily) -> tuple[float, list[int]]:
    """The fundamental that fits the tops of the family's lines best, and the harmonics that have one."""
    tops = {
        harmonic: top
        for harmonic in range(1, len(family.prominences) + 1)
        if (top := peak_near(spectra, family.row, harmonic * family.frequency))
    }
    if not tops:
        return family.frequency, []
    weights = [harmonic**2 * min(family.prominences[harmonic - 1], 100.0) + 1e-9 for harmonic in tops]
    return float(np.average([top / harmonic for harmonic, top in tops.items()], weights=weights)), list(tops)


def shaft_frequencies(direct: BandSpectra, envelopes: BandSpectra, stated: float, tolerance: float) -> list[float]:
    """The shaft's frequency as each of the two spectra shows it, where it does.

    The once-a-turn line must be among the lines, or a defect near a multiple of the speed could pass for the shaft.
    """
    found = []
    for spectra in (direct, envelopes):
        for family in families_near(spectra, stated, tolerance, harmonics=SHAFT_HARMONICS):
            frequency, harmonics = refined(spectra, family)
            if 1 in harmonics and (len(harmonics) > 2 or family.prominences[0] > 3 * VISIBLE):
                found.append(frequency)
                break
    return found
