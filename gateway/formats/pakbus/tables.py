"""Table definitions, and the records that they describe."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gateway.common.errors import GatewayError
from gateway.formats.limits import MAX_COLUMNS
from gateway.formats.pakbus.frames import signature
from gateway.formats.pakbus.reader import Reader
from gateway.formats.pakbus.values import NSEC, STRING, TIMES, TYPES, Type, quoted, time_text

MAX_RECORD_BYTES = 1 << 18
_MAX_DIMENSIONS = 8


class Field(NamedTuple):
    """A field of a table. ``first`` and ``length`` select elements of an array, or characters of a string."""

    name: str
    type: int
    units: str = ""
    processing: str = ""
    first: int = 1
    length: int = 1
    dimensions: tuple[int, ...] = ()


class Column(NamedTuple):
    name: str
    units: str
    processing: str
    type: Type


class Record(NamedTuple):
    """``time`` is in nanoseconds since 1990 on the logger's clock."""

    number: int
    time: int
    data: bytes


@dataclass(frozen=True)
class Table:
    """``interval`` is in nanoseconds, and 0 for a table that is written on events."""

    number: int
    name: str
    capacity: int
    time_type: int
    interval: int
    fields: tuple[Field, ...]
    signature: int

    @cached_property
    def columns(self) -> list[Column]:
        """The table's columns. Raises if this table cannot be collected; other tables are not affected."""
        if self.time_type not in TIMES:
            raise GatewayError(f"table {self.name} has time type {self.time_type}, which is not supported")
        columns: list[Column] = []
        size = 0
        for field in self.fields:
            if field.type not in TYPES:
                raise GatewayError(f"{self.name}.{field.name} has data type {field.type}, which is not supported")
            for column in _columns_of(field):
                columns.append(column)
                size += column.type.size
                if len(columns) + 2 > MAX_COLUMNS or size > MAX_RECORD_BYTES:
                    raise GatewayError(
                        f"table {self.name} has more than {MAX_COLUMNS} columns or {MAX_RECORD_BYTES} bytes a record"
                    )
        if not columns:
            raise GatewayError(f"table {self.name} has no columns")
        return columns

    @cached_property
    def record_size(self) -> int:
        """The size of a record in bytes, without its timestamp."""
        return sum(column.type.size for column in self.columns)

    def toa5_header(self) -> bytes:
        lines = (
            ["TOA5", "", "", "", "", "", "", self.name],
            ["TIMESTAMP", "RECORD", *(column.name for column in self.columns)],
            ["TS", "RN", *(column.units for column in self.columns)],
            ["", "", *(column.processing for column in self.columns)],
        )
        return _text(map(quoted, line) for line in lines)

    def toa5_rows(self, records: Sequence[Record]) -> bytes:
        return _text(map(self._cells, records))

    def _cells(self, record: Record) -> Iterator[str]:
        yield quoted(time_text(record.time))
        yield str(record.number)
        at = 0
        for *_, (size, cell) in self.columns:
            yield cell(record.data[at : at + size])
            at += size


def _text(lines: Iterable[Iterable[str]]) -> bytes:
    return "".join(",".join(cells) + "\r\n" for cells in lines).encode()


def _columns_of(field: Field) -> Iterator[Column]:
    kind, shape, letters = TYPES[field.type], field.dimensions, 1
    if field.type == STRING:
        letters = shape[-1] if shape and field.length % shape[-1] == 0 else max(field.length, 1)
        kind, shape = kind._replace(size=letters), shape[:-1]
    count, skipped = field.length // letters, max(field.first - 1, 0) // letters
    if count == 1 and (field.name.endswith(")") or not (shape or skipped)):
        yield Column(field.name, field.units, field.processing, kind)
        return
    strides = [math.prod(shape[axis + 1 :]) for axis in range(max(len(shape), 1))]
    for position in range(skipped, skipped + count):
        indices = []
        for stride in strides:
            index, position = divmod(position, stride)
            indices.append(str(index + 1))
        yield Column(f"{field.name}({','.join(indices)})", field.units, field.processing, kind)


def parse_definitions(data: bytes) -> list[Table]:
    """Returns the tables in a logger's ``.TDF`` file."""
    reader = Reader(data, "table definitions")
    if (version := reader.number(1)) != 1:
        raise reader.malformed(f"they have version {version}, not 1")
    tables: list[Table] = []
    while reader.left:
        start = reader.at
        name, capacity, time_type = reader.text(), reader.number(4), reader.number(1)
        reader.take(8)  # the offset into the interval, which each record's timestamp already includes
        interval = TIMES[NSEC][1](reader.take(8))
        fields = []
        while code := reader.number(1):
            fields.append(_field(reader, code & 0x7F))
        check = signature(data[start : reader.at])
        tables.append(Table(len(tables) + 1, name, capacity, time_type, interval, tuple(fields), check))
    return tables


def _field(reader: Reader, code: int) -> Field:
    name = reader.text()
    while reader.text():  # aliases
        pass
    processing, units, _description = reader.text(), reader.text(), reader.text()
    first, length, dimensions = reader.number(4), reader.number(4), []
    while dimension := reader.number(4):
        dimensions.append(dimension)
        if len(dimensions) > _MAX_DIMENSIONS:
            raise reader.malformed(f"{name} has more than {_MAX_DIMENSIONS} dimensions")
    return Field(name, code, units, processing, first, length, tuple(dimensions))
