"""The thread that publishes on MQTT, at QoS 1."""

import contextlib
import sqlite3
import threading
from collections import OrderedDict
from collections.abc import Callable

from gateway.common import topics
from gateway.common.errors import GatewayError
from gateway.common.records import Reject
from gateway.config.outputs import Mqtt, without_credentials
from gateway.config.root import Config
from gateway.outputs import backlog, mqtt_retained
from gateway.outputs.mqtt_backlog import Backlog, Message
from gateway.processing.pipeline import Pipeline
from gateway.runtime.monitor import MQTT_OUTPUT_PART, Monitor
from gateway.runtime.mqtt_client import Link
from gateway.runtime.mqtt_identity import Takeovers, client_id
from gateway.store import delivered, rejects
from gateway.store.database import DamagedStoreError

NAME = MQTT_OUTPUT_PART
_MAX_REMEMBERED = 40_000
_SLOW_SECONDS = 10


def has_input(config: Config) -> bool:
    return any(source.type == "mqtt" for station in config.stations.values() for source in station.sources.values())


class Publisher:
    """Publishes the backlog. The status topic says ``online`` while ``is_reading`` returns True."""

    def __init__(
        self,
        config: Mqtt,
        pipeline: Pipeline,
        monitor: Monitor,
        stop: threading.Event,
        is_reading: Callable[[], bool],
    ) -> None:
        self._config, self._monitor, self._stop, self._is_reading = config, monitor, stop, is_reading
        self._pipeline = self.pipeline = pipeline
        """Set it to go on with a new configuration, without a new connection."""
        self._takeovers = Takeovers(config, pipeline.store)
        self._take_identity()
        self._too_large: dict[str, str] = {}
        self._alerts_checked = config.embedded
        self._status = topics.topic(config.prefix, "status")
        self._sent: OrderedDict[int, int] = OrderedDict()
        self._retained_lost = False
        self.wake = threading.Event()

    def _take_identity(self) -> None:
        store = self._pipeline.store
        self._client_id = client_id(self._config, store, "o")
        self._listed = delivered.Topics(store, without_credentials(self._config.url), self._client_id)
        self._backlog = Backlog(self._pipeline, self._config.prefix, self._listed)

    def work(self) -> None:
        self._monitor.heartbeat(NAME)
        if self._client_id != client_id(self._config, self._pipeline.store, "o"):
            self._take_identity()
        try:
            # The session is empty. It only shows whether the broker has lost its data, and so the retained messages.
            link = Link(self._config, self._client_id, persistent=True, will=(self._status, b"offline"))
        except GatewayError:
            self._takeovers.note_end(None)
            raise
        self._retained_lost |= not link.session_kept
        said_offline = False
        try:
            self._serve(link)
            with contextlib.suppress(GatewayError):
                self._say(link, b"offline")
                said_offline = True
        finally:
            link.close(cleanly=said_offline)
            if not has_input(self._pipeline.config):  # otherwise the subscriber decides on a new identity
                self._takeovers.note_end(link)

    def _serve(self, link: Link) -> None:
        online, limits = False, "".join(f"; it {limit}" for limit in link.limits)
        while not self._stop.is_set():
            self.wake.clear()
            self._monitor.heartbeat(NAME)
            link.exchange()
            if online != self._is_reading():
                online = not online
                self._say(link, b"online" if online else b"offline")
            try:
                busy = self._publish_some(link)
            except (sqlite3.OperationalError, DamagedStoreError) as error:
                # The connection works. Closing it would switch the status to offline and back.
                self._monitor.failing(NAME, f"the store: {error}; retrying")
                self._stop.wait(2)
                continue
            if (
                problem := self._backlog.problem()
                or self._takeovers.problem(link)
                or min(self._too_large.values(), default=None)
            ):
                self._monitor.failing(NAME, problem)
            else:
                self._monitor.ok(NAME, f"publishing under {self._config.prefix}/ at {link.url}{limits}")
            if not busy:
                self.wake.wait(backlog.LOOK_SECONDS if online else 0.1)

    def _publish_some(self, link: Link) -> bool:
        if self.pipeline is not self._pipeline:
            self._pipeline = self.pipeline
            self._backlog = Backlog(self._pipeline, self._config.prefix, self._listed)
        if self._retained_lost:
            mqtt_retained.queue_all(self._pipeline)
            self._retained_lost = False
        busy = False
        for batch in self._backlog.batches():
            self._backlog.mark(batch)
            try:
                self._send(link, batch.messages)
            except GatewayError:
                self._backlog.hold_refused(batch, link.refusals)
                raise
            self._backlog.settle(batch, link.refusals)
            busy = True
        if not busy and not self._alerts_checked:
            reader = client_id(self._config, self._pipeline.store, "r")
            mqtt_retained.queue_unknown_alerts(self._config, reader, self._pipeline, self._listed)
            self._alerts_checked = busy = True
        return busy

    def _send(self, link: Link, messages: list[Message]) -> None:
        """Send messages and wait for the broker's answers. A minute that has not changed is not sent again."""
        news, digests = [], []
        for topic, payload, retain, _, _ in messages:
            if topic.endswith("/minute"):
                station_and_time = hash(payload[: payload.find(b'Z",')])
                if self._sent.get(station_and_time) == (digest := hash(payload)):
                    continue
                digests.append((topic, station_and_time, digest))
            if link.fits(topic, payload):
                news.append((topic, payload, retain))
                self._too_large.pop(topic, None)
            else:
                self._too_large[topic] = f"{link.url} accepts {link.largest} bytes, and {topic} needs {len(payload)}"
                too_large = Reject(payload, f"larger than {link.url} accepts", topic)
                rejects.add(self._pipeline.store, "", NAME, [too_large])
        self._expect_answer()
        link.offer(news, self._expect_answer)
        self._monitor.heartbeat(NAME)
        self._sent.update((key, digest) for topic, key, digest in digests if topic not in link.refusals)
        while len(self._sent) > _MAX_REMEMBERED:
            self._sent.popitem(last=False)

    def _say(self, link: Link, status: bytes) -> None:
        self._expect_answer()
        link.publish(self._status, status, retain=True)
        self._monitor.heartbeat(NAME)

    def _expect_answer(self) -> None:
        self._monitor.heartbeat(NAME, _SLOW_SECONDS, "the broker has acknowledged nothing")
