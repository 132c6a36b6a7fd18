"""All MQTT sources, over one persistent session. A message is acknowledged once it is on disk."""

import contextlib
import logging
import socket
import sqlite3
import threading
import time
from collections import deque
from functools import partial
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from gateway.config.outputs import Mqtt
from gateway.config.sources import MqttSource
from gateway.errors import GatewayError
from gateway.ingest import Delivery, Ingest
from gateway.monitor import Monitor
from gateway.mqtt_link import ANSWER_SECONDS, Link
from gateway.sources.inlet import Inlet
from gateway.sources.mqtt_routes import Routes
from gateway.store import state

_log = logging.getLogger(__name__)
NAME = "mqtt input"
_SUBSCRIBED = "mqtt_subscriptions"
_TOPICS_AT_ONCE = 200
_LAST_ACKNOWLEDGEMENTS_SECONDS = 4


class Subscriber:
    def __init__(
        self,
        config: Mqtt,
        client_id: str,
        sources: list[tuple[MqttSource, Inlet]],
        ingest: Ingest,
        monitor: Monitor,
        stop: threading.Event,
    ) -> None:
        self._config, self._client_id, self._store = config, client_id, sources[0][1].store
        self._ingest, self._monitor, self._stop = ingest, monitor, stop
        self._routes = Routes(config.prefix, sources)

    def work(self) -> None:
        # Each connection is sent all that is unacknowledged again, which would pile up while the store is failing.
        while not self._ingest.wait_for_room(NAME, 0.5):
            if self._stop.is_set():
                return
        self._monitor.beat(NAME)
        with contextlib.closing(_Session(self._config, self._client_id, self._routes, self._ingest)) as session:
            self._subscribe(session)
            while not self._stop.is_set():
                self._monitor.beat(NAME)
                session.turn()
            session.finish()

    def _subscribe(self, session: "_Session") -> None:
        link, filters = session.link, self._routes.filters
        before = state.get(self._store, _SUBSCRIBED, default=[])
        if before and not link.session_kept and not self._config.embedded:
            _log.warning("%s has lost the session: what was published while disconnected will not come", link.url)
        for part in _in_parts(sorted(set(before) - set(filters))):
            session.answer_to(link.client.unsubscribe(part)[1])
        granted: dict[str, ReasonCode] = {}
        for part in _in_parts(filters):
            answer = session.answer_to(link.client.subscribe([(name, 1) for name in part])[1])
            granted.update(zip(part, answer, strict=True))
        if before != filters:
            with contextlib.suppress(sqlite3.OperationalError):  # noted at the next connection, if the disk is full
                state.put(self._store, _SUBSCRIBED, "", filters)
        refused = [name for name, reason in granted.items() if reason.is_failure]
        if len(refused) == len(filters):
            raise GatewayError(f"{link.url} allows no subscription, not even to {refused[0]}")
        if refused:
            self._monitor.failing(NAME, f"{link.url} refused the subscription to {', '.join(refused[:10])}")
            return
        if any(reason.value == 0 for reason in granted.values()):
            _log.warning("%s grants only QoS 0, so it will not send again what a restart interrupts", link.url)
        self._monitor.well(NAME, f"subscribed at {link.url}")


def _in_parts(filters: list[str]) -> list[list[str]]:
    return [filters[start : start + _TOPICS_AT_ONCE] for start in range(0, len(filters), _TOPICS_AT_ONCE)]


class _Session:
    """One connection. All that one read brings is handed over together, and acknowledged together and in order."""

    def __init__(self, config: Mqtt, client_id: str, routes: Routes, ingest: Ingest) -> None:
        self._routes, self._ingest = routes, ingest
        self._deliveries: list[Delivery] = []
        self._receipts: list[tuple[int, int]] = []
        self._stored: deque[list[tuple[int, int]]] = deque()
        self._answers: dict[int | None, list[ReasonCode]] = {}
        self.link = Link(config, client_id, persistent=True, prepare=self._prepare)
        self._woken, self._waker = socket.socketpair()
        self._woken.setblocking(False)
        self._waker.setblocking(False)

    def _prepare(self, client: Client) -> None:
        client.on_message = self._on_message
        client.on_subscribe = client.on_unsubscribe = self._on_answer

    def _on_answer(self, _: Client, __: Any, mid: int, reasons: list[ReasonCode], ___: Any) -> None:
        self._answers[mid] = reasons

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        payload = bytes(message.payload)
        self._deliveries += self._routes.deliveries(topic, payload) or self._routes.strays(topic, payload)
        self._receipts.append((message.mid, message.qos))

    def _on_stored(self, receipts: list[tuple[int, int]]) -> None:
        """The only method that another thread calls."""
        self._stored.append(receipts)
        with contextlib.suppress(OSError):
            self._waker.send(b".")

    def _hand_over(self) -> None:
        if self._receipts:
            self._ingest.submit_all(NAME, self._deliveries, partial(self._on_stored, self._receipts))
            self._deliveries, self._receipts = [], []

    def _acknowledge(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._woken.recv(4096)
        while self._stored:
            for mid, qos in self._stored.popleft():
                self.link.client.ack(mid, qos)

    def turn(self) -> None:
        """While the lane is full nothing is read. If that outlasts the keep-alive, the broker keeps the rest."""
        self._acknowledge()
        if self._ingest.wait_for_room(NAME, 0.5):
            self.link.exchange(0.5, self._woken)
            self._hand_over()
        else:
            self.link.exchange(read=False)

    def answer_to(self, mid: int | None) -> list[ReasonCode]:
        """It may come behind a long queue of messages, so only silence counts as failure."""
        deadline = time.monotonic() + ANSWER_SECONDS
        while mid not in self._answers:
            if self._stored:
                deadline = time.monotonic() + ANSWER_SECONDS
            elif time.monotonic() > deadline:
                raise GatewayError(f"{self.link.url} does not answer the subscription")
            self.turn()
        return self._answers.pop(mid)

    def finish(self) -> None:
        """Acknowledges what has been read, so that a clean stop causes no repeats."""
        self._ingest.wait_until_stored(_LAST_ACKNOWLEDGEMENTS_SECONDS)
        self._acknowledge()

    def close(self) -> None:
        self._hand_over()  # read just before the connection was lost; at QoS 0 it will not come again
        self.link.close()
        self._woken.close()
        self._waker.close()
