"""One machine's input stage: it decodes, counts and orders the samples, and sets aside what cannot be used."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import orjson

from adapters.mqtt import Message
from adapters.payloads.records import PayloadError
from adapters.payloads.source import ARRIVAL, Decoded, Decoder, Sample
from adapters.store.machines import SET_ASIDE_BYTES, Aside
from twin.live.oil.plan import any_plan_for
from twin.service.align import AHEAD, REPEATED, Aligner, Block
from twin.service.burst_intake import BurstIntake
from twin.service.pace import SenderPace
from twin.service.presence import Presence
from twin.service.screening import screen_for
from twin.service.tally import SampleTally
from twin.service.time_unit import UnitCheck
from twin.service.timeline import Placed, Timeline
from twin.site import SiteMachine

log = logging.getLogger(__name__)

_RESCALED = 100  # times that are so many times smaller after a change of time_unit are on another scale
_NUDGE = 1e-6  # seconds added to keep apart the times of messages that arrive within one tick of the clock


class Intake:
    def __init__(self, machine: SiteMachine, stored: Callable[[float], int]) -> None:
        self._id, self._window = machine.id, machine.reorder_window
        plan = any_plan_for(machine.design)
        self._moves = plan.moves  # then its damage depends on the time's unit
        self._screen = screen_for(machine)
        self.decoders = [Decoder(source, self._screen) for source in machine.sources]
        tags = [tag for source in machine.sources for tag in source.tags]
        self.aligner = Aligner(sorted(tag.channel for tag in tags), machine.on_change, machine.reorder_window, stored)
        self._timeline, self._unit = Timeline({tag.channel for tag in tags}, machine.reorder_window), UnitCheck()
        self._units = sorted({source.time_unit or "" for source in machine.sources if source.tags})
        self.tally = SampleTally(machine.id)
        self.bursts = BurstIntake(self.tally.note)
        self._units_changed = False
        self._presence = Presence() if all(tag.on_change for tag in tags) and plan.moves else None
        self.cursor = 0  # the id of the last journal entry that was taken
        self.last_good: float | None = None  # by this computer's clock
        self.pace = SenderPace()
        self.aside: list[Aside] = []  # for the owner to store and clear
        self._last_arrival, self._resumed = 0.0, False
        self.start_over: Callable[[], None] = lambda: None  # the owner's way to have its twin follow another clock

    def take(self, id: int, message: Message, decoders: list[Decoder]) -> bool:
        """Returns whether the message brought a new sample."""
        self.cursor, arrival, rejected = id, message.received, self.tally.counts["rejected"]
        self._resumed = message.resumed
        self._last_arrival = max(arrival, min(self._last_arrival, arrival + 1) + _NUDGE)
        connected = self._presence is not None and self._connected and not message.queued
        samples, refusals = self._samples(message, decoders)
        for error in refusals:
            self.tally.refuse(error.reason, 1, str(error))
        if self._presence and not (message.retained or message.queued or refusals):
            self._note_life(samples, arrival, connected)
        fresh, reasons = self._place(samples, arrival) if samples else (False, [])
        if fresh:
            self.last_good = arrival
            self.pace.note(samples, self._window)
        if reasons or refusals:
            reasons += map(str, refusals[:5])
            self.aside.append(
                (arrival, message.topic, "; ".join(sorted(set(reasons))), message.payload[:SET_ASIDE_BYTES])
            )
        fresh |= bool(self.bursts.new) and self.only_bursts
        if fresh or (self.tally.counts["rejected"] > rejected and not (message.retained or message.queued)):
            self.tally.rejected_in_a_row = 0 if fresh else self.tally.rejected_in_a_row + 1
        return fresh

    def _samples(self, message: Message, decoders: list[Decoder]) -> tuple[list[Sample], list[PayloadError]]:
        samples, refusals = [], []
        for decoder in decoders:
            unstamped = decoder.source.time == ARRIVAL
            decoded = self._decode(decoder, message._replace(received=self._last_arrival) if unstamped else message)
            self.tally.counts["received"] += len(decoded.samples) + len(decoded.refused)
            if decoded.bursts or decoded.refused_bursts:
                self._admit_bursts(decoded, message, unstamped)
            for time, values in decoded.standing:
                self._admit_earlier(self._timeline.flush())  # or a value from before would undo this one
                self.aligner.stand(time + self._timeline.repair.offset, values)
            for error in decoded.dropped:
                self.tally.note(f"{error.reason}: {error.channel}", str(error))
            usable, doubts = self._unit.sift(decoded, message) if self._moves else (decoded.samples, [])
            if doubts:  # the pace so far was read in the same unit
                self.pace = SenderPace()
            samples += usable
            refusals += decoded.refused + doubts
        return samples, refusals

    def _admit_bursts(self, decoded: Decoded, message: Message, unstamped: bool) -> None:
        """A burst that waited with no time of its own is of use only if it need not be placed among samples."""
        unplaced = unstamped and message.queued and not self.only_bursts
        offset = 0.0 if unstamped else self._timeline.repair.offset
        if reasons := self.bursts.admit(decoded, message, offset, unplaced):
            text = "; ".join(sorted(set(reasons))[:5])
            self.aside.append((message.received, message.topic, text, message.payload[:SET_ASIDE_BYTES]))

    @property
    def only_bursts(self) -> bool:
        """Whether no sample has come yet. The machine's age, lag and interval are then those of its bursts."""
        return self.last_good is None

    @property
    def heard(self) -> float | None:
        """When the last good sample arrived, by this computer's clock."""
        return self.bursts.last[1] if self.only_bursts and self.bursts.last else self.last_good

    @property
    def totals(self) -> dict[str, int]:
        """The counts, in which a burst is one sample."""
        return {key: count + self.bursts.counts[key] for key, count in self.tally.counts.items()}

    def _place(self, samples: list[Sample], arrival: float) -> tuple[bool, list[str]]:
        """Pass a message's samples on. Returns whether any was new, and why others were refused."""
        reading = self.aligner.newest - self._timeline.repair.offset
        if self._units_changed and max(time for time, _ in samples) < reading / _RESCALED:
            self._reset_timeline()
            self._follow_another_clock()
        self._units_changed = False
        fresh, held, reasons = False, len(samples), []
        for part in self._timeline.push(samples, arrival, self.cursor):
            if part.message != self.cursor:
                self._admit_earlier([part])
                continue
            fresh, held = self._admit(part) or fresh, held - len(part.samples)
            if self.aligner.refused:
                reasons += self._count_refused(arrival)
        fresh |= held > 0
        self._count_repairs(arrival)
        if not fresh and self.aligner.clock_was_put_back(arrival):  # the owner now starts over
            self._reset_timeline()
            if self._presence:
                self._presence.forget()
        return fresh, reasons

    def _admit(self, part: Placed) -> bool:
        if part.breaks:
            self._follow_another_clock()
        # A new message that overtakes the end of a broker's backlog by less than the clock's tolerance passes for the
        # stream's next, and more may follow it before the backlog goes on. The reorder buffer must then mend that.
        disorder = 2 * self._timeline.repair.tolerance if self._resumed else 0.0
        return self.aligner.admit(part.samples, part.arrival, disorder)

    def _admit_earlier(self, parts: Iterable[Placed]) -> None:
        """Admit samples that were held back. Their messages are gone, so what is refused is set aside as samples."""
        for part in parts:
            self._admit(part)
            if reasons := self._count_refused(part.arrival):
                self.aside.append((part.arrival, "", "; ".join(sorted(reasons)), _written(part.samples)))

    def _reset_timeline(self) -> None:
        if held := self._timeline.repair.held:
            self.tally.refuse(AHEAD, held, AHEAD)
        self._timeline.reset()

    def _follow_another_clock(self) -> None:
        self.start_over()
        if self._presence:
            self._presence.forget()

    def _count_repairs(self, arrival: float) -> None:
        if self._timeline.repair.left_out:
            early = self._timeline.left_out()  # some brokers send a message both at once and in their backlog
            wrong = [sample for sample in early if not self.aligner.has(*sample)]
            self.tally.refuse(REPEATED, len(early) - len(wrong), REPEATED)
            if wrong:
                self.tally.refuse(AHEAD, len(wrong), AHEAD)
                self.aside.append((arrival, "", AHEAD, _written(wrong)))
        while self._timeline.repair.repairs:
            self.tally.note_repair(*self._timeline.repair.repairs.popitem())

    @property
    def _connected(self) -> bool:
        return all(decoder.connected for decoder in self.decoders)

    def _note_life(self, samples: list[Sample], arrival: float, was_connected: bool) -> None:
        assert self._presence
        if any(not decoder.durable and not decoder.connected for decoder in self.decoders):
            self._presence.forget()
            return
        beat = self._presence.repeats(samples) and not self._connected
        quiet = arrival - (self.last_good or arrival)
        self._presence.alive(arrival, self.aligner.lag, quiet, connected=was_connected, heartbeat=beat)

    def _decode(self, decoder: Decoder, message: Message) -> Decoded:
        try:
            return decoder.decode(message)
        except Exception:  # the message is replayed from the journal, so it would stop the service at every start
            log.exception("%s: a message on %r could not be read", self._id, message.topic)
            return Decoded(refused=[PayloadError("the message could not be read")])

    @property
    def held(self) -> int:
        return self.aligner.held + self._timeline.repair.held + len(self._unit.held) + self.bursts.held

    @property
    def waiting(self) -> bool:
        return self.aligner.waiting or self._timeline.repair.held > 0

    @property
    def problem(self) -> str | None:
        """A sentence for the page, while no message can be used, or no value of one channel."""
        since = self._last_arrival - (self.heard or -math.inf)
        return self.tally.problem(since, self.interval) or self._screen.problem or self.bursts.problem

    def ready(self) -> tuple[Block, int] | None:
        """The rows that are ready for the twin, if any, and how many samples went into them."""
        presence = self._presence
        if not (self.aligner.ready_samples or (presence and presence.behind and not self.waiting)):
            return None
        block, count = self.aligner.take()
        return (presence.with_repeats(block, not self.waiting, self.aligner.unknown) if presence else block), count

    def unexplained(self, silence: float, linked: bool) -> float:
        """How much of the `silence` since the last sample may mean that the sender is lost.

        `linked` says that our connection to the broker has held all that time, so that a death would have been heard.
        """
        if not self._presence or self.last_good is None:
            return silence
        now = self.last_good + silence
        if linked and self._connected:
            self._presence.alive(now, self.aligner.lag, silence, connected=True)
            return 0.0
        return min(silence, self._presence.silence(now))

    def flush(self) -> None:
        self._admit_earlier(self._timeline.flush())
        self._count_repairs(self._last_arrival)
        self.aligner.flush()
        self._count_refused(self._last_arrival)

    def _count_refused(self, arrival: float) -> list[str]:
        """Count what the aligner refused, and return the reasons that concern the present message."""
        refused, rejected_suspects = self.aligner.refused, self.aligner.rejected_suspects
        for reason, count in refused.items():
            self.tally.refuse(reason, count, reason)
        if rejected_suspects:
            self.aside.append((arrival, "", AHEAD, _written(rejected_suspects)))
            refused[AHEAD] -= len(rejected_suspects)
        reasons = list(+refused)
        refused.clear()
        rejected_suspects.clear()
        return reasons

    @property
    def lag(self) -> float:
        """How far the newest sample's time was behind its arrival."""
        if self.last_good:
            return self.last_good - self.aligner.newest
        return self.bursts.last[1] - self.bursts.last[0] if self.bursts.last else math.nan

    @property
    def interval(self) -> float:
        """The usual seconds between messages, by the samples' own clock, or 0 before there are two."""
        return self.bursts.interval if self.only_bursts else self.pace.interval

    def _formats(self) -> dict[str, Any]:
        return {f"{d.source.preset} {d.source.topic} {at}": d.format for at, d in enumerate(self.decoders)}

    def save(self) -> dict[str, Any]:
        return {
            "cursor": self.cursor,
            "counts": self.tally.counts,
            "reasons": self.tally.reasons,
            "last_good": self.last_good,
            "batch": self.pace.batch,
            "latest": self.pace.latest,
            "last_arrival": self._last_arrival,
            "aligner": self.aligner.save(),
            "clock": self._timeline.save(),
            "units": [self._units, self._units_changed, self._unit.save()],
            "last_values": self._screen.last,
            "presence": self._presence and self._presence.save(),
            "rejected_in_a_row": [self.tally.rejected_in_a_row, self.tally.last_refusal],
            "bursts": self.bursts.save() if self.bursts.counts["received"] else None,
            "formats": {key: format.state for key, format in self._formats().items() if format.state},
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.cursor, self.tally.counts, self.tally.reasons = state["cursor"], state["counts"], Counter(state["reasons"])
        self.last_good, self._last_arrival = state["last_good"], state["last_arrival"]
        self.pace = SenderPace(state["batch"], state.get("latest", []))
        self.aligner.restore(state["aligner"])
        for key, format in self._formats().items():
            format.state = state["formats"].get(key, {})
        # The first release's checkpoints have none of the keys below.
        if state.get("bursts"):
            self.bursts.restore(state["bursts"], {tag.channel for d in self.decoders for tag in d.source.bursts})
        self._screen.last = state.get("last_values", {})
        units, changed, check = state.get("units", (None, True, None))
        self._units_changed = changed or units != self._units
        if units is None:
            if self.tally.counts["processed"]:
                self._unit.trust()
            return
        self._timeline.restore(state["clock"])
        self._unit.restore(check, self._timeline.channels)
        if units == self._units:
            self.tally.rejected_in_a_row, self.tally.last_refusal = state["rejected_in_a_row"]
        else:  # what it held was read in another unit
            self.tally.counts["rejected"] += len(self._unit.held)
            self._unit = UnitCheck()
        if self._presence and state.get("presence"):
            self._presence.restore(state["presence"])


def _written(samples: list[Sample]) -> bytes:
    return orjson.dumps([{"time": time, **values} for time, values in samples])
