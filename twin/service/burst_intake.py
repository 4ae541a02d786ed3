"""The input stage of one machine's bursts: it counts them, and passes on the new ones. Each counts as one sample."""

import struct
import zlib
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from adapters.mqtt import Message
from adapters.payloads.bursts import SentBurst
from adapters.payloads.records import PayloadError
from adapters.payloads.source import RETAINED, WAITED, Decoded
from twin.service.burst_order import REPEATED, BurstOrder
from twin.service.series import COUNTS

FILLED = "a burst had a few values that are not numbers, which were filled in"
TOO_MANY = "bursts come faster than they can be analysed"

MOST_WAITING = 2000  # bursts of one machine
_REJECTED_BURSTS = 3  # in a row on one channel, which make a problem
_STRAY_REMEMBERED = 20  # good bursts, for which one that named no bearing is still shown


class BurstIntake:
    """`note(reason, text)` counts and logs a reason."""

    def __init__(self, note: Callable[[str, str], None]) -> None:
        self._note = note
        self.counts = dict.fromkeys(COUNTS, 0)
        self.new: list[tuple[SentBurst, float]] = []  # each with its arrival; for the owner to take and clear
        self.last: list[float] = []  # the end and the arrival of the last new burst
        self._orders: dict[str, BurstOrder] = {}
        self._in_a_row: Counter[str] = Counter()  # rejected bursts, by channel
        self._last_refusal = ""
        self._rejected: dict[str, str] = {}  # why a channel's last burst was; under "" one that named no bearing
        self._since_stray = 0  # good bursts

    def admit(self, decoded: Decoded, message: Message, offset: float, unplaced: bool) -> list[str]:
        """Returns why bursts were refused.

        `offset` is the repair of the sender's clock. `unplaced` says that the bursts' times are not known well enough.
        """
        self.counts["received"] += len(decoded.bursts) + len(decoded.refused_bursts)
        refusals = list(decoded.refused_bursts)
        for burst in decoded.bursts:
            if reason := WAITED if unplaced else self._refusal(burst, message.received, offset):
                refusals.append(error := PayloadError(reason))
                error.channel = burst.channel
                continue
            self.new.append((burst._replace(start=burst.start + offset), message.received))
            self.last = [burst.start + offset + len(burst.samples) / burst.rate, message.received]
            for channel in (burst.channel, ""):
                self._in_a_row.pop(channel, None)
            self._rejected.pop(burst.channel, None)
            self._since_stray += 1
            if self._since_stray >= _STRAY_REMEMBERED:
                self._rejected.pop("", None)
            if burst.filled:
                self._note(FILLED, f"{FILLED} ({burst.filled} of {len(burst.samples)}, for {burst.channel})")
        for error in refusals:
            self.refuse(error)
        return [str(error) for error in refusals]

    def _refusal(self, burst: SentBurst, arrival: float, offset: float) -> str | None:
        if self.held >= MOST_WAITING + 1:  # this one is counted already
            return TOO_MANY
        fingerprint = zlib.crc32(burst.samples.data, zlib.crc32(struct.pack("<d", burst.start)))
        return self._orders.setdefault(burst.channel, BurstOrder()).refusal(burst.start + offset, arrival, fingerprint)

    def refuse(self, error: PayloadError) -> None:
        self.counts["duplicates" if error.reason == REPEATED else "rejected"] += 1
        if error.reason == REPEATED:
            return
        text = f"{error}, for {error.channel}" if error.channel else str(error)
        self._note(error.reason, text)
        if error.reason not in (RETAINED, WAITED):
            self._in_a_row[error.channel or ""] += 1
            self._last_refusal, self._rejected[error.channel or ""] = text, str(error)
            self._since_stray *= bool(error.channel)

    @property
    def held(self) -> int:
        counts = self.counts
        return counts["received"] - counts["duplicates"] - counts["rejected"] - counts["processed"]

    @property
    def interval(self) -> float:
        """The usual seconds between the bursts of the channel that sends most often, or 0 if that is not known."""
        return min((order.interval for order in self._orders.values() if order.interval), default=0.0)

    @property
    def problem(self) -> str | None:
        if max(self._in_a_row.values(), default=0) < _REJECTED_BURSTS:
            return None
        return f"its last bursts were all rejected, so a bearing is not watched: {self._last_refusal}."

    @property
    def unjudged(self) -> list[dict[str, Any]]:
        """Entries as in the twin's snapshot. The twin itself knows nothing of a burst that was rejected."""
        return [
            {"what": channel or "a bearing", "why": f"Its last burst was rejected: {why}.", "share": 0, "active": True}
            for channel, why in self._rejected.items()
        ]

    def save(self) -> dict[str, Any]:
        orders = {channel: asdict(order) for channel, order in self._orders.items()}
        bad = {"bad": [self._in_a_row, self._last_refusal], "rejected": [self._rejected, self._since_stray]}
        return {"counts": self.counts, "last": self.last, "orders": orders} | bad

    def restore(self, state: dict[str, Any], channels: set[str]) -> None:
        """`channels` are those that take bursts now."""
        self.counts, self.last = state["counts"], state["last"]
        self._orders = {name: BurstOrder(**order) for name, order in state["orders"].items() if name in channels}
        rejected, self._since_stray = state["rejected"]
        self._rejected = {name: why for name, why in rejected.items() if name in {*channels, ""}}
        in_a_row, self._last_refusal = state["bad"]
        self._in_a_row = Counter({name: count for name, count in in_a_row.items() if name in channels})
