"""A reorder buffer: it sorts one machine's samples by time, and rejects duplicate, late and far-future ones.

A sample waits in the buffer until another arrives that is newer by the reorder window. The watermark is the time of the
last sample released, and a sample at or before it is a duplicate or late.

A sample that jumps ahead of the stream is suspect, and is quarantined. It does not advance the stream until the jump is
confirmed, so one wrong time stamp cannot make all the following samples late.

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

LEAST_JUMP = 2.0  # seconds; a step forward of up to this length is never suspect
FAR = 600.0  # seconds; a longer jump needs stronger confirmation, and clocks that differ by less roughly agree
MOST_AHEAD = 366 * 86400.0  # seconds ahead of this computer's clock, beyond which a jump is rejected without quarantine
CONFIRMATIONS = 3  # messages with quarantined samples that confirm a jump
# A jump to more than FAR ahead of this computer's clock also needs this many samples, or else arrivals that span this
# many seconds.
FUTURE_CONFIRMATION = (500, 30.0)
# The quarantined samples are rejected once this many messages have continued the stream from before the jump. For a
# jump longer than FAR, samples are counted instead of messages.
MOST_CONTRADICTIONS = 10
CLOCK_PUT_BACK = 30.0  # seconds; see `Aligner.clock_was_put_back`

Block = tuple[np.ndarray, dict[str, np.ndarray]]


class Aligner:
    """The reorder buffer of one machine.

    `stored(time)` returns a bit mask of the channels in the sample already stored for that time, or 0 if there is none.
    It is used to tell a duplicate from a late sample.
    """

    def __init__(
        self, channels: Sequence[str], on_change: Collection[str], window: float, stored: Callable[[float], int]
    ) -> None:
        self._channels, self._window, self._stored = list(channels), window, stored
        self._bits = {channel: 1 << (at % 32) for at, channel in enumerate(channels)}
        # The time and value last received for each channel that is sent on change.
        self._last_known = {channel: [-math.inf, math.nan] for channel in on_change}
        self._buffer: dict[float, list[Any]] = {}  # by time: the values, and how many samples were merged into them
        self._quarantined: list[list[Any]] = []  # each is [time, values, arrival, message number]
        self._newest = self._watermark = -math.inf
        self._arrival = self._sample_interval = 0.0
        self._messages = self._contradictions = 0
        self._second, self._in_second = 0, 0
        self._behind_since: float | None = None
        self._ready: list[tuple[float, dict[str, float]]] = []
        self.ready_samples = 0
        self.seen: dict[float, int] = {}  # channel masks of the released times; the owner stores and clears this
        self.refused: Counter[str] = Counter()  # counts by reason; the owner reads and clears this
        self.rejected_suspects: list[Sample] = []  # rejected out of quarantine; the owner reads and clears this

    @property
    def held(self) -> int:
        return sum(count for _, count in self._buffer.values()) + len(self._quarantined) + self.ready_samples

    @property
    def waiting(self) -> bool:
        return bool(self._buffer or self._quarantined)

    @property
    def newest(self) -> float:
        return self._newest

    @property
    def lag(self) -> float:
        """How far the newest sample's time was behind its arrival."""
        return self._arrival - self._newest

    @property
    def unknown(self) -> dict[str, float]:
        """The channels sent on change whose last value was bad, and its time."""
        return {channel: time for channel, (time, value) in self._last_known.items() if math.isnan(value)}

    def admit(self, samples: Iterable[Sample], arrival: float, disorder: float = 0.0) -> bool:
        """Take one message's samples. Returns whether any of them was new and in time.

        `disorder` widens the reorder window to so many seconds, for this message.
        """
        self._messages += 1
        before, had_suspects, refused = self._newest, len(self._quarantined), self.refused.total()
        ordered = sorted(samples, key=lambda sample: sample[0])
        for time, values in ordered:
            self._admit(time, values, arrival, self._messages)
        fresh = self.refused.total() - refused < len(ordered)
        if self._quarantined:
            continuing = sum(before < time <= self._newest for time, _ in ordered)
            far = self._quarantined[0][0] - self._newest > FAR
            self._contradictions = self._contradictions + (continuing if far else continuing > 0) if had_suspects else 0
            self._review_quarantine(idle=False)
        self._release(self._newest - max(self._window, disorder))
        if fresh:
            self._behind_since = None
        elif ordered and self._behind_since is None and abs(ordered[-1][0] - arrival) < FAR:
            self._behind_since = arrival
        return fresh

    def clock_was_put_back(self, arrival: float) -> bool:
        """Whether the sender's clock was ahead and has been corrected.

        That is assumed when, for more than CLOCK_PUT_BACK seconds, every sample has been rejected, starting with a
        message whose time roughly agrees with this computer's clock, and the watermark is still more than
        CLOCK_PUT_BACK seconds ahead of that clock.
        """
        since = self._behind_since
        return since is not None and arrival - since > CLOCK_PUT_BACK and self._watermark > arrival + CLOCK_PUT_BACK

    def rewind(self) -> None:
        """Reset the watermark, so that earlier times are accepted again. Call `flush` and `take` first."""
        self._newest = self._watermark = -math.inf
        self._behind_since = None
        self._reject_quarantined()
        self.seen.clear()
        for last_known in self._last_known.values():
            last_known[0] = -math.inf

    def has(self, time: float, values: dict[str, float]) -> bool:
        """Whether a sample of this time, with one of these channels, has been taken."""
        row = self._buffer.get(time)
        known = self._mask(row[0]) if row else self.seen.get(time) or self._stored(time)
        return bool(known & self._mask(values))

    def _admit(self, time: float, values: dict[str, float], arrival: float, message: int) -> None:
        if time <= self._watermark:
            self.refused[REPEATED if self.has(time, values) else LATE] += 1
        elif time > self._newest and not self._in_step(time, arrival):
            if time > arrival + MOST_AHEAD or len(self._quarantined) >= 2 * limits.MESSAGE_SAMPLES:
                self.refused[AHEAD] += 1
            else:
                self._quarantined.append([time, values, arrival, message])
        elif row := self._buffer.get(time):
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
            self._buffer[time] = [values, 1]
            if time > self._newest:
                self._newest, self._arrival = time, arrival

    def _in_step(self, time: float, arrival: float) -> bool:
        """Whether `time` continues the stream without a jump, allowing for the real time that has passed."""
        allowed = max(LEAST_JUMP, 3 * self._sample_interval, 2 * self._window)
        return time - self._newest <= allowed + max(0.0, arrival - self._arrival)

    def _review_quarantine(self, idle: bool) -> None:
        """Admit the quarantined samples if their jump is confirmed, or reject them if it is contradicted too often."""
        while self._quarantined:
            if self._contradictions >= MOST_CONTRADICTIONS:
                self._reject_quarantined()
                return
            self._quarantined.sort(key=lambda sample: sample[0])
            first = self._quarantined[0]
            if not self._in_step(first[0], first[2]) and not self._jump_confirmed(idle):
                return
            suspects, self._quarantined = self._quarantined, []
            gaps = np.diff(np.unique([sample[0] for sample in suspects]))
            if len(gaps) >= CONFIRMATIONS - 1:
                self._sample_interval = float(np.sort(gaps)[(len(gaps) - 1) // 2])
            self._newest, self._arrival = max(self._newest, first[0]), first[2]
            for time, values, arrival, message in suspects:
                self._admit(time, values, arrival, message)
            if self._quarantined and not idle:
                return

    def _jump_confirmed(self, idle: bool) -> bool:
        """Whether there is enough evidence for the jump. `idle` means that the sender has gone quiet."""
        times, _, arrivals, messages = zip(*self._quarantined, strict=True)
        future = times[0] > max(arrivals) + FAR
        silence = max(0.0, arrivals[0] - self._arrival)  # the real time that has passed is no part of the jump
        far = times[0] - self._newest - silence > FAR and (future or self._newest > -math.inf)
        repeated = len(set(messages)) >= CONFIRMATIONS
        if not far:
            return idle or repeated or (self._newest == -math.inf and abs(times[0] - arrivals[0]) < FAR)
        if len(set(times)) < CONFIRMATIONS or self._contradictions > 1:
            return False
        if not future:
            return idle or repeated
        count, seconds = FUTURE_CONFIRMATION
        return repeated and (len(times) >= count or max(arrivals) - min(arrivals) >= seconds)

    def _reject_quarantined(self) -> None:
        if self._quarantined:
            self.refused[AHEAD] += len(self._quarantined)
        self.rejected_suspects += [(time, values) for time, values, *_ in self._quarantined]
        self._quarantined, self._contradictions = [], 0

    def flush(self) -> None:
        """Release the whole buffer and review the quarantine, because the sender has gone quiet."""
        self._review_quarantine(idle=True)
        self._release(math.inf)

    def _mask(self, values: Iterable[str]) -> int:
        mask = 0
        for channel in values:
            mask |= self._bits[channel]
        return mask

    def _release(self, through: float) -> None:
        if not self._buffer or min(self._buffer) > through:
            return
        times = sorted(time for time in self._buffer if time <= through)
        for time in times:
            values, count = self._buffer.pop(time)
            self.seen[time] = self._mask(values)
            if self._last_known:
                for channel in self._last_known.keys() & values.keys():
                    self._last_known[channel] = [time, values[channel]]
                values = {channel: value for channel, (_, value) in self._last_known.items()} | values
            self._ready.append((time, values))
            self.ready_samples += count
        self._sample_interval = min(self._sample_interval, max(times[-1] - self._watermark, self._sample_interval / 2))
        self._watermark = times[-1]

    def stand(self, time: float, values: dict[str, float]) -> None:
        """Update the last known values of channels that are sent on change, without adding a sample.

        Buffered samples up to `time` are released first. A time of infinity means "from now on".
        """
        self._release(time)
        for channel, value in values.items():
            if time >= self._last_known[channel][0]:
                self._last_known[channel] = [time if time < math.inf else self._watermark, value]

    def take(self) -> tuple[Block, int]:
        """The rows that are ready, and how many samples went into them."""
        ready, count = self._ready, self.ready_samples
        self._ready, self.ready_samples = [], 0
        nan = math.nan
        columns = {channel: np.array([values.get(channel, nan) for _, values in ready]) for channel in self._channels}
        return (np.array([time for time, _ in ready]), columns), count

    # The key in a checkpoint, which is part of the data folder's format, and the attribute that it holds.
    _SAVED = (
        ("newest", "_newest"),
        ("released", "_watermark"),
        ("arrival", "_arrival"),
        ("step", "_sample_interval"),
        ("messages", "_messages"),
        ("outvotes", "_contradictions"),
        ("second", "_second"),
        ("in_second", "_in_second"),
        ("behind_since", "_behind_since"),
    )

    def save(self) -> dict[str, Any]:
        """The state for a checkpoint. Call `take` first, because rows that are ready are not included."""
        state = {key: getattr(self, attribute) for key, attribute in self._SAVED}
        held = [[time, *row] for time, row in self._buffer.items()]
        return state | {"held": held, "doubted": self._quarantined, "standing": self._last_known}

    def restore(self, state: dict[str, Any]) -> None:
        """Load a checkpoint, leaving out channels that have since been removed from the site file."""

        def known(values: dict[str, float]) -> dict[str, float]:
            return {channel: value for channel, value in values.items() if channel in self._bits}

        for key, attribute in self._SAVED:
            setattr(self, attribute, state[key])
        self._buffer = {time: [known(values), count] for time, values, count in state["held"]}
        self._quarantined = [[time, known(values), *rest] for time, values, *rest in state["doubted"]]
        self._last_known |= {name: pair for name, pair in state["standing"].items() if name in self._last_known}
