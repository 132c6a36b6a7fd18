"""Converts Campbell's data types to the text that a TOA5 file has for them."""

import math
import struct
from collections.abc import Callable
from datetime import datetime
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from gateway.formats.fp2 import decode_fp2
from gateway.formats.pakbus.reader import text_of
from gateway.formats.stamps import CAMPBELL_EPOCH, SECOND_US, campbell_text

EPOCH = datetime(1990, 1, 1)
NANOSECONDS = 10**9
FP2, IEEE4, STRING, NSEC = 7, 9, 11, 14
_AS_SPACES = dict.fromkeys([*range(32), 127], " ")


class Type(NamedTuple):
    size: int
    cell: Callable[[bytes], str]


def quoted(text: str) -> str:
    return '"' + text.translate(_AS_SPACES).replace('"', '""') + '"'


def _pair(order: str, data: bytes) -> int:
    seconds, nanoseconds = struct.unpack(f"{order}iI", data)
    return int(seconds * NANOSECONDS + (nanoseconds if nanoseconds < NANOSECONDS else 0))


def _ticks(data: bytes) -> int:
    """Campbell's manual gives steps of 10 ms, and its own client uses 10 µs. Only one gives a date of our time."""
    ticks = int.from_bytes(data)
    return ticks * (10**4 if ticks >= 10**12 else 10**7)


TIMES: dict[int, tuple[int, Callable[[bytes], int]]] = {
    12: (4, lambda data: int.from_bytes(data, signed=True) * NANOSECONDS),
    13: (6, _ticks),
    NSEC: (8, partial(_pair, ">")),
    23: (8, partial(_pair, "<")),
}
"""Each time type's size, and its value in nanoseconds since `EPOCH` on the logger's clock."""


def time_text(nanoseconds: int) -> str:
    try:
        return campbell_text(CAMPBELL_EPOCH * SECOND_US + nanoseconds // 1000)
    except OverflowError:
        return f"{nanoseconds // NANOSECONDS} seconds after 1990"


def _decimal(value: float, digits: int) -> str:
    return f"{value:.{digits}G}" if math.isfinite(value) else quoted(f"{value:G}")


@lru_cache(maxsize=1 << 14)
def _fp2(data: bytes) -> str:
    return _decimal(float(decode_fp2(np.frombuffer(data, ">u2"))[0]), 4)


def _packed(form: str, digits: int = 10) -> Type:
    return Type(struct.calcsize(form), lambda data: _decimal(struct.unpack(form, data)[0], digits))


def _time(code: int) -> Type:
    size, value = TIMES[code]
    return Type(size, lambda data: quoted(time_text(value(data))))


def _boolean(data: bytes) -> str:
    return "-1" if any(data) else "0"


def _fp3(data: bytes) -> str:
    """A sign bit, 3 bits of decimal places and 20 bits of magnitude."""
    word = int.from_bytes(data)
    return _decimal((-1 if word >> 23 else 1) * (word & 0xFFFFF) / 10 ** (word >> 20 & 7), 7)


def _fp4(data: bytes) -> str:
    """A sign bit, a 7-bit exponent with a bias of 64, and a 24-bit fraction. The largest magnitude is infinity."""
    word = int.from_bytes(data)
    size = math.inf if word & 0x7FFFFFFF == 0x7FFFFFFF else math.ldexp(word & 0xFFFFFF, (word >> 24 & 0x7F) - 64 - 24)
    return _decimal(-size if word >> 31 else size, 7)


_INTEGERS = {1: ">B", 2: ">H", 3: ">I", 4: ">b", 5: ">h", 6: ">i", 19: "<h", 20: "<i", 21: "<H", 22: "<I"}
TYPES: dict[int, Type] = {
    **{code: _packed(form) for code, form in _INTEGERS.items()},
    **{code: _time(code) for code in TIMES},
    FP2: Type(2, _fp2),
    IEEE4: _packed(">f", 7),
    24: _packed("<f", 7),
    18: _packed(">d", 15),
    25: _packed("<d", 15),
    10: Type(1, _boolean),
    27: Type(2, _boolean),
    28: Type(4, _boolean),
    17: Type(1, lambda data: quoted(f"{data[0]:08b}"[::-1])),  # the lowest bit first
    STRING: Type(1, lambda data: quoted(text_of(data.partition(b"\0")[0]))),
    8: Type(4, _fp4),
    15: Type(3, _fp3),
}
"""By type code. A string's size is that of one letter."""
