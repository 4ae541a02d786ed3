"""Reduces a window's samples, and the ensemble at their instants, to a few numbers a sensor."""

import math
from typing import Any

from dynamics.engine.ensemble import MEMBERS
from dynamics.engine.jit import kernel

# Columns of a window's summary, which has a row for each sensor. The means of the eight lanes start at LANES.
(
    COUNT, MEAN, LOW, HIGH, PREDICTED_LOW, PREDICTED_HIGH, DIFFERENCE_LOW, DIFFERENCE_HIGH,
    MOVED, TURNS, QUANTUM, ROUGHNESS, LANES,
) = range(13)  # fmt: skip
SUMMARY = LANES + MEMBERS


@kernel
def summarise(
    places: Any, measured: Any, trace: Any, before: Any, offsets: Any, last: Any, predicted: Any, summary: Any
) -> None:
    """Compare samples with the lanes at the samples' own instants.

    `places` are their times in steps. `trace` holds the end of each step, and `before` the start of the first; it moves
    on, as does `last`, each sensor's last value and change. `predicted` gets the first lane.
    """
    steps = trace.shape[2]
    for s in range(trace.shape[0]):
        row, residual = summary[s], math.nan
        row[:] = 0.0
        row[LOW] = row[PREDICTED_LOW] = row[DIFFERENCE_LOW] = row[QUANTUM] = math.inf
        row[HIGH] = row[PREDICTED_HIGH] = row[DIFFERENCE_HIGH] = -math.inf
        for i in range(len(places)):
            k = max(0, min(int(places[i]), steps - 1))
            share, value = min(max(places[i] - k, 0.0), 1.0), measured[s, i]
            seen = not math.isnan(value)
            for lane in range(MEMBERS if seen else 1):
                early = trace[s, lane, k - 1] if k else before[s, lane]
                model = early + share * (trace[s, lane, k] - early) + offsets[s]
                if lane == 0:
                    predicted[s, i] = model
                if seen:
                    row[LANES + lane] += model
            if not seen:
                continue
            model, change = predicted[s, i], value - last[s, 0]
            row[COUNT] += 1.0
            row[MEAN] += value
            row[LOW], row[HIGH] = min(row[LOW], value), max(row[HIGH], value)
            row[PREDICTED_LOW], row[PREDICTED_HIGH] = min(row[PREDICTED_LOW], model), max(row[PREDICTED_HIGH], model)
            row[DIFFERENCE_LOW] = min(row[DIFFERENCE_LOW], value - model)
            row[DIFFERENCE_HIGH] = max(row[DIFFERENCE_HIGH], value - model)
            if abs(change) > 0:
                row[MOVED] += abs(change)
                row[TURNS] += change * last[s, 1] < 0
                row[QUANTUM], last[s, 1] = min(row[QUANTUM], abs(change)), change
            if not math.isnan(residual):
                row[ROUGHNESS] += abs(value - model - residual)
            last[s, 0], residual = value, value - model
        for lane in range(MEMBERS):
            before[s, lane] = trace[s, lane, steps - 1]
        if row[COUNT]:
            row[MEAN] /= row[COUNT]
            row[ROUGHNESS] /= max(row[COUNT] - 1.0, 1.0)
            for lane in range(MEMBERS):
                row[LANES + lane] /= row[COUNT]
