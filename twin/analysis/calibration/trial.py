"""Runs trial parameters through a log, as an ensemble, and gives what they predict at its samples."""

from dataclasses import dataclass, field

import numpy as np
from scipy import interpolate, ndimage

from dynamics.engine.model import Model
from dynamics.engine.simulator import Simulator
from dynamics.errors import ModelError
from dynamics.facts import PROCESS
from twin.analysis.calibration.excerpt import STANDING, Excerpt
from twin.analysis.calibration.places import places_of, start_at
from twin.analysis.calibration.screening import held
from twin.errors import InputError
from twin.live.input import resampling
from twin.live.output import Array
from twin.live.plan import Plan
from twin.model import roles
from twin.model.design import Design

_CHUNK = 10_000  # steps
_CYCLIC_STEP = 1e-3  # seconds: a press's blow lasts a few hundredths, and a longer step loses a part of its work
_RUN_IN = 12.0  # seconds, for a log that joins a running machine
_STANDING_TIME = 0.5  # seconds before a start, from which a stroke is run by itself
_SWITCHED = 0.05  # of its largest value: such a change of a command between two rows is a start or a stop
_AFTER, _BEFORE = 0.25, 0.15  # seconds more that are not steady after the settling time, and before a switch
_CLUTCH_SETTLING = 1.0  # seconds at the most after a switch of any other input
_JUMP = 5.0  # times the design duty's top speed: a position that moves faster has been reset
_CRAWLING = 0.05  # of the log's usual speed; below it friction is far from its law, and at rest it can be anything
# How many of its intervals a change of the imposed motion is blurred over. A position is smoothed, and a speed is not.
_BLUR = {"position": 3.0, "speed": 1.5}
_CORNER = 0.2  # of the speed: where its second difference is larger, the samples do not tell the acceleration


@dataclass
class Stretch:
    """Samples with no gap between them, and the inputs at each step from the first on."""

    rows: slice
    places: Array  # of the samples, in steps
    inputs: dict[str, Array]
    steps: int
    start: dict[str, float | None] = field(default_factory=dict)  # the start positions, where the file's do not hold


class Trials:
    """With `by_law`, a press's or a filter's cake follows its own law. Otherwise only return strokes are used.

    With `coarse`, the inputs are as a log of half the rate might give them, which shows how much the rate matters.
    """

    def __init__(self, plan: Plan, excerpt: Excerpt, channels: list[str], by_law: bool, coarse: bool = False) -> None:
        times, columns, cuts = excerpt.times, excerpt.columns, excerpt.cuts.copy()
        self._plan, self._sensors, self._size, self._coarse = plan, channels, len(times), coarse
        self.design = roles.without_stops(plan.design)
        self.stop_cause = ""  # why a part last stopped a run, with the remedy
        cyclic = any(part.cycle for part in plan.design.parts.values())
        self._step = min(plan.step, _CYCLIC_STEP) if cyclic else plan.step
        load, self._commanded = plan.load, plan.commanded
        self._process = bool(load and load.behaviour == PROCESS)
        series: dict[str, np.ndarray] = {name: columns[name] for name in plan.inputs if name in columns}
        unlogged = (
            n for n in plan.inputs if n not in columns and plan.assumed.get(n, plan.settable[n]) != plan.settable[n]
        )
        series |= {name: np.full(len(times), plan.assumed[name]) for name in unlogged}
        if load and plan.transports and plan.command:
            fed: np.ndarray | float = held(columns[load.path]) / load.stated if load.path in columns else 1.0
            series[f"{load.part}.supply"] = fed * (held(columns[plan.command]) > 0)
        self._inputs = list(series)
        self.steady, self.usable = np.ones((2, len(times)), bool)
        self.switching = np.zeros(len(times), bool)  # in a start or a stop
        commands = held(columns[plan.command]) if self._commanded and plan.command else np.ones(len(times))
        if self._process and by_law:
            moving = held(np.where(commands == 0, np.nan, commands))
            batches = (moving[:-1] < 0) & (moving[1:] > 0)
            cuts |= np.roll(batches, -1) if commands[0] == 0 else batches  # start each batch from rest
        elif self._process and load:
            self.design = roles.changed(plan.twin_design, {load.path: 0.0})
            self.usable &= commands < 0
        places = places_of(plan, columns)
        if places is not None and self._commanded:  # each stroke starts where the machine stood
            starts = np.flatnonzero((commands[:-1] == 0) & (commands[1:] != 0)) + 1
            before = times.searchsorted(times[starts] - _STANDING_TIME) - 1
            cuts[
                [row for row, start in zip(before, starts, strict=True) if row > 0 and not commands[row:start].any()]
            ] = True
        edges = [0, *(np.flatnonzero(cuts) + 1).tolist(), len(times)]
        self._stretches = [
            self._stretch(times, series, commands, slice(a, b)) for a, b in zip(edges, edges[1:], strict=False)
        ]
        for stretch in self._stretches:
            stretch.start = start_at(plan, places, stretch.rows) if places else {}

    def _stretch(self, times: Array, series: dict[str, Array], commands: Array, rows: slice) -> Stretch:
        plan, step, own = self._plan, self._step, times[rows] - float(times[rows.start])
        steps = int(own[-1] / step) + 2
        joins = self._commanded and commands[rows.start] != 0
        lead = round(max(_RUN_IN, 2 * plan.settle) / step) if joins and not (self._process or plan.travel) else 20
        places, inputs = own / step + lead - 1, {}
        for name, column in series.items():
            known = np.isfinite(column[rows])
            when, values, imposed = own[known], column[rows][known], self._imposes(name)
            if not known.any() or (name.endswith(".position") and known.sum() < 8):
                self.usable[rows], inputs[name] = False, np.zeros(lead + steps)
                continue
            inputs[name] = self._input(name, own, when, values, lead, steps)
            if name == plan.command and imposed:
                speeds = np.gradient(inputs[name], step) if name.endswith(".position") else inputs[name]
                reach = _BLUR[imposed] * float(np.median(np.diff(when))) / step if len(when) > 1 else 0.0
                self.usable[rows] &= _moving(speeds, plan.top_speed, max(round(reach), 1))[places.astype(int)]
            elif self._commanded and name in plan.inputs and not imposed and not name.endswith(".supply"):
                self._mark_switches(rows, own, held(column[rows]), name == plan.command)
        if self._commanded:
            self.steady[rows] &= commands[rows] != 0
        if joins or not self._commanded:
            self.usable[rows] &= own > (plan.settle + _AFTER if joins else 0.05)
        return Stretch(rows, places, inputs, lead + steps)

    def _imposes(self, name: str) -> str:
        """Which motion an input is, if any. The setpoint of a speed loop counts as a speed."""
        plan, quantity = self._plan, name.partition(".")[2]
        if name == plan.command and plan.follows and not plan.commanded:
            return "speed"
        return quantity if quantity in _BLUR else ""

    def _input(self, name: str, rows: Array, times: Array, values: Array, lead: int, steps: int) -> Array:
        """An input at each step, from its samples. `rows` are the times of all the rows."""
        step, each = self._step, 1 + (self._coarse and len(times) > 8)
        instants = np.arange(2 - lead, steps + 2, dtype=np.float64) * np.float64(step)
        if name.endswith(".position"):
            values = resampling.without_jumps(np.diff(times), values, _JUMP * self._plan.top_speed)
            times, values = _evened(times, values)[::each], values[::each]
            width = resampling.smoothing_width(float(np.median(np.diff(times))), step)
            path = resampling.smooth(times, values, -lead * step, lead + steps, step, width)
            return path - (2 * path[0] - path[1]) + self._plan.settable[name]
        if self._imposes(name) == "speed" and len(times) > 1:  # a staircase would take a blow at each step
            times, values = _evened(times, values)[::each], values[::each]
            return interpolate.PchipInterpolator(times, values)(np.clip(instants - step, times[0], times[-1]))
        halves = (np.diff(rows, prepend=rows[0]) / 2)[rows.searchsorted(times)]  # it changed between two rows
        early = times - np.minimum(halves, 0.05) + halves * self._coarse
        return resampling.held(early, values, instants, float(values[0]))

    def _mark_switches(self, rows: slice, times: Array, values: Array, starts: bool) -> None:
        switched = np.abs(np.diff(values)) > _SWITCHED * (1.0 if starts else np.abs(values).max())
        switches = np.concatenate([[0.0 if starts else -np.inf], times[1:][switched], [np.inf]])
        last = np.searchsorted(switches, times, "right") - 1
        settle = self._plan.settle if starts else min(self._plan.settle, _CLUTCH_SETTLING)
        settled = (times - switches[last] > settle + _AFTER) & (switches[last + 1] - times > _BEFORE)
        self.steady[rows] &= settled
        self.switching[rows] |= ~settled

    def _model(self, design: Design, values: dict[str, float]) -> Model | None:
        try:
            return roles.changed(design, values).live_model(self._inputs, self._step)
        except InputError:
            return None

    def predict(self, sets: list[dict[str, float]]) -> Array:
        """By sensor, set and sample. NaN for a set that cannot be run."""
        found = np.full((len(self._sensors), len(sets), self._size), np.nan)
        start, models = None, {}
        for stretch in (stretch for stretch in self._stretches if self.usable[stretch.rows].any()):
            if stretch.start != start:
                start, design = stretch.start, roles.changed(self.design, stretch.start)
                models = {i: model for i, values in enumerate(sets) if (model := self._model(design, values))}
            shapes: dict[str, list[int]] = {}
            for i, model in models.items():
                shapes.setdefault(model.shape, []).append(i)
            for members in shapes.values():
                found[:, members, stretch.rows] = self._run([models[i] for i in members], stretch)
        return found

    def _run(self, models: list[Model], stretch: Stretch) -> Array:
        found = np.full((len(self._sensors), len(models), len(stretch.places)), np.nan)
        try:
            simulator = Simulator(models, self._sensors)
        except ModelError:
            return found
        before = np.zeros((len(self._sensors), 1, len(models)))
        for done in range(0, stretch.steps, _CHUNK):
            steps = min(_CHUNK, stretch.steps - done)
            block = simulator.advance(
                steps, 1, {name: row[done : done + steps] for name, row in stretch.inputs.items()}
            )
            trace = np.concatenate([before, [block[name] for name in self._sensors]], axis=1)
            first, stop = np.searchsorted(stretch.places, [done - 1, done + steps - 1])
            places, before = stretch.places[first:stop] - (done - 1), trace[:, -1:]
            index = places.astype(int)
            between = trace[:, index] + (places - index)[:, None] * (trace[:, index + 1] - trace[:, index])
            found[:, :, first:stop] = between.swapaxes(1, 2)
        found[:, list(simulator.failures)] = np.nan
        self.stop_cause = next((each.cause for each in simulator.failures.values() if each.cause), self.stop_cause)
        return found


def _moving(speeds: Array, top_speed: float, reach: int) -> np.ndarray:
    """The steps within `reach` of which the machine goes one way throughout, with no sharp change of acceleration."""
    sizes, least = np.abs(speeds), STANDING * top_speed
    if (sizes > least).any():
        least = max(least, _CRAWLING * float(np.median(sizes[sizes > least])))
    lowest, highest = (f(speeds, 2 * reach + 1) for f in (ndimage.minimum_filter1d, ndimage.maximum_filter1d))
    padded = np.pad(speeds, reach, mode="edge")
    smooth = np.abs(padded[: -2 * reach] - 2 * speeds + padded[2 * reach :]) < _CORNER * sizes
    return ((lowest > least) | (highest < -least)) & smooth


def _evened(times: Array, values: Array) -> Array:
    """The times of a steady clock, if the motion is clearly smoother on it."""
    even = resampling.even_times(times)
    return even if resampling.roughness(even, values) < 0.7 * resampling.roughness(times, values) else times
