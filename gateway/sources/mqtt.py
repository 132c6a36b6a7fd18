"""All MQTT sources, over one persistent session. A message is acknowledged once it is on disk."""

import threading
from collections.abc import Mapping
from functools import partial
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.matcher import MQTTMatcher
from paho.mqtt.reasoncodes import ReasonCode

from gateway import topics
from gateway.config.outputs import Mqtt
from gateway.config.sources import MqttSource
from gateway.errors import GatewayError
from gateway.formats.messages import MessageDecoder
from gateway.ingest import Delivery, Ingest
from gateway.monitor import Monitor
from gateway.mqtt_link import Link
from gateway.records import Parsed, Reject
from gateway.sources.inlet import Inlet

NAME = "mqtt input"
_TOPICS_AT_ONCE = 200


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
        self._config, self._client_id = config, client_id
        self._ingest, self._monitor, self._stop = ingest, monitor, stop
        self._by_filter: dict[str, list[tuple[MessageDecoder, Inlet]]] = {}
        self._matcher: Any = MQTTMatcher()  # type: ignore[no-untyped-call]
        for source, inlet in sources:
            readers = self._matcher[source.topic] = self._by_filter.setdefault(source.topic, [])
            readers.append((MessageDecoder(source, inlet.known_layouts()), inlet))

    def work(self) -> None:
        granted: dict[int, list[ReasonCode]] = {}

        def prepare(client: Client) -> None:
            client.on_message = self._on_message
            client.on_subscribe = lambda _client, _data, mid, reasons, _: granted.__setitem__(mid, reasons)

        link = Link(self._config, self._client_id, persistent=True, prepare=prepare)
        try:
            self._subscribe(link, granted)
            while not self._stop.wait(0.25):
                link.check()
            link.client.on_message = None
            self._ingest.wait_until_stored(5)
        finally:
            link.close()

    def _subscribe(self, link: Link, granted: Mapping[int, list[ReasonCode]]) -> None:
        filters, refused = list(self._by_filter), []
        for start in range(0, len(filters), _TOPICS_AT_ONCE):
            part = filters[start : start + _TOPICS_AT_ONCE]
            _, mid = link.client.subscribe([(name, 1) for name in part])
            while mid is None or mid not in granted:
                link.check()
                if self._stop.wait(0.005):
                    return
            refused += [name for name, reason in zip(part, granted[mid], strict=True) if reason.is_failure]
        if len(refused) == len(filters):
            raise GatewayError(f"{link.url} refused the subscription to {refused[0]}")
        if refused:
            self._monitor.failing(NAME, f"{link.url} refused the subscription to {', '.join(refused)}")
        else:
            self._monitor.well(NAME, f"subscribed at {link.url}")

    def _on_message(self, client: Client, userdata: Any, message: MQTTMessage) -> None:
        name, payload = message.topic, bytes(message.payload)
        if not topics.is_own(self._config.prefix, name):
            readers = [reader for group in self._matcher.iter_match(name) for reader in group]
            for decoder, inlet in readers:
                inlet.deliver(decoder.decode(payload, name))
            if not readers:
                stray = Reject(payload, "no source has this topic any longer", name)
                self._ingest.submit(Delivery("", "mqtt", Parsed(rejects=[stray])))
        # Queued behind its records, so that acknowledgements follow the commit and keep their order.
        self._ingest.submit(Delivery("", "mqtt", Parsed(), on_stored=partial(_acknowledge, client, message)))


def _acknowledge(client: Client, message: MQTTMessage) -> None:
    client.ack(message.mid, message.qos)
