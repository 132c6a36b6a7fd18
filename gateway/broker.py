"""The embedded MQTT broker. It keeps nothing on disk."""

import asyncio
import logging
import threading

from gateway.config.outputs import Mqtt
from gateway.errors import GatewayError
from gateway.monitor import Monitor

NAME = "embedded broker"


def serve(config: Mqtt, monitor: Monitor, stop: threading.Event) -> None:
    asyncio.run(_serve(config, monitor, stop))


async def _serve(config: Mqtt, monitor: Monitor, stop: threading.Event) -> None:
    from amqtt.broker import Broker
    from amqtt.errors import BrokerError

    for noisy in ("amqtt", "transitions"):
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    address = "{}:{}".format(*config.address)
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": address}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    try:
        await broker.start()
    except BrokerError as error:
        raise GatewayError(f"cannot listen on {address}: {error.__cause__ or error}") from None
    monitor.well(NAME, f"listening on {address}")
    await asyncio.to_thread(stop.wait)
    await asyncio.wait_for(broker.shutdown(), 3)
