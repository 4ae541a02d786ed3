"""Fits a hydraulic machine to its logs, as its twin sees it: split at the piston rods.

The circuit runs against the measured forces, and its pressures and travels are compared. The mechanism's friction is
compared with what each pair of strokes has shown. So the work that was done need not be the file's.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dynamics.engine.ensemble import MEMBERS, ModelFamily
from dynamics.engine.oil_ensemble import OilEnsemble
from dynamics.errors import ModelError
from twin.analysis.calibration import fitting
from twin.analysis.calibration.excerpt import NothingToFitError
from twin.analysis.calibration.model_fit import report_fit
from twin.analysis.calibration.parameters import Parameter, choose
from twin.analysis.calibration.result import Calibration
from twin.errors import InputError
from twin.live.alerts.manager import AlertManager
from twin.live.input.windowing import Window, Windower
from twin.live.oil.circuit import Frame, run_frame
from twin.live.oil.forces import FrictionPair
from twin.live.oil.plan import OilPlan
from twin.live.oil.watcher import OilWatcher
from twin.live.output import Array
from twin.live.plan import POSITION, WINDOW
from twin.model import oil_roles, roles
from twin.model.calibrate_settings import CalibrateSettings
from twin.model.validation import read_table
from twin.replay.logs import Log

_LONGEST = 90.0  # seconds of each log in which the machine works
_KEPT_REST = 8  # windows of a rest that are kept, in which the model settles
_BLOCKS = 5  # into which a window is cut
_LEAST_BLOCKS = 10
_LEAK_ERROR = 0.02  # of the flow: what air in the oil and the sensors' lags can pass for, in a log of any length
_POOR = 0.1  # an error that is left, as a share of the signal

Values = dict[str, float]


class Recording(NamedTuple):
    """What the twin has made of the logs. Each array has a value for each block of each frame."""

    frames: list[Frame]
    measured: dict[str, Array]  # by sensor, and for each axis its travel; NaN where it is not to be compared
    stalled: np.ndarray  # where an axis stands and the pump goes over the relief valve
    pairs: list[list[FrictionPair]]  # of each axis


def _blocks(values: Array) -> Array:
    return values.reshape(*values.shape[:-1], _BLOCKS, -1).mean(axis=-1)


def _windows(watcher: OilWatcher, log: Log) -> Iterator[Window]:
    windower = Windower(1 + len(watcher.channels), True, None, watcher)
    for times, columns in log:
        absent = np.full(len(times), np.nan)
        windower.add(np.array([times, *(columns.get(name, absent) for name in watcher.channels)]))
        for window in windower.windows():
            if isinstance(window, Window):
                yield window
            elif window.over:
                watcher.restart()


def _record(plan: OilPlan, logs: list[Log]) -> Recording:
    frames, rows, stalls, pairs = [], [], [], [list[FrictionPair]() for _ in plan.axes]
    read = {name for axis in plan.axes for side in axis.sides for name in side.sensors if name.endswith("_pressure")}
    compared = [sensor.name for sensor in plan.sensors if sensor.role != POSITION]
    compared = [name for name in compared if name in plan.circuit_channels and not name.endswith(".speed")]
    for log in logs:
        watcher, kept, resting = OilWatcher(plan, plan.settings.alerts, AlertManager(), None), 0, _KEPT_REST
        machine, signals = watcher.machine, watcher.machine.signals
        for window in _windows(watcher, log):
            followed = machine.run(window)
            settled = machine.circuit.settled & followed.predicts
            stalled = settled & np.any([followed.channels[name] > plan.limit for name in plan.outlets], axis=0)
            resting = resting + 1 if followed.frame.calm and not stalled.any() else 0
            if resting > _KEPT_REST or window.end - window.start > 1.5 * WINDOW:
                continue
            row, working = {}, stalled.copy()
            for axis, motion, flowing in zip(plan.axes, followed.motions, followed.flowing, strict=True):
                if motion:
                    working |= settled & motion.steady
                    travel = np.diff(motion.x, prepend=motion.start)
                    row[f"{axis.body}.position"] = np.where(flowing | (stalled & motion.still), travel, np.nan)
            for name in filter(signals.has, compared):
                row[name] = np.where(working, signals.at(name, signals.times), np.nan)
            frames.append(followed.frame)
            rows.append({name: _blocks(values) for name, values in row.items()})
            stalls.append(_blocks(stalled * 1.0) > 0)
            if (kept := kept + 1) * WINDOW > _LONGEST:
                break
        machine.finish()
        for own, balance in zip(pairs, machine.forces, strict=True):
            own += balance.found
    names, nothing = dict.fromkeys(name for row in rows for name in row if name not in read), np.full(_BLOCKS, np.nan)
    measured = {name: np.concatenate([row.get(name, nothing) for row in rows]) for name in names}
    return Recording(frames, measured, np.concatenate(stalls or [np.zeros(0, bool)]), pairs)


class _Residuals:
    """By signal, for sets of values. A travel's error of gain is left out, unless a size is being fitted."""

    def __init__(self, plan: OilPlan, recording: Recording, paths: list[str], tick: Callable[[], None]) -> None:
        self._plan, self._recording, self._tick = plan, recording, tick
        self._travels = [f"{axis.body}.position" for axis in plan.axes]
        relieved = not oil_roles.limits(plan.design).keys().isdisjoint(paths)
        self._gained = any(plan.design.unit(path) in ("m", "m^3") for path in paths)
        self.rows = {}
        for name, values in recording.measured.items():
            rows = np.isfinite(values) & (relieved | ~recording.stalled)
            if rows.sum() >= _LEAST_BLOCKS and values[rows].any():
                self.rows[name] = rows
        self._frictions: dict[str, Array] = {}

    def _circuit(self, sets: list[Values]) -> dict[str, Array]:
        """Each signal by set and block, for up to eight sets."""
        plan, models = self._plan, [self._plan.circuit_of(values) for values in sets]
        try:
            ensemble = OilEnsemble(ModelFamily(models[0], models[1:] or models, [1.0] * max(len(sets) - 1, 1)))
        except ModelError:
            raise InputError(f"{plan.design.source}: one of these values changes its parts; fit others") from None
        travels, traces = [], []
        for frame in self._recording.frames:
            positions, channels = run_frame(ensemble, plan, frame, None)
            starts = np.array(list(frame.places.values()))[:, None, None] + np.zeros((1, MEMBERS, 1))
            travels.append(_blocks(np.diff(positions, axis=2, prepend=starts)))
            traces.append(_blocks(channels))
        found = dict(zip(plan.circuit_channels, np.concatenate(traces, axis=2)[:, : len(sets)], strict=True))
        return found | dict(zip(self._travels, np.concatenate(travels, axis=2)[:, : len(sets)], strict=True))

    def _friction(self, index: int, values: Values) -> Array:
        axis, pairs = self._plan.axes[index], self._recording.pairs[index]
        own = {path: value for path, value in values.items() if axis.axis.owns(path)}
        if (key := repr((index, own))) not in self._frictions:
            mechanism = axis.mechanism_of(roles.changed(self._plan.design, own))
            sizes = [sum(mechanism.friction(p.x, speed, p.payload) for speed in p.speeds) / 2 for p in pairs]
            measured = np.concatenate([pair.forces for pair in pairs])
            self._frictions[key] = (measured - np.concatenate(sizes)) / np.sqrt(np.mean(measured**2))
        return self._frictions[key]

    def __call__(self, sets: list[Values]) -> list[Array]:
        groups, found = [self._circuit(sets[i : i + MEMBERS]) for i in range(0, len(sets), MEMBERS)], []
        for name, rows in self.rows.items():
            measured = self._recording.measured[name][rows]
            residuals = measured - np.concatenate([group[name] for group in groups])[:, rows]
            if name in self._travels and not self._gained:
                residuals -= np.outer(residuals @ measured / (measured @ measured), measured)
            found.append(residuals / np.sqrt(np.mean(measured**2)))
        axes = (index for index, pairs in enumerate(self._recording.pairs) if pairs)
        self._tick()
        return found + [np.array([self._friction(index, values) for values in sets]) for index in axes]

    def errors(self, values: Values) -> dict[str, float]:
        """Of the sensors. Those of a travel are taken over whole windows, since a block's is mostly noise."""
        found = {}
        for name, (residuals,) in zip(self.rows, self([values]), strict=False):
            if name in self._travels:
                residuals = np.convolve(residuals, np.full(_BLOCKS, 1 / _BLOCKS), "valid")
            found[name] = float(np.sqrt(np.mean(residuals**2)))
        return found


def _parameters(plan: OilPlan, wanted: list[str] | None) -> list[Parameter]:
    """By default each axis's friction, each pump's leakage, the relief valves' settings, and the oil's modulus."""
    design = plan.design
    table = read_table(CalibrateSettings, design.sections.get("calibrate", {}), design.source, "calibrate", design.text)
    usual = [" ".join(axis.frictions) for axis in plan.axes if axis.frictions]
    usual += [path for pump in plan.pumps if design.value(path := f"{pump.name}.{pump.leak_key}")]
    return choose(plan, wanted or table.fit or [*usual, *oil_roles.limits(design), " ".join(plan.moduli)])


def fit_circuit(
    plan: OilPlan, logs: list[Log], wanted: list[str] | None, result: Calibration, tick: Callable[[], None]
) -> list[str]:
    """Fills in `result`, and returns the sensors that the twin can rely on."""
    parameters, recording = _parameters(plan, wanted), _record(plan, logs)
    start = {path: value for parameter in parameters for path, value in parameter.starts.items()}
    residuals = _Residuals(plan, recording, list(start), tick)
    if not residuals.rows:
        raise NothingToFitError(
            f"{', '.join(str(log.path) for log in logs)}: it shows too little steady motion; record the cylinders' "
            "pressures and positions of the healthy machine for a few whole cycles"
        )

    def of_table(table: Array) -> list[Array]:
        pairs = (zip(parameters, row, strict=True) for row in table.tolist())
        return residuals([{path: v for one, x in row for path, v in one.values(x).items()} for row in pairs])

    bounds = np.array([(one.start, one.scale, one.low, one.high) for one in parameters]).T
    before, fit = residuals.errors(start), fitting.fit(of_table, *bounds)
    after = residuals.errors(report_fit(plan.design, parameters, fit, result))
    for pump in plan.pumps:
        if entry := result.parameters.get(f"{pump.name}.{pump.leak_key}"):
            flow, pressure = oil_roles.pump_duty(pump, plan.peaks)
            entry["std"] = math.hypot(entry["std"], _LEAK_ERROR * flow / pressure)
    result.errors = {name: {"before": before[name], "after": after[name]} for name in before}
    result.seconds, result.steady_only = len(recording.frames) * WINDOW, True
    result.notes.append("The circuit was run against the measured forces, so the work done need not be the file's.")
    for name in (name for name, error in after.items() if error > _POOR):
        result.warnings.append(
            f"{name} is still {after[name]:.0%} off. Check its unit and sign, and that the machine was healthy."
        )
    return [name for name, error in after.items() if error <= _POOR]
