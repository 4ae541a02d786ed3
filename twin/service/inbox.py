"""The service's connections to the broker, and the queue in which their messages wait to be stored."""

import json
import threading
import time
from collections.abc import Iterable
from contextlib import suppress

from adapters import limits
from adapters.broker import Broker, fewest_filters
from adapters.mqtt import Connection, Message, MqttError
from adapters.payloads.source import Decoder
from adapters.store.folder import Folder

REQUEST_EVERY = 5.0  # seconds between two rebirth requests to one node


def _filters(decoders: Iterable[Decoder]) -> tuple[list[str], list[str]]:
    """The filters of the durable connection, and those of Sparkplug's."""
    topics = [(decoder.durable, topic) for decoder in decoders for topic in decoder.subscriptions]
    return (
        fewest_filters(topic for durable, topic in topics if durable),
        fewest_filters(topic for durable, topic in topics if not durable),
    )


class Inbox:
    """Receives messages on up to two connections.

    The durable connection has a persistent session on the broker. Sparkplug forbids persistent sessions, so its topics
    use a second connection with a clean session.
    """

    def __init__(self, broker: Broker, client_id: str, decoders: Iterable[Decoder], folder: Folder) -> None:
        self._folder = folder
        self._messages: list[Message] = []
        self._bytes = 0
        self._changed = threading.Condition()
        self._roused = self._closed = False
        self._last_request: dict[str, float] = {}
        self._links: dict[str, int] = {}
        self._broker, self._client_id = broker, client_id
        self._topics, sparkplug_topics = _filters(decoders)
        self._durable = Connection(broker, self._topics, self._put, client_id=client_id, persistent=True)
        self.outgoing = Connection(broker, client_id=f"{client_id}-out")
        self.incoming = [self._durable, *([self._sparkplug_connection(sparkplug_topics)] if sparkplug_topics else [])]
        self._earlier = json.loads(folder.setting("topics") or "[]")

    def _sparkplug_connection(self, topics: list[str]) -> Connection:
        return Connection(self._broker, topics, self._put_sparkplug, client_id=f"{self._client_id}-spb", qos=0)

    def follow(self, decoders: Iterable[Decoder]) -> None:
        """Listen to these decoders' topics from now on. The connections stay open, so nothing is missed."""
        self._topics, sparkplug_topics = _filters(decoders)
        self._durable.follow(self._topics)
        if len(self.incoming) > 1:
            self.incoming[1].follow(sparkplug_topics)
        elif sparkplug_topics:
            self.incoming = [self._durable, self._sparkplug_connection(sparkplug_topics).start()]

    def start(self) -> None:
        """Connect. Raises MqttError if the broker refuses us; if it is only unreachable, keeps trying."""
        for connection in (*self.incoming, self.outgoing):
            connection.start()
        for connection in self.incoming:
            try:
                connection.wait(5)
            except MqttError as error:
                if error.lasting:
                    raise

    @property
    def problem(self) -> MqttError | None:
        return next((connection.problem for connection in self.incoming if connection.problem), None)

    @property
    def connected(self) -> bool:
        return all(connection.connected for connection in self.incoming)

    @property
    def since(self) -> float:
        return max(connection.since for connection in self.incoming)

    def _put(self, message: Message) -> None:
        """Queue a message. A full queue blocks the network thread, which puts back-pressure on the broker."""
        if len(message.payload) > limits.BURST_MESSAGE_BYTES:
            message = message._replace(payload=message.payload[: limits.BURST_MESSAGE_BYTES + 1])
        with self._changed:
            while not self._closed and (
                len(self._messages) >= limits.WAITING_MESSAGES or self._bytes >= limits.WAITING_BYTES
            ):
                self._changed.wait()
            if not self._closed:
                self._messages.append(message)
                self._bytes += len(message.payload)
                self._changed.notify_all()

    def _put_sparkplug(self, message: Message) -> None:
        """Queue a Sparkplug message.

        A node's first message on each connection is marked as `queued`, which tells the decoder that earlier messages
        may have been missed.
        """
        node = "/".join(message.topic.split("/")[1:4:2])
        first, self._links[node] = self._links.get(node) != message.link, message.link
        self._put(message._replace(packet=0, queued=first))

    def take(self, timeout: float) -> list[Message]:
        with self._changed:
            self._changed.wait_for(lambda: self._messages or self._roused, timeout)
            messages, self._messages, self._bytes, self._roused = self._messages, [], 0, False
            self._changed.notify_all()
        return messages

    @property
    def waiting(self) -> bool:
        return bool(self._messages)

    def rouse(self) -> None:
        """End a wait in `take`."""
        with self._changed:
            self._roused = True
            self._changed.notify_all()

    def acknowledge(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self._durable.acknowledge(message)

    def request(self, topic: str, payload: bytes) -> None:
        if time.monotonic() - self._last_request.get(topic, -REQUEST_EVERY) >= REQUEST_EVERY and self.connected:
            self._last_request[topic] = time.monotonic()
            with suppress(MqttError):
                self.incoming[-1].publish(topic, payload, qos=0)

    def drop_old_topics(self) -> None:
        """Unsubscribe from topics that the persistent session still has from an earlier site file."""
        if self._earlier != self._topics and self._durable.connected:
            if old := sorted(set(self._earlier) - set(self._topics)):
                self._durable.unsubscribe(old)
            self._folder.set("topics", json.dumps(self._topics))
            self._earlier = self._topics

    def close_incoming(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for connection in self.incoming:
            connection.close()
