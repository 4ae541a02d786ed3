"""Drives the lanes with a machine's inputs, window by window, and says whether it starts, runs or stands."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from twin.live.estimation.ensemble import PREDICTED, Ensemble
from twin.live.input import resampling
from twin.live.output import Array
from twin.live.plan import WINDOW, Plan

_WIDEST = 0.3  # seconds, for the smoothing of a position
_JUMP = 5.0  # times the design duty's top speed


class Phase(NamedTuple):
    on: bool
    steady: bool  # past its start, and going one way throughout the window
    resting: bool
    direction: int


@dataclass
class Inputs:
    values: dict[str, float]  # the last of each
    known: bool = False  # whether the required ones have all been heard
    since: float = 0.0  # seconds since the drive last started, stopped or turned round
    direction: int = 0
    width: float = 0.0  # of the smoothing of a position
    origins: dict[str, float] = field(default_factory=dict)  # measured position less the model's
    ends: dict[str, list[float]] = field(default_factory=dict)  # its last two steps
    rough: list[float] = field(default_factory=lambda: [0.0, 0.0])  # with the stamps as they are, and evened
    heard: list[str] = field(default_factory=list)
    speed: float = 0.0


class ModelDriver:
    def __init__(self, plan: Plan) -> None:
        self._plan, self.lanes, self.steps = plan, Ensemble(plan.blueprint), round(WINDOW / plan.step)
        self._ends = np.arange(2, self.steps + 2) * plan.step  # one step early, so that a sample meets its own command
        self._positions = plan.positions
        self._commanded = plan.commanded
        self.state = Inputs(plan.idle_inputs())

    @property
    def reach(self) -> float:
        """How far before and after a window its samples are needed."""
        width = self.state.width or 0.1 * bool(self._positions)
        return max(1.5 * self._plan.step, (resampling.REACH + 1.5) * width)

    def restart(self) -> None:
        self.lanes.reset()
        state = self.state
        self.state = Inputs(state.values, heard=state.heard, rough=state.rough)

    def run(self, start: float, times: Array, samples: Array, rolling: bool) -> tuple[Array, Array, Phase] | None:
        """Run one window. `samples` has a row for each input. `rolling` says if a machine just joined is under way."""
        plan, state = self._plan, self.state
        inputs: dict[str, Array | float] = {}
        changing = False
        for name, row in zip(plan.inputs, samples, strict=False):
            if name not in state.heard and np.isfinite(row).any():
                state.heard.append(name)
                state.values[name] = float(row[np.isfinite(row)][0])
            before = state.values[name]
            if name in self._positions:
                inputs[name] = self._position(name, start, times, row)
            elif ((row == before) | (row != row)).all():
                inputs[name] = before
            else:
                values = inputs[name] = resampling.held(times, row, start + self._ends, before)
                state.values[name] = float(values[-1])
                if name != plan.command or self._commanded:
                    changing = changing or bool(np.abs(values - before).max() > 0.05 * max(abs(before), 0.2))
        if not state.known:
            if not all(name in state.heard for name in plan.required):
                return None
            self._join(inputs, rolling)
        command = inputs.get(plan.command or "", 1.0)
        off = self._commanded and all(not np.any(inputs[name]) for name in plan.required)
        if off and not state.direction and state.since > plan.coast:
            self.lanes.halt()
            compared, followed = self.lanes.run(1, state.values)
            state.since += WINDOW
            return compared, followed, Phase(False, False, True, 0)
        compared, followed = self.lanes.run(self.steps, inputs)
        return compared, followed, self._phase(command, compared[-1, PREDICTED], changing)

    def _phase(self, command: Array | float, speeds: Array, changing: bool) -> Phase:
        plan, state = self._plan, self.state
        if self._commanded:
            last = state.values.get(plan.command or "", 0.0)
            direction = (last > 0) - (last < 0)
            if changing or direction != state.direction:
                moved = np.flatnonzero(np.asarray(command) != last)
                state.since = (self.steps - 1 - moved[-1]) * plan.step - WINDOW if len(moved) else -WINDOW
            speed, before, state.speed = float(speeds.mean()), state.speed, float(speeds.mean())
            even = abs(speed - before) < 0.05 * plan.top_speed
            steady = direction != 0 and state.since >= plan.settle and even
        else:
            low, high, least = float(speeds.min()), float(speeds.max()), 0.03 * plan.top_speed
            direction = 1 if low > least else -1 if high < -least else 0
            steady = direction != 0 and state.since >= (plan.settings.settle or WINDOW)
        resting = self._commanded and not direction and state.since >= plan.run_down
        state.since, state.direction = float(state.since + WINDOW), direction
        on = bool(direction) or (not self._commanded and max(-low, high) > least)
        return Phase(on, steady, resting, direction)

    def _join(self, inputs: dict[str, Array | float], rolling: bool) -> None:
        """Bring the lanes to where a machine that is already running would be."""
        plan, state = self._plan, self.state
        state.known = True
        first = {name: float(np.ravel(value)[0]) for name, value in inputs.items()}
        lead: dict[str, Array | float] = dict(first)
        steps = 20 if self._positions else round(2 * plan.settle / plan.step) * 3
        for name in self._positions:
            path = np.ravel(inputs[name])
            lead[name] = line = first[name] + (path[min(1, len(path) - 1)] - path[0]) * np.arange(-steps, 0)
            state.origins[name] = origin = float(line[0]) - plan.settable[name]
            lead[name], inputs[name] = line - origin, inputs[name] - origin
        if self._positions or (rolling and (not plan.command or first[plan.command])):
            self.lanes.run(steps, lead)

    def _position(self, name: str, start: float, times: Array, row: Array) -> Array | float:
        state, step = self.state, self._plan.step
        known = row == row
        times, row = times[known], row[known]
        origin = state.origins.get(name, 0.0)
        if len(row) < 2:
            state.values[name] = float(row[0]) if len(row) else state.values[name]
            state.ends.pop(name, None)
            return state.values[name] - origin
        wanted = resampling.smoothing_width(float(np.median(np.diff(times))), step)
        if not state.width:
            state.width = min(wanted, _WIDEST)
        elif len(row) >= 8 and not 0.5 < state.width / wanted < 2:
            state.width = min(wanted, _WIDEST, state.width + 0.04)  # its reach may not outgrow the samples kept
        gaps, fastest = np.diff(times), _JUMP * self._plan.top_speed
        row = resampling.without_jumps(gaps, row, fastest)
        if len(times) >= 8 and gaps.max() > 1.02 * gaps.min():
            even = resampling.even_times(times)
            state.rough = [
                old + resampling.roughness(t, row) for old, t in zip(state.rough, (times, even), strict=True)
            ]
            times = even if state.rough[1] < 0.7 * state.rough[0] else times
        path = resampling.smooth(times, row, start - 2 * step, self.steps + 2, step, state.width)
        ends = state.ends.get(name, path[:2])
        if abs(miss := ends[1] - path[1]) > fastest * step:
            path += miss
        path = resampling.joined(path, ends)
        state.values[name], state.ends[name] = float(path[-1]), path[-2:].tolist()
        return path - origin
