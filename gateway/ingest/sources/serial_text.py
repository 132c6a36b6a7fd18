"""Reads lines of text from a serial port or a serial device server."""

import re
import time
from contextlib import closing

from gateway.common.records import Parsed, Reject
from gateway.config.sources import SerialSource
from gateway.formats.limits import MAX_LINE_BYTES
from gateway.formats.messages import MessageDecoder
from gateway.ingest.sources.context import SourceContext, is_timed_by_unset_clock
from gateway.ingest.sources.transport import Transport, TransportError

_QUIET = 0.25
"""Seconds of silence after which the next byte is assumed to start a line."""
_REOPEN_AFTER = 0.5
_LINE_END = re.compile(rb"[\r\n]")
_MAYBE_CUT_NUMBER = re.compile(rb"(?!\d{4}-\d\d-\d\d[ T]\d)[-+.\d]")


class LineCutter:
    """Splits a stream into complete lines. ``mid_line`` means that the stream may start in the middle of a line."""

    def __init__(self, origin: str, mid_line: bool) -> None:
        self._origin, self._mid_line = origin, mid_line
        self._unfinished = bytearray()
        self._overlong = False

    def feed(self, data: bytes) -> tuple[bytes, list[Reject]]:
        """Returns the lines that these bytes complete, and rejects for what is not a complete line."""
        rejects: list[Reject] = []
        if self._overlong:
            if not (ending := _LINE_END.search(data)):
                return b"", rejects
            data, self._overlong = data[ending.end() :], False
        lines = b""
        if end := max(data.rfind(b"\n"), data.rfind(b"\r")) + 1:
            lines, self._unfinished = bytes(self._unfinished) + data[:end], bytearray()
        self._unfinished += data[end:]
        if len(self._unfinished) > MAX_LINE_BYTES:
            rejects += self.rest(f"no line end in {MAX_LINE_BYTES} bytes: check baud")
            self._overlong, self._mid_line = True, False
        if lines and self._mid_line:
            self._mid_line = False
            if _MAYBE_CUT_NUMBER.match(lines):  # "812.4,95" may have lost its 8, and would still look like a row
                first, lines = _LINE_END.split(lines, 1)
                rejects += self._refused(first, "the port was opened in the middle of a line")
        return lines, rejects

    def rest(self, reason: str) -> list[Reject]:
        """Returns the unfinished line as a reject, and forgets it."""
        unfinished, self._unfinished = bytes(self._unfinished), bytearray()
        return self._refused(unfinished, reason)

    def _refused(self, content: bytes, reason: str) -> list[Reject]:
        return [Reject(content, reason, self._origin)] if content.strip() else []


def probe(source: SerialSource) -> str:
    with closing(Transport(source, _QUIET)) as transport:
        transport.open()
        return f"{transport.name} opens; its data are not tested, because they come only when the logger sends them"


def read(source: SerialSource, context: SourceContext) -> None:
    decoder = MessageDecoder(source, context.known_layouts())
    while not context.stop.is_set():
        # Retry sooner than the worker would: what the logger sends while the port is closed is lost.
        try:
            _listen(source, decoder, context)
        except TransportError as error:
            context.failing(f"{error}; retrying")
            context.stop.wait(_REOPEN_AFTER)


def _decoded(decoder: MessageDecoder, lines: bytes, origin: str) -> Parsed:
    now = time.time()
    parsed = decoder.decode(lines, origin, now)
    if is_timed_by_unset_clock(parsed, now):
        return Parsed(rejects=[Reject(lines, "no timestamp, and this computer's clock is not set", origin)])
    return parsed


def _listen(source: SerialSource, decoder: MessageDecoder, context: SourceContext) -> None:
    transport, cutter = context.open_ports.take(source) or (Transport(source, _QUIET), None)
    data = transport.read()
    cutter = cutter or LineCutter(transport.name, mid_line=bool(data))
    context.ok(f"reading {transport.name}")
    try:
        while True:
            lines, rejects = cutter.feed(data)
            parsed = _decoded(decoder, lines, transport.name) if lines else Parsed()
            parsed.rejects += rejects
            if parsed.records or parsed.rejects:
                context.submit(parsed)
            if context.stop.is_set() or (not data and transport.was_replaced()):
                return
            data = transport.read()
    finally:
        if not (context.stop.is_set() and transport.is_open and context.open_ports.offer(source, (transport, cutter))):
            transport.close()
            if rejects := cutter.rest("the port closed in the middle of a line"):
                context.submit(Parsed(rejects=rejects))
