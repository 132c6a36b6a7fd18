"""One connection of the MQTT subscriber.

The broker has one queue for all stations. So that a flood from one delays no other, messages are read as fast as
they come, the sources take turns at being decoded, and acknowledgements go out in the order of arrival.
"""

import contextlib
import math
import socket
import time
from collections import OrderedDict, deque
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from gateway.common.errors import GatewayError
from gateway.common.records import Parsed, Reject
from gateway.config.outputs import Mqtt
from gateway.ingest.sources.mqtt_routes import Routes
from gateway.ingest.writer import GROUP_BYTES, LANE_BYTES, RecordWriter, Submission
from gateway.runtime.mqtt_client import ANSWER_SECONDS, Link

LANE = "mqtt"
_MESSAGE_BYTES = 300
"""The approximate memory that a waiting message needs besides its payload."""
_DECODING_SECONDS, _READING_SECONDS = 0.01, 0.05
_LAST_ACKNOWLEDGEMENTS_SECONDS = 4
_END_OF_BACKLOG, _MAX_BACKLOG_SECONDS = 0.2, 30


@dataclass(slots=True)
class _Receipt:
    mid: int
    qos: int
    stored: bool = False


class _Message(NamedTuple):
    topic: str
    payload: bytes
    receipt: _Receipt
    arrived: float
    is_late: bool


class Session:
    """Until `take_all`, messages that no source wants stay with the broker, and so do all if ``may_be_shared``.

    ``is_recent`` says that the last connection has only just ended, so queued messages are not old.
    """

    def __init__(
        self,
        config: Mqtt,
        client_id: str,
        routes: Routes,
        record_writer: RecordWriter,
        may_be_shared: bool = False,
        is_recent: bool = False,
    ) -> None:
        self._routes, self._record_writer = routes, record_writer
        self.is_alone, self.is_holding = False, may_be_shared
        self._strays: list[_Message] = []
        self._in_backlog, self._busy_at, self._subscribed_at = not is_recent, 0.0, math.inf
        self._waiting: OrderedDict[Hashable, deque[_Message]] = OrderedDict()
        self._waiting_bytes = 0
        self._receipts: deque[_Receipt] = deque()
        self._answers: dict[int | None, list[ReasonCode]] = {}
        self.link = Link(config, client_id, persistent=True, prepare=self._prepare)
        self._woken, self._waker = socket.socketpair()
        self._woken.setblocking(False)
        self._waker.setblocking(False)

    def _prepare(self, client: Client) -> None:
        client.on_message = self._on_message
        client.on_subscribe = client.on_unsubscribe = self._on_answer

    def _on_answer(self, _: Client, __: Any, mid: int, reasons: list[ReasonCode], ___: Any) -> None:
        self._answers[mid] = reasons

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        receipt, is_late = _Receipt(message.mid, message.qos), self._in_backlog or message.retain or message.dup
        self._receipts.append(receipt)
        self._busy_at = time.monotonic()
        self._queue(_Message(topic, bytes(message.payload), receipt, time.time(), bool(is_late)))

    def _queue(self, message: _Message) -> None:
        if not self.is_alone and self._routes.is_stray(message.topic):
            self._strays.append(message)
        else:
            self._waiting.setdefault(self._routes.recipients(message.topic), deque()).append(message)
            self._waiting_bytes += _MESSAGE_BYTES + len(message.payload)

    def subscribed(self) -> None:
        """The broker sends what it has queued first. If nothing has come by now, there was nothing."""
        self._in_backlog &= bool(self._busy_at)
        self._subscribed_at = time.monotonic()

    def take_all(self) -> None:
        """Call it once no other gateway can be using the session."""
        self.is_alone, self.is_holding = True, False
        while self._strays:
            self._queue(self._strays.pop(0))

    @property
    def is_idle(self) -> bool:
        """Whether all is acknowledged, and the broker has had time to send more."""
        return not self._receipts and time.monotonic() - self._busy_at > _END_OF_BACKLOG

    def _notice_end_of_backlog(self) -> None:
        """The broker may send only a few messages at a time, so the end shows as a pause with nothing left to do."""
        now = time.monotonic()
        if now > self._subscribed_at and (self.is_idle or now > self._subscribed_at + _MAX_BACKLOG_SECONDS):
            self._in_backlog = False

    def _on_stored(self, receipts: list[_Receipt]) -> None:
        """The only method that another thread calls."""
        for receipt in receipts:
            receipt.stored = True
        with contextlib.suppress(OSError):
            self._waker.send(b".")

    def turn(self, seconds: float = 0.5) -> None:
        self._acknowledge()
        if self._in_backlog:
            self._notice_end_of_backlog()
            seconds = min(seconds, _END_OF_BACKLOG / 4)
        can_decode = bool(self._waiting) and self._record_writer.wait_for_room(LANE, 0, GROUP_BYTES)
        if self._waiting_bytes < LANE_BYTES:
            self._read(0 if can_decode else seconds)
        else:  # if this outlasts the keep-alive the connection is lost, and the broker keeps the rest
            self.link.exchange(read=False)
        if self._waiting and self._record_writer.wait_for_room(
            LANE, 0.1 * (self._waiting_bytes >= LANE_BYTES), GROUP_BYTES
        ):
            self._decode(_DECODING_SECONDS)

    def _read(self, seconds: float) -> None:
        more = self.link.exchange(seconds, self._woken)
        deadline = time.monotonic() + _READING_SECONDS
        while more and time.monotonic() < deadline:
            more = self.link.exchange()

    def _decode(self, seconds: float) -> None:
        submissions: list[Submission] = []
        receipts, deadline = [], time.monotonic() + seconds
        while self._waiting:
            recipients, messages = self._waiting.popitem(last=False)
            topic, payload, receipt, arrived, is_late = messages.popleft()
            if messages:
                self._waiting[recipients] = messages
            self._waiting_bytes -= _MESSAGE_BYTES + len(payload)
            submissions += self._routes.submissions(topic, payload, arrived, is_late)
            if self._routes.is_stray(topic):
                reject = Reject(payload, "no source has this topic any longer", topic)
                submissions.append(Submission("", "mqtt", Parsed(rejects=[reject])))
            receipts.append(receipt)
            if time.monotonic() > deadline:
                break
        if receipts:
            self._record_writer.submit_all(LANE, submissions, partial(self._on_stored, receipts))

    def _acknowledge(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._woken.recv(4096)
        while self._receipts and self._receipts[0].stored and not self.is_holding:
            receipt, self._busy_at = self._receipts.popleft(), time.monotonic()
            self.link.client.ack(receipt.mid, receipt.qos)

    def answer_to(self, mid: int | None) -> list[ReasonCode]:
        """It may come behind a long queue of messages, so only silence counts as failure."""
        deadline = time.monotonic() + ANSWER_SECONDS
        while mid not in self._answers:
            if any(not receipt.stored for receipt in islice(reversed(self._receipts), 1)) and not self._strays:
                deadline = time.monotonic() + ANSWER_SECONDS
            elif time.monotonic() > deadline:
                raise GatewayError(f"{self.link.url} does not answer the subscription")
            self.turn()
        return self._answers.pop(mid)

    def finish(self) -> None:
        """Acknowledges what has been read, so that a clean stop causes no repeats."""
        deadline = time.monotonic() + _LAST_ACKNOWLEDGEMENTS_SECONDS
        self._decode(_LAST_ACKNOWLEDGEMENTS_SECONDS / 2)
        self._record_writer.wait_until_stored(max(deadline - time.monotonic(), 0))
        self._acknowledge()

    def close(self) -> None:
        self.link.close()
        self._woken.close()
        self._waker.close()
        # At QoS 0, or if the broker has lost the session, these will not come again.
        self._decode(math.inf)
