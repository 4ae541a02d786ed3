"""Watches a machine's rolling bearings through bursts of acceleration."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from twin.errors import InputError
from twin.live import output
from twin.live.alerts.manager import AlertManager
from twin.live.coverage import unjudged_points
from twin.live.output import Output, Plottable, Point
from twin.live.plan import Plan
from twin.live.vibration import bursts, wording
from twin.live.vibration.bursts import LINES, Burst, BurstJob, BurstReport, BurstResult, LineReading, Speeds
from twin.live.vibration.cases import DamageCases, alert_key
from twin.live.vibration.speeds import NO_SPEED, ShaftSpeeds
from twin.live.vibration.surroundings import Soundscape
from twin.live.vibration.trend import LineTrend, SensorHistory, line_key
from twin.model.shafts import WAVEFORM
from twin.model.validation import suggest

FORMAT = 1  # of the saved state
_QUANTITIES = (WAVEFORM, "vibration", "acceleration")  # under which a burst may be sent
_STANDING = 0.2  # of the usual rms, where nothing else says whether the machine runs


class BearingMonitor:
    """`rows` gives the place of each logged channel among a window's samples. For `symptoms` see `DamageCases`."""

    def __init__(
        self, plan: Plan, rows: Mapping[str, int], alerts: AlertManager, symptoms: Callable[[str], list[str]]
    ) -> None:
        self._seats, self._alerts = plan.seats, alerts
        self.speeds = ShaftSpeeds(plan, plan.seats, plan.gearing, rows)
        self._soundscape = Soundscape(plan.design, plan.seats, plan.gearing)
        self._sensors: dict[str, SensorHistory] = {}
        self._cases = DamageCases(self._sensors, alerts, symptoms)
        self.channels = {f"{part}.{key}": f"{part}.{WAVEFORM}" for part in self._seats for key in _QUANTITIES}
        self.layout = tuple(Plottable(part, "m/s^2", "Defect lines") for part in self._seats)

    @property
    def last(self) -> float:
        """The end of the newest burst."""
        return max((sensor.time for sensor in self._sensors.values()), default=math.nan)

    @property
    def patience(self) -> float:
        """The silence of all sensors that is normal."""
        return min((sensor.due for sensor in self._sensors.values()), default=math.inf)

    def prepare(self, burst: Burst, speeds: Speeds) -> BurstJob:
        if burst.channel not in self.channels:
            remedy = suggest(burst.channel, dict.fromkeys(self.channels.values()), "ones that do")
            raise InputError(f"{burst.channel[:80]!r} takes no bursts; {remedy}")
        part, scape = burst.channel.partition(".")[0], self._soundscape
        speeds = {name: speeds.get(name, NO_SPEED.format(name)) for name in self._seats}
        burst = replace(burst, channel=self.channels[burst.channel])
        return BurstJob(burst, speeds, scape.suspects(part, speeds), scape.known(part, speeds))

    def take(self, result: BurstResult, decisive: bool) -> Output:
        report, readings, why = result
        if (
            report.part not in self._seats
            or self._sensors.setdefault(report.part, SensorHistory()).start == report.time
        ):
            return Output()
        sensor = self._sensors[report.part]
        faint = readings and report.levels["rms"] < _STANDING * sensor.usual_rms
        if faint and self.speeds.assumes(report.part) and not any(reading.found for reading in readings):
            readings, why = (), wording.SEEMS_TO_STAND.format(report.part)
            report = replace(report, speed=None, unjudged=why, summary=why)
        sensor.count(report.time, report.end, why)
        if readings:
            report = self._judge(sensor, report, readings, decisive)
        self._cases.review(report.end)
        sensor.summary = report.summary
        alerts = (self._alerts.open.get(alert_key(part)) for part in self._cases.heard_by(report.part))
        report = replace(report, alert=next((alert.id for alert in alerts if alert), None))
        return Output(points=self._points(report, bool(readings)), bursts=[report])

    def _judge(
        self, sensor: SensorHistory, report: BurstReport, readings: tuple[LineReading, ...], decisive: bool
    ) -> BurstReport:
        found, rms = [reading for reading in readings if reading.found], report.levels["rms"]
        heard = self._cases.heard_by(report.part)
        sound = not (found or heard)
        keep = bursts.LATEST if heard else "" if found else bursts.BEFORE if sensor.rms else bursts.FIRST
        for reading in readings:
            trend = sensor.lines.setdefault(line_key(reading.part, reading.line), LineTrend())
            trend.take(reading, report, sound, decisive)
        if sound:
            sensor.learn(rms)
        said, named = [], set()
        for reading in sorted(found, key=lambda reading: -reading.value):
            trend = sensor.lines[line_key(reading.part, reading.line)]
            possible = self._cases.possible(reading, trend.since) or list(reading.alike)
            said.append(wording.shows(possible, reading.frequency))
            named.update(possible)
            if trend.confirmed:
                self._cases.confirm(report, reading)
        for line in LINES:
            sensor.lines[line_key(report.part, line)].found = (report.part, line) in named
        marks = [mark | {"found": (mark["part"], mark["kind"]) in named} for mark in report.marks]
        keep = bursts.AFTER if self._cases.heard_by(report.part) and not heard else keep
        summary = " ".join(dict.fromkeys([*(said or [wording.SOUND]), report.summary])).strip()
        return replace(report, summary=summary, marks=marks, keep=keep)

    def _lines(self, part: str) -> dict[str, dict[str, float]]:
        trends = {line: self._sensors[part].lines.get(line_key(part, line)) for line in LINES}
        return {
            line: {"value": trend.value, "baseline": trend.baseline, "found": float(trend.found)}
            for line, trend in trends.items()
            if trend
        }

    def _points(self, report: BurstReport, judged: bool) -> list[Point]:
        tags, time = {"part": report.part}, report.end
        fields = report.levels | {"speed": report.speed or math.nan, "judged": float(judged)}
        points = [Point(output.BURST, tags, _finite(fields), time)]
        for line, fields in self._lines(report.part).items() if judged else ():
            points.append(Point(output.DEFECT, tags | {"line": line}, _finite(fields), time))
        return points + unjudged_points(self._unjudged(report.part, time), time)

    def _unjudged(self, part: str, now: float) -> list[dict[str, Any]]:
        sensor = self._sensors[part]
        shares = {why: (count / sensor.bursts, why == sensor.why) for why, count in sensor.unjudged.items()}
        pending = [key for key, trend in sensor.lines.items() if trend.evidence >= 1]
        if pending and not self._cases.heard_by(part):
            places = wording.places([key.rsplit(" ", 1) for key in pending])
            shares[wording.UNCONFIRMED.format(places)] = 1 / sensor.bursts, True
        if now - sensor.time > sensor.due:
            shares[wording.OVERDUE.format(part)] = 0.0, True
        what = f"{part}.{WAVEFORM}"
        return [{"what": what, "why": why, "share": share, "active": now} for why, (share, now) in shares.items()]

    def unjudged(self, now: float, alone: bool) -> list[dict[str, Any]]:
        """As `Coverage.entries`, with shares of the bursts. `alone` says that nothing but bursts has arrived."""
        life = {"what": "life", "why": wording.NO_LIFE, "share": 1.0, "active": True}
        return [entry for part in self._sensors for entry in self._unjudged(part, now)] + [life] * (
            alone and bool(self._sensors)
        )

    def snapshot(self) -> dict[str, Any]:
        return {
            part: {
                "time": sensor.time,
                "bursts": sensor.bursts,
                "summary": sensor.summary,
                "lines": {line: dict.fromkeys(each) | _finite(each) for line, each in self._lines(part).items()},
            }
            for part, sensor in self._sensors.items()
        }

    def replace(self, part: str) -> None:
        """A new bearing learns its own baselines."""
        self._cases.replace(part)
        for name, sensor in self._sensors.items():
            sensor.lines = {key: trend for key, trend in sensor.lines.items() if part not in (name, key.split()[0])}
            if name == part:
                sensor.rms, sensor.summary = [], ""

    def save(self) -> dict[str, Any]:
        sensors = {part: sensor.save() for part, sensor in self._sensors.items()}
        return {
            "format": FORMAT,
            "speeds": self.speeds.save(bool(sensors)),
            "sensors": sensors,
            "cases": self._cases.save(),
        }

    def restore(self, state: Mapping[str, Any] | None) -> None:
        """A state from before there were bursts has none of this."""
        if state is None:
            return
        if state["format"] != FORMAT:
            raise InputError("the saved trends of the bearings are from a newer drivetwin; upgrade it to go on")
        self.speeds.restore(state["speeds"])
        kept = {part: sensor for part, sensor in state["sensors"].items() if part in self._seats}
        self._sensors.update({part: SensorHistory.restored(sensor) for part, sensor in kept.items()})
        self._cases.restore(state["cases"])


def _finite(fields: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in fields.items() if math.isfinite(value)}
