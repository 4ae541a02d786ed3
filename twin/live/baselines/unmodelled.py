"""Watches a machine's sensors that have no model, such as temperatures and vibration, and raises their alerts."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import astuple
from functools import partial
from typing import Any

import numpy as np

from twin.errors import InputError
from twin.live.alerts.manager import AlertManager
from twin.live.baselines.absolute_limit import AbsoluteLimit, LimitState
from twin.live.baselines.baseline import LAGS, Baseline, Surroundings, fingerprint
from twin.live.baselines.readings import Period, Sampler, median
from twin.live.baselines.regressors import KELVIN, Regressors
from twin.live.output import Array
from twin.model.design import Design
from twin.model.twin_settings import AlertSettings, StoredBaseline, read_baselines, read_context, read_limits
from twin.model.units import show

_SHARED = "shared"  # in the saved state, beside the channels, whose names have a dot


class UnmodelledSensors:
    """`units` has the SI unit of each sensor. The result does not depend on how the samples are cut into calls."""

    def __init__(self, design: Design, units: Mapping[str, str], settings: AlertSettings, alerts: AlertManager) -> None:
        self.context = read_context(design, units)  # channel -> SI unit
        self._units, self._settings, self._alerts = dict(units), settings, alerts
        self._stored = read_baselines(design, units)
        self._sampler = Sampler(self.context, units)
        self._limits = {
            name: AbsoluteLimit(limits, units[name], settings.clear)
            for name, limits in read_limits(design, settings, units).items()
        }
        self._baselines = {name: self._baseline(name, self._stored.get(name)) for name in units}
        self._outdated: dict[str, str | None] = {}  # the stored baselines of parts that have been replaced since
        self._expected: dict[str, Array | float] = {}  # of the sensors that have been heard

    def _baseline(self, name: str, stored: StoredBaseline | None) -> Baseline:
        unit, settings = self._units[name], self._settings
        key = "temperature_rise" if unit == KELVIN else "vibration_rise"
        rise = getattr(settings, key) if key in settings.model_fields_set else None
        lags = (0.0,) if unit != KELVIN else (stored.lag,) if stored else LAGS
        regressors = Regressors(name, self._sampler.channels, self._units, self.context, lags)
        return Baseline(regressors, unit, rise, settings.learn, stored)

    def feed(
        self, times: Array, columns: Mapping[str, Array], running: bool, speed: float, load: float
    ) -> dict[str, Array | float]:
        """Take one window, and return the expected value at each of its samples, by sensor.

        `columns` holds the sensors and context channels that have ever been heard, with NaN where they sent nothing.
        `running` says that the machine runs and is past its start. `speed` and `load` are the sizes of the drive's
        speed and effort over their top and rated values, and NaN for a machine with no drive.
        """
        if not columns:
            return {}
        for name in columns:
            if name not in self._expected and name in self._baselines:
                self._expected[name] = self._baselines[name].expected
        periods = self._sampler.add(times, columns, running, speed, load)
        if not periods:
            return {name: level for name, level in self._expected.items() if name in columns}
        found = {name: np.full(len(times), self._expected[name]) for name in self._units if name in self._expected}
        for stop, period in periods:
            for name, expected in found.items():
                self._judge(name, period)
                expected[max(stop - 1, 0) :] = self._expected[name] = self._baselines[name].expected
        return {name: expected for name, expected in found.items() if name in columns}

    def _judge(self, name: str, period: Period) -> None:
        baseline, unit = self._baselines[name], self._units[name]
        line = baseline.regressors.line
        if baseline.take(period, self._surroundings(baseline.regressors, period)):
            if severity := baseline.chart.severity:
                words = partial(_rise_message, name, unit, baseline.reading, baseline.expected)
                self._alerts.raise_(_key(name), words, severity == "critical", period.time)
            else:
                self._alerts.clear(_key(name), period.time)
        if (limit := self._limits.get(name)) and (rows := period.rows(line, False)).any():
            reading = float(median(period.values[line, rows]))
            if not limit.judge(reading):
                return
            if level := limit.state.level:
                words = partial(_limit_message, name, unit, reading, limit.limits[level - 1])
                self._alerts.raise_(f"{_key(name)} limit", words, level > 1, period.time)
            else:
                self._alerts.clear(f"{_key(name)} limit", period.time)

    def _surroundings(self, regressors: Regressors, period: Period) -> Surroundings:
        if regressors.thermal:
            heard = (term.name for term in regressors.terms if term.neighbour and not period.missing[term.channels[0]])
            rises = [rise for name in heard if not math.isnan(rise := self._baselines[name].excess)]
            return Surroundings(statistics.median(rises) if rises else 0.0, 0.0)
        steady = (line for line in regressors.duties if not (period.missing[line] or period.held[line]))
        ages = (period.time - period.heard[line] for line in steady)
        return Surroundings(0.0, max((age for age in ages if not math.isnan(age)), default=0.0))

    def level(self, name: str) -> tuple[float, float]:
        """What is expected now, and the level that would raise an alert if it lasted. NaN if unknown."""
        baseline, limit = self._baselines[name], self._limits.get(name)
        return baseline.expected, float(np.fmin(baseline.limit, limit.limits[0])) if limit else baseline.limit

    def unjudged(self) -> list[tuple[str, str]]:
        """Each sensor that has been heard and cannot be judged now, and why."""
        return [(name, why) for name in self._expected if (why := self._baselines[name].why)]

    def vibration_keys(self, part: str) -> list[str]:
        """The keys of the alerts that a part's overall levels of vibration can raise."""
        names = (name for name in self._units if name.startswith(f"{part}.vibration"))
        return [key for name in names for key in (_key(name), f"{_key(name)} limit")]

    def replace(self, part: str) -> None:
        """A new part learns its own baseline, until the machine is calibrated again."""
        for name in self._units:
            if name.partition(".")[0] != part:
                continue
            self._outdated[name] = fingerprint(self._stored.get(name))
            self._baselines[name] = self._baseline(name, None)
            if name in self._limits:
                self._limits[name].state = LimitState()
            if name in self._expected:
                self._expected[name] = math.nan
            self._alerts.clear(_key(name))
            self._alerts.clear(f"{_key(name)} limit")

    def rewind(self) -> None:
        """Take earlier times again."""
        self._sampler.rewind()

    def save(self) -> dict[str, Any]:
        """The state, fit for JSON."""
        state: dict[str, Any] = {name: self._baselines[name].save() for name in self._expected}
        limits = {name: astuple(limit.state) for name, limit in self._limits.items()}
        return state | {_SHARED: {"sampler": self._sampler.save(), "outdated": dict(self._outdated), "limits": limits}}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go on from `save`, or from what the first release saved. Restore the alerts first."""
        shared = state.get(_SHARED, {"outdated": {}, "limits": {}})
        self._outdated, self._expected = dict(shared["outdated"]), {}
        if "sampler" in shared:
            self._sampler.restore(shared["sampler"])
        for name in self._units:
            stored = self._stored.get(name)
            self._baselines[name] = self._baseline(
                name, None if self._outdated.get(name) == fingerprint(stored) else stored
            )
        for name in (name for name in state if name in self._units):
            if state[name].get("format") not in (1, 2):
                raise InputError(f"the saved baseline of {name} is from a newer drivetwin; upgrade it to go on")
            self._baselines[name].restore(state[name])
            self._expected[name] = self._baselines[name].expected
        for name, saved in shared["limits"].items():
            if name in self._limits:
                self._limits[name].state = LimitState(*saved)
            else:
                self._alerts.clear(f"{_key(name)} limit")  # the limit is gone, so nothing else could clear it


def _key(channel: str) -> str:
    return f"wear {channel.partition('.')[0]} {channel}"


def _advice(unit: str) -> str:
    if unit == KELVIN:
        return "The likely cause is more friction or less cooling. Check the lubricant, the preload and the air flow."
    return (
        "The likely cause is surface damage or poor lubrication. Check the part, its lubricant and that the sensor is "
        "tight."
    )


def _rise_message(channel: str, unit: str, reading: float, healthy: float) -> str:
    if unit == KELVIN:
        over = f"{reading - healthy:.0f} K over its healthy"
    else:
        over = f"{reading / healthy:.1f} times its healthy level of"
    return f"{channel} has risen to {show(reading, unit, 3)}, {over} {show(healthy, unit, 3)}. {_advice(unit)}"


def _limit_message(channel: str, unit: str, reading: float, limit: float) -> str:
    return f"{channel} is at {show(reading, unit, 3)}, over its limit of {show(limit, unit, 3)}. {_advice(unit)}"
