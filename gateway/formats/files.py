"""Reading whole files. The format is detected from the content."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

from gateway.common.errors import GatewayError
from gateway.common.records import Parsed
from gateway.config.parsing import ReadingOptions
from gateway.formats import (
    archives,
    campbell_binary,
    json_forms,
    netcdf,
    parquet,
    publishers,
    record_table,
    station_tables,
    text,
    workbook,
)
from gateway.formats.daily_rows import DailyRows
from gateway.formats.json_forms import JsonDecoder
from gateway.formats.limits import MAX_DOCUMENT_BYTES, ROWS_PER_BATCH
from gateway.formats.metadata import FileMetadata
from gateway.formats.table import Batch

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ZIP = b"PK\x03\x04"
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls): save it as .xlsx or CSV",
    b"CDF\x05": "netCDF with 64-bit data: convert it with 'nccopy -k nc4'",
    b"%PDF": "a PDF document",
    b"<": "XML or a web page: have the logger write TOA5 or CSIJSON",
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)


def read_file(
    path: Path,
    options: ReadingOptions,
    progress: Callable[[int], None] = lambda done: None,
    file_metadata: FileMetadata | None = None,
    spare: Sequence[ReadingOptions] = (),
) -> Iterator[Parsed]:
    """Yield a file's records in pieces of limited size. Raises GatewayError if the file cannot be read to its end.

    ``progress`` is called with the number of bytes read so far. ``file_metadata`` is filled in while reading. ``spare``
    are other settings, whose ``columns`` may name the cells of a file with no header.
    """
    reading = _Reading(path, options, file_metadata or FileMetadata(), spare)
    daily_rows = DailyRows(reading.file_metadata)
    try:
        for parsed in reading.pieces():
            yield daily_rows.separated(parsed) if parsed.source is None else parsed
            progress(reading.position())
    except ValueError as error:
        raise GatewayError(f"{path}: {error}") from None
    except _DAMAGE as error:
        raise _unreadable(path, error) from None


def text_lines(path: Path) -> Iterator[str]:
    """Yield the lines of a text file, which may be compressed. Raises GatewayError if it cannot be read."""
    try:
        with _Reading(path, ReadingOptions(), FileMetadata(), ()).open() as stream:
            yield from text.lines_of(text.blocks(stream, None))
    except _DAMAGE as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: Exception) -> GatewayError:
    return GatewayError(f"{path}: {getattr(error, 'strerror', None) or f'it is damaged: {error}'}")


def is_plain_text(start: bytes) -> bool:
    """Return whether a file with these first bytes is text that `GrowingFile` can follow. Others need `read_file`."""
    text_start = start.removeprefix(b"\xef\xbb\xbf").lstrip()
    return not (
        start.startswith((*_COMPRESSED, *_NOT_READ, *netcdf.MARKS, parquet.MARK, _ZIP))
        or campbell_binary.START.match(start)
        or archives.BSRN_START.match(text_start)
        or text.encoding_of(start, None)
        or (json_forms.START.match(text_start) and not json_forms.is_one_a_line(text_start))
    )


@dataclass
class _Reading:
    path: Path
    options: ReadingOptions
    file_metadata: FileMetadata
    spare: Sequence[ReadingOptions]

    def __post_init__(self) -> None:
        self._files: list[IO[bytes]] = []

    def position(self) -> int:
        return self._files[0].tell() if self._files else self.path.stat().st_size

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with self.path.open("rb") as file:
            self._files.append(file)
            try:
                start = file.peek(8)
                yield next((unpack(file) for mark, unpack in _COMPRESSED.items() if start.startswith(mark)), file)
            finally:
                self._files.remove(file)

    def pieces(self) -> Iterator[Parsed]:
        if self.path.exists() and not self.path.is_file():
            raise ValueError("it is not a regular file: save its content to one first")
        with self.open() as stream:
            if stream.read(4) == _ZIP:
                yield from self._zipped(stream)
                return
        yield from self._content(self.open, self.path.name)

    def _zipped(self, stream: IO[bytes]) -> Iterator[Parsed]:
        archive = zipfile.ZipFile(stream)
        if "xl/workbook.xml" in archive.namelist():
            yield from workbook.read_workbook(stream, self.path.name, self.options, self.file_metadata, self.spare)
            return
        if "mimetype" in archive.namelist():
            raise ValueError("it is an OpenDocument file: save it as .xlsx or CSV")
        failures = []
        members = [each for each in archive.infolist() if not each.is_dir() and "__MACOSX" not in each.filename]
        if products := [each for each in members if each.filename.startswith("produkt_")]:  # DWD adds its metadata
            for member in members:
                if re.fullmatch(r"Metadaten_Geographie.*\.txt", member.filename) and not member.flag_bits & 1:
                    with archive.open(member) as file:
                        publishers.read_dwd_position(text.lines_of(text.blocks(file, None)), self.file_metadata)
            members = products
        for member in members:
            try:
                if member.flag_bits & 1:
                    raise ValueError("it is encrypted")
                yield from self._content(partial(archive.open, member), f"{self.path.name}/{member.filename}")
            except ValueError as error:
                failures.append(f"{member.filename}: {error}")
        if failures and len(failures) == len(members):
            raise ValueError(failures[0])
        self.file_metadata.notes += [f"skipped {failure}" for failure in failures]

    def _content(self, opener: Opener, origin: str) -> Iterator[Parsed]:
        with opener() as stream:
            start = stream.read(512)
        if campbell_binary.START.match(start):
            with opener() as stream:
                yield from campbell_binary.read_binary(stream, origin, self.options, self.file_metadata)
            return
        if start.startswith(netcdf.MARKS):
            with opener() as stream:
                yield from netcdf.read_netcdf(stream, origin, self.options, self.file_metadata)
            return
        with opener() as stream:
            has_raw_records = record_table.recognises(stream)
        if has_raw_records:
            self.file_metadata.format = record_table.FORMAT
            with opener() as stream:
                yield from record_table.read(stream, origin)
            return
        if start.startswith(parquet.MARK):
            yield from self._converted(partial(parquet.text_blocks, opener), origin, ",", "Parquet")
            return
        if kind := next((kind for mark, kind in _NOT_READ.items() if start.startswith(mark)), None):
            raise ValueError(f"it is {kind}")

        def blocks() -> Iterator[bytes]:
            with opener() as stream:
                yield from text.blocks(stream, self.options.encoding)

        encoding = text.encoding_of(start, self.options.encoding) or "utf-8-sig"
        table_start = start.decode(encoding, "ignore").lstrip().encode(errors="ignore")
        if archives.BSRN_START.match(table_start):
            yield archives.read_bsrn(_whole(opener, encoding, "BSRN"), origin, self.file_metadata)
        elif json_forms.START.match(json_forms.without_comments(table_start)) and not json_forms.is_one_a_line(
            next(blocks())
        ):
            yield from self._json(
                json_forms.loads(json_forms.without_comments(_whole(opener, encoding, "JSON"))), origin
            )
        elif (header := station_tables.station_header(text.lines_of(islice(blocks(), 1)))) and header.periods:
            year = self.options.normals_year
            yield from self._converted(
                lambda: station_tables.daily_rows(header, text.lines_of(blocks()), origin, year),
                *(origin, "\t", station_tables.BY_MONTH if header.by_month else station_tables.BY_DAY),
            )
            if header.by_month:
                self.file_metadata.notes.append(f"each monthly normal is stored on every day of its month in {year}")
        else:
            yield from text.read_text(blocks, origin, self.options, self.file_metadata, self.spare)

    def _converted(
        self, content: Callable[[], Iterator[bytes]], origin: str, delimiter: str, name: str
    ) -> Iterator[Parsed]:
        """Read a table that has been converted to text. ``name`` is that of the file's own format."""
        options = self.options.model_copy(update={"delimiter": delimiter})
        for parsed in text.read_text(content, origin, options, self.file_metadata):
            self.file_metadata.format = name
            yield parsed

    def _json(self, document: Any, origin: str) -> Iterator[Parsed]:
        decoder, whole = JsonDecoder(self.options), Batch()
        decoder.add(document, whole, origin.replace("/", ":"), None)
        if decoder.header:
            self.file_metadata.take(decoder.header)
        yield Parsed(rejects=whole.rejects)
        for start in range(0, len(whole.rows), ROWS_PER_BATCH):
            piece = Batch()
            piece.rows = whole.rows[start : start + ROWS_PER_BATCH]
            yield piece.parsed()


def _whole(opener: Opener, encoding: str, kind: str) -> bytes:
    with opener() as stream:
        data = stream.read(MAX_DOCUMENT_BYTES + 1)
    if len(data) > MAX_DOCUMENT_BYTES:
        raise ValueError(
            f"a {kind} file is read whole, and this one is over the limit of {MAX_DOCUMENT_BYTES >> 20} MiB"
        )
    return data.removeprefix(b"\xef\xbb\xbf") if encoding == "utf-8-sig" else data.decode(encoding, "replace").encode()
