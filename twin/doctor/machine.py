"""What was heard for one machine: which sensors matched, and whether their units, clock and rate look right."""

import difflib
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from adapters.broker import covers
from adapters.clock_signs import FIRST_DATE
from adapters.mqtt import Message
from adapters.payloads.paths import leaves
from adapters.payloads.records import PayloadError
from adapters.payloads.source import ARRIVAL, Decoder
from adapters.payloads.values import Tag
from twin.doctor.bursts import HeardBursts
from twin.doctor.finding import MEND, NOTE, OK, Finding
from twin.live.oil.plan import any_plan_for
from twin.live.twin import LiveTwin
from twin.model import units
from twin.model.missing_inputs import or_instead
from twin.service.time_unit import UnitCheck
from twin.site import SiteMachine

SLOWEST_RATE = 10.0  # Hz; the lowest recommended rate for a signal that is compared with the model
TOO_LARGE, TOO_SMALL = 5.0, 0.01  # multiples of the model's typical value beyond which a unit or scale is suspect
CLOCK_OFF = 5.0  # seconds by which the sender's clock may differ from this computer's before it is reported
BURSTS_LATE = 100.0  # seconds that a burst may take to arrive; the twin remembers its speeds for 120
_KEPT = 20_000  # the most values kept for each channel, and clock offsets for each source


@dataclass
class _Heard:
    times: list[float] = field(default_factory=list)
    values: list[float] = field(default_factory=list)


class Listener:
    def __init__(self, machine: SiteMachine) -> None:
        self.machine = machine
        self.decoders = [Decoder(source) for source in machine.sources]
        self.topics = [topic for decoder in self.decoders for topic in decoder.subscriptions]
        self._heard = {tag.channel: _Heard() for source in machine.sources for tag in source.tags}
        self._bursts = HeardBursts(machine)
        self._last_value_heard: set[str] = set()
        self._messages: Counter[int] = Counter()  # by source
        self._offered: dict[int, set[str]] = {}  # the tags that each source's messages held
        self._offsets: dict[int, list[float]] = {}  # of the samples' times from this computer's clock
        self._burst_offsets: list[float] = []
        self._refusals: dict[str, tuple[int, str]] = {}
        self._unit, self._moves = UnitCheck(), any_plan_for(machine.design).moves
        self._newest, self._lateness = -math.inf, 0.0

    def _sources(self, topic: str) -> list[tuple[int, Decoder]]:
        return [(at, d) for at, d in enumerate(self.decoders) if any(covers(wide, topic) for wide in d.subscriptions)]

    def reads(self, topic: str) -> bool:
        return bool(self._sources(topic))

    def take(self, message: Message) -> list[tuple[str, bytes]]:
        """Record what a message holds. Returns the requests to publish in reply, such as a Sparkplug rebirth."""
        requests = []
        for at, decoder in self._sources(message.topic):
            self._messages[at] += 1
            decoded = decoder.decode(message)
            if len(offered := self._offered.setdefault(at, set())) < 200:
                for _, document in decoded.records[:20]:
                    offered.update(islice(leaves(document), 200))
            for error in decoded.refused + decoded.dropped + decoded.refused_bursts:
                self._refuse(error)
            for burst in decoded.bursts:
                self._bursts.take(burst)
            if decoded.bursts and decoder.source.time != ARRIVAL:
                end = max(burst.start + len(burst.samples) / burst.rate for burst in decoded.bursts)
                self._burst_offsets = [*self._burst_offsets[-_KEPT:], end - message.received]
            if self._moves:
                decoded.samples, doubts = self._unit.sift(decoded, message)
                if doubts:
                    self._refuse(doubts[0])
                    continue
            self._last_value_heard.update(channel for _, values in decoded.standing for channel in values)
            for time, values in decoded.samples:
                for channel, value in values.items():
                    if value == value and len(self._heard[channel].times) < _KEPT:
                        self._heard[channel].times.append(time)
                        self._heard[channel].values.append(value)
            if times := [time for time, _ in decoded.samples]:
                self._lateness = max(self._lateness, self._newest - min(times))
                self._newest = max(self._newest, *times)
                if decoder.source.time != ARRIVAL and len(offsets := self._offsets.setdefault(at, [])) < _KEPT:
                    offsets.append(max(times) - message.received)
            requests += decoder.format.requests
        return requests

    def _refuse(self, error: PayloadError) -> None:
        count, text = self._refusals.get(error.reason, (0, str(error)))
        self._refusals[error.reason] = count + 1, text

    def findings(self, other_topics: list[str]) -> Iterator[Finding]:
        for level, message in (*self._sensors(other_topics), *self._stream()):
            yield Finding(self.machine.id, level, message)

    def _sensors(self, other_topics: list[str]) -> Iterator[tuple[str, str]]:
        twin = LiveTwin(self.machine.design)
        traces = {trace.name: trace for trace in (*twin.layout.inputs, *twin.layout.signals)}
        running = any(np.any(heard.values) for name, heard in self._heard.items() if name in twin.inputs)
        present = {name for name, heard in self._heard.items() if heard.times} | self._last_value_heard
        missing = twin.lacking(present)
        for at, decoder in enumerate(self.decoders):
            source = decoder.source
            if not self._messages[at] and not source.tags:
                continue  # bursts may be minutes apart
            if not self._messages[at]:
                near = difflib.get_close_matches(source.topic, other_topics, n=1, cutoff=0.7)
                hint = f"{near[0]!r} was heard: is that the one?" if near else "Check the topic and the sender."
                if not near and all(tag.on_change for tag in source.tags):
                    yield (
                        NOTE,
                        f"nothing came on {source.topic!r}, which is sent on change. Run the machine, and try again.",
                    )
                else:
                    yield MEND, f"nothing came on {source.topic!r}. {hint}"
                continue
            for tag in source.tags:
                if self._heard[tag.channel].times:
                    trace = traces.get(tag.channel)
                    size = trace.size if trace else None
                    unit = (twin.inputs | twin.sensors)[tag.channel]
                    yield from self._sensor(tag, unit, size, bool(twin.inputs), running)
                else:
                    level, message = self._absent(tag, at, needed=tag.channel in missing or self._is_mapped(at))
                    if tag.channel in missing and (
                        instead := or_instead(tag.channel, present, self._heard, twin.lacking)
                    ):
                        message = f"{message.removesuffix('.')}{instead}."
                    yield level, message
        yield from self._bursts.findings(twin)

    def _is_mapped(self, at: int) -> bool:
        """Whether the user has named the source's channels, and so expects each of them."""
        source = self.decoders[at].source
        return not source.strict and not (source.bursts and all(tag.path == tag.channel for tag in source.tags))

    def _absent(self, tag: Tag, at: int, needed: bool) -> tuple[str, str]:
        offered = sorted(self._offered[at] - {other.path for other in self.decoders[at].source.tags})
        offered = [path for path in offered if not (self._bursts.last and path.endswith("]"))]
        near = difflib.get_close_matches(tag.path, offered, n=1, cutoff=0.8)
        if tag.channel in self._last_value_heard:
            return NOTE, f"{tag.channel}: only its last value was heard, which is usual for one sent on change."
        if not needed and (not near or self._bursts.last):
            return NOTE, f"{tag.channel}: not sent. The twin works without it."
        if tag.path in self._offered[at]:
            return MEND, f"{tag.channel}: {tag.path!r} is sent, but none of its values could be used."
        hint = f"Did you mean {near[0]!r}?" if near else f"The messages hold {', '.join(map(repr, offered[:12]))}."
        level = NOTE if tag.on_change and not near else MEND
        return level, f"{tag.channel}: no message held {tag.path!r}. {hint if offered else ''}".strip()

    def _sensor(
        self, tag: Tag, unit: str, size: float | None, modelled: bool, running: bool
    ) -> Iterator[tuple[str, str]]:
        heard = self._heard[tag.channel]
        times, values = np.unique(heard.times), np.array(heard.values)
        rate = (len(times) - 1) / (times[-1] - times[0]) if len(times) > 1 else None
        span = f"{units.show(values.min(), unit, 3)} to {units.show(values.max(), unit, 3)}"
        count = f"{len(values)} value{'s' * (len(values) > 1)}"
        yield OK, f"{tag.channel}: {count}{f' at {rate:.3g} Hz' if rate else ''}, from {span}."
        peak = float(np.quantile(np.abs(values), 0.9))
        if size and (peak > TOO_LARGE * abs(size) or (running and 0 < np.abs(values).max() < TOO_SMALL * abs(size))):
            level = MEND if peak > abs(size) else NOTE
            expected = f"the model expects about {units.show(size, unit, 2)}"
            yield (
                level,
                f"{tag.channel}: it reads {units.show(peak, unit, 3)}, where {expected}. Check its unit and scale.",
            )
        if len(times) < 0.8 * len(values):
            yield MEND, f"{tag.channel}: many values share a time, and only the first counts. Send finer time stamps."
        elif rate and rate < 0.9 * SLOWEST_RATE and modelled and not tag.on_change and unit not in ("K", "m/s^2"):
            yield (
                NOTE,
                f"{tag.channel}: {rate:.2g} Hz is slow. Starts and short overloads need {SLOWEST_RATE:g} Hz or more.",
            )

    def _stream(self) -> Iterator[tuple[str, str]]:
        for reason, (count, text) in self._refusals.items():
            harmless = "retained" in reason or "birth" in reason
            yield NOTE if harmless else MEND, f"{count} set aside: {text}."
        if self._burst_offsets and not -BURSTS_LATE < (off := float(np.median(self._burst_offsets))) < CLOCK_OFF:
            side = "before they arrive" if off < 0 else "after they have arrived"
            yield MEND, f"by their times, the bursts end {abs(off):.0f} s {side}. Check the sender's clock."
        with suppress(ValueError):
            offset = max((float(np.median(offsets)) for offsets in self._offsets.values()), key=abs)
            if self._newest < FIRST_DATE:
                yield NOTE, "the sender's clock is an uptime, or was never set, so its history is dated 1970."
            elif abs(offset) > CLOCK_OFF:
                hours = offset / 3600
                zonal = 0.4 < abs(hours) < 14.1 and abs(2 * hours - round(2 * hours)) < 0.05
                remedy = "That looks like a time zone: check zone." if zonal else "Set its clock, and check time_unit."
                by = (
                    f"{abs(hours) / 24:.0f} days"
                    if abs(hours) > 48
                    else f"{abs(hours):.1f} h"
                    if abs(hours) > 0.4
                    else f"{abs(offset):.0f} s"
                )
                yield (
                    MEND,
                    f"the sender's clock is {by} {'ahead of' if offset > 0 else 'behind'} this computer's. {remedy}",
                )
        if self._lateness > (window := self.machine.reorder_window):
            remedy = f'Set reorder_window = "{1.5 * self._lateness:.2g} s".'
            remedy = remedy if self._lateness < 300 else "Check that all its senders keep the same time."
            yield (
                MEND,
                f"samples come up to {self._lateness:.2g} s out of order, and wait for only {window:g} s. {remedy}",
            )
