"""An MQTT 3.1.1 and 5 client on paho: it reconnects by itself, and says in plain words why it cannot connect."""

import logging
import socket
import ssl
import sys
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from adapters.broker import Broker, MqttError
from adapters.mqtt_flow import Backlog, BrokerLimits, Outflow, Publication

__all__ = ["Broker", "Connection", "Message", "MqttError"]

log = logging.getLogger(__name__)

SESSION_EXPIRY = 7 * 86400  # seconds for which an MQTT 5 broker keeps messages while we are away
IN_FLIGHT = 1000  # unacknowledged messages that an MQTT 5 broker may send us (its Receive Maximum)
FALLBACK_TIMEOUT = 3.0  # seconds without an answer to an MQTT 5 connect, after which 3.1.1 may be tried
LONGEST_TOPIC = 65_535  # bytes
UNSUPPORTED_VERSION, BAD_LOGIN, NOT_AUTHORISED, TAKEN_OVER = 132, 134, 135, 142  # MQTT 5 reason codes


class Message(NamedTuple):
    topic: str
    payload: bytes
    received: float  # Unix seconds
    retained: bool = False
    resent: bool = False  # the broker may have delivered it before
    packet: int = 0  # MQTT's packet identifier; 0 at QoS 0
    queued: bool = False  # it waited at the broker while we were away, so `received` says little about its age
    link: int = 0  # which connection it came on: an acknowledgement is valid on that one only
    resumed: bool = False  # it came soon after our return, when a broker may mix new messages with those that waited


class Connection:
    """One client. `with Connection(...)` connects or raises MqttError; `start()` keeps trying in the background.

    `on_message` runs on the network thread. A `persistent` connection keeps its session on the broker, and each
    message comes again until it is passed to `acknowledge`.
    """

    def __init__(
        self,
        broker: Broker,
        subscriptions: Iterable[str] = (),
        on_message: Callable[[Message], object] | None = None,
        *,
        client_id: str = "",
        persistent: bool = False,
        qos: int = 1,
    ) -> None:
        self.broker = broker
        self.connected = False  # true once connected and subscribed
        self.problem: MqttError | None = None
        self.protocol = "3.1.1" if broker.protocol == "3.1.1" else "5"
        self._topics = list(subscriptions)
        self._deliver = on_message
        self._client_id, self._persistent, self._qos = client_id, persistent, qos
        self._context = broker.tls_context() if broker.tls else None
        self._link = 0
        self._backlog = Backlog(kept=False)
        self.since = time.monotonic()  # when `connected` last changed
        self._accepted = self._ever_accepted = self._closing = False
        self._outflow = Outflow(self._send)
        self._subscribing: dict[int, list[str]] = {}  # the filters of each SUBSCRIBE that is not yet answered
        self._forbidden: dict[str, str] = {}  # the filters that the broker has refused, and why
        self._subscribed = False  # whether any SUBSCRIBE has been answered on this connection
        self._changed = threading.Condition()
        self._client = self._make_client()

    def start(self) -> Self:
        self._client.loop_start()
        return self

    def wait(self, timeout: float = 10.0) -> None:
        """Return once connected and subscribed, or raise the reason why not."""
        with self._changed:
            self._changed.wait_for(lambda: self.connected or self.problem, timeout)
            if not self.connected:
                raise self.problem or MqttError(
                    f"the broker at {self.broker.url} did not answer in {timeout:g} s. Check its address and port.",
                    lasting=False,
                )

    def publish(self, topic: str, payload: bytes | str, qos: int = 1, retain: bool = False) -> Publication:
        """Queue a message. At QoS 1 it survives reconnections; `flush` waits for the broker to take or refuse it."""
        if not 0 < len(topic.encode()) <= LONGEST_TOPIC or "+" in topic or "#" in topic:
            raise MqttError(f"cannot publish on {topic[:200]!r}: it is empty, too long, or holds + or #.")
        message = Publication(topic, payload.encode() if isinstance(payload, str) else payload, qos, retain)
        self._outflow.put(message)
        return message

    def flush(self, timeout: float = 30.0, leave: int = 0) -> bool:
        """Wait until at most `leave` messages are unconfirmed. A fast sender calls this to keep its queue short."""
        return self._outflow.flush(timeout, leave)

    def refusal(self, message: Publication | None = None) -> MqttError | None:
        """Why the broker refused this message, or by default the last one that it refused. Only MQTT 5 tells."""
        if not (message := message or self._outflow.last_refused) or not message.refusal:
            return None
        return MqttError(
            f"the broker at {self.broker.url} refused a message on {message.topic} ({message.refusal}). "
            "Check its access rules and its limits."
        )

    def acknowledge(self, message: Message) -> None:
        if message.packet and message.link == self._link:
            self._client.ack(message.packet, 1)

    def unsubscribe(self, topics: list[str]) -> None:
        for group in self._outflow.limits.groups(topics):
            self._client.unsubscribe(group)

    def follow(self, subscriptions: Iterable[str]) -> None:
        """Change the subscriptions without a break. Those that stay are left alone, so nothing retained comes again."""
        with self._changed:
            before, self._topics = self._topics, list(subscriptions)
            if self._accepted:
                self._subscribe([topic for topic in self._topics if topic not in before])
                self.unsubscribe([topic for topic in before if topic not in self._topics])

    def close(self) -> None:
        self._closing = True
        self._client.disconnect()
        self._client.loop_stop()
        self.connected = False

    def __enter__(self) -> Self:
        try:
            self.start().wait()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _make_client(self) -> paho.Client:
        broker, five = self.broker, self.protocol == "5"
        client = paho.Client(
            CallbackAPIVersion.VERSION2,
            self._client_id,
            clean_session=None if five else not self._persistent,
            protocol=paho.MQTTv5 if five else paho.MQTTv311,
            manual_ack=self._persistent,
            transport="websockets" if broker.path else "tcp",
        )
        if broker.path:
            client.ws_set_options(broker.path)
        client.suppress_exceptions = True
        client.reconnect_delay_set(1, 4)
        client.max_inflight_messages_set(0)  # no limit, since Outflow keeps the broker's
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if self._context:
            client.tls_set_context(self._context)
        client.on_socket_open = self._on_socket_open
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_subscribe, client.on_disconnect = self._on_subscribe, self._on_disconnect
        client.on_message, client.on_publish = self._on_message, self._on_publish
        if five:
            properties = Properties(PacketTypes.CONNECT)
            properties.ReceiveMaximum = IN_FLIGHT
            properties.SessionExpiryInterval = SESSION_EXPIRY if self._persistent else 0
            client.connect_async(
                broker.host, broker.port, broker.keepalive, clean_start=not self._persistent, properties=properties
            )
        else:
            client.connect_async(broker.host, broker.port, broker.keepalive)
        return client

    def _report(self, problem: str | None, lasting: bool = False) -> None:
        with self._changed:
            if self.connected != (problem is None):
                self.since = time.monotonic()
            self.connected = problem is None
            self.problem = MqttError(f"the broker at {self.broker.url} {problem}", lasting) if problem else None
            self._changed.notify_all()

    def _fall_back(self) -> bool:
        """Retry with MQTT 3.1.1, if the protocol is "auto" and the broker has never accepted us. True if retried."""
        if self.broker.protocol != "auto" or self._ever_accepted or self._closing or self.protocol != "5":
            return False
        self.protocol = "3.1.1"
        old, self._client = self._client, self._make_client()
        old.disconnect()
        old.loop_stop()
        self._client.loop_start()
        return True

    def _on_socket_open(self, client: paho.Client, _: Any, link: Any) -> None:
        with socket.fromfd(link.fileno(), socket.AF_INET, socket.SOCK_STREAM) as plain:  # a websocket has no options
            plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        def unanswered(before: int = self._link) -> None:  # some older brokers never answer an MQTT 5 connect
            if client is self._client and self._link == before:
                self._fall_back()

        if not self._ever_accepted:
            timer = threading.Timer(FALLBACK_TIMEOUT, unanswered)
            timer.daemon = True
            timer.start()

    def _on_connect(self, client: paho.Client, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        self._link += 1
        if not reason.is_failure:
            self._backlog = Backlog(flags.session_present)
            self._outflow.open(BrokerLimits.announced(properties))
            with self._changed:
                self._accepted = self._ever_accepted = True
                self._subscribing, self._forbidden, self._subscribed = {}, {}, not self._topics
                self._subscribe(self._topics)
        elif reason.value in (BAD_LOGIN, NOT_AUTHORISED):
            who = f"the user {self.broker.username!r}" if self.broker.username else "a client with no user name"
            self._report(f"refused {who}. Check the user name and the password.", lasting=True)
        elif reason.value != UNSUPPORTED_VERSION:
            self._report(f"refused the connection ({reason}). See the broker's log.")
        elif not self._fall_back():
            self._report(f'does not speak MQTT {self.protocol}. Set its protocol to "auto".', lasting=True)

    def _subscribe(self, topics: list[str]) -> None:
        for group in self._outflow.limits.groups(topics):
            if packet := self._client.subscribe([(topic, self._qos) for topic in group])[1]:
                self._subscribing[packet] = group
        self._report_subscriptions()

    def _on_subscribe(self, _: paho.Client, __: Any, packet: int, reasons: list[Any], ___: Any) -> None:
        with self._changed:
            self._subscribed = True
            for topic, reason in zip(self._subscribing.pop(packet, []), reasons, strict=False):
                self._forbidden[topic] = str(reason) if reason.is_failure else ""
            self._report_subscriptions()

    def _report_subscriptions(self) -> None:
        if self._subscribing:
            return
        if refused := [topic for topic in self._topics if self._forbidden.get(topic)]:
            what = f"{', '.join(refused[:5])} ({self._forbidden[refused[0]]})"
            self._report(f"does not let us read {what}. Check its access rules and its limits.", lasting=True)
        else:
            self._report(None)

    def _on_connect_fail(self, _: paho.Client, __: Any) -> None:
        error = sys.exception()  # paho calls this while it handles the error, and passes it no other way
        if isinstance(error, ssl.SSLCertVerificationError):
            self._report(
                f"has a certificate that cannot be trusted ({error.verify_message}). Give the CA file that signed it, "
                "and use the host name that it was issued for.",
                lasting=True,
            )
        elif isinstance(error, paho.WebsocketConnectionError):
            self._report("did not open a websocket. Check the port and the path, and if it wants TLS (wss://).")
        elif isinstance(error, ssl.SSLError | ConnectionResetError) and self.broker.tls:
            self._report("broke off the TLS handshake. Check that this port uses TLS, and the client certificate.")
        else:
            cause = getattr(error, "strerror", None) or "no answer"
            self._report(f"cannot be reached ({cause}). Check that it is running, and its address and port.")

    def _on_disconnect(self, client: paho.Client, _: Any, __: Any, reason: Any, ___: Any) -> None:
        if self._closing or client is not self._client:
            return
        self._link += 1
        self._outflow.shut()
        accepted, self._accepted = self._accepted, False
        if accepted and reason.value == TAKEN_OVER:
            self._report("gave our session to another client with the same id. Give each process its own client id.")
        elif accepted:
            self._report("closed the connection. Trying again.")
        elif not (self.problem and self.problem.lasting) and not self._fall_back():
            wanted = "a client certificate" if self.broker.tls else "TLS (mqtts://) or websockets (ws://)"
            self._report(f"hung up before we could log in. Check that it is an MQTT port, and if it wants {wanted}.")

    def _on_message(self, _: paho.Client, __: Any, raw: paho.MQTTMessage) -> None:
        try:
            topic = raw.topic
        except UnicodeDecodeError:
            topic = "\N{REPLACEMENT CHARACTER}"
        queued, resumed = self._backlog.holds(self._subscribed), self._backlog.possible
        flags = bool(raw.retain), bool(raw.dup)
        message = Message(topic, bytes(raw.payload), time.time(), *flags, raw.mid, queued, self._link, resumed)
        try:
            if self._deliver:
                self._deliver(message)
        except Exception:
            log.exception("a message on %r could not be handled", topic)

    def _send(self, message: Publication) -> int | None:
        sent = self._client.publish(message.topic, message.payload, message.qos, message.retain)
        return sent.mid if message.qos or sent.rc == paho.MQTT_ERR_SUCCESS else None

    def _on_publish(self, _: paho.Client, __: Any, packet: int, reason: Any, ___: Any) -> None:
        self._outflow.confirm(packet, str(reason) if reason.is_failure else None)
