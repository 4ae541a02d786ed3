"""What one sensor has shown, burst after burst: each defect line's baseline, and the evidence that it is damage.

The evidence is a CUSUM. A burst that shows the defect adds to it, and one that does not takes from it.
Whether a line is found never depends on its baseline, so a bearing that is damaged from the start is still named.
"""

import math
import statistics
from dataclasses import dataclass, field, replace
from typing import Any

from twin.live.vibration.bursts import BurstReport, LineReading

CONFIRMED = 3.0  # the evidence that names a defect: three bursts in a row, or two in which the line is clear
_CLEAR, _FAINT, _NOT_FOUND = 1.5, 1.0, -0.5  # what a burst adds to it
QUIET_BURSTS = 6  # in a row, after which the defect is no longer heard
_BACK = 2.0  # times its baseline: a line below this is quiet, even if it stands out of the noise
_SLOWER = 0.8  # of the lowest speed at which the defect showed; a slower bearing may hide it
_LOUDER = 1.5  # times the rms at which it showed: widespread damage loses its lines, but grows louder
_DAMAGED_OVER_SOUND = 5.0  # a usual ratio of the rms of a spalled bearing to that of a sound one
_LEARNED_FROM = 10  # sound bursts
_GAPS, _FEW_GAPS = 20, 3  # between bursts: those that are remembered, and those from which the usual one is known
_SESSION = 120.0  # seconds; bursts closer together, such as the pieces of one recording, count for one gap in this time
_LATE, _LEAST_SILENCE, _FIRST_SILENCE = 5.0, 3600.0, 2 * 86400.0  # longest gaps, and seconds, until bursts are overdue


def line_key(part: str, line: str) -> str:
    return f"{part} {line}"


@dataclass
class LineTrend:
    """One line of one bearing, as one sensor hears it."""

    sound: list[float] = field(default_factory=list)  # its first strengths in sound bursts
    time: float = -math.inf  # the end of the last burst that was judged
    value: float = math.nan
    found: bool = False  # in that burst, and this bearing can be its cause
    evidence: float = 0.0
    since: float = math.inf  # the start of the first burst that adds to the evidence
    confirmed: bool = False
    quiet: int = 0
    missed: int = 0  # bursts in a row that did not show it, quiet or not
    slowest: float = math.inf  # the speed and the rms of the bursts that showed it
    loudest: float = 0.0

    @property
    def baseline(self) -> float:
        return statistics.median(self.sound) if self.sound else math.nan

    def take(self, reading: LineReading, report: BurstReport, sound: bool, decisive: bool) -> None:
        self.time, self.value, speed, rms = report.end, reading.value, report.speed or 0.0, report.levels["rms"]
        self.missed = 0 if reading.found else self.missed + 1
        if sound and len(self.sound) < _LEARNED_FROM:
            self.sound.append(reading.value)
        if reading.found:
            weight = CONFIRMED if decisive else _CLEAR if reading.clear else _FAINT
            self.evidence, self.quiet = min(self.evidence + weight, CONFIRMED), 0
            self.since, self.confirmed = min(self.since, report.time), self.confirmed or self.evidence >= CONFIRMED
            self.slowest, self.loudest = min(self.slowest, speed), max(self.loudest, rms)
        elif not self.confirmed:
            self.evidence = max(self.evidence + _NOT_FOUND, 0.0)
        elif speed >= _SLOWER * self.slowest:
            quiet = (reading.absent or reading.value < _BACK * self.baseline) and rms <= _LOUDER * self.loudest
            self.quiet = self.quiet + 1 if quiet else 0
        if self.quiet >= QUIET_BURSTS or not self.evidence:
            self.forget()

    def forget(self) -> None:
        """The defect is no longer heard. The baseline stays."""
        self.evidence, self.confirmed, self.quiet = 0.0, False, 0
        self.since, self.slowest, self.loudest = math.inf, math.inf, 0.0


@dataclass
class SensorHistory:
    """The sensor on one bearing."""

    start: float = math.nan  # of its last burst
    time: float = math.nan  # the end of that
    bursts: int = 0
    session: float = math.nan  # the start of the last burst whose gap was noted
    summary: str = ""
    why: str = ""  # the last burst was not judged
    unjudged: dict[str, int] = field(default_factory=dict)  # bursts, by reason
    gaps: list[float] = field(default_factory=list)  # between its last bursts
    rms: list[float] = field(default_factory=list)  # of its first sound bursts
    lines: dict[str, LineTrend] = field(default_factory=dict)  # by "bearing line"

    @property
    def due(self) -> float:
        """The silence after which its next burst is overdue. Gateways send at uneven intervals."""
        return max(
            _LATE * max(self.gaps, default=0.0), _FIRST_SILENCE if len(self.gaps) < _FEW_GAPS else _LEAST_SILENCE
        )

    @property
    def usual_rms(self) -> float:
        """That of the sound bearing. If it has been damaged from the start, a guess; and 0 if nothing is known."""
        if self.rms:
            return statistics.median(self.rms)
        return max((line.loudest for line in self.lines.values()), default=0.0) / _DAMAGED_OVER_SOUND

    def count(self, start: float, end: float, why: str) -> None:
        """Note a burst, and `why` it was not judged, if it was not."""
        if not start > self.start:  # the first, or the clock was put back
            self.session = start
        elif not start - self.session < _SESSION:
            self.gaps, self.session = [*self.gaps[1 - _GAPS :], start - self.start], start
        self.start, self.time, self.bursts, self.why = start, end, self.bursts + 1, why
        if why:
            self.unjudged[why] = self.unjudged.get(why, 0) + 1

    def learn(self, rms: float) -> None:
        self.rms += [rms] * (len(self.rms) < _LEARNED_FROM)

    def save(self) -> dict[str, Any]:
        return vars(self) | {"lines": {name: vars(line) for name, line in self.lines.items()}}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "SensorHistory":
        return replace(cls(**state), lines={name: LineTrend(**line) for name, line in state["lines"].items()})
