"""Reading text files: detecting the encoding, and reading lines in blocks."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import IO, TYPE_CHECKING

import numpy as np

from gateway.common.records import Parsed, Records
from gateway.config.parsing import ReadingOptions
from gateway.formats import archives, publishers
from gateway.formats.limits import MAX_LINE_BYTES, ROWS_PER_BATCH
from gateway.formats.lines import LineDecoder
from gateway.formats.metadata import FileMetadata
from gateway.formats.mixed_array import Arrays
from gateway.formats.sniffing import TABLE_START_LINES, TableStart, read_table_start
from gateway.formats.table import Table

if TYPE_CHECKING:
    from gateway.formats.bulk import BulkReader

TABLE_START_BYTES = 1 << 18
_LARGEST_BLOCK = 4 << 20
_WORTH_BULK = 128
_PARTS = 12
_WRAPPED = re.compile(rb'"(?:"")?TOA5(?:"")?,')
_WHOLE_LINE = re.compile(rb'^"((?:[^"\r\n]|"")++)";*(?=\r?$)', re.M)
_MARKS = (
    *((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32")),
    *((codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")),
)


def encoding_of(start: bytes, configured: str | None) -> str | None:
    """Return the file's encoding, or None for UTF-8. In UTF-8, an invalid line is read as Windows-1252."""
    if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return marked
    start = start[:512]
    for name, high, low in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
        if high.count(0) > 0.8 * len(high) and 0 not in low:
            return name
    return None if configured == "utf-8" or start.startswith(codecs.BOM_UTF8) else configured


def _as_utf8(block: bytes) -> bytes:
    if not block.isascii():
        try:
            block.decode()
        except UnicodeDecodeError:
            lines = block.splitlines(keepends=True)
            return b"".join(map(_as_utf8, lines)) if len(lines) > 1 else block.decode("cp1252", "replace").encode()
    return block


def _unwrapped(block: bytes) -> bytes:
    """Remove quotes around whole lines. A spreadsheet that expects semicolons adds them when it saves a file."""
    return _as_utf8(_WHOLE_LINE.sub(lambda line: line[1].replace(b'""', b'"'), block))


def blocks(stream: IO[bytes], configured: str | None) -> Iterator[bytes]:
    """Yield whole lines as UTF-8, about ``ROWS_PER_BATCH`` at a time. A line over the size limit is cut short."""
    data = stream.read(TABLE_START_BYTES)
    encoding = encoding_of(data, configured)
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    lines = max(data.count(b"\n"), data.count(b"\r"), 1)
    size = max(min(len(data) // lines * ROWS_PER_BATCH, _LARGEST_BLOCK), 4096)
    data, rest = data.removeprefix(codecs.BOM_UTF8) or stream.read(size), b""
    ready = _unwrapped if _WRAPPED.match(data) else _as_utf8
    while data:
        data = rest + (decoder.decode(data).encode(errors="replace") if decoder else data)
        end = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1  # a last CR may be half of a CRLF
        rest = data[end : end + MAX_LINE_BYTES + 4]
        if end:
            yield ready(data[:end])
        data = stream.read(size)
    if rest:
        yield ready(rest) + b"\n"


def _texts(lines: Iterable[bytes]) -> Iterator[str]:
    return (line.decode(errors="replace").rstrip("\r\n") if len(line) <= MAX_LINE_BYTES else "" for line in lines)


def lines_of(content: Iterable[bytes]) -> Iterator[str]:
    """Yield the lines of `blocks` as text."""
    return _texts(line for block in content for line in block.splitlines())


def read_text(
    content: Callable[[], Iterator[bytes]],
    origin: str,
    options: ReadingOptions,
    file_metadata: FileMetadata,
    spare: Sequence[ReadingOptions] = (),
) -> Iterator[Parsed]:
    """Yield a table's records. Each call of ``content`` returns the text's `blocks` from the start."""
    options = options.model_copy(update={"encoding": None})
    remaining, start = content(), b""
    for block in remaining:
        start += block
        if len(start) > _LARGEST_BLOCK or start.count(b"\n") >= TABLE_START_LINES:
            break
    lines = start.splitlines(keepends=True)
    if any(len(line) > MAX_LINE_BYTES for line in lines[:4]):
        raise ValueError(f"a line of its header is over the limit of {MAX_LINE_BYTES >> 20} MiB")

    def whole() -> Iterator[str]:
        return lines_of(content())

    table_start = read_table_start(list(_texts(lines[:TABLE_START_LINES])), options, file_metadata, whole, spare)
    if table_start is None:
        if next(remaining, None):
            raise ValueError("no rows of times and numbers were found at its start")
        return
    body = _Body(table_start, origin, file_metadata)
    for block in chain([b"".join(lines[table_start.body :])], remaining):
        yield body.read(block)
    if stray := table_start.decoder.finish():
        yield Parsed(rejects=stray)


class _Body:
    """Reads blocks of valid rows with the fast bulk reader, and all other blocks line by line."""

    def __init__(self, table_start: TableStart, origin: str, file_metadata: FileMetadata) -> None:
        self._decoder, self._line, self._origin, self._metadata = (
            table_start.decoder,
            table_start.body + 1,
            origin,
            file_metadata,
        )
        self._bulk: BulkReader | None = None

    def read(self, block: bytes) -> Parsed:
        parsed = Parsed()
        self._add(block if b"\n" in block[:-1] else block.replace(b"\r\n", b"\n").replace(b"\r", b"\n"), parsed)
        if self._metadata.format == "MIDC":
            parsed.records = list(map(archives.with_midc_names, parsed.records))
        elif self._metadata.format == publishers.DWD_TEN_MINUTES:
            parsed.records = [part for records in parsed.records for part in publishers.with_dwd_zones(records)]
        return parsed

    def _add(self, block: bytes, parsed: Parsed) -> None:
        count = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))  # much faster than bytes.count
        if count >= _WORTH_BULK and (bulk := self._bulk_reader()):
            records = bulk.read(block, count)
            if records and self._are_of_the_table(records):
                parsed.records.append(records)
                self._line += count
                return
            if count >= 4 * _WORTH_BULK:
                lines = iter(block.splitlines(keepends=True))
                while part := b"".join(islice(lines, max(count // _PARTS, _WORTH_BULK))):
                    self._add(part, parsed)
                return
        found = self._decoder.decode(block, self._origin, self._line)
        self._line += len(block.splitlines())
        parsed.records += found.records
        parsed.rejects += found.rejects

    def _are_of_the_table(self, records: Records) -> bool:
        """Return false if the rows belong to another array of the same width."""
        table = self._decoder.table
        return not isinstance(table, Arrays) or bool((records.values[:, 0] == int(next(iter(table.tables))[0])).all())

    def _bulk_reader(self) -> "BulkReader | None":
        table = self._decoder.table
        if isinstance(table, Arrays) and len(table.tables) == 1:
            table = next(iter(table.tables.values()))
        if not isinstance(table, Table) or not table.clock or table.dialect.delimiter == " " or self._decoder.in_header:
            return None
        if self._bulk is None or self._bulk.table is not table:
            from gateway.formats.bulk import BulkReader

            self._bulk = BulkReader(table, table.clock)
        return self._bulk


class GrowingFile:
    """Reads a text file that is still being written, from any line onward.

    ``start`` is its first `TABLE_START_BYTES`, or all of a shorter file. ``body`` is the offset of its first row, or
    None while it has no whole row. Raises ValueError if it is not a readable table.
    """

    def __init__(self, start: bytes, options: ReadingOptions) -> None:
        self._encoding = encoding_of(start, options.encoding)
        if self._encoding and self._encoding.startswith(("utf-16", "utf-32")):
            raise ValueError("a file in UTF-16 cannot be followed as it grows: import it, or have it written as UTF-8")
        lines = start[: max(start.rfind(b"\n"), start.rfind(b"\r")) + 1].splitlines(keepends=True)
        texts = list(_texts(map(self._utf8, lines)))
        self._metadata = FileMetadata()
        table_start = read_table_start(
            texts, options.model_copy(update={"encoding": None}), self._metadata, lambda: texts
        )
        self.body = None if table_start is None else sum(map(len, lines[: table_start.body]))
        self._reader = _Body(table_start or TableStart(LineDecoder(options), 0), "", self._metadata)

    def _utf8(self, data: bytes) -> bytes:
        return data.decode(self._encoding, "replace").encode() if self._encoding else _as_utf8(data)

    def decode(self, lines: bytes, origin: str) -> Parsed:
        """Decode whole lines from offset ``body`` or later. A line that cannot be read becomes a reject."""
        parsed = self._reader.read(self._utf8(lines))
        return Parsed(parsed.records, [replace(reject, origin=origin) for reject in parsed.rejects])
