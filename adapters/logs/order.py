"""Put a log's rows in strictly rising time, or say why that cannot be done.

A chunk here is an array with a row for each sample: its line number, its time, then its values.
"""

import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

LINE, TIME, VALUES = 0, 1, 2  # the columns of a chunk; VALUES is the first of the values

LATE = "the time goes back"
AHEAD = "the time is far ahead of the rows around it"
REPEATED = "the row is repeated"
SAME_TIME = "an earlier row has the same time and other values"

_LEAST_WINDOW = 0.25  # seconds; the shortest reorder window, within which rows are sorted rather than rejected
_WINDOW_STEPS = 5  # the reorder window in median sample intervals, if that is longer
_LOOK_AHEAD = 9  # following rows that are examined to tell a real jump in time from one wrong time stamp
_MOST_HELD = 50_000  # rows in the reorder buffer; beyond this, the oldest are released early


class Rejections:
    """How many rows were left out for each reason, and the first of them."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.first: dict[str, tuple[int, str]] = {}

    def add(self, reason: str, line: float, detail: str = "", count: int = 1) -> None:
        self.counts[reason] += count
        self.first.setdefault(reason, (int(line), detail))


def oldest_first(chunks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """Reverse a log that starts with its newest row, using a temporary file. Any other log passes through."""
    first = next(chunks, None)
    if first is None:
        return
    steps = np.diff(first[:, TIME])
    if int(np.sum(steps < 0)) <= max(1, 4 * int(np.sum(steps > 0))):
        yield first
        yield from chunks
        return
    with tempfile.TemporaryFile() as spool:
        starts = [0]
        np.save(spool, first)
        for chunk in chunks:
            starts.append(spool.tell())
            np.save(spool, chunk)
        for start in reversed(starts):
            spool.seek(start)
            yield np.load(spool)[::-1]


def rising(chunks: Iterable[np.ndarray], rejections: Rejections) -> Iterator[np.ndarray]:
    """Sort rows that are slightly out of order, and merge rows with the same time. Rows left out are counted."""
    sorter = _Sorter(rejections)
    for chunk in chunks:
        if len(ready := sorter.take(chunk, last=False)):
            yield ready
    if sorter.pending is not None and len(ready := sorter.take(sorter.pending[:0], last=True)):
        yield ready


class _Sorter:
    """A reorder buffer for the rows of a log. The watermark is the time of the last row released."""

    def __init__(self, rejections: Rejections) -> None:
        self.pending: np.ndarray | None = None  # the last rows read, which are checked once their look-ahead has come
        self._buffer: np.ndarray | None = None  # accepted, but a later row may still belong before them
        self._rejections = rejections
        self._window: float | None = None
        self._newest = self._watermark = -np.inf

    def take(self, chunk: np.ndarray, last: bool) -> np.ndarray:
        rows = chunk if self.pending is None else np.concatenate([self.pending, chunk])
        count = len(rows) if last else max(0, len(rows) - _LOOK_AHEAD)
        self.pending = rows[count:]
        if not count:
            return rows[:0]
        if self._window is None:
            steps = np.diff(np.unique(rows[:, TIME]))
            self._window = max(_LEAST_WINDOW, _WINDOW_STEPS * float(np.median(steps)) if len(steps) else 0.0)
        rows = rows[:count][self._in_step(rows, count, self._window)]
        rows = self._joined(rows if self._buffer is None else np.concatenate([self._buffer, rows]))
        ready = len(rows) if last else int(np.searchsorted(rows[:, TIME], self._newest - self._window))
        ready = max(ready, len(rows) - _MOST_HELD)
        self._buffer = rows[ready:]
        if ready:
            self._watermark = rows[ready - 1, TIME]
        return rows[:ready]

    def _in_step(self, rows: np.ndarray, count: int, window: float) -> np.ndarray:
        keep = np.ones(count, bool)
        if rows[0, TIME] >= self._newest and np.all(np.diff(rows[:, TIME]) >= 0):
            self._newest = rows[count - 1, TIME]
            return keep
        times = rows[:, TIME].tolist()
        for at, time in enumerate(times[:count]):
            if time < self._newest - window or time <= self._watermark:
                keep[at] = False
                self._rejections.add(LATE, rows[at, LINE], f"by {self._newest - time:.6g} s")
            elif time > self._newest + window and self._is_outlier(time, times[at + 1 : at + 1 + _LOOK_AHEAD], window):
                keep[at] = False
                self._rejections.add(AHEAD, rows[at, LINE])
            else:
                self._newest = max(self._newest, time)
        return keep

    def _is_outlier(self, time: float, following: list[float], window: float) -> bool:
        """Whether this row's time is an outlier: most of the following rows continue from the time before it."""
        return 2 * sum(self._newest - window <= later < time - window for later in following) > len(following)

    def _joined(self, rows: np.ndarray) -> np.ndarray:
        if np.all(np.diff(rows[:, TIME]) > 0):
            return rows
        rows = rows[np.argsort(rows[:, TIME], kind="stable")]
        new = np.concatenate([[True], np.diff(rows[:, TIME]) > 0])
        joined, places = rows[new], np.cumsum(new) - 1
        for row, place in zip(rows[~new], places[~new], strict=True):
            kept, values = joined[place, VALUES:], row[VALUES:]
            given, free = ~np.isnan(values), np.isnan(kept)
            if np.any(given & ~free & (kept != values)):
                self._rejections.add(SAME_TIME, row[LINE])
            elif np.any(given & free):
                kept[free] = values[free]
            else:
                self._rejections.add(REPEATED, row[LINE])
        return joined
