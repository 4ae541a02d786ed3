"""Alerts on a machine that does not move as it should: a jam, slip, or a speed that nothing explains."""

from functools import partial

from twin.live import summary as k
from twin.live import wording
from twin.live.alerts import Book
from twin.live.ensemble import GRID
from twin.live.health import Health
from twin.live.plan import EFFORT, FRAME, POSITION, Plan
from twin.live.roles import FORCED, PROCESS
from twin.live.settings import AlertSettings

_SLOW, _STOPPED = 0.5, 0.2  # of the predicted speed: with a high effort, and where no effort is measured
_ODD_DWELL = 3.0


class MotionChecks:
    def __init__(self, plan: Plan, settings: AlertSettings, health: list[Health], book: Book) -> None:
        self._plan, self._settings, self._health, self._book = plan, settings, health, book
        self._moving = [i for i, sensor in enumerate(plan.sensors) if sensor.ratio]
        self._loose = 0.6 if plan.drive.kind in (*FORCED, "dc_motor") else 0.25
        self.lost: dict[str, float] = {}  # for each link that can slip: the share of its speed

    def jam(self, rows: list[list[float]], unfit: set[int], chosen: int | None) -> bool:
        """Whether the drive is blocked in this frame. `chosen` is the sensor to go by, if it has just been read."""
        sensors, health = self._plan.sensors, self._health
        known = (i for i in self._moving if health[i].pace == health[i].pace and health[i].silent < 2)
        paces = [(abs(health[i].pace), i) for i in known if i not in unfit or abs(health[i].pace) < 0.05]
        slowest = min(paces) if paces else None
        seen, effort = (sensors[slowest[1]], slowest[0]) if slowest and slowest[0] < _SLOW else None, None
        if chosen is not None and sensors[chosen].role == EFFORT:
            sensor, row = sensors[chosen], rows[chosen]
            size, effort = abs(row[k.MEAN] - health[chosen].zero), (sensor, row[k.MEAN])
            usual, heaviest = max(abs(row[k.LANES]), abs(row[k.LANES + GRID])), abs(row[k.LANES + GRID + 2])
            if self._plan.load and self._plan.load.behaviour == PROCESS:
                usual = min(usual, 0.7 * heaviest)
            turns = any(pace > 0.7 and not sensors[i].behind for pace, i in paces)
            stalled = size > 0.8 * sensor.stall and size > 1.1 * heaviest + sensor.ripple and not turns
            blocked = stalled or bool(seen and size > usual + 0.2 * sensor.scale + 2 * sensor.doubt)
        elif any(s.role == EFFORT and health[i].samples and i not in unfit for i, s in enumerate(sensors)):
            return self._book.any("jam")  # the effort comes more slowly than the frames
        elif not paces:
            return False
        else:
            blocked = max(paces)[0] < _STOPPED
        if blocked or self._book.busy:
            key, span = f"jam {self._plan.drive.name} -", FRAME if chosen is None else health[chosen].span
            words = partial(wording.jam, effort, seen)
            self._book.judge(key, blocked, not (blocked or seen), span, self._settings.jam_dwell, words, True)
        return blocked

    def slip(self, usable: list[int], pulls: dict[str, tuple[float, float]]) -> bool:
        """Judge each body's speed against the drive's. Returns whether a link slips in this frame."""
        sensors, health, book, slipping = self._plan.sensors, self._health, self._book, False
        known = [i for i in self._moving if i in usable and health[i].pace == health[i].pace]
        drives = [health[i].pace for i in known if not sensors[i].behind]
        drive = next((pace for pace in drives if _SLOW < pace < 1.5), None)
        judged: set[str | None] = set()
        for i in sorted(known, key=lambda i: sensors[i].role == POSITION):
            sensor, pace, span, link = sensors[i], health[i].pace, health[i].span, sensors[i].behind
            if link in judged and -0.5 < pace < 1.25:
                continue
            if link and -0.5 < pace < 1.25 and (drive or not drives):
                judged.add(link)
                lost, allowed = 1 - pace / (drive or 1.0), self._settings.slip
                self.lost[link], slipping, pace = max(lost, 0.0), slipping or lost > allowed, 1.0
                if lost > allowed or book.busy:
                    words, dwell = (
                        partial(wording.slip, link, sensor, 1 - lost, pulls.get(link)),
                        self._settings.slip_dwell,
                    )
                    book.judge(f"slip {link} -", lost > allowed, lost < allowed / 2, span, dwell, words, lost > 0.5)
            odd = abs(pace - 1) > self._loose and not (pace > 0 and book.any("overload"))
            if odd or book.busy:
                dwell = _ODD_DWELL * (2 if health[i].still else 1)  # a frozen sensor is found first
                words = partial(wording.wrong_pace, sensor, pace)
                book.judge(
                    f"mismatch {sensor.part} {sensor.name} pace",
                    odd,
                    abs(pace - 1) < self._loose / 2,
                    span,
                    dwell,
                    words,
                )
        return slipping
