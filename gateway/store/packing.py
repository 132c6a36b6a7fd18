"""Packs columns into few bytes, without loss.

A blob is compressed with zstd and has a checksum. It contains the length of a JSON header (4 bytes), the header,
and the arrays' bytes. Loggers write few decimal places, so a float column is kept as integers if that returns
exactly the same floats. Integers are kept as differences, grouped by byte position, which compresses better.
"""

import sqlite3
from typing import Any

import numpy as np
import orjson
import zstandard
from numpy.typing import NDArray

from processors.arrays import Floats, Frame, Ints

_MISSING = -(2**31)
_POWERS = 10.0 ** np.arange(8)
_SAMPLE = 32


def _decimal_form(values: Floats) -> tuple[int, NDArray[np.int32]] | None:
    missing = np.isnan(values).nonzero()[0]
    numbers = values.copy()
    numbers[missing] = 0
    sample = numbers[:: max(len(numbers) // _SAMPLE, 1), None]
    with np.errstate(over="ignore", invalid="ignore"):
        for places in (np.rint(sample * _POWERS) / _POWERS == sample).all(axis=0).nonzero()[0]:
            scaled = np.rint(numbers * _POWERS[places])
            if not np.abs(scaled).max(initial=0) < -_MISSING:
                break
            if (scaled / _POWERS[places] == numbers).all():
                scaled[missing] = _MISSING
                return int(places), scaled.astype(np.int32)
    return None


def _shuffled(integers: NDArray[np.int32] | Ints) -> bytes:
    steps: NDArray[Any] = integers.astype(integers.dtype.newbyteorder("<"))
    steps[1:] -= integers[:-1]
    return steps.view(np.uint8).reshape(-1, steps.itemsize).T.tobytes()


def _unshuffled(data: memoryview, size: int) -> NDArray[Any]:
    planes = np.frombuffer(data, np.uint8).reshape(size, -1)
    rows = np.empty(planes.T.shape, np.uint8)
    for position, plane in enumerate(planes):  # twice as fast as a transposed copy
        rows[:, position] = plane
    steps = rows.view(f"<i{size}").ravel()
    return steps.cumsum(dtype=steps.dtype)


def pack(frame: Frame, decimals: bool = True) -> bytes:
    """Packs a frame. ``decimals`` saves space for numbers that a logger wrote, but not for computed ones."""
    header: list[tuple[str, str, Any, int]] = []
    parts: list[bytes] = []
    for name, values in frame.items():
        detail: Any = None
        if values.dtype == object:
            kind, part = "json", orjson.dumps(values.tolist())
        elif values.dtype == np.int64:
            kind, part = "steps", _shuffled(values)
        elif decimals and values.dtype == np.float64 and (form := _decimal_form(values)):
            kind, detail, part = "decimal", form[0], _shuffled(form[1])
        else:
            kind, detail, part = "plain", values.dtype.str, values.tobytes()
        header.append((name, kind, detail, len(part)))
        parts.append(part)
    head = orjson.dumps(header)
    compressor = zstandard.ZstdCompressor(level=1, write_checksum=True)
    return compressor.compress(b"".join([len(head).to_bytes(4, "little"), head, *parts]))


def unpack(blob: bytes) -> Frame:
    try:
        data = memoryview(zstandard.decompress(blob))
    except zstandard.ZstdError as error:
        raise sqlite3.DatabaseError(f"a packed block is malformed: {error}") from None
    at = 4 + int.from_bytes(data[:4], "little")
    frame: Frame = {}
    for name, kind, detail, size in orjson.loads(data[4:at]):
        part = data[at : at + size]
        at += size
        if kind == "json":
            frame[name] = np.array(orjson.loads(part), object)
        elif kind == "steps":
            frame[name] = _unshuffled(part, 8)
        elif kind == "decimal":
            integers = _unshuffled(part, 4)
            frame[name] = integers / _POWERS[detail]
            frame[name][integers == _MISSING] = np.nan
        else:
            frame[name] = np.frombuffer(part, detail)
    return frame
