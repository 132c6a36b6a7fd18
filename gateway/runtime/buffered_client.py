"""paho's MQTT client, made quicker for thousands of messages. All use of paho's private methods is here.

paho makes three system calls to read a packet and one to write it, each giving up the interpreter. For each message
and each answer it also builds tables of MQTT 5 properties, which costs more than sending the message.
"""

import contextlib
from collections.abc import Callable
from typing import Literal

from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.enums import MQTTErrorCode

_READ_BYTES = 1 << 15
_DUP, _QOS, _QOS_1, _RETAIN = 0b1000, 0b0110, 0b0010, 0b0001
"""The bits in the first byte of a PUBLISH packet."""


class BufferedClient(Client):
    """Its owner calls `receive` before paho's ``loop_read``, and `flush` after ``loop_write``."""

    unread = memoryview(b"")
    unsent = b""
    on_answer: Callable[[int, int], None]
    """Called with the id of a message from `send_message`, and the broker's reason code for it."""

    def send_message(self, topic: str, payload: bytes, qos: int, retain: bool) -> int:
        """Queues a message and returns its id. paho keeps no copy, as this client never reconnects."""
        if not qos:
            return self.publish(topic, payload, qos, retain).mid
        mid = self._mid_generate()
        self._send_publish(mid, topic.encode(), payload, qos, retain)
        return mid

    def _handle_pubackcomp(self, cmd: Literal["PUBACK", "PUBCOMP"]) -> MQTTErrorCode:
        packet = self._in_packet["packet"]
        if len(packet) < 2:
            return MQTTErrorCode.MQTT_ERR_PROTOCOL
        self.on_answer(int.from_bytes(packet[:2]), packet[2] if len(packet) > 2 else 0)
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _handle_publish(self) -> MQTTErrorCode:
        """Reads the usual message, which has QoS 1 and no properties. paho reads all others."""
        flags, packet = self._in_packet["command"], self._in_packet["packet"]
        topic_end = 2 + int.from_bytes(packet[:2])
        no_properties = b"\0" if self._protocol == MQTTv5 else b""
        start = topic_end + 2 + len(no_properties)
        if (
            flags & _QOS != _QOS_1
            or topic_end == 2
            or len(packet) < start
            or packet[topic_end + 2 : start] != no_properties
        ):
            return super()._handle_publish()
        message = MQTTMessage(int.from_bytes(packet[topic_end : topic_end + 2]), bytes(packet[2:topic_end]))
        message.qos, message.dup, message.retain = 1, bool(flags & _DUP), bool(flags & _RETAIN)
        message.payload = bytes(packet[start:])
        if self.on_message:
            self.on_message(self, None, message)
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def receive(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self.unread = memoryview(super()._sock_recv(_READ_BYTES))
            if not self.unread:
                raise ConnectionResetError

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self.unread:
            raise BlockingIOError
        part, self.unread = self.unread[:bufsize], self.unread[bufsize:]
        return bytes(part)

    def _sock_send(self, buf: bytes | bytearray) -> int:
        if len(self.unsent) > _READ_BYTES:
            raise BlockingIOError
        self.unsent += buf
        return len(buf)

    def flush(self) -> None:
        with contextlib.suppress(BlockingIOError):
            while self.unsent:
                self.unsent = self.unsent[super()._sock_send(self.unsent) :]
