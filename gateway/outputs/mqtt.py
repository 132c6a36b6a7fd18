"""Publishing on MQTT, at QoS 1."""

import contextlib
import sqlite3
import threading
from collections import OrderedDict
from collections.abc import Callable

from paho.mqtt.client import Client

from gateway.common import topics
from gateway.common.errors import GatewayError
from gateway.common.records import Reject
from gateway.config.outputs import Mqtt
from gateway.outputs.mqtt_backlog import Backlog, Message
from gateway.outputs.mqtt_retained import restore_retained
from gateway.processing.pipeline import Pipeline
from gateway.runtime.monitor import MQTT_OUTPUT_PART, Monitor
from gateway.runtime.mqtt_client import Link, client_id
from gateway.runtime.priority import end_live
from gateway.store import rejects
from gateway.store.database import DamagedStoreError

NAME = MQTT_OUTPUT_PART
_REMEMBERED = 40_000
_SLOW_SECONDS = 10


class Publisher:
    """The status is ``online`` while ``is_reading`` holds."""

    def __init__(
        self,
        config: Mqtt,
        pipeline: Pipeline,
        monitor: Monitor,
        stop: threading.Event,
        is_reading: Callable[[], bool],
    ) -> None:
        self._config, self._monitor, self._stop, self._is_reading = config, monitor, stop, is_reading
        self._pipeline = pipeline
        self._client_id = client_id(config, pipeline.store, "o")
        self._backlog = Backlog(pipeline, config.prefix)
        self._status = topics.topic(config.prefix, "status")
        self._sent: OrderedDict[int, int] = OrderedDict()
        self._retained_lost = False
        self.wake = threading.Event()

    def _prepare(self, client: Client) -> None:
        client.will_set(self._status, "offline", qos=1, retain=True)

    def work(self) -> None:
        self._monitor.heartbeat(NAME)
        # The session holds nothing, but a broker that has forgotten it has forgotten the retained messages too.
        link = Link(self._config, self._client_id, persistent=True, prepare=self._prepare)
        self._retained_lost |= not link.session_kept
        said_offline = False
        try:
            self._serve(link)
            with contextlib.suppress(GatewayError):
                self._say(link, b"offline")
                said_offline = True
        finally:
            link.close(cleanly=said_offline)

    def _serve(self, link: Link) -> None:
        online = False
        while not self._stop.is_set():
            self.wake.clear()
            self._monitor.heartbeat(NAME)
            link.exchange()
            if online != self._is_reading():
                online = not online
                self._say(link, b"online" if online else b"offline")
            try:
                busy = self._work_off_some(link)
            except (sqlite3.OperationalError, DamagedStoreError) as error:
                # The connection is sound, and dropping it would make the status flap.
                self._monitor.failing(NAME, f"the store: {error}; retrying")
                self._stop.wait(2)
                continue
            if problem := self._backlog.problem():
                self._monitor.failing(NAME, problem)
            else:
                self._monitor.ok(NAME, f"publishing under {self._config.prefix}/ at {link.url}")
            if not busy:
                self.wake.wait(1 if online else 0.1)

    def _work_off_some(self, link: Link) -> bool:
        if self._retained_lost:
            restore_retained(self._pipeline)
            self._retained_lost = False
        busy = False
        for batch in self._backlog.batches():
            self._backlog.mark(batch)
            try:
                self._send(link, batch.messages)
            except GatewayError:
                self._backlog.hold_refused(batch, link.refusals)
                raise
            end_live()
            self._backlog.settle(batch, link.refusals)
            busy = True
        return busy

    def _send(self, link: Link, messages: list[Message]) -> None:
        """Returns once the broker has answered. A minute that a late record did not change is not repeated."""
        news, digests = [], []
        for topic, payload, retain, _ in messages:
            if topic.endswith("/minute"):
                station_and_time = hash(payload[: payload.find(b'Z",')])
                if self._sent.get(station_and_time) == (digest := hash(payload)):
                    continue
                digests.append((topic, station_and_time, digest))
            if link.fits(topic, payload):
                news.append((topic, payload, retain))
            else:
                too_large = Reject(payload, f"larger than {link.url} accepts", topic)
                rejects.add(self._pipeline.store, "", NAME, [too_large])
        self._expect_answer()
        link.offer(news, self._expect_answer)
        self._monitor.heartbeat(NAME)
        self._sent.update((key, digest) for topic, key, digest in digests if topic not in link.refusals)
        while len(self._sent) > _REMEMBERED:
            self._sent.popitem(last=False)

    def _say(self, link: Link, status: bytes) -> None:
        self._expect_answer()
        link.publish(self._status, status, retain=True)
        self._monitor.heartbeat(NAME)

    def _expect_answer(self) -> None:
        self._monitor.heartbeat(NAME, _SLOW_SECONDS, "the broker has acknowledged nothing")
