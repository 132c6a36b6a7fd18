"""Coverage-guided fuzzing of what the live sources parse. Needs ``pip install atheris``.

    python -m tests.benchmarks.fuzz_sources [-runs=N]

Any error but a GatewayError is a finding; libFuzzer then writes the input to a ``crash-…`` file.
"""

import io
import json
import sys
import tempfile
import threading
from contextlib import nullcontext, suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["gateway", "pymodbus.framer", "pymodbus.pdu"]):
    from pymodbus.pdu.register_message import ReadInputRegistersRequest

    from gateway.common.errors import GatewayError
    from gateway.config.sources import HttpSource, ModbusSource, PakbusSource
    from gateway.formats.messages import MessageDecoder
    from gateway.formats.pakbus import messages
    from gateway.formats.pakbus.encryption import Key
    from gateway.formats.pakbus.frames import BMP5, READY, Deframer, Frame
    from gateway.formats.pakbus.tables import Field, parse_definitions
    from gateway.formats.pakbus.values import TYPES
    from gateway.formats.uploads import decode_upload
    from gateway.ingest.sources import data_query, http_request, pakbus, polled_text
    from gateway.ingest.sources.modbus_bus import Bus
    from gateway.ingest.sources.pakbus_link import Link
    from gateway.ingest.sources.serial_text import LineCutter
    from gateway.simulator.pakbus import RingTable
    from tests.support.web_logger import csijson, records, toa5, tob1

PAKBUS = PakbusSource(type="pakbus", port="none", timezone="UTC")
HTTP = HttpSource(type="http", url="http://127.0.0.1", table="T", timezone="UTC")
BUSES = [Bus(ModbusSource(type="modbus", timezone="UTC", **way)) for way in ({"port": "none"}, {"host": "127.0.0.1"})]
DEFINITIONS = b"\1" + RingTable("T", [Field(f"f{code}", code) for code in TYPES]).definition
SEPARATOR = b"\xfe\xed"


class Script:
    """Stands in for a wire or a link, and says what the fuzzer tells it to."""

    name, is_open, is_serial = "script", True, False

    def __init__(self, parts):
        self._parts, self.transport = iter(parts), self

    def limited(self, _):
        return nullcontext()

    def read(self):
        if (part := next(self._parts, None)) is None:
            raise GatewayError("the script has ended")
        return part

    def ask(self, *_):
        reply = self.read() or b"\0"
        return reply[0], reply[1:]

    def new_transaction(self):
        return 1

    def seconds_for(self, _):
        return 0

    def write(self, data):
        pass


def frames(data):
    for frame in Deframer().feed(data):
        assert Deframer().feed(frame.encode()) == [frame]


def link(data):
    node = Link([PAKBUS], threading.Event())
    parts = [part for part in data.split(SEPARATOR) if part]
    node.transport = Script(Frame(p[0] >> 4, 4088, 1, p[0] & 1, 4088, 1, p[1:]).encode() for p in parts)
    node.ask(PAKBUS, messages.CLOCK)


def logger(data):
    definitions, *replies = data.split(SEPARATOR)
    view = pakbus.Logger(PAKBUS, Script([b"\0" * 5 + definitions, b"\0" * 5, *replies]))
    page = view.page(None)
    if page.marks:
        parsed = page.decode(0)
        assert sum(map(len, parsed.records)) + len(parsed.rejects) >= len(page.marks), "a record vanished"
        assert not any("could not be decoded" in reject.reason for reject in parsed.rejects)
    view.read_clock()
    view.description()


def definitions(data):
    for table in parse_definitions(data):
        assert table.toa5_header().count(b"\n") == 4


def modbus(data):
    request = ReadInputRegistersRequest(address=0, count=8, dev_id=1, transaction_id=0)
    for bus in BUSES:
        bus._reply_in(data, request, bus._framer.buildFrame(request))


def web(data):
    page = data_query.page_of(data, HTTP)
    json.dumps(page.marks)
    page.decode(0)


def text(data):
    cutter, kept = LineCutter("port", mid_line=True), b""
    for part in data.split(SEPARATOR):
        lines, rejects = cutter.feed(part)
        kept += b"".join(reject.content for reject in rejects) + lines
    kept += b"".join(reject.content for reject in cutter.rest("closed"))
    assert b"".join(kept.split()) == b"".join(data.replace(SEPARATOR, b"").split())


def encrypted(data):
    key = Key("ABCD-EFGH-1234")
    key.decrypt(Frame(READY, 1, 2, 3, 1, 2, data))
    frame = Frame(READY, 1, 2, BMP5, 1, 2, b"\x17\1" + data)
    assert key.decrypt(key.encrypt(frame)) == frame


def upload(data):
    stream = io.BytesIO(data)
    request = http_request.read_request(stream)
    request.secret()
    list(decode_upload(b"".join(http_request.body_of(request, stream, 4096)), "upload", HTTP, MessageDecoder(HTTP)))


def polled(data):
    assert len(polled_text.parse(data, ("ghi", "dhi", "sun")).values) == 3


def _chunked(body):
    return b"PUT / HTTP/1.1\r\nAuthorization: Basic YTpi\r\nTransfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (
        len(body),
        body,
    )


SIZE = parse_definitions(DEFINITIONS)[0].record_size
RECORDS = b"\0\0\1\0\0\0\7\0\2" + b"\x40" + bytes(7) + bytes(2 * SIZE) + b"\0"
FRAGMENTS = [b"\0\0\1\0\0\0\7\x80\0\0" + bytes([at]) + bytes(size) + b"\1" for at, size in ((0, 8), (8, SIZE))]
REPLY = {"head": {"fields": [{"name": "x"}]}, "data": [{"time": "2024-06-01T10:00:00", "no": 1, "vals": [1]}]}
SEEDS = [
    (frames, Frame(READY, 1, 2, BMP5, 1, 2, b"\xbd\xbc").encode()),
    (link, SEPARATOR.join([b"\xa0\x09\1\0\2\7\x08", b"\xa1\xa1\1\x17\0\1", b"\xa1\x97\1\0" + bytes(8)])),
    (logger, SEPARATOR.join([DEFINITIONS, RECORDS, bytes(9), bytes(20)])),
    (logger, SEPARATOR.join([DEFINITIONS, *FRAGMENTS])),
    (definitions, DEFINITIONS),
    (modbus, bytes.fromhex("01041000010000000003E503E5000000F800EA6612")),
    (modbus, bytes.fromhex("000000000005010402FFFE")),
    (web, json.dumps(REPLY).encode()),
    (text, b'2.4,95\r\n"2024-06-01 10:00:00",1' + SEPARATOR + b",2\n"),
    (encrypted, Key("ABCD-EFGH-1234").encrypt(Frame(READY, 1, 2, BMP5, 1, 2, b"\x17\1")).message),
    *((upload, _chunked(encode(records([1, 2])))) for encode in (toa5, tob1, csijson)),
    (upload, b"POST /a HTTP/1.1\r\nContent-Length: 2\r\n\r\n{}"),
    (polled, b" 812.4,  95.1,1"),
]


def one_input(data):
    if data:
        with suppress(GatewayError):
            SEEDS[data[0] % len(SEEDS)][0](data[1:])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus:
        for number, (_, seed) in enumerate(SEEDS):
            Path(corpus, str(number)).write_bytes(bytes([number]) + seed)
        atheris.Setup(
            [sys.argv[0], "-seed=1", "-runs=120000", "-max_len=1024", "-timeout=20", *sys.argv[1:], corpus], one_input
        )
        atheris.Fuzz()
