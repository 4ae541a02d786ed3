"""How often `twin vibration` is wrong on emulated records, and what one analysis costs.

    python -m benchmarks.vibration [--healthy N] [--damaged N] [--first SEED]

Every record has its own rate, length, speed and bearing, and a stated speed that is up to 2 % off. The analysis is
not told of the gears. The targets are that at most 1 % of the healthy records are called damaged, and that 100 000
samples take under ten times as long as SciPy's Hilbert transform and the spectrum of its envelope.
"""

import argparse
import math
import time
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from dynamics.vibration.analysis import VibrationAnalysis, analyse
from dynamics.vibration.defects import DEFECTS, Defect, DefectOrders, defect_orders

RATES = (10_000, 12_000, 20_000, 25_600, 48_000, 64_000)
LONGEST = 130_000  # samples


class EmulatedRecord(NamedTuple):
    samples: np.ndarray
    rate: float
    speed: float  # rad/s, as stated
    orders: DefectOrders

    def analysed(self) -> VibrationAnalysis:
        return analyse(self.samples, self.rate, self.speed, {"bearing": self.orders})


def rung(force: np.ndarray, rate: float, frequency: float, quality: float) -> np.ndarray:
    """The response of one resonance, with an rms of 1."""
    response = signal.lfilter(*signal.iirpeak(frequency, quality, rate), force)
    return response / (response.std() or 1.0)


def knocks(turns: np.ndarray, order: float, rng: np.random.Generator, jitter: float = 0.0) -> np.ndarray:
    """Impulses, so many in each turn, each off its place by the share `jitter` of their spacing."""
    counts = np.arange(rng.random(), turns[-1] * order)
    at = np.searchsorted(turns, (counts + jitter * rng.standard_normal(len(counts))) / order)
    force = np.zeros(len(turns))
    force[at[at < len(turns)]] = rng.uniform(0.7, 1.3, np.count_nonzero(at < len(turns)))
    return force


def defect_knocks(turns: np.ndarray, orders: DefectOrders, defect: Defect, rng: np.random.Generator) -> np.ndarray:
    """They slip by up to 1 %, and are hardest in the loaded zone."""
    slip = rng.uniform(0.99, 1.01)
    passes = {"inner": 1.0, "element": orders.cage * slip}.get(defect, 0.0)
    load = np.maximum(0.55 + 0.6 * np.cos(math.tau * passes * turns), 0.0)
    return load * knocks(turns, orders.order(defect) * slip, rng, jitter=0.01)


def record(seed: int, defect: Defect | None = None) -> EmulatedRecord:
    """Coloured noise with resonances, imbalance and its harmonics, a tooth mesh with sidebands, and single knocks.

    Some also have a damaged tooth, a second shaft, or electrical interference. A defect's knocks have from half to
    twice the rms of the noise.
    """
    rng = np.random.default_rng(seed)
    rate, shaft = float(rng.choice(RATES)), rng.uniform(10, 50)
    count = min(int(rate * max(rng.uniform(1, 4), 20 / shaft)), LONGEST)
    elements = int(rng.integers(7, 17))
    orders = defect_orders(elements, rng.uniform(0.55, 0.7) * math.pi / elements, 1.0)
    seconds = np.arange(count) / rate
    wander = rng.uniform(0, 0.002) * np.sin(math.tau * (rng.uniform(0.1, 0.5) * seconds + rng.random()))
    turns = np.cumsum(1 + wander) * shaft / rate

    def tone(cycles: np.ndarray) -> np.ndarray:
        return np.sin((math.tau * ((cycles + rng.random()) % 1)).astype(np.float32))

    def ringing(force: np.ndarray) -> np.ndarray:
        return rung(force, rate, rng.uniform(1500, min(0.4 * rate, 9000)), rng.uniform(4, 20))

    noise = signal.lfilter([1], [1, -rng.uniform(0, 0.9)], rng.standard_normal(count))
    noise = noise / noise.std() + sum(rng.uniform(0, 1) * ringing(rng.standard_normal(count)) for _ in range(2))
    samples = noise / noise.std() * (1 + rng.uniform(0, 0.3) * tone(turns))
    samples += sum(rng.uniform(0, 4) / harmonic * tone(harmonic * turns) for harmonic in range(1, 6))
    teeth, other = int(rng.integers(13, 60)), turns * rng.uniform(0.2, 0.9)
    swell = 1 + sum(rng.uniform(0, 0.4) * tone(cycles) for cycles in (turns, 2 * turns, 3 * turns, other))
    mesh = teeth * turns + rng.uniform(0, 0.2) * tone(turns)
    for harmonic in (harmonic for harmonic in (1, 2, 3) if harmonic * teeth * shaft < 0.45 * rate):
        samples += rng.uniform(0, 6) / harmonic * swell * tone(harmonic * mesh)
    single = np.zeros(count)
    single[rng.integers(0, count, rng.integers(0, 7))] = 1.0
    single = ringing(single)
    samples += single * rng.uniform(5, 60) / (np.abs(single).max() or 1.0)
    if rng.random() < 0.25:  # a damaged tooth, on either gear
        samples += rng.uniform(0.3, 2) * ringing(knocks(turns if rng.random() < 0.5 else other, 1.0, rng))
    if rng.random() < 0.25:
        mains = rng.choice((50, 60)) * rng.uniform(0.9995, 1.0005) * seconds
        samples += rng.uniform(0, 2) * tone(2 * mains) + rng.uniform(0, 1) * ringing(knocks(mains, 2.0, rng))
    if defect:
        samples += rng.uniform(0.5, 2) * ringing(defect_knocks(turns, orders, defect, rng))
    return EmulatedRecord(samples, rate, math.tau * shaft * rng.uniform(0.98, 1.02), orders)


def cost(defect: Defect | None, repeats: int = 15) -> float:
    """The best CPU time of an analysis of 100 000 samples, over that of SciPy's envelope spectrum."""
    long = next(one for seed in range(100) if len((one := record(seed, defect)).samples) >= 100_000)
    burst = long._replace(samples=long.samples[:100_000])
    times = np.empty((repeats, 2))
    for row in times:
        for column, work in enumerate((burst.analysed, lambda: fft.rfft(np.abs(signal.hilbert(burst.samples))))):
            start = time.process_time()
            work()
            row[column] = time.process_time() - start
    ours, theirs = times.min(axis=0)
    return float(ours / theirs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--healthy", type=int, default=1000)
    parser.add_argument("--damaged", type=int, default=100, help="records with each defect")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    for defect in (None, *DEFECTS):
        seeds = range(options.first, options.first + (options.damaged if defect else options.healthy))
        found = Counter(record(seed, defect).analysed().diagnosis for seed in seeds)
        print(f"{defect or 'healthy':8} " + ", ".join(f"{count} {name}" for name, count in found.most_common()))
    print(f"An analysis takes {cost(None):.1f} times as long as SciPy's, and {cost('inner'):.1f} times with damage.")


if __name__ == "__main__":
    main()
