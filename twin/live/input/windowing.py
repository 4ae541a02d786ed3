"""Cuts a stream of samples into windows of its own time, and finds its gaps. How it arrived makes no difference."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from twin.live.output import Array
from twin.live.plan import WINDOW

_LEAST_STALE, _INTERVALS = 5.0, 5.0
_LONGEST_BRIDGE = 120.0  # seconds of silence through which a model is still run


class Window(NamedTuple):
    start: float
    end: float
    around: Array  # times in the first row; the window's own samples, and those within reach of it
    own: slice


class Gap(NamedTuple):
    last: float
    limit: float
    resumed: float
    over: bool  # a gap is reported twice: before the last samples ahead of it are handed out, and after


class Windower:
    """With no model to run (`gridded` false), a window ends with a sample, so a slow sensor is judged at once."""

    def __init__(self, rows: int, gridded: bool, stale: float | None, reach: Callable[[], float]) -> None:
        self._gridded, self._stale, self._reach = gridded, stale, reach
        self._samples = np.empty((rows, 0))
        self._arrived: list[Array] = []
        self._next = 0  # the first sample that no window has had
        self._origin, self._count = math.nan, 0
        self._interval = math.nan
        self.last = math.nan

    @property
    def limit(self) -> float:
        """The silence that makes the data stale."""
        if self._stale:
            return self._stale
        if math.isnan(self._interval):
            return 60.0 if self._gridded else 7200.0
        return max(_LEAST_STALE, _INTERVALS * self._interval)

    def add(self, samples: Array) -> bool:
        """Returns whether a window may be ready."""
        self._arrived.append(samples)
        if math.isnan(self._origin):
            self._origin = float(samples[0, 0])
        self.last = float(samples[0, -1])
        return self.last >= self._due()

    def _due(self) -> float:
        return self._origin + ((self._count + 1) * WINDOW + self._reach() if self._gridded else self._count * WINDOW)

    def _gather(self) -> None:
        if self._arrived:
            self._samples, self._arrived = np.concatenate([self._samples, *self._arrived], axis=1), []

    def windows(self, finish: bool = False) -> Iterator[Window | Gap]:
        self._gather()
        times = self._samples[0]
        while (beyond := int(times.searchsorted(self._due()))) < len(times):
            gap, limit = float(times[beyond] - times[beyond - 1]) if beyond else 0.0, self.limit
            bridged = gap <= limit and (gap <= _LONGEST_BRIDGE or not self._gridded)
            if not bridged and times[beyond] > self._origin:
                last = float(times[beyond - 1])
                yield Gap(last, limit, float(times[beyond]), False)
                yield from self._rest(beyond)
                self._origin, self._count = float(times[beyond]), 0
                self._interval = min(gap, 1.5 * self._interval) if self._interval == self._interval else gap / 10
                self._samples, self._next = self._samples[:, beyond:], 0
                times = self._samples[0]
                yield Gap(last, limit, self._origin, True)
            else:
                yield self._window(beyond + 1)
        if finish:
            yield from self._rest(len(times))
        start = self._origin + self._count * WINDOW - self._reach()
        kept = max(0, min(int(times.searchsorted(start)), self._next) - 1)
        self._samples, self._next = self._samples[:, kept:].copy(), self._next - kept

    def _rest(self, stop: int) -> Iterator[Window]:
        while self._next < stop:
            yield self._window(stop)

    def _window(self, stop: int) -> Window:
        times, first = self._samples[0], self._next
        if self._gridded:
            start, end = self._origin + self._count * WINDOW, self._origin + (self._count + 1) * WINDOW
            self._next, self._count = min(int(times.searchsorted(end)), stop), self._count + 1
            early = max(0, min(int(times.searchsorted(start - self._reach())), first) - 1)
        else:
            start, end, early = float(times[max(first - 1, 0)]), float(times[stop - 1]), first
            self._next, self._origin, self._count = stop, end, 1
        if first and self._next > first:
            gap = float(times[first] - times[first - 1])
            self._interval = max(gap, 0.99 * self._interval) if self._interval == self._interval else gap
        return Window(start, end, self._samples[:, early:stop], slice(first - early, self._next - early))

    def save(self) -> tuple[list[Any], bytes]:
        self._gather()
        own = [self._next, self._origin, self._count, self._interval, self.last]
        return own, self._samples.astype("<f8").tobytes()

    def restore(self, own: list[Any], samples: bytes) -> None:
        self._next, self._origin, self._count, self._interval, self.last = own
        self._samples, self._arrived = np.frombuffer(samples, "<f8").reshape(len(self._samples), -1).copy(), []
