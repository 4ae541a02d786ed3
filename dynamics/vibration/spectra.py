"""The spectra of a record: of its acceleration, and of its squared envelope in many bands.

A defect knocks, each knock rings the housing, and so the power in some band rises and falls at the defect's frequency.
The spectrum of the squared envelope shows that. Tones beat with each other and give such lines too, so the record is
first whitened: every bin of its spectrum gets the same magnitude and keeps its phase (cepstral pre-whitening).
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]

PADDING = 2  # bins for each step of resolution, so that a line between two steps loses under 0.4 dB
TAPER = 0.05  # the share of the record that is faded at each end, or strong tones would leak into every band
HALVINGS = 4  # the narrowest band is a sixteenth of the whole
FLOOR_STEPS = 32  # of resolution: the noise floor is the median of so many, which a few lines hardly move
KNOCK = 30.0  # times its median: the squared envelope of noise passes this once in 1e9 samples
DITHER = 3e-4  # of the rms: noise that covers rounding errors, which whitening would raise to lines in an empty band
SINGLE_KNOCK = 2.0  # times the peak of a usual turn, which noise does not reach
_SMOOTHING = 128  # bins that give one point of a spectrum's smooth shape
_TONE = 3.0  # times that shape: one bin of noise in 500 is higher


class Spectrum(NamedTuple):
    frequency: Floats  # Hz
    amplitude: Floats


@dataclass(frozen=True)
class BandSpectra:
    """A row for each band, and a column for each `step` of frequency."""

    bands: list[tuple[float, float]]  # Hz
    step: float  # Hz
    amplitude: Floats
    prominence: Floats  # power over that of the noise nearby; for noise it is exponential with a mean of 1

    @property
    def resolution(self) -> float:
        return PADDING * self.step

    def bins(self, frequency: Any) -> NDArray[np.intp]:
        """A frequency beyond the spectrum gets bin 0, which is empty."""
        index = np.rint(np.abs(frequency) / self.step).astype(np.intp)
        return np.where(index < self.amplitude.shape[1], index, 0)

    def spectrum(self, row: int) -> Spectrum:
        return Spectrum(np.arange(self.amplitude.shape[1]) * self.step, self.amplitude[row])


@lru_cache(maxsize=32)
def _hann(size: int) -> Floats:
    return np.hanning(size + 2)[1:-1].astype(np.float32)


@lru_cache(maxsize=2)
def _dither(size: int) -> Floats:
    return np.random.default_rng(0).random(size, np.float32) - np.float32(0.5)


def fast_length(most: int) -> int:
    """The longest length up to `most` whose transform is fast."""
    odd = (3**i * 5**j for i in range(8) for j in range(6))
    return max(factor << ((most // factor).bit_length() - 1) for factor in odd if factor <= most)


def transform(samples: Floats) -> Complexes:
    """The spectrum of the record with faded ends. The magnitude of each bin is the rms that it holds."""
    faded, edge = samples.astype(np.float32), max(int(TAPER * len(samples)), 1)
    faded += np.float32(DITHER * math.sqrt(12 * float(faded @ faded) / len(faded))) * _dither(len(faded))
    ramp = _hann(2 * edge)[:edge]
    faded[:edge] *= ramp
    faded[-edge:] *= ramp[::-1]
    kept = 1 - 1.25 * edge / len(samples)  # of the power: each fade keeps 3/8
    return np.asarray(fft.rfft(faded) * np.float32(math.sqrt(2 / kept) / len(samples)))


def without_single_knocks(lines: Complexes, turns: float) -> Complexes:
    """The spectrum of the record with its rare, large knocks cut down. Its shape is lost, as in whitening.

    A few knocks that rule the spectrum would be whitened into rows of echoes, which look periodic. A flat spectrum
    makes each knock short and lifts it above the tones, and it is then cut to the size of what comes in every turn.
    """
    size = np.abs(lines)
    blocks = max(len(size) // _SMOOTHING, 1)
    usual = np.sort(size[: blocks * _SMOOTHING : 4].reshape(blocks, -1), axis=1)
    floor = np.interp(np.arange(len(size)) / _SMOOTHING - 0.5, np.arange(blocks), usual[:, usual.shape[1] // 2])
    flat = fft.irfft(lines / np.maximum(floor.astype(np.float32), size / _TONE + np.float32(1e-30)))
    count = max(min(int(turns), len(flat) // 8), 1)
    peaks = np.abs(flat[: len(flat) // count * count]).reshape(count, -1).max(axis=1)
    limit = np.median(peaks)
    if peaks.max() < SINGLE_KNOCK * limit:
        return lines
    return np.asarray(fft.rfft(np.clip(flat, -limit, limit)))


def _amplitudes(signals: Floats, segments: int, columns: int) -> Floats:
    """The amplitude spectrum of each row, as the mean power of its segments."""
    size = signals.shape[1] // segments
    parts = signals[:, : size * segments].reshape(len(signals), segments, size)
    window = _hann(size)
    parts = (parts - (parts @ window)[..., None] / window.sum()) * window
    lines = np.abs(fft.rfft(parts, PADDING * size)[..., :columns])
    found = np.zeros((len(signals), columns), np.float32)
    found[:, : lines.shape[2]] = lines[:, 0] if segments == 1 else np.sqrt(np.mean(lines**2, axis=1))
    return found * np.float32(2 / window.sum())


def _prominence(amplitude: Floats) -> Floats:
    power, width = amplitude**2, FLOOR_STEPS * PADDING
    blocks = max(power.shape[1] // width, 1)
    cells = np.sort(power[:, : blocks * width : PADDING].reshape(len(power), blocks, -1), axis=2)
    medians = np.pad(cells[:, :, cells.shape[2] // 2] / np.float32(math.log(2)), ((0, 0), (1, 1)), "edge")
    # The median of one block scatters. One that is low by chance would make lines out of noise.
    medians = np.maximum(medians[:, 1:-1], (medians[:, :-2] + medians[:, 1:-1] + medians[:, 2:]) / 3)
    floor = medians[:, np.minimum(np.arange(power.shape[1]) // width, blocks - 1)]
    ratio: Floats = power / np.maximum(floor, np.float32(1e-30) + np.float32(1e-20) * power.max())
    ratio[:, : 2 * PADDING] = 0  # the window spreads the mean over these
    return ratio


def _squared_envelopes(bands: Complexes, columns: int, segments: int) -> Floats:
    """The bins of each band are shifted down to 0 Hz, so a narrow band needs few samples."""
    wanted = columns // PADDING + 1
    size = segments * fft.next_fast_len(max(bands.shape[1] // segments + wanted, 2 * wanted), real=True)
    analytic = fft.ifft(bands, size, norm="forward")
    squared: Floats = analytic.real**2 + analytic.imag**2
    return squared


def _columns(highest: float, step: float) -> int:
    return max(int(highest / step) + 1, FLOOR_STEPS * PADDING)


def whitened(lines: Complexes) -> Complexes:
    return np.asarray(lines / np.maximum(np.abs(lines), np.float32(1e-30)))


def band_widths(count: int, narrowest: float) -> list[int]:
    """In bins: the whole band, its half, its quarter and so on."""
    widths = ((count - 1) >> halving for halving in range(1, HALVINGS + 1))
    return [count - 1, *(width for width in widths if width >= max(narrowest, 2))]


def band_envelopes(lines: Complexes, widths: list[int], duration: float, highest: float, segments: int) -> BandSpectra:
    """For the bands of each width, each overlapping its neighbours by half.

    The amplitude is the depth of modulation: a line's amplitude over the mean of the squared envelope.
    """
    step = segments / duration / PADDING
    columns, bands, rows = _columns(highest, step), [], []
    for width in widths:
        hop = max(width // 2, 1)
        split = np.lib.stride_tricks.sliding_window_view(lines[1:], width)[::hop]
        squared = _squared_envelopes(split, columns, segments)
        # A few large knocks would raise the whole floor and hide the many small ones of a defect.
        usual = np.median(squared[:, :: max(squared.shape[1] // 256, 1)], axis=1, keepdims=True)
        squared = np.minimum(squared, KNOCK * usual)
        squared /= np.maximum(squared.mean(axis=1, keepdims=True), np.float32(1e-30))
        rows.append(_amplitudes(squared, segments, columns))
        bands += [(i * hop / duration, (i * hop + width) / duration) for i in range(len(split))]
    depth = np.concatenate(rows)
    return BandSpectra(bands, step, depth, _prominence(depth))


def plain_envelope(lines: Complexes, duration: float, lowest: float, highest: float, segments: int) -> BandSpectra:
    """The spectrum of the envelope of all above `lowest`, in the unit of `lines`, which are rms values."""
    step = segments / duration / PADDING
    columns = _columns(highest, step)
    squared = _squared_envelopes(lines[None, int(lowest * duration) :], columns, segments)
    amplitude = _amplitudes(np.sqrt(2 * squared), segments, columns)
    return BandSpectra([(lowest, len(lines) / duration)], step, amplitude, _prominence(amplitude))


def direct_spectrum(samples: Floats, rate: float, segments: int) -> BandSpectra:
    size = len(samples) // segments
    amplitude = _amplitudes(samples.astype(np.float32)[None], segments, max(size + 1, FLOOR_STEPS * PADDING))
    return BandSpectra([(0.0, rate / 2)], rate / size / PADDING, amplitude, _prominence(amplitude))
