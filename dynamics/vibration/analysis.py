"""One record of acceleration, from its samples to a diagnosis."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from dynamics.vibration import flaws
from dynamics.vibration.defects import DefectOrders
from dynamics.vibration.diagnosis import DefectLine, DefectSearch
from dynamics.vibration.families import (
    CERTAIN,
    HARMONICS,
    SHAFT_HARMONICS,
    LineFamily,
    LineFrequency,
    shaft_family,
    strongest_families,
)
from dynamics.vibration.findings import VibrationFinding, envelope_findings, mesh_findings, shaft_findings
from dynamics.vibration.flaws import RecordFlaw
from dynamics.vibration.levels import OverallLevels, overall_levels
from dynamics.vibration.rivals import Rivals
from dynamics.vibration.spectra import (
    BandSpectra,
    Floats,
    Spectrum,
    band_envelopes,
    band_widths,
    direct_spectrum,
    fast_length,
    plain_envelope,
    transform,
    whitened,
    without_single_knocks,
)

SPEED_ERROR = 0.02  # of a speed that is read from a nameplate or a display
SPEED_REACH = 1.5  # times that error: so far from the stated speed the shaft's own line is looked for
STEADY = 1e-4  # a speed that varies by less than this share needs no resampling
LARGEST = 1e12  # m/s^2: beyond it, squares would overflow in single precision
FEWEST_IN_SEGMENT = 4096
MOST_STRANGERS = 10  # of the tallest lines are traced, in case another bearing's damage is behind them
SEGMENT_TURNS = 100  # a longer record is averaged in segments, since no speed is steady enough to resolve it finer
KNOCKS_PER_BAND = 4  # a band is at least this many times as wide as the fastest defect frequency
UNWHITENED_HALVINGS = 3  # the record as it is, is searched only in eighths of the whole band
TREND_BAND_FROM = 1000.0  # Hz: above the band of the velocity, where shafts and their harmonics rule


@dataclass(frozen=True)
class VibrationAnalysis:
    """Frequencies are in Hz. Where the speed varied, they hold for its mean."""

    speed: float  # rad/s, the mean of that given
    measured_speed: float | None  # rad/s, where the record shows it
    levels: OverallLevels
    spectrum: Spectrum  # amplitudes of the acceleration, m/s^2
    envelope: Spectrum  # depths of modulation in `band`
    band: tuple[float, float]
    lines: list[DefectLine]  # four for each bearing; the damaged come first, the clearest of them first
    flaws: list[RecordFlaw]
    findings: list[VibrationFinding]

    @property
    def damaged(self) -> list[DefectLine]:
        return [line for line in self.lines if line.damaged]

    @property
    def diagnosis(self) -> str | None:
        """The clearest defect, or "healthy". None if the record shows no damage, but could not have shown it."""
        if self.damaged:
            return self.damaged[0].defect
        return "healthy" if self.lines and not self.flaws and not any(line.masked for line in self.lines) else None


def by_angle(samples: Floats, speeds: Floats) -> Floats:
    """As many samples, at even steps of the shaft's angle. The speeds are spread evenly from first to last sample."""
    index = np.arange(len(samples), dtype=float)
    speed = np.interp(index, np.linspace(0, len(samples) - 1, len(speeds)), speeds)
    angle = np.cumsum(speed) - (speed + speed[0]) / 2
    places = np.interp(index * (angle[-1] / index[-1]), angle, index)
    return np.asarray(ndimage.map_coordinates(samples, places[None], order=3, mode="mirror"))


def analyse(
    samples: ArrayLike,
    rate: float,
    speed: ArrayLike,
    bearings: Mapping[str, DefectOrders],
    known: Mapping[str, float] | None = None,
    speed_error: float = SPEED_ERROR,
) -> VibrationAnalysis:
    """`samples` are finite, in m/s^2. `speed` is the reference shaft's in rad/s: one number, or several that are spread
    evenly over the record. `known` names other lines, such as other shafts and tooth meshes, by their orders.
    """
    values = np.clip(np.asarray(samples, float), -LARGEST, LARGEST)
    speeds = np.abs(np.atleast_1d(np.asarray(speed, float)))
    mean_speed = float(speeds.mean() if len(speeds) < 3 else (speeds[1:] + speeds[:-1]).mean() / 2)
    stated = mean_speed / math.tau
    fastest = stated * max((max(orders[:4]) for orders in bearings.values()), default=1.0)
    slowest = stated * min((orders.shaft for orders in bearings.values()), default=1.0)
    found = flaws.clipping(values) + flaws.shortness(len(values), rate, slowest) + flaws.slowness(rate, fastest)
    kinds, centred = {flaw.kind for flaw in found}, values - values.mean()
    judged = not kinds & {"no signal", "standing", "too short"} and 2 * fastest < rate

    segments = max(min(round(len(values) / rate * slowest / SEGMENT_TURNS), len(values) // FEWEST_IN_SEGMENT), 1)
    even = by_angle(centred, speeds) if judged and np.ptp(speeds) > STEADY * mean_speed else centred
    even = even[: segments * fast_length(len(even) // segments)]
    direct = direct_spectrum(even, rate, segments)
    spectrum = direct.spectrum(0)
    levels = overall_levels(centred, spectrum, rate, stated)
    if not judged:
        nothing = Spectrum(np.zeros(0), np.zeros(0))
        return VibrationAnalysis(mean_speed, None, levels, spectrum, nothing, direct.bands[0], [], found, [])

    duration, highest = len(even) / rate, max((HARMONICS + 1) * fastest, (SHAFT_HARMONICS + 1) * stated)
    bins, lowest = transform(even), min(TREND_BAND_FROM, rate / 8)
    widths = band_widths(len(bins), KNOCKS_PER_BAND * fastest * duration)
    calm = whitened(without_single_knocks(bins, duration * slowest))
    envelopes = band_envelopes(calm, widths, duration, highest, segments)
    unwhitened = band_envelopes(bins, widths[: UNWHITENED_HALVINGS + 1][-1:], duration, highest, segments)
    plain = plain_envelope(bins, duration, lowest, highest, segments)
    plain_rms = float(np.linalg.norm(bins[int(lowest * duration) :])) or math.inf

    reach = SPEED_REACH * speed_error + STEADY
    turning = _turning(direct, envelopes, stated, reach)
    shaft = turning.frequency if turning else LineFrequency(stated, stated * reach / 3)
    combs = {name: shaft.times(order) for name, order in _known_orders(bearings, known or {}).items()}

    def search_in(spectra: BandSpectra) -> DefectSearch:
        rivals = Rivals(spectra, combs)
        strong = strongest_families(spectra, 1.1 * slowest, 2 * fastest, MOST_STRANGERS)
        strangers = [family for family in strong if not rivals.shaft_cause(family)]
        return DefectSearch(rivals, plain, plain_rms, strangers, stated, shaft, 0.0 if turning else speed_error)

    search = search_in(envelopes)
    lines = search.lines(bearings)
    # Knocks that do not slip at all are a row of tones, which whitening removes.
    if not any(line.damaged for line in lines) and (periodic := search.periodic_races(unwhitened, bearings)):
        again = search_in(unwhitened).lines(bearings)
        named = {(line.part, line.defect) for line in again if line.damaged or line.masked}
        if named and named <= periodic:
            envelopes, lines = unwhitened, again

    knocks = [line.frequency for line in lines if line.damaged]
    others = [] if knocks else list(envelope_findings(search.rivals, unwhitened, shaft, search.strangers, lines))
    knocks += [finding.frequency for finding in others if finding.kind == "unknown"]
    meshes = mesh_findings(direct, shaft, known or {}, levels, knocks)
    findings = [*shaft_findings(direct, shaft, levels), *meshes, *others]
    band = lines[0].band if lines and (lines[0].damaged or lines[0].doubtful) else _most_cyclic(envelopes)
    envelope = envelopes.spectrum(envelopes.bands.index(band))
    measured = math.tau * shaft.hertz if turning else None
    return VibrationAnalysis(mean_speed, measured, levels, spectrum, envelope, band, lines, found, findings)


def _turning(direct: BandSpectra, envelopes: BandSpectra, stated: float, reach: float) -> LineFamily | None:
    """The shaft's own lines, from the spectrum that shows them better."""
    tones = shaft_family(direct, stated, reach)
    if tones and tones.prominences[0] > CERTAIN:
        return tones
    return max(filter(None, (tones, shaft_family(envelopes, stated, reach))), key=lambda it: it.score, default=None)


def _known_orders(bearings: Mapping[str, DefectOrders], known: Mapping[str, float]) -> dict[str, float]:
    """Each order once, under the first name that it has."""
    shafts = {f"the speed of the shaft of {part}": own.shaft for part, own in bearings.items()}
    names: dict[float, str] = {}
    for name, order in ({"the shaft's speed": 1.0} | dict(known) | shafts).items():
        names.setdefault(abs(order), name)
    return {name: order for order, name in names.items() if order}


def _most_cyclic(envelopes: BandSpectra) -> tuple[float, float]:
    """The band with the tallest line, or the whole if none has a line."""
    tallest = envelopes.prominence.max(axis=1)
    return envelopes.bands[int(tallest.argmax()) if tallest.max() > CERTAIN else 0]
