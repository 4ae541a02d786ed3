"""Counts one machine's samples, and the reasons for which some were not used. Each reason is logged once."""

import logging
from collections import Counter

from twin.service.align import REPEATED
from twin.service.series import COUNTS

log = logging.getLogger(__name__)

_REJECTED_MESSAGES, _REJECTED_FOR = 3, 5.0  # messages in a row, and seconds with no good one, that make a problem


class SampleTally:
    def __init__(self, machine: str) -> None:
        self._machine = machine
        self.counts = dict.fromkeys(COUNTS, 0)
        self.reasons: Counter[str] = Counter()
        self.last_refusal: str | None = None
        self.rejected_in_a_row = 0  # messages
        self._logged: set[str] = set()

    def refuse(self, reason: str, count: int, text: str) -> None:
        self.counts["duplicates" if reason == REPEATED else "rejected"] += count
        if reason != REPEATED:
            self.note(reason, text, count)

    def note(self, reason: str, text: str, count: int = 1) -> None:
        self.reasons[reason] += count
        self.last_refusal = text
        if reason not in self._logged:
            self._logged.add(reason)
            log.warning("%s: set aside: %s. More of this kind are counted in /api/status.", self._machine, text)

    def note_repair(self, repair: str, count: int) -> None:
        if not self.reasons[repair]:
            log.warning("%s: %s. More of this kind are counted in /api/status.", self._machine, repair)
        self.reasons[repair] += count

    def problem(self, since: float, interval: float) -> str | None:
        """A sentence, if all is rejected. The last good message came `since` seconds ago, and `interval` is usual."""
        if self.rejected_in_a_row < _REJECTED_MESSAGES or since < max(_REJECTED_FOR, 2 * interval):
            return None
        return f"all that it sends is rejected, so it is not watched: {self.last_refusal}."
