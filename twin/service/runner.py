"""One machine in the service: its intake, its twin, and their output since the last checkpoint.

A commit writes a checkpoint (the position in the journal and the twin's state) in one transaction with the alerts and
the outgoing points. Nothing is shown or sent before that. After a crash, the journal is replayed from the checkpoint,
so nothing is counted twice.
"""

import logging
import sqlite3
import time
from collections.abc import Callable, Collection
from typing import Any

import orjson

from adapters.mqtt import Message
from adapters.payloads.records import PayloadError
from adapters.payloads.source import Decoder
from adapters.store import actions, history, machines, outbox
from adapters.store.actions import Action
from adapters.store.folder import Folder
from twin.errors import InputError, RunError
from twin.live.output import Alert, Output, Point
from twin.live.twin import LiveTwin
from twin.live.vibration.bursts import BurstResult
from twin.service.burst_queue import BurstQueue
from twin.service.feed import Feed
from twin.service.intake import Intake
from twin.service.notifying import destination_of
from twin.service.series import INGEST, Series
from twin.site import SiteMachine
from twin.site.recipients import Recipient

log = logging.getLogger(__name__)

FAILED = "the twin failed on the sample"
HALTED = "the twin's stored state cannot be read"
NOT_ANALYSED = "the burst could not be analysed"

_PATIENCE = 10.0  # the least seconds for which a burst waits for the samples of its time

Step = Callable[[LiveTwin], Output | None]


class Runner:
    def __init__(self, machine: SiteMachine, folder: Folder) -> None:
        self.id = machine.id
        self.machine, self._folder = machine, folder
        self.twin = self._new_twin()
        self.layout = self.twin.layout
        self.intake = Intake(machine, self._stored_channels)
        self.intake.start_over = self._start_over
        self.series, self._feed = Series(), Feed(self.id)
        self.bursts = BurstQueue(self.id, folder)
        self.failure: str | None = None
        self.halted = False  # true if the twin's state cannot be read: that is then kept, and samples are set aside
        self.first_uncommitted: int | None = None  # the id of the first journal entry since the checkpoint
        self.changed = False
        self.alerts: list[Alert] = []
        self.heard = self.committed = time.monotonic()
        self._points: list[Point] = []
        self._health: list[Point] = []
        self._present: list[Point] = []  # for InfluxDB only
        self._steps: list[Step] = []  # the calls made on the twin since the checkpoint, for replay after a failure
        self._actions: list[Action] = []
        self._caused_by: dict[Alert, Action] = {}  # of the events in `alerts` that a person brought about
        self._seen_block: dict[float, int] = {}
        self._rewound = False
        self._checkpoint = self._pending_checkpoint = self.twin.save()
        if stored := machines.load_state(folder, self.id):
            self._resume(*stored)
        self._snapshot = self.twin.snapshot()
        self._points += self._feed.alerts.adopt(self._snapshot["alerts"])
        self.view = self._view()  # replaced whole, so that other threads may read it

    def _new_twin(self) -> LiveTwin:
        return LiveTwin(self.machine.design, self.machine.alerts or None, title=self.machine.title)

    def _resume(self, intake: dict[str, Any], saved: bytes) -> None:
        self.intake.restore(intake)
        self.series, self._feed = Series(intake["series"]), Feed(self.id, intake.get("feed"))
        self.bursts = BurstQueue(self.id, self._folder, intake.get("last_burst", 0))
        self._checkpoint = saved
        try:
            self.twin.restore(saved)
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
        self.changed = True
        fresh = self.intake.take(id, message, decoders)
        if new := self.intake.bursts.new:
            self.bursts.add(new)
            self.bursts.note_speeds(self.twin)
            new.clear()
        if fresh:
            self.heard = time.monotonic()
        elif self.intake.aligner.clock_was_put_back(message.received):
            log.warning("%s: the sender's clock was ahead and has been put back; following it", self.id)
            self.flush()
            self._start_over()

    def _start_over(self) -> None:
        """Have the twin follow a clock that does not go on from the last one. Its damage and its alerts stay."""
        self.intake.aligner.flush()
        self.process()
        self._try_step(lambda twin: twin.rewind())
        self.intake.aligner.rewind()
        self._seen_block, self._rewound = {}, True

    def flush(self) -> None:
        if self.intake.waiting:
            self.intake.flush()
            self.changed |= bool(self.intake.aside)
        self.process()

    def process(self) -> None:
        if not (ready := self.intake.ready()):
            return
        (times, columns), count = ready
        self.changed = True
        if self._try_step(lambda twin: self.bursts.run(twin, times, columns)):
            self.intake.tally.counts["processed"] += count
            self.failure = None
        else:
            reason = HALTED if self.halted else FAILED
            self.intake.tally.refuse(reason, count, reason)
            self.intake.aside += [
                (time.time(), "", reason, piece) for piece in machines.pieces({"time": times, **columns})
            ]

    def stop_waiting(self, listened: float) -> None:
        """Let bursts go on whose samples have not come, although the service has `listened` for so many seconds."""
        if not self.bursts.needs_speeds:
            return
        self.process()
        pause = 0.0 if self.intake.only_bursts else max(self.intake.pace.batch, self.intake.interval)
        if listened > (patience := max(_PATIENCE, 3 * pause) + self.machine.reorder_window):
            self.changed |= self.bursts.note_speeds(self.twin, time.time() - patience)

    def take_result(self, answer: Callable[[], BurstResult]) -> None:
        """Give the twin the result of the oldest burst. `answer` returns that, or raises why there is none."""
        self.changed, made = True, None
        try:
            result = answer()
            made = self._try_step(lambda twin: twin.take(result))
            error = PayloadError(HALTED if self.halted else FAILED)
        except Exception as failure:
            if not isinstance(failure, InputError) and not self.intake.tally.reasons[NOT_ANALYSED]:
                log.exception("%s: %s", self.id, NOT_ANALYSED)
            error = PayloadError(NOT_ANALYSED, str(failure)[:200])
        error.channel = self.bursts.finish(made.bursts[0] if made and made.bursts else None).channel
        if made:
            self.intake.bursts.counts["processed"] += 1
            self.failure = None if self.intake.only_bursts else self.failure
        else:
            self.intake.bursts.refuse(error)

    def note_silence(self, seconds: float, linked: bool = False) -> None:
        """Tell the twin for how long no sample has come.

        A sender that batches its samples is not silent between messages, so a pause shorter than two batches is
        ignored. `linked` says that the connection has held since the last sample.
        """
        if self.halted or (seconds := self.intake.unexplained(seconds, linked)) <= 2 * self.intake.pace.batch:
            return
        if self._try_step(lambda twin: twin.silence(seconds)) and not self.alerts:
            self._steps.pop()
            self.changed |= bool(self._points)

    def note_health(self, now: float) -> None:
        intake = self.intake
        age = time.time() - intake.heard if intake.heard else time.monotonic() - self.heard
        fields = {**intake.totals, "age": max(0.0, age)}
        self._health.append(Point(INGEST, {}, {**fields, "lag": intake.lag}, now))
        snapshot = self.twin.snapshot() if self._steps else self._snapshot
        self._present += self._feed.present(snapshot, now, age, intake.interval)
        self.changed = True

    def acknowledge(self, id: int, who: str, note: str) -> None:
        events = self._act(lambda twin: twin.acknowledge(id))
        alert = next(alert for alert in self.twin.snapshot()["alerts"] if alert["id"] == id)
        if events or note:  # a second click changes nothing, but a note may be added later
            self._sign(events, Action(time.time(), "acknowledge", id, alert["kind"], alert["part"], who, note))

    def replace_part(self, part: str, who: str, note: str) -> None:
        events = self._act(lambda twin: twin.replace_part(part))
        self._sign(events, Action(time.time(), "replace", None, None, part, who, note))

    def finish(self) -> None:
        """Have the twin judge the samples that it holds back, before a twin of another design takes over."""
        self.changed |= bool(self._try_step(lambda twin: twin.finish()))

    def _act(self, step: Step) -> list[Alert]:
        """Apply a user's action, and return its alerts. An InputError is passed on, to be shown to the user."""
        if self.halted:
            raise RunError(f"{self.id}: {self.failure}")
        made = step(self.twin)
        self._record_step(step, made)
        self.changed = True
        return made.alerts if made else []

    def _sign(self, events: list[Alert], action: Action) -> None:
        self._actions.append(action)
        self._caused_by |= dict.fromkeys(events, action)

    def _try_step(self, step: Step) -> Output | None:
        """Apply a step to the twin, and return what it made, or None if it did not succeed.

        If it fails, the twin is rolled back by restoring the checkpoint and replaying the steps made since.
        """
        if self.halted:
            return None
        try:
            self._record_step(step, made := step(self.twin))
            return made or Output()
        except Exception as error:
            if self.failure is None and not isinstance(error, InputError | RunError):
                log.exception("%s: the twin failed", self.id)
            self.failure = (
                f"its twin failed ({error}). Those samples are set aside; check their units with twin doctor."
            )
            self.twin = self._new_twin()
            self.twin.restore(self._checkpoint)
            for earlier in self._steps:
                earlier(self.twin)
            return None

    def _record_step(self, step: Step, made: Output | None) -> None:
        self._steps.append(step)
        if made:
            self._points += self._feed.alerts.place(made.points)
            self.alerts += made.alerts
            self.changed |= bool(made.alerts)

    def write(
        self, db: sqlite3.Connection, destinations: Collection[str], recipients: Collection[Recipient] = ()
    ) -> None:
        """Write the checkpoint, the history, the alerts and the outbox items. Call `settle` once they are committed."""
        self.process()
        self._pending_checkpoint = self.twin.save() if self._steps else self._checkpoint
        history.add(db, self.id, self.series.rows(self._points))
        history.add(db, f"{self.id}/ingest", self.series.rows(self._health))  # on this computer's clock
        state = self.intake.save() | {
            "series": self.series.names,
            "feed": self._feed.save(),
            "last_burst": self.bursts.last,
        }
        self.bursts.write(db)
        machines.save_state(db, self.id, state, self._pending_checkpoint)
        if self._rewound:
            machines.forget_seen(db, self.id)
        machines.save_seen(db, self.id, self.intake.aligner.seen)
        machines.set_aside(db, self.id, self.intake.aside)
        actions.save(db, self.id, self._actions)
        for alert in self.alerts:
            machines.save_alert(db, self.id, alert.document())
            body = orjson.dumps({"machine": self.id, **alert.document()}, option=orjson.OPT_SERIALIZE_NUMPY)
            for destination in {"mqtt", "webhook"}.intersection(destinations):
                outbox.put(db, destination, f"twin/{self.id}/alerts", body)
            for recipient in recipients:
                if recipient.wants(self.id, alert.severity):
                    outbox.put(db, destination_of(recipient), self.id, self._for_people(alert))
        if "influx" in destinations and (text := self._feed.lines(self._points + self._health + self._present)):
            outbox.put(db, "influx", self.id, text, text.count(b"\n"))

    def _for_people(self, alert: Alert) -> bytes:
        document = {"machine": self.id, "title": self.machine.title, **alert.document()}
        if action := self._caused_by.get(alert):
            document |= {"who": action.who, "note": action.note}
        return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)

    def settle(self) -> None:
        """After a successful commit: log the alerts, clear what was written, and publish the new view."""
        for alert in self.alerts:
            event = "cleared" if alert.cleared is not None else "acknowledged" if alert.acknowledged else alert.severity
            log.warning("%s: %s on %s, %s: %s", self.id, alert.kind, alert.part, event, alert.message)
        if self._steps:
            self._snapshot = self.twin.snapshot()
        self._checkpoint, self.committed = self._pending_checkpoint, time.monotonic()
        self._points, self._health, self.alerts, self._steps, self.intake.aside = [], [], [], [], []
        self._present, self._actions, self._caused_by = [], [], {}
        self.intake.aligner.seen.clear()
        self.bursts.settle()
        self.first_uncommitted, self.changed, self._rewound = None, False, False
        self.view = self._view()

    def _view(self) -> dict[str, Any]:
        intake = self.intake
        return {
            **self._snapshot,
            **intake.totals,
            "unjudged": [*self._snapshot["unjudged"], *intake.bursts.unjudged],
            "bursts": {**intake.bursts.counts, "held": intake.bursts.held},
            "burst_interval": intake.bursts.interval,
            "held": intake.held,
            "reasons": dict(intake.tally.reasons),
            "last_refusal": intake.tally.last_refusal,
            "last_good": intake.heard,
            "interval": intake.interval,
        }
