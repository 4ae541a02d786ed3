"""The overall levels of a record, and the zones of ISO 20816-3."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from dynamics.vibration.spectra import PADDING, Floats, Spectrum

VELOCITY_BAND = (10.0, 1000.0)  # Hz
SLOW_SHAFT, SLOW_FROM = 10.0, 2.0  # Hz: up to 600 rpm the band starts at 2 Hz
# The velocity rms in m/s at which the zones B, C and D begin, by the machine's group and its support.
ZONE_LIMITS = {
    (1, "rigid"): (2.3e-3, 4.5e-3, 7.1e-3),
    (1, "flexible"): (3.5e-3, 7.1e-3, 11.0e-3),
    (2, "rigid"): (1.4e-3, 2.8e-3, 4.5e-3),
    (2, "flexible"): (2.3e-3, 4.5e-3, 7.1e-3),
}
ZONE_MEANINGS = {
    "A": "as a new machine",
    "B": "fit for long running",
    "C": "not fit for long running",
    "D": "severe enough to cause damage",
}
FEWEST_CYCLES = 2.0  # of the lowest frequency of the band, that a record must hold
HANN_BANDWIDTH = 1.5  # steps of resolution: a Hann window counts each share of the power this many times


class OverallLevels(NamedTuple):
    rms: float  # m/s^2
    peak: float
    crest_factor: float
    kurtosis: float  # 3 for Gaussian noise
    velocity_rms: float  # m/s
    velocity_band: tuple[float, float] | None  # Hz; None if the record is too short or too slow for any of it


def velocity_spectrum(acceleration: Spectrum, shaft: float) -> Spectrum:
    """Within the standard's band, for a shaft that turns at this frequency. A line at its lower edge counts whole."""
    frequency = acceleration.frequency
    lowest = _lowest(shaft)
    start, end = np.searchsorted(frequency, (max(lowest - 3 * frequency[1], 0.7 * lowest), VELOCITY_BAND[1]), "right")
    return Spectrum(frequency[start:end], acceleration.amplitude[start:end] / (math.tau * frequency[start:end]))


def _lowest(shaft: float) -> float:
    return VELOCITY_BAND[0] if shaft > SLOW_SHAFT else SLOW_FROM


def overall_levels(centred: Floats, acceleration: Spectrum, rate: float, shaft: float) -> OverallLevels:
    squares = centred * centred
    power, peak = float(squares.mean()), math.sqrt(squares.max())
    crest, kurtosis = (peak / math.sqrt(power), float(np.mean((squares / power) ** 2))) if power else (0.0, 0.0)
    lines = velocity_spectrum(acceleration, shaft).amplitude
    velocity = math.sqrt(np.sum(lines**2) / 2 / (HANN_BANDWIDTH * PADDING))
    low, high = _lowest(shaft), min(VELOCITY_BAND[1], rate / 2)
    band = (low, high) if high > low and len(centred) / rate >= FEWEST_CYCLES / low else None
    return OverallLevels(math.sqrt(power), peak, crest, kurtosis, velocity, band)


def differentiated(velocity: Floats, rate: float) -> Floats:
    """The acceleration, exact up to half the rate. The record is mirrored, so that its ends make no jump."""
    if not np.ptp(velocity):
        return np.zeros(len(velocity))
    lines = fft.rfft(np.r_[velocity, velocity[::-1]])
    lines *= 1j * math.tau * fft.rfftfreq(2 * len(velocity), 1 / rate)
    return np.asarray(fft.irfft(lines)[: len(velocity)])


def severity_zone(velocity_rms: float, group: int = 2, support: str = "rigid") -> str:
    return "ABCD"[sum(velocity_rms > limit for limit in ZONE_LIMITS[group, support])]
