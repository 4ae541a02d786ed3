"""The running service, as the pages and the command line see it. Every method may be called from any thread."""

import logging
import math
import queue
import re
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from adapters.mqtt import MqttError
from adapters.notify import Address
from adapters.store import actions, bursts, history, machines, outbox
from adapters.store.folder import Folder, FolderError, StoreError
from twin.errors import InputError, RunError
from twin.live.output import Layout
from twin.service.couriers import Couriers, destinations
from twin.service.inbox import Inbox
from twin.service.loop import Job, Loop
from twin.service.notifying import open_address
from twin.service.problems import Problems
from twin.service.reloading import Reloader
from twin.service.runner import Runner
from twin.service.series import COUNTS, History
from twin.service.waveforms import vibration
from twin.site import Site, SiteMachine

log = logging.getLogger(__name__)

PATIENCE = 15.0  # seconds for which an action waits for the main loop; less than the page waits for its answer
LONGEST = {"who": 80, "note": 500}  # characters
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_IN_STATUS = (*COUNTS, "held", "damage", "state", "age", "problem", "reasons", "last_refusal", "bursts")


class Plant:
    """The service runs inside `with Plant(site, folder)`. An unknown machine id raises KeyError."""

    def __init__(self, site: Site, folder: str | Path | None = None) -> None:
        self.site = site  # replaced when an edit of its files is taken up
        self.folder = Path(folder) if folder else site.folder
        self.crashed = threading.Event()  # set when the main loop has ended with an unexpected error
        self._problems = Problems()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            try:
                self._start(stack)
            except (FolderError, MqttError) as error:
                raise InputError(str(error)) from None
            except StoreError as error:
                raise RunError(f"{self.folder} cannot be written ({error}); free some space on its disk") from None
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _start(self, stack: ExitStack) -> None:
        site, addresses = self.site, _addresses(self.site)
        self._store = store = Folder(self.folder)
        stack.callback(store.close)
        runners = {id: Runner(machine, store) for id, machine in self.machines.items()}
        decoders = [decoder for runner in runners.values() for decoder in runner.intake.decoders]
        self._inbox = inbox = Inbox(site.broker, site.client_id or f"twin-{store.setting('id')}", decoders, store)
        self._couriers = Couriers(store, self._problems, inbox.outgoing)
        self._loop = Loop(site, store, runners, inbox, self._couriers, self._problems)
        stack.callback(self._loop.analyst.close)
        self._loop.recover()
        stack.callback(inbox.outgoing.close)
        stack.callback(inbox.close_incoming)
        inbox.start()
        stack.callback(self._couriers.finish)
        self._couriers.follow(site, addresses)
        thread = threading.Thread(target=self._run, name="twin-loop", daemon=True)
        thread.start()
        stack.callback(self._stop, thread)
        if site.origin:
            reloader = Reloader(site.origin, self._take_up, self._problems)
            reloader.start()
            stack.callback(reloader.join)
            stack.callback(reloader.ending.set)

    def _run(self) -> None:
        try:
            self._loop.run()
            self._loop.drain()
        except StoreError as error:
            log.warning("The last results were not stored (%s). The next start works them out again.", error)
        except Exception:
            log.exception("The service failed. What it acknowledged is stored, and the next start takes it up.")
            self.crashed.set()

    def _stop(self, thread: threading.Thread) -> None:
        self._loop.stopping = True
        self._inbox.rouse()
        thread.join()

    @property
    def _runners(self) -> Mapping[str, Runner]:
        return self._loop.runners

    @property
    def machines(self) -> Mapping[str, SiteMachine]:
        return self.site.machines

    def layouts(self) -> dict[str, tuple[SiteMachine, Layout]]:
        """Each machine that runs just now. An edit gives it a new SiteMachine."""
        return {id: (runner.machine, runner.layout) for id, runner in self._runners.items()}

    @property
    def healthy(self) -> bool:
        """Whether messages can be received and stored. An InfluxDB outage does not count: its points are queued."""
        return self._inbox.connected and not self._loop.stalled and not self.crashed.is_set()

    def status(self) -> dict[str, Any]:
        """The document of /api/status. Counts are of samples, since the data folder was made."""
        # Read the snapshots first, so that the backlog includes all unsent points of the samples that they count.
        snapshots = self.snapshots()
        return {
            "machines": {id: {key: snapshot[key] for key in _IN_STATUS} for id, snapshot in snapshots.items()},
            "influx_backlog": outbox.backlog(self._store, "influx"),
            "problems": self.problems(),
            "data": {"bytes": self.data_size, "cap": self.site.size_cap},
        }

    @property
    def data_size(self) -> int:
        return self._loop.housekeeper.size

    def problems(self) -> list[dict[str, Any]]:
        return self._problems.open()

    def backlogs(self) -> dict[str, int]:
        """The points or alerts that each destination does not have yet."""
        return {name: outbox.backlog(self._store, name) for name in destinations(self.site)}

    def layout(self, machine: str) -> Layout:
        return self._runners[machine].layout

    def snapshot(self, machine: str) -> dict[str, Any]:
        """The twin's snapshot as last committed, with the counts, `age` and `interval` in seconds, and `problem`.

        `failed` says that the problem lies in the twin, and not in what is sent.
        """
        return _snapshot(self._runners[machine])

    def snapshots(self) -> dict[str, dict[str, Any]]:
        return {id: _snapshot(runner) for id, runner in self._runners.items()}

    def span(self, machine: str) -> tuple[float, float] | None:
        """The times of the first and the last stored point."""
        return history.span(self._store, self._runners[machine].id)

    def history(
        self, machine: str, start: float | None = None, end: float | None = None, buckets: int = 600
    ) -> History:
        """The stored history, downsampled to about `buckets` time buckets in a way that preserves peaks.

        The result is keyed by series and then by tag value. Each entry has an array for `time` and one for each field.
        """
        series = self._runners[machine].series
        first, last = self.span(machine) or (time.time() - 600, time.time())
        start, end = first if start is None else start, last if end is None else end
        if not -1e12 < start <= end < 1e12:
            return {}
        width, rules = (end - start) / max(1, buckets), series.rules()
        parts = [history.query(self._store, name, start, end, width, rules) for name in (machine, f"{machine}/ingest")]
        return series.named(np.concatenate(parts))

    def alerts(
        self, machine: str, start: float | None = None, end: float | None = None, limit: int = 200
    ) -> list[dict[str, Any]]:
        """The alerts that were open at some time in the span, newest first."""
        start, end = -math.inf if start is None else start, math.inf if end is None else end
        return machines.alerts(self._store, self._runners[machine].id, start, end, limit)

    def actions(self, machine: str, limit: int = 200) -> list[dict[str, Any]]:
        """Who acknowledged an alert or replaced a part, newest first."""
        return [action._asdict() for action in actions.newest(self._store, self._runners[machine].id, limit)]

    def vibration(self, machine: str) -> list[dict[str, Any]]:
        """For each channel with bursts: the `report` of the newest, and the `waveforms` that are kept."""
        return vibration(self._store, self._runners[machine].id)

    def waveform(self, machine: str, number: int) -> tuple[bursts.StoredBurst, np.ndarray] | None:
        """A burst that is kept, and its samples in m/s^2."""
        id = self._runners[machine].id
        with self._store.reading() as db:
            burst = next((burst for burst in bursts.analysed(db, id) if burst.number == number), None)
            samples = bursts.samples(db, id, number) if burst else None
        return (burst, samples) if burst and samples is not None else None

    def acknowledge(self, machine: str, alert: int, who: str = "", note: str = "") -> None:
        self._act(machine, partial(Runner.acknowledge, id=alert, **_signature(who, note)))

    def replace_part(self, machine: str, part: str, who: str = "", note: str = "") -> None:
        self._act(machine, partial(Runner.replace_part, part=part, **_signature(who, note)))

    def _act(self, machine: str, action: Callable[[Runner], None]) -> None:
        self._have_done(self._loop.actions, partial(self._loop.act, self._runners[machine].id, action), PATIENCE)

    def _have_done(self, jobs: queue.SimpleQueue[Job], job: Callable[[], None], patience: float) -> None:
        """Wait for the main loop to do a job. One that it has not begun in time is withdrawn, and never done."""
        answer: Future[None] = Future()
        jobs.put((job, answer))
        self._inbox.rouse()
        if not wait([answer], patience).done and answer.cancel():
            raise RunError(f"the service did not answer in {patience:g} s, so nothing was changed; see its log")
        answer.result()

    def _take_up(self, site: Site) -> str | None:
        """Go on with an edited site. Returns a remark if a part of the edit has to wait for the next start."""
        addresses = _addresses(site)
        waiting = ["[broker]"] * ((site.broker, site.client_id) != (self.site.broker, self.site.client_id))
        waiting += ["the folder under [data]"] * (site.folder != self.site.folder == self.folder)
        site = replace(site, broker=self.site.broker, client_id=self.site.client_id, folder=self.site.folder)
        self._have_done(self._loop.edits, partial(self._loop.take_up, site), PATIENCE)
        self.site = site
        self._couriers.follow(site, addresses)
        log.warning("The edited files were taken up.")
        if waiting:
            return f"the change to {' and '.join(waiting)} takes effect at the next start; restart the service."
        return None


def _snapshot(runner: Runner) -> dict[str, Any]:
    view = dict(runner.view)
    heard = view.pop("last_good")
    problem = runner.failure or runner.intake.problem
    view["failed"] = bool(runner.failure)
    return view | {"age": max(0.0, time.time() - heard) if heard else None, "problem": problem}


def _addresses(site: Site) -> dict[str, Address]:
    return {recipient.name: open_address(recipient) for recipient in site.recipients}


def _signature(who: str, note: str) -> dict[str, Any]:
    """Each as one line of text."""
    texts = {"who": who, "note": note}
    for key, text in texts.items():
        if len(text) > LONGEST[key]:
            raise InputError(f"{key} may have at most {LONGEST[key]} characters; shorten it")
    return {key: " ".join(_CONTROL.sub(" ", text).split()) for key, text in texts.items()}
