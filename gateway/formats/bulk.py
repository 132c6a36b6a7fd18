"""Reading many valid rows at once with Arrow. The result equals that of `Table.read`, or is None."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import orjson
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from gateway.common.layout import Layout
from gateway.common.records import Records
from gateway.formats import cells
from gateway.formats.clock import Clock
from gateway.formats.stamps import Moment
from gateway.formats.table import Table
from processors.arrays import Floats, Ints

_WORDS = pa.dictionary(pa.int32(), pa.string())
_NO_VALUE = sorted({spelling for word in cells.NO_VALUE for spelling in (word, word.upper())})
_POOL = pa.system_memory_pool()


class BulkReader:
    """Arrow converts numbers and ISO timestamps. In other columns, each distinct cell is converted once."""

    def __init__(self, table: Table, clock: Clock) -> None:
        self.table, self._clock = table, clock
        self._wordy: set[int] = set()

    def read(self, block: bytes, lines: int) -> Records | None:
        """Return the block's records, or None if any line is not a row of the table."""
        table, clock = self.table, self._clock
        try:
            first = cells.split(block[: block.find(b"\n")].decode().rstrip("\r"), table.dialect.delimiter)
            if len(first) < table.width:
                return None
            moment = clock.read(first)
        except ValueError:
            return None
        wordy = self._wordy | set(clock.columns)
        wordy |= {index for index in table.kept if cells.value_of(first[index], table.dialect.decimal)[1]}
        types = [_WORDS if index in wordy else pa.float64() for index in range(table.width)]
        if list(clock.roles) == ["stamp"] and not table.daily and first[clock.columns[0]][4:5] == "-":
            in_utc = table.placed(moment)[0] is not table.layout
            types[clock.columns[0]] = pa.timestamp("us", "UTC" if in_utc else None)
        padding = [_WORDS] * (len(first) - table.width)
        has_payload = b"(" in block and b"nan(" in block.lower()  # Arrow takes nan(1) for a number
        for tried in (types, [_WORDS] * table.width)[has_payload:]:
            columns = self._parse(block, tried + padding)
            if columns is not None:
                try:
                    return self._records(columns, table.placed(moment)[0]) if len(columns[0]) == lines else None
                except (ValueError, OverflowError):
                    return None
        return None

    def _parse(self, block: bytes, types: Sequence[Any]) -> list[Any] | None:
        names, dialect = [str(index) for index in range(len(types))], self.table.dialect
        try:
            parsed = csv.read_csv(
                pa.BufferReader(block),
                csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
                csv.ParseOptions(delimiter=dialect.delimiter, ignore_empty_lines=False),
                csv.ConvertOptions(
                    column_types=dict(zip(names, types, strict=True)),
                    null_values=_NO_VALUE,
                    decimal_point=dialect.decimal or ".",
                ),
                memory_pool=_POOL,
            )
        except pa.ArrowInvalid:
            return None
        return [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in parsed.columns]

    def _records(self, columns: Sequence[Any], layout: Layout) -> Records:
        table = self.table
        if any(word.strip() for column in columns[table.width :] for word in _words(column)):
            raise ValueError("more cells than columns")
        time = self._times(columns, layout)
        values = np.empty((len(table.kept), len(time)))
        texts: NDArray[np.object_] | None = None
        wordy = set()
        for name, index, out in zip(layout.columns, table.kept, values, strict=True):
            if columns[index].type != _WORDS:
                out[:] = _floats(columns[index])
                continue
            numbers, words = zip(
                *(cells.value_of(w, table.dialect.decimal) for w in _words(columns[index])), strict=True
            )
            out[:] = np.array(numbers)[_codes(columns[index])]
            if any(words):
                cells.refuse_noise("".join(words))
                wordy.add(index)
                members = [f",{orjson.dumps({name: word}).decode()[1:-1]}" if word else "" for word in words]
                column = np.array(members, object)[_codes(columns[index])]
                texts = column if texts is None else texts + column
        self._wordy = wordy
        if texts is not None:
            texts = np.array([f"{{{members[1:]}}}" if members else "" for members in texts.tolist()], object)
        return Records(layout, time, values.T, texts)

    def _times(self, columns: Sequence[Any], layout: Layout) -> Ints:
        clock = self._clock
        first = columns[clock.columns[0]]
        if first.type != _WORDS:
            if first.null_count:
                raise ValueError("a row with no timestamp")
            return _numbers(first, np.int64).copy()
        parts = [_distinct(clock.read_day, [columns[index] for index in clock.day_columns])]
        parts += [_distinct(reader, [columns[index]]) for index, reader in clock.of_day]
        time, offsets, zoned = np.zeros(len(first), np.int64), np.zeros(len(first), np.int64), False
        for moments, codes in parts:
            time += np.array([moment[0] for moment in moments])[codes]
            with_zone = sum(moment[1] is not None for moment in moments)
            if with_zone == len(moments):
                offsets, zoned = np.array([moment[1] for moment in moments])[codes], True
            elif with_zone:
                raise ValueError("only some timestamps have a zone")
        kinds = {self.table.placed((0, 0 if zoned else None, moment[2]))[0] for moment in parts[-1][0]}
        if kinds != {layout}:
            raise ValueError("timestamps of several kinds")
        return time if layout is self.table.layout else time - offsets


def _numbers(column: Any, kind: type[np.generic]) -> NDArray[Any]:
    """Return an Arrow column as a numpy array. Arrow's own conversion would import pandas."""
    return np.frombuffer(column.buffers()[1], kind, column.offset + len(column))[column.offset :]


def _floats(column: Any) -> Floats:
    numbers = _numbers(column, np.float64)
    if not column.null_count:
        return numbers
    present = np.unpackbits(np.frombuffer(column.buffers()[0], np.uint8), bitorder="little")
    return np.where(present[column.offset :][: len(column)], numbers, np.nan)


def _codes(column: Any) -> NDArray[np.int32]:
    return _numbers(column.indices, np.int32)


def _words(column: Any) -> list[str]:
    words: list[str] = column.dictionary.to_pylist()
    if "\n" in "".join(words):
        raise ValueError("a quoted cell is not closed")
    return words


def _distinct(read: Callable[..., Moment], columns: Sequence[Any]) -> tuple[list[Moment], NDArray[Any]]:
    """Call ``read`` once for each distinct combination of cells. Return the results, and each row's index in them."""
    words, codes = [_words(column) for column in columns], [_codes(column) for column in columns]
    if len(columns) == 1:
        return list(map(read, words[0])), codes[0]
    combined = np.ravel_multi_index(codes, [len(each) for each in words])
    _, rows, combinations = np.unique(combined, return_index=True, return_inverse=True)
    return [read(*(each[code[row]] for each, code in zip(words, codes, strict=True))) for row in rows], combinations
