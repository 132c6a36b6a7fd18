"""The link layer: frames, their quoting and their signature."""

import struct
from typing import NamedTuple

SYNC = b"\xbd"
BROADCAST = 4095
OFF_LINE, RING, READY, FINISHED, PAUSE = range(8, 13)
PAKCTRL, BMP5, ENCRYPTED = 0, 1, 3
LAST, MORE, NEUTRAL = range(3)
_MAX_FRAME_BYTES = 1010


def signature(data: bytes) -> int:
    high = low = 0xAA
    for byte in data:
        high, low = low, ((low << 1 | low >> 7) + high + byte) & 0xFF
    return high << 8 | low


def nullified(data: bytes) -> bytes:
    """Returns the data followed by the two bytes that make its signature zero."""
    high, low = divmod(signature(data), 256)
    return data + bytes([-((low << 1 | low >> 7) + high) & 0xFF, -low & 0xFF])


class Frame(NamedTuple):
    """``to_link`` and ``from_link`` are the ends of this hop, ``to_node`` and ``from_node`` those of the whole route.

    A frame that only carries a link state has no ``protocol``.
    """

    state: int
    to_link: int
    from_link: int
    protocol: int | None = None
    to_node: int = 0
    from_node: int = 0
    message: bytes = b""
    expect: int = LAST
    priority: int = 0
    hops: int = 0

    def route(self) -> bytes:
        """Returns the last two words of the header."""
        return struct.pack(">HH", (self.protocol or 0) << 12 | self.to_node, self.hops << 12 | self.from_node)

    def encode(self) -> bytes:
        body = struct.pack(
            ">HH", self.state << 12 | self.to_link, self.expect << 14 | self.priority << 12 | self.from_link
        )
        if self.protocol is not None:
            body += self.route() + self.message
        return SYNC + nullified(body).replace(b"\xbc", b"\xbc\xdc").replace(SYNC, b"\xbc\xdd") + SYNC


def _decode(quoted: bytes) -> Frame | None:
    data = quoted.replace(b"\xbc\xdd", SYNC).replace(b"\xbc\xdc", b"\xbc")
    if not (len(data) == 6 or 10 <= len(data) <= _MAX_FRAME_BYTES) or signature(data):
        return None
    first, second = struct.unpack_from(">HH", data)
    frame = Frame(first >> 12, first & 0xFFF, second & 0xFFF, expect=second >> 14, priority=second >> 12 & 3)
    if len(data) == 6:
        return frame
    third, fourth = struct.unpack_from(">HH", data, 4)
    return frame._replace(
        protocol=third >> 12, to_node=third & 0xFFF, hops=fourth >> 12, from_node=fourth & 0xFFF, message=data[8:-2]
    )


class Deframer:
    """Finds the valid frames in a stream that arrives in pieces. ``damaged`` counts the runs of other bytes."""

    def __init__(self) -> None:
        self._unfinished = b""
        self.damaged = 0

    def feed(self, data: bytes) -> list[Frame]:
        *whole, unfinished = (self._unfinished + data).split(SYNC)
        self._unfinished = unfinished[: 2 * _MAX_FRAME_BYTES + 1]  # enough to be refused as too long
        found = [_decode(quoted) for quoted in whole if quoted]
        self.damaged += found.count(None)
        return [frame for frame in found if frame]
