"""Reads one file from the position where the last read ended."""

import os
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from gateway.common.errors import GatewayError
from gateway.common.records import Parsed, Reject
from gateway.config.sources import FileSource
from gateway.formats.files import is_plain_text, read_file
from gateway.formats.limits import MAX_LINE_BYTES
from gateway.formats.text import TABLE_START_BYTES, GrowingFile

_PIECE = MAX_LINE_BYTES + 1
_SAMPLE = 4096
UNENDED_LINE_WAIT = 15.0
"""Seconds for which a file must be unchanged before a last line with no ending counts as complete."""
_WHOLE_FILE_WAIT = 2.0


class Progress(NamedTuple):
    """How far a file has been read.

    Lines are read up to ``offset``. The ``unended`` bytes after it were read as a line that has no line ending. A
    file that is not plain lines is read whole each time, and its first ``records`` records are skipped; for plain
    lines ``records`` is None. ``fingerprint`` is a checksum of the bytes read. ``version`` is the file's size and
    modification time, set once the file is read to its end.
    """

    inode: int = 0
    offset: int = 0
    unended: int = 0
    records: int | None = None
    fingerprint: int = 0
    version: str = ""

    def describes(self, file: BinaryIO) -> bool:
        """Returns True if the file still starts with the bytes that were read, whatever its name is now."""
        return _fingerprint(file, self.offset + self.unended) == self.fingerprint


def version_of(status: os.stat_result) -> str:
    return f"{status.st_size}@{status.st_mtime_ns}"


def _read(file: BinaryIO, start: int, size: int) -> bytes:
    file.seek(start)
    return file.read(size)


def _fingerprint(file: BinaryIO, end: int) -> int:
    size = min(end, _SAMPLE)
    return zlib.crc32(_read(file, 0, size) + _read(file, end - size, size))


class FollowedFile:
    """One file that may grow. ``problem`` says why the file was rejected, if it was."""

    def __init__(self, path: Path, source: FileSource, progress: Progress) -> None:
        self.path, self.progress, self._source = path, progress, source
        self.problem = ""
        self._text: GrowingFile | None = None
        self._seen = ("", 0.0)

    def forget_header(self) -> None:
        """Frees the header's memory. If the file grows, it is read again from the start to find the header."""
        self._text = None

    def news(self) -> Iterator[Parsed]:
        """Yields the new records in pieces of limited size. `progress` includes each piece when it is yielded."""
        with self.path.open("rb", buffering=0) as file:
            status = os.fstat(file.fileno())
            rested = self._seconds_at_rest(status)
            if not self.progress.describes(file):
                self.progress, self._text = Progress(), None
            self.progress = self.progress._replace(inode=status.st_ino, version="")
            has_ended = rested >= UNENDED_LINE_WAIT
            if text := self._text or self._opened(file, has_ended):
                self.problem = ""
                yield from self._lines(text, file, status.st_size)
                if has_ended:
                    yield from self._unended_line(text, file, status.st_size)
                if has_ended or self.progress.offset + self.progress.unended == status.st_size:
                    self.progress = self.progress._replace(version=version_of(status))
            elif rested >= _WHOLE_FILE_WAIT:
                yield from self._whole(file, status)

    def _seconds_at_rest(self, status: os.stat_result) -> float:
        """Returns how long the file has been unchanged, by this computer's clock.

        The file's own time is not used: a file server's clock may differ, and a copy can keep an old time.
        """
        if self._seen[0] != version_of(status):
            self._seen = (version_of(status), time.monotonic())
        return time.monotonic() - self._seen[1]

    def _opened(self, file: BinaryIO, has_ended: bool) -> GrowingFile | None:
        """Returns a reader positioned at the offset, or None if the file cannot be read line by line."""
        head = _read(file, 0, TABLE_START_BYTES)
        if not is_plain_text(head):
            return None
        try:
            text = GrowingFile(head + b"\n" * (has_ended and len(head) < TABLE_START_BYTES), self._source)
        except ValueError:
            return None  # reading it whole will succeed, or give the reason
        if self.progress.records is not None:
            self.progress = Progress(self.progress.inode)
        if (at := text.body) is not None:
            if self.progress.offset < at:
                self.progress = self._advanced(file, at)
            # Files can be joined, so the active header may be anywhere before the offset.
            while data := _whole_lines(file, at, self.progress.offset):
                text.decode(data, self.path.name)
                at += len(data)
            self._text = text
        return text

    def _advanced(self, file: BinaryIO, offset: int, unended: int = 0) -> Progress:
        fingerprint = _fingerprint(file, offset + unended)
        return self.progress._replace(offset=offset, unended=unended, fingerprint=fingerprint)

    def _lines(self, text: GrowingFile, file: BinaryIO, size: int) -> Iterator[Parsed]:
        while text.body is not None and (data := _whole_lines(file, self.progress.offset, size)):
            before, given = self.progress, self.progress.unended
            after = self._advanced(file, before.offset + len(data))
            if not before.describes(file) or _read(file, before.offset, len(data)) != data:  # overwritten just now
                return
            if given and data[given : given + 1] in (b"\r", b"\n"):  # the unended line was whole
                text.decode(data[: given + 1], self.path.name)
                data = data[given + 1 :]
            parsed, self.progress = text.decode(data, self.path.name), after
            yield parsed

    def _unended_line(self, text: GrowingFile, file: BinaryIO, size: int) -> Iterator[Parsed]:
        """Reads a last line that has no line ending.

        The offset stays before the line. If the line grows, it is read again and the later value is used.
        """
        offset = self.progress.offset
        line = _read(file, offset, min(max(size - offset, 0), _PIECE))
        if text.body is not None and len(line) > self.progress.unended:
            after = self._advanced(file, offset, len(line))
            parsed, self.progress = text.decode(line + b"\n", self.path.name), after
            if not parsed.records:
                self.forget_header()  # the line may have been read as part of a header
            yield parsed

    def _whole(self, file: BinaryIO, status: os.stat_result) -> Iterator[Parsed]:
        # The last record is read again, as it may have been half written. A file that has not grown was edited inside.
        to_skip = max((self.progress.records or 0) - 1, 0) if status.st_size > self.progress.offset else 0
        count, self.problem = 0, ""
        fingerprint = _fingerprint(file, status.st_size)
        try:
            for parsed in read_file(self.path, self._source):
                fresh = []
                for records in parsed.records:
                    if count + len(records) > to_skip:
                        fresh.append(records.take(slice(max(to_skip - count, 0), None)))
                    count += len(records)
                yield Parsed(fresh, parsed.rejects)
        except GatewayError as error:
            self.problem = str(error).removeprefix(f"{self.path}: ")
            yield Parsed(rejects=[Reject(_read(file, 0, 200), self.problem, self.path.name)])
        self.progress = Progress(status.st_ino, status.st_size, 0, count, fingerprint, version_of(status))


def _whole_lines(file: BinaryIO, start: int, end: int) -> bytes:
    """Returns the complete lines of the next piece. A full piece with no line ending is returned to be rejected."""
    data = _read(file, start, min(max(end - start, 0), _PIECE))
    length = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
    return data[:length] if length or len(data) < _PIECE else data
