"""Columns packed into bytes, exactly and small.

A blob is zstd, with its checksum, over: the length of a JSON header (4 bytes), the header, then the
arrays' bytes. Loggers write decimals of a few places, so a float column is kept as integers wherever
that gives back the very same floats. Integers are kept as differences, with like bytes together.
"""

import sqlite3
from typing import Any

import numpy as np
import orjson
import zstandard
from numpy.typing import NDArray

from processors.arrays import Floats, Frame, Ints

_NO_VALUE = -(2**31)
_POWERS = 10.0 ** np.arange(8)
_SAMPLE = 32


def _decimal_form(values: Floats) -> tuple[int, NDArray[np.int32]] | None:
    missing = np.isnan(values)
    numbers = np.where(missing, 0.0, values)
    sample = numbers[:: max(len(numbers) // _SAMPLE, 1), None]
    with np.errstate(over="ignore", invalid="ignore"):
        for places in np.flatnonzero((np.rint(sample * _POWERS) / _POWERS == sample).all(axis=0)):
            scaled = np.rint(numbers * _POWERS[places])
            if not np.abs(scaled).max(initial=0) < -_NO_VALUE:
                break
            if (scaled / _POWERS[places] == numbers).all():
                return int(places), np.where(missing, _NO_VALUE, scaled).astype(np.int32)
    return None


def _shuffled(integers: NDArray[np.int32] | Ints) -> bytes:
    steps: NDArray[Any] = integers.astype(integers.dtype.newbyteorder("<"))
    steps[1:] -= integers[:-1]
    return steps.view(np.uint8).reshape(-1, steps.itemsize).T.tobytes()


def _unshuffled(data: memoryview, size: int) -> NDArray[Any]:
    steps = np.frombuffer(data, np.uint8).reshape(size, -1).T.copy().view(f"<i{size}").ravel()
    return steps.cumsum(dtype=steps.dtype)


def pack(frame: Frame, decimals: bool = True) -> bytes:
    """``decimals`` is worth its time for what a logger wrote, not for computed numbers."""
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
            frame[name] = np.where(integers == _NO_VALUE, np.nan, integers / _POWERS[detail])
        else:
            frame[name] = np.frombuffer(part, detail)
    return frame
