"""Tells the steady load of a run from its transients.

The run is cut into short spans, and each gauge is averaged over each span. A span is settled if the drive's speed
has stayed level for the five spans before it and stays so for the one after. The steady load is the highest mean of a
settled span, so it follows a press as its force builds up and leaves out starts, stops and impacts.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dynamics.ratings.accumulator import Accumulator
from dynamics.ratings.context import Gauge, Reading

SPAN = 0.1  # seconds; long against a knock, and short against a working stroke
LEAST_SPANS = 30  # a short run gets shorter spans
BEFORE, AFTER = 5, 1  # spans for which the speed must be level around a settled one
LEVEL = 0.05  # of the top speed: how far a level speed may vary
STANDING = 1e-3  # of the top speed: below it the drive stands


def span_for(duration: float) -> float:
    return min(SPAN, duration / LEAST_SPANS)


class Readings:
    """The readings of every gauge. `drive` is the gauge on the drive's speed, and means are over `running` seconds."""

    def __init__(self, accumulator: Accumulator, drive: Gauge, running: float) -> None:
        totals, peaks = accumulator.sums
        means = totals / running if running else peaks
        steady, held = totals / accumulator.elapsed if accumulator.elapsed else peaks, np.zeros_like(means)
        spans = np.diff(np.vstack([np.zeros(len(totals) + 1), *accumulator.marks]), axis=0)
        if len(spans):
            levels = spans[:, :-1] / spans[:, -1:]
            speed = levels[:, accumulator.columns[drive.place]]
            around = sliding_window_view(np.pad(speed, (BEFORE, AFTER), mode="edge"), BEFORE + AFTER + 1)
            settled = np.ptp(around, axis=1) <= LEVEL * speed.max()
            settled[:BEFORE] = False
            moving = speed > STANDING * speed.max()
            # A drive whose speed never settles, such as a hand crank, gets its usual load.
            usual = np.median(levels[moving] if moving.any() else levels, axis=0)
            steady = np.maximum(levels[settled].max(axis=0, initial=0.0), usual)
            held = levels[settled & (around.max(axis=1) <= STANDING * speed.max())].max(axis=0, initial=0.0)
        self._columns = accumulator.columns
        self._table = np.array([peaks, means, np.minimum(steady, peaks), held])

    def __call__(self, gauge: Gauge) -> Reading:
        return Reading(*(self._table[:, self._columns[gauge.place]] * gauge.factor).tolist())
