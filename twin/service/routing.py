"""Hands the journal's entries to the machines that read their topics.

Decoding a large message takes milliseconds, which other machines should not wait for. So such a message is put off, and
with it all that follows for the same machine, since each must get its messages in order. What is put off waits in the
journal, and only its id is in memory.
"""

import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache

from adapters import limits
from adapters.broker import covers
from adapters.mqtt import Message
from adapters.payloads.source import Decoder
from adapters.store.journal import Entry, Journal
from twin.service.runner import Runner

MOST_READY = 50_000  # samples that may wait for the twins, over all machines, before back-pressure starts
LARGE = 100_000  # bytes of a message that is put off, where it may be a burst


class Router:
    """`request` publishes what a decoder asks of its sender."""

    def __init__(self, runners: Mapping[str, Runner], journal: Journal, request: Callable[[str, bytes], None]) -> None:
        self._runners, self._journal, self._request = runners, journal, request
        self.put_off: dict[str, deque[int]] = {}  # by machine, in the order of their turns
        self._readers = lru_cache(maxsize=20_000)(self._find_readers)

    def follow(self, runners: Mapping[str, Runner]) -> None:
        self._runners = runners
        self.put_off = {id: ids for id, ids in self.put_off.items() if id in runners}
        self._readers.cache_clear()

    def _find_readers(self, topic: str) -> dict[str, list[Decoder]]:
        found = {
            id: [d for d in runner.intake.decoders if any(covers(wide, topic) for wide in d.subscriptions)]
            for id, runner in self._runners.items()
        }
        return {id: decoders for id, decoders in found.items() if decoders}

    def largest(self, topic: str) -> int:
        """The size limit of the topic's messages."""
        sizes = (decoder.largest for decoders in self._readers(topic).values() for decoder in decoders)
        return max(sizes, default=limits.MESSAGE_BYTES)

    @property
    def oldest(self) -> int | None:
        """The id of the first entry that a machine has yet to get."""
        return min((ids[0] for ids in self.put_off.values()), default=None)

    def route(self, entries: Iterable[Entry], at_once: bool = False) -> None:
        for id, message in entries:
            if message.resent:  # a redelivery: it is already in the journal, but the broker missed our acknowledgement
                continue
            large = not at_once and len(message.payload) >= LARGE
            for machine, decoders in self._readers(message.topic).items():
                if machine in self.put_off or (large and any(decoder.source.bursts for decoder in decoders)):
                    self.put_off.setdefault(machine, deque()).append(id)
                else:
                    self._deliver(machine, id, message, decoders)

    def catch_up(self, seconds: float, interrupted: Callable[[], bool]) -> None:
        """Deliver what was put off, the machines in turn, for so long or until a large one is followed by news."""
        until = time.monotonic() + seconds
        while self.put_off:
            machine = next(iter(self.put_off))
            id = (ids := self.put_off.pop(machine)).popleft()
            if ids:
                self.put_off[machine] = ids
            message = self._journal.message(id)
            if decoders := self._readers(message.topic).get(machine):
                self._deliver(machine, id, message, decoders)
            if time.monotonic() > until or (len(message.payload) >= LARGE and interrupted()):
                return

    def _deliver(self, machine: str, id: int, message: Message, decoders: list[Decoder]) -> None:
        runner = self._runners[machine]
        runner.take(id, message, decoders)
        if runner.intake.aligner.ready_samples > MOST_READY // len(self._runners) * 2:
            runner.process()
        for decoder in decoders:
            while decoder.format.requests:
                self._request(*decoder.format.requests.pop())
