"""Reading on in one file from where the last reading ended."""

import copy
import os
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from gateway.config.sources import FileSource
from gateway.errors import GatewayError
from gateway.formats.files import read_file
from gateway.formats.messages import MessageDecoder
from gateway.records import Parsed, Reject

_PIECE = 1 << 20
_SAMPLE = 4096
UNENDED_LINE_WAIT = 15.0
"""Seconds for which a file must rest before a last line with no ending is taken to be whole."""
_WHOLE_FILE_WAIT = 2.0


class Progress(NamedTuple):
    """How far a file has been read.

    Lines are read up to ``offset``, and ``unended`` bytes after it were taken as a line without their ending.
    A file that is not plain lines is read whole each time, less the ``records`` that it has already given.
    ``fingerprint`` is of the bytes read; ``version`` is the file's size and time once nothing in it is left to read.
    """

    inode: int = 0
    offset: int = 0
    unended: int = 0
    records: int = 0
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


def _is_plain_lines(head: bytes) -> bool:
    return b"\0" not in head and not head.lstrip().startswith((b'"TOB', b"{", b"["))


class FollowedFile:
    def __init__(self, path: Path, source: FileSource, progress: Progress) -> None:
        self.path, self.progress, self._source = path, progress, source
        self._decoder: MessageDecoder | None = None
        self._seen = ("", 0.0)

    def forget_header(self) -> None:
        """Frees memory. If the file grows again it is first read over, silently."""
        self._decoder = None

    def news(self) -> Iterator[Parsed]:
        """What has not been given before, a bounded piece at a time. `progress` covers each as it is given."""
        with self.path.open("rb", buffering=0) as file:
            status = os.fstat(file.fileno())
            if not self.progress.describes(file):
                self.progress, self._decoder = Progress(), None
            self.progress = self.progress._replace(inode=status.st_ino, version="")
            if _is_plain_lines(_read(file, 0, _SAMPLE)):
                yield from self._lines(file, status)
            elif self._seconds_at_rest(status) >= _WHOLE_FILE_WAIT:
                yield from self._whole(file, status)

    def _seconds_at_rest(self, status: os.stat_result) -> float:
        """By this computer's clock alone: a file server's may differ, and a copy can carry an old time."""
        if self._seen[0] != version_of(status):
            self._seen = (version_of(status), time.monotonic())
        return time.monotonic() - self._seen[1]

    def _advance(self, file: BinaryIO, offset: int, unended: int = 0) -> None:
        fingerprint = _fingerprint(file, offset + unended)
        self.progress = self.progress._replace(offset=offset, unended=unended, fingerprint=fingerprint)

    def _lines(self, file: BinaryIO, status: os.stat_result) -> Iterator[Parsed]:
        while data := _whole_lines(file, self.progress.offset, status.st_size):
            decoder, taken = self._decoder_at_offset(file), self.progress.unended
            before = self.progress
            self._advance(file, before.offset + len(data))
            if not before.describes(file) or _read(file, before.offset, len(data)) != data:  # overwritten just now
                self.progress = before
                return
            if taken and data[taken : taken + 1] in (b"\r", b"\n"):  # it was whole, and has been given
                decoder.decode(data[: taken + 1], self.path.name)
            else:
                taken = 0
            yield decoder.decode(data[taken:], self.path.name)
        offset = self.progress.offset
        rest = _read(file, offset, min(max(status.st_size - offset, 0), _PIECE))
        if len(rest) > self.progress.unended:
            if self._seconds_at_rest(status) < UNENDED_LINE_WAIT:
                return
            # The offset stays before the line. Should it grow after all, it is read again and the later value wins.
            decoder = copy.deepcopy(self._decoder_at_offset(file))
            self._advance(file, offset, len(rest))
            yield decoder.decode(rest, self.path.name)
        self.progress = self.progress._replace(version=version_of(status))

    def _decoder_at_offset(self, file: BinaryIO) -> MessageDecoder:
        """The header in force may be anywhere before the offset, as files get joined."""
        if self._decoder is None:
            decoder, at = MessageDecoder(self._source), 0
            while data := _whole_lines(file, at, self.progress.offset):
                decoder.decode(data, self.path.name)
                at += len(data)
            self._decoder = decoder
        return self._decoder

    def _whole(self, file: BinaryIO, status: os.stat_result) -> Iterator[Parsed]:
        # The last record comes again, as it may have been half written. A file that has not grown was edited inside.
        to_skip = max(self.progress.records - 1, 0) if status.st_size > self.progress.offset else 0
        count = 0
        try:
            for parsed in read_file(self.path, self._source):
                fresh = []
                for records in parsed.records:
                    if count + len(records) > to_skip:
                        fresh.append(records.take(slice(max(to_skip - count, 0), None)))
                    count += len(records)
                yield Parsed(fresh, parsed.rejects)
        except GatewayError as error:
            yield Parsed(rejects=[Reject(_read(file, 0, 200), str(error), self.path.name)])
        self._advance(file, status.st_size)
        self.progress = self.progress._replace(records=count, version=version_of(status))


def _whole_lines(file: BinaryIO, start: int, end: int) -> bytes:
    """Those in the next piece. A piece with no line end is given as it is, for the decoder to refuse."""
    data = _read(file, start, min(max(end - start, 0), _PIECE))
    length = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
    return data[:length] if length or len(data) < _PIECE else data
