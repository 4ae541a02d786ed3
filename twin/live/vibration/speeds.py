"""The last two minutes of each speed that a bearing depends on, and the speeds during a burst.

A bearing's speed comes from the first of these that covers the burst: the file's constant, a sensor that is rigidly
geared to it, the model, a sensor beyond a belt, or the last value of a slow sensor. Where all signals are slow, a
reading that was taken with the burst goes before them all.
"""

import math
from bisect import bisect_left
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from twin.live.baselines.readings import pack, unpack
from twin.live.input.windowing import Window
from twin.live.output import Array
from twin.live.plan import WINDOW, Plan
from twin.live.vibration.bursts import Speeds
from twin.model.shafts import Gearing, Seat

KEPT = 120.0  # seconds; longer than a gateway takes to record a burst and send it
_BRIEFLY_KEPT = 10.0  # seconds that are saved of a machine that has never sent a burst, so that its state stays small
LONGEST_GAP = 2.5  # seconds between two values of a speed, across which it is interpolated
_SAME = 1e-3  # a smaller change of a speed is not stored, so a steady one takes no room
_STEP, _MOST_STEPS = WINDOW / 2, 500  # seconds between the speeds that a job holds, and their number
_AGREE = 0.02  # two values of a slow sensor that differ by more leave the speed between them unknown
_SLOWEST = 0.01  # rad/s; a turn then takes over ten minutes
_WIDEST_RANGE = 3.0  # of the speed within one burst; beyond it the knocks change too much in strength
_sum = np.add.reduce  # it runs in each window, and takes half the time of the method

NO_SPEED = (
    "The speed of {} was not known at the time of a burst. Send the machine's other signals too, on the same clock."
)
NOT_TURNING = "{} stood, started, stopped or reversed during a burst."


class SpeedTrace:
    """Points of time and speed, each with a flag that says whether it goes on from the one before."""

    def __init__(self) -> None:
        self.points: list[tuple[float, float, bool]] = []

    def add(self, time: float, speed: float, joined: bool) -> None:
        points = self.points
        if joined and points and abs(speed - points[-1][1]) <= _SAME * abs(speed):
            speed = points[-1][1]
            if points[-1][2] and len(points) > 1 and points[-2][1] == speed:
                points.pop()
        points.append((time, speed, joined))
        while len(points) > 2 and points[1][0] < time - KEPT:
            del points[0]

    @property
    def last(self) -> float:
        return self.points[-1][0] if self.points else -math.inf

    def since(self, time: float) -> Array:
        """The points from the last one before that time."""
        return np.array(self.points[max(bisect_left(self.points, (time,)) - 1, 0) :], float)

    def during(self, times: Array) -> Array | None:
        """None unless one unbroken run of points spans them, to within a window."""
        own, speeds, joined = np.array(self.points, float).reshape(-1, 3).T
        first = max(int(own.searchsorted(times[0] + WINDOW, "right")) - 1, 0)
        if not len(own) or own[first] > times[0] + WINDOW:
            return None
        breaks = np.flatnonzero(joined == 0)
        low, high = max(breaks[breaks <= first], default=0), min(breaks[breaks > first], default=len(own))
        return np.interp(times, own[low:high], speeds[low:high]) if own[high - 1] >= times[-1] - WINDOW else None

    def held(self, times: Array) -> Array | None:
        """The last value before them, unless a later one up to the first after them says otherwise."""
        own, speeds, _ = np.array(self.points, float).reshape(-1, 3).T
        first, last = int(own.searchsorted(times[0], "right")) - 1, int(own.searchsorted(times[-1]))
        if first < 0 or not np.ptp(speeds[first : last + 1]) <= _AGREE * abs(speeds[first]):
            return None
        return np.full(len(times), speeds[first])


class SpeedOrigin(NamedTuple):
    trace: str
    ratio: float
    held: bool = False


class ShaftSpeeds:
    """`rows` gives the place of each logged channel among a window's samples."""

    def __init__(self, plan: Plan, seats: Mapping[str, Seat], gearing: Gearing, rows: Mapping[str, int]) -> None:
        self._seats = seats
        logged = [name for name in rows if name.endswith((".speed", ".spin"))]
        self._sources = {name: _sources(name, seat, plan, gearing, logged) for name, seat in seats.items()}
        self._traces = {source.trace: SpeedTrace() for sources in self._sources.values() for source in sources}
        self._measured = {name: rows[name] for name in logged if name in self._traces}
        self._modelled = [
            (trace, row) for row, name in enumerate(plan.followed) if (trace := self._traces.get(_of_model(name)))
        ]
        self._joined = False
        self.time = -math.inf  # up to which the twin has run

    def note_model(self, window: Window, followed: Array | None, steady: bool) -> None:
        """`followed` is None if the model does not know the speeds. Those of a start or a stop count as 0."""
        if followed is not None:
            long = window.end - window.start > 1.5 * WINDOW
            times = (window.start, window.end) if long else ((window.start + window.end) / 2,)
            for trace, row in self._modelled:
                speed = _sum(followed[row]).item() / followed.shape[1] if steady else 0.0
                for time in times if speed == speed else ():
                    trace.add(time, speed, self._joined or time > times[0])
        self._joined = followed is not None

    def note_samples(self, window: Window, heard: Collection[str], unfit: Collection[str]) -> None:
        self.time, own = window.end, slice(window.first, window.stop)
        for name, row in self._measured.items():
            if name not in heard or name in unfit:
                continue
            times, values = window.samples[0, own], window.samples[row, own]
            if (total := _sum(values).item()) != total:
                present = values == values
                times, total = times[present], float(values[present].sum())
            if len(times):
                trace, time = self._traces[name], (times.item(0) + times.item(-1)) / 2
                trace.add(time, total / len(times), time - trace.last <= LONGEST_GAP)

    def restart(self) -> None:
        self._joined = False

    def rewind(self) -> None:
        for trace in self._traces.values():
            trace.points.clear()
        self._joined, self.time = False, -math.inf

    def assumes(self, part: str) -> bool:
        """Whether a bearing's speed is only the file's constant."""
        return not (self._seats[part].body or any(self._traces[each.trace].points for each in self._sources[part]))

    def covers(self, end: float) -> bool:
        """Whether later samples could add nothing to what is known of the speeds up to this time."""
        lasts = [trace.last for trace in self._traces.values()]
        waited = all(last >= end or last == -math.inf for last in lasts)
        return not lasts or self.time >= end + (WINDOW if waited else LONGEST_GAP + WINDOW)

    def taken_with(self, start: float, end: float, pending: Array | None, on_change: bool) -> dict[str, float]:
        """The sensors that were read just once at a burst's time. For `pending` see `Windower.sparse`.

        A value that is sent `on_change` says nothing of the time before it.
        """
        if pending is None:
            return {}
        found = {}
        for name, row in self._measured.items():
            readings = [*self._traces[name].points, *pending[[0, row]].T.tolist()]
            near = [(t, v) for t, v, *_ in readings if v == v and start - LONGEST_GAP <= t <= end + LONGEST_GAP]
            if len(near) == 1 and not (on_change and near[0][0] > start + WINDOW):
                found[name] = near[0][1]
        return found

    def during(self, start: float, end: float, standing: Array | None, taken: Mapping[str, float]) -> Speeds:
        """With `standing` (see `Windower.standing`), the last value of each sensor still holds. See `taken_with`."""
        times = np.linspace(start, end, min(2 + int((end - start) / _STEP), _MOST_STEPS))
        latest = {} if standing is None else self._latest(standing)
        latest |= {name: np.full(2, speed) for name, speed in taken.items()}
        return {name: self._speed(name, times, latest, taken) for name in self._seats}

    def _latest(self, samples: Array) -> dict[str, Array]:
        found = {}
        for name, row in self._measured.items():
            values = [point[1] for point in self._traces[name].points[-1:]] + samples[row].tolist()
            if present := [value for value in values if value == value]:
                found[name] = np.full(2, present[-1])
        return found

    def _speed(self, part: str, times: Array, latest: Mapping[str, Array], first: Collection[str]) -> list[float] | str:
        seat, speeds = self._seats[part], None
        for source in sorted(self._sources[part], key=lambda source: source.trace not in first):
            trace = self._traces[source.trace]
            found = trace.held(times) if source.held else trace.during(times)
            if (found := latest.get(source.trace, found)) is not None:
                speeds = found * source.ratio
                break
        if speeds is None and not self.assumes(part):
            return NO_SPEED.format(part)
        speeds = np.full(2, seat.speed) if speeds is None else speeds * np.sign(speeds[0])
        return (
            speeds.tolist() if speeds.min() > max(speeds.max() / _WIDEST_RANGE, _SLOWEST) else NOT_TURNING.format(part)
        )

    def save(self, whole: bool) -> dict[str, Any]:
        oldest = -math.inf if whole else self.time - _BRIEFLY_KEPT
        traces = {name: pack(trace.since(oldest)) for name, trace in self._traces.items() if trace.points}
        return {"time": self.time, "joined": self._joined, "traces": traces}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.time, self._joined = state["time"], state["joined"]
        for name in state["traces"].keys() & self._traces.keys():
            self._traces[name].points = [(t, v, bool(j)) for t, v, j in unpack(state["traces"][name]).tolist()]


def _of_model(channel: str) -> str:
    return f"model {channel}"


def _sources(part: str, seat: Seat, plan: Plan, gearing: Gearing, logged: list[str]) -> list[SpeedOrigin]:
    """A channel of `[twin.context]` that is named after the bearing or its shaft counts as a sensor of its speed."""

    def sensors(exact: bool) -> list[SpeedOrigin]:
        ratios = {name: gearing.ratio(seat.body, name.partition(".")[0], exact) for name in logged if ".speed" in name}
        ratios = {name: ratio for name, ratio in ratios.items() if name.partition(".")[0] not in (part, seat.body)}
        own = [name for name in (f"{part}.speed", seat.channel) if name in logged]
        return [SpeedOrigin(name, ratio) for name, ratio in (dict.fromkeys(own, 1.0) | ratios).items() if ratio]

    modelled = []
    if plan.moves and seat.body:
        speeds = (name for name in plan.followed if name.endswith(".speed") and name != seat.channel)
        ratios = {name: gearing.ratio(seat.body, name.partition(".")[0]) for name in speeds}
        ratios = ({seat.channel: 1.0} if seat.channel in plan.followed else {}) | ratios
        modelled = [SpeedOrigin(_of_model(name), ratio) for name, ratio in ratios.items() if ratio][:1]
    held = [] if modelled else [source._replace(held=True) for source in sensors(False)]
    return list(dict.fromkeys([*sensors(True), *modelled, *sensors(False), *held]))
