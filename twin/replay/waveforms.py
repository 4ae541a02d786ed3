"""Cuts the raw acceleration in a log into bursts, and gives them to the twin as a gateway would."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from twin.live.oil.plan import any_plan_for
from twin.live.output import Array, Output
from twin.live.twin import LiveTwin
from twin.live.vibration.bursts import Burst, BurstResult
from twin.model.design import Design
from twin.replay.logs import Chunk
from twin.replay.raw_levels import Content, content_of, may_be_raw

_TURNS, _FEWEST_TURNS = 100.0, 30.0  # of a burst, at the bearing's usual speed; a slow bearing's has the fewer
_SHORTEST, _USUAL, _LONGEST = 2.0, 4.0, 60.0  # seconds
_GAP = 10.0  # usual intervals between two samples, from which a new recording begins
_SPEEDS_LAG = 3.0  # seconds by which the twin runs past a burst, before it is asked for the speeds
_ENOUGH = 3  # bursts, in which a defect can be confirmed. In a log with fewer, each decides alone
_DOUBTFUL = (
    "{0}.vibration was read as an rms level, but it may be raw acceleration. If it is, map it to {0}.waveform instead."
)
_EMPTY = "Its column is empty, so the bearing was not searched for damage. Export it again."


def waveform_channels(twin: LiveTwin) -> dict[str, str]:
    """The channels that a log may hold for bursts only, with their SI unit."""
    return {name: "m/s^2" for name in twin.burst_channels if not name.endswith(".vibration")}


def _present(times: Array, values: Array) -> tuple[Array, Array]:
    present = np.isfinite(values)
    return times[present], values[present]


class BurstCutter:
    """One channel. A recording's last burst takes the rest too, so it is from half to 1.5 times the usual length."""

    def __init__(self, channel: str, seconds: float) -> None:
        self._channel, self._seconds = channel, seconds
        self._pieces: list[Array] = []
        self._interval = math.inf

    def add(self, times: Array, values: Array, now: float) -> Iterator[Burst]:
        """`now` is the time up to which the log has been read."""
        if len(times) > 1:
            self._interval = min(self._interval, float(np.median(np.diff(times))))
        gaps = np.flatnonzero(np.diff(times) > _GAP * self._interval) + 1
        for piece in np.split(np.array([times, values]), gaps, axis=1) if len(times) else ():
            if self._pieces and piece[0, 0] - self._pieces[-1][0, -1] > _GAP * self._interval:
                yield from self.finish()
            self._pieces.append(piece)
            while self._pieces[-1][0, -1] - self._pieces[0][0, 0] > 1.5 * self._seconds and self._count > 3:
                whole = np.concatenate(self._pieces, axis=1)
                cut = min(max(int(whole[0].searchsorted(whole[0, 0] + self._seconds)), 2), self._count - 2)
                self._pieces = [whole[:, cut:]]
                yield self._burst(whole[:, :cut])
        if self._pieces and now - self._pieces[-1][0, -1] > _GAP * self._interval:
            yield from self.finish()

    @property
    def _count(self) -> int:
        return sum(piece.shape[1] for piece in self._pieces)

    def finish(self) -> Iterator[Burst]:
        pieces, self._pieces = self._pieces, []
        if pieces:
            yield self._burst(np.concatenate(pieces, axis=1))

    def _burst(self, samples: Array) -> Burst:
        """A sample that is missing is interpolated. Times that are merely rounded are taken to be even."""
        times, values = samples
        steps = np.diff(times)
        if len(steps) and steps.max() > 1.75 * (usual := float(np.median(steps))):
            places = np.r_[0, np.cumsum(np.maximum(np.round(steps / usual), 1))]
            values = np.interp(np.arange(places[-1] + 1), places, values)
        rate = (len(values) - 1) / (times[-1] - times[0]) if len(steps) else 0.0
        return Burst(self._channel, float(times[0]), float(rate), values)


class WaveformFeed:
    """Takes the place of the twin's `process` and `finish`. Memory holds a few bursts of each channel.

    `reopen` gives the log once more, for a level's channel that may hold raw acceleration.
    """

    def __init__(self, twin: LiveTwin, design: Design, reopen: Callable[[], Iterable[Chunk]]) -> None:
        self._twin, self._design, self._reopen = twin, design, reopen
        self._cutters: dict[str, BurstCutter] = {}
        self._levels: dict[str, Content] = {}  # the channels that have proved to be levels
        self._waiting: list[Burst] = []
        self._first: dict[str, list[BurstResult]] = {}  # of a channel that has not had enough bursts yet
        self._counts: Counter[str] = Counter()

    @property
    def notes(self) -> list[str]:
        counts = {name: self._counts[self._twin.burst_channels[name]] for name in self._cutters}
        raw = "holds raw acceleration and not its rms, so it "
        return [
            f"{name} {raw * name.endswith('.vibration')}was searched for bearing damage in {count} "
            f"burst{'s' * (count != 1)}."
            for name, count in counts.items()
        ]

    def unjudged(self, channels: Collection[str]) -> list[dict[str, Any]]:
        """Entries for those of the log's `channels` that may have been meant for bursts, and gave none."""
        doubtful = [name for name, content in self._levels.items() if content == "doubtful"]
        whys = {name: _DOUBTFUL.format(name.partition(".")[0]) for name in doubtful}
        whys |= {name: _EMPTY for name in channels if name.endswith(".waveform") and name not in self._cutters}
        return [{"what": name, "why": why, "share": 1.0, "active": True} for name, why in whys.items()]

    def _content(self, name: str, times: Array, values: Array) -> Content:
        if not name.endswith(".vibration"):
            return "raw"
        if not may_be_raw(times, values):
            return "level"
        return content_of(_present(times, columns[name]) for times, columns in self._reopen())

    def process(self, times: Array, columns: Mapping[str, Array]) -> Iterator[Output]:
        for name in [name for name in columns if name in self._twin.burst_channels and name not in self._levels]:
            own = _present(times, columns[name])
            if name not in self._cutters and len(own[0]):
                if (content := self._content(name, *own)) != "raw":
                    self._levels[name] = content
                else:
                    self._cutters[name] = BurstCutter(name, self._seconds(name.partition(".")[0]))
            if name in self._cutters:
                self._waiting += self._cutters[name].add(*own, float(times[-1]))
        now = float(times[-1])
        if self._cutters:
            columns = {name: values for name, values in columns.items() if name not in self._cutters}
            rows = np.isfinite(np.reshape([*columns.values()], (len(columns), len(times)))).any(axis=0)
            times, columns = times[rows], {name: values[rows] for name, values in columns.items()}
        self._waiting.sort(key=lambda burst: burst.end)
        while self._waiting and (due := self._waiting[0].end + _SPEEDS_LAG) <= now:
            cut = int(times.searchsorted(due)) + 1
            yield self._twin.process(times[:cut], {name: values[:cut] for name, values in columns.items()})
            times, columns = times[cut:], {name: values[cut:] for name, values in columns.items()}
            yield from self._judge(self._waiting.pop(0))
        yield self._twin.process(times, columns)

    def finish(self) -> Iterator[Output]:
        yield self._twin.finish()
        last = [burst for cutter in self._cutters.values() for burst in cutter.finish()]
        for burst in sorted([*self._waiting, *last], key=lambda burst: burst.end):
            yield from self._judge(burst)
        # Of two bearings alike, the one that is louder must have its say first.
        few = [result for results in self._first.values() for result in results]
        for result in sorted(few, key=lambda one: (one.report.end, -one.report.levels.get("rms", 0.0))):
            yield self._twin.take(result, decisive=True)

    def _judge(self, burst: Burst) -> Iterator[Output]:
        from twin.live.vibration.analysis import analyse  # it imports SciPy, which most replays do not need

        result = analyse(self._twin.prepare(burst))
        channel = result.report.channel
        self._counts[channel] += 1
        self._first.setdefault(channel, []).append(result)
        if self._counts[channel] >= _ENOUGH:
            yield from map(self._twin.take, self._first.pop(channel))

    def _seconds(self, part: str) -> float:
        plan = any_plan_for(self._design)
        seat = plan.seats[part]
        turn = math.tau / (plan.peaks.get(seat.channel or "", seat.speed) or 1e-9)
        return min(max(_SHORTEST, _FEWEST_TURNS * turn, min(_TURNS * turn, _USUAL)), _LONGEST)
