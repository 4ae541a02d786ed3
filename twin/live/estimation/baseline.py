"""The learned healthy level of a sensor that has no model, and the wear alert on a lasting rise.

Samples are reduced to one *reading* a period (their median). A rise is counted in *steps* above the baseline: a step
is a factor for a level such as vibration, and a difference for a temperature. The higher the rise, the fewer readings
in a row must show it, and one reading is never enough:

    1 step for 6 readings,  1.5 steps for 3,  2 steps for 2.

A sensor that spikes when healthy has these levels lifted until its spikes would meet them by chance less than once in
100 000 readings. The baseline goes through four ages, counted in time spent running:

    learning   (`learn`)          no alert
    settling   (6 x `learn`)      follows the signal both ways, as run-in needs; only the two higher rules apply
    young      (300 x `learn`)    can only fall, so that slow wear is not learned as healthy
    fixed
"""

import math
import statistics
from collections import Counter, deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from twin.model import units

_FORMAT = 1
_RULES = ((2, 2.0), (3, 1.5), (6, 1.0))  # readings in a row, steps above the baseline
_CHANCE = 1e-5
_SPIKE_MARGIN = 0.25  # steps
_WINDOW = 13  # a reading is learned only once it has left this window, so the onset of a fault is not learned
_LEAST_READINGS = 2 * _WINDOW
_SETTLING, _YOUNG = 6, 300
_CLEAR_STEPS, _CLEAR_READINGS = 0.5, 30
_CRITICAL_STEPS = 3.0
_STOPPED_STEPS = -3.0  # so far below the baseline, the machine is standing
_BINS_A_STEP = 50


@dataclass(frozen=True)
class Change:
    """The wear alert was `raised`, `changed` (to critical) or `cleared` at a sample's time. Values are SI."""

    time: float
    what: str
    severity: str
    level: float
    baseline: float
    message: str


class Baseline:
    """Watches one sensor. The result does not depend on how the samples are cut into calls.

    `rise` is one step: a factor (1.5 by default), or for the unit K a difference (15 K). `learn` is in seconds
    (5 minutes, or 2 hours for a temperature). Readings at or below `idle` mean that the machine is standing.
    """

    def __init__(
        self,
        channel: str,
        unit: str,
        *,
        rise: float | None = None,
        learn: float | None = None,
        period: float = 10.0,
        idle: float = 0.0,
    ) -> None:
        self.channel, self.unit, self._period, self._idle = channel, unit, period, max(idle, 0.0)
        self._temperature = unit == "K"
        self._rise = rise or (15.0 if self._temperature else 1.5)
        self._learn = learn or (7200.0 if self._temperature else 300.0)
        if self._rise <= (0.0 if self._temperature else 1.0):
            raise ValueError(f"the rise of {channel} must be a factor above 1, or a temperature difference above 0")
        self.reset()

    def reset(self) -> None:
        """Forget all, as when the part has been replaced."""
        self.severity: str | None = None  # of the open alert
        self._base: float | None = None  # in steps, as are the readings
        self._age = 0.0
        self._last: float | None = None
        self._pending: list[float] = []
        self._recent: deque[float] = deque(maxlen=_WINDOW)
        self._levels: Counter[int] = Counter()
        self._spikes: Counter[int] = Counter()
        self._quiet = 0

    def rewind(self) -> None:
        """Take earlier times again."""
        self._last = None

    @property
    def used(self) -> bool:
        return bool(self._recent)

    @property
    def baseline(self) -> float:
        """The healthy level in SI; NaN while it is being learned."""
        return math.nan if self._base is None else self._from_steps(self._base)

    @property
    def limit(self) -> float:
        """The level in SI that raises the alert if it lasts; NaN while learning."""
        return math.nan if self._base is None else self._from_steps(self._base + self._needed(*_RULES[-1]))

    def feed(
        self, times: np.ndarray, values: np.ndarray, running: np.ndarray | None = None
    ) -> tuple[np.ndarray, list[Change]]:
        """The baseline before each sample, and what happened to the alert. NaN and standing samples are passed over."""
        expected = np.empty(len(times))
        usable = np.isfinite(values) & (values > self._idle)
        rows = np.flatnonzero(usable if running is None else usable & running)
        times, values = times[rows], values[rows]
        changes, first, filled = [], 0, 0
        while first < len(rows):
            due = -math.inf if self._last is None else self._last + 0.9 * self._period
            last = max(first, int(np.searchsorted(times, due)))
            self._pending += values[first : last + 1].tolist()
            if last == len(rows):
                break
            expected[filled : rows[last] + 1] = self.baseline
            filled, first = rows[last] + 1, last + 1
            if change := self._read(float(times[last])):
                changes.append(change)
        expected[filled:] = self.baseline
        return expected, changes

    def _read(self, time: float) -> Change | None:
        level = statistics.median(self._pending)
        reading = level / self._rise if self._temperature else math.log(level, self._rise)
        elapsed = 0.0 if self._last is None else min(time - self._last, 6 * self._period)
        self._pending, self._last = [], time
        if self._base is not None and reading < self._base + _STOPPED_STEPS:
            return None
        self._age += elapsed
        if len(self._recent) == _WINDOW and self.severity is None:
            self._learn_from(self._recent[0])
        self._recent.append(reading)
        return None if self._base is None else self._judge(time, self._base)

    def _learn_from(self, reading: float) -> None:
        if self._base is not None and self._age > _YOUNG * self._learn:
            return
        self._levels[round(reading * _BINS_A_STEP)] += 1
        self._spikes[round((reading - statistics.median(self._recent)) * _BINS_A_STEP)] += 1
        if self._age < self._learn or self._levels.total() + _WINDOW < _LEAST_READINGS:
            return
        # A part spends hours cooler than its working temperature, so the median would be too low for it.
        usual = _quantile(self._levels, 0.9 if self._temperature else 0.5)
        if self._base is None or self._age < _SETTLING * self._learn:
            self._base = usual
        elif not self._temperature:
            self._base = min(self._base, usual)

    def _needed(self, count: int, steps: float) -> float:
        return max(steps, _quantile(self._spikes, 1 - _CHANCE ** (1 / count)) + _SPIKE_MARGIN)

    def _judge(self, time: float, base: float) -> Change | None:
        rises = [reading - base for reading in self._recent]
        critical = min(rises[-3:]) >= _CRITICAL_STEPS
        if self.severity is None:
            rules = _RULES[:-1] if self._age < _SETTLING * self._learn else _RULES
            for count, steps in rules:
                held = min(rises[-count:])
                if held >= steps and held >= self._needed(count, steps):
                    self.severity, self._quiet = "critical" if critical else "warning", 0
                    return self._change(time, "raised", self.severity, base + held)
        elif critical and self.severity == "warning":
            self.severity = "critical"
            return self._change(time, "changed", "critical", base + min(rises[-3:]))
        else:
            self._quiet = self._quiet + 1 if statistics.median(rises) < _CLEAR_STEPS else 0
            if self._quiet >= _CLEAR_READINGS:
                severity, self.severity = self.severity, None
                return self._change(time, "cleared", severity, base + statistics.median(rises))
        return None

    def _from_steps(self, steps: float) -> float:
        return steps * self._rise if self._temperature else self._rise**steps

    def _change(self, time: float, what: str, severity: str, steps: float) -> Change:
        level, baseline = self._from_steps(steps), self.baseline
        now, usual = units.show(level, self.unit, 3), units.show(baseline, self.unit, 3)
        if what == "cleared":
            message = f"{self.channel} is back at {now}, near its healthy level of {usual}."
        elif self._temperature:
            message = (
                f"{self.channel} has stayed above {now}, {level - baseline:.0f} K over its healthy {usual}. "
                "The likely cause is more friction or less cooling. Check the lubricant, the preload and the air flow."
            )
        else:
            message = (
                f"{self.channel} has stayed above {now}, {level / baseline:.1f} times its healthy level of {usual}. "
                "The likely cause is surface damage or poor lubrication. Check the part, its lubricant and that the "
                "sensor is tight."
            )
        return Change(time, what, severity, level, baseline, message)

    def save(self) -> dict[str, Any]:
        """The state, fit for JSON."""
        return {
            "format": _FORMAT,
            "rise": self._rise,
            "severity": self.severity,
            "base": self._base,
            "age": self._age,
            "last": self._last,
            "quiet": self._quiet,
            "pending": list(self._pending),
            "recent": list(self._recent),
            "levels": sorted(self._levels.items()),
            "spikes": sorted(self._spikes.items()),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from `save`. What was learned is kept if `rise` has been changed since."""
        if state.get("format") != _FORMAT:
            raise ValueError(f"the saved baseline of {self.channel} has a format that this version cannot read")
        scale = state["rise"] / self._rise if self._temperature else math.log(state["rise"], self._rise)
        self.reset()
        self.severity, self._quiet = state["severity"], state["quiet"]
        self._age, self._last = state["age"], state["last"]
        self._base = None if state["base"] is None else state["base"] * scale
        self._pending = list(state["pending"])
        self._recent.extend(reading * scale for reading in state["recent"])
        for counts, saved in ((self._levels, state["levels"]), (self._spikes, state["spikes"])):
            for place, count in saved:
                counts[round(place * scale)] += count


def _quantile(counts: Counter[int], share: float) -> float:
    """A quantile, in steps, of a histogram."""
    left = share * counts.total()
    for place in sorted(counts):
        left -= counts[place]
        if left <= 0:
            return place / _BINS_A_STEP
    return 0.0
