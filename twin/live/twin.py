"""The live twin of one machine: samples in; predictions, estimates, damage and alerts out."""

import hashlib
import math
from collections.abc import Collection, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from twin.errors import InputError
from twin.live import saved_state
from twin.live.alerts import messages
from twin.live.alerts.manager import AlertManager
from twin.live.input.windowing import Gap, Window, Windower
from twin.live.oil.plan import any_plan_for
from twin.live.oil.watcher import watcher_for
from twin.live.output import STATE, Array, Output
from twin.live.vibration.bursts import Burst, BurstJob, BurstResult, Speeds
from twin.live.vibration.speeds import LONGEST_GAP
from twin.live.watcher import Observer, Rows, shortest_life
from twin.model.design import Design
from twin.model.twin_settings import read_alerts
from twin.model.validation import suggest

_LARGEST = 1e15  # a sample beyond it is no measurement
_MOST_REPLACED = 100  # records of replaced parts, which bounds the saved state


class LiveTwin:
    """Runs on the samples' own time, so the result never depends on how they were grouped. Not thread-safe.

    `overrides` is a site's table of alert settings, laid over the machine file's `[twin.alerts]`. With `rows`, each
    `Output` also carries a row for each input sample. Without `points` it runs faster, and gives none. `title` is
    what messages call the machine.
    """

    def __init__(
        self,
        design: Design,
        overrides: Mapping[str, Any] | None = None,
        *,
        rows: bool = False,
        points: bool = True,
        observer: Observer | None = None,
        title: str = "",
    ) -> None:
        self._plan, self._settings = any_plan_for(design), read_alerts(design, overrides)
        self._rows, self._points, self._observer = rows, points, observer
        self._title = title or design.name
        self._replaced: list[dict[str, Any]] = []
        self._begin()
        plan, watcher, self.layout = self._plan, self._watcher, self._watcher.layout
        self.inputs = dict(plan.required)  # channel -> SI unit
        traces = (*self.layout.signals, *self.layout.inputs)
        self.sensors = {t.name: t.unit for t in traces if t.name not in self.inputs} | watcher.baselines.context
        self.burst_channels = watcher.bearings.channels  # each name that a burst may have -> its channel
        self._stale = f"stale {design.name.replace(' ', '_')} -"
        parts = [(name, {**design.tables[name][1], "rating": None, "assumed": None}) for name in design.parts]
        self._parts_signature = _signature(parts, plan.given, [s.name for s in plan.sensors], plan.load, plan.frictions)
        self._model_signature = _signature(watcher.model.layout()) if watcher.model else ""

    def lacking(self, channels: Collection[str]) -> list[str]:
        """The inputs without which the model cannot be run on these channels."""
        return self._plan.lacking(channels)

    @property
    def _last(self) -> float:
        """The time of the last sample, or of the last burst if only those arrive."""
        return self._watcher.bearings.last if math.isnan(self._windower.last) else self._windower.last

    @property
    def _stale_after(self) -> float:
        if math.isnan(self._windower.last):
            return self._settings.stale or self._watcher.bearings.patience
        return self._windower.limit

    @property
    def _awaits_samples(self) -> bool:
        """Whether it is unknown if the machine runs, since nothing has come, or only bursts that need its speeds."""
        alone = math.isnan(self._windower.last)
        return math.isnan(self._last) or (alone and self._plan.moves and not self._watcher.running)

    def _begin(self) -> None:
        self._alerts = AlertManager(self._settings.off)
        self._watcher = watcher_for(self._plan, self._settings, self._alerts, self._observer)
        self._new_windower()

    def _new_windower(self) -> None:
        rows = 1 + len(self._watcher.channels)
        self._windower = Windower(rows, self._plan.moves, self._settings.stale, self._watcher)

    def process(self, times: Array, columns: Mapping[str, Array]) -> Output:
        """Take samples with strictly rising times. A column may be absent, or NaN where its sensor gave nothing."""
        if not len(times):
            return Output()
        samples = np.full((1 + len(self._watcher.channels), len(times)), np.nan)
        for row, name in enumerate(self._watcher.channels, 1):
            if name in columns:
                samples[row] = columns[name]
        samples[np.abs(samples) > _LARGEST] = np.nan
        samples[0] = times
        if self._stale in self._alerts.open and not times[0] - self._windower.last > self._windower.limit:
            self._alerts.clear(self._stale, float(times[0]))  # they were only held up on the way
        return self._run(self._windower.windows() if self._windower.add(samples) else ())

    def finish(self) -> Output:
        """Hand out what is still held back, at the end of a log. A service that will resume calls `save` instead."""
        made = self._run(self._windower.windows(finish=True))
        if not math.isnan(self._windower.last):
            points = self._watcher.finish()
            made.points += points if self._points else []
        return self._hand_out(made)

    def covers(self, start: float, end: float) -> bool:
        """Whether the twin has had enough samples to know the speeds during a burst."""
        return self._watcher.bearings.speeds.covers(end) or bool(self._taken_with(start, end))

    def _taken_with(self, start: float, end: float) -> dict[str, float]:
        pending, on_change = self._windower.sparse(LONGEST_GAP), bool(self._watcher.patience)
        return self._watcher.bearings.speeds.taken_with(start, end, pending, on_change)

    def speeds_during(self, start: float, end: float) -> Speeds:
        """The bearings' speeds, which the twin remembers for two minutes. They can be stored with a burst."""
        standing = self._windower.standing(start, end)
        return self._watcher.bearings.speeds.during(start, end, standing, self._taken_with(start, end))

    def prepare(self, burst: Burst, speeds: Speeds | None = None) -> BurstJob:
        """The job for `analyse`. It changes nothing. Raises InputError for a channel that takes no bursts."""
        speeds = self.speeds_during(burst.start, burst.end) if speeds is None else speeds
        return self._watcher.bearings.prepare(burst, speeds)

    def take(self, result: BurstResult, decisive: bool = False) -> Output:
        """Trend and judge what `analyse` has found. A `decisive` burst needs no other to confirm it."""
        report, alone = result.report, math.isnan(self._windower.last)
        if alone:  # only bursts arrive, so they are its clock
            if report.time - self._last > self._stale_after:
                self._go_stale(self._last, self._stale_after)
            self._alerts.time = report.end
            self._alerts.clear(self._stale)
        made = self._watcher.bearings.take(result, decisive)
        if alone and made.bursts:
            self._watcher.running = made.bursts[0].speed is not None
            made.points += [] if self._awaits_samples else [self._watcher.state_point(report.end)]
        return self._hand_out(made if self._points else Output(bursts=made.bursts))

    def _run(self, windows: Iterable[Window | Gap]) -> Output:
        made = self._hand_out(Output())
        rows: Rows | None = [] if self._rows else None
        for window in windows:
            if isinstance(window, Window):
                self._watcher.run(window, made.points if self._points else None, rows)
            elif not window.over:
                if window.resumed - window.last > window.limit:
                    self._go_stale(window.last, window.limit)
            else:
                self._watcher.restart(window.resumed - window.last)
                self._alerts.clear(self._stale, window.resumed)
            self._hand_out(made)
        if rows:
            made.rows = self._watcher.table(rows)
        return self._hand_out(made)

    def _hand_out(self, made: Output) -> Output:
        if events := self._alerts.events:
            self._alerts.events = []
            made.alerts += events
        if events and self._points:
            made.points += [alert.point() for alert in events]
            time = max(alert.changed for alert in events)
            if made.points[-1 - len(events) :][0][::3] == (STATE, time):
                del made.points[-1 - len(events)]
            made.points.append(self._watcher.state_point(time))
        return made

    def _go_stale(self, last: float, limit: float) -> None:
        self._alerts.raise_(self._stale, partial(messages.stale, self._title, limit), time=last + limit)

    def silence(self, seconds: float) -> Output:
        """Note that nothing has arrived for so long. Raises `stale` just as a replay of the same gap would."""
        if seconds > self._stale_after and not math.isnan(self._last):
            self._go_stale(self._last, self._stale_after)
        return self._hand_out(Output())

    def rewind(self) -> None:
        """Forget the clock and the moving state, so that earlier times are taken again. Damage and alerts stay."""
        self._new_windower()
        self._watcher.restart()
        self._watcher.baselines.rewind()
        self._watcher.bearings.speeds.rewind()

    def acknowledge(self, alert: int) -> Output:
        """Mark an open alert as seen. Raises InputError if there is no such alert."""
        self._alerts.acknowledge(alert)
        return self._hand_out(Output())

    def replace_part(self, part: str) -> Output:
        """Record a new part: its damage and its baseline start afresh. Raises InputError for an unknown part."""
        watcher, alerts, tables = self._watcher, self._alerts, self._plan.design.tables
        if part not in tables:
            raise InputError(f"there is no part {part[:80]!r}; {suggest(part, tables, 'parts')}")
        time = None if math.isnan(self._last) else alerts.time
        record = {"part": part, "time": time, "damage": watcher.life.reset(part)}
        self._replaced = [*self._replaced[1 - _MOST_REPLACED :], record]
        watcher.baselines.replace(part)
        watcher.bearings.replace(part)
        watcher.forget(part)
        for key in [key for key in alerts.open if key.startswith((f"wear {part} ", f"life {part} "))]:
            alerts.clear(key)
        lives = watcher.life.lives(watcher.life.assessment.damage())
        return self._hand_out(Output(points=[] if time is None else watcher.life_points(lives, time)))

    def save(self) -> bytes:
        watcher, (clock, samples) = self._watcher, self._windower.save()
        moving, numbers = watcher.model.save() if watcher.model else (None, b"")
        document = {
            "signatures": [self._parts_signature, self._model_signature],
            "alerts": self._alerts.save(),
            "life": watcher.life.save(),
            "baselines": watcher.baselines.save(),
            "bearings": watcher.bearings.save(),
            "replaced": self._replaced,
            "channels": watcher.channels,
            "clock": clock,
            "shown": watcher.save(),
            "learned": watcher.model and watcher.model.learned(),
            "moving": moving,
        }
        return saved_state.pack(document, samples, numbers)

    def restore(self, data: bytes) -> None:
        """Resume from `save`. If the machine file was edited since, damage, baselines and alerts are kept."""
        saved = saved_state.unpack(data)
        self._begin()
        document, watcher = saved.document, self._watcher
        self._replaced = document["replaced"]
        self._alerts.restore(document["alerts"])
        watcher.life.restore(document["life"])
        watcher.baselines.restore(document["baselines"])
        watcher.bearings.restore(document.get("bearings"))
        known = {*self._plan.design.tables, self._stale.split()[1]}
        for key in [key for key, alert in self._alerts.open.items() if alert.part not in known]:
            self._alerts.clear(key)  # nothing could ever clear it
        if saved.version == 1:
            saved_state.migrate_version_1(document, watcher, self._alerts)
        elif document["signatures"][0] == self._parts_signature:
            watcher.restore(document["shown"])
            if watcher.model:
                watcher.model.recall(document["learned"])
                if document["signatures"][1] == self._model_signature:
                    watcher.model.restore(document["moving"], saved.numbers)
        else:
            return
        if (samples := saved_state.waiting_samples(saved, watcher.channels)) is not None:
            self._windower.restore(document["clock"], samples)

    def snapshot(self) -> dict[str, Any]:
        """The present state, ready for JSON. An unknown number is None.

        time, state (one of STATES), utilisation (the worst), life_hours (the shortest),
        signals {channel: {measured, predicted}}, estimates {name: value}, deviations {name: standard deviation},
        loads {part: {load, limit, utilisation}}, strokes (of a press: {angle, unit, healthy, last}),
        lives {part: {damage, hours_design, hours_recent}}, damage {part: fraction}, alerts [open, as documents],
        replaced [{part, time, damage}], unjudged [{what, why, share, active}], unseen [the sentences that are active].
        vibration {bearing that has had a burst: {time, bursts, summary, lines {line: {value, baseline, found}}}}.
        A machine with linkages also has pose {coordinate: value} and joint_forces {part: force}.
        """
        watcher, last = self._watcher, self._last
        damage = watcher.life.assessment.damage()
        lives = watcher.life.lives(damage)
        state = "running" if watcher.running else "stopped"
        loads, unjudged = watcher.meter.present(), watcher.coverage.entries()
        unjudged += watcher.bearings.unjudged(last, alone=math.isnan(self._windower.last))
        estimates = {t.name: watcher.estimates.get(t.name, (math.nan, math.nan)) for t in self.layout.estimates}
        linkages = watcher.linkages()
        return {
            "time": _known(last),
            "state": "stale" if self._stale in self._alerts.open else "waiting" if self._awaits_samples else state,
            "utilisation": _known(watcher.meter.utilisation),
            "life_hours": _known(shortest_life(lives)),
            "signals": {n: {"measured": _known(m), "predicted": _known(p)} for n, (m, p) in watcher.signals.items()},
            "estimates": {name: _known(value) for name, (value, _) in estimates.items()},
            "deviations": {name: _known(std) if value == value else None for name, (value, std) in estimates.items()},
            "strokes": watcher.model.strokes() if watcher.model else None,
            "loads": {
                name: {
                    "load": _known(load),
                    "limit": _known(watcher.life.parts[name].limit),
                    "utilisation": _known(worst),
                }
                for name, (load, worst) in loads.items()
            },
            "lives": {name: {key: _known(value) for key, value in life.items()} for name, life in lives.items()},
            "damage": damage,
            "alerts": [dict(vars(alert)) for alert in self._alerts.open.values()],
            "vibration": watcher.bearings.snapshot(),
            "replaced": list(self._replaced),
            "unjudged": unjudged,
            "unseen": list(dict.fromkeys(entry["why"] for entry in unjudged if entry["active"])),
            **{key: {name: _known(value) for name, value in group.items()} for key, group in linkages.items()},
        }


def _signature(*things: Any) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()[:16]


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None
