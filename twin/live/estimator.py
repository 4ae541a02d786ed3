"""Load and friction, read from one sensor between the lanes of the grid.

One reading cannot give both. Friction is taken from wherever the load is out of the way:

    direct   the load is told, or has no effect, as on a press's return
    pair     a payload goes up and comes down again: friction adds to its weight one way and takes from it the other
    floor    a feed comes and goes, and the effort falls to that of the empty machine

Loads are shares of the rated load, and frictions factors on the file's.
"""

import math
from dataclasses import dataclass, field
from statistics import fmean, linear_regression
from typing import NamedTuple

from twin.live.ensemble import GRID_FRICTION
from twin.live.plan import Plan, Sensor
from twin.live.roles import FLOW, HELD, PROCESS
from twin.live.trend import Trend

MOST_LOAD, MOST_FRICTION = 3.0, 4.0
WORN = 1.25  # the friction that an overload must not be mistaken for
_VAGUE_LOAD, _VAGUE_FRICTION = 0.5, 0.125  # estimates with more doubt than this are not made
_WINDOW, _STROKE_FRAMES, _FLOOR_FRAMES = 5.0, 40, 6
_HIGHEST_FLOOR = 2.2
_LEARNED = 0.3  # what is left of a power's doubt once the motor's losses have been learned
_EMPTY = 0.05  # of the rated load

# A reading is [measured, three loads at the file's friction, the same three with more friction].
Reading = list[float]


def curve(reading: Reading, friction: float) -> tuple[float, float, float]:
    """The parabola of the reading over the load, in the grid's spacing."""
    share = (friction - 1) / (GRID_FRICTION - 1)
    _, a, b, c, d, e, f = reading
    a, b, c = a + share * (d - a), b + share * (e - b), c + share * (f - c)
    return a, 2 * b - 1.5 * a - 0.5 * c, 0.5 * (a + c) - b


class Pair(NamedTuple):
    """What explains a stroke up and the stroke down together."""

    load: float
    friction: float
    doubt: float  # of the friction
    laden: bool  # false if an empty return would explain them too
    alone: float  # the load that came down, if friction is healthy
    excess: float  # the offset of the reading that would explain them too


@dataclass
class Estimate:
    """An estimator's state."""

    load: float = 0.0
    seen: bool = False  # whether `load` has been estimated at all
    implied: float = math.nan  # by the last frame alone
    least: float = math.nan  # the same, if friction were as unfavourable as it may be
    doubt: float = math.inf
    settled: float = math.nan  # a payload that the last pair of strokes has just given
    friction: float = 1.0
    trend: Trend = field(default_factory=Trend)
    unbroken: int = 0  # estimates of friction in a row that were sure enough to be kept
    waiting: Reading = field(default_factory=list)  # counts only if the next frame is steady too
    stroke: Reading = field(default_factory=list)
    frames: int = 0
    direction: int = 0
    offset: float = 0.0  # of a power or a squared current: the motor's own share, where the file has it wrong
    offset_time: float = 0.0  # the seconds from which it was learned
    offsets: list[float] = field(default_factory=list)
    returns: list[list[float]] = field(default_factory=list)  # of each pair: the load up, and down if not worn
    lifted: Reading = field(default_factory=list)
    window: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0, 0.0])  # seconds, excess, slope, doubt
    floor: list[float] = field(default_factory=list)
    lowest: list[float] = field(default_factory=list)  # the lowest flat stretch of this visit, and its doubt
    loaded: bool = False
    from_start: bool = True


class Estimator:
    def __init__(self, plan: Plan, sensor: Sensor) -> None:
        self.sensor, self._load, self._spacing = sensor, plan.load, plan.blueprint.spacing
        self._behaviour = plan.load.behaviour if plan.load else None
        self._pairs = self._behaviour == HELD and plan.settings.same_load_back
        # A current is the root of a sum of squares, so its square is the parabola.
        self._squared = sensor.quantity == "current" and plan.drive.kind == "induction_motor"
        self.state = Estimate(plan.load.stated / plan.load.rated if plan.load and self._behaviour != FLOW else 0.0)

    def _doubt(self, reading: Reading) -> float:
        if self._squared:
            return self.sensor.doubt * 2 * math.sqrt(max(reading[0], reading[1]))
        return self.sensor.doubt * (_LEARNED if self.state.offset_time else 1.0)

    def value(self, reading: Reading, load: float, friction: float) -> float:
        (a, b, c), x = curve(reading, friction), load / self._spacing
        inside = min(max(x, 0.0), 2.0)
        return a + inside * (b + inside * c) + (x - inside) * (b + 2 * c * inside)

    def _solve(self, reading: Reading, friction: float) -> tuple[float, float]:
        """The load that gives the reading, and the reading's slope over the load there."""
        a, b, c = curve(reading, friction)
        chord, excess = b + 2 * c, reading[0] - a
        if not abs(chord) > 1e-12:
            return math.nan, 0.0
        x, slope = excess / chord, chord
        for _ in range(3 if abs(c) > 1e-4 * abs(chord) else 0):
            inside = min(max(x, 0.0), 2.0)
            slope = chord * max((b + 2 * c * inside) / chord, 0.1)
            x += (excess - inside * (b + inside * c) - (x - inside) * slope) / slope
        return x * self._spacing, slope / self._spacing

    def _slope(self, reading: Reading, load: float) -> float:
        return self.value(reading, load, 2.0) - self.value(reading, load, 1.0)

    def prepare(self, reading: Reading) -> Reading:
        reading = [value * value for value in reading] if self._squared else reading
        reading[0] -= self.state.offset
        return reading

    def feed(self, reading: Reading, direction: int, span: float, told: float | None) -> None:
        """Take a steady frame's prepared reading."""
        state, doubt = self.state, self._doubt(reading)
        if direction != state.direction:
            self.pause()
            state.direction = direction
        load, slope = self._solve(reading, state.friction) if self._load and told is None else (math.nan, 0.0)
        state.implied = state.least = math.nan
        if told is not None:
            state.load = state.implied = state.least = told
            state.seen, state.doubt = True, 0.0
        elif abs(slope) * _VAGUE_LOAD > doubt:
            others = (self._solve(reading, state.friction * factor)[0] for factor in (0.85, WORN))
            state.implied, state.least, state.doubt = load, min(others), doubt / abs(slope)
            if self._squared and state.offset_time > 1.0:
                state.doubt = min(state.doubt, (0.04 if self.sensor.calibrated else 0.06) * max(load, 1.0))
            self._hold(reading) if self._behaviour == HELD else self._follow(reading, span, doubt)
            return
        elif self._behaviour == PROCESS and abs(slope) < 0.1 * doubt:
            state.load = 0.0
        if self._squared and self._behaviour in (HELD, PROCESS) and abs(reading[3] - reading[1]) < 0.05 * reading[1]:
            state.offset_time = min(state.offset_time + span, 4.0)  # nearly all of this is the magnetising current
            state.offset += (reading[0] - self.value(reading, state.load, state.friction)) * span / state.offset_time
        elif told is not None or abs(slope) < 0.05 * abs(self._slope(reading, state.load)):
            self._direct(reading, span, doubt)

    def _direct(self, reading: Reading, span: float, doubt: float) -> None:
        state = self.state
        slope, excess = self._slope(reading, state.load), reading[0] - self.value(reading, state.load, 1.0)
        terms = (1.0, excess if slope > 0 else -excess, abs(slope), doubt)
        state.window = seconds, excess, slope, doubt = [s + span * t for s, t in zip(state.window, terms, strict=True)]
        if seconds >= _WINDOW:
            state.window = [0.0] * 4
            if doubt < 3 * _VAGUE_FRICTION * slope:
                self._note(1 + excess / slope, doubt / slope)

    def _note(self, friction: float, doubt: float) -> None:
        trend = self.state.trend
        trend.add(friction, doubt)
        self.state.unbroken += 1
        trend.learn(self.tolerance + doubt, 3 if self._behaviour and self._behaviour != PROCESS else 4)
        self.state.friction = min(max(trend.level, 0.3), MOST_FRICTION)

    @property
    def tolerance(self) -> float:
        """How far from the file's friction that of a healthy machine may be."""
        return 0.1 if self.sensor.calibrated or self._pairs else 0.3

    def _follow(self, reading: Reading, span: float, doubt: float) -> None:
        state = self.state
        share = 1.0 if self._behaviour == PROCESS or not state.seen else span / (span + 0.5)
        state.load, state.seen = state.load + share * (min(max(state.implied, 0.0), MOST_LOAD) - state.load), True
        slope = self._slope(reading, 0.0)
        if self._behaviour == PROCESS or not doubt < 3 * _VAGUE_FRICTION * abs(slope):
            return
        empty = 1 + (reading[0] - reading[1]) / slope
        if empty > _HIGHEST_FLOOR:
            state.loaded = state.loaded or state.load > 0.3
            self._leave_floor()
            state.from_start = False
            return
        state.floor = [*state.floor[1 - _FLOOR_FRAMES :], empty]
        if len(state.floor) == _FLOOR_FRAMES:
            early, late = fmean(state.floor[: _FLOOR_FRAMES // 2]), fmean(state.floor[_FLOOR_FRAMES // 2 :])
            level = (early + late) / 2
            if abs(early - late) < 0.04 * level and (not state.lowest or level < state.lowest[0] - 0.1):
                state.lowest = [level, doubt / abs(slope), 1.0, state.from_start]
            elif state.lowest and abs(level - state.lowest[0]) < 0.1:
                state.lowest[2] += 1
                state.lowest[0] += (level - state.lowest[0]) / state.lowest[2]

    def _leave_floor(self) -> None:
        """A steady trickle looks like friction, so a floor counts only once the load has come and gone."""
        state = self.state
        state.floor = []
        if state.lowest and state.loaded:
            level, doubt, _, from_start = state.lowest
            if from_start or state.trend.learned or level < 1 + self.tolerance:
                self._note(level, doubt)
            state.lowest, state.loaded = [], False

    def _hold(self, reading: Reading) -> None:
        state = self.state
        earlier, state.waiting = state.waiting, reading
        if earlier:
            if state.frames and abs(self._solve(earlier, state.friction)[0] - self._own()) > 0.15 + 3 * state.doubt:
                state.frames //= 4  # the payload has changed, or the start was still ringing
            state.frames += 1
            share = 1 / min(state.frames, _STROKE_FRAMES)
            state.stroke = [a + share * (b - a) for a, b in zip(state.stroke or earlier, earlier, strict=True)]
        now = state.stroke if state.frames else reading
        load = self._solve(now, state.friction)[0]
        if pair := self._pair(now):
            trend = state.trend
            usually = len(state.returns) >= 2 and all(laden for _, _, laden in state.returns[-3:])
            believed = pair.laden or usually or self._came_back(trend.run_above(0.1))
            if 0.75 < pair.friction < 1.6 and believed and not trend.erratic:
                load = pair.load
        state.load, state.seen = min(max(load, 0.0), MOST_LOAD), True

    def _own(self) -> float:
        return self._solve(self.state.stroke, self.state.friction)[0]

    def _lifts(self, reading: Reading) -> bool:
        """Whether friction adds to what the payload takes."""
        return self._slope(reading, 1.0) * (reading[3] - reading[1]) > 0

    def _pair(self, lowering: Reading) -> Pair | None:
        state = self.state
        if not (self._pairs and state.lifted) or self._lifts(lowering):
            return None
        friction, up, down = state.friction, state.lifted, lowering
        for _ in range(4):
            load, slope = self._solve(up, friction)
            turn = self.value(down, load + 0.5, friction) - self.value(down, load - 0.5, friction)
            gain = self._slope(down, load) - turn * self._slope(up, load) / slope if slope else 0.0
            if not abs(gain) > 1e-12:
                return None
            friction = min(max(friction + (down[0] - self.value(down, load, friction)) / gain, -1.0), MOST_FRICTION)
        load, alone = self._solve(up, friction)[0], self._solve(down, state.trend.healthy)[0]
        doubt = self._doubt(down)
        laden = abs(alone) > _EMPTY + doubt / max(abs(turn), 1e-12) or load < 2 * _EMPTY or friction < 1.1
        return Pair(load, friction, doubt / abs(gain), laden, alone, (friction - 1) * gain)

    def pause(self) -> None:
        """A stroke is over."""
        state = self.state
        if state.frames >= 2:
            if self._lifts(state.stroke):
                state.lifted = state.stroke
            elif pair := self._pair(state.stroke):
                state.lifted = []
                self._settle(pair)
        self._leave_floor()
        state.stroke, state.waiting, state.frames, state.direction, state.from_start = [], [], 0, 0, True
        state.implied = state.least = math.nan

    def _learn_losses(self, excess: float) -> bool:
        """A motor's fixed losses are a guess until calibrated, and pass for friction. Two like pairs settle them."""
        state, doubt = self.state, self.sensor.doubt
        if self.sensor.quantity != "power" or self.sensor.calibrated or state.offset_time:
            return False
        state.offsets = [*state.offsets[-1:], excess]
        if len(state.offsets) < 2 or abs(excess - state.offsets[0]) > doubt / 2 or abs(excess) > 1.5 * doubt:
            return False
        state.offset, state.offset_time, state.trend, state.friction = fmean(state.offsets), 1.0, Trend(), 1.0
        state.trend.add(1.0, 0.05)
        return True

    def _settle(self, pair: Pair) -> None:
        state, trend, (load, friction, doubt, laden, alone, excess) = self.state, self.state.trend, pair
        if self._learn_losses(excess):
            return
        state.unbroken = (state.unbroken + 1) * (doubt <= _VAGUE_FRICTION)
        if not state.unbroken:
            return
        trend.add(friction, doubt, laden)
        state.returns = [*state.returns[-5:], [load, alone, laden]]
        trend.learn(self.tolerance)
        if trend.erratic:
            return
        if abs(friction - state.friction) < 0.12 or (0.8 < friction < 1.5 and laden):
            state.settled = load if friction > state.friction - 0.12 else math.nan
        recent = zip(trend.values[-4:], trend.doubts[-4:], trend.clear[-4:], strict=True)
        agreed = [
            (value, max(size, 0.02) ** -2) for value, size, clear in recent if clear and abs(value - friction) < 0.1
        ]
        if laden and (abs(friction - 1) < 0.12 or len(agreed) >= 3):
            prior = 0.1**-2
            state.friction = (prior + sum(v * w for v, w in agreed)) / (prior + sum(w for _, w in agreed))

    def forget_stroke(self) -> None:
        """What was gathered is in doubt, as before a jam."""
        state = self.state
        state.frames, state.lifted, state.window, state.lowest = 0, [], [0.0] * 4, []
        self.pause()

    def worn(self, rise: float) -> bool:
        trend = self.state.trend
        if not trend.learned:
            rise = max(rise, self.tolerance + 0.05)
        if not self._pairs:
            return trend.risen(rise)
        run = trend.run_above(rise)
        needed = 7 if trend.erratic else 3 if trend.count > run else 4
        return trend.risen(rise, needed) and self._came_back(run)

    def _came_back(self, pairs: int) -> bool:
        """Whether the last pairs fit more friction better than a lift that comes down empty, or with its pallet."""
        if pairs < 2 or len(self.state.returns) < 2:
            return False
        ups, downs, laden = zip(*self.state.returns[-pairs:], strict=True)
        if max(ups) - min(ups) < 0.15:
            return sum(laden) >= 2 or (self.state.trend.learned and pairs > 3)
        slope, level = linear_regression(ups, downs)
        scatter = max(abs(down - level - slope * up) for up, down in zip(ups, downs, strict=True))
        return (slope > 0.15 and scatter < 0.06) or sum(
            bool(flag) and down < 0 for down, flag in zip(downs, laden, strict=True)
        ) >= 2

    def span_of(self, reading: Reading) -> tuple[float, float]:
        """The least and the most that any load and friction could make the sensor read."""
        loads = (0.0, MOST_LOAD) if self._load else (0.0,)
        ends = [self.value(reading, load, friction) for load in loads for friction in (0.5, 2.5)]
        low, high = min(ends) + self.state.offset, max(ends) + self.state.offset
        return (math.sqrt(max(low, 0.0)), math.sqrt(max(high, 0.0))) if self._squared else (low, high)

    def place(self, reading: Reading) -> tuple[float, float]:
        """The load and the friction that explain the last frame."""
        state = self.state
        if state.implied == state.implied:
            return min(max(state.implied, -0.5), MOST_LOAD), state.friction
        slope = self._slope(reading, state.load)
        if abs(slope) < 3 * self._doubt(reading):
            return state.load, state.friction
        return state.load, min(max(1 + (reading[0] - self.value(reading, state.load, 1.0)) / slope, -4.0), 20.0)

    def expected(self, reading: Reading, load: float, friction: float) -> float:
        value = self.value(reading, load, friction)
        value += self.state.offset
        return math.sqrt(max(value, 0.0)) if self._squared else value
