"""Tells raw acceleration from its rms, in a column that is mapped to a bearing's level.

Acceleration swings about zero, or about gravity, all through a log. A level has a mean of its own, which moves as the
machine starts or wears. What is not clearly raw stays a level.
"""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from twin.live.output import Array

Content = Literal["level", "raw", "doubtful"]

_FEWEST_VALUES = 100
# Hz. From the first, negative values cast doubt. From the second, a swing about zero is raw, and from the third one
# about gravity. Each is a little under a round rate, for the rounding of the times.
_SIGNED_RATE, _RAW_RATE, _LIFTED_RATE = 49.0, 990.0, 3960.0
_STRETCH = 0.25  # seconds, over which vibration averages out
_STEADY = 0.2  # the most of a waveform's variance that lies in the means of those stretches
_NEGATIVE, _CENTRED = 0.1, 0.35  # shares of values below zero: more than a level should have, and about half
_GRAVITY, _TILT = 9.81, 0.1  # m/s^2, and the share by which a sensor's tilt and its offset may change that


def may_be_raw(times: Array, values: Array) -> bool:
    """Whether a column's first values are a reason to look at all of it."""
    rate = 1 / np.median(np.diff(times)) if len(times) > 1 else 0.0
    return bool(rate >= _LIFTED_RATE or (rate >= _SIGNED_RATE and values.min() < 0))


def content_of(pieces: Iterable[tuple[Array, Array]]) -> Content:
    """What a column holds, by all its times and values."""
    sums, rate = np.zeros(6), 0.0
    for times, values in pieces:
        if len(times) > 1:
            rate = max(rate, 1 / float(np.median(np.diff(times))))
            stretch = np.unique((times - times[0]) // _STRETCH, return_inverse=True)[1]
            of_means = np.sum(np.bincount(stretch, values) ** 2 / np.bincount(stretch))
            signs, changes = np.sum(values < 0), np.count_nonzero(np.diff(values))
            sums += np.array([len(values), values.sum(), values @ values, of_means, signs, changes])
    if sums[0] < _FEWEST_VALUES:
        return "level"
    mean, square, square_of_means, negative, changing = sums[1:] / sums[0]
    if square_of_means - mean**2 >= _STEADY * (square - mean**2):
        return "level"
    fast = rate >= _LIFTED_RATE and changing > 0.5
    if (rate >= _RAW_RATE and negative > _CENTRED) or (fast and abs(mean - _GRAVITY) < _TILT * _GRAVITY):
        return "raw"
    return "doubtful" if fast or negative > _NEGATIVE else "level"
