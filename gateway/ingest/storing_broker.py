"""amqtt's broker, made safe for records.

amqtt acknowledges a message on receipt, and may then drop it. It also keeps dead connections, and queues without
limit for absent subscribers. This overrides private methods, so amqtt's version is pinned.
"""

import asyncio
import contextlib
import hmac
import time
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any

from amqtt.adapters import BufferReader, StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.errors import AMQTTError
from amqtt.mqtt.connect import ConnectPacket
from amqtt.mqtt.packet import MQTTFixedHeader

from gateway.formats.limits import MAX_MESSAGE_BYTES
from gateway.ingest.sources.mqtt_routes import Routes
from gateway.ingest.writer import RecordWriter

_Handling = Coroutine[Any, Any, None]
_CONNECT_SECONDS = 30
_VERSION_5 = b"MQTT\x05"
_WRONG_VERSION, _NOT_AUTHORISED = b"\x20\x02\x00\x01", b"\x20\x02\x00\x05"
TICK_SECONDS = 0.5
_NO_KEEPALIVE_SECONDS = 3600
"""For a client that asks for no keep-alive."""
MAX_QUEUED, MAX_ABSENT, MAX_CONNECTIONS = 1000, 1000, 12_000
_MAX_UNSENT_BYTES = 16 << 20
_MAX_PACKET_BYTES = 2 * MAX_MESSAGE_BYTES


class _Connection(StreamReaderAdapter):  # type: ignore[misc]
    """Reads from one client, and counts for how long it has been silent."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        super().__init__(reader)
        self.transport, self.ended = writer.transport, asyncio.Event()
        self.silence, self.allowed_silence = 0.0, float(_CONNECT_SECONDS)
        self.client_id: str | None = None

    async def read(self, n: int = -1) -> bytes:
        if n > _MAX_PACKET_BYTES:
            self.transport.abort()
        data: bytes = await super().read(n)
        self.silence = 0
        return data


async def _first_packet(reader: Any) -> bytes:
    header = await MQTTFixedHeader.from_stream(reader)
    return bytes(header.to_bytes() + await reader.read(header.remaining_length))


class StoringBroker(Broker):  # type: ignore[misc]
    def __init__(
        self, address: str, credentials: tuple[str, str] | None, routes: Routes, record_writer: RecordWriter | None
    ) -> None:
        super().__init__({"listeners": {"default": {"type": "tcp", "bind": address}}, "plugins": {}})
        self._credentials, self._routes, self._record_writer = credentials, routes, record_writer
        self._connections: dict[_Connection, None] = {}
        self._by_client: dict[str, _Connection] = {}
        self._absent: dict[str, None] = {}

    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        connection = _Connection(reader, writer)
        if len(self._connections) >= MAX_CONNECTIONS:
            max(self._connections, key=lambda each: each.silence).transport.abort()
        self._connections[connection] = None
        try:
            await self._client_connected(listener_name, connection, StreamWriterAdapter(writer))
        finally:
            connection.transport.abort() if connection.transport.get_write_buffer_size() else writer.close()
            del self._connections[connection]
            if connection.client_id is not None:
                await self._forget(connection.client_id)
            connection.ended.set()

    async def _forget(self, client_id: str) -> None:
        """Drops a session that was not asked to be kept, and the oldest of too many that were."""
        del self._by_client[client_id]
        session = self._sessions.get(client_id, (None, None))[0]
        if session is not None and not session.clean_session:
            self._absent[client_id] = None
            if len(self._absent) <= MAX_ABSENT:
                return
            del self._absent[client_id := next(iter(self._absent))]
        await self._delete_session(client_id)

    def close_silent_connections(self) -> None:
        """Call it every `TICK_SECONDS`. Counting calls means that a pause of the broker is not held against clients."""
        for connection in self._connections:
            connection.silence += TICK_SECONDS
            is_not_reading = connection.transport.get_write_buffer_size() > _MAX_UNSENT_BYTES
            if connection.silence > connection.allowed_silence + TICK_SECONDS or is_not_reading:
                connection.transport.abort()

    async def _retain_broadcast_message(self, broadcast: dict[str, Any], qos: int, target_session: Any) -> None:
        if target_session.retained_messages.qsize() >= MAX_QUEUED:
            target_session.retained_messages.get_nowait()
        await super()._retain_broadcast_message(broadcast, qos, target_session)

    async def _take_over(self, packet: bytes, writer: Any) -> None:
        """Ends the client's earlier connection. amqtt would let a client with a wrong password spoil its session."""
        connect = await ConnectPacket.from_stream(BufferReader(packet))
        if not await self._authenticate(connect, None):
            writer.write(_NOT_AUTHORISED)
            raise AMQTTError
        while earlier := self._by_client.get(connect.client_id):
            earlier.transport.abort()
            await asyncio.wait_for(earlier.ended.wait(), _CONNECT_SECONDS)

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
            await self._take_over(packet, writer)
            handler, session = await super()._initialize_client_session(BufferReader(packet), writer, *address)
        except Exception as error:
            with contextlib.suppress(OSError, RuntimeError):
                await writer.close()
            raise AMQTTError from error
        self._absent.pop(session.client_id, None)
        self._by_client[session.client_id], reader.client_id = reader, session.client_id
        reader.allowed_silence = 1.5 * session.keep_alive or _NO_KEEPALIVE_SECONDS
        handler.handle_publish = partial(self._store_first, handler.handle_publish, session)
        return handler, session

    def _store_first(self, handle: Callable[[Any], _Handling], session: Any, packet: Any) -> _Handling:
        """No coroutine itself: amqtt cancels those of a client that has left, even before they start."""
        submissions = self._routes.submissions(packet.topic_name or "", bytes(packet.data or b""), time.time())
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
