"""A leaf node on a PakBus link. It sends one command at a time, and answers the greetings of other nodes."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import cycle

from gateway.common.errors import GatewayError
from gateway.config.sources import PakbusSource
from gateway.formats.pakbus import frames, messages
from gateway.formats.pakbus.encryption import Key
from gateway.formats.pakbus.frames import BMP5, BROADCAST, ENCRYPTED, PAKCTRL, READY, Deframer, Frame
from gateway.formats.pakbus.reader import MalformedError
from gateway.ingest.sources import pakbus_diagnosis
from gateway.ingest.sources.exchange import Exchange, StoppedError
from gateway.ingest.sources.transport import Transport, TransportError

READ_TIMEOUT = 0.1
MAX_COMMAND_SECONDS = 300.0
"""Added to the time for a command's tries, for a logger that keeps sending please-wait."""
_MAX_COMMAND_BYTES = 1 << 20
_MAX_QUEUED_REPLIES = 256
_TRIES = 3
_RINGS, _MIN_RING_SECONDS, _MAX_RING_SECONDS = 5, 0.6, 10.0
_WAKE_UP_BYTES, _WAKE_UP_PAUSE = 5, 0.035
_IDLE_SECONDS = 20.0
"""A quiet link is rung again after this time. A logger drops it after 40 s."""
_LINK_ANSWERS = {frames.RING: READY, frames.FINISHED: frames.OFF_LINE, frames.PAUSE: frames.FINISHED}


class NoReplyError(GatewayError):
    """The logger did not answer."""


class TooLongError(GatewayError):
    """A node on the route carries messages of at most ``size`` bytes."""

    def __init__(self, message: str, size: int) -> None:
        super().__init__(message)
        self.size = size


class Link:
    """The link to the loggers of ``sources``, which share one port or connection."""

    def __init__(
        self, sources: Sequence[PakbusSource], stop: threading.Event, transport: Transport | None = None
    ) -> None:
        self.transport = transport or Transport(sources[0], READ_TIMEOUT)
        self._own, self._stop = sources[0].own_address, stop
        self._keys = {each.address: each.encryption_key for each in sources if each.encryption_key}
        # Anyone can dial in, so there only an encrypted reply proves who sent it.
        self._refuses_plain = sources[0].listen is not None
        self._deframer = Deframer()
        self._received: deque[Frame] = deque(maxlen=_MAX_QUEUED_REPLIES)
        self._transactions = cycle(range(1, 256))
        self._last_heard: dict[int, float] = {}
        self._on_line: set[int] = set()
        self._greeted: set[int] = set()
        self._exchanges: list[Exchange] = []

    def new_transaction(self) -> int:
        return next(self._transactions)

    @contextmanager
    def limited(self, exchange: Exchange) -> Iterator[None]:
        """Applies an exchange's deadline and size limit to all reading inside the block."""
        self._exchanges.append(exchange)
        try:
            yield
        finally:
            self._exchanges.pop()

    def ask(
        self,
        logger: PakbusSource,
        kind: int,
        command: bytes = b"",
        transaction: int | None = None,
        answers: Callable[[bytes], bool] = lambda reply: True,
        tries: int = _TRIES,
    ) -> tuple[int, bytes]:
        """Sends a BMP5 command. Returns the result code and the rest of the reply.

        If commands share a ``transaction``, ``answers`` separates this one's reply from a late reply to another.
        """
        code = int(logger.security_code.get_secret_value())
        message = bytes([kind, transaction or self.new_transaction()]) + code.to_bytes(2) + command
        seconds = MAX_COMMAND_SECONDS + 3 * tries * logger.timeout
        what = f"the reply of logger {logger.address}"
        try:
            with self.limited(Exchange(what, seconds, _MAX_COMMAND_BYTES, "it keeps asking us to wait")):
                reply = self._command(logger, message, answers, tries)
        except TransportError as error:
            heard_nothing = not self._last_heard
            self.close()
            if heard_nothing and error.was_open and not self.transport.is_serial:
                raise TransportError(f"{error} before any PakBus frame; {pakbus_diagnosis.TCP_PASSWORD}") from None
            raise
        if reply[0] == messages.DENIED:
            raise GatewayError(f"logger {logger.address} denies access: set security_code to the logger's")
        return reply[0], reply[1:]

    def _command(self, logger: PakbusSource, message: bytes, answers: Callable[[bytes], bool], tries: int) -> bytes:
        neighbour, damaged = logger.router or logger.address, self._deframer.damaged
        frame = self._encrypted(self._frame(neighbour, logger.address, BMP5, message, frames.MORE))
        for attempt in range(tries):
            if attempt or not self._is_on_line(neighbour):
                self._ring(neighbour, logger.timeout, _RINGS if not attempt or neighbour in self._last_heard else 1)
            if logger.router and neighbour not in self._greeted:  # a router only routes replies to its neighbours
                self._hello(neighbour)
                self._wait_until(lambda: neighbour in self._greeted, logger.timeout)
            if attempt == _TRIES - 1:  # finds out who is there, in case the address is wrong
                self._request_hellos()
            self._send(frame)
            if reply := self._reply(logger, message, frame, answers):
                return reply
        explanation = pakbus_diagnosis.silence(logger, self._last_heard, self._deframer.damaged > damaged)
        self._greeted.discard(neighbour)
        if not logger.router or not any(time.monotonic() - heard < 60 for heard in self._last_heard.values()):
            self.close()  # the connection itself may be dead
        raise NoReplyError(
            f"no reply from PakBus address {logger.address} on {self.transport.name} "
            f"within {logger.timeout:g} s: {explanation}"
        )

    def _reply(
        self, logger: PakbusSource, command: bytes, sent: Frame, answers: Callable[[bytes], bool]
    ) -> bytes | None:
        allowance = logger.timeout + self.transport.seconds_for(1100)
        deadline = time.monotonic() + allowance
        while frame := self._next(deadline):
            message = frame.message
            if frame.protocol == PAKCTRL and len(message) >= 7 and message[0] == messages.DELIVERY_FAILURE:
                is_ours = sent.message.startswith(message[7:12]) or command.startswith(message[7:9])
                if int.from_bytes(message[3:5]) & 0xFFF == logger.address and is_ours:
                    raise _delivery_error(frame.from_node, message[2], logger)
            elif frame.protocol == BMP5 and frame.from_node == logger.address and message[1:2] == command[1:2]:
                if message[0] == messages.PLEASE_WAIT:
                    deadline = time.monotonic() + int.from_bytes(message[3:5]) + allowance
                elif message[0] == command[0] | messages.REPLY and len(message) > 2 and answers(message[2:]):
                    return message[2:]
        return None

    def first_neighbour(self, expected: Sequence[int]) -> int:
        """Returns the address of the node that opened this connection. Call it inside `limited`."""
        while not self._last_heard:
            self._request_hellos()
            self._wait_until(lambda: bool(self._last_heard), 1.0)
            if not self._last_heard:
                self.transport.write(b"".join(Frame(frames.RING, each, self._own).encode() for each in expected))
                self._wait_until(lambda: bool(self._last_heard), 5.0)
        return next(iter(self._last_heard))

    def _is_on_line(self, neighbour: int) -> bool:
        return neighbour in self._on_line and time.monotonic() - self._last_heard[neighbour] < _IDLE_SECONDS

    def _ring(self, neighbour: int, timeout: float, rings: int) -> None:
        """Wakes a serial port, and rings until the neighbour is ready. A node may ignore rings and still work."""
        self._on_line.discard(neighbour)
        for _ in range(_WAKE_UP_BYTES if self.transport.is_serial else 0):
            self.transport.write(frames.SYNC)
            time.sleep(_WAKE_UP_PAUSE)
        pause = min(max(timeout / _RINGS, _MIN_RING_SECONDS), _MAX_RING_SECONDS, timeout)
        for _ in range(rings):
            self._send(Frame(frames.RING, neighbour, self._own))
            if self._wait_until(lambda: neighbour in self._on_line, pause + self.transport.seconds_for(16)):
                return

    def _wait_until(self, condition: Callable[[], bool], seconds: float) -> bool:
        """Reads until the condition holds or the time is over. Replies that come meanwhile are kept."""
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            self._read()
        return condition()

    def _next(self, deadline: float) -> Frame | None:
        has_reply = self._wait_until(lambda: bool(self._received), deadline - time.monotonic())
        return self._received.popleft() if has_reply else None

    def _read(self) -> None:
        if self._stop.is_set():
            raise StoppedError("stopping")
        data = self.transport.read()
        for exchange in self._exchanges:
            exchange.seconds_left()
            exchange.count(len(data))
        for frame in self._deframer.feed(data):
            if frame.to_link in (self._own, BROADCAST) and frame.from_link != self._own:
                self._last_heard[frame.from_link] = time.monotonic()
                with suppress(MalformedError):
                    self._handle(frame)

    def _handle(self, frame: Frame) -> None:
        has_message = len(frame.message) >= 2 and frame.to_node in (self._own, BROADCAST)
        if frame.state in (frames.OFF_LINE, frames.FINISHED, frames.PAUSE):
            self._on_line.discard(frame.from_link)
        elif frame.to_link == self._own:
            self._on_line.add(frame.from_link)
        if has_message and (plain := self._decrypted(frame)):
            self._handle_message(plain, frame)
        is_ring_with_message = has_message and frame.state == frames.RING  # the reply to the message answers it
        if frame.to_link == self._own and frame.state in _LINK_ANSWERS and not is_ring_with_message:
            self._send(Frame(_LINK_ANSWERS[frame.state], frame.from_link, self._own))

    def _handle_message(self, frame: Frame, as_received: Frame) -> None:
        """Queues a reply, or answers a command of another node."""
        kind, transaction, body = frame.message[0], frame.message[1], frame.message[2:]
        control, reply = kind if frame.protocol == PAKCTRL else None, bytes([kind | messages.REPLY, transaction])
        if control == messages.HELLO:
            self._send(self._frame(frame.from_link, frame.from_node, PAKCTRL, reply + messages.hello_reply(body)))
            self._greeted.add(frame.from_link)
        elif control == messages.HELLO | messages.REPLY:
            self._greeted.add(frame.from_link)
        elif control == messages.HELLO_REQUEST:
            self._hello(frame.from_link)
        elif control == messages.BYE:
            self._greeted.discard(frame.from_link)
            self._on_line.discard(frame.from_link)
        elif kind & messages.REPLY:
            must_encrypt = self._refuses_plain and frame.protocol == BMP5 and frame.from_node in self._keys
            if as_received.protocol == ENCRYPTED or not must_encrypt:
                self._received.append(frame)
        elif (frame.protocol, kind) == (BMP5, messages.SET_VALUES) and messages.is_callback(body):
            answer = self._frame(frame.from_link, frame.from_node, BMP5, reply + b"\0")
            self._send(self._encrypted(answer) if as_received.protocol == ENCRYPTED else answer)
        elif frame.to_node == self._own:
            self._send(messages.delivery_failure(as_received._replace(to_link=self._own), messages.NOT_IMPLEMENTED))

    def _key(self, node: int) -> Key | None:
        return Key(text.get_secret_value()) if (text := self._keys.get(node)) else None

    def _encrypted(self, frame: Frame) -> Frame:
        return key.encrypt(frame) if (key := self._key(frame.to_node)) else frame

    def _decrypted(self, frame: Frame) -> Frame | None:
        if frame.protocol != ENCRYPTED:
            return frame
        plain = key.decrypt(frame) if (key := self._key(frame.from_node)) else None
        return plain if plain and len(plain.message) >= 2 else None

    def _hello(self, neighbour: int) -> None:
        hello = bytes([messages.HELLO, self.new_transaction()]) + messages.GREETING
        self._send(self._frame(neighbour, neighbour, PAKCTRL, hello, frames.MORE))

    def _request_hellos(self) -> None:
        self._send(self._frame(BROADCAST, BROADCAST, PAKCTRL, bytes([messages.HELLO_REQUEST, 0])))

    def _frame(self, neighbour: int, node: int, protocol: int, message: bytes, expect: int = frames.NEUTRAL) -> Frame:
        return Frame(READY, neighbour, self._own, protocol, node, self._own, message, expect, 1)

    def _send(self, frame: Frame) -> None:
        self.transport.write(frame.encode())

    def listen(self, seconds: float) -> None:
        """Answers hellos between polls. If the connection closes, the next command opens it again."""
        if not self.transport.is_open:
            self._stop.wait(seconds)
            return
        try:
            self._next(time.monotonic() + seconds)
        except TransportError:
            self.close()
        except StoppedError:
            pass

    def close(self) -> None:
        self.transport.close()
        self._received.clear()
        self._last_heard.clear()
        self._on_line.clear()
        self._greeted.clear()


def _delivery_error(node: int, code: int, logger: PakbusSource) -> GatewayError:
    who = (
        f"logger {node} refuses the command"
        if node == logger.address
        else f"node {node} cannot deliver to logger {logger.address}"
    )
    message = f"{who}: {pakbus_diagnosis.delivery_failure(code, logger)}"
    return TooLongError(message, messages.TOO_LONG[code]) if code in messages.TOO_LONG else GatewayError(message)
