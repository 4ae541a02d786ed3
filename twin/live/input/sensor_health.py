"""What one sensor's own record says of it: its noise, its zero, whether it is frozen, and how fast its body goes."""

import math
from dataclasses import dataclass, field

from twin.live.estimation.ensemble import GRID
from twin.live.input import window_statistics as k
from twin.live.plan import EFFORT, POSITION, SPEED, Sensor

_LIVELY, _RIPPLING = 0.3, 0.04  # the share of samples at which noise turns a signal round is about 0.6
OFF_ZERO = 0.04  # of its scale: more at rest is a fault of the sensor
_LONGEST_SPAN = 0.5  # seconds; so that one sample of a slow sensor never fills a dwell time
_LEAST_SAMPLES = 20


@dataclass
class Health:
    samples: int = 0
    silent: float = 0.0  # seconds since its last sample
    silent_running: float = 0.0
    longest_silence: float = 0.0
    span: float = 0.0  # the seconds that its last window stands for
    noise: float = 0.0
    quantum: float = math.inf
    least: float = math.inf  # the smallest change that counts as life
    turning: float = 0.0  # in steady running, as is `stride`, the mean change between samples
    stride: float = 0.0
    steady_samples: int = 0
    lively: float = 0.0  # the seconds from which those two come
    restless: bool = False  # whether it shows noise at rest
    still: float = 0.0  # seconds of steady running, and then samples, for which it has not changed at all
    still_samples: int = 0
    expected: list[float] = field(default_factory=list)  # the least and the most predicted meanwhile
    zero: float = 0.0  # what an effort reads at rest, which is taken off its readings
    zero_time: float = 0.0
    speed_ratio: float = math.nan  # measured speed over predicted
    anchor: list[float] = field(default_factory=list)  # measured and predicted position, and the seconds since
    bias: list[float] = field(default_factory=lambda: [0.0, 0.0])  # usual residual going forward and back
    bias_time: list[float] = field(default_factory=lambda: [0.0, 0.0])
    misfit: float = 0.0  # mean squares of the residual and of the reading
    size: float = 0.0

    def update(self, sensor: Sensor, row: list[float], window: float, steady: bool, resting: bool) -> None:
        count = row[k.COUNT]
        if not (count or self.samples):
            return
        self.silent += window
        if not count:
            self.silent_running += window * steady
            return
        self.span, self.silent, self.longest_silence = (
            min(self.silent, _LONGEST_SPAN),
            0.0,
            max(self.longest_silence, self.silent_running),
        )
        self.silent_running, self.samples = 0.0, self.samples + int(count)
        self.quantum = min(self.quantum, row[k.QUANTUM])
        self.least = max(self.quantum, 1e-4 * sensor.scale)
        if row[k.MOVED]:
            self.still, self.still_samples, self.expected = 0.0, 0, []
        elif steady or resting:
            self.still += self.span * steady
            self.still_samples += int(count) * steady
            predicted = row[k.LANES + GRID + 1]  # a lane that no estimate moves
            self.expected = [min([*self.expected, predicted]), max([*self.expected, predicted])]
        if row[k.MOVED] and not (steady or self.restless):
            self.steady_samples, self.lively = 0, 0.0  # a clean signal may come out of a start quite flat
        if steady and not (self.still and self.noisy):
            self.steady_samples, self.lively = self.steady_samples + int(count), self.lively + self.span
            share = max(0.15, count / min(self.steady_samples, max(50, count)))
            self.turning += share * (row[k.TURNS] / count - self.turning)
            self.stride += share * (row[k.MOVED] / count - self.stride)
        if (steady or resting) and count > 1 and row[k.MOVED]:
            self.noise += (0.1 if self.noise else 1.0) * (row[k.ROUGHNESS] - self.noise)
        if resting:
            self.restless = self.restless or row[k.TURNS] >= max(2.0, _LIVELY * count)
            if sensor.role == EFFORT and abs(row[k.MEAN]) < OFF_ZERO * sensor.scale + 2 * sensor.std + self.noise:
                self.zero_time = min(self.zero_time + self.span, 10.0)
                self.zero += self.span / (self.zero_time + 1.0) * (row[k.MEAN] - self.zero)
        self._update_speed_ratio(sensor, row, steady)

    @property
    def noisy(self) -> bool:
        """Whether noise or ripple makes a steady reading change at nearly every sample."""
        watched = self.steady_samples >= _LEAST_SAMPLES and self.lively >= 1.5
        return watched and self.turning > _RIPPLING and self.stride > 1.2 * self.least

    def suspect(self, sensor: Sensor) -> bool:
        """Whether the last window's reading looks frozen. A speed of 0 or a constant position may be true."""
        if sensor.role == POSITION:
            return self.restless and self.still_samples >= 8
        return self.still_samples >= 4 and self.noisy

    def frozen(self, sensor: Sensor) -> bool:
        if self.suspect(sensor) and self.still >= 3.0 and self.still_samples >= 30:
            return True
        swing = self.expected[1] - self.expected[0] if self.expected else 0.0
        coarse = 8 * self.quantum if self.quantum < math.inf else 0.0
        return self.still >= 2.0 and swing > max(0.1 * sensor.scale, min(coarse, 0.5 * sensor.scale))

    def _update_speed_ratio(self, sensor: Sensor, row: list[float], steady: bool) -> None:
        measured, predicted = row[k.MEAN], row[k.LANES]
        if not (steady and sensor.ratio):
            self.speed_ratio, self.anchor = math.nan, []
        elif sensor.role == SPEED:
            self.speed_ratio = (
                measured / predicted if abs(predicted) > 0.05 * sensor.scale + 2 * self.noise else math.nan
            )
        elif not self.anchor:
            self.anchor = [measured, predicted, 0.0]
        else:
            self.anchor[2] += self.span
            travel = predicted - self.anchor[1]
            resolution = 25 * self.noise / math.sqrt(row[k.COUNT]) + (
                4 * self.quantum if self.quantum < math.inf else 0.0
            )
            if self.anchor[2] >= 0.5 and abs(travel) > min(resolution, 0.25 * sensor.scale) + 1e-12:
                self.speed_ratio, self.anchor = (measured - self.anchor[0]) / travel, [measured, predicted, 0.0]
