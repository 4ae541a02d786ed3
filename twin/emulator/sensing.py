"""Imperfect sensors: a wrong gain, noise, quantisation, and their faults."""

import math

import numpy as np

from twin.emulator.faults import Fault
from twin.live.output import Array
from twin.live.plan import POSITION, SPEED, Plan

_HEALTHY_LEVEL = {"m/s^2": 6.0, "m/s": 2e-3, "K": 318.0, "1": 1.0}
_GAIN, _NOISE, _SPEED_NOISE, _COUNTS = 0.005, 0.004, 0.001, 2000


class Sensing:
    def __init__(self, plan: Plan, names: list[str], random: np.random.Generator) -> None:
        self._names, self._random, self._plan = names, random, plan
        sensors = {sensor.name: sensor for sensor in plan.sensors}
        rows = []
        for name in names:
            sensor, gain = sensors.get(name), 1 + random.uniform(-_GAIN, _GAIN)
            if name.endswith(".position") and (not sensor or plan.plays or sensor.unit == "rad"):
                unit = plan.channels[name].unit
                rows.append(
                    (1.0, 0.0, math.tau / 8192 if unit == "rad" else 5e-6 if sensor else 1e-6, 1.0)
                )  # an encoder
            elif sensor and sensor.role == POSITION:
                rows.append((gain, 2e-4 * sensor.scale, 1e-4 * sensor.scale, sensor.scale))
            elif sensor:
                noise = _SPEED_NOISE if sensor.role == SPEED else _NOISE
                quantum = 10 ** math.floor(math.log10(sensor.scale / _COUNTS) + 0.3)
                rows.append((1.0 if sensor.role == SPEED else gain, noise * sensor.scale, quantum, sensor.scale))
            else:
                rows.append((1.0, 0.0, 1e-6, plan.load.rated if plan.load and name == plan.measured_load else 1.0))
        self._gain, self._noise, self._quantum, self._scale = np.array(rows).reshape(-1, 4).T[:, :, None]
        self._levels = {
            n: _HEALTHY_LEVEL[unit] * (1.0 if unit == "K" else random.uniform(0.7, 1.4))
            for n, unit in plan.unmodelled.items()
        }
        self._stuck: dict[str, float] = {}

    def read(self, times: Array, true: Array, running: Array, faults: list[Fault]) -> Array:
        """`true` has a row for each modelled channel. The result has one for every channel."""
        values = np.empty((len(self._names), len(times)))
        values[: len(true)] = true
        for row, (name, level) in enumerate(self._levels.items(), len(true)):
            noise = self._random.standard_normal(len(times))
            if self._plan.unmodelled[name] == "K":
                values[row] = level + 0.1 * noise
            else:
                values[row] = level * np.exp(0.08 * noise) * np.where(running, 1.0, 0.03)
        values = values * self._gain + self._noise * self._random.standard_normal(values.shape)
        stuck = []
        for fault in (fault for fault in faults if fault.target in self._names):
            row, shares = (
                self._names.index(fault.target or ""),
                np.array([fault.share(time) for time in times.tolist()]),
            )
            growth = shares * ((fault.size or 1.0) - 1)
            if fault.kind == "vibration":
                values[row] *= 1 + growth
            elif fault.kind == "drifting-sensor":
                values[row] += growth * self._scale[row]
            elif fault.kind == "dropout":
                values[row, shares > 0] = np.nan
            elif fault.kind == "stuck-sensor" and shares.any():
                stuck.append(self._names[row])
                values[row, shares > 0] = self._stuck.setdefault(self._names[row], values[row, np.argmax(shares > 0)])
        self._stuck = {name: self._stuck[name] for name in stuck} if len(times) else self._stuck
        return np.round(np.round(values / self._quantum) * self._quantum, 9) + 0.0
