"""Cuts a stream of samples into windows of its own time, and finds its gaps. How it arrived makes no difference."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from twin.live.input.control import SLOW_DATA
from twin.live.output import Array
from twin.live.plan import WINDOW

_LEAST_STALE, _INTERVALS = 5.0, 5.0  # seconds, and usual intervals, of silence after which polled data are stale
_FIRST_STALE = 7200.0  # seconds, while the interval is not known
_BRIDGE = 30.0  # seconds of silence through which a model is run; one long window stands for the rest


class Window(NamedTuple):
    start: float
    end: float
    samples: Array  # times in the first row; the other fields say which columns count
    first: int  # the window's own samples, up to `stop`
    stop: int
    early: int  # those within reach of it, up to `late`
    late: int

    @property
    def own(self) -> Array:
        return self.samples[:, self.first : self.stop]

    @property
    def whole(self) -> bool:
        """False if the samples end within it."""
        return self.samples.item(0, self.late - 1) >= self.end

    @property
    def around(self) -> Array:
        return self.samples[:, self.early : self.late]


class Gap(NamedTuple):
    last: float
    limit: float
    resumed: float
    over: bool  # a gap is reported twice: before the last samples ahead of it are handed out, and after


class Consumer(Protocol):
    """What the windows' consumer says of its needs. The answers change only when it has been given a window."""

    @property
    def reach(self) -> float:
        """How far before and after a window its samples are needed."""

    @property
    def settling(self) -> float:
        """The seconds in which the model settles on a new value."""

    @property
    def patience(self) -> float:
        """The silence that is normal, because values are only sent when they change; else 0."""


class Windower:
    """With no model to run (`gridded` false), a window ends with a sample, so a slow sensor is judged at once."""

    def __init__(self, rows: int, gridded: bool, stale: float | None, consumer: Consumer) -> None:
        self._gridded, self._stale, self._consumer = gridded, stale, consumer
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
            return _FIRST_STALE
        return max(_LEAST_STALE, _INTERVALS * self._interval, self._consumer.patience)

    def add(self, samples: Array) -> bool:
        """Returns whether a window may be ready."""
        self._arrived.append(samples)
        if math.isnan(self._origin):
            self._origin = float(samples[0, 0])
        self.last = float(samples[0, -1])
        return self.last >= self._due()

    def _due(self) -> float:
        if self._gridded:
            return self._origin + ((self._count + 1) * WINDOW + self._consumer.reach)
        return self._origin + self._count * WINDOW

    def _gather(self) -> None:
        if self._arrived:
            self._samples, self._arrived = np.concatenate([self._samples, *self._arrived], axis=1), []

    def standing(self, start: float, end: float) -> Array | None:
        """If values are sent on change and none has come since before this span: the samples that no window has had."""
        if not (self._consumer.patience and self.last <= start and end - self.last <= self.limit):
            return None
        return self._pending()

    def sparse(self, seconds: float) -> Array | None:
        """Unless samples are known to come more often than that: those that no window has had."""
        return None if self._interval <= seconds else self._pending()

    def _pending(self) -> Array:
        return np.concatenate([self._samples[:, self._next :], *self._arrived], axis=1)

    def windows(self, finish: bool = False) -> Iterator[Window | Gap]:
        self._gather()
        times = self._samples[0]
        while (beyond := int(times.searchsorted(self._due()))) < len(times):
            gap = times.item(beyond) - times.item(beyond - 1) if beyond else 0.0
            if gap > 1.0 and gap > (limit := self.limit) and times[beyond] > self._origin:
                last = times.item(beyond - 1)
                yield Gap(last, limit, times.item(beyond), False)
                yield from self._rest(beyond)
                self._origin, self._count = times.item(beyond), 0
                self._interval = min(gap, 1.5 * self._interval) if self._interval == self._interval else gap / 10
                self._samples, self._next = self._samples[:, beyond:].copy(), 0
                times = self._samples[0]
                yield Gap(last, limit, self._origin, True)
            else:
                yield self._window(beyond + 1)
        if finish:
            yield from self._rest(len(times))
        start = self._origin + self._count * WINDOW - self._consumer.reach
        kept = max(0, min(int(times.searchsorted(start)), self._next) - 1)
        self._samples, self._next = self._samples[:, kept:].copy(), self._next - kept

    def _rest(self, late: int) -> Iterator[Window]:
        while self._next < late:
            yield self._window(late)

    def _window(self, late: int) -> Window:
        times, first = self._samples[0], self._next
        if self._gridded:
            start = self._origin + self._count * WINDOW
            self._count += self._length(start, first)
            end = self._origin + self._count * WINDOW
            self._next = min(int(times.searchsorted(end)), late)
            early = max(0, min(int(times.searchsorted(start - self._consumer.reach)), first) - 1)
        else:
            start, end, early = times.item(max(first - 1, 0)), times.item(late - 1), first
            self._next, self._origin, self._count = late, end, 1
        if self._next > (newest := max(first, 1)):
            gap = times.item(newest) - times.item(newest - 1)
            self._interval = max(gap, 0.99 * self._interval) if self._interval == self._interval else gap
        return Window(start, end, self._samples, first, self._next, early, late)

    def _length(self, start: float, first: int) -> int:
        """In ordinary windows. Once the model has settled in a silence, one window lasts until the next sample."""
        times = self._samples[0]
        if not first or (silence := start - times.item(first - 1)) < 1.0:
            return 1
        slow = self._interval > SLOW_DATA and not self._consumer.patience
        if silence < (self._consumer.settling if slow else max(_BRIDGE, self._consumer.settling)):
            return 1
        return max(1, int((times.item(first) - start - self._consumer.reach) / WINDOW) - 1)

    def save(self) -> tuple[list[Any], bytes]:
        self._gather()
        own = [self._next, self._origin, self._count, self._interval, self.last]
        return own, self._samples.astype("<f8").tobytes()

    def restore(self, own: list[Any], samples: Array) -> None:
        self._next, self._origin, self._count, self._interval, self.last = own
        self._samples, self._arrived = samples, []
