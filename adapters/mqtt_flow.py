"""Flow control on an MQTT connection: the broker's limits, what we have in flight, and what it had queued for us."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

MOST_IN_FLIGHT = 20  # our unconfirmed messages, if the broker names no lower number
MOST_FILTERS = 8  # in one SUBSCRIBE or UNSUBSCRIBE. AWS IoT hangs up on more, and MQTT gives it no way to say so
_HEADER = 12  # the most bytes that a packet has beside its topics and payload
_FILTER = 3  # bytes beside each filter: its length and its options


@dataclass(frozen=True)
class BrokerLimits:
    """What an MQTT 5 broker announces as it accepts a client. MQTT 3.1.1 announces nothing."""

    in_flight: int = MOST_IN_FLIGHT
    packet_bytes: float = math.inf
    qos: int = 1

    @classmethod
    def announced(cls, properties: Any) -> Self:
        return cls(
            min(getattr(properties, "ReceiveMaximum", MOST_IN_FLIGHT), MOST_IN_FLIGHT),
            getattr(properties, "MaximumPacketSize", math.inf),
            getattr(properties, "MaximumQoS", 1),
        )

    def groups(self, filters: Iterable[str]) -> Iterator[list[str]]:
        """The filters, in groups that each fit one packet."""
        group: list[str] = []
        for one in filters:
            size = _HEADER + sum(_FILTER + len(name.encode()) for name in (*group, one))
            if group and (len(group) == MOST_FILTERS or size > self.packet_bytes):
                yield group
                group = []
            group.append(one)
        if group:
            yield group


@dataclass
class Publication:
    topic: str
    payload: bytes
    qos: int
    retain: bool
    refusal: str | None = None  # why the broker did not take it; known once `Outflow.flush` has returned true


class Outflow:
    """Hands messages to the client in order, no faster than the broker allows.

    paho's own window cannot follow a broker's Receive Maximum, and is not kept after a reconnection. `send` gives a
    message to the client and returns its packet identifier, or None if it was dropped. It is never called under our
    lock, since the client holds its own while it calls `confirm`.
    """

    def __init__(self, send: Callable[[Publication], int | None]) -> None:
        self.limits = BrokerLimits()
        self.last_refused: Publication | None = None
        self._send = send
        self._changed = threading.Condition()
        self._waiting: deque[Publication] = deque()
        self._in_flight: dict[int, Publication] = {}
        self._early: dict[int, str | None] = {}  # confirmations that came before `send` had returned
        self._unconfirmed = 0
        self._connected = self._resending = self._pumping = False

    def put(self, message: Publication) -> None:
        """Queue a message. One at QoS 0 is dropped while there is no connection."""
        with self._changed:
            if message.qos or self._connected:
                self._waiting.append(message)
                self._unconfirmed += 1
        self._pump()

    def flush(self, timeout: float, leave: int) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: self._unconfirmed <= leave, timeout)

    def open(self, limits: BrokerLimits) -> None:
        """The client is about to send again what was in flight, and newer messages must not overtake that."""
        with self._changed:
            for packet in [packet for packet, message in self._in_flight.items() if not message.qos]:
                self._settle(self._in_flight.pop(packet), None)  # lost with the last connection, as QoS 0 allows
            self.limits, self._connected, self._resending = limits, True, bool(self._in_flight)
        self._pump()

    def shut(self) -> None:
        with self._changed:
            self._connected = False

    def confirm(self, packet: int, refusal: str | None) -> None:
        with self._changed:
            self._resending = False
            if message := self._in_flight.pop(packet, None):
                self._settle(message, refusal)
            else:
                self._early[packet] = refusal
        self._pump()

    def _settle(self, message: Publication, refusal: str | None) -> None:
        if refusal:
            message.refusal, self.last_refused = refusal, message
        self._unconfirmed -= 1
        self._changed.notify_all()

    def _pump(self) -> None:
        """Send what the window has room for. Only one thread does so at a time, which keeps the order."""
        while message := self._next():
            packet, refusal = None, None
            if _HEADER + len(message.topic.encode()) + len(message.payload) > self.limits.packet_bytes:
                refusal = f"larger than its limit of {self.limits.packet_bytes} bytes"
            else:
                message.qos = min(message.qos, self.limits.qos)
                packet = self._send(message)
            with self._changed:
                self._pumping = False
                if packet is None or packet in self._early:
                    self._settle(message, refusal if packet is None else self._early[packet])
                else:
                    self._in_flight[packet] = message
                self._early.clear()

    def _next(self) -> Publication | None:
        with self._changed:
            room = self._connected and not self._resending and len(self._in_flight) < self.limits.in_flight
            if self._pumping or not room or not self._waiting:
                return None
            self._pumping = True
            return self._waiting.popleft()


class Backlog:
    """Guesses which messages the broker queued while we were offline, since MQTT does not mark them.

    A broker sends queued messages before it confirms our subscription. If there are at least WINDOW of those, its
    in-flight window may have been full, with more to follow. Later messages then count as queued for as long as they
    arrive at a high rate.
    """

    # A high rate is at least BURST messages in SPAN seconds. The backlog is taken to end after LONGEST seconds.
    WINDOW, BURST, SPAN, LONGEST = 20, 100, 0.25, 30.0

    def __init__(self, kept: bool) -> None:
        self._kept, self._open, self._count, self._early = kept, kept, 0, 0
        self._began = self._span_began = time.monotonic()

    @property
    def possible(self) -> bool:
        """Whether queued messages may still come. Some brokers confirm first, and so give no sign of a backlog."""
        return self._kept and time.monotonic() <= self._began + self.LONGEST

    def holds(self, subscribed: bool) -> bool:
        """Count a message that has just arrived, and return whether it belongs to the backlog."""
        if self._open:
            now = time.monotonic()
            self._count += 1
            if not subscribed:
                self._early += 1
            elif self._early < self.WINDOW or now > self._began + self.LONGEST:
                self._open = False
            elif now > self._span_began + self.SPAN:
                self._open = self._count * self.SPAN >= self.BURST * (now - self._span_began)
                self._span_began, self._count = now, 0
        return self._open
