"""One machine in the service: its intake, its twin, and what the two have made since they were last committed.

A commit stores the place in the journal, the twin's state, the alerts and the outgoing points together, and nothing
is shown or sent before it. After a crash the journal is taken again from that place, so nothing counts twice.
"""

import logging
import sqlite3
import time
from collections.abc import Callable, Collection
from typing import Any

import orjson

from adapters.influx.lines import line
from adapters.mqtt import Message
from adapters.payloads.source import Decoder
from adapters.store import history, machines, outbox
from adapters.store.folder import Folder
from twin.errors import InputError, RunError
from twin.live.output import Alert, Output, Point
from twin.live.twin import LiveTwin
from twin.service.intake import Intake
from twin.service.series import INGEST, Series
from twin.site import SiteMachine

log = logging.getLogger(__name__)

FAILED = "the twin failed on the sample"

Step = Callable[[LiveTwin], Output | None]


class Runner:
    def __init__(self, machine: SiteMachine, folder: Folder) -> None:
        self.id = machine.id
        self.machine, self._folder = machine, folder
        self.twin = self._new_twin()
        self.layout = self.twin.layout
        self.intake = Intake(machine, self._stored_channels)
        self.series = Series()
        self.failure: str | None = None
        self.halted = False  # its stored state cannot be read, and is left as it is
        self.first_uncommitted: int | None = None  # in the journal
        self.changed = False
        self.alerts: list[Alert] = []
        self.heard = self.committed = time.monotonic()
        self._points: list[Point] = []
        self._health: list[Point] = []
        self._steps: list[Step] = []  # since the last commit
        self._seen_block: dict[float, int] = {}
        self._rewound = False
        self._saved = self._saving = self.twin.save()
        if stored := machines.load_state(folder, self.id):
            self._resume(*stored)
        self._snapshot = self.twin.snapshot()
        self.view = self._view()  # replaced whole, so that other threads may read it

    def _new_twin(self) -> LiveTwin:
        return LiveTwin(self.machine.design, self.machine.alerts or None)

    def _resume(self, intake: dict[str, Any], saved: bytes) -> None:
        self.intake.restore(intake)
        self.series = Series(intake["series"])
        try:
            self.twin.restore(saved)
            self._saved = saved
        except Exception as error:
            self.twin, self.halted = self._new_twin(), True
            self.failure = f"its stored state cannot be read ({error}). Restore a backup, or give the machine a new id."

    def _stored_channels(self, moment: float) -> int:
        if moment not in self._seen_block and not self._rewound:
            self._seen_block = machines.seen_around(self._folder, self.id, moment) or self._seen_block
        return self._seen_block.get(moment, 0)

    def take(self, id: int, message: Message, decoders: list[Decoder]) -> None:
        if id <= self.intake.cursor:
            return
        self.first_uncommitted = self.first_uncommitted or id
        if self.halted:
            return
        self.changed = True
        if self.intake.take(id, message, decoders):
            self.heard = time.monotonic()
        elif self.intake.aligner.clock_was_put_back(message.received):
            log.warning("%s: the sender's clock was ahead and has been put back; following it", self.id)
            self.flush()
            self._do(lambda twin: twin.rewind())
            self.intake.aligner.rewind()
            self._seen_block, self._rewound = {}, True

    def flush(self) -> None:
        if self.intake.aligner.waiting and not self.halted:
            self.intake.flush()
            self.changed |= bool(self.intake.aside)
        self.process()

    def process(self) -> None:
        if not self.intake.aligner.ready_samples:
            return
        (times, columns), count = self.intake.aligner.take()
        self.changed = True
        if self._do(lambda twin: twin.process(times, columns)):
            self.intake.counts["processed"] += count
            self.failure = None
        else:
            self.intake.refuse(FAILED, count, FAILED)
            kept = orjson.dumps({"time": times, **columns}, option=orjson.OPT_SERIALIZE_NUMPY)
            self.intake.aside.append((time.time(), "", FAILED, kept))

    def note_silence(self, seconds: float) -> None:
        """A sender that gathers ten seconds of samples for each message is not silent in between."""
        if self.halted or seconds < 2 * self.intake.batch:
            return
        if self._do(lambda twin: twin.silence(seconds)) and not self.alerts:
            self._steps.pop()
            self.changed |= bool(self._points)

    def note_health(self, now: float) -> None:
        intake = self.intake
        age = time.time() - intake.last_good if intake.last_good else time.monotonic() - self.heard
        fields = {**intake.counts, "age": max(0.0, age)}
        self._health.append(Point(INGEST, {}, {**fields, "lag": intake.lag}, now))
        self.changed = not self.halted

    def act(self, action: Step) -> None:
        """Do what a user asked for. An InputError is theirs to see."""
        if self.halted:
            raise RunError(f"{self.id}: {self.failure}")
        self._keep(action, action(self.twin))
        self.changed = True

    def _do(self, step: Step) -> bool:
        """If the step fails, the twin is put back to where it was before it."""
        try:
            self._keep(step, step(self.twin))
            return True
        except Exception as error:
            if self.failure is None and not isinstance(error, InputError | RunError):
                log.exception("%s: the twin failed", self.id)
            self.failure = (
                f"its twin failed ({error}). Those samples are set aside; check their units with twin doctor."
            )
            self.twin = self._new_twin()
            self.twin.restore(self._saved)
            for earlier in self._steps:
                earlier(self.twin)
            return False

    def _keep(self, step: Step, made: Output | None) -> None:
        self._steps.append(step)
        if made:
            self._points += made.points
            self.alerts += made.alerts
            self.changed |= bool(made.alerts)

    def write(self, db: sqlite3.Connection, destinations: Collection[str]) -> None:
        """Everything that belongs to a commit. `settle` follows if the transaction succeeds."""
        self.process()
        self._saving = self.twin.save() if self._steps else self._saved
        history.add(db, self.id, self.series.rows(self._points))
        history.add(db, f"{self.id}/ingest", self.series.rows(self._health))  # on this computer's clock
        machines.save_state(db, self.id, self.intake.save() | {"series": self.series.names}, self._saving)
        if self._rewound:
            machines.forget_seen(db, self.id)
        machines.save_seen(db, self.id, self.intake.aligner.seen)
        machines.set_aside(db, self.id, self.intake.aside)
        for alert in self.alerts:
            machines.save_alert(db, self.id, alert.document())
            body = orjson.dumps({"machine": self.id, **alert.document()}, option=orjson.OPT_SERIALIZE_NUMPY)
            for destination in {"mqtt", "webhook"}.intersection(destinations):
                outbox.put(db, destination, f"twin/{self.id}/alerts", body)
        if "influx" in destinations:
            own = ("machine", self.id)
            points = self._points + self._health
            text = "".join([line(name, (own, *tags.items()), fields, when) for name, tags, fields, when in points])
            if text:
                outbox.put(db, "influx", self.id, text.encode(), text.count("\n"))

    def settle(self) -> None:
        for alert in self.alerts:
            event = "cleared" if alert.cleared is not None else "acknowledged" if alert.acknowledged else alert.severity
            log.warning("%s: %s on %s, %s: %s", self.id, alert.kind, alert.part, event, alert.message)
        if self._steps:
            self._snapshot = self.twin.snapshot()
        self._saved, self.committed = self._saving, time.monotonic()
        self._points, self._health, self.alerts, self._steps, self.intake.aside = [], [], [], [], []
        self.intake.aligner.seen.clear()
        self.first_uncommitted, self.changed, self._rewound = None, False, False
        self.view = self._view()

    def _view(self) -> dict[str, Any]:
        intake = self.intake
        return {
            **self._snapshot,
            **intake.counts,
            "held": intake.aligner.held,
            "reasons": dict(intake.reasons),
            "last_refusal": intake.last_refusal,
            "last_good": intake.last_good,
        }
