"""A burst of acceleration, and what it becomes on its way through the twin.

job = twin.prepare(burst)    cheap: the speeds at the burst's time; it changes nothing
result = analyse(job)        costly and pure, so that it may run on another thread
output = twin.take(result)   cheap: the trends, the alerts and a `BurstReport`
"""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

LINES = ("outer", "inner", "element", "cage")  # the defects of a rolling bearing, each of which has its own line
FIRST, BEFORE, AFTER, LATEST = "first", "before", "after", "latest"  # the waveforms of a channel that are worth keeping

# What the twin knew of the speeds during a burst, fit for JSON. By bearing it holds the speed in rad/s, at even steps
# from the first sample to the last, or else the sentence that says why there is none.
Speeds = dict[str, list[float] | str]


@dataclass(frozen=True, eq=False)
class Burst:
    channel: str
    start: float  # the time of the first sample
    rate: float  # Hz
    samples: NDArray[Any]  # m/s^2

    @property
    def end(self) -> float:
        return self.start + (len(self.samples) / self.rate if 0 < self.rate < math.inf else 0.0)


class Suspect(NamedTuple):
    """A bearing that a sensor may hear."""

    part: str
    data: Any  # its `BearingData`
    ratio: float  # its speed over that of the sensor's own bearing


class KnownOrder(NamedTuple):
    """A line that the sound machine makes too, in events for each turn of the sensor's own bearing."""

    part: str
    what: str
    order: float


@dataclass(frozen=True, eq=False)
class BurstJob:
    """All that the analysis needs. The first of `suspects` is the sensor's own bearing."""

    burst: Burst
    speeds: Speeds
    suspects: tuple[Suspect, ...]
    known: tuple[KnownOrder, ...]


class LineReading(NamedTuple):
    """One defect line of one bearing, as one burst shows it."""

    part: str
    line: str
    frequency: float  # Hz
    value: float  # m/s^2: its strength in the envelope
    absent: bool  # it does not stand out of the noise
    clear: bool = False  # it is found, and far beyond chance
    estimated: bool = False  # its frequency follows only from the bearing's size
    alike: tuple[tuple[str, str], ...] = ()  # if it is found: each bearing and line that would explain it, itself too

    @property
    def found(self) -> bool:
        return bool(self.alike)


@dataclass(frozen=True)
class BurstReport:
    """One burst, for the page."""

    channel: str
    part: str  # the sensor's own bearing
    time: float  # of the first sample
    rate: float
    seconds: float
    speed: float | None = None  # rad/s
    unjudged: str = ""  # why it could not be judged
    summary: str = ""
    levels: dict[str, float] = field(default_factory=dict)  # rms, velocity_rms, crest_factor and kurtosis
    band: list[float] = field(default_factory=list)  # Hz, from which the envelope was taken
    frequencies: list[float] = field(default_factory=list)  # of the envelope spectrum, thinned by its peaks
    amplitudes: list[float] = field(default_factory=list)
    marks: list[dict[str, Any]] = field(default_factory=list)  # frequency, label, kind, part and found
    alert: int | None = None  # the open alert on what this sensor hears
    keep: str = ""  # FIRST, BEFORE, AFTER or LATEST: the channel's stored waveform that this one replaces

    @property
    def end(self) -> float:
        return self.time + self.seconds

    def document(self) -> dict[str, Any]:
        return asdict(self)


class BurstResult(NamedTuple):
    report: BurstReport
    readings: tuple[LineReading, ...] = ()  # none if it is not judged
    why: str = ""  # it is not judged, in words that hold for all such bursts


def thinned(frequencies: NDArray[Any], amplitudes: NDArray[Any], most: int) -> tuple[list[float], list[float]]:
    """The highest point of each run of points, so that no line is lost."""
    width = -(-len(amplitudes) // most) or 1
    runs = np.pad(amplitudes, (0, -len(amplitudes) % width), constant_values=-np.inf).reshape(-1, width)
    peaks = runs.argmax(axis=1) + width * np.arange(len(runs))
    return np.round(frequencies[peaks], 4).tolist(), [float(f"{each:.4g}") for each in amplitudes[peaks].tolist()]
