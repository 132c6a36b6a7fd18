"""All MQTT sources, over one persistent session. A message is acknowledged once it is on disk.

The session may be shared with a copy of this gateway. So nothing is taken from it that the other could need, until
a connection has lasted long enough to show that there is no other.
"""

import contextlib
import logging
import threading
import time

from paho.mqtt.reasoncodes import ReasonCode

from gateway.common.errors import GatewayError
from gateway.config.outputs import Mqtt
from gateway.config.sources import MqttSource
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.sources.mqtt_routes import Routes
from gateway.ingest.sources.mqtt_session import LANE, Session
from gateway.ingest.writer import RecordWriter
from gateway.runtime import mqtt_identity
from gateway.runtime.monitor import Cause, Monitor
from gateway.runtime.mqtt_client import FILTERS_PER_PACKET, Link
from gateway.store import state
from gateway.store.database import STORE_ERRORS, Store

_log = logging.getLogger(__name__)
NAME = "mqtt input"
_SUBSCRIBED, _SESSION = "mqtt_subscriptions", "mqtt_session"
"""The state keys of the filters that the broker has for this gateway, and of the client id that it has them under."""
_PACKETS_AT_ONCE = 25
_BRIEF_OUTAGE = 10.0
"""Seconds. A reading with no timestamp that has waited no longer than this may take its time of arrival."""


def has_subscriptions(store: Store) -> bool:
    """Whether the broker still queues messages for this gateway. It must be told to stop when no source is left."""
    return bool(state.get(store, _SUBSCRIBED))


class Subscriber:
    def __init__(
        self,
        config: Mqtt,
        sources: list[tuple[MqttSource, SourceContext]],
        store: Store,
        record_writer: RecordWriter,
        monitor: Monitor,
        stop: threading.Event,
    ) -> None:
        self._config, self._store = config, store
        self._record_writer, self._monitor, self._stop = record_writer, monitor, stop
        self._routes = Routes(config.prefix, sources)
        self._takeovers = mqtt_identity.Takeovers(config, store)
        self._disconnected = -_BRIEF_OUTAGE
        self._refused: list[str] = []

    def work(self) -> None:
        # Each connection is sent all that is unacknowledged again, which would pile up while the store is failing.
        while not self._record_writer.wait_for_room(LANE, 0.5):
            if self._stop.is_set():
                return
        self._monitor.heartbeat(NAME)
        self._leave_foreign_session()
        name, session = mqtt_identity.client_id(self._config, self._store, "i"), None
        may_be_shared = self._takeovers.count > 0 or mqtt_identity.has_moved(self._store)
        try:
            is_recent = time.monotonic() - self._disconnected < _BRIEF_OUTAGE
            session = Session(self._config, name, self._routes, self._record_writer, may_be_shared, is_recent)
            self._serve(session, name)
        finally:
            if session:
                session.close()
                self._disconnected = time.monotonic() - session.link.silent_for
            self._takeovers.note_end(session.link if session else None)

    def _leave_foreign_session(self) -> None:
        """A copied store whose topics are all new has no use for the old session, which is another gateway's."""
        before, filters = set(state.get(self._store, _SUBSCRIBED, default=[])), self._routes.filters
        if (
            before
            and before.isdisjoint(filters)
            and not self._config.client_id
            and mqtt_identity.has_moved(self._store)
        ):
            with self._store.transaction():
                mqtt_identity.renew(self._store)
                state.put_all(self._store, {(_SUBSCRIBED, ""): [], (_SESSION, ""): None})

    def _serve(self, session: Session, name: str) -> None:
        before, former = state.get(self._store, _SUBSCRIBED, default=[]), state.get(self._store, _SESSION) or name
        if before and former == name and not session.link.session_kept:
            _log.warning(
                "%s has lost the session: what was published while disconnected will not come", session.link.url
            )
        self._subscribe(session)
        self._report(session.link)
        if former != name:
            self._empty_former_session(former, before, session)
            before = self._routes.filters if not self._stop.is_set() else before
        if former == name or not self._stop.is_set():
            self._note(name, before or self._routes.filters)
        while not self._stop.is_set():
            self._monitor.heartbeat(NAME)
            if not session.is_alone and time.monotonic() - session.link.opened > mqtt_identity.ALONE_AFTER:
                self._unsubscribe(session, sorted(set(before) - set(self._routes.filters)))
                session.take_all()
                self._note(name, self._routes.filters, is_alone=True)
                self._report(session.link)
            session.turn()
        session.finish()

    def _note(self, name: str, filters: list[str], is_alone: bool = False) -> None:
        with contextlib.suppress(*STORE_ERRORS):  # noted at the next connection, if the disk is full
            state.put_all(self._store, {(_SUBSCRIBED, ""): filters, (_SESSION, ""): name})
            if is_alone or not mqtt_identity.has_moved(self._store):
                mqtt_identity.note_place(self._store)

    def _empty_former_session(self, name: str, before: list[str], current: Session) -> None:
        """Reads what waits under the former client id. That session is ended only if no other gateway uses it."""
        shared = (self._routes, self._record_writer)
        with contextlib.closing(Session(self._config, name, *shared, may_be_shared=True)) as former:
            # The other gateway, if there is one, has no use for the topics that this one has added.
            former.link.client.unsubscribe(added) if (
                added := sorted(set(self._routes.filters) - set(before))
            ) else None
            alone_at = time.monotonic() + mqtt_identity.ALONE_AFTER * former.link.session_kept
            while time.monotonic() < alone_at + mqtt_identity.ALONE_AFTER / 8 or not former.is_idle:
                if self._stop.is_set():
                    return
                self._monitor.heartbeat(NAME)
                current.turn(0.02)
                try:
                    if not former.is_alone and time.monotonic() > alone_at:
                        self._unsubscribe(former, before)
                        former.take_all()
                    former.turn(0.02)
                except GatewayError:
                    return
        Link(self._config, name).close()  # a connection without a session deletes the old one

    def _unsubscribe(self, session: Session, filters: list[str]) -> None:
        for part in _in_parts(filters, FILTERS_PER_PACKET):
            session.answer_to(session.link.client.unsubscribe(part)[1])

    def _subscribe(self, session: Session) -> None:
        link, filters = session.link, self._routes.filters
        granted: dict[str, ReasonCode] = {}
        for many in _in_parts(filters, FILTERS_PER_PACKET * _PACKETS_AT_ONCE):
            parts = _in_parts(many, FILTERS_PER_PACKET)
            mids = [link.client.subscribe([(name, 1) for name in part])[1] for part in parts]
            for part, mid in zip(parts, mids, strict=True):
                granted.update(zip(part, session.answer_to(mid), strict=True))
        session.subscribed()
        self._refused = [name for name, reason in granted.items() if reason.is_failure]
        if self._refused and len(self._refused) == len(filters):
            raise GatewayError(f"{link.url} allows no subscription, not even to {self._refused[0]}")
        if any(reason.value == 0 for reason in granted.values()):
            _log.warning("%s grants only QoS 0, so it will not send again what a restart interrupts", link.url)

    def _report(self, link: Link) -> None:
        if self._refused:
            detail = f"{link.url} refused the subscription to {', '.join(self._refused[:10])}"
            self._monitor.failing(NAME, detail, Cause.SUBSCRIPTION_REFUSED)
        elif problem := self._takeovers.problem(link):
            self._monitor.failing(NAME, problem)
        else:
            self._monitor.ok(NAME, f"subscribed at {link.url}" if self._routes.filters else "no source uses MQTT")


def _in_parts(filters: list[str], size: int) -> list[list[str]]:
    return [filters[start : start + size] for start in range(0, len(filters), size)]
