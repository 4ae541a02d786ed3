"""Load and friction from one sensor.

One reading cannot give both. Friction is taken from wherever the load is out of the way:

    direct   the load is measured, or has no effect, as on a press's return
    floor    a feed comes and goes, and the effort falls to that of the empty machine
    pair     a payload goes up and comes down again: see `payload`
"""

import math
from dataclasses import dataclass, field
from statistics import fmean

from dynamics.facts import FLOW, HELD, PROCESS
from twin.live.estimation.grid import Grid, Reading
from twin.live.estimation.trend import Trend
from twin.live.plan import Plan, Sensor

MOST_LOAD, MOST_FRICTION = 3.0, 4.0
VAGUE_LOAD, VAGUE_FRICTION = 0.5, 0.125  # estimates with a larger standard deviation are not made
_PLAUSIBLE = (0.85, 1.25)  # what friction may have changed by unnoticed; an overload must not be mistaken for it
_FLOOR_WINDOWS, _HIGHEST_FLOOR = 6, 2.2
_MAINS = 0.08  # of an idle motor's power or squared current: what 4 % in voltage makes
_LEARNED = 0.3  # what is left of a power's standard deviation once the motor's losses have been learned


@dataclass
class Estimate:
    """An estimator's state."""

    load: float = 0.0
    seen: bool = False  # whether `load` has been estimated at all
    implied: float = math.nan  # by the last window alone
    least: float = math.nan  # the same, if all that is not known were against it
    std: float = math.inf
    noise: float = 0.0  # of a window's reading
    load_noise: float = 0.0  # the same as a load
    friction: float = 1.0
    trend: Trend = field(default_factory=Trend)
    mains: float = 0.0  # the rise of friction that a change of the supply voltage could feign
    unbroken: int = 0  # estimates of friction in a row that were sure enough to be kept
    direction: int = 0
    offset: float = 0.0  # of a power or a squared current: the motor's own share, where the file has it wrong
    offset_time: float = 0.0  # the seconds from which it was learned
    friction_sums: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0, 0.0])  # seconds, excess, slope, std
    floor: list[float] = field(default_factory=list)
    lowest: list[float] = field(default_factory=list)  # this visit's lowest flat: level, std, windows, from a start
    loaded: bool = False
    from_start: bool = True
    # For a payload.
    settled: float = math.nan  # what the last pair of strokes has just given
    waiting: Reading = field(default_factory=list)  # counts only if the next window is steady too
    stroke: Reading = field(default_factory=list)
    windows: int = 0
    odd: bool = False  # whether the window before did not fit the stroke
    lifted: Reading = field(default_factory=list)
    offsets: list[float] = field(default_factory=list)
    returns: list[list[float]] = field(default_factory=list)  # of each pair: load up, load down if not worn, laden


class Estimator:
    def __init__(self, plan: Plan, sensor: Sensor) -> None:
        self.sensor, self.grid, self._friction_span = sensor, Grid(plan.blueprint.spacing), plan.friction_span
        self._behaviour = plan.load.behaviour if plan.load else None
        self._floors = self._behaviour != PROCESS and not plan.placed
        # A current is the root of a sum of squares, so its square is the parabola.
        self._squared = sensor.quantity == "current" and plan.drive.magnetised
        self.state = Estimate(plan.load.stated / plan.load.rated if plan.load and self._behaviour != FLOW else 0.0)

    @property
    def tolerance(self) -> float:
        """How far from the file's friction that of a healthy machine may be."""
        return 0.1 if self.sensor.calibrated else 0.3

    def _scaled(self, reading: Reading, amount: float) -> float:
        return amount * 2 * math.sqrt(max(reading[0], reading[1])) if self._squared else amount

    def _std(self, reading: Reading) -> float:
        learned = self.state.offset_time and not self._squared
        return self._scaled(reading, self.sensor.std * (_LEARNED if learned else 1.0))

    def prepare(self, reading: Reading) -> Reading:
        reading = [value * value for value in reading] if self._squared else reading
        reading[0] -= self.state.offset
        return reading

    def expected(self, reading: Reading, load: float, friction: float) -> float:
        """In the sensor's own unit."""
        value = self.grid.value(reading, load, friction) + self.state.offset
        return math.sqrt(max(value, 0.0)) if self._squared else value

    def feed(self, reading: Reading, direction: int, span: float, noise: float, measured_load: float | None) -> None:
        """Take a steady window's prepared reading."""
        state, grid, std = self.state, self.grid, self._std(reading)
        if direction != state.direction:
            self.pause()
            state.direction = direction
        load, slope = (
            grid.solve(reading, state.friction) if self._behaviour and measured_load is None else (math.nan, 0.0)
        )
        state.implied = state.least = math.nan
        state.noise = self._scaled(reading, noise)
        state.load_noise = state.noise / (abs(slope) or math.inf)
        if measured_load is not None:
            state.load = state.implied = state.least = measured_load
            state.seen, state.std = True, 0.0
        elif abs(slope) * VAGUE_LOAD > std:
            state.implied, state.least, state.std = load, load, std / abs(slope)
            if self._squared and state.offset_time > 1.0:
                state.std = min(state.std, (0.04 if self.sensor.calibrated else 0.06) * max(load, 1.0))
            if load > 0.3:
                state.least = min(grid.solve(reading, state.friction * factor)[0] for factor in _PLAUSIBLE)
            state.least -= 1.5 * max(state.std - 0.05, 0.0) + self._scaled(reading, self.sensor.ripple) / abs(slope)
            state.least -= max(state.load_noise - 0.05, 0.0)
            self._follow(reading, span, std)
            return
        elif self._behaviour == PROCESS and abs(slope) < 0.1 * std:
            state.load = 0.0
        if self._squared and self._behaviour in (HELD, PROCESS) and abs(reading[3] - reading[1]) < 0.05 * reading[1]:
            state.offset_time = min(state.offset_time + span, 4.0)  # nearly all of this is the magnetising current
            state.offset += (reading[0] - grid.value(reading, state.load, state.friction)) * span / state.offset_time
        elif measured_load is not None or abs(slope) < 0.05 * abs(grid.per_friction(reading, state.load)):
            self._direct(reading, span, std)

    def _direct(self, reading: Reading, span: float, std: float) -> None:
        state = self.state
        slope = self.grid.per_friction(reading, state.load)
        excess = reading[0] - self.grid.value(reading, state.load, 1.0)
        terms = (1.0, excess if slope > 0 else -excess, abs(slope), std + 0.2 * (self.sensor.ripple + state.noise))
        state.friction_sums = seconds, excess, slope, std = [
            s + span * t for s, t in zip(state.friction_sums, terms, strict=True)
        ]
        if seconds >= self._friction_span:
            state.friction_sums = [0.0] * 4
            if std < slope:
                if self.sensor.quantity in ("power", "current"):
                    state.mains = _MAINS * abs(reading[1]) * seconds / slope
                self._note(1 + excess / slope, std / slope)

    def _note(self, friction: float, std: float) -> None:
        state = self.state
        state.trend.add(friction, std)
        state.trend.learn(self.tolerance + std, 3 if self._behaviour and self._behaviour != PROCESS else 4)
        state.unbroken += 1
        if std < 3 * VAGUE_FRICTION:  # a vaguer one can still show a change
            state.friction = min(max(state.trend.level, 0.3), MOST_FRICTION)

    def _follow(self, reading: Reading, span: float, std: float) -> None:
        """Bring the estimated load up to date."""
        state = self.state
        share = 1.0 if self._behaviour == PROCESS or not state.seen else span / (span + 0.5)
        state.load, state.seen = state.load + share * (min(max(state.implied, 0.0), MOST_LOAD) - state.load), True
        slope = self.grid.per_friction(reading, 0.0)
        if self._floors and std < 3 * VAGUE_FRICTION * abs(slope):
            self._seek_floor(1 + (reading[0] - reading[1]) / slope, std / abs(slope))

    def _seek_floor(self, friction: float, std: float) -> None:
        """`friction` is what the reading would mean if the machine were empty."""
        state, half = self.state, _FLOOR_WINDOWS // 2
        if friction > _HIGHEST_FLOOR:
            state.loaded = state.loaded or state.load > 0.3
            self._leave_floor()
            state.from_start = False
            return
        state.floor = [*state.floor[1 - _FLOOR_WINDOWS :], friction]
        if len(state.floor) == _FLOOR_WINDOWS:
            early, late = fmean(state.floor[:half]), fmean(state.floor[half:])
            level = (early + late) / 2
            if abs(early - late) < 0.04 * level and (not state.lowest or level < state.lowest[0] - 0.1):
                state.lowest = [level, std, 1.0, state.from_start]
            elif state.lowest and abs(level - state.lowest[0]) < 0.1:
                state.lowest[2] += 1
                state.lowest[0] += (level - state.lowest[0]) / state.lowest[2]

    def _leave_floor(self) -> None:
        """A steady trickle looks like friction, so a floor counts only once the load has come and gone."""
        state = self.state
        state.floor = []
        if state.lowest and state.loaded:
            level, std, _, from_start = state.lowest
            if (from_start and self._behaviour == FLOW) or state.trend.learned or level < 1 + self.tolerance:
                self._note(level, std)
            state.lowest, state.loaded = [], False

    def pause(self) -> None:
        """A stroke is over."""
        state = self.state
        self._leave_floor()
        state.stroke, state.waiting, state.windows, state.direction, state.from_start = [], [], 0, 0, True
        state.implied = state.least = math.nan

    def forget_stroke(self) -> None:
        """What was gathered cannot be trusted, as before a jam."""
        state = self.state
        state.windows, state.lifted, state.friction_sums, state.lowest = 0, [], [0.0] * 4, []
        self.pause()

    def _needed(self, rise: float) -> float:
        rise = max(rise, self.state.mains)
        return rise if self.state.trend.learned else max(rise, self.tolerance + 0.05)

    def worn(self, rise: float) -> bool:
        return self.state.trend.risen(self._needed(rise))

    def contradicts(self, rise: float) -> bool:
        """Whether this sensor would have shown such a rise of friction, and has not."""
        trend = self.state.trend
        if self.state.unbroken < 3 or not (trend.learned or (self.sensor.calibrated and trend.std < rise / 2)):
            return False
        last = trend.values[-3:]
        return max(last) - min(last) < rise and trend.level - trend.healthy < 0.35 * rise

    def span_of(self, reading: Reading) -> tuple[float, float]:
        """The least and the most that any load and friction could make the sensor read."""
        loads = (0.0, MOST_LOAD) if self._behaviour else (0.0,)
        ends = [self.expected(reading, load, friction) for load in loads for friction in (0.5, 2.5)]
        return min(ends), max(ends)

    def place(self, reading: Reading) -> tuple[float, float]:
        """The load and the friction that explain the last window."""
        state = self.state
        if state.implied == state.implied and state.std:
            return min(max(state.implied, -0.5), 2 * MOST_LOAD), state.friction
        slope = self.grid.per_friction(reading, state.load)
        if abs(slope) < 3 * self._std(reading):
            return state.load, state.friction
        excess = reading[0] - self.grid.value(reading, state.load, 1.0)
        return state.load, min(max(1 + excess / slope, -4.0), 20.0)
