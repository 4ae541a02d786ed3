"""Alerts on the sensors themselves: silent, frozen, off zero, or at odds with the others."""

from functools import partial

from twin.live.alerts import messages
from twin.live.alerts.manager import AlertManager
from twin.live.estimation.ensemble import GRID
from twin.live.estimation.estimator import Estimator
from twin.live.estimation.grid import Reading
from twin.live.input import window_statistics as k
from twin.live.input.operating_state import Phase
from twin.live.input.sensor_health import OFF_ZERO, Health
from twin.live.plan import EFFORT, OTHER, POSITION, SPEED, Plan

_ZERO_DWELL = 3.0  # seconds at rest, over any number of stops
_LEARNING, _DWELL = 20.0, 5.0  # seconds of steady running in each direction; seconds
_SILENCE, _REGULAR = 30.0, 200  # seconds of running; samples


class SensorChecks:
    def __init__(self, plan: Plan, health: list[Health], estimators: list[Estimator], alerts: AlertManager) -> None:
        self._plan, self._health, self._estimators, self._alerts = plan, health, estimators, alerts
        self._keys = [f"sensor {sensor.part} {sensor.name}" for sensor in plan.sensors]
        self._has_nameplate = bool(plan.drive.nameplate)
        self.unfit: set[int] = set()

    def screen(self, rows: list[list[float]], phase: Phase) -> list[int]:
        """The sensors whose reading in this window can be used."""
        usable, alerts = [], self._alerts
        self.unfit = set()
        for i, (sensor, health, key) in enumerate(zip(self._plan.sensors, self._health, self._keys, strict=True)):
            row = rows[i]
            if not health.samples:
                continue
            if not row[k.COUNT]:
                limit = max(_SILENCE, 3 * health.longest_silence)
                if health.silent_running > limit and health.samples >= _REGULAR:
                    alerts.raise_(f"stale {sensor.part} {sensor.name}", partial(messages.stale, sensor.name, limit))
            elif alerts.open:
                alerts.clear(f"stale {sensor.part} {sensor.name}")
                if row[k.MOVED]:
                    alerts.clear(f"{key} frozen")
            if row[k.COUNT] and phase.resting and sensor.role == EFFORT and self._has_nameplate:
                size, level = abs(row[k.MEAN]) - health.noise, OFF_ZERO * sensor.scale + 2 * sensor.std
                bad = size > level and not health.still and f"{key} frozen" not in alerts.open
                words = partial(messages.off_zero, sensor, row[k.MEAN])
                alerts.judge(f"{key} zero", bad, size < level / 2, health.span, _ZERO_DWELL, words)
            if health.suspect(sensor) or (
                alerts.open and (f"{key} frozen" in alerts.open or f"{key} zero" in alerts.open)
            ):
                self.unfit.add(i)
            elif row[k.COUNT] and row[k.LANES] == row[k.LANES]:
                usable.append(i)
        return usable

    def frozen(self, rows: list[list[float]], blocked: bool) -> None:
        for i, (sensor, health) in enumerate(zip(self._plan.sensors, self._health, strict=True)):
            if not (health.still and rows[i][k.COUNT] and health.frozen(sensor)) or blocked:
                continue
            standing = sensor.role == POSITION or (sensor.role == SPEED and abs(rows[i][k.MEAN]) < 0.02 * sensor.scale)
            if standing and not health.restless and (sensor.behind or not self._another_moves(i)):
                continue  # it may be telling the truth
            self._alerts.raise_(f"{self._keys[i]} frozen", partial(messages.frozen, sensor, rows[i][k.MEAN]))

    def _another_moves(self, index: int) -> bool:
        others = [(s, h) for i, (s, h) in enumerate(zip(self._plan.sensors, self._health, strict=True)) if i != index]
        ratios = [health.speed_ratio for _, health in others if health.speed_ratio == health.speed_ratio]
        return max(ratios) > 0.5 if ratios else any(s.role == EFFORT and h.samples and not h.still for s, h in others)

    def reading(self, index: int, row: list[float]) -> Reading:
        zero = self._health[index].zero if self._plan.sensors[index].quantity != "current" else 0.0
        return self._estimators[index].prepare([row[k.MEAN] - zero, *row[k.LANES + GRID :]])

    def compare(self, rows: list[list[float]], readings: dict[int, Reading], chosen: int, direction: int) -> bool:
        """Hold the other sensors against the chosen one. Returns whether they contradict it.

        A model can be well off for one of them, so what counts is a change from the residual that it first showed.
        """
        sensors, side = self._plan.sensors, int(direction < 0)
        place = self._estimators[chosen].place(readings[chosen])
        far, verdicts = place[0] > 2.3 * self._plan.blueprint.spacing or place[1] > 8, {}
        for i, reading in readings.items():
            sensor, health, row = sensors[i], self._health[i], rows[i]
            if i == chosen or sensor.role not in (EFFORT, OTHER):
                continue
            if far and "current" in (sensor.quantity, sensors[chosen].quantity):
                continue  # a current is far from straight beyond the grid
            expected = self._estimators[i].expected(reading, *place)
            residual = row[k.MEAN] - health.zero - expected
            if health.bias_time[side] < _LEARNING:
                health.bias_time[side] += health.span
                health.bias[side] += (residual - health.bias[side]) * health.span / health.bias_time[side]
            size, usual = max(abs(expected), abs(row[k.MEAN])), max(map(abs, health.bias))
            gross = 0.5 * size + 0.25 * sensor.scale
            fine = (0.04 if sensor.role == EFFORT else 0.25) * sensor.scale + 0.08 * size + 2 * sensor.std + usual
            fine, gross = fine + sensor.ripple, gross + sensor.ripple
            off = max(abs(residual - health.bias[side]) / fine, abs(residual) / gross)
            verdicts[i] = off, expected
        odd = [i for i, (off, _) in verdicts.items() if off > 1]
        efforts = [i for i in verdicts if sensors[i].role == EFFORT]
        powers = [i for i in efforts if sensors[i].quantity == "power"]
        outvoted = len(efforts) > 1 and all(i in odd for i in efforts)
        for i, (off, expected) in verdicts.items():
            if off <= 1 and not self._alerts.busy:
                continue
            sure = sensors[i].quantity == "current" and bool(powers) and not outvoted
            words = partial(messages.disagrees, sensors[i], rows[i][k.MEAN], expected, sensors[chosen], sure)
            bad = off > 1 and not self._alerts.any("sensor")
            self._alerts.judge(f"{self._keys[i]} odds", bad, off < 0.5, self._health[i].span, _DWELL, words)
        return outvoted or any(i in odd for i in powers)
