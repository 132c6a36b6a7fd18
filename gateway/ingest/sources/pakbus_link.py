"""A leaf node on a PakBus link: one command at a time, and courteous to whatever else is said."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import cycle

from gateway.common.errors import GatewayError
from gateway.config.sources import PakbusSource
from gateway.formats.pakbus import frames, messages
from gateway.formats.pakbus.frames import BMP5, BROADCAST, PAKCTRL, READY, Deframer, Frame
from gateway.formats.pakbus.reader import MalformedError
from gateway.ingest.sources.transport import Transport, TransportError

_TRIES = 3
_MAX_WAIT = 300.0
"""Seconds for one reply, however often the logger sends please-wait."""
_AWAKE = 20.0
"""Seconds of quiet after which a logger's port may have gone to sleep."""
_WAKE_UP = frames.SYNC * 8
_LINK_ANSWERS = {frames.RING: READY, frames.FINISHED: frames.OFF_LINE, frames.PAUSE: frames.FINISHED}
_FAILURES = {
    1: "there is no route to it",
    2: "it does not speak the protocol",
    3: "a queue is full",
    4: "the command is not implemented",
    5: "the command is malformed",
    6: "a link has failed",
}


class NoReplyError(GatewayError):
    """The logger stayed silent."""


class Link:
    """Serves all sources that name the port or host of ``source``."""

    def __init__(self, source: PakbusSource, stop: threading.Event) -> None:
        self._transport, self._own, self._stop = Transport(source, read_timeout=0.1), source.own_address, stop
        self._deframer = Deframer()
        self._received: deque[Frame] = deque()
        self._transactions = cycle(range(1, 256))
        self._last_heard: dict[int, float] = {}
        self._greeted: set[int] = set()

    def new_transaction(self) -> int:
        return next(self._transactions)

    def ask(
        self,
        logger: PakbusSource,
        kind: int,
        command: bytes = b"",
        transaction: int | None = None,
        answers: Callable[[bytes], bool] = lambda reply: True,
    ) -> tuple[int, bytes]:
        """A BMP5 command's result code and the rest of its reply.

        Where commands share a ``transaction``, ``answers`` tells this one's reply from a late copy of another's.
        """
        neighbour, code = logger.router or logger.address, int(logger.security_code.get_secret_value())
        message = bytes([kind, transaction or self.new_transaction()]) + code.to_bytes(2) + command
        damaged = self._deframer.damaged
        for attempt in range(_TRIES):
            if (
                attempt
                or not self._transport.is_open
                or time.monotonic() - self._last_heard.get(neighbour, -1e9) > _AWAKE
            ):
                self._ring(neighbour, min(logger.timeout, 1.0))
            if logger.router and neighbour not in self._greeted:  # a router only routes replies to its neighbours
                self._hello(neighbour)
                self._wait_until(lambda: neighbour in self._greeted, logger.timeout)
            if attempt == _TRIES - 1:  # finds out who is there, should the address be wrong
                self._send(BROADCAST, BROADCAST, PAKCTRL, bytes([messages.HELLO_REQUEST, 0]))
            self._send(neighbour, logger.address, BMP5, message, frames.MORE)
            if reply := self._reply(logger, message, answers):
                if reply[0] == messages.DENIED:
                    raise GatewayError(f"logger {logger.address} denies access: set security_code to the logger's")
                return reply[0], reply[1:]
        explanation = self._explained_silence(logger, self._deframer.damaged > damaged)
        self._greeted.discard(neighbour)
        if not any(time.monotonic() - heard < 60 for heard in self._last_heard.values()) or not logger.router:
            self.close()  # it may be the connection that is dead
        raise NoReplyError(f"no reply from PakBus address {logger.address} on {self._transport.name}: {explanation}")

    def _explained_silence(self, logger: PakbusSource, garbled: bool) -> str:
        if others := sorted(set(self._last_heard) - {logger.address, logger.router}):
            return f"check address and router; heard from {', '.join(map(str, others[:8]))}"
        if logger.router in self._last_heard:
            return f"router {logger.router} answers, so check address and the link beyond it"
        if garbled:
            return "what comes is not intact PakBus; check baud, and whether the program sends text on this port"
        return "check the cable, baud and address" if not logger.host else "check address, and the logger's port"

    def _reply(self, logger: PakbusSource, command: bytes, answers: Callable[[bytes], bool]) -> bytes | None:
        began, allowance = time.monotonic(), logger.timeout + self._transport.seconds_for(1100)
        deadline = began + allowance
        while frame := self._next(deadline):
            message = frame.message
            if frame.protocol == PAKCTRL and len(message) >= 7 and message[0] == messages.DELIVERY_FAILURE:
                if int.from_bytes(message[3:5]) & 0xFFF == logger.address and command.startswith(message[7:9]):
                    why = _FAILURES.get(message[2], f"code {message[2]}")
                    raise GatewayError(f"node {frame.from_node} cannot deliver to logger {logger.address}: {why}")
            elif frame.protocol == BMP5 and frame.from_node == logger.address and message[1:2] == command[1:2]:
                if message[0] == messages.PLEASE_WAIT:
                    asked = int.from_bytes(message[3:5])
                    deadline = min(time.monotonic() + asked + allowance, began + _MAX_WAIT + allowance)
                elif message[0] == command[0] | messages.REPLY and len(message) > 2 and answers(message[2:]):
                    return message[2:]
        return None

    def _ring(self, neighbour: int, seconds: float) -> None:
        """Ringing is optional, so the command follows whether or not it is answered."""
        if not self._transport.is_open:
            self.close()
        self._transport.write(_WAKE_UP + Frame(frames.RING, neighbour, self._own).encode())
        rung = time.monotonic()
        self._wait_until(lambda: self._last_heard.get(neighbour, -1e9) >= rung, seconds)

    def _wait_until(self, condition: Callable[[], bool], seconds: float) -> None:
        """Keeps what comes meanwhile, as it may be a late reply."""
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            self._read()

    def _next(self, deadline: float) -> Frame | None:
        while not self._received and time.monotonic() < deadline:
            self._read()
        return self._received.popleft() if self._received else None

    def _read(self) -> None:
        if self._stop.is_set():
            raise GatewayError("stopping")
        for frame in self._deframer.feed(self._transport.read()):
            if frame.to_link in (self._own, BROADCAST) and frame.from_link != self._own:
                self._last_heard[frame.from_link] = time.monotonic()
                with suppress(MalformedError):
                    self._attend(frame)

    def _attend(self, frame: Frame) -> None:
        """Answers what calls for an answer, and queues replies."""
        addressed, message = frame.to_link == self._own, frame.message
        if len(message) < 2 or frame.to_node not in (self._own, BROADCAST):
            if addressed and frame.state in _LINK_ANSWERS:
                self._transport.write(Frame(_LINK_ANSWERS[frame.state], frame.from_link, self._own).encode())
            return
        kind = message[0] if frame.protocol == PAKCTRL else None
        if kind == messages.HELLO:
            reply = bytes([messages.HELLO | messages.REPLY, message[1]]) + messages.hello_reply(message[2:])
            self._send(frame.from_link, frame.from_node, PAKCTRL, reply)
            self._greeted.add(frame.from_link)
        elif kind == messages.HELLO | messages.REPLY:
            self._greeted.add(frame.from_link)
        elif kind == messages.HELLO_REQUEST:
            self._hello(frame.from_link)
        elif kind == messages.BYE:
            self._greeted.discard(frame.from_link)
        elif message[0] & messages.REPLY:
            self._received.append(frame)
        elif frame.to_node == self._own:
            refusal = bytes([messages.DELIVERY_FAILURE, 0, messages.NOT_IMPLEMENTED]) + frame.route() + message[:16]
            self._send(frame.from_link, frame.from_node, PAKCTRL, refusal)

    def _hello(self, neighbour: int) -> None:
        hello = bytes([messages.HELLO, self.new_transaction()]) + messages.GREETING
        self._send(neighbour, neighbour, PAKCTRL, hello, frames.MORE)

    def _send(self, neighbour: int, node: int, protocol: int, message: bytes, expect: int = frames.NEUTRAL) -> None:
        self._transport.write(
            Frame(READY, neighbour, self._own, protocol, node, self._own, message, expect, 1).encode()
        )

    def listen(self, seconds: float) -> None:
        """Passes time between polls, answering hellos. A connection that closes is opened at the next command."""
        if not self._transport.is_open:
            self._stop.wait(seconds)
            return
        try:
            self._next(time.monotonic() + seconds)
        except TransportError:
            self.close()
        except GatewayError:
            if not self._stop.is_set():
                raise

    def close(self) -> None:
        self._transport.close()
        self._received.clear()
        self._last_heard.clear()
        self._greeted.clear()
