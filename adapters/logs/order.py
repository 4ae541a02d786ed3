"""Put a log's rows in strictly rising time, or say why that cannot be done.

A chunk here is an array with a row for each sample: its line number, its time, then its values.
"""

import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

LINE, TIME, VALUES = 0, 1, 2

LATE = "the time goes back"
AHEAD = "the time is far ahead of the rows around it"
REPEATED = "the row is repeated"
SAME_TIME = "an earlier row has the same time and other values"

_LEAST_WINDOW = 0.25  # s; neighbours that are swapped by less are put right
_WINDOW_STEPS = 5
_LOOK_AHEAD = 9
_MOST_HELD = 50_000


class Rejections:
    """How many rows were left out for each reason, and the first of them."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.first: dict[str, tuple[int, str]] = {}

    def add(self, reason: str, line: float, detail: str = "", count: int = 1) -> None:
        self.counts[reason] += count
        self.first.setdefault(reason, (int(line), detail))


def oldest_first(chunks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """Turn round a log that starts with its newest row, by way of a temporary file."""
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
    """Sort rows that are slightly out of order, join rows of one time, and count out the rest."""
    sorter = _Sorter(rejections)
    for chunk in chunks:
        if len(ready := sorter.take(chunk, last=False)):
            yield ready
    if sorter.unjudged is not None and len(ready := sorter.take(sorter.unjudged[:0], last=True)):
        yield ready


class _Sorter:
    def __init__(self, rejections: Rejections) -> None:
        self.unjudged: np.ndarray | None = None  # the last rows read, which wait to be seen beside those that follow
        self._held: np.ndarray | None = None  # accepted, but a later row may still belong before them
        self._tally = rejections
        self._window: float | None = None
        self._newest = self._released = -np.inf

    def take(self, chunk: np.ndarray, last: bool) -> np.ndarray:
        rows = chunk if self.unjudged is None else np.concatenate([self.unjudged, chunk])
        count = len(rows) if last else max(0, len(rows) - _LOOK_AHEAD)
        self.unjudged = rows[count:]
        if not count:
            return rows[:0]
        if self._window is None:
            steps = np.diff(np.unique(rows[:, TIME]))
            self._window = max(_LEAST_WINDOW, _WINDOW_STEPS * float(np.median(steps)) if len(steps) else 0.0)
        rows = rows[:count][self._in_step(rows, count, self._window)]
        rows = self._joined(rows if self._held is None else np.concatenate([self._held, rows]))
        ready = len(rows) if last else int(np.searchsorted(rows[:, TIME], self._newest - self._window))
        ready = max(ready, len(rows) - _MOST_HELD)
        self._held = rows[ready:]
        if ready:
            self._released = rows[ready - 1, TIME]
        return rows[:ready]

    def _in_step(self, rows: np.ndarray, count: int, window: float) -> np.ndarray:
        keep = np.ones(count, bool)
        if rows[0, TIME] >= self._newest and np.all(np.diff(rows[:, TIME]) >= 0):
            self._newest = rows[count - 1, TIME]
            return keep
        times = rows[:, TIME].tolist()
        for at, time in enumerate(times[:count]):
            if time < self._newest - window or time <= self._released:
                keep[at] = False
                self._tally.add(LATE, rows[at, LINE], f"by {self._newest - time:.6g} s")
            elif time > self._newest + window and self._stands_alone(
                time, times[at + 1 : at + 1 + _LOOK_AHEAD], window
            ):
                keep[at] = False
                self._tally.add(AHEAD, rows[at, LINE])
            else:
                self._newest = max(self._newest, time)
        return keep

    def _stands_alone(self, time: float, following: list[float], window: float) -> bool:
        """Whether the rows after this one go on from where the log was before it."""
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
                self._tally.add(SAME_TIME, row[LINE])
            elif np.any(given & free):
                kept[free] = values[free]
            else:
                self._tally.add(REPEATED, row[LINE])
        return joined
