"""A simulated CR1000 that answers PakBus: a ring memory, table definitions, a clock and encryption."""

import os
import select
import socket
import struct
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import islice, pairwise

from gateway.formats.pakbus import frames, messages
from gateway.formats.pakbus.encryption import Key
from gateway.formats.pakbus.frames import BMP5, BROADCAST, ENCRYPTED, PAKCTRL, READY, Deframer, Frame
from gateway.formats.pakbus.reader import MalformedError, Reader
from gateway.formats.pakbus.tables import Field, Record
from gateway.formats.pakbus.values import EPOCH, IEEE4, NANOSECONDS, NSEC
from gateway.simulator.logger import TABLE, SimulatedLogger
from gateway.simulator.terminal import Terminal

_UNIX_EPOCH_TO_CAMPBELLS = (EPOCH - datetime(1970, 1, 1)).total_seconds()
_BAD_FILE_NAME = 0x0D


def _nsec(nanoseconds: int) -> bytes:
    return struct.pack(">iI", *divmod(nanoseconds, NANOSECONDS))


def _strings(*texts: str) -> bytes:
    return b"".join(text.encode() + b"\0" for text in texts)


class RingTable:
    """A table in ring memory. ``interval`` is in seconds, or 0 for a table that is written on events."""

    def __init__(self, name: str, fields: Sequence[Field], interval: int = 60, capacity: int = 100_000) -> None:
        self.interval = interval * NANOSECONDS
        self.records: deque[Record] = deque(maxlen=capacity)
        self.next_number = 0
        self.definition = _strings(name) + struct.pack(">IB", capacity, NSEC) + _nsec(0) + _nsec(self.interval)
        for field in fields:
            numbers = (field.first, field.length, *field.dimensions, 0)
            self.definition += bytes([0x80 | field.type]) + _strings(field.name, "", field.processing, field.units, "")
            self.definition += struct.pack(f">{len(numbers)}I", *numbers)
        self.definition += b"\0"

    def append(self, stamp: datetime, data: bytes) -> None:
        since = stamp - EPOCH
        nanoseconds = (since.days * 86400 + since.seconds) * NANOSECONDS + since.microseconds * 1000
        self.records.append(Record(self.next_number, nanoseconds, data))
        self.next_number = (self.next_number + 1) & 0xFFFFFFFF

    def reset(self) -> None:
        self.records.clear()
        self.next_number = 0

    def since(self, number: int, limit: int) -> list[Record]:
        """Returns records from ``number`` on, or from the oldest if that record is neither stored nor the next one."""
        index = (number - self.records[0].number) & 0xFFFFFFFF if self.records else 0
        start = index if index <= len(self.records) else 0
        return list(islice(self.records, start, start + limit))


class PakbusLogger:
    """A logger whose clock is ``clock_offset`` seconds ahead of UTC. Hold ``lock`` to change it while it is served.

    With an ``encryption_key`` it still greets everyone, but obeys only commands encrypted with that key. It ignores
    other commands, or refuses them with a delivery failure if ``explains_refusals`` is set.
    """

    def __init__(
        self,
        tables: Sequence[RingTable],
        address: int = 1,
        security_code: int = 0,
        clock_offset: float = 0,
        encryption_key: str | None = None,
    ) -> None:
        self.tables, self.address, self.security_code, self.clock_offset = tables, address, security_code, clock_offset
        self.key = Key(encryption_key) if encryption_key else None
        self.explains_refusals = False
        self.largest_reply = 512
        self.lock = threading.RLock()

    def answer(self, frame: Frame) -> Frame | None:
        if frame.protocol is None:
            rung = frame.state == frames.RING and frame.to_link == self.address
            return Frame(READY, frame.from_link, self.address) if rung else None
        if frame.to_node not in (self.address, BROADCAST) or len(frame.message) < 2:
            return None
        if frame.protocol != ENCRYPTED:
            is_refused = self.key and frame.protocol == BMP5
            return self._refusal(frame, messages.KEY_REQUIRED) if is_refused else self._answer_plain(frame)
        if self.key is None:
            return self._refusal(frame, messages.UNKNOWN_PROTOCOL)
        if (plain := self.key.decrypt(frame)) is None or len(plain.message) < 2:
            return self._refusal(frame, messages.WRONG_KEY)
        reply = self._answer_plain(plain)
        return self.key.encrypt(reply) if reply else None

    def _refusal(self, frame: Frame, code: int) -> Frame | None:
        return messages.delivery_failure(frame, code) if self.explains_refusals else None

    def _answer_plain(self, frame: Frame) -> Frame | None:
        kind, transaction, body = frame.message[0], frame.message[1], frame.message[2:]
        if (frame.protocol, kind) == (PAKCTRL, messages.HELLO_REQUEST):
            message = bytes([messages.HELLO, 1]) + messages.GREETING
        elif (frame.protocol, kind) == (PAKCTRL, messages.HELLO):
            message = bytes([kind | messages.REPLY, transaction]) + messages.hello_reply(body)
        elif frame.protocol == BMP5 and not kind & messages.REPLY:
            with self.lock:
                message = bytes([kind | messages.REPLY, transaction]) + self._obey(kind, Reader(body, "command"))
        else:
            return None
        return Frame(READY, frame.from_link, self.address, frame.protocol, frame.from_node, self.address, message)

    def _obey(self, kind: int, command: Reader) -> bytes:
        if command.number(2) != self.security_code and self.security_code:
            return bytes([messages.DENIED])
        if kind == messages.CLOCK:
            now = time.time() + self.clock_offset - _UNIX_EPOCH_TO_CAMPBELLS
            self.clock_offset += struct.unpack(">ii", command.take(8))[0]
            return b"\0" + _nsec(int(now * NANOSECONDS))
        if kind == messages.PROGRAM:
            system, program = _strings("CR1000.Std.32") + bytes(2), _strings("CPU:simulated.CR1")
            return b"\0" + system + _strings("SIMULATED") + program + b"\1" + program + bytes(10) + _strings("")
        if kind == messages.UPLOAD:
            name, _close, offset, size = command.text(), command.number(1), command.number(4), command.number(2)
            if not name.upper().endswith(".TDF"):
                return struct.pack(">BI", _BAD_FILE_NAME, offset)
            definitions = b"\1" + b"".join(table.definition for table in self.tables)
            return struct.pack(">BI", 0, offset) + definitions[offset : offset + min(size, self.largest_reply)]
        return self._collect(command) if kind == messages.COLLECT else bytes([messages.DENIED])

    def _collect(self, command: Reader) -> bytes:
        mode, number, signature = command.number(1), command.number(2), command.number(2)
        table = self.tables[number - 1] if 0 < number <= len(self.tables) else None
        if table is None or signature != frames.signature(table.definition):
            return bytes([messages.STALE_DEFINITIONS])
        first = table.records[0].number if table.records else 0
        if mode != messages.ALL:
            first = table.next_number - command.number(4) if mode == messages.NEWEST else command.number(4)
        records = table.since(first, self.largest_reply)
        if mode == messages.RECORD_RANGE:
            wanted = (command.number(4) - first) & 0xFFFFFFFF
            records = [record for record in records if (record.number - first) & 0xFFFFFFFF < wanted]
        size = len(records[0].data) + 8 if records else 1
        if records and (size > self.largest_reply or mode == messages.REST_OF_RECORD):
            offset = command.number(4) if mode == messages.REST_OF_RECORD else 0
            part = (_nsec(records[0].time) + records[0].data)[offset : offset + self.largest_reply]
            return struct.pack(">BHII", 0, number, records[0].number, 1 << 31 | offset) + part + b"\1"
        sent = records[: max(self.largest_reply // (size + 8), 1)]
        return b"\0" + _blocks(number, table.interval, sent) + bytes([len(records) > len(sent)])


def _blocks(number: int, interval: int, records: Sequence[Record]) -> bytes:
    """Encodes records as blocks. A gap in an interval table starts a new block."""
    starts = [
        i for i in range(len(records)) if not i or (interval and records[i].time != records[i - 1].time + interval)
    ]
    data = b""
    for start, end in pairwise([*starts, len(records)]):
        data += struct.pack(">HIH", number, records[start].number, end - start)
        for index, record in enumerate(records[start:end]):
            data += (b"" if interval and index else _nsec(record.time)) + record.data
    return data


def minute_table() -> RingTable:
    """Returns an empty table with the columns of `SimulatedLogger`."""
    return RingTable("Minute", [Field(column, IEEE4, unit, process) for column, unit, process, _ in TABLE.values()])


def log_row(table: RingTable, line: bytes) -> None:
    """Adds one of `SimulatedLogger`'s rows. One that a fault has garbled is left out."""
    if line.startswith(b'"'):
        stamp, _number, *cells = line.decode().replace('"', "").split(",")
        table.append(datetime.fromisoformat(stamp), struct.pack(f">{len(cells)}f", *map(float, cells)))


def start_logging(
    simulated: SimulatedLogger, lines: Iterable[bytes], encryption_key: str | None = None
) -> PakbusLogger:
    """Returns a logger whose table receives the rows as they come, in a background thread."""
    table = minute_table()
    logger = PakbusLogger([table], clock_offset=simulated.site.day_offset, encryption_key=encryption_key)

    def keep_logging() -> None:
        for line in lines:
            with logger.lock:
                log_row(table, line)

    threading.Thread(target=keep_logging, daemon=True).start()
    return logger


def _converse(logger: PakbusLogger, descriptor: int, write: Callable[[bytes], None], stop: threading.Event) -> None:
    deframer = Deframer()
    while not stop.is_set():
        if select.select([descriptor], [], [], 0.2)[0]:
            if not (data := os.read(descriptor, 4096)):
                return
            for frame in deframer.feed(data):
                with suppress(MalformedError):
                    if reply := logger.answer(frame):
                        write(reply.encode())


def play(logger: PakbusLogger, terminal: Terminal, stop: threading.Event) -> None:
    """Answers on the terminal until ``stop`` is set."""
    _converse(logger, terminal.descriptor, lambda data: terminal.write(data, stop), stop)


def dial(logger: PakbusLogger, address: tuple[str, int], stop: threading.Event) -> None:
    """Keeps a connection to a server open and answers on it, as a logger with a PakBus/TCP client setting does."""
    while not stop.is_set():
        with suppress(OSError), socket.create_connection(address, 5) as connection:
            _converse(logger, connection.fileno(), connection.sendall, stop)
        stop.wait(1)
