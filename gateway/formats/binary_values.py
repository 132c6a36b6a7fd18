"""Decodes the field types of Campbell's binary tables."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.formats import cells
from gateway.formats.fp2 import decode_fp2
from gateway.formats.limits import MAX_LINE_BYTES
from gateway.formats.stamps import CAMPBELL_EPOCH, SECOND_US, campbell_text
from processors.arrays import Floats

_TYPES: dict[str, Any] = {
    **{"IEEE4": "<f4", "IEEE4L": "<f4", "IEEE4B": ">f4", "IEEE8": "<f8", "IEEE8L": "<f8", "IEEE8B": ">f8"},
    **{"ULONG": "<u4", "LONG": "<i4", "USHORT": "<u2", "SHORT": "<i2", "FP2": ">u2"},
    **{"UINT2": ">u2", "UINT4": ">u4", "INT2": ">i2", "INT4": ">i4"},
    **{"BOOL": "u1", "BOOL2": ">u2", "BOOL4": ">u4", "BOOL8": "u1", "SECNANO": ("<u4", 2), "NSEC": (">u4", 2)},
}
_FLAGS = np.array([float(f"{byte:08b}"[::-1]) for byte in range(256)])
"""TOA5 shows eight flags as eight digits, the lowest bit first."""


def as_written(values: NDArray[np.floating[Any]]) -> Floats:
    """Rounds floats as a logger prints them, so that text and binary files give equal records.

    A 4-byte float keeps 7 significant digits, and an 8-byte float keeps 15.
    """
    with np.errstate(all="ignore"):
        exact = values.astype(np.float64)
        result, printed = exact.copy(), np.isfinite(exact) & (exact != 0)
        digits = 7 if values.itemsize == 4 else 15
        if digits == 7:
            places = 6 - np.floor(np.log10(np.abs(exact)))
            quick = printed & (places >= 0) & (places <= 12)  # where the product below is exact
            scale = np.array([10**power for power in range(13)], float)[places[quick].astype(np.intp)]
            result[quick] = np.rint(exact[quick] * scale) / scale
            printed &= ~quick
    result[printed] = [float(f"{value:.{digits}g}") for value in exact[printed].tolist()]
    return result


class FieldTypes:
    """The field types of a table. ``dtype`` describes one record, with fields f0, f1 and so on."""

    def __init__(self, types: Sequence[str]) -> None:
        self._types = [name.upper() for name in types]
        formats = []
        for name in self._types:
            text = re.fullmatch(r"ASCII\(([1-9]\d{0,4})\)", name)
            if not text and name not in _TYPES:
                raise ValueError(f"its header has the unknown type {name[:40]!r}: convert it to TOA5 with CardConvert")
            formats.append(f"S{text[1]}" if text else _TYPES[name])
        self.dtype = np.dtype([(f"f{index}", each) for index, each in enumerate(formats)])
        self.size = self.dtype.itemsize
        if self.size > MAX_LINE_BYTES:
            raise ValueError(f"its records are over the limit of {MAX_LINE_BYTES >> 20} MiB")

    def decode(self, rows: NDArray[Any], skip: int, names: Sequence[str]) -> tuple[Floats, NDArray[np.object_] | None]:
        """Returns the values and texts for `Records`, leaving out the first ``skip`` fields."""
        values = np.full((len(rows), len(names)), np.nan)
        texts: dict[str, list[str]] = {}
        for column, (name, kind) in enumerate(zip(names, self._types[skip:], strict=True)):
            field = rows[f"f{column + skip}"]
            if kind.startswith("ASCII"):
                distinct, codes = np.unique(field, return_inverse=True)
                read = [cells.value_of(each.partition(b"\0")[0].decode(errors="replace")) for each in distinct.tolist()]
                values[:, column] = np.array([number for number, _ in read])[codes]
                texts[name] = [read[code][1] for code in codes.tolist()]
            elif kind in ("SECNANO", "NSEC"):
                micros = (field[:, 0].astype(np.int64) + CAMPBELL_EPOCH) * SECOND_US + field[:, 1] // 1000
                texts[name] = list(map(campbell_text, micros.tolist()))
            else:
                values[:, column] = _numbers(field, kind)
        texts = {name: column for name, column in texts.items() if any(column)}
        by_row = (zip(texts, row, strict=True) for row in zip(*texts.values(), strict=True))
        joined = [cells.texts_json({name: text for name, text in row if text}) for row in by_row]
        return values, np.array(joined, object) if texts else None


def _numbers(field: NDArray[Any], kind: str) -> NDArray[Any]:
    if kind == "FP2":
        return decode_fp2(field)
    if kind == "BOOL8":
        return _FLAGS[field]  # type: ignore[no-any-return]
    if kind.startswith("BOOL"):
        return np.where(field, -1.0, 0.0)
    return as_written(field) if kind.startswith("IEEE") else field
