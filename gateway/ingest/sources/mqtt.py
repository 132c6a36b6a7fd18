"""All MQTT sources, over one persistent session. A message is acknowledged once it is on disk."""

import contextlib
import logging
import sqlite3
import threading

from paho.mqtt.reasoncodes import ReasonCode

from gateway.common.errors import GatewayError
from gateway.config.outputs import Mqtt
from gateway.config.sources import MqttSource
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.sources.mqtt_routes import Routes
from gateway.ingest.sources.mqtt_session import LANE, Session
from gateway.ingest.writer import RecordWriter
from gateway.runtime.monitor import Cause, Monitor
from gateway.store import state
from gateway.store.database import Store

_log = logging.getLogger(__name__)
NAME = "mqtt input"
_SUBSCRIBED = "mqtt_subscriptions"
_TOPICS_PER_BATCH = 200


def has_subscriptions(store: Store) -> bool:
    """Whether the broker still queues messages for this gateway. It must be told to stop when no source is left."""
    return bool(state.get(store, _SUBSCRIBED))


class Subscriber:
    def __init__(
        self,
        config: Mqtt,
        client_id: str,
        sources: list[tuple[MqttSource, SourceContext]],
        store: Store,
        record_writer: RecordWriter,
        monitor: Monitor,
        stop: threading.Event,
    ) -> None:
        self._config, self._client_id, self._store = config, client_id, store
        self._record_writer, self._monitor, self._stop = record_writer, monitor, stop
        self._routes = Routes(config.prefix, sources)

    def work(self) -> None:
        # Each connection is sent all that is unacknowledged again, which would pile up while the store is failing.
        while not self._record_writer.wait_for_room(LANE, 0.5):
            if self._stop.is_set():
                return
        self._monitor.heartbeat(NAME)
        with contextlib.closing(Session(self._config, self._client_id, self._routes, self._record_writer)) as session:
            self._subscribe(session)
            while not self._stop.is_set():
                self._monitor.heartbeat(NAME)
                session.turn()
            session.finish()

    def _subscribe(self, session: Session) -> None:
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
        if refused and len(refused) == len(filters):
            raise GatewayError(f"{link.url} allows no subscription, not even to {refused[0]}")
        if refused:
            detail = f"{link.url} refused the subscription to {', '.join(refused[:10])}"
            self._monitor.failing(NAME, detail, Cause.SUBSCRIPTION_REFUSED)
            return
        if any(reason.value == 0 for reason in granted.values()):
            _log.warning("%s grants only QoS 0, so it will not send again what a restart interrupts", link.url)
        self._monitor.ok(NAME, f"subscribed at {link.url}" if filters else f"unsubscribed at {link.url}")


def _in_parts(filters: list[str]) -> list[list[str]]:
    return [filters[start : start + _TOPICS_PER_BATCH] for start in range(0, len(filters), _TOPICS_PER_BATCH)]
