"""Fits a machine's parameters to an excerpt of its logs, and says how far they can be trusted.

A motor's start is its least certain part, so it is kept from bending the values that matter in steady running: those
are fitted to steady running first, and inertias to the starts afterwards.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dynamics.facts import FLOW, PROCESS
from twin.analysis.calibration import fitting
from twin.analysis.calibration.excerpt import Excerpt, NothingToFitError
from twin.analysis.calibration.parameters import Parameter
from twin.analysis.calibration.places import places_of
from twin.analysis.calibration.result import Calibration
from twin.analysis.calibration.signals import Signal
from twin.analysis.calibration.trial import Trials
from twin.errors import RunError
from twin.live.output import Array
from twin.live.plan import Plan, Sensor
from twin.model.design import Design
from twin.model.units import show

_POOR = 0.1  # an error that lasts, as a share of the signal
_TOO_SLOW = 0.1  # of its scale: a value that moves so much at half the rate needs a faster log
_LONGEST_CYCLE = 600.0  # seconds; a slower crank is standing
_LONG_TRANSIT = 30.0  # seconds; what lies on a shorter conveyor at first soon leaves it
_IDLE_BLOCK = 1.0  # seconds that stand for a cycle while a clutch is open

Values = dict[str, float]


def fit_model(
    plan: Plan,
    parameters: list[Parameter],
    excerpt: Excerpt,
    source: str,
    result: Calibration,
    tick: Callable[[], None],
) -> list[str]:
    """Fills in `result`, and returns the sensors that the twin can rely on. `source` names the logs."""
    design, columns = plan.design, excerpt.columns
    sensors = [sensor for sensor in plan.sensors if sensor.name in columns and np.isfinite(columns[sensor.name]).any()]
    if not sensors:
        names = ", ".join(sensor.name for sensor in plan.sensors)
        raise NothingToFitError(
            f"{source}: it has nothing to compare with the model; add one of {names}, or give --map"
        )
    values = {path: start for parameter in parameters for path, start in parameter.starts.items()}
    by_law = bool(plan.load and any(path.startswith(f"{plan.load.part}.") for path in values))
    fitter = _Fitter(plan, excerpt, sensors, by_law, values, tick)
    trials, steady = fitter.trials, fitter.steady
    if not steady:
        what = (
            "return stroke"
            if trials.steady.any() and plan.load and plan.load.behaviour == PROCESS
            else "steady running"
        )
        raise NothingToFitError(
            f"{source}: it shows too little {what}; record the healthy machine for a whole cycle or more"
        )
    before, starts = fitter.errors(values), fitter.signals(trials.switching)
    result.steady_only = bool(starts)
    if not np.isfinite(list(before.values())).all():
        cause = f", since {trials.stop_cause}" if trials.stop_cause else "; check the inputs' units and signs"
        raise RunError(f"{design.source}: its model cannot follow {source}{cause}")
    later = [parameter for parameter in parameters if parameter.transient and starts]
    for group, signals in (([p for p in parameters if p not in later], steady), (later, starts)):
        fit = fitter.fit(group, signals, values) if group else None
        if fit and 0 < len(fit.unseen) < len(group):  # once more, with those that stay as they are left out
            report_fit(design, [group[i] for i in fit.unseen], fit.only(fit.unseen), result)
            group = [parameter for i, parameter in enumerate(group) if i not in fit.unseen]
            fit = fitter.fit(group, signals, values)
        if fit and not fit.unseen and (signals is starts or not plan.commanded):
            fit = _with_sampling_error(fit, fitter.fit(group, signals, values, coarse=True), group, result)
        if fit:
            values |= report_fit(design, group, fit, result)
    result.parameters = {path: result.parameters[path] for path in values}
    after = fitter.errors(values)
    result.errors = {name: {"before": before[name], "after": after[name]} for name in before}
    good = _judge(plan, sensors, fitter.errors(values, lasting=True), fitter.by_cycles, result)
    unseen = [p.name for p in parameters if p.transient and not result.parameters[next(iter(p.starts))]["determined"]]
    if unseen and not plan.commanded:
        result.warnings.append(f"The log's rate is too low for {', '.join(unseen)}, or its speed hardly changes.")
    if later:
        names = ", ".join(parameter.name for parameter in later)
        result.warnings.append(f"{names}: fitted to starts and stops, so a run command that is logged late bends it.")
    result.notes += _load_note(plan, columns, by_law)
    if plan.travel and places_of(plan, columns) is None:
        result.warnings.append(
            f"No position says where {plan.travel.anchor} was, so each log was taken to begin where the file's first "
            "scenario does. If it did not, the values are wrong; log a position."
        )
    if plan.transports and plan.transit > _LONG_TRANSIT:
        result.notes.append(f"{plan.load and plan.load.part} was taken to be as full at first as the file says.")
    if fitter.by_cycles:
        result.notes.append("The phase of the cycle is not known, so means over whole cycles were compared.")
    return good


class _Fitter:
    def __init__(
        self, plan: Plan, excerpt: Excerpt, sensors: list[Sensor], by_law: bool, start: Values, tick: Callable[[], None]
    ) -> None:
        self._plan, self._excerpt, self._sensors, self._by_law, self._tick = plan, excerpt, sensors, by_law, tick
        self._names = [sensor.name for sensor in sensors]
        self.trials = Trials(plan, excerpt, self._names, by_law)
        turns = self._turns(start)
        cycles = {} if turns is None else self.signals(self.trials.steady, turns)
        self.by_cycles, self.steady = bool(cycles), cycles or self.signals(self.trials.steady)

    def _turns(self, values: Values) -> Array | None:
        """How often the model's slowest crank or cam has come round at each row. While it stands, time counts."""
        plan, times = self._plan, self._excerpt.times
        cycles = [part.cycle for part in plan.design.parts.values() if part.cycle]
        if not cycles or (plan.command or "").endswith(".position"):
            return None
        trials = Trials(plan, self._excerpt, [f"{cycle.body}.position" for cycle in cycles], self._by_law)
        turns = np.abs(np.nan_to_num(np.diff(trials.predict([values])[:, 0]))) / [[c.travel] for c in cycles]
        turning = turns > np.diff(times) / _LONGEST_CYCLE
        slowest = np.where(turning, turns, np.inf).min(axis=0)
        return np.concatenate([[0.0], np.cumsum(np.where(turning.any(axis=0), slowest, np.diff(times) / _IDLE_BLOCK))])

    def signals(self, mask: np.ndarray, turns: Array | None = None) -> dict[int, Signal]:
        found = (Signal(sensor, self._excerpt, mask & self.trials.usable, turns) for sensor in self._sensors)
        return {i: signal for i, signal in enumerate(found) if signal.size}

    def errors(self, values: Values, lasting: bool = False) -> dict[str, float]:
        """In steady running."""
        predicted, found = self.trials.predict([values]), {}
        for i, signal in self.steady.items():
            (residuals,) = signal.residuals(predicted[i])
            found[self._names[i]] = (
                signal.lasting_error(residuals) if lasting else float(np.sqrt(np.mean(residuals**2)))
            )
        return found

    def fit(
        self, parameters: list[Parameter], signals: dict[int, Signal], fixed: Values, coarse: bool = False
    ) -> fitting.Fit:
        trials = Trials(self._plan, self._excerpt, self._names, self._by_law, True) if coarse else self.trials

        def residuals(table: Array) -> list[Array]:
            sets = [
                fixed | {p: v for one, x in zip(parameters, row, strict=True) for p, v in one.values(x).items()}
                for row in table.tolist()
            ]
            predicted = trials.predict(sets)
            self._tick()
            found = [signal.residuals(predicted[i]) * signal.trust for i, signal in signals.items()]
            return [np.nan_to_num(each) for each in found] if coarse else found

        start, scale, low, high = np.array([(p.start, p.scale, p.low, p.high) for p in parameters]).T
        shared = [[error * signal.trust for error in signal.shared_errors()] for signal in signals.values()]
        return fitting.fit(residuals, start, scale, low, high, shared, self.by_cycles and signals is self.steady)


def _with_sampling_error(
    fit: fitting.Fit, coarse: fitting.Fit, parameters: list[Parameter], result: Calibration
) -> fitting.Fit:
    """An input is not known between its samples. As in Richardson's estimate, half the rate shows the error."""
    errors = np.abs(coarse.values - fit.values)
    if slow := [
        p.name for p, error in zip(parameters, errors, strict=True) if p.transient and error > _TOO_SLOW * abs(p.start)
    ]:
        result.warnings.append(
            f"The log's rate is too low for {', '.join(slow)}: the speed changes too much between two samples. "
            "Log faster, or move more gently."
        )
    return replace(fit, std=np.hypot(fit.std, errors))


def report_fit(design: Design, parameters: list[Parameter], fit: fitting.Fit, result: Calibration) -> dict[str, float]:
    values = {}
    for i, parameter in enumerate(parameters):
        seen = i not in fit.unseen
        for path, value in parameter.values(float(fit.values[i]) if seen else parameter.start).items():
            values[path], std = value, float(fit.std[i] * abs(parameter.starts[path] / parameter.start))
            entry = {"value": value, "std": std, "unit": design.unit(path), "before": parameter.starts[path]}
            result.parameters[path] = entry | {"determined": seen}
    if fit.unseen:
        names = ", ".join(parameters[i].name for i in fit.unseen)
        result.warnings.append(f"This log does not determine {names}: left as in the file.")
    for group in fit.tangled:
        names = " from ".join([parameters[group[0]].name, " and ".join(parameters[i].name for i in group[1:])])
        result.warnings.append(
            f"This log cannot separate {names}: together they fit, but no one value is to be trusted. "
            "Fit fewer of them, or add a sensor or another kind of motion."
        )
    for i in fit.at_bound:
        result.warnings.append(f"{parameters[i].name} ended at its bound; check the stated load and the units.")
    if not fit.converged:
        result.warnings.append("The fit had not settled; calibrate again from the file that was written.")
    return values


def _judge(
    plan: Plan, sensors: list[Sensor], errors: dict[str, float], by_cycles: bool, result: Calibration
) -> list[str]:
    """Warn of a poor fit. Returns the sensors that the twin can rely on."""
    good = []
    for sensor in (sensor for sensor in sensors if sensor.name in errors):
        if errors[sensor.name] <= _POOR * (3 if sensor.ripple and not by_cycles else 1):  # a crank's phase is not known
            good.append(sensor.name)
            continue
        load = f"that the {plan.load.words} was as stated throughout, " if plan.load else ""
        result.warnings.append(
            f"{sensor.name} is still {errors[sensor.name]:.0%} off in steady running. Check {load}its unit and sign, "
            "and that the machine was healthy."
        )
    return good


def _load_note(plan: Plan, columns: dict[str, Array], by_law: bool) -> list[str]:
    load = plan.load
    if not load or by_law and load.behaviour != FLOW or load.path in columns:
        return []
    if load.behaviour == PROCESS:
        return ["Only the return strokes were used, in which the process plays no part."]
    return [f"{load.path} was taken as {show(load.stated, load.unit)} throughout; state another with --set."]
