"""From a frame's readings to estimates and alerts. The graver or surer explanation goes first, and silences the rest:

a frozen sensor,  a jam,  slip,  sensors that disagree,  overload,  wear,  and last a mismatch.
"""

import math
from functools import partial
from typing import Any

from twin.live import summary as k
from twin.live import wording
from twin.live.alerts import Book
from twin.live.backlash import Backlash, Lash
from twin.live.checking import SensorChecks
from twin.live.ensemble import ESTIMATED, GRID
from twin.live.estimator import MOST_FRICTION, Estimate, Estimator, Reading
from twin.live.health import Health
from twin.live.motion import Phase
from twin.live.plan import EFFORT, FRAME, SPEED, Plan
from twin.live.roles import FLOW, HELD, PROCESS
from twin.live.settings import AlertSettings
from twin.live.trend import Trend

Rows = list[list[float]]
_PREFERRED = ("torque", "force", "power", "current", "speed")
_DOUBTLESS = 0.936  # of the limit: what the load must still be if friction were as high as it may be
_ABSENT = 5.0  # seconds of silence after which the next best sensor takes over
_STALLED, _MISMATCH_DWELL = 0.5, 3.0


class Diagnosis:
    def __init__(self, plan: Plan, settings: AlertSettings, limit: float | None, book: Book) -> None:
        self._plan, self._settings, self._book, self.limit = plan, settings, book, limit
        self.health = [Health() for _ in plan.sensors]
        self.estimators = [Estimator(plan, sensor) for sensor in plan.sensors]
        forced = plan.drive.kind in ("hand_lever", "source")  # there the speed answers to the load, not the effort
        able = [i for i, s in enumerate(plan.sensors) if s.role == EFFORT or (forced and s.role == SPEED and s.ratio)]
        self._able = sorted(able, key=lambda i: _PREFERRED.index(plan.sensors[i].quantity))
        self._moving = [i for i, sensor in enumerate(plan.sensors) if sensor.ratio]
        self._checks = SensorChecks(plan, self.health, self.estimators, book)
        self.backlash = Backlash.of(plan)
        self.chosen: int | None = None  # the sensor from which the estimates come
        self.obstacle = 0.0  # unexplained effort, as a share of the drive's rated one
        self.grip: dict[str, float] = {}  # of each link that has slipped: the share of its speed lost
        self.trusted = False  # whether the last frame's loads can be judged

    @property
    def estimate(self) -> Estimate | None:
        return None if self.chosen is None else self.estimators[self.chosen].state

    def feed(self, rows: Rows, phase: Phase, told: float | None) -> None:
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
        blocked = self._jam(rows, usable, self.chosen if fresh else None)
        self._checks.frozen(rows, blocked)
        slipping = not blocked and self._slip(usable)
        self._follow_obstacle(rows, blocked, fresh)
        if blocked or slipping:
            for i in self._able:
                self.estimators[i].forget_stroke()
            book.interrupt("overload", "mismatch")
            return
        if self.backlash and self.backlash.feed(rows, phase.direction):
            self._judge_backlash(self.backlash)
        if not fresh or self.chosen is None:
            return
        readings = {i: self._checks.reading(i, rows[i]) for i in usable}
        witness = next((i for i in efforts if i != self.chosen and self._knows(i)), None)
        for i in (self.chosen, *[i for i in efforts if i != self.chosen][:1]):
            self.estimators[i].feed(readings[i], phase.direction, self.health[i].span, told)
        if self._checks.compare(rows, readings, self.chosen, phase.direction):
            return
        self.trusted = True
        self._overload(self.chosen, witness)
        self._wear()
        self._mismatch(self.chosen, rows[self.chosen], readings[self.chosen])

    def _knows(self, index: int) -> bool:
        return self.estimators[index].state.doubt < 0.1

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

    def _jam(self, rows: Rows, usable: list[int], chosen: int | None) -> bool:
        sensors, health = self._plan.sensors, self.health
        paces = [(health[i].pace, i) for i in self._moving if health[i].pace == health[i].pace and health[i].silent < 2]
        paces = [(pace, i) for pace, i in paces if i not in self._checks.unfit or abs(pace) < 0.05]
        slowest = min(((abs(pace), i) for pace, i in paces), default=None)
        slow, effort = slowest is not None and slowest[0] < _STALLED, None
        if chosen is not None and sensors[chosen].role == EFFORT:
            sensor, row = sensors[chosen], rows[chosen]
            size, effort = abs(row[k.MEAN] - health[chosen].zero), (sensor, row[k.MEAN])
            usual = max(abs(row[k.LANES]), abs(row[k.LANES + GRID]))
            heaviest = abs(row[k.LANES + GRID + 2])
            if self._plan.load and self._plan.load.behaviour == PROCESS:
                usual = min(usual, 0.7 * heaviest)
            turns = any(pace > 0.7 and not sensors[i].behind for pace, i in paces)
            stalled = size > 0.8 * sensor.stall and size > 1.1 * heaviest and not turns
            blocked = stalled or (slow and size > usual + 0.2 * sensor.scale + 2 * sensor.doubt)
        elif any(sensors[i].role == EFFORT and health[i].samples and i not in self._checks.unfit for i in self._able):
            return self._book.any("jam")  # the effort comes more slowly than the frames
        elif not paces:
            return False
        else:
            blocked = slow and all(abs(pace) < _STALLED / 2.5 for pace, _ in paces)
        seen = (sensors[slowest[1]], slowest[0]) if slowest and slow else None
        key, span = f"jam {self._plan.drive.name} -", FRAME if chosen is None else health[chosen].span
        self._book.judge(
            key,
            blocked,
            not blocked and not slow,
            span,
            self._settings.jam_dwell,
            partial(wording.jam, effort, seen),
            True,
        )
        return blocked

    def _slip(self, usable: list[int]) -> bool:
        """Judge each body's speed against the drive's. Returns whether one is wrong."""
        sensors, health, allowed, wrong = self._plan.sensors, self.health, self._settings.slip, False
        known = [i for i in self._moving if i in usable and health[i].pace == health[i].pace]
        drive = next((health[i].pace for i in known if not sensors[i].behind and 0.5 < health[i].pace < 1.5), None)
        for i in known:
            sensor, pace, span = sensors[i], health[i].pace, health[i].span
            lost = 1 - pace / (drive or 1.0)
            stopped = drive is None and any(not sensors[j].behind for j in known)
            if sensor.behind and -0.5 < pace < 1.25 and not stopped:
                self.grip[sensor.behind] = max(lost, 0.0)
                bad, link = lost > allowed, sensor.behind
                self._book.judge(
                    f"slip {link} {sensor.name}",
                    bad,
                    lost < allowed / 2,
                    span,
                    self._settings.slip_dwell,
                    partial(wording.slip, link, sensor, 1 - lost),
                    lost > 0.5,
                )
                wrong, pace = wrong or bad, 1.0
            loose = 0.6 if self._plan.drive.kind in ("hand_lever", "source", "dc_motor") else 0.25
            bad = abs(pace - 1) > loose and not (pace > 0 and self._book.any("overload"))
            self._book.judge(
                f"mismatch {sensor.part} {sensor.name}",
                bad,
                abs(pace - 1) < loose / 2,
                span,
                2 * _MISMATCH_DWELL if health[i].still else _MISMATCH_DWELL,
                partial(wording.wrong_pace, sensor, pace),
            )
        return wrong

    def _follow_obstacle(self, rows: Rows, blocked: bool, fresh: bool) -> None:
        """Put on the estimated lane the effort that load and friction do not explain, so that its parts feel it."""
        if self.chosen is None or not fresh or self._plan.sensors[self.chosen].role != EFFORT:
            return
        row, sensor = rows[self.chosen], self._plan.sensors[self.chosen]
        excess = (abs(row[k.MEAN]) - abs(row[k.LANES + ESTIMATED])) / sensor.scale
        if blocked or (self.obstacle and not self._plan.load) or (excess > 0.2 and not self._plan.load):
            self.obstacle = min(max(self.obstacle + 0.5 * excess, 0.0), 4.0)
        else:
            self.obstacle = 0.0

    def _overload(self, chosen: int, witness: int | None) -> None:
        load, limit, state = self._plan.load, self.limit, self.estimators[chosen].state
        if not load or limit is None or (state.implied != state.implied and load.behaviour != PROCESS):
            return
        now = state.load if load.behaviour == FLOW or state.implied != state.implied else state.implied
        least = now - (state.implied - state.least) - 1.5 * max(state.doubt - 0.05, 0.0)
        bad = now > limit and (least > _DOUBTLESS * limit or load.behaviour != HELD and least > 0.85 * limit)
        if witness is not None:
            other = self.estimators[witness].state
            bad = bad and not other.implied + 2 * other.doubt < 0.9 * limit
        shown = state.load if load.behaviour == HELD and state.load > limit else now
        good = max(state.load, now if load.behaviour != HELD else 0.0) < self._settings.clear * limit
        self._book.judge(
            f"overload {load.part} load",
            bad,
            good,
            self.health[chosen].span,
            self._settings.overload_dwell,
            partial(wording.overload, load, shown, limit),
            bad and least > 1.25 * limit,
        )

    def _settle(self, state: Estimate) -> None:
        load, limit, settled, state.settled = self._plan.load, self.limit, state.settled, math.nan
        if load and limit is not None and settled > limit:
            self._book.raise_(f"overload {load.part} load", partial(wording.overload, load, settled, limit, True))

    def _wear(self) -> None:
        if self.chosen is None or not self._plan.frictions:
            return
        plan, estimator, rise = self._plan, self.estimators[self.chosen], self._settings.friction_rise
        trend, parts = estimator.state.trend, list(dict.fromkeys(p.partition(".")[0] for p in plan.frictions))
        key, doubted = f"wear {parts[0]} friction", f"sensor {estimator.sensor.part} {estimator.sensor.name} rise"
        if estimator.worn(rise):
            level = trend.level / trend.healthy
            for other in (self.estimators[i] for i in self._able if i != self.chosen):
                theirs = other.state.trend
                if (
                    other.state.unbroken >= 3
                    and theirs.doubt < (level - 1) / 2
                    and theirs.level / theirs.healthy - 1 < 0.35 * (level - 1)
                    and (theirs.learned or other.sensor.calibrated)
                ):
                    self._book.raise_(doubted, partial(wording.unconfirmed, estimator.sensor, other.sensor))
                    return
            estimator.state.friction = min(trend.level, MOST_FRICTION)
            held = plan.load is not None and plan.load.behaviour == HELD
            how = (
                "if each load came down as it went up"
                if held
                else "where the load plays no part"
                if plan.load
                else "in steady running"
            )
            sure = estimator.sensor.calibrated or trend.learned
            self._book.raise_(key, partial(wording.friction, parts, level, how, sure), level > 1 + 5 * rise)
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

    def _mismatch(self, chosen: int, row: list[float], reading: Reading) -> None:
        sensor, health = self._plan.sensors[chosen], self.health[chosen]
        low, high = self.estimators[chosen].span_of(reading)
        measured = row[k.MEAN] - health.zero
        beyond = max(low - measured, measured - high)
        margin = (
            2 * sensor.doubt
            + health.noise
            + (0.02 if sensor.calibrated else 0.04) * sensor.scale
            + 0.1 * abs(row[k.LANES])
        )
        bad = beyond > margin and not self._book.any("overload") and not self._book.any("wear")
        self._book.judge(
            f"mismatch {sensor.part} {sensor.name}",
            bad,
            beyond < margin / 2,
            health.span,
            _MISMATCH_DWELL,
            partial(wording.mismatch, sensor, row[k.MEAN], row[k.LANES]),
        )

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
        self.grip.pop(part, None)

    def save(self) -> dict[str, Any]:
        return {
            "own": [self.chosen, self.obstacle, self.grip],
            "health": [list(vars(health).values()) if health.samples else None for health in self.health],
            "estimates": [_plain(self.estimators[i].state) for i in self._able],
            "lash": self.backlash and _plain(self.backlash.state),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.chosen, self.obstacle, self.grip = state["own"]
        self.health[:] = [Health(*fields or ()) for fields in state["health"]]
        for i, fields in zip(self._able, state["estimates"], strict=True):
            self.estimators[i].state = Estimate(**fields | {"trend": Trend(**fields["trend"])})
        if self.backlash:
            self.backlash.state = Lash(**state["lash"] | {"trend": Trend(**state["lash"]["trend"])})


def _plain(state: Estimate | Lash) -> dict[str, Any]:
    return vars(state) | {"trend": vars(state.trend)}
