"""Damaged input for every reader, and what must hold of the result. Tests run a little of it, a benchmark much."""

import io
import json
import random
import re
import struct
import warnings
from datetime import datetime, timedelta
from unittest import mock

import numpy as np

from gateway.common.errors import GatewayError
from gateway.formats import text
from gateway.formats.bsrn_writer import write_bsrn
from gateway.formats.messages import MessageDecoder
from processors.site import Site
from tests.support.formats import HEADER, feed, read, rejects_of, rows_of

_TOKENS = [
    *(bytes([byte]) for byte in b'\0\t\n\r "#,-./019:;ETZ[]_{|}\xff\xb0'),
    *(b"\r\n", b"NAN", b"INF", b"1e999", b"24:00", b"+05:00", b"9999", b"9" * 30, b"null", b"true", b"TOA5", b"time"),
    *("²".encode(), "１".encode(), b"\xef\xbb\xbf", b'""', b"nan(1)", b"0x10", b"+", HEADER),
]
_CELL = re.compile(rb"(?<=[,;\t\n])[^,;\t\r\n]*")
_OPTIONS = (
    *({},) * 6,
    {"columns": ["TIMESTAMP", "RECORD", "ghi", "t"]},
    {"columns": ["a", "b", "c", "d", "ghi"], "table": 30},
    {"columns": ["ghi", "dhi"]},
    {"date_order": "day-first", "decimal": ",", "ignore_zone": True},
    {"time": {"columns": "time", "format": "%Y-%m-%d %H:%M:%S"}},
)


def _rows(pattern, count):
    times = (datetime(2024, 1, 12, 23) + timedelta(minutes=n) for n in range(count))
    return "".join(f"{time:{pattern}}".format(n=n) + "\r\n" for n, time in enumerate(times)).encode()


def _binary(count):
    names = b'"ghi","t","word","when"\r\n"W/m2","","",""\r\n"","","",""\r\n'
    types = b'"IEEE4","FP2","ASCII(4)","SecNano"\r\n'
    records = [struct.pack("<fH4sII", n, n, b"ok", 10**9, 0) for n in range(count)]
    heads = [struct.pack("<III", 10**9 + 60 * n, 0, n) for n in range(count)]
    tob1 = b'"TOB1","a","b","c","d","e","f","T"\r\n"SECONDS","NANOSECONDS","RECORD",' + names
    tob1 += b'"ULONG","ULONG","ULONG",' + types + b"".join(map(bytes.__add__, heads, records))
    tob3 = b'"TOB3","a","b","c","d","e","f","g"\r\n"T","1 MIN","34","9","77","Sec100Usec"\r\n' + names + types
    return tob1, tob3 + b"".join(
        head + row + struct.pack("<I", 77 << 16) for head, row in zip(heads, records, strict=True)
    )


def seeds(count):
    """Sound input of each kind, by name."""
    fields = [{"name": "ghi", "units": "W/m2"}, {"name": "t"}]
    data = [{"time": f"2024-01-01T12:0{n}:00", "no": n, "vals": [1.5, "NAN"]} for n in range(3)]
    observed = {"observationNames": ["ghi"], "observations": {"2024-01-01T12:00:00Z": [1]}}
    bsrn = io.StringIO()
    write_bsrn(bsrn, {"time": np.arange(5) * 60, "ghi": np.ones(5)}, 0, Site(1, 2, 3, 0), "roof")
    tob1, tob3 = _binary(12)
    return {
        "toa5": HEADER + _rows('"%Y-%m-%d %H:%M:%S",{n},{n}.25,"NAN"', count),
        "rows": _rows('"%Y-%m-%d %H:%M:%S",{n},{n}.25,"a b"', count),
        "zoned": b"time,ghi\n" + _rows("%Y-%m-%dT%H:%M:%S+02:00,{n}", count),
        "european": b"Roof\nDate;Time;ghi (W/m2)\n" + _rows("%d.%m.%Y;%H:%M;1.{n:03},5", count),
        "spaces": b"year month day hour minute ghi\n" + _rows("%Y %m %d %H %M {n}", count),
        "epoch": b"ts\tghi\n" + _rows("17000{n:05}\t{n}", count),
        "arrays": _rows("30,%Y,%j,%H%M,-.{n}", count),
        "csijson": json.dumps({"head": {"fields": fields}, "data": data}).encode(),
        "geojson": json.dumps({"type": "Feature", "properties": observed}).encode(),
        "flat": _rows('{{"time": "%Y-%m-%d %H:%M", "ghi": {n}, "air": {{"t": [1]}}}}', 3),
        "bsrn": bsrn.getvalue().encode(),
        "tob1": tob1,
        "tob3": tob3,
    }


def damaged(content, seed):
    """The content with a few changes, half of them near its start, and settings to read it with."""
    chance = random.Random(seed)
    for _ in range(chance.choice((1, 1, 2, 3, 8))):
        at = chance.randrange(chance.choice((min(len(content), 300), len(content))) + 1)
        other = chance.randrange(len(content) + 1)
        new = chance.choice((b"", chance.randbytes(2), content[other : other + 30], *chance.sample(_TOKENS, 5)))
        end = at + chance.choice((0, 0, 1, 1, 2, 5, 40))
        if chance.random() < 0.4 and (cell := _CELL.search(content, other)):
            at, end = cell.span()
        content = content[:at] + new + content[end:]
    return content, chance.choice(_OPTIONS)


def _outcome(folder, content, keys):
    try:
        pieces = read(folder, content, **keys)
    except GatewayError as error:
        return str(error)
    _assert_well_formed(pieces)
    return sorted(map(repr, rows_of(pieces))), [reject.content for reject in rejects_of(pieces)]


def _assert_well_formed(pieces):
    for records in (records for parsed in pieces for records in parsed.records):
        assert records.time.dtype == np.int64 and records.values.dtype == np.float64 and len(records)
        assert records.values.shape == (len(records), len(records.layout.columns))
        assert len({name.casefold() for name in records.layout.columns}) == len(records.layout.units)
    assert all(reject.reason and isinstance(reject.content, bytes) for reject in rejects_of(pieces))


def check_file(folder, content, keys):
    """It is read or refused, with no other error, and the bulk reader changes nothing."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        outcome = _outcome(folder, content, keys)
        if content.count(b"\n") >= text._WORTH_BULK:
            with mock.patch.object(text, "_WORTH_BULK", 10**9):
                assert outcome == _outcome(folder, content, keys)


def check_messages(content, keys):
    """Whole or line by line, the decoder never falls back on its guard against its own faults."""
    for payloads in ([content], content.splitlines()):
        decoder = MessageDecoder(feed(**keys))
        pieces = [decoder.decode(payload, "port", 1.7e9) for payload in payloads]
        _assert_well_formed(pieces)
        assert not [reject for reject in rejects_of(pieces) if reject.reason.startswith("could not be decoded")]
