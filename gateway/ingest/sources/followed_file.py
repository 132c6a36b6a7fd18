"""Reading on in one file from where the last reading ended."""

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
"""Seconds for which a file must rest before a last line with no ending is taken to be whole."""
_WHOLE_FILE_WAIT = 2.0


class Progress(NamedTuple):
    """How far a file has been read.

    Lines are read up to ``offset``, and ``unended`` bytes after it were taken as a line without their ending.
    A file that is not plain lines is read whole each time, less the ``records`` (else None) that it has given.
    ``fingerprint`` is of the bytes read; ``version`` is the file's size and time once nothing in it is left to read.
    """

    inode: int = 0
    offset: int = 0
    unended: int = 0
    records: int | None = None
    fingerprint: int = 0
    version: str = ""

    def describes(self, file: BinaryIO) -> bool:
        """Whether the file still begins with what was read, under whatever name."""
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
    """``problem`` says why the file was refused, if it was."""

    def __init__(self, path: Path, source: FileSource, progress: Progress) -> None:
        self.path, self.progress, self._source = path, progress, source
        self.problem = ""
        self._text: GrowingFile | None = None
        self._seen = ("", 0.0)

    def forget_header(self) -> None:
        """Frees memory. If the file grows again it is first read over, silently."""
        self._text = None

    def news(self) -> Iterator[Parsed]:
        """What has not been given before, a bounded piece at a time. `progress` covers each as it is given."""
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
        """By this computer's clock alone: a file server's may differ, and a copy can carry an old time."""
        if self._seen[0] != version_of(status):
            self._seen = (version_of(status), time.monotonic())
        return time.monotonic() - self._seen[1]

    def _opened(self, file: BinaryIO, has_ended: bool) -> GrowingFile | None:
        """A reader that stands at the offset. None if the file cannot be read line by line."""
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
            # The header in force may be anywhere before the offset, as files get joined.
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
        """The offset stays before it. Should the line grow after all, it is read again and the later value wins."""
        offset = self.progress.offset
        line = _read(file, offset, min(max(size - offset, 0), _PIECE))
        if text.body is not None and len(line) > self.progress.unended:
            after = self._advanced(file, offset, len(line))
            parsed, self.progress = text.decode(line + b"\n", self.path.name), after
            if not parsed.records:
                self.forget_header()  # it may have been taken for part of one
            yield parsed

    def _whole(self, file: BinaryIO, status: os.stat_result) -> Iterator[Parsed]:
        # The last record comes again, as it may have been half written. A file that has not grown was edited inside.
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
    """Those in the next piece. A piece with no line end is given as it is, for the decoder to refuse."""
    data = _read(file, start, min(max(end - start, 0), _PIECE))
    length = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
    return data[:length] if length or len(data) < _PIECE else data
