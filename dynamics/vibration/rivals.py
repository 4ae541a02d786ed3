"""Other causes of a line in the envelope spectrum, which must be ruled out before a bearing is blamed."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dynamics.vibration.defects import SLIP
from dynamics.vibration.families import HARMONICS, VISIBLE, LineFamily, LineFrequency
from dynamics.vibration.spectra import PADDING, BandSpectra, Floats

# A motor's magnetic forces beat at twice the mains frequency, and a rectifier fires six times in each cycle.
MAINS_LINES = tuple(mains * multiple for mains in (50.0, 60.0) for multiple in (1, 2, 4, 6))
MAINS_ERROR = 5e-4  # one standard deviation of the mains frequency
MOST_BLADES = 8  # up to this multiple of a shaft's speed, a lone line may come from blades, poles or a coupling's jaws
SHARP = 0.006  # a line that matches a multiple to within this share is no defect, which slips by more
WIDENED = 0.005  # the share by which a speed that is called steady may still wander
STANDS_OUT = 1.3  # times the amplitude of its neighbours: a line in a row of equals is one of them
MOST_SUBHARMONIC = 40
MOST_SIDEBAND = 8
BEYOND_SIDEBANDS = 3  # spacings from a line, where the sidebands of a loaded zone are under half of it
SKIRT = 2 * PADDING + 1  # bins: the main lobe of a line reaches two steps of resolution to each side
DWARFS = 3.0  # a family this many times as deep has by-products, from the whitening too, that pass for a family


@dataclass(frozen=True)
class Rivals:
    envelopes: BandSpectra
    combs: Mapping[str, LineFrequency]  # the shafts and the tooth meshes, by name

    def cause(self, family: LineFamily, harmonic: int = 1) -> str | None:
        """The known cause of one line of a family."""
        line = family.frequency.times(harmonic)
        for mains in MAINS_LINES:
            if line.matches(LineFrequency(mains, MAINS_ERROR * mains)):
                return f"the electrical line of {mains:.0f} Hz"
        return self.shaft_cause(family, harmonic)

    def shaft_cause(self, family: LineFamily, harmonic: int = 1) -> str | None:
        line = family.frequency.times(harmonic)
        for name, base in self.combs.items():
            multiple = round(line.hertz / base.hertz)
            if not multiple or not line.matches(base.times(multiple)):
                continue
            sharp = multiple <= MOST_BLADES and line.slack(base.times(multiple)) < SHARP * line.hertz
            if multiple == 1 or sharp or not self._stands_out(family.row, line.hertz, line.hertz / multiple):
                return name if multiple == 1 else f"{multiple} times {name}"
        return None

    def is_lone_multiple(self, family: LineFamily, plain: BandSpectra) -> bool:
        """Whether it is no part of a row of harmonics, for each known speed of which it is a multiple.

        Whitening can ripple a level row, so the `plain` envelope must agree.
        """
        frequency = family.frequency.hertz
        for base in self.combs.values():
            if (multiple := round(frequency / base.hertz)) and family.frequency.matches(base.times(multiple)):
                for spectra, row in ((self.envelopes, family.row), (plain, 0)):
                    tops, valleys = _tops_and_valleys(spectra, row, frequency, base.hertz)
                    if np.any(tops <= STANDS_OUT * valleys):
                        return False
        return True

    def in_row(self, family: LineFamily, shaft: float) -> bool:
        """Whether it is one of a level row of the shaft's harmonics, which a wandering speed has widened."""
        frequency = family.frequency.hertz
        if abs(frequency - round(frequency / shaft) * shaft) > WIDENED * frequency:
            return False
        tops, valleys = _tops_and_valleys(self.envelopes, family.row, frequency, shaft)
        return bool(tops.sum() <= STANDS_OUT * valleys.sum())

    def _stands_out(self, row: int, frequency: float, spacing: float) -> bool:
        places = frequency + spacing * np.array([-1, 0, 1])
        below, own, above = self.envelopes.amplitude[row, self.envelopes.bins(places)]
        return bool(own > STANDS_OUT * (below + above) / 2)

    def is_skirt(self, family: LineFamily) -> bool:
        """Whether its fundamental lies on the flank of a taller line, which a wandering speed has widened."""
        at = int(self.envelopes.bins(family.frequency.hertz))
        amplitude = self.envelopes.amplitude[family.row]
        return bool(amplitude[max(at - SKIRT, 0) : at + SKIRT + 1].max() > STANDS_OUT * amplitude[at])

    def slower_knock(self, family: LineFamily, cage: float = 0.0) -> float | None:
        """The frequency of a slower knock, of unknown cause, of which the family is only every so many harmonics."""
        frequency, spectra = family.frequency.hertz, self.envelopes
        divisors = np.arange(2, MOST_SUBHARMONIC + 1)
        spacings = frequency / divisors
        # At a shaft's speed the neighbours may be a defect's sidebands. At the cage's too, but those soon fall off.
        apart = [spacings > 2 * spectra.resolution]
        apart += [np.abs(spacings - base.hertz) > 2 * spectra.resolution for base in self.combs.values()]
        spacings = spacings[np.all(apart, axis=0)]
        away = spacings * np.where(np.abs(spacings - cage) > spectra.resolution + SLIP * cage, 1, BEYOND_SIDEBANDS)
        bins = spectra.bins(np.array([spacings, frequency - away, frequency + away]))
        equal = spectra.amplitude[family.row, bins] > spectra.amplitude[family.row, spectra.bins(frequency)] / 2
        found = spacings[equal.all(axis=0) & (spectra.prominence[family.row, bins[1:]] > VISIBLE / 2).all(axis=0)]
        return float(found[-1]) if len(found) else None


def is_sideband(family: LineFamily, carrier: LineFamily, shaft: LineFrequency) -> bool:
    """Whether it lies a whole number of shaft speeds, or none, from a harmonic of the carrier."""
    for harmonic in range(-1, HARMONICS + 1):
        line = carrier.frequency.times(harmonic)
        steps = round((family.frequency.hertz - line.hertz) / shaft.hertz)
        within = harmonic < 0 or abs(steps) <= MOST_SIDEBAND
        if harmonic and within and family.frequency.matches(line.plus(shaft.times(steps))):
            return True
    return False


def _tops_and_valleys(spectra: BandSpectra, row: int, frequency: float, shaft: float) -> tuple[Floats, Floats]:
    """The heights of the first three harmonics of a multiple of the speed, and of the multiples midway between them.

    One knock in each turn gives a level row of harmonics. Several that swell and fade once a turn give a hill of
    sidebands around each of their own harmonics, with valleys between.
    """
    places = frequency * np.arange(1, HARMONICS) + round(frequency / shaft) // 2 * shaft * np.c_[[-1, 0, 1]]
    near = spectra.bins(places)[..., None] + np.arange(-PADDING, PADDING + 1)
    below, tops, above = spectra.amplitude[row].take(near, mode="clip").max(axis=2)
    return tops, (below + above) / 2


def _hills(spectra: BandSpectra, row: int, frequency: float, shaft: float) -> float:
    """The depth of the higher harmonics of a frequency, each with its nearest two sidebands."""
    places = frequency * np.arange(2, HARMONICS + 1)[:, None] + shaft * np.arange(-1, 2)
    return float(np.linalg.norm(spectra.amplitude[row, spectra.bins(places)]))


def overshadows(spectra: BandSpectra, other: LineFamily, family: LineFamily, shaft: LineFrequency) -> bool:
    """Whether `family` is only a by-product of another family, such as that of a bearing nearby."""
    multiple = round(other.frequency.hertz / family.frequency.hertz)
    if multiple and other.frequency.matches(family.frequency.times(multiple)):
        return False
    ratio = other.depth(spectra, family.row) / family.depth(spectra)
    steps = round((other.frequency.hertz - family.frequency.hertz) / shaft.hertz)
    if steps and other.frequency.matches(family.frequency.plus(shaft.times(steps))):
        mirror = 2 * other.frequency.hertz - family.frequency.hertz
        if spectra.prominence[family.row, spectra.bins(mirror)] < VISIBLE / 2:  # sidebands come in pairs
            return ratio > DWARFS
        # A sideband may be taller than its line. The true line is the one on whose harmonics the sidebands centre.
        own, others = (_hills(spectra, family.row, one.frequency.hertz, shaft.hertz) for one in (family, other))
        # Lines fall off with frequency, which favours the lower of the two.
        return others > own if steps > 0 else min(others / own, ratio) > DWARFS / 2
    beside = abs(other.frequency.hertz - family.frequency.hertz) < shaft.hertz
    return ratio > DWARFS or (ratio > STANDS_OUT and (beside or is_sideband(family, other, shaft)))
