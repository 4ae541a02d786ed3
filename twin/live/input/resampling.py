"""From samples at their own times to a value at each step of a model."""

import numpy as np

from twin.live.output import Array

REACH = 4.5  # of the smoothing kernel, in widths


def held(times: Array, values: Array, instants: Array, before: float) -> Array:
    """The last value at each instant. NaN is no value."""
    known = values == values
    if not known.all():
        times, values = times[known], values[known]
    return np.concatenate(([before], values))[np.searchsorted(times, instants, "right")]


def smoothing_width(interval: float, step: float) -> float:
    """Wide enough to hide the corners between samples, and no wider."""
    return max(2.5 * step, 1.2 * interval)


def smooth(times: Array, values: Array, start: float, steps: int, step: float, width: float) -> Array:
    """A position at the end of each step, fit to be differenced twice.

    The kernel is symmetric, so it adds no lag, and of fourth order, so it keeps a steady acceleration. Beyond the
    samples the position goes on at its last speed.
    """
    reach = int(REACH * width / step)
    x = np.arange(-reach, reach + 1) * (step / width)
    weights = np.exp(-x * x / 2) * (3 - x * x)
    grid, times = np.arange(1 - reach, steps + reach + 1) * step, times - start
    line = np.interp(grid, times, values)
    if len(times) > 1:
        if grid[0] < times[0]:
            line += np.minimum(grid - times[0], 0.0) * ((values[1] - values[0]) / (times[1] - times[0]))
        if grid[-1] > times[-1]:
            beyond = np.clip(grid - times[-1], 0.0, 2 * REACH * width)
            line += beyond * ((values[-1] - values[-2]) / (times[-1] - times[-2]))
    return np.convolve(line, weights / weights.sum(), "valid")


def joined(path: Array, ends: Array | list[float]) -> Array:
    """A path whose first two steps repeat the last window's `ends`, bent so that it continues them without a kink."""
    earlier, miss = ends[0] - path[0], ends[1] - path[1]
    steps = len(path) - 2
    u = np.arange(1, steps + 1) / steps
    return path[2:] + miss * (1 - u * u * (3 - 2 * u)) + (miss - earlier) * steps * u * (1 - u) ** 2


def without_jumps(gaps: Array, values: Array, fastest: float) -> Array:
    """A counter that is reset, wraps round or glitches has not moved the machine."""
    speeds = np.diff(values) / gaps
    if np.abs(speeds).max() <= fastest:
        return values
    wild = np.abs(speeds) > max(fastest, 10 * float(np.median(np.abs(speeds))))
    if wild.any() and not wild.all():
        places = np.arange(len(speeds))
        speeds[wild] = np.interp(places[wild], places[~wild], speeds[~wild])
    return values[0] + np.concatenate(([0.0], np.cumsum(speeds * gaps)))


def roughness(times: Array, values: Array) -> float:
    """How much the speed between samples zigzags."""
    return float(np.abs(np.diff(np.diff(values) / np.diff(times), 2)).sum())


def even_times(times: Array) -> Array:
    """The instants at which a steady clock took these samples, if only their stamps jitter."""
    if len(times) < 8:
        return times
    gaps = np.diff(times)
    counts = np.concatenate(([0.0], np.cumsum(np.maximum(np.round(gaps / np.median(gaps) - 0.25), 1.0))))
    slope, offset = np.polyfit(counts, times - times[0], 1)
    return times[0] + offset + slope * counts
