"""The running sums of a bench's gauges and rainflow counters, fed block by block."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynamics.ratings import counting
from dynamics.ratings.context import Cycles, Gauge, RatingContext
from dynamics.ratings.counting import CLOSED, DEPTH, ELAPSED, GROUP, LAST_TIME, MARK_EVERY, STACK
from dynamics.ratings.signals import Value

Array = NDArray[np.float64]
_NOTHING = np.empty((0, 0))


class Accumulator:
    """A sample stands for the time since the one before. A span longer than `longest_gap` is not counted.

    Only the `gauges` named are summed. `shown` are the signals that `feed` can hand back. With `mark_every`, the
    integrals are noted that often in `marks`.
    """

    def __init__(
        self,
        context: RatingContext,
        gauges: Iterable[int],
        shown: Sequence[Value],
        longest_gap: float = math.inf,
        mark_every: float = math.inf,
    ) -> None:
        self.columns = {place: column for column, place in enumerate(sorted(set(gauges)))}
        summed = [context.gauges[place] for place in self.columns]
        summed += summed[:1] * (-len(summed) % GROUP)
        lists = (summed, [stress[0] for stress in context.stresses], [context.tape.place(value) for value in shown])
        kept, channels, moved = context.tape.pruned(step for steps in lists for step in steps)
        steps = np.array(kept, float).reshape(-1, 7)
        places = (np.array([moved[step] for step in steps], np.int64) for steps in lists)
        self._program = (steps[:, :4].astype(np.int64), steps[:, 4:].copy(), *places)
        self.channels = tuple(channels)
        every = mark_every * (1 - 1e-9)  # so that rounding does not add a sample to some spans
        self._clock = np.array([math.nan, 0.0, every, every, longest_gap])
        self.sums = np.zeros((2, len(summed)))  # integrals, peaks
        self._counters = np.array([(0, 0, *stress[1:]) for stress in context.stresses], float).reshape(-1, STACK)
        self._deepest = 0
        self.marks: list[Array] = []

    @property
    def elapsed(self) -> float:
        return float(self._clock[ELAPSED])

    @property
    def last_time(self) -> float:
        return float(self._clock[LAST_TIME])

    def resume(self, last_time: float, elapsed: float) -> None:
        self._clock[[LAST_TIME, ELAPSED]] = last_time, elapsed

    def feed(self, block: Any, show: bool) -> Array:
        """Count a block. With `show`, returns a row for each shown signal."""
        rows = np.array([*(block[name] for name in self.channels), block.time], float)
        size = rows.shape[1]
        loads = np.empty((len(self._program[4]), size)) if show else _NOTHING
        if not size:
            return loads
        self._make_room(self._deepest + size)
        marks = _NOTHING
        if (every := self._clock[MARK_EVERY]) < math.inf:
            marks = np.empty((min(size, int((rows[-1, -1] - rows[-1, 0]) / every) + 3), self.sums.shape[1] + 1))
        marked, self._deepest = counting.count_block(
            *self._program, rows, self._clock, self.sums, self._counters, loads, marks
        )
        if marked:
            self.marks.append(marks[:marked])
        return loads

    def damage(self, source: Gauge | Cycles) -> float:
        if isinstance(source, Cycles):
            return counting.fatigue_damage(self._counters[source.place])
        return self.sums.item(0, self.columns[source.place]) * source.factor

    def state(self, source: Gauge | Cycles) -> list[float]:
        """A gauge's integral; or a counter's damage from closed cycles, and its residue."""
        if isinstance(source, Gauge):
            return [self.sums.item(0, self.columns[source.place])]
        counter = self._counters[source.place]
        return [counter.item(CLOSED), *counter[STACK : STACK + int(counter[DEPTH])].tolist()]

    def set_state(self, source: Gauge | Cycles, state: Sequence[float]) -> None:
        if isinstance(source, Gauge):
            self.sums[0, self.columns[source.place]] = state[0]
            return
        depth = len(state) - 1
        self._deepest = max(self._deepest, depth)
        self._make_room(depth)
        self._counters[source.place, [DEPTH, CLOSED]] = depth, state[0]
        self._counters[source.place, STACK : STACK + depth] = state[1:]

    def _make_room(self, depth: int) -> None:
        if self._counters.shape[1] < STACK + depth:
            self._counters = np.pad(self._counters, ((0, 0), (0, STACK + depth + 64 - self._counters.shape[1])))
