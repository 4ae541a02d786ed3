"""From a frame's readings to estimates and alerts. The graver or surer explanation goes first, and silences the rest:
a frozen sensor, a jam, slip, sensors that disagree, overload, wear, and last a mismatch.
"""

import math
from functools import partial
from typing import Any

from twin.live import summary as k
from twin.live import wording
from twin.live.alerts import Book
from twin.live.backlash import Backlash, Lash
from twin.live.blocking import MotionChecks
from twin.live.checking import SensorChecks
from twin.live.ensemble import ESTIMATED
from twin.live.estimator import MOST_FRICTION, Estimate, Estimator
from twin.live.grid import Reading
from twin.live.health import Health
from twin.live.motion import Phase
from twin.live.plan import EFFORT, FRAME, SPEED, Plan, Sensor
from twin.live.roles import FLOW, FORCED, HELD, PROCESS
from twin.live.settings import AlertSettings
from twin.live.trend import Trend
from twin.live.weighing import Weigher

Rows = list[list[float]]
_PREFERRED = ("torque", "force", "power", "current", "speed")
_DOUBTLESS = 0.936  # of the limit: what the load must still be if friction were as high as it may be
_ABSENT = 5.0  # seconds of silence after which the next best sensor takes over
_MISMATCH_DWELL, _SHAPE_DWELL = 3.0, 25.0


class Diagnosis:
    def __init__(self, plan: Plan, settings: AlertSettings, limit: float | None, book: Book) -> None:
        self._plan, self._settings, self._book, self.limit = plan, settings, book, limit
        self.health = [Health() for _ in plan.sensors]
        kind = Weigher if plan.load and plan.load.behaviour == HELD else Estimator
        self.estimators = [kind(plan, sensor) for sensor in plan.sensors]
        forced = plan.drive.kind in FORCED
        able = [i for i, s in enumerate(plan.sensors) if s.role == EFFORT or (forced and s.role == SPEED and s.ratio)]
        self._able = sorted(able, key=lambda i: _PREFERRED.index(plan.sensors[i].quantity))
        self.motion = MotionChecks(plan, settings, self.health, book)
        self._checks = SensorChecks(plan, self.health, self.estimators, book)
        self.backlash = Backlash.of(plan)
        self.chosen: int | None = None  # the sensor from which the estimates come
        self.obstacle = 0.0  # unexplained effort, as a share of the drive's rated one
        self._judged = 0  # estimates of friction
        self.trusted = False  # whether the last frame's loads can be judged

    @property
    def estimate(self) -> Estimate | None:
        return None if self.chosen is None else self.estimators[self.chosen].state

    def feed(self, rows: Rows, phase: Phase, told: float | None, pulls: dict[str, tuple[float, float]]) -> None:
        """`pulls` holds what each belt must carry, and what it should be able to."""
        plan, book = self._plan, self._book
        for sensor, health, row in zip(plan.sensors, self.health, rows, strict=False):
            health.update(sensor, row, FRAME, phase.steady, phase.resting)
        self.trusted = False
        usable = self._checks.screen(rows, phase)
        if not phase.steady:
            self.pause(phase.on)
            return
        efforts = [i for i in self._able if i in usable]
        alive = (i for i in self._able if self.health[i].samples and self.health[i].silent < _ABSENT)
        self.chosen = next((i for i in alive if i not in self._checks.unfit), self.chosen)
        fresh = self.chosen in usable
        blocked = self.motion.jam(rows, self._checks.unfit, self.chosen if fresh else None)
        self._checks.frozen(rows, blocked)
        slipping = not blocked and self.motion.slip(usable, pulls)
        self._follow_obstacle(rows, blocked, fresh)
        if blocked or slipping:
            for i in self._able:
                self.estimators[i].forget_stroke()
            book.interrupt("overload", "mismatch")
            return
        if self.backlash and self.backlash.feed(rows, phase.direction):
            self._judge_backlash(self.backlash)
        lost = self._plan.placed and not any(self.health[i].samples for i in self._plan.placing)
        if not fresh or self.chosen is None or lost:
            return
        readings = {i: self._checks.reading(i, rows[i]) for i in usable}
        for i in (self.chosen, *[i for i in efforts if i != self.chosen][:1]):
            noise = 0.9 * self.health[i].noise / math.sqrt(rows[i][k.COUNT])
            self.estimators[i].feed(readings[i], phase.direction, self.health[i].span, noise, told)
        if self._checks.compare(rows, readings, self.chosen, phase.direction):
            return
        load = self.estimators[self.chosen].state.load
        self.trusted = not (load > 1 and self._denied(load, self.limit or 1.0, False))
        self._overload(self.chosen)
        self._wear()
        self._mismatch(self.chosen, rows, readings)

    def _denied(self, load: float, limit: float, whole_stroke: bool) -> bool:
        """Whether another sensor puts the load under the limit, and well under this estimate."""
        for i in [i for i in self._able if i != self.chosen and self.health[i].samples and i not in self._checks.unfit][
            :1
        ]:
            other = self.estimators[i].state
            theirs = other.load if whole_stroke else other.implied
            if other.seen and self.health[i].silent < _ABSENT and theirs < min(limit, load - 0.03 - 2 * other.doubt):
                return True
        return False

    def pause(self, on: bool = False) -> None:
        """The drive starts, stops or stands."""
        self._book.interrupt("overload", "jam", "slip")
        self.obstacle, ended = 0.0, False
        for i in self._able:
            state = self.estimators[i].state
            if state.direction:
                self.estimators[i].pause()
                ended = True
            if not on and self._plan.load and self._plan.load.behaviour == FLOW:
                state.load = 0.0
        if ended and self.chosen is not None and not self._book.any("sensor"):
            self._settle(self.estimators[self.chosen].state)
            self._wear()

    def interrupt(self) -> None:
        """Samples are missing."""
        for i in self._able:
            self.estimators[i].forget_stroke()
        if self.backlash:
            self.backlash.interrupt()
        self.pause()

    def moved(self, index: int, distance: float) -> None:
        """The prediction of a position has been moved."""
        self.health[index].anchor = []
        if self.backlash:
            self.backlash.moved(index, distance)

    def _follow_obstacle(self, rows: Rows, blocked: bool, fresh: bool) -> None:
        """Put on the estimated lane the effort that load and friction do not explain, so that its parts feel it."""
        if self.chosen is None or not fresh or self._plan.sensors[self.chosen].role != EFFORT:
            return
        row, sensor = rows[self.chosen], self._plan.sensors[self.chosen]
        excess = (abs(row[k.MEAN]) - abs(row[k.LANES + ESTIMATED])) / sensor.scale
        if (
            blocked
            or (self.obstacle and not self._plan.load)
            or (excess > 0.2 + sensor.ripple / sensor.scale and not self._plan.load)
        ):
            self.obstacle = min(max(self.obstacle + 0.5 * excess, 0.0), 4.0)
        else:
            self.obstacle = 0.0

    def _overload(self, chosen: int) -> None:
        load, limit, state = self._plan.load, self.limit, self.estimators[chosen].state
        if not load or limit is None or (state.implied != state.implied and load.behaviour != PROCESS):
            return
        now = state.load if load.behaviour == FLOW or state.implied != state.implied else state.implied
        least = now - (state.implied - state.least)
        bad = now > limit and least > (_DOUBTLESS if load.behaviour == HELD else 0.85) * limit
        bad = bad and not self._denied(now, limit, False)
        shown = state.load if load.behaviour == HELD and state.load > limit else now
        good = max(state.load, now if load.behaviour != HELD else 0.0) < self._settings.clear * limit
        if bad or self._book.busy:
            words, span = partial(wording.overload, load, shown, limit), self.health[chosen].span
            key, critical = f"overload {load.part} load", bad and least > 1.25 * limit
            self._book.judge(key, bad, good, span, self._settings.overload_dwell, words, critical)

    def _settle(self, state: Estimate) -> None:
        load, limit, settled, state.settled = self._plan.load, self.limit, state.settled, math.nan
        if load and limit is not None and settled > limit and not self._denied(settled, limit, True):
            self._book.raise_(f"overload {load.part} load", partial(wording.overload, load, settled, limit, True))

    def _wear(self) -> None:
        if (
            self.chosen is None
            or not self._plan.frictions
            or self._judged == (judged := self.estimators[self.chosen].state.trend.count)
        ):
            return
        self._judged = judged
        plan, estimator, rise = self._plan, self.estimators[self.chosen], self._settings.friction_rise
        trend, parts = estimator.state.trend, list(dict.fromkeys(p.partition(".")[0] for p in plan.frictions))
        key, doubted = f"wear {parts[0]} friction", f"sensor {estimator.sensor.part} {estimator.sensor.name} rise"
        if any(key.endswith((" odds", " alone")) for key in self._book.open):
            return  # it is not known which sensor to believe
        if estimator.worn(rise):
            level = trend.level / trend.healthy
            for other in (self.estimators[i] for i in self._able if i != self.chosen):
                if other.contradicts(trend.level - trend.healthy):
                    self._book.raise_(doubted, partial(wording.unconfirmed, estimator.sensor, other.sensor))
                    return
            estimator.state.friction = min(trend.level, MOST_FRICTION)
            sure = estimator.sensor.calibrated or trend.learned
            self._book.raise_(key, partial(wording.friction, parts, level, plan.load, sure), level > 1 + 5 * rise)
        elif self._book.open and trend.recovered(rise):
            self._book.clear(key)
            self._book.clear(doubted)

    def _judge_backlash(self, backlash: Backlash) -> None:
        trend, rise, key = backlash.state.trend, self._settings.backlash_rise, f"wear {backlash.part} backlash"
        if trend.risen(rise):
            value = backlash.value or 0.0
            self._book.raise_(
                key, partial(wording.backlash, backlash.part, value, backlash.nominal, backlash.unit, backlash.sensors)
            )
        elif trend.recovered(rise):
            self._book.clear(key)

    def _mismatch(self, chosen: int, rows: Rows, readings: dict[int, Reading]) -> None:
        sensor, health, book = self._plan.sensors[chosen], self.health[chosen], self._book
        row, reading = rows[chosen], readings[chosen]
        measured, key = row[k.MEAN] - health.zero, f"mismatch {sensor.part} {sensor.name}"
        margin = 2 * sensor.doubt + sensor.ripple + health.noise + 0.1 * abs(row[k.LANES])
        margin += (0.02 if sensor.calibrated else 0.04) * sensor.scale
        words = partial(wording.mismatch, sensor, row[k.MEAN], row[k.LANES])
        explained, residual = book.any("overload") or book.any("wear"), measured - row[k.LANES + ESTIMATED]
        if abs(residual) < margin / 2 and book.busy:
            book.judge(f"sensor {sensor.part} {sensor.name} alone", False, True, health.span, _MISMATCH_DWELL, words)
        if abs(residual) > margin or book.busy:
            low, high = self.estimators[chosen].span_of(reading)
            beyond = max(low - measured, measured - high)
            if beyond > margin and (other := self._agreeing(chosen, rows, readings, abs(residual) / sensor.scale)):
                blame = partial(wording.disagrees, sensor, row[k.MEAN], row[k.LANES + ESTIMATED], other, False)
                explained, odd = True, not book.any("sensor")
                book.judge(f"sensor {sensor.part} {sensor.name} alone", odd, False, health.span, _MISMATCH_DWELL, blame)
            book.judge(key, beyond > margin and not explained, beyond < margin / 2, health.span, _MISMATCH_DWELL, words)
        if self._plan.drive.kind == "motion" and not self._plan.load:  # a wrong mass shows only while it accelerates
            share = health.span / (health.span + _MISMATCH_DWELL)
            health.misfit += share * (max(abs(residual) - 2 * sensor.doubt, 0.0) ** 2 - health.misfit)
            health.size += share * (measured**2 - health.size)
            excess = math.sqrt(health.misfit / (health.size or 1.0)) / (0.15 if sensor.calibrated else 0.35)
            book.judge(f"{key} shape", excess > 1 and not explained, excess < 0.5, health.span, _SHAPE_DWELL, words)

    def _agreeing(self, chosen: int, rows: Rows, readings: dict[int, Reading], off: float) -> Sensor | None:
        """Another effort that would show a deviation of this size, and does not."""
        for i in (i for i in self._able if i != chosen and i in readings):
            sensor, row = self._plan.sensors[i], rows[i]
            own = abs(row[k.MEAN] - row[k.LANES + ESTIMATED]) / sensor.scale
            if sensor.quantity != "current" and own < max(off / 3, 0.02) + 2 * sensor.doubt / sensor.scale:
                return sensor
        return None

    def forget(self, part: str) -> None:
        """A part is new."""
        if any(path.partition(".")[0] == part for path in self._plan.frictions):
            for estimator in self.estimators:
                estimator.forget_stroke()
                estimator.state.trend, estimator.state.friction = Trend(), 1.0
            self._book.clear(f"wear {self._plan.frictions[0].partition('.')[0]} friction")
        if self.backlash and part in self._plan.plays:
            self.backlash.state = Lash()
            self._book.clear(f"wear {self.backlash.part} backlash")
        self.motion.lost.pop(part, None)

    def save(self) -> dict[str, Any]:
        return {
            "own": [self.chosen, self.obstacle, self.motion.lost, self._judged],
            "health": [list(vars(health).values()) if health.samples else None for health in self.health],
            "estimates": [_plain(self.estimators[i].state) for i in self._able],
            "lash": self.backlash and _plain(self.backlash.state),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.chosen, self.obstacle, self.motion.lost, self._judged = state["own"]
        self.health[:] = [Health(*fields or ()) for fields in state["health"]]
        for i, fields in zip(self._able, state["estimates"], strict=True):
            self.estimators[i].state = Estimate(**fields | {"trend": Trend(**fields["trend"])})
        if self.backlash:
            self.backlash.state = Lash(**state["lash"] | {"trend": Trend(**state["lash"]["trend"])})


def _plain(state: Estimate | Lash) -> dict[str, Any]:
    return vars(state) | {"trend": vars(state.trend)}
