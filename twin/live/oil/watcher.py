"""The watcher of a hydraulic machine: it hands what `OilMachine` finds to the lives, the points and the coverage."""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dynamics.circuit import Displacer
from dynamics.engine.kinematics import Locked
from twin.live import output
from twin.live.alerts.manager import AlertManager
from twin.live.coverage import Reason
from twin.live.input.windowing import Window
from twin.live.oil import wording
from twin.live.oil.axis_plan import AxisPlan
from twin.live.oil.forces import ForceBalance
from twin.live.oil.machine import Followed, OilMachine, limit_of
from twin.live.oil.plan import OilPlan
from twin.live.output import Array, Plottable, Point
from twin.live.plan import POSITION, Plan
from twin.live.watcher import BAND_OF_SCALE, BAND_OF_VALUE, Observer, Watcher, WindowDuty
from twin.model.twin_settings import AlertSettings

_LEAST_REACH, _MOST_REACH, _GAPS = 0.75, 5.0, 3.0  # seconds, and gaps between samples, that a speed looks ahead
_RESTING_SILENCE = 7200.0  # seconds that are normal for a machine at rest whose values are all sent on change
_RUNNING_SILENCE = 120.0  # the same while it moves
_UNREAD = 8  # strokes without a reading, after which it is no longer waited for
_OUTSIDE = 0.05  # of the stroke


class OilWatcher(Watcher):
    plan: OilPlan

    def __init__(self, plan: OilPlan, settings: AlertSettings, alerts: AlertManager, observer: Observer | None) -> None:
        self.machine = OilMachine(plan, settings, alerts)
        super().__init__(plan, settings, alerts, observer)
        estimates = []
        for axis, balance in zip(plan.axes, self.machine.forces, strict=True):
            load, top = axis.load, limit_of(plan, axis, settings) * axis.load.rated
            estimates += [
                Plottable(load.path, load.unit, load.words.capitalize(), load.rated, top, "load")
            ] * axis.judged
            for part in balance.parts[:1]:
                about, top = "Friction over the file's", 1 + settings.friction_rise
                estimates.append(Plottable(f"{part}.friction_factor", "1", about, 1.0, top, "wear"))
        about, top = (
            f"Share of its flow lost at {plan.leak_pressure / 1e5:.0f} bar",
            plan.leak_share + self.machine.flows.limit,
        )
        estimates.append(Plottable(f"{plan.pumps[0].name}.leak_share", "1", about, top, top, "wear"))
        self.layout = replace(self.layout, estimates=tuple(estimates))

    def _new_model(self, settings: AlertSettings, limit: float | None) -> None:
        """Its model is `machine`."""

    @property
    def reach(self) -> float:
        signals = self.machine.signals
        gaps = [signals.gap(name) for axis in self.plan.axes for name in axis.curves if signals.has(name)]
        return min(max(_LEAST_REACH, _GAPS * max(gaps, default=0.0)), _MOST_REACH)

    @property
    def settling(self) -> float:
        return _MOST_REACH

    @property
    def patience(self) -> float:
        heard = [channel.on_change for channel in self.machine.signals.now.values() if channel.changes > 1]
        if not (heard and all(heard)):
            return 0.0
        return _RESTING_SILENCE if self.machine.circuit.state.idle or not self.running else _RUNNING_SILENCE

    def restart(self, seconds: float = 0.0) -> None:
        self.machine.restart(seconds)
        super().restart(seconds)

    def forget(self, part: str) -> None:
        self.machine.forget(part)

    def _unfit(self) -> Collection[str]:
        return self.machine.signals.unfit

    def finish(self) -> list[Point]:
        self.machine.finish()
        self._estimate()
        return super().finish()

    def linkages(self) -> dict[str, dict[str, float]]:
        """The pose follows from where the axes are measured to be."""
        seen = {axis.body: x for axis, (_, x) in zip(self.plan.axes, self.machine.seen, strict=True) if x is not None}
        pose: dict[str, float] = {}
        for kinematics in (mechanism.kinematics for mechanism in self.plan.design.model().trains.mechanisms):
            if given := {body: x for body, x in seen.items() if body in kinematics.coordinates}:
                with suppress(Locked):
                    pose |= kinematics.named(kinematics.move(kinematics.drawn, given))
        return {"pose": pose, "joint_forces": {}} if pose else {}

    def _follow(self, window: Window, predicted: Array, points: list[Point] | None) -> WindowDuty:
        plan, circuit, span = self.plan, self.machine.circuit, window.end - window.start
        followed, self.running = self.machine.run(window), circuit.running
        channels, nothing, settled = (
            followed.channels,
            np.zeros(self.machine.signals.steps),
            bool(circuit.settled.all()),
        )
        rows = np.array([channels.get(name, nothing) for name in plan.followed] or [nothing])
        self.life.feed(rows, span, settled)
        self.bearings.speeds.note_model(window, rows if followed.predicts else None, True)
        if followed.predicts and settled:
            self.life.judge_loads(span, 0.0, True)
        if self.running:
            self.coverage.count(span)
        self._show(window, followed, predicted, points)
        self._estimate()
        speed, effort = (f"{plan.body}.speed", plan.effort_name)
        shares = (float(np.abs(channels[name]).mean()) / (plan.peaks[name] or 1.0) for name in (speed, effort))
        return WindowDuty(self.running and circuit.state.settled < 1.0, *shares)

    def _show(self, window: Window, followed: Followed, predicted: Array, points: list[Point] | None) -> None:
        signals, own, sensors = self.machine.signals, window.own, {sensor.name: sensor for sensor in self.plan.sensors}
        for name, channel in signals.now.items():
            trace = followed.channels.get(name) if followed.predicts and name in sensors else None
            row = self._rows[name]
            if trace is not None:
                at_samples = np.interp(own[0] - window.start, signals.times, trace)
                predicted[row - 1 - len(self.layout.inputs)] = at_samples
            if not (channel.samples or (channel.on_change and channel.received)):
                continue
            fields, mean = (
                {"measured": channel.mean, "measured_min": channel.low, "measured_max": channel.high},
                math.nan,
            )
            if trace is not None and np.isfinite(trace[-1]):
                taken = np.isfinite(own[row])
                expected = at_samples[taken] if taken.any() else trace
                off, mean = own[row, taken] - expected if taken.any() else channel.mean - trace, float(expected.mean())
                share = 0.0 if sensors[name].role == POSITION else BAND_OF_VALUE
                fields |= {
                    "predicted": mean,
                    "predicted_min": float(expected.min()),
                    "predicted_max": float(expected.max()),
                }
                fields |= {"difference": channel.mean - mean, "difference_min": float(off.min())}
                fields |= {
                    "difference_max": float(off.max()),
                    "band": BAND_OF_SCALE * sensors[name].scale + share * abs(mean),
                }
            self.signals[name] = [channel.mean, mean]
            if points is not None:
                points.append(Point(output.SIGNAL, self._tags[name], fields, window.end))

    def _estimate(self) -> None:
        found, flows = {}, self.machine.flows
        for axis, balance in zip(self.plan.axes, self.machine.forces, strict=True):
            found[axis.load.path] = balance.state.load * axis.load.rated, balance.state.load_std * abs(axis.load.rated)
            for part in balance.parts[:1]:
                found[f"{part}.friction_factor"] = balance.friction.estimate, balance.friction.std
        found[f"{self.plan.pumps[0].name}.leak_share"] = flows.share, flows.std
        self.estimates = {name: pair for name, pair in found.items() if pair[0] == pair[0]}

    def _review_coverage(self) -> None:
        plan, machine, found, waiting = self.plan, self.machine, list[Reason](), list[Reason]()
        for axis, balance, (exact, position) in zip(plan.axes, machine.forces, machine.seen, strict=True):
            lasting, brief = self._axis_reasons(axis, balance, exact, position)
            found, waiting = found + lasting, waiting + brief
        if not any(what == "leak" for what, _ in found):
            if part := plan.unmeasured_flow:
                found.append(("leak", wording.UNMEASURED_FLOW.format(part)))
            elif unknown := machine.unknown_inputs:
                found.append(("leak", wording.NO_COMMAND.format(" and ".join(unknown))))
            elif machine.flows.state.unread > _UNREAD:
                found.append(("leak", wording.UNREAD_LEAK))
            elif math.isnan(machine.flows.share):
                waiting.append(("leak", wording.UNREAD_LEAK))
        watched = {one.name for axis in plan.axes for one in axis.axis.actuators}
        others = (part for part in plan.design.parts.values() if isinstance(part, Displacer) and not part.pumps)
        found += [("load", wording.OWN_MOTION.format(part.name)) for part in others if part.name not in watched]
        found += [(name, f"{name} is left out, since it seems to have a fault.") for name in machine.signals.unfit]
        self.coverage.review([*found, ("jam", wording.BLOCKED), *self.baselines.unjudged()], waiting)

    def _axis_reasons(
        self, axis: AxisPlan, balance: ForceBalance, exact: bool | None, position: float | None
    ) -> tuple[list[Reason], list[Reason]]:
        """Those that hold, and those that only wait for a first reading."""
        has, (low, high) = self.machine.signals.has, axis.ends
        lacking = " and ".join(side.sensors[0] for side in axis.sides if not any(map(has, side.sensors)))
        if exact is None or position is None:
            why = wording.NO_PRESSURE.format(lacking) if exact is None else wording.NO_POSITION.format(axis.body)
            return [(what, why) for what in ("load", "wear", "leak")], []
        found = []
        if not low - _OUTSIDE * (high - low) < position < high + _OUTSIDE * (high - low):
            found.append(("load", wording.OUTSIDE.format(axis.body)))
        if not (exact and balance.parts):
            why = wording.NO_FRICTION.format(axis.body) if exact else wording.ONE_PRESSURE.format(lacking)
            return [*found, ("wear", why)], []
        unread = (
            "wear",
            wording.UNREAD_FRICTION.format(axis.body, "with the same load" if axis.held else "with no load"),
        )
        if balance.state.unread > _UNREAD:
            return [*found, unread], []
        return found, [unread] * math.isnan(balance.friction.estimate)

    def save(self) -> dict[str, Any]:
        return super().save() | {"oil": self.machine.save()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if "oil" in state:
            self.machine.restore(state["oil"])


def watcher_for(plan: Plan, settings: AlertSettings, alerts: AlertManager, observer: Observer | None) -> Watcher:
    if isinstance(plan, OilPlan):
        return OilWatcher(plan, settings, alerts, observer)
    return Watcher(plan, settings, alerts, observer)
