"""The embedded MQTT broker. It keeps nothing on disk."""

import asyncio
import contextlib
import logging
import threading
from collections.abc import Sequence

from gateway.common.errors import GatewayError
from gateway.config.outputs import Mqtt
from gateway.config.sources import MqttSource
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.sources.mqtt_routes import Routes
from gateway.ingest.writer import RecordWriter
from gateway.runtime.monitor import Monitor

_log = logging.getLogger(__name__)
NAME = "embedded broker"
_LOOPBACK = ("127.0.0.1", "::1", "localhost")


def serve(
    config: Mqtt, monitor: Monitor, stop: threading.Event, sources: Sequence[tuple[MqttSource, SourceContext]] = ()
) -> None:
    """Messages for ``sources`` go straight to the store, and their senders are acknowledged only then."""
    record_writer = sources[0][1].record_writer if sources else None
    asyncio.run(_serve(config, monitor, stop, Routes(config.prefix, sources), record_writer))


async def _serve(
    config: Mqtt, monitor: Monitor, stop: threading.Event, routes: Routes, record_writer: RecordWriter | None
) -> None:
    from amqtt.errors import BrokerError

    from gateway.ingest.storing_broker import TICK_SECONDS, StoringBroker

    for noisy in ("amqtt", "transitions", "asyncio"):
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    address = "{}:{}".format(*config.address)
    broker = StoringBroker(address, config.credentials, routes, record_writer)
    try:
        await broker.start()
    except BrokerError as error:
        cause = getattr(error.__cause__, "strerror", None) or error.__cause__ or error
        raise GatewayError(f"cannot listen on {address}: {cause}") from None
    if config.address[0] not in _LOOPBACK and not config.credentials:
        _log.warning("anyone who can reach %s can send records: set username and password in [mqtt]", address)
    monitor.ok(NAME, f"listening on {address}")
    while not stop.is_set():
        monitor.heartbeat(NAME)
        await asyncio.sleep(TICK_SECONDS)
        broker.close_silent_connections()
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(broker.shutdown(), 1)
