"""Tells a channel's new bursts from repeated and late ones, and follows a sender's clock that has been put right.

Nothing here reads a clock, so the same messages always give the same result.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median_low

from twin.service.align import CONFIRMATIONS, FAR, MOST_AHEAD

REPEATED = "the burst is repeated"
LATE = "the burst is no newer than the one before it"
AHEAD = "the burst's time is more than a year ahead"

_REMEMBERED = 100  # bursts of a channel whose repeats are recognised; an older one counts as late
_KEPT_TIMES = 4  # three gaps, so that one outage does not count for the usual interval
_LEAP = 10  # usual intervals; a longer step that no silence explains may have been a wrong time stamp
_LEAST_PACE = 1.0  # seconds between two arrivals, from which they can show that a clock runs in real time


@dataclass
class BurstOrder:
    """The state is plain JSON."""

    prints: list[int] = field(default_factory=list)  # of the last bursts that were taken
    taken: list[list[float]] = field(default_factory=list)  # the start and the arrival of each of the very last
    behind: list[list[float]] = field(default_factory=list)  # the same, of the late ones since then

    def refusal(self, start: float, arrival: float, fingerprint: int) -> str | None:
        """Why the burst is not taken, or None, in which case it is noted as the newest."""
        if fingerprint in self.prints:
            return REPEATED
        if start > arrival + MOST_AHEAD:
            return AHEAD
        if self.taken and start <= self.taken[-1][0]:
            self.behind = [*self.behind[1 - CONFIRMATIONS :], [start, arrival]]
            if not (self._returns(start, arrival) or self._runs_behind()):
                return LATE
            self.taken = []
        self.prints = [*self.prints[1 - _REMEMBERED :], fingerprint]
        self.taken, self.behind = [*self.taken[1 - _KEPT_TIMES :], [start, arrival]], []
        return None

    @property
    def interval(self) -> float:
        """The usual seconds between bursts, or 0 before there are two."""
        gaps = [later[0] - earlier[0] for earlier, later in pairwise(self.taken)]
        return median_low(gaps) if gaps else 0.0

    def _returns(self, start: float, arrival: float) -> bool:
        """Whether the last burst's time had leapt ahead, and this one comes back."""
        last, arrived = self.taken[-1]
        if len(self.taken) == 1:
            return last > arrived + FAR and abs(start - arrival) < FAR
        before, arrived_before = self.taken[-2]
        leap = last - before - (arrived - arrived_before)
        return start > before and leap > max(FAR, _LEAP * (start - before))

    def _runs_behind(self) -> bool:
        """Whether the late bursts keep pace with their arrivals, as after a restart. Resent ones do not."""
        steps = [(later[0] - earlier[0], later[1] - earlier[1]) for earlier, later in pairwise(self.behind)]
        in_pace = (real >= _LEAST_PACE and real / 2 < step < 2 * real for step, real in steps)
        return len(self.behind) == CONFIRMATIONS and all(in_pace)
