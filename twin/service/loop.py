"""The service's main loop, which runs on one thread.

Each round writes new messages to the write-ahead journal, acknowledges them to the broker, routes them to their
machines, runs the twins, and commits the checkpoints that are due.
"""

import queue
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future

from adapters.mqtt import IN_FLIGHT, Message
from adapters.payloads.source import share_names
from adapters.store.folder import Folder, StoreError
from adapters.store.journal import Journal
from twin.errors import InputError, RunError
from twin.service.analyst import Analyst
from twin.service.couriers import Couriers, destinations
from twin.service.housekeeping import Housekeeper
from twin.service.inbox import Inbox
from twin.service.problems import Problems
from twin.service.routing import MOST_READY, Router
from twin.service.runner import Runner
from twin.site import Site

# All in seconds.
ROUND = 0.02  # the shortest round: what arrives within it shares one write to the disk
TICK = 1.0  # the interval of the periodic work in `_tick`
TURN = 0.05  # the longest that the twins run before new messages are stored
# The shortest and the longest interval between a machine's checkpoints. Within this range, the interval is chosen so
# that commits take about COMMIT_SHARE of the time. An alert is committed at once.
COMMIT_EVERY = (0.5, 10.0)
COMMIT_SHARE = 0.08  # a fraction, not seconds
QUIET = 1.0  # a reorder buffer is flushed after this time plus its window without a new sample
SETTLING = 5.0  # the grace period after connecting, in which senders may still be reconnecting
BROKER_AWAY = 30.0  # how long the broker may be unreachable before the machines count as silent
HEALTH_EVERY = 10.0  # the interval between a machine's ingest health points

MOST_UNSAVED = 8_000_000  # bytes of bursts in memory, over all machines, from which they are committed at once

Job = tuple[Callable[[], None], Future[None]]  # work for this thread from another, which may cancel it until it starts


class Loop:
    def __init__(
        self,
        site: Site,
        folder: Folder,
        runners: Mapping[str, Runner],
        inbox: Inbox,
        couriers: Couriers,
        problems: Problems,
    ) -> None:
        self._site, self._folder, self._inbox = site, folder, inbox
        self.runners = runners  # replaced whole, so that other threads may read it
        self._couriers, self._problems = couriers, problems
        self._journal = Journal(folder, lambda topic: self._router.largest(topic))
        self._router: Router = Router(runners, self._journal, inbox.request)
        self.analyst = Analyst(inbox.rouse)
        self.housekeeper = Housekeeper(site, folder, self._journal, runners.values())
        self.actions: queue.SimpleQueue[Job] = queue.SimpleQueue()
        self.edits: queue.SimpleQueue[Job] = queue.SimpleQueue()  # done at the size cap too, since one may raise it
        self.stopping = False
        self.stalled = False  # true while nothing can be written to the data folder
        self._unstored: list[Message] = []
        self._turns = deque(runners.values())
        self._commit_cost = 0.0  # a moving average of the CPU seconds that one machine's commit takes
        self._ticked = self._flowing_since = self._polled = time.monotonic()
        self._catching_up = False  # true while a backlog is arriving from the broker
        self._health_slot = time.time() // HEALTH_EVERY

    def recover(self) -> None:
        """Replay the journal entries that came after each machine's last checkpoint."""
        size = 0
        for entry in self._journal.after(min(runner.intake.cursor for runner in self.runners.values())):
            self._router.route([entry], at_once=True)
            if (size := size + len(entry[1].payload)) > MOST_UNSAVED:
                self._save_bursts()
                size = 0

    def run(self) -> None:
        while not self.stopping:
            began = time.monotonic()
            try:
                self._round()
            except StoreError as error:
                self._stall(
                    f"the data folder {self._folder.path} cannot be written ({error}), so messages are not "
                    "acknowledged and wait at the broker. Free some space on its disk."
                )
                time.sleep(1)
            time.sleep(max(0.0, began + ROUND - time.monotonic()))

    def drain(self) -> None:
        """Store and commit what has arrived. Samples in a reorder window stay there for the next start."""
        try:
            if not self.stalled:
                self._store(0)
            self._inbox.close_incoming()
            self._commit([runner for runner in self.runners.values() if runner.changed])
        finally:
            for jobs in (self.actions, self.edits):
                _refuse(jobs, "the service is stopping; try again once it runs")

    def act(self, machine: str, action: Callable[[Runner], None]) -> None:
        """A job: apply a user's action to a machine, and commit it."""
        action(runner := self.runners[machine])
        try:
            self._commit([runner])
        except StoreError as error:
            raise RunError(f"it will be stored once the data folder can be written ({error})") from error

    def take_up(self, site: Site) -> None:
        """A job: go on with an edited site. The connections stay open, and what arrives meanwhile waits in the inbox.

        An edited machine resumes from its checkpoint, as after a restart. If this raises, the old site runs on.
        """
        self._commit([runner for runner in self.runners.values() if runner.changed])
        runners = {}
        for id, machine in site.machines.items():
            old = self.runners.get(id)
            runners[id] = new = old if old and old.machine.same_as(machine) else Runner(machine, self._folder)
            if old and new.halted and not old.halted:
                raise InputError(f"{id}: {new.failure}")
        for id, old in self.runners.items():
            if id not in runners:
                for kind in ("twin", "input"):
                    self._problems.report(kind, None, machine=id)
            elif runners[id] is not old:
                if runners[id].view["time"] is None and old.view["time"] is not None:  # its model starts afresh
                    old.finish()
                    self._commit([old])
                    runners[id] = Runner(site.machines[id], self._folder)
                runners[id].heard = old.heard
        decoders = [decoder for runner in runners.values() for decoder in runner.intake.decoders]
        share_names((decoder for runner in self.runners.values() for decoder in runner.intake.decoders), decoders)
        self._site, self.runners, self._turns = site, runners, deque(runners.values())
        self._router.follow(runners)
        self.housekeeper.follow(site, runners.values())
        self._inbox.follow(decoders)

    def _round(self) -> None:
        _do(self.edits)
        if self.stalled:
            self._commit([runner for runner in self.runners.values() if runner.changed])
            self.housekeeper.tidy(self._router.oldest)
        if self.housekeeper.full:
            self._stall()
            self._router.catch_up(TURN, lambda: False)  # the bursts that wait may be what fills the folder
            self.analyst.attend(self._turns)
            time.sleep(ROUND if self._router.put_off or self.analyst.busy else 0.5)
            return
        ready = sum(runner.intake.aligner.ready_samples for runner in self._turns)
        if ready < MOST_READY:  # otherwise back-pressure: messages wait until the twins have caught up
            self._store(0 if ready or self.stalled or self._router.put_off else 0.1)
        if self.stalled:
            self.stalled, self._flowing_since = False, time.monotonic()
        _do(self.actions)
        if time.monotonic() - self._ticked >= TICK:
            self._tick()
        self._run_twins()
        self.analyst.attend(self._turns)
        self._router.catch_up(ROUND, lambda: self._inbox.waiting)
        self._save_bursts()

    def _save_bursts(self) -> None:
        if sum(runner.bursts.unsaved_bytes for runner in self._turns) > MOST_UNSAVED:
            self._commit([runner for runner in self._turns if runner.bursts.unsaved_bytes])

    def _stall(self, failure: str | None = None) -> None:
        self.stalled = True
        message, severity = self.housekeeper.warning(failure)
        self._problems.report("disk", message, severity)
        _refuse(self.actions, message or "")

    def _store(self, timeout: float) -> None:
        self._unstored = self._unstored or self._inbox.take(timeout)
        self._polled = time.monotonic()
        self._catching_up = bool(self._unstored) and (self._unstored[-1].queued or len(self._unstored) >= IN_FLIGHT)
        if not self._unstored:
            return
        entries = self._journal.append(self._unstored)
        self._inbox.acknowledge(self._unstored)
        self._unstored = []
        self._router.route(entries)

    def _run_twins(self) -> None:
        """Run the twins round-robin, and commit those that are due.

        A twin that has waited longer processes more samples in one call, which costs less per sample.
        """
        began = time.monotonic()
        every = min(max(COMMIT_EVERY[0], len(self._turns) * self._commit_cost / COMMIT_SHARE), COMMIT_EVERY[1])
        idle = all(began - runner.heard > QUIET for runner in self._turns)
        due: list[Runner] = []
        for _ in range(len(self._turns)):
            runner = self._turns[0]
            self._turns.rotate(-1)
            runner.process()
            now = time.monotonic()
            if runner.changed and (runner.alerts or now - runner.committed >= (COMMIT_EVERY[0] if idle else every)):
                due.append(runner)
            if runner.alerts or now - began + len(due) * self._commit_cost > TURN:
                break
        if any(runner.alerts for runner in due):  # an alert does not wait for other machines' waveforms to be written
            due = [runner for runner in due if runner.alerts or not runner.bursts.unsaved_bytes]
        self._commit(due)

    def _commit(self, runners: Sequence[Runner]) -> None:
        if not runners:
            return
        began = time.thread_time()
        with self._folder.transaction() as db:
            for runner in runners:
                runner.write(db, destinations(self._site), self._site.recipients)
        for runner in runners:
            runner.settle()
        self._couriers.wake()
        self._commit_cost += 0.05 * ((time.thread_time() - began) / len(runners) - self._commit_cost)

    def _tick(self) -> None:
        """Do the periodic work that depends on this computer's clock, once a second."""
        inbox, now = self._inbox, time.monotonic()
        self._watch_for_silence(now)
        self._ticked = now
        if (slot := time.time() // HEALTH_EVERY) != self._health_slot:
            self._health_slot = slot
            for runner in self.runners.values():
                runner.note_health(slot * HEALTH_EVERY)
        for id, runner in self.runners.items():
            self._problems.report("twin", runner.failure and f"{id}: {runner.failure}", machine=id)
            rejected = runner.intake.problem
            self._problems.report("input", rejected and f"{id}: {rejected}", machine=id)
        self._problems.report("broker", str(inbox.problem) if inbox.problem else None)
        inbox.drop_old_topics()
        self.housekeeper.tidy(self._router.oldest)
        self._problems.report("disk", *self.housekeeper.warning())

    def _watch_for_silence(self, now: float) -> None:
        """Flush the reorder buffer of each machine that has gone quiet, and tell its twin.

        A machine does not count as silent while the service works through a backlog, or during a short broker outage.
        """
        if now - self._ticked > TICK + SETTLING:  # this process was held up, as in a suspended computer
            self._flowing_since = now
        since = max(self._inbox.since, self._flowing_since)
        if self._catching_up or (not self._inbox.connected and now - since < BROKER_AWAY):
            return
        for runner in self.runners.values():
            if runner.id in self._router.put_off:
                continue
            runner.stop_waiting(now - since)
            wait = QUIET + runner.machine.reorder_window
            if self._polled - runner.heard > wait and (now - since > SETTLING or runner.heard > since):
                runner.flush()
                linked = self._inbox.connected and runner.heard > self._inbox.since
                runner.note_silence(self._polled - max(runner.heard, since), linked)


def _do(jobs: queue.SimpleQueue[Job]) -> None:
    while not jobs.empty():
        job, answer = jobs.get()
        if answer.set_running_or_notify_cancel():
            try:
                job()
            except StoreError as error:
                answer.set_exception(RunError(f"the data folder cannot be written ({error})"))
            except Exception as error:
                answer.set_exception(error)
            else:
                answer.set_result(None)


def _refuse(jobs: queue.SimpleQueue[Job], message: str) -> None:
    while not jobs.empty():
        if (answer := jobs.get()[1]).set_running_or_notify_cancel():
            answer.set_exception(RunError(message))
