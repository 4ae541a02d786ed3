"""One window's work: run the model, watch the sensors that have none, count damage, and make the points and rows."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dynamics.engine.jit import kernel
from twin.live import model_coverage, output
from twin.live.alerts.manager import AlertManager
from twin.live.baselines.unmodelled import UnmodelledSensors
from twin.live.coverage import Coverage, Reason, lacking_sensors, unjudged_points
from twin.live.describe import layout_of, linkages, load_limit
from twin.live.detection.observed import Observed
from twin.live.input.windowing import Window
from twin.live.life import Life
from twin.live.modelled import ModelledMachine
from twin.live.output import Array, Point
from twin.live.plan import POSITION, WINDOW, Plan
from twin.live.vibration.monitor import BearingMonitor
from twin.model.twin_settings import AlertSettings

LOAD_PERIOD, LIFE_PERIOD = 1.0, 10.0  # seconds between points
BAND_OF_SCALE, BAND_OF_VALUE = 0.02, 0.05  # the expected band of a modelled sensor, besides its noise
_ASTRAY = ("jam ", "slip ", "mismatch ")  # while one of these alerts is open, the model's speeds are not the machine's

# Is given what the sensors with no model are given: see `UnmodelledSensors.feed`.
Observer = Callable[[Array, Mapping[str, Array], bool, float, float], Any]
# A window's samples, what was predicted for them, and the estimates followed by their deviations.
Rows = list[tuple[Array, Array, list[float]]]


class WindowDuty(NamedTuple):
    """What the baselines are told of a window. The speed and the effort are shares of their usual sizes."""

    running: bool
    speed: float = math.nan
    effort: float = math.nan


@kernel
def _first_present(samples: Any, rows: Any, first: int, stop: int) -> int:
    """The first of these rows that has a value among the samples, or 0."""
    for row in rows:
        for i in range(first, stop):
            if samples[row, i] == samples[row, i]:
                return int(row)
    return 0


class Watcher:
    def __init__(self, plan: Plan, settings: AlertSettings, alerts: AlertManager, observer: Observer | None) -> None:
        self.plan, self._alerts, self._observer, limit = plan, alerts, observer, load_limit(plan, settings)
        self._limited = limit is not None
        self.life = Life(plan, settings, alerts)
        self.meter, self.coverage = self.life.meter, Coverage()
        self.layout = layout_of(plan, self.life, limit, settings.friction_rise)
        self.model = self._new_model(settings, limit)
        self.baselines = UnmodelledSensors(plan.design, plan.unmodelled, settings, alerts)
        self.channels = [trace.name for trace in (*self.layout.inputs, *self.layout.signals)]
        self.channels += [name for name in self.baselines.context if name not in self.channels]
        self._rows = {name: row for row, name in enumerate(self.channels, 1)}
        self.bearings = BearingMonitor(plan, self._rows, alerts, self.baselines.vibration_keys)
        self.layout = replace(self.layout, bearings=self.bearings.layout)
        self._tags = {name: {"channel": name} for name in self.channels}
        self.heard: list[str] = []
        self.running = False
        self.signals: dict[str, list[float]] = {}
        self.estimates: dict[str, tuple[float, float]] = {}
        self.due = [-math.inf, -math.inf]
        self.shortest = math.nan
        self._hear([])

    def _new_model(self, settings: AlertSettings, limit: float | None) -> ModelledMachine | None:
        return ModelledMachine(self.plan, settings, limit, self._alerts) if self.plan.moves else None

    def forget(self, part: str) -> None:
        """A part is new."""
        if self.model:
            self.model.diagnosis.forget(part)

    @property
    def reach(self) -> float:
        return self.model.driver.reach if self.model else 0.0

    @property
    def settling(self) -> float:
        return self.plan.settle + self.plan.transit + 2.0 if self.model else 0.0

    @property
    def patience(self) -> float:
        return self.model.patience if self.model else 0.0

    def restart(self, seconds: float = 0.0) -> None:
        """The samples that follow do not go on from the last ones."""
        if self.model:
            self.model.restart(seconds)
        self.bearings.speeds.restart()
        self.due = [-math.inf, -math.inf]

    def _hear(self, names: list[str]) -> None:
        self.heard += names
        self._unheard = np.array([row for name, row in self._rows.items() if name not in self.heard], np.int64)
        self._unmodelled = {
            n: self._rows[n] for n in (*self.plan.unmodelled, *self.baselines.context) if n in self.heard
        }
        self._lacking: list[Reason] = lacking_sensors(self.plan, self.heard) if self.model and self.heard else []

    def run(self, window: Window, points: list[Point] | None, rows: Rows | None) -> None:
        self._alerts.time, own = window.end, window.own
        while len(self._unheard) and (row := _first_present(window.samples, self._unheard, window.first, window.stop)):
            self._hear([self.channels[row - 1]])
        predicted = np.full((len(self.layout.signals), own.shape[1]), np.nan)
        duty = self._follow(window, predicted, points)
        self.bearings.speeds.note_samples(window, self.heard, self._unfit())
        if self._unmodelled:
            self._run_baselines(own, duty, predicted, window.end, points)
        slow = window.end >= self.due[0]
        if self.model:
            self.estimates = self.model.estimates()
        if slow:
            self._review(window.end, [] if points is None else points, points is not None)
        if rows is not None and own.shape[1]:
            pairs = [self.estimates.get(trace.name, (math.nan, math.nan)) for trace in self.layout.estimates]
            rows.append((own, predicted, [pair[side] for side in (0, 1) for pair in pairs]))

    def _unfit(self) -> Collection[str]:
        """The sensors that have been found faulty."""
        return self.model.unfit if self.model else ()

    def _follow(self, window: Window, predicted: Array, points: list[Point] | None) -> WindowDuty:
        if self.model:
            seen = self._run_model(self.model, window, predicted, points)
            if not (seen and self._unmodelled):
                return WindowDuty(False)
            return WindowDuty(bool(seen.drive.steady), *self.model.duty(seen))
        self.running = True
        self.life.feed(np.zeros((len(self.plan.followed), 1)), window.end - window.start, True)
        self.coverage.count(window.end - window.start)
        return WindowDuty(True)

    def table(self, rows: Rows) -> dict[str, Array]:
        """The columns of `Layout.columns`."""
        samples, predicted = (np.concatenate([row[part] for row in rows], axis=1) for part in (0, 1))  # type: ignore[misc]
        estimates = np.repeat([row[2] for row in rows], [row[0].shape[1] for row in rows], axis=0).T
        first = 1 + len(self.layout.inputs)
        pairs = (row for pair in zip(samples[first:], predicted, strict=False) for row in pair)
        return dict(zip(self.layout.columns, [*samples[:first], *pairs, *estimates], strict=True))

    def _run_model(
        self, model: ModelledMachine, window: Window, predicted: Array, points: list[Point] | None
    ) -> Observed | None:
        ran, span = model.run(window, predicted), window.end - window.start
        for name, channel in zip(self.plan.given, model.channels, strict=False):
            if channel.samples or (channel.on_change and channel.received):
                self.signals[name] = [channel.mean, math.nan]
                if points is not None:
                    fields = {"measured": channel.mean, "measured_min": channel.low, "measured_max": channel.high}
                    points.append(Point(output.SIGNAL, self._tags[name], fields, window.end))
        if ran is None:
            self.running = False
            self.coverage.count(span)
            self.bearings.speeds.note_model(window, None, False)
            return None
        (seen, followed), drive = ran, ran[0].drive
        self.running = bool(drive.on)
        astray = model.driver.lanes.lost or (self._alerts.open and any(map(self._alerts.any, _ASTRAY)))
        self.bearings.speeds.note_model(window, None if astray else followed, bool(drive.steady))
        self.life.feed(followed, span, bool(drive.steady or drive.resting))
        if model.diagnosis.trusted:
            self.life.judge_loads(span, seen.lag(model.estimator.indices[int(seen.track.best)]), self._limited)
        if drive.on or model.driver.lanes.lost:
            self.coverage.count(span, model_coverage.passing(model, seen))
        self._signals(seen, window.end, points)
        return seen

    def _signals(self, seen: Observed, time: float, points: list[Point] | None) -> None:
        for sensor, channel, reading in zip(self.plan.sensors, seen.channels, seen.readings, strict=True):
            if not (channel.samples or (channel.on_change and channel.received)):
                continue
            measured, predicted = channel.mean, reading.predicted
            self.signals[sensor.name] = [measured, predicted]
            if points is None:
                continue
            fields = {"measured": measured, "measured_min": channel.low, "measured_max": channel.high}
            if predicted == predicted:
                share = 0.0 if sensor.role == POSITION else BAND_OF_VALUE
                fields["predicted"], fields["difference"] = predicted, measured - predicted
                fields["predicted_min"], fields["predicted_max"] = reading.predicted_low, reading.predicted_high
                fields["difference_min"], fields["difference_max"] = reading.difference_low, reading.difference_high
                fields["band"] = BAND_OF_SCALE * sensor.scale + share * abs(predicted) + 2 * reading.stride
            points.append(Point(output.SIGNAL, self._tags[sensor.name], fields, time))

    def _run_baselines(
        self, own: Array, duty: WindowDuty, predicted: Array, time: float, points: list[Point] | None
    ) -> None:
        columns = {name: own[row] for name, row in self._unmodelled.items()}
        if self._observer:
            self._observer(own[0], columns, *duty)
        for name, expected in self.baselines.feed(own[0], columns, *duty).items():
            predicted[self._rows[name] - 1 - len(self.layout.inputs)] = expected
            if not (values := [value for value in columns[name].tolist() if value == value]):
                continue
            mean, low, high, (level, limit) = (
                sum(values) / len(values),
                min(values),
                max(values),
                self.baselines.level(name),
            )
            self.signals[name], fields = [mean, level], {"measured": mean, "measured_min": low, "measured_max": high}
            fields |= dict.fromkeys(("predicted", "predicted_min", "predicted_max"), level) | {"band": limit - level}
            fields |= {"difference": mean - level, "difference_min": low - level, "difference_max": high - level}
            if points is not None:
                points.append(Point(output.SIGNAL, self._tags[name], _finite(fields), time))

    def _review(self, time: float, points: list[Point], wanted: bool) -> None:
        """The work that is done once a second, or less often."""
        self.due[0] = time + LOAD_PERIOD - WINDOW / 2
        points += self.meter.end_period(time, wanted)
        self._review_coverage()
        for name, (value, std) in self.estimates.items() if wanted else ():
            if value == value:
                points.append(Point(output.ESTIMATE, {"name": name}, _finite({"value": value, "std": std}), time))
        if time >= self.due[1]:
            self.due[1] = time + LIFE_PERIOD - WINDOW / 2
            points += self.life_points(self.life.review(), time)
            points += unjudged_points(self.coverage.entries(), time)
        if wanted:
            points.append(self.state_point(time))

    def finish(self) -> list[Point]:
        """At the end of a log: judge the stroke that was under way, and bring all sums up to date."""
        if self.model:
            self.model.diagnosis.finish(self.model.channels)
            self.estimates = self.model.estimates()
        self._review_coverage()
        return self.life_points(self.life.review(), self._alerts.time)

    def _review_coverage(self) -> None:
        reasons, waiting = model_coverage.reasons(self.model, self._lacking) if self.model else ([], [])
        self.coverage.review([*reasons, *self.baselines.unjudged()], waiting)

    def linkages(self) -> dict[str, dict[str, float]]:
        """For the snapshot: the `pose` of any linkages, and their `joint_forces` where those are known."""
        return linkages(self.plan, self.model.driver.lanes) if self.model else {}

    def life_points(self, lives: dict[str, dict[str, float]], time: float) -> list[Point]:
        self.shortest = shortest_life(lives)
        return [Point(output.LIFE, {"part": name}, _finite(life), time) for name, life in lives.items()]

    def state_point(self, time: float) -> Point:
        counts = Counter(alert.kind for alert in self._alerts.open.values())
        fields = {"running": float(self.running), "utilisation": self.meter.utilisation, "life_hours": self.shortest}
        fields |= {"alerts": float(len(self._alerts.open))} | {kind: float(counts[kind]) for kind in output.KINDS}
        return Point(output.STATE, {}, _finite(fields), time)

    def save(self) -> dict[str, Any]:
        """What is shown, which holds for any model with the same parts and sensors."""
        shown = {name: getattr(self, name) for name in ("heard", "running", "signals", "estimates", "due", "shortest")}
        return shown | {"coverage": self.coverage.save(), "meter": self.meter.numbers.tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        self.running, self.signals, self.due, self.shortest = (
            state[key] for key in ("running", "signals", "due", "shortest")
        )
        self.estimates = {name: (value, std) for name, (value, std) in state["estimates"].items()}
        self._hear([name for name in state["heard"] if name in self._rows])
        self.coverage.restore(state["coverage"])
        if np.shape(state["meter"]) == self.meter.numbers.shape:
            self.meter.numbers[:] = state["meter"]


def shortest_life(lives: dict[str, dict[str, float]]) -> float:
    hours = (
        life["hours_recent"] if life["hours_recent"] == life["hours_recent"] else life["hours_design"]
        for life in lives.values()
    )
    return min(hours, default=math.nan)


def _finite(fields: dict[str, float]) -> dict[str, float]:
    return {name: value for name, value in fields.items() if math.isfinite(value)}
