"""One machine's bursts, from their arrival until the twin has their result.

The queue is part of the machine's checkpoint: a burst joins it, and leaves it, in the transaction that stores the
counts and the twin's state. An analysis that a crash cuts short is therefore made again, and counted once. Samples
stay in memory only until the next commit, so a long queue takes space on the disk and not in memory.
"""

import sqlite3
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from adapters.payloads.bursts import SentBurst
from adapters.store import bursts
from adapters.store.bursts import StoredBurst
from adapters.store.folder import Folder
from twin.live.output import Array, Output
from twin.live.twin import LiveTwin
from twin.live.vibration.bursts import Burst, BurstJob, BurstReport, Speeds
from twin.service.waveforms import worth_keeping

_STRETCH = 30.0  # seconds of samples; the twin remembers its speeds for 120


@dataclass
class _Waiting:
    stored: StoredBurst
    speeds: Speeds | None = None  # None until the machine's samples have come that far


class BurstQueue:
    """`last` is the number of the machine's last burst."""

    def __init__(self, machine: str, folder: Folder, last: int = 0) -> None:
        self._machine, self._folder, self.last = machine, folder, last
        self._waiting = deque(_Waiting(*row) for row in (bursts.waiting(folder, machine) if last else ()))
        self._uncovered = [one for one in self._waiting if one.speeds is None]
        self._samples: dict[int, np.ndarray] = {}  # of those that came since the last commit
        self._edited: set[int] = set()
        self._done: list[tuple[StoredBurst, BurstReport | None]] = []

    def add(self, new: Iterable[tuple[SentBurst, float]]) -> None:
        for burst, arrival in new:
            self.last += 1
            one = _Waiting(StoredBurst(self.last, burst.channel, burst.start, burst.rate, len(burst.samples), arrival))
            self._waiting.append(one)
            self._uncovered.append(one)
            self._samples[self.last] = burst.samples
            self._edited.add(self.last)

    @property
    def unsaved_bytes(self) -> int:
        return sum(samples.nbytes for samples in self._samples.values()) if self._samples else 0

    @property
    def needs_speeds(self) -> bool:
        return bool(self._uncovered)

    def note_speeds(self, twin: LiveTwin, give_up_before: float = -np.inf) -> bool:
        """Take down the speeds of the bursts that the twin has run past, since it remembers them only for a while.

        Those that arrived before the time `give_up_before` wait no longer. Returns whether anything changed.
        """
        before = len(self._uncovered)
        for one in self._uncovered:
            if one.stored.received < give_up_before or twin.covers(one.stored.start, one.stored.end):
                one.speeds = twin.speeds_during(one.stored.start, one.stored.end)
                self._edited.add(one.stored.number)
        self._uncovered = [one for one in self._uncovered if one.speeds is None]
        return len(self._uncovered) < before

    def run(self, twin: LiveTwin, times: Array, columns: Mapping[str, Array]) -> Output:
        """Run the twin on samples. While a burst waits for its speeds, do so in stretches that the twin remembers."""
        made, start = Output(), 0
        while start < len(times):
            end = int(times.searchsorted(times[start] + _STRETCH, "right")) if self._uncovered else len(times)
            more = twin.process(times[start:end], {name: column[start:end] for name, column in columns.items()})
            made.points += more.points
            made.alerts += more.alerts
            start = end
            self.note_speeds(twin)
        return made

    @property
    def ready(self) -> bool:
        """Whether the oldest burst can be analysed."""
        return bool(self._waiting) and self._waiting[0].speeds is not None

    def job(self, twin: LiveTwin) -> BurstJob:
        """That of the oldest burst, which stays in the queue until `finish`."""
        oldest, speeds = self._waiting[0].stored, self._waiting[0].speeds
        if (samples := self._samples.get(oldest.number)) is None:
            with self._folder.glance() as db:
                samples = bursts.samples(db, self._machine, oldest.number)
        if samples is None:
            raise LookupError("its samples are missing from the data folder")
        return twin.prepare(Burst(oldest.channel, oldest.start, oldest.rate, samples), speeds)

    def finish(self, report: BurstReport | None) -> StoredBurst:
        """Take the oldest burst out of the queue. It has no report if its analysis failed."""
        stored = self._waiting.popleft().stored
        self._done.append((stored._replace(role=report.keep, alert=report.alert) if report else stored, report))
        return stored

    def write(self, db: sqlite3.Connection) -> None:
        """Call `settle` once this is committed."""
        machine = self._machine
        for one in self._waiting if self._edited else ():
            if one.stored.number in self._edited:
                bursts.save(db, machine, one.stored, one.speeds)
        unwanted = {stored.number for stored, report in self._done if not report}
        for stored, report in self._done:
            if report:
                bursts.save(db, machine, stored, report.document())
        if self._done:
            analysed = bursts.analysed(db, machine)
            unwanted |= {stored.number for stored in analysed} - worth_keeping(analysed).keys()
            bursts.remove(db, machine, unwanted)
        for number, samples in self._samples.items():
            if number not in unwanted:
                bursts.save_samples(db, machine, number, samples)

    def settle(self) -> None:
        self._samples, self._edited, self._done = {}, set(), []
