"""One connection to the MQTT broker."""

import contextlib
import select
import socket
import time
import uuid
from collections.abc import Callable, Iterable
from typing import Any, cast

from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from gateway.common.errors import GatewayError
from gateway.config.outputs import Mqtt, without_credentials
from gateway.runtime.buffered_client import BufferedClient

KEEPALIVE = 10
ANSWER_SECONDS = 20
FILTERS_PER_PACKET = 8
"""AWS IoT allows no more in one SUBSCRIBE."""
_CONNECT_SECONDS = 5
_NEVER_EXPIRES = 0xFFFFFFFF
_RECEIVED_PER_BATCH = 60_000
"""MQTT 5 lets a subscriber ask for this. Mosquitto's default of 20 would allow only 20 records a commit, and it
drops what exceeds this number plus its ``max_queued_messages``."""
_SENT_PER_BATCH = 100
_HEADER_BYTES = 16
_TLS_RECORD_BYTES = 1 << 14
_FIRST_FAILURE_CODE = 0x80
_DISCONNECT = b"\xe0\x00"
_ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def _reason_text(code: int) -> str:
    try:
        return str(ReasonCode(PacketTypes.PUBACK, identifier=code))
    except (KeyError, ValueError):
        return f"reason code {code}"


class Link:
    """A client that is connected when made, and is thrown away when its connection is lost.

    A new client for each connection keeps an acknowledgement meant for one from being sent on the next. It has no
    thread: its owner calls `exchange` at least every few seconds, so callbacks neither race nor fail unseen.
    """

    def __init__(
        self,
        config: Mqtt,
        name: str,
        persistent: bool = False,
        prepare: Callable[[Client], None] = lambda client: None,
        will: tuple[str, bytes] | None = None,
    ) -> None:
        self._will, self._qos, self._may_retain = will, 1, True
        self.was_taken_over = False
        """Whether the broker has closed the connection for no reason that this client gave it."""
        self._config, self._name, self._persistent, self._prepare = config, name, persistent, prepare
        self.url = without_credentials(config.url)
        self.session_kept = False
        self._window, self.largest = _SENT_PER_BATCH, 2**28 - 1
        self._unanswered: dict[int, str] = {}
        self.refusals: dict[str, str] = {}
        """By topic, from the latest `offer`, even if it raised: some brokers disconnect after refusing."""
        # The embedded broker, like some hosted ones, speaks only 3.1.1.
        if (config.embedded or not self._connect(version_5=True)) and not self._connect(version_5=False):
            hint = "accept this client's certificate" if config.uses_tls else "expect mqtts://"
            raise GatewayError(f"{self.url} did not answer as an MQTT broker; does it {hint}?")

    def _connect(self, version_5: bool) -> bool:
        self._answer: ReasonCode | None = None
        self.names_refusals = version_5
        self.opened = self._heard = time.monotonic()
        self._farewell = ""
        self.client = self._new_client(version_5)
        self._prepare(self.client)
        if self._will:
            self.client.will_set(*self._will, self._qos, self._may_retain)
        host, port = self._config.address
        try:
            self.client.connect(_ANY_ADDRESS.get(host, host), port, KEEPALIVE, **self._session(version_5))
        except (OSError, UnicodeError) as error:
            raise GatewayError(f"cannot reach {self.url}: {getattr(error, 'strerror', None) or error}") from None
        self._socket = cast(socket.socket, self.client.socket())
        # Or a message could wait 40 ms for the broker's delayed TCP acknowledgement of the one before.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        deadline = time.monotonic() + _CONNECT_SECONDS * 2
        with contextlib.suppress(GatewayError):
            while self._answer is None and time.monotonic() < deadline:
                self.exchange(0.5)
        if self._answer is not None and not self._answer.is_failure:
            return True
        self._socket.close()
        if self._answer is not None and self._lowers_demands(self._answer):
            return self._connect(version_5)
        if self._answer is not None and self._answer != "Unsupported protocol version":
            raise GatewayError(f"{self.url} refused the connection: {self._answer}")
        return False

    def _lowers_demands(self, answer: ReasonCode) -> bool:
        """A broker without QoS 1 or retained messages refuses a last will that asks for them."""
        before = self._qos, self._may_retain
        self._qos *= answer != "QoS not supported"
        self._may_retain &= answer != "Retain not supported"
        return before != (self._qos, self._may_retain)

    @property
    def limits(self) -> list[str]:
        """What the broker cannot do. The gateway works without it."""
        no_qos = "allows only QoS 0, so a message is lost if the connection breaks"
        no_retain = "retains no messages, so a new subscriber must wait for the next one"
        return [no_qos] * (self._qos == 0) + [no_retain] * (not self._may_retain)

    @property
    def silent_for(self) -> float:
        """The seconds for which the connection may already have been dead."""
        return 0 if self.was_taken_over else time.monotonic() - self._heard

    def _session(self, version_5: bool) -> dict[str, Any]:
        if not version_5:
            return {}
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.ReceiveMaximum = _RECEIVED_PER_BATCH
        properties.SessionExpiryInterval = _NEVER_EXPIRES if self._persistent else 0
        return {"clean_start": not self._persistent, "properties": properties}

    def _new_client(self, version_5: bool) -> BufferedClient:
        config = self._config
        client = BufferedClient(
            CallbackAPIVersion.VERSION2,
            self._name,
            clean_session=None if version_5 else not self._persistent,
            protocol=MQTTv5 if version_5 else MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.connect_timeout = _CONNECT_SECONDS
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_answer = self._on_answer
        client.on_publish = lambda _, __, mid, *___: self._on_answer(mid, 0)  # at QoS 0, once it is sent
        client.on_socket_register_write = lambda *_: None  # makes paho queue its packets until `loop_write`
        if credentials := config.credentials:
            client.username_pw_set(*credentials)
        if config.uses_tls:
            client.tls_set_context(config.tls_context())
        return client

    def _on_connect(self, _: Client, __: Any, flags: ConnectFlags, reason: ReasonCode, limits: Any) -> None:
        self._answer, self.session_kept = reason, flags.session_present
        if reason.is_failure:
            return
        self._window = min(getattr(limits, "ReceiveMaximum", _SENT_PER_BATCH), _SENT_PER_BATCH)
        self.largest = getattr(limits, "MaximumPacketSize", self.largest)
        self._qos = min(getattr(limits, "MaximumQoS", 1), self._qos)
        self._may_retain &= bool(getattr(limits, "RetainAvailable", 1))

    def _on_disconnect(self, _: Client, __: Any, flags: DisconnectFlags, reason: ReasonCode, ___: Any) -> None:
        if flags.is_disconnect_packet_from_server or reason == "Keep alive timeout":
            self._farewell = f": {reason}"
            self.was_taken_over = reason == "Session taken over"

    def _on_answer(self, mid: int, code: int) -> None:
        topic = self._unanswered.pop(mid, None)
        if code >= _FIRST_FAILURE_CODE and topic is not None:
            self.refusals[topic] = f"{self.url} refused a message on {topic}: {_reason_text(code)}"

    @property
    def is_open(self) -> bool:
        return self.client.socket() is not None and self._socket.fileno() >= 0

    def exchange(self, seconds: float = 0, waker: socket.socket | None = None, read: bool = True) -> bool:
        """Sends what is due and handles what comes, waiting for that or for ``waker``. Raises if the link is lost.

        True if more may be there to read.
        """
        client, more = self.client, False
        try:
            client.loop_misc()
            self._flush()
            if read and self.is_open and self._wait(seconds, waker):
                client.receive()
                self._heard = time.monotonic()
                more = len(client.unread) >= _TLS_RECORD_BYTES
                while client.unread and self.is_open:
                    client.loop_read()
                self._flush()
        except OSError as error:
            self.was_taken_over = isinstance(error, ConnectionError) and not self._unanswered
            self._socket.close()
        if not self.is_open:
            raise GatewayError(f"lost the connection to {self.url}{self._farewell}")
        return more

    def _flush(self) -> None:
        while self.is_open:
            self.client.loop_write()
            self.client.flush()
            if self.client.unsent or not self.client.want_write():
                return

    def _wait(self, seconds: float, waker: socket.socket | None) -> bool:
        """Whether there is something to read. paho's own loop uses select(), which fails past 1,024 open files."""
        poller = select.poll()
        poller.register(self._socket, select.POLLIN | (select.POLLOUT if self.client.unsent else 0))
        if waker:
            poller.register(waker, select.POLLIN)
        if self._unanswered and hasattr(socket, "TCP_QUICKACK"):
            # Mosquitto by default holds each answer until TCP has acknowledged its last.
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        return bool(dict(poller.poll(seconds * 1000)).get(self._socket.fileno(), 0) & ~select.POLLOUT)

    def fits(self, topic: str, payload: bytes) -> bool:
        """Whether the broker would take a message this large, rather than disconnect."""
        return len(topic.encode()) + len(payload) + _HEADER_BYTES <= self.largest

    def publish(self, topic: str, payload: bytes, retain: bool) -> None:
        """Returns once the broker has taken it."""
        self.offer([(topic, payload, retain)])
        if self.refusals:
            raise GatewayError(self.refusals[topic])

    def offer(self, messages: Iterable[tuple[str, bytes, bool]], on_answer: Callable[[], None] = lambda: None) -> None:
        """Each is a topic, a payload and whether to retain it. Returns once the broker has taken or refused all."""
        self.refusals = {}
        for topic, payload, retain in messages:
            if len(self._unanswered) >= self._window:  # waiting for one answer only would send one packet at a time
                self._await_answers(self._window // 2, on_answer)
            if payload or self._may_retain or not retain:  # there is no retained message to clear
                mid = self.client.send_message(topic, payload, self._qos, retain and self._may_retain)
                self._unanswered[mid] = topic
        self._await_answers(0, on_answer)

    def _await_answers(self, allowed: int, on_answer: Callable[[], None]) -> None:
        while (waiting := len(self._unanswered)) > allowed:
            deadline = time.monotonic() + ANSWER_SECONDS
            while len(self._unanswered) == waiting:
                if time.monotonic() > deadline:
                    self._socket.close()
                    raise GatewayError(f"{self.url} does not acknowledge messages")
                self.exchange(0.5)
            on_answer()

    def close(self, cleanly: bool = True) -> None:
        """Unless ``cleanly``, the broker publishes the last will."""
        with contextlib.suppress(OSError):
            self._flush()
            if cleanly and self.is_open:
                self.client.unsent += _DISCONNECT  # paho's own would close the socket before the flush
                self.client.flush()
        self._socket.close()


def publish_once(config: Mqtt, topic: str, payload: bytes, retain: bool = True) -> None:
    """Over a connection of its own and without the store, so that it works when the disk is full."""
    with contextlib.closing(Link(config, f"heliogate{uuid.uuid4().hex[:10]}")) as link:
        link.publish(topic, payload, retain)
