"""What makes a record unfit to show that a bearing is sound."""

from typing import NamedTuple

import numpy as np

from dynamics.vibration.spectra import Floats

FEWEST_SAMPLES = 256
FEWEST_TURNS = 10.0  # then lines that are a tenth of the shaft's speed apart can just be told apart
LOWEST_RATE = 4000.0  # Hz: a bearing's knocks ring its housing from about 2 kHz upwards
SAMPLES_PER_KNOCK = 8.0  # the band must hold three harmonics of the fastest defect, below the filter's edge
CLIPPED_SHARE = 5e-4  # of the samples, at the very same extreme value
FEWEST_CLIPPED = 5


class RecordFlaw(NamedTuple):
    kind: str  # "clipped", "too short", "too slowly sampled", "no signal" or "standing"
    text: str  # a sentence with the cause and a remedy


def clipping(samples: Floats) -> list[RecordFlaw]:
    """Values thin out towards a signal's extremes, but pile up at the end of a sensor's range."""
    low, high = float(samples.min()), float(samples.max())
    if low == high:
        return [RecordFlaw("no signal", "the record has no signal: all its values are equal; check the sensor")]
    count = 0
    for distance in (high - samples, samples - low):
        near = distance[distance < 0.25 * (high - low)]
        at_end, inside = np.count_nonzero(near == 0), near[near > 0]
        # A coarse converter or a pure tone repeats its extreme too, but the next few values as often.
        before = np.count_nonzero(inside <= max(1.5 * inside.min(), 2e-3 * (high - low))) if len(inside) else 0
        if at_end >= max(FEWEST_CLIPPED, CLIPPED_SHARE * len(samples), 2 * before):
            count += int(at_end)
    if not count:
        return []
    text = f"the record is clipped: {100 * count / len(samples):.2g} % of its samples lie at the end of the range"
    return [RecordFlaw("clipped", f"{text}, so its levels read too low; record it again with a wider range")]


def shortness(count: int, rate: float, shaft: float) -> list[RecordFlaw]:
    """`shaft` is the frequency of the slowest shaft that matters."""
    if not shaft:
        return [RecordFlaw("standing", "the shaft stands, so its bearings do not knock; record while it turns")]
    turns, needed = count / rate * shaft, max(FEWEST_TURNS / shaft, FEWEST_SAMPLES / rate)
    if count / rate >= needed:
        return []
    text = f"the record is too short: its {count} samples hold {turns:.2g} turns of the shaft"
    return [RecordFlaw("too short", f"{text}; record at least {needed:.3g} s, and better {5 * needed:.3g} s")]


def slowness(rate: float, fastest: float) -> list[RecordFlaw]:
    """`fastest` is the highest defect frequency."""
    needed = max(LOWEST_RATE, SAMPLES_PER_KNOCK * fastest)
    if rate >= needed:
        return []
    text = f"the record is too slowly sampled: {rate:.5g} Hz cannot show the ringing of a bearing's knocks"
    remedy = f"sample at {needed:.0f} Hz at least, and better at {3 * needed:.0f} Hz"
    return [RecordFlaw("too slowly sampled", f"{text}; {remedy}")]
