"""amqtt's broker, made safe for records.

As it comes it acknowledges a message on receipt, and then may drop it: if the sender disconnects at once, or if a
subscriber is away or takes five seconds to answer. This overrides private methods, so amqtt's version is pinned.
"""

import asyncio
import contextlib
import hmac
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any

from amqtt.adapters import BufferReader
from amqtt.broker import Broker
from amqtt.errors import AMQTTError
from amqtt.mqtt.packet import MQTTFixedHeader

from gateway.ingest.sources.mqtt_routes import Routes
from gateway.ingest.writer import RecordWriter

_Handling = Coroutine[Any, Any, None]
_CONNECT_SECONDS = 30
_VERSION_5 = b"MQTT\x05"
_WRONG_VERSION = b"\x20\x02\x00\x01"


async def _first_packet(reader: Any) -> bytes:
    header = await MQTTFixedHeader.from_stream(reader)
    return bytes(header.to_bytes() + await reader.read(header.remaining_length))


class StoringBroker(Broker):  # type: ignore[misc]
    def __init__(
        self, address: str, credentials: tuple[str, str] | None, routes: Routes, record_writer: RecordWriter | None
    ) -> None:
        super().__init__({"listeners": {"default": {"type": "tcp", "bind": address}}, "plugins": {}})
        self._credentials, self._routes, self._record_writer = credentials, routes, record_writer

    async def _authenticate(self, session: Any, _: Any) -> bool:
        if self._credentials is None:
            return True
        given = (session.username or "", session.password or "")
        return hmac.compare_digest(repr(given).encode(), repr(self._credentials).encode())

    async def _initialize_client_session(self, reader: Any, writer: Any, *address: Any) -> Any:
        try:
            packet = await asyncio.wait_for(_first_packet(reader), _CONNECT_SECONDS)
            # amqtt misreads MQTT 5's CONNECT, and would leave the client waiting rather than falling back.
            if _VERSION_5 in packet[:12]:
                writer.write(_WRONG_VERSION)
                raise AMQTTError
            handler, session = await super()._initialize_client_session(BufferReader(packet), writer, *address)
        except Exception as error:
            with contextlib.suppress(OSError, RuntimeError):
                await writer.close()
            raise AMQTTError from error
        handler.handle_publish = partial(self._store_first, handler.handle_publish, session)
        return handler, session

    def _store_first(self, handle: Callable[[Any], _Handling], session: Any, packet: Any) -> _Handling:
        """No coroutine itself: amqtt cancels those of a client that has left, even before they start."""
        submissions = self._routes.submissions(packet.topic_name or "", bytes(packet.data or b""))
        if not submissions or self._record_writer is None:
            return handle(packet)
        stored, loop = asyncio.Event(), asyncio.get_running_loop()

        def on_stored() -> None:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(stored.set)

        async def acknowledge() -> None:
            await stored.wait()
            await handle(packet)

        lane = ("embedded", session.client_id)
        self._record_writer.wait_for_room(lane)
        self._record_writer.submit_all(lane, submissions, on_stored)
        return acknowledge()

    async def _publish_retained_messages_for_subscription(self, subscription: tuple[str, int], session: Any) -> None:
        """amqtt would send a new client the retained messages of every other client's subscriptions."""
        if any(owner is session for owner, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)
