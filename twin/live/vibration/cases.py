"""From the lines that the sensors have confirmed to one alert for each damaged bearing.

Bearings of the same size on one shaft have the same lines, and each sensor hears its neighbours. Of the bearings that
would explain a line, the one whose own sensor hears it loudest is named. The alert lists any that remain possible.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from twin.live.alerts.manager import AlertManager
from twin.live.vibration import wording
from twin.live.vibration.bursts import BurstReport, LineReading
from twin.live.vibration.trend import SensorHistory, line_key

_LOUDER = 2.0  # a factor between two sensors' levels that differences of mounting alone seldom reach
_GONE = 2  # bursts in a row without the line that an alert names, after which it may name another


@dataclass
class DamageCase:
    sure: bool  # no other bearing would explain it
    heard: list[list[str]] = field(default_factory=list)  # each sensor, and its line, that has confirmed it
    named: list[str] = field(default_factory=list)  # the lines that its alert has named

    @property
    def sensors(self) -> set[str]:
        return {sensor for sensor, _ in self.heard}


def alert_key(part: str) -> str:
    return f"wear {part} defect"


class DamageCases:
    """`symptoms` gives the keys of the alerts on a bearing's overall levels."""

    def __init__(
        self, sensors: Mapping[str, SensorHistory], alerts: AlertManager, symptoms: Callable[[str], list[str]]
    ) -> None:
        self._sensors, self._alerts, self._symptoms = sensors, alerts, symptoms
        self.open: dict[str, DamageCase] = {}

    def possible(self, reading: LineReading, since: float) -> list[tuple[str, str]]:
        """The bearings and lines that can be its cause, the likeliest first, by the bursts `since` it appeared."""
        levels: dict[tuple[str, str], float | None] = {}
        for part, line in reading.alike:
            sensor = self._sensors.get(part)
            trend = sensor and sensor.lines.get(line_key(part, line))
            if not (trend and trend.time >= since):
                levels[part, line] = None
            elif trend.evidence:
                levels[part, line] = trend.value
        loudest = max((level for level in levels.values() if level is not None), default=0.0)
        left = [pair for pair, level in levels.items() if level is None or _LOUDER * level >= loudest]
        return sorted(left, key=lambda pair: -(levels[pair] or 0.0))

    def confirm(self, report: BurstReport, reading: LineReading) -> None:
        """A sensor shows a line that it has confirmed."""
        key = line_key(reading.part, reading.line)
        trend = self._sensors[report.part].lines[key]
        if not (possible := self.possible(reading, trend.since)):
            return
        for part in [part for part, _ in reading.alike if part in self.open and part not in dict(possible)]:
            if not self.open[part].sure and part != report.part:  # its neighbour's sensor has settled it
                self._close(part, report.end)
        part, line = next((pair for pair in possible if pair[0] in self.open), possible[0])
        case = self.open.setdefault(part, DamageCase(len(dict(possible)) == 1))
        case.heard += [[report.part, key]] * ([report.part, key] not in case.heard)
        words = partial(wording.damage, report, reading, possible, trend.baseline)
        self._alerts.explain(alert_key(part), words, [*self._symptoms(part), *self._symptoms(report.part)], report.end)
        if line not in case.named and not self._still_shows(case):
            if case.named:  # the damage has spread, or the geometry in the file was put right
                self._alerts.reword(alert_key(part), words() + wording.earlier(case.named), report.end)
            case.named.append(line)

    def _still_shows(self, case: DamageCase) -> bool:
        """Whether a line that the alert has named is in the last bursts."""
        trends = (
            self._sensors[sensor].lines.get(key)
            for sensor, key in case.heard
            if sensor in self._sensors and key.split()[-1] in case.named
        )
        return any(trend and trend.confirmed and trend.missed < _GONE for trend in trends)

    def review(self, time: float) -> None:
        """Close each case that is no longer heard. A bearing's own sensor has the last word."""
        for part, case in list(self.open.items()):
            case.heard = [[sensor, key] for sensor, key in case.heard if sensor in self._sensors]
            judges = [pair for pair in case.heard if pair[0] == part] or case.heard
            trends = [self._sensors[sensor].lines.get(key) for sensor, key in judges]
            if not (any(trend and trend.confirmed for trend in trends) or self._alerts.holds_back(alert_key(part))):
                self._close(part, time)

    def _close(self, part: str, time: float | None) -> None:
        del self.open[part]
        self._alerts.clear(alert_key(part), time)

    def replace(self, part: str) -> None:
        if case := self.open.get(part):
            for sensor in self._sensors.keys() & case.sensors:
                for trend in self._sensors[sensor].lines.values():
                    trend.forget()
            self._close(part, None)

    def heard_by(self, sensor: str) -> list[str]:
        """The damaged bearings that a sensor hears, its own first."""
        parts = [part for part, case in self.open.items() if part == sensor or sensor in case.sensors]
        return sorted(parts, key=lambda part: part != sensor)

    def save(self) -> dict[str, Any]:
        return {part: vars(case) for part, case in self.open.items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.open = {part: DamageCase(**case) for part, case in state.items()}
