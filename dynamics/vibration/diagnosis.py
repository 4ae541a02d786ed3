"""Whether a family of lines in the envelope spectrum is a bearing's damage.

It is, if it lies at a defect frequency, stands clear of the noise, has no other cause, carries a real share of the
power in its band, and has the pattern of that defect. A damaged inner race passes through the loaded zone once a turn,
and a damaged element once in each turn of the cage, which gives their lines sidebands at those spacings.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynamics.vibration.defects import DEFECTS, RACES, SLIP, Defect, DefectOrders
from dynamics.vibration.families import CERTAIN, HARMONICS, VISIBLE, LineFamily, LineFrequency, families_near
from dynamics.vibration.rivals import STANDS_OUT, Rivals, is_sideband, overshadows
from dynamics.vibration.spectra import BandSpectra, Floats

# Knocks that hold a share s of a band's power modulate it by up to 2 s at each harmonic. Sound bearings show faint
# lines too, as their elements pass under the load, so the knocks must hold about a tenth of the power in some band.
REAL_DEPTH = 0.25
# A faint line can reach that in one quiet band. Unless the knocks rule that band, they must show in the whole signal.
REAL_SHARE, RULING_DEPTH = 0.1, 1.0
WHITENED_SHARE = 2 / 3  # of a depth: it is a peak value of the squared envelope, and a share is an rms of the plain one
PERIODIC_DEPTH = 0.75  # without whitening, beats add to the depth, so three times as much is asked
SHARP_KNOCK = 0.2  # its last harmonic over its first
LEAST_HARMONIC = 0.3  # of the tallest harmonic: a lower one is too small to show the family's spacing
MOST_FAMILIES = 4  # that are tried near each defect frequency, where shaft lines may be the tallest
INVERTER_SLIP = 0.05  # an inverter's line lies up to this share above an even multiple of an induction motor's speed


@dataclass(frozen=True)
class DefectLine:
    """One defect of one bearing, whether it is found or not."""

    part: str
    defect: Defect
    expected: float  # Hz, at the stated speed
    frequency: float  # Hz, of the best family near it
    level: float  # m/s^2: the rms of its harmonics in the envelope of a fixed band, to be trended
    band: tuple[float, float]  # Hz, in which it is clearest
    depth: float  # by which it modulates the power of the band where it does so most
    share: float  # its level over the rms of that fixed band, or the like of the whole whitened record if more
    prominence: float  # the power of its fundamental over the noise floor
    harmonics: int  # how many stand out of the noise
    sidebands: int  # likewise
    damaged: bool
    evidence: str  # a sentence
    alike: tuple[str, ...] = ()  # other bearings that the same line fits as well
    doubtful: bool = False  # whether or not it is called damage, it is worth a second record
    masked: bool = False  # it is as strong as damage, but falls on a multiple of the shaft's speed


class _Candidate(NamedTuple):
    line: DefectLine
    family: LineFamily
    shaft: LineFrequency  # of its bearing
    misfit: tuple[bool, float]  # whether its sidebands are those of another defect, and how far off it lies


@dataclass(frozen=True)
class DefectSearch:
    rivals: Rivals
    plain: BandSpectra  # the envelope that is not whitened
    plain_rms: float  # of that envelope's band
    strangers: Sequence[LineFamily]  # the strong families that have no known cause
    stated: float  # Hz, the reference speed
    shaft: LineFrequency  # the same, as well as it is known
    speed_error: float  # 0 if the record itself shows the speed

    def lines(self, bearings: Mapping[str, DefectOrders]) -> list[DefectLine]:
        """A line for each defect of each bearing. The damaged come first, and the clearest of them first."""
        best = [self._best(part, orders, defect) for part, orders in bearings.items() for defect in DEFECTS]
        best.sort(key=lambda one: (not one.line.damaged, one.line.defect == "cage", -one.family.score))
        lines, accepted = [], list[_Candidate]()
        for one in best:
            same = [other for other in best if other.line.damaged and self._same(one.family, other.family)]
            if not one.line.damaged:
                lines.append(replace(one.line, doubtful=False, masked=False) if accepted else one.line)
            elif (fitter := min(same, key=lambda other: other.misfit)).line.defect != one.line.defect:
                lines.append(_cleared(one.line, f"fits the {fitter.line.defect} defect better"))
            elif carrier := next((other for other in accepted if self._follows(one, other)), None):
                lines.append(_cleared(one.line, f"comes with the stronger one at {carrier.line.frequency:.4g} Hz"))
            else:
                alike = (other.line.part for other in same if other.line.defect == one.line.defect and other is not one)
                lines.append(replace(one.line, alike=tuple(alike)))
                accepted.append(one)
        if accepted:
            taken = np.concatenate([_lines_of(one) for one in accepted])
            lines = [it if it.damaged else replace(it, level=self._level(it.frequency, taken)) for it in lines]
        return sorted(lines, key=lambda line: (not line.damaged, not line.doubtful))

    def periodic_races(self, unwhitened: BandSpectra, bearings: Mapping[str, DefectOrders]) -> set[tuple[str, str]]:
        """The bearings and races near whose frequency there are sharp knocks."""
        return {
            (part, race)
            for part, orders in bearings.items()
            for race in RACES
            if periodic_knocks(
                unwhitened, orders.order(race) * self.shaft.hertz, orders.tolerance(race) + self.speed_error
            )
        }

    def _level(self, frequency: float, taken: Floats | None = None) -> float:
        """Without the harmonics that fall on the lines that some damage has taken."""
        places = frequency * np.arange(1, HARMONICS + 1)
        if taken is not None:
            places = places[self._apart(frequency, taken)]
        return float(np.linalg.norm(self.plain.amplitude[0, self.plain.bins(places)])) / math.sqrt(2)

    def _apart(self, frequency: float, taken: Floats) -> NDArray[np.bool_]:
        """For each harmonic, whether it is clear of those lines."""
        places = frequency * np.arange(1, HARMONICS + 1)
        return np.asarray(np.abs(places[:, None] - taken).min(axis=1) > 1.5 * self.plain.resolution)

    def _same(self, one: LineFamily, other: LineFamily) -> bool:
        return abs(one.frequency.hertz - other.frequency.hertz) < self.rivals.envelopes.step

    def _follows(self, one: _Candidate, stronger: _Candidate) -> bool:
        """Whether it is a by-product: the cage modulates any damage, and two families may share their harmonics."""
        if self._same(one.family, stronger.family):
            return False
        if one.line.defect == "cage" or is_sideband(one.family, stronger.family, stronger.shaft):
            return True
        own = self._apart(one.line.frequency, _lines_of(stronger))
        return bool(np.array(one.family.prominences)[own].sum() < min(CERTAIN, sum(one.family.prominences) / 2))

    def _best(self, part: str, orders: DefectOrders, defect: Defect) -> _Candidate:
        centre, tolerance = orders.order(defect) * self.shaft.hertz, orders.tolerance(defect) + self.speed_error
        families = families_near(self.rivals.envelopes, centre, tolerance, MOST_FAMILIES)
        judged = [self._judged(part, orders, defect, family) for family in families]
        return max(judged, key=lambda one: (one.line.damaged, one.line.doubtful))

    def _sidebands(self, family: LineFamily, spacing: float) -> list[float]:
        """The prominences of those that are visible beside the first two harmonics."""
        spectra = self.rivals.envelopes
        places = family.frequency.hertz * np.array([1, 1, 2, 2]) + spacing * np.array([-1, 1, -1, 1])
        return [value for value in spectra.prominence[family.row, spectra.bins(places)].tolist() if value >= VISIBLE]

    def _judged(self, part: str, orders: DefectOrders, defect: Defect, family: LineFamily) -> _Candidate:
        spectra, frequency, shaft = self.rivals.envelopes, family.frequency.hertz, self.shaft.times(orders.shaft)
        offset = frequency / (orders.order(defect) * self.shaft.hertz) - 1
        by_shaft = self._sidebands(family, shaft.hertz)
        cage = orders.cage * self.shaft.hertz * (1 + offset * (not orders.estimated))
        by_cage = self._sidebands(family, cage)
        sidebands = {"inner": by_shaft, "element": by_cage}.get(defect, [])
        own = [harmonic for harmonic in family.visible if not self.rivals.cause(family, harmonic)]
        level = self._level(frequency)
        line = DefectLine(
            part=part,
            defect=defect,
            expected=orders.order(defect) * self.stated,
            frequency=frequency,
            level=level,
            band=spectra.bands[family.row],
            depth=_deepest(spectra, family, own),
            share=max(level / self.plain_rms, WHITENED_SHARE * family.depth(spectra, row=0)),
            prominence=family.prominences[0],
            harmonics=len(own),
            sidebands=len(sidebands),
            damaged=True,
            evidence="",
        )
        strength = sum(family.prominences[harmonic - 1] for harmonic in own) + sum(sidebands)
        caged = len(by_cage) >= 2 and sum(by_cage) > sum(by_shaft)
        outside = abs(offset) > orders.tolerance(defect) + self.speed_error + family.frequency.error / frequency
        if outside or not (family.certain or (family.prominences[0] >= VISIBLE and strength >= CERTAIN)):
            line = replace(line, damaged=False, evidence="no line stands out of the noise")
        elif cause := self.rivals.cause(family):
            line = self._coinciding(line, family, shaft, cause, len(by_shaft) > 2 if defect == "inner" else caged)
        elif objection := self._other_cause(family, shaft, strength, cage * (defect == "element")):
            line = _cleared(line, objection)
        elif objection := _weakness(line) or _wrong_pattern(line, orders, shaft.hertz, caged, len(by_shaft)):
            line = replace(_cleared(line, objection), doubtful=True)
        else:
            line = replace(line, evidence=_evidence(line))
        fits = {"element": caged, "inner": len(by_shaft) >= 2 and not caged, "outer": len(by_shaft) < 2 and not caged}
        return _Candidate(line, family, shaft, (not fits.get(defect, True), abs(offset)))

    def _coinciding(
        self, line: DefectLine, family: LineFamily, shaft: LineFrequency, cause: str, modulated: bool
    ) -> DefectLine:
        """Knocks that fall on a known line may be either.

        The race is the likelier if they are `modulated` as its own are: an inner race's by the loaded zone, and an
        outer race's by the cage, since no two elements are quite equal. So it is if they slip just measurably.
        """
        knocks = len(family.visible) > 2 and family.depth(self.rivals.envelopes) > 2 * REAL_DEPTH
        by_shaft = self.rivals.shaft_cause(family) is not None
        if not knocks or line.defect not in RACES or self.rivals.slower_knock(family):
            return _cleared(line, f"is {cause}")
        remedy = "record for longer, or at another speed or load"
        if by_shaft and not self.rivals.is_lone_multiple(family, self.plain):
            return _cleared(line, f"is {cause}")
        multiple = shaft.times(round(line.frequency / shaft.hertz))
        slips = abs(line.frequency - multiple.hertz) > 2 * math.hypot(family.frequency.error, multiple.error)
        if (modulated or slips) and family.frequency.matches(multiple) and cause == self.rivals.shaft_cause(family):
            line = replace(line, harmonics=len(family.visible), depth=family.depth(self.rivals.envelopes))
            doubt = f"it also fits {cause}, as from blades or a coupling, so to be sure, {remedy}"
            return replace(line, doubtful=True, evidence=f"{_evidence(line)}; {doubt}")
        line = _cleared(line, f"cannot be told from {cause}; {remedy}")
        return replace(line, doubtful=True, masked=by_shaft)

    def _other_cause(self, family: LineFamily, shaft: LineFrequency, strength: float, cage: float) -> str | None:
        spectra = self.rivals.envelopes
        depths = spectra.amplitude[family.row, spectra.bins(family.frequency.hertz * np.array(family.visible))]
        # Two flaws on one race may nearly cancel the fundamental. Its second and third harmonics still show it.
        tall = np.array(family.visible)[depths >= LEAST_HARMONIC * depths.max()]
        if strength < CERTAIN or math.gcd(*tall) > 1:
            return "has too few harmonics of its own"
        if self.rivals.in_row(family, shaft.hertz):
            return "is one of a level row of harmonics of the shaft's speed"
        if self.rivals.is_skirt(family):
            return "is the flank of a taller one"
        if slower := self.rivals.slower_knock(family, cage):
            return f"is a harmonic of a knock at {slower:.4g} Hz"
        if other := next((other for other in self.strangers if overshadows(spectra, other, family, shaft)), None):
            return f"comes with the stronger one at {other.frequency.hertz:.4g} Hz"
        return None


def periodic_knocks(spectra: BandSpectra, centre: float, tolerance: float, harmonics: int = HARMONICS) -> bool:
    """Whether envelopes that are not whitened show sharp knocks near this frequency, and not a few tones' beat."""
    family = families_near(spectra, centre, tolerance, harmonics=harmonics)[0]
    depths = spectra.amplitude[family.row, spectra.bins(family.frequency.hertz * np.arange(1, harmonics + 1))]
    falling = depths[0] > depths.max() / STANDS_OUT and depths.min() > SHARP_KNOCK * depths[0]
    return bool(falling and min(family.prominences) > CERTAIN / 2 and family.depth(spectra) > PERIODIC_DEPTH)


def _lines_of(damage: _Candidate) -> Floats:
    """The frequencies of its harmonics, as far as any family reaches, and of their first two sidebands."""
    harmonics = damage.line.frequency * np.arange(1, 2 * HARMONICS + 1)
    return np.ravel(harmonics[:, None] + damage.shaft.hertz * np.arange(-2, 3))


def _deepest(spectra: BandSpectra, family: LineFamily, harmonics: list[int]) -> float:
    """The depth of these harmonics, less that of the noise, in the deepest of the bands that show them clearly."""
    bins = spectra.bins(family.frequency.hertz * np.array(harmonics or [1]))
    prominences = spectra.prominence[:, bins]
    powers = spectra.amplitude[:, bins] ** 2 * (1 - 1 / np.maximum(prominences, 1))
    clear = prominences.sum(axis=1) >= min(CERTAIN / 2, prominences[family.row].sum())
    clear[family.row] = True
    return math.sqrt(powers[clear].sum(axis=1).max())


def _weakness(line: DefectLine) -> str | None:
    """More is asked of a cage's line, which also comes from a damaged element or a belt.

    The faint lines of a sound bearing stand still with the load, so they never have an inner race's sidebands.
    """
    if line.depth < REAL_DEPTH * (2 if line.defect == "cage" else 1):
        return f"modulates its band by only {100 * line.depth:.0f} %, as a sound bearing's can"
    turning = line.defect == "inner" and line.sidebands > 2
    if line.depth < RULING_DEPTH and line.share < REAL_SHARE and not turning:
        return f"is only {100 * line.share:.0f} % of the signal, as a sound bearing's can be"
    return None


def _wrong_pattern(line: DefectLine, orders: DefectOrders, shaft: float, caged: bool, by_shaft: int) -> str | None:
    """A long, rough flaw on a race swells smoothly, and so may give one deep line. So may an inverter."""
    pole_pairs = round(line.frequency / shaft / 2)
    by_inverter = pole_pairs > 0 and -SLIP <= line.frequency / (2 * pole_pairs * shaft) - 1 <= INVERTER_SLIP
    rough = line.defect in RACES and line.depth >= 2 * REAL_DEPTH and not (by_inverter or orders.estimated)
    if not rough and line.harmonics + line.sidebands < (HARMONICS - 1 if line.defect == "cage" else 2):
        return "has too few harmonics for knocks"
    if line.defect == "element" and not caged and (orders.estimated or by_shaft >= 2 or by_inverter):
        return "lacks the sidebands at the cage's speed that a damaged element gives"
    return None


def _cleared(line: DefectLine, reason: str) -> DefectLine:
    return replace(line, damaged=False, evidence=f"the line at {line.frequency:.4g} Hz {reason}")


def _evidence(line: DefectLine) -> str:
    spacing = "shaft" if line.defect == "inner" else "cage"
    sidebands = f" and {line.sidebands} of 4 sidebands at the {spacing}'s speed" * bool(line.sidebands)
    return (
        f"the envelope has a line at {line.frequency:.4g} Hz, where {line.expected:.4g} Hz is expected, with "
        f"{line.harmonics} of {HARMONICS} harmonics{sidebands}; it stands {10 * math.log10(line.prominence):.0f} dB "
        f"above the noise, and modulates its band by {100 * line.depth:.0f} %"
    )
