"""Put one machine's samples in order of time, and sort out those that are repeated, late or far ahead.

A sample waits until one that is a window newer has come. A sample that jumps ahead of the stream is doubted: it
does not move the window until later messages bear it out, so one wrong stamp cannot make the rest late.
Nothing here reads a clock, so the same messages always give the same result.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import numpy as np

from adapters import limits
from adapters.payloads.source import Sample

REPEATED = "the sample is repeated"
LATE = "the sample came after its reorder window"
AHEAD = "the time is far ahead of the samples around it"
TOO_FAST = f"more than {limits.SAMPLES_PER_SECOND} samples in a second"

LEAST_JUMP = 2.0  # seconds
FAR = 600.0
NEVER = 366 * 86400.0  # ahead of this computer's clock
WITNESSES = 3  # messages that bear out a jump
WITNESSES_OF_THE_FUTURE = (500, 30.0)  # samples, or else seconds, for a jump that also passes this computer's clock
OUTVOTED = 10  # messages in step, or against a far jump samples, after which it is given up
CLOCK_PUT_BACK = 30.0  # seconds of samples that are late by the stream's clock, and on time by this computer's

Block = tuple[np.ndarray, dict[str, np.ndarray]]


class Aligner:
    """`stored(time)` gives the channels, as bits, of the sample at that time that has already been taken, or 0."""

    def __init__(
        self, channels: Sequence[str], on_change: Collection[str], window: float, stored: Callable[[float], int]
    ) -> None:
        self._channels, self._window, self._stored = list(channels), window, stored
        self._bits = {channel: 1 << (at % 32) for at, channel in enumerate(channels)}
        self._standing = {channel: [-math.inf, math.nan] for channel in on_change}  # the time and value last heard
        self._held: dict[float, list[Any]] = {}  # by time: the values, and how many samples brought them
        self._doubted: list[list[Any]] = []  # time, values, arrival, and the number of their message
        self._newest = self._released = -math.inf
        self._arrival = self._step = 0.0
        self._messages = self._outvotes = 0
        self._second, self._in_second = 0, 0
        self._behind_since: float | None = None
        self._ready: list[tuple[float, dict[str, float]]] = []
        self.ready_samples = 0
        self.seen: dict[float, int] = {}  # released since the owner last stored and cleared this
        self.refused: Counter[str] = Counter()  # for the owner to read and clear
        self.given_up: list[Sample] = []  # doubted samples, whose messages have passed; likewise

    @property
    def held(self) -> int:
        return sum(count for _, count in self._held.values()) + len(self._doubted) + self.ready_samples

    @property
    def waiting(self) -> bool:
        return bool(self._held or self._doubted)

    @property
    def newest(self) -> float:
        return self._newest

    def admit(self, samples: Iterable[Sample], arrival: float) -> bool:
        """Take one message's samples. Returns whether any of them was new and in time."""
        self._messages += 1
        before, doubted, refused = self._newest, len(self._doubted), self.refused.total()
        ordered = sorted(samples, key=lambda sample: sample[0])
        for time, values in ordered:
            self._admit(time, values, arrival, self._messages)
        fresh = self.refused.total() - refused < len(ordered)
        if self._doubted:
            votes = sum(before < time <= self._newest for time, _ in ordered)
            far = self._doubted[0][0] - self._newest > FAR
            self._outvotes = self._outvotes + (votes if far else votes > 0) if doubted else 0
            self._judge(idle=False)
        self._release(self._newest - self._window)
        if fresh:
            self._behind_since = None
        elif ordered and self._behind_since is None and abs(ordered[-1][0] - arrival) < FAR:
            self._behind_since = arrival
        return fresh

    def clock_was_put_back(self, arrival: float) -> bool:
        """Whether the stream ran ahead of this computer's clock, and has now agreed with it for a while."""
        since = self._behind_since
        return since is not None and arrival - since > CLOCK_PUT_BACK and self._released > arrival + CLOCK_PUT_BACK

    def rewind(self) -> None:
        """Take earlier times again. To be called after `flush` and `take`."""
        self._newest = self._released = -math.inf
        self._behind_since = None
        self._give_up()
        self.seen.clear()
        for standing in self._standing.values():
            standing[0] = -math.inf

    def _admit(self, time: float, values: dict[str, float], arrival: float, message: int) -> None:
        if time <= self._released:
            known = self.seen.get(time) or self._stored(time)
            self.refused[REPEATED if known & self._mask(values) else LATE] += 1
        elif time > self._newest and not self._in_step(time, arrival):
            if time > arrival + NEVER or len(self._doubted) >= 2 * limits.MESSAGE_SAMPLES:
                self.refused[AHEAD] += 1
            else:
                self._doubted.append([time, values, arrival, message])
        elif row := self._held.get(time):
            if row[0].keys() >= values.keys():
                self.refused[REPEATED] += 1
            else:
                row[:] = values | row[0], row[1] + 1
        else:
            self._in_second = self._in_second + 1 if int(time) <= self._second else 1
            self._second = max(self._second, int(time))
            if self._in_second > limits.SAMPLES_PER_SECOND:
                self.refused[TOO_FAST] += 1
                return
            self._held[time] = [values, 1]
            if time > self._newest:
                self._newest, self._arrival = time, arrival

    def _in_step(self, time: float, arrival: float) -> bool:
        allowed = max(LEAST_JUMP, 3 * self._step, 2 * self._window)
        return time - self._newest <= allowed + max(0.0, arrival - self._arrival)

    def _judge(self, idle: bool) -> None:
        while self._doubted:
            if self._outvotes >= OUTVOTED:
                self._give_up()
                return
            self._doubted.sort(key=lambda sample: sample[0])
            first = self._doubted[0]
            if not self._in_step(first[0], first[2]) and not self._borne_out(idle):
                return
            doubted, self._doubted = self._doubted, []
            gaps = np.diff(np.unique([sample[0] for sample in doubted]))
            if len(gaps) >= WITNESSES - 1:
                self._step = float(np.sort(gaps)[(len(gaps) - 1) // 2])
            self._newest, self._arrival = max(self._newest, first[0]), first[2]
            for time, values, arrival, message in doubted:
                self._admit(time, values, arrival, message)
            if self._doubted and not idle:
                return

    def _borne_out(self, idle: bool) -> bool:
        times, _, arrivals, messages = zip(*self._doubted, strict=True)
        future = times[0] > max(arrivals) + FAR
        far = times[0] - self._newest > FAR and (future or self._newest > -math.inf)
        repeated = len(set(messages)) >= WITNESSES
        if not far:
            return idle or repeated or (self._newest == -math.inf and abs(times[0] - arrivals[0]) < FAR)
        if len(set(times)) < WITNESSES or self._outvotes > 1:
            return False
        if not future:
            return idle or repeated
        count, seconds = WITNESSES_OF_THE_FUTURE
        return repeated and (len(times) >= count or max(arrivals) - min(arrivals) >= seconds)

    def _give_up(self) -> None:
        if self._doubted:
            self.refused[AHEAD] += len(self._doubted)
        self.given_up += [(time, values) for time, values, *_ in self._doubted]
        self._doubted, self._outvotes = [], 0

    def flush(self) -> None:
        """Stop waiting, because the sender has gone quiet."""
        self._judge(idle=True)
        self._release(math.inf)

    def _mask(self, values: Iterable[str]) -> int:
        mask = 0
        for channel in values:
            mask |= self._bits[channel]
        return mask

    def _release(self, through: float) -> None:
        if not self._held or min(self._held) > through:
            return
        times = sorted(time for time in self._held if time <= through)
        for time in times:
            values, count = self._held.pop(time)
            self.seen[time] = self._mask(values)
            if self._standing:
                for channel in self._standing.keys() & values.keys():
                    self._standing[channel] = [time, values[channel]]
                values = {channel: value for channel, (_, value) in self._standing.items()} | values
            self._ready.append((time, values))
            self.ready_samples += count
        self._step = min(self._step, max(times[-1] - self._released, self._step / 2))
        self._released = times[-1]

    def stand(self, time: float, values: dict[str, float]) -> None:
        """Hear of values sent on change without taking a sample. A time of infinity is "from now on"."""
        self._release(time)
        for channel, value in values.items():
            if time >= self._standing[channel][0]:
                self._standing[channel] = [time if time < math.inf else self._released, value]

    def take(self) -> tuple[Block, int]:
        """The rows that are ready, and how many samples went into them."""
        ready, count = self._ready, self.ready_samples
        self._ready, self.ready_samples = [], 0
        nan = math.nan
        columns = {channel: np.array([values.get(channel, nan) for _, values in ready]) for channel in self._channels}
        return (np.array([time for time, _ in ready]), columns), count

    _SAVED = ("newest", "released", "arrival", "step", "messages", "outvotes", "second", "in_second", "behind_since")

    def save(self) -> dict[str, Any]:
        """To be called after `take`."""
        state = {name: getattr(self, f"_{name}") for name in self._SAVED}
        held = [[time, *row] for time, row in self._held.items()]
        return state | {"held": held, "doubted": self._doubted, "standing": self._standing}

    def restore(self, state: dict[str, Any]) -> None:
        """Channels that the site file has dropped since are left out."""

        def known(values: dict[str, float]) -> dict[str, float]:
            return {channel: value for channel, value in values.items() if channel in self._bits}

        for name in self._SAVED:
            setattr(self, f"_{name}", state[name])
        self._held = {time: [known(values), count] for time, values, count in state["held"]}
        self._doubted = [[time, known(values), *rest] for time, values, *rest in state["doubted"]]
        self._standing |= {name: pair for name, pair in state["standing"].items() if name in self._standing}
