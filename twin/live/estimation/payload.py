"""A payload that stays the same for a stroke, and the friction that a stroke up and a stroke down give together.

Friction adds to the weight one way and takes from it the other. A lift that comes down lighter than it went up looks
just like more friction, so one pair proves nothing: several must agree, and fit wear better than an empty return.
"""

import math
from statistics import fmean, linear_regression
from typing import NamedTuple

from twin.live.estimation.estimator import MOST_FRICTION, MOST_LOAD, VAGUE_FRICTION, Estimator
from twin.live.estimation.grid import Reading
from twin.live.estimation.trend import Trend
from twin.live.plan import Plan, Sensor

_STROKE_WINDOWS = 40  # a longer stroke forgets its beginning
_EMPTY = 0.05  # of the rated load


class Pair(NamedTuple):
    """What explains a stroke up and the stroke down together."""

    load: float
    friction: float
    std: float  # of the friction
    laden: bool  # false if an empty return would explain them too
    alone: float  # the load that came down, if friction is healthy
    excess: float  # the offset of the reading that would explain them too


class PayloadEstimator(Estimator):
    def __init__(self, plan: Plan, sensor: Sensor) -> None:
        super().__init__(plan, sensor)
        self._pairs = plan.settings.same_load_back

    @property
    def tolerance(self) -> float:
        return 0.1 if self.sensor.calibrated else 0.12

    def _follow(self, reading: Reading, span: float, std: float) -> None:
        state, trend = self.state, self.state.trend
        earlier, state.waiting = state.waiting, reading
        if earlier:
            self._gather(earlier)
        now = state.stroke if state.windows else reading
        load = self._alone(now)
        if (pair := self._pair(now)) and 0.75 < pair.friction < 1.6 and not trend.erratic:
            usually = len(state.returns) >= 2 and all(laden for _, _, laden in state.returns[-3:])
            if pair.laden or usually or self._came_back(trend.run_above(0.1)):
                load = pair.load
        state.load, state.seen = min(max(load, 0.0), MOST_LOAD), True

    def _gather(self, reading: Reading) -> None:
        """One window that does not fit is a glitch. With two, the payload has changed or the start still rang."""
        state, usual = self.state, 0.15 + 3 * self.state.std + 4 * self.state.load_noise
        odd = (
            bool(state.windows)
            and not self.sensor.ripple
            and abs(self._alone(reading) - self._alone(state.stroke)) > usual
        )
        again, state.odd = state.odd, odd
        if odd and not again:
            return
        state.windows = 1 if odd else state.windows + 1
        share = 1 / min(state.windows, _STROKE_WINDOWS)
        state.stroke = [a + share * (b - a) for a, b in zip(state.stroke or reading, reading, strict=True)]

    def _alone(self, reading: Reading) -> float:
        return self.grid.solve(reading, self.state.friction)[0]

    def _lifts(self, reading: Reading) -> bool:
        """Whether friction adds to what the payload takes."""
        return self.grid.per_friction(reading, 1.0) * (reading[3] - reading[1]) > 0

    def _pair(self, down: Reading) -> Pair | None:
        state, grid = self.state, self.grid
        if not (self._pairs and state.lifted) or self._lifts(down):
            return None
        friction, up = state.friction, state.lifted
        for _ in range(4):
            load, slope = grid.solve(up, friction)
            turn = grid.value(down, load + 0.5, friction) - grid.value(down, load - 0.5, friction)
            gain = grid.per_friction(down, load) - turn * grid.per_friction(up, load) / slope if slope else 0.0
            if not abs(gain) > 1e-12:
                return None
            change = (down[0] - grid.value(down, load, friction)) / gain
            friction = min(max(friction + change, -1.0), MOST_FRICTION)
            if abs(change) < 0.01:
                break
        load, alone = grid.solve(up, friction)[0], grid.solve(down, state.trend.healthy)[0]
        std = math.hypot(self._std(down), state.noise / math.sqrt(max(state.windows, 1)))
        laden = abs(alone) > _EMPTY + std / max(abs(turn), 1e-12) or load < 2 * _EMPTY or friction < 1.1
        return Pair(load, friction, std / abs(gain), laden, alone, (friction - 1) * gain)

    def pause(self) -> None:
        state = self.state
        if state.windows >= 2:
            if self._lifts(state.stroke):
                state.lifted = state.stroke
            elif pair := self._pair(state.stroke):
                state.lifted = []
                self._settle(pair)
        super().pause()

    def _learn_losses(self, excess: float) -> bool:
        """A motor's fixed losses are a guess until calibrated, and pass for friction. Two like pairs settle them."""
        state, std = self.state, self.sensor.std
        if self.sensor.quantity != "power" or self.sensor.calibrated or state.offset_time:
            return False
        state.offsets = [*state.offsets[-1:], excess]
        if len(state.offsets) < 2 or abs(excess - state.offsets[0]) > std / 2 or abs(excess) > 1.5 * std:
            return False
        state.offset, state.offset_time, state.trend, state.friction = fmean(state.offsets), 1.0, Trend(), 1.0
        state.trend.add(1.0, 0.05)
        return True

    def _settle(self, pair: Pair) -> None:
        state, trend, friction = self.state, self.state.trend, pair.friction
        if self._learn_losses(pair.excess):
            return
        state.unbroken = (state.unbroken + 1) * (pair.std <= VAGUE_FRICTION)
        if not state.unbroken:
            return
        trend.add(friction, pair.std, pair.laden)
        trend.learn(self.tolerance + 0.05 * (not self.sensor.calibrated))
        state.returns = [*state.returns[-5:], [pair.load, pair.alone, pair.laden]]
        if trend.erratic:
            return
        change = friction - state.friction
        state.settled = pair.load if -0.12 < change < (0.5 if pair.laden else 0.12) else math.nan
        recent = zip(trend.values, trend.stds, trend.clear, strict=True)
        agreed = [(v, max(std, 0.02) ** -2) for v, std, laden in recent if laden and abs(v - friction) < 0.1]
        if pair.laden and (abs(friction - 1) < 0.12 or len(agreed) >= 3):
            prior = 0.1**-2
            state.friction = (prior + sum(v * w for v, w in agreed)) / (prior + sum(w for _, w in agreed))

    def worn(self, rise: float) -> bool:
        trend, rise = self.state.trend, self._needed(rise)
        if not self.state.returns:  # the load is measured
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
        lighter_than_empty = sum(bool(flag) and down < 0 for down, flag in zip(downs, laden, strict=True))
        return (slope > 0.15 and scatter < 0.06 + self.state.load_noise / 4) or lighter_than_empty >= 2
