"""Builds commands and parses replies: the part that follows the type and transaction bytes.

The security code at the start of a command, and the result code at the start of a reply, are not included.
"""

import struct
from typing import NamedTuple

from gateway.formats.pakbus.frames import PAKCTRL, READY, Frame
from gateway.formats.pakbus.reader import Reader
from gateway.formats.pakbus.tables import Record, Table
from gateway.formats.pakbus.values import NSEC, TIMES

REPLY = 0x80
"""A reply's type is its command's with this bit set."""
HELLO, BYE, HELLO_REQUEST, DELIVERY_FAILURE = 0x09, 0x0D, 0x0E, 0x81
COLLECT, CLOCK, PROGRAM, SET_VALUES, UPLOAD, PLEASE_WAIT = 0x09, 0x17, 0x18, 0x1B, 0x1D, 0xA1
DENIED, OUT_OF_RESOURCES, STALE_DEFINITIONS = 1, 2, 7
UNKNOWN_PROTOCOL, NOT_IMPLEMENTED, WRONG_KEY, KEY_REQUIRED = 2, 4, 12, 13
TOO_LONG = {7: 64, 8: 90, 9: 128, 10: 256, 11: 512}
"""The delivery failures for a message that is too long, and the size in bytes that each allows."""
ALL, SINCE_RECORD, NEWEST, RECORD_RANGE, REST_OF_RECORD = 3, 4, 5, 6, 8
READ_CLOCK = bytes(8)
"""An adjustment of zero."""
GREETING = struct.pack(">BBH", 0, 2, 1800)
"""No router; answers within 5 s; verify the link every half hour."""


class Fragment(NamedTuple):
    """Part of a record too big for one message. ``offset`` counts from the start of its time."""

    number: int
    offset: int
    data: bytes


class Collected(NamedTuple):
    records: list[Record]
    fragment: Fragment | None
    more: bool


def hello_reply(hello: bytes) -> bytes:
    reader = Reader(hello, "hello")
    _is_router, metric, interval = reader.number(1), reader.number(1), reader.number(2)
    return struct.pack(">BBH", 0, metric, int(interval / 2.5))


def delivery_failure(frame: Frame, code: int) -> Frame:
    """Builds the answer to a frame that cannot be delivered. It quotes the frame's route and first 16 bytes."""
    message = bytes([DELIVERY_FAILURE, 0, code]) + frame.route() + frame.message[:16]
    return Frame(READY, frame.from_link, frame.to_link, PAKCTRL, frame.from_node, frame.to_link, message)


def is_callback(command: bytes) -> bool:
    """Returns True for the Set Values command, with its security code, by which a logger asks to be collected."""
    _table, _, rest = command[2:].partition(b"\0")
    return rest[1:].lower().startswith(b"callback\0")  # the type code comes before the field's name


def adjust_clock(seconds: int) -> bytes:
    """Builds a command that adds ``seconds`` to the logger's clock."""
    return struct.pack(">iI", seconds, 0)


def parse_clock(reply: bytes) -> int:
    """Returns the logger's time in nanoseconds since 1990."""
    return TIMES[NSEC][1](Reader(reply, "clock").take(8))


def parse_program(reply: bytes) -> tuple[str, str, str]:
    """Returns the operating system, the serial number and the running program."""
    reader = Reader(reply, "program statistics")
    system, _signature, serial = reader.text(), reader.number(2), reader.text()
    _on_power_up, _state, program = reader.text(), reader.number(1), reader.text()
    return system, serial, program


def upload(name: str, offset: int, size: int) -> bytes:
    return name.encode() + b"\0" + struct.pack(">BIH", 0, offset, size)


def parse_upload(reply: bytes) -> tuple[int, bytes]:
    """Returns the offset and the data."""
    reader = Reader(reply, "file")
    return reader.number(4), reader.take(reader.left)


def collect(table: Table, mode: int, *parameters: int) -> bytes:
    """Builds a command that collects all fields of a table."""
    return struct.pack(f">BHH{len(parameters)}IH", mode, table.number, table.signature, *parameters, 0)


def parse_collected(reply: bytes, table: Table) -> Collected:
    size = table.record_size
    time_size, time_of = TIMES[table.time_type]
    reader = Reader(reply, f"records of {table.name}")
    records: list[Record] = []
    fragment = None
    while reader.left > 1:
        if (number := reader.number(2)) != table.number:
            raise reader.malformed(f"they are of table {number}, not {table.number}")
        first, count = reader.number(4), reader.number(2)
        if count & 0x8000:
            offset = (count & 0x7FFF) << 16 | reader.number(2)
            fragment = Fragment(first, offset, reader.take(reader.left - 1))
        elif count == 0 and reader.left == time_size + 1:
            reader.take(time_size)
        else:
            time = 0
            for index in range(count):
                time = time + table.interval if table.interval and index else time_of(reader.take(time_size))
                records.append(Record((first + index) & 0xFFFFFFFF, time, reader.take(size)))
    return Collected(records, fragment, bool(reply and reader.number(1)))


def whole_record(fragment: Fragment, table: Table) -> Record | None:
    """Returns the record if a fragment that starts at offset 0 holds all of it, else None."""
    time_size, time_of = TIMES[table.time_type]
    if len(fragment.data) < time_size + table.record_size:
        return None
    reader = Reader(fragment.data, f"record {fragment.number} of {table.name}")
    record = Record(fragment.number, time_of(reader.take(time_size)), reader.take(table.record_size))
    if reader.left:
        raise reader.malformed("it is longer than its definition")
    return record
