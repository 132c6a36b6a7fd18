"""Tests that the broker lets the gateway publish and receive. It does not touch the service's session."""

import time
import uuid
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import orjson
from paho.mqtt.client import Client, MQTTMessage

from gateway.common import topics
from gateway.common.errors import GatewayError
from gateway.config.outputs import Mqtt
from gateway.config.sources import MqttSource
from gateway.processing.pipeline import Pipeline
from gateway.runtime.mqtt_client import ANSWER_SECONDS, FILTERS_PER_PACKET, Link
from processors import columns

_Result = tuple[bool | None, str]
_MAX_TESTED_FILTERS = 24
_ECHO_SECONDS = 3
_BYTES_PER_VALUE = 10


def findings(config: Mqtt, pipeline: Pipeline) -> Iterator[_Result]:
    """Raises GatewayError if there is no connection."""
    sources = (source for station in pipeline.config.stations.values() for source in station.sources.values())
    filters = list(dict.fromkeys(source.pattern for source in sources if isinstance(source, MqttSource)))
    with closing(Link(config, f"heliogate-{uuid.uuid4().hex[:10]}")) as link:
        yield from _publishing(link, config.prefix, _message_size(pipeline))
    if filters:
        yield _receiving(config, filters)


def _message_size(pipeline: Pipeline) -> int:
    """Returns about the size of the largest row that the gateway publishes."""
    tables = {pipeline.channel_table(station) for station in pipeline.config.stations}
    names = max((columns.public(level, table) for table in tables for level in ("minute", "day")), key=len)
    return sum(len(name) + _BYTES_PER_VALUE for name in names)


def _publishing(link: Link, prefix: str, size: int) -> Iterator[_Result]:
    topic, payload = topics.topic(prefix, topics.CHECK), orjson.dumps({"test": " " * size})
    if not link.fits(topic, payload):
        yield (
            False,
            f"{link.url} accepts packets of {link.largest} bytes, and a row needs about {size}: raise its limit",
        )
        return
    for retain, content, what in ((False, b"{}", "a"), (False, payload, f"a {size}-byte"), (True, b"", "a retained")):
        try:
            link.publish(topic, content, retain)
        except GatewayError as error:
            yield (
                False,
                f"{link.url} does not accept {what} message under {prefix}/ ({error}); check its limits and ACL",
            )
            return
    tested = "accepts" if link.names_refusals else "seems to accept (MQTT 3 reports no refusal)"
    yield True if link.names_refusals else None, f"{link.url} {tested} messages of {size} bytes under {prefix}/"
    yield from ((None, f"{link.url} {limit}") for limit in link.limits)


def _receiving(config: Mqtt, filters: list[str]) -> _Result:
    """Sends an empty message to each filter, which a running gateway ignores, and waits for it to come back."""
    tested, answers, heard = filters[:_MAX_TESTED_FILTERS], dict[int | None, Any](), set[str]()

    def prepare(client: Client) -> None:
        def on_message(_: Client, __: Any, message: MQTTMessage) -> None:
            heard.add(message.topic)

        client.on_message = on_message
        client.on_subscribe = lambda _, __, mid, reasons, ___: answers.update({mid: reasons})

    with closing(Link(config, f"heliogate-{uuid.uuid4().hex[:10]}", prepare=prepare)) as link:
        for first in range(0, len(tested), FILTERS_PER_PACKET):
            part = tested[first : first + FILTERS_PER_PACKET]
            mid = link.client.subscribe([(name, 0) for name in part])[1]
            deadline = time.monotonic() + ANSWER_SECONDS
            while mid not in answers:
                if time.monotonic() > deadline:
                    return False, f"{link.url} does not answer a subscription"
                link.exchange(0.1)
            if refused := [name for name, reason in zip(part, answers[mid], strict=True) if reason.is_failure]:
                return False, f"{link.url} refuses the subscription to {', '.join(refused)}; check its access list"
        examples = {name: name.replace("+", topics.CHECK).replace("#", topics.CHECK) for name in tested}
        link.offer((topic, b"", False) for topic in examples.values())
        sent = {name: topic for name, topic in examples.items() if topic not in link.refusals}
        deadline = time.monotonic() + _ECHO_SECONDS
        while not heard.issuperset(sent.values()) and time.monotonic() < deadline:
            link.exchange(0.1)
    silent = [name for name, topic in examples.items() if topic not in heard]
    if unread := [name for name in silent if name in sent and link.names_refusals]:
        return False, f"{link.url} delivers nothing on {', '.join(unread)}: its access list must let this account read"
    if silent:
        return None, f"subscribed, but receiving on {', '.join(silent)} is not tested, as no test message could be sent"
    rest = f"; the other {len(filters) - len(tested)} are not tested" * (len(filters) > len(tested))
    return True, f"{link.url} delivers on {len(tested)} topic(s){rest}"
