"""Publishing on MQTT, at QoS 1."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable

from paho.mqtt.client import Client

from gateway import topics
from gateway.config.outputs import Mqtt
from gateway.errors import GatewayError
from gateway.monitor import Monitor
from gateway.mqtt_link import Link, client_id
from gateway.outputs.mqtt_backlog import Backlog, Message
from gateway.pipeline import Pipeline

NAME = "mqtt output"
_ACKNOWLEDGEMENT_SECONDS = 30
_REMEMBERED = 100_000


class Publisher:
    """``is_reading`` says whether the sources have all been tried, after which the status is ``online``."""

    def __init__(
        self,
        config: Mqtt,
        pipeline: Pipeline,
        monitor: Monitor,
        stop: threading.Event,
        is_reading: Callable[[], bool],
    ) -> None:
        self._config, self._monitor, self._stop, self._is_reading = config, monitor, stop, is_reading
        self._client_id = client_id(config, pipeline.store, "o")
        self._backlog = Backlog(pipeline, config.prefix)
        self._status = topics.topic(config.prefix, "status")
        self._sent: OrderedDict[bytes, int] = OrderedDict()
        self.wake = threading.Event()

    def _prepare(self, client: Client) -> None:
        client.will_set(self._status, "offline", qos=1, retain=True)

    def work(self) -> None:
        link = Link(self._config, self._client_id, prepare=self._prepare)
        try:
            self._monitor.well(NAME, f"publishing under {self._config.prefix}/ at {link.url}")
            self._serve(link)
        finally:
            # A clean disconnection cancels the last will, so say it ourselves.
            if not link.lost.is_set():
                link.client.publish(self._status, "offline", qos=1, retain=True)
            link.close()

    def _serve(self, link: Link) -> None:
        online = False
        while not self._stop.is_set():
            self.wake.clear()
            link.check()
            if not online and self._is_reading():
                self._send(link, [Message(self._status, b"online", True)])
                online = True
            busy = False
            for batch in self._backlog.batches():
                self._backlog.mark(batch)
                self._send(link, batch.messages)
                self._backlog.settle(batch)
                busy = True
            if not busy:
                self.wake.wait(1 if online else 0.05)

    def _send(self, link: Link, messages: list[Message]) -> None:
        """Returns once the broker has them all. A minute that a late record did not change is not repeated."""
        digests = {
            m: (m.payload.partition(b'Z",')[0], hash(m.payload)) for m in messages if m.topic.endswith("/minute")
        }
        news = [m for m in messages if m not in digests or self._sent.get(digests[m][0]) != digests[m][1]]
        receipts = [link.client.publish(m.topic, m.payload, qos=1, retain=m.retain) for m in news]
        for receipt in receipts:
            deadline = time.monotonic() + _ACKNOWLEDGEMENT_SECONDS
            while receipt.rc or not receipt.is_published():
                link.check()
                if receipt.rc or time.monotonic() > deadline:
                    raise GatewayError(f"{link.url} does not acknowledge messages")
                receipt.wait_for_publish(0.2)
        self._sent.update(digests.values())
        while len(self._sent) > _REMEMBERED:
            self._sent.popitem(last=False)
