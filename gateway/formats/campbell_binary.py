"""Reads Campbell's binary TOB1 and TOB3 files, giving the same values as their conversion to TOA5."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from gateway.common.records import Parsed, Records, Reject
from gateway.config.parsing import ReadingOptions
from gateway.formats import cells
from gateway.formats.binary_values import FieldTypes
from gateway.formats.headers import Header, header_of
from gateway.formats.limits import MAX_LINE_BYTES, ROWS_PER_BATCH
from gateway.formats.metadata import FileMetadata
from gateway.formats.stamps import CAMPBELL_EPOCH, SECOND_US
from gateway.formats.table import layout_of
from processors.arrays import Bools, Ints

START = re.compile(rb'"TOB([123])",')
_BYTES_PER_BATCH = 4 << 20
_SEARCHED = 1 << 16
_YEAR = 366 * 86400
_NANOSECONDS = {"nsec": 1, "usec": 10**3, "msec": 10**6, "sec": 10**9, "min": 60 * 10**9, "hr": 3600 * 10**9}
_NANOSECONDS |= {"hour": 3600 * 10**9, "day": 86400 * 10**9}
_FRAME_HEAD, _FRAME_FOOT = 12, 4
_OFFSET, _EMPTY, _MINOR = 0x7FF, 1 << 13, 1 << 14


def read_binary(
    stream: IO[bytes], origin: str, options: ReadingOptions, file_metadata: FileMetadata
) -> Iterator[Parsed]:
    first = _header_line(stream)
    if first[0] == "TOB2":
        raise ValueError("TOB2 is not read: convert it to TOA5 with CardConvert")
    frames = _header_line(stream) if first[0] == "TOB3" else []
    names, units, _, types = (_header_line(stream) for _ in range(4))
    if len(names) != len(types):
        raise ValueError(f"its header has {len(names)} names but {len(types)} types")
    fields = FieldTypes(types)
    table = frames[0] if frames else first[-1]
    if frames:
        header = header_of(["RECORD", *names], ["RN", *units])
    elif names[:2] == ["SECONDS", "NANOSECONDS"] and types[:2] == ["ULONG", "ULONG"]:
        header = header_of(names[2:], units[2:])
    else:
        raise ValueError("its records have no timestamps: have the table written with them")
    header = replace(header, format=first[0], station=first[1], table=table, serial="".join(first[3:4]))
    file_metadata.take(header)
    reader = _Reader(header, fields, options, origin)
    yield from _tob3(stream, reader, frames) if frames else _tob1(stream, reader)


def _header_line(stream: IO[bytes]) -> list[str]:
    line = stream.readline(MAX_LINE_BYTES)
    if not line.endswith(b"\n"):
        raise ValueError("its header is cut short")
    if line.endswith(b"\r\r\n"):
        raise ValueError("it was copied as text, which has damaged its records: fetch it again in binary mode")
    try:
        text = line.decode()
    except UnicodeDecodeError:
        text = line.decode("cp1252", "replace")
    return [cell.strip() for cell in cells.split(text.strip(), ",")] or [""]


class _Reader:
    def __init__(self, header: Header, fields: FieldTypes, options: ReadingOptions, origin: str) -> None:
        self.fields, self.origin = fields, origin
        self.layout = layout_of(header, range(len(header.names)), options)

    def parsed(self, rows: NDArray[Any], time: Ints, valid: Bools, numbers: Ints | None = None) -> Parsed:
        """Decodes the valid rows and rejects the others.

        ``time`` is in microseconds since 1990. ``numbers`` are TOB3's record numbers, which are not in the rows.
        """
        reason = "a damaged record: its timestamp cannot be right"
        rejects = [Reject(row.tobytes(), reason, self.origin) for row in rows[~valid]]
        if not valid.any():
            return Parsed(rejects=rejects)
        values, texts = self.fields.decode(
            rows[valid], 2 * (numbers is None), self.layout.columns[numbers is not None :]
        )
        if numbers is not None:
            values = np.column_stack([numbers[valid], values])
        return Parsed([Records(self.layout, time[valid] + CAMPBELL_EPOCH * SECOND_US, values, texts)], rejects)


def _plausible(seconds: Ints, nanoseconds: Ints, numbers: Ints | None) -> Bools:
    """Returns which timestamps are plausible.

    Blank memory reads as 1990 or 2126. A timestamp far from two neighbours that agree is also damaged.
    """
    valid: Bools = (seconds > _YEAR) & (seconds < 110 * _YEAR) & (nanoseconds < 10**9)
    in_microseconds = nanoseconds % 1000 == 0
    if 10 * (valid & in_microseconds).sum() > valid.sum():  # then all real timestamps are whole microseconds
        valid &= in_microseconds
    at = np.flatnonzero(valid)
    if len(at) > 3:
        times = seconds[at]
        reach = max(100 * float(np.median(np.abs(np.diff(times)))), 3600)
        before, after = np.r_[times[2], times[:-1]], np.r_[times[1:], times[-3]]
        lone = (np.minimum(abs(times - before), abs(times - after)) > reach) & (abs(after - before) < reach)
        # The first and last records may really stand apart, if they are in order and their numbers follow on.
        for edge, inner, sign in ((0, 1, 1), (-1, -2, -1)):
            follows = numbers is None or abs(int(numbers[at[inner]] - numbers[at[edge]])) < 1 << 20
            lone[edge] &= not (follows and 0 < sign * (times[inner] - times[edge]) < _YEAR)
        valid[at[lone]] = False
    return valid


def _tob1(stream: IO[bytes], reader: _Reader) -> Iterator[Parsed]:
    size, data = reader.fields.size, b""
    wanted = size * max(min(ROWS_PER_BATCH, _BYTES_PER_BATCH // size), 8)
    while len(data := data + stream.read(max(wanted - len(data), size))) >= size:
        rows = np.frombuffer(data, reader.fields.dtype, len(data) // size)
        seconds, nanoseconds = (rows[name].astype(np.int64) for name in ("f0", "f1"))
        numbers = rows["f2"].astype(np.int64) if reader.layout.columns[:1] == ("RECORD",) else None
        valid = _plausible(seconds, nanoseconds, numbers)
        count, skip = _out_of_step(data, size, seconds, valid) or (len(rows), 0)
        parsed = reader.parsed(rows[:count], (seconds * SECOND_US + nanoseconds // 1000)[:count], valid[:count])
        if skip:
            lost = data[count * size : count * size + skip]
            parsed.rejects.append(Reject(lost, "a damaged record: bytes are missing or extra", reader.origin))
        yield parsed
        data = data[count * size + skip :]
    if data.strip(b"\0\x1a\r\n"):
        yield Parsed(rejects=[Reject(data, "the file ends in the middle of a record", reader.origin)])


def _out_of_step(data: bytes, size: int, seconds: Ints, valid: Bools) -> tuple[int, int] | None:
    """Finds where bytes are missing or extra.

    Returns the number of records before that place, and the bytes to skip to the next complete record.
    """
    near = np.abs(np.diff(seconds)) < 86400 * 32
    for last in np.flatnonzero(valid[:-1] & ~(near & valid[1:]))[:64].tolist():
        if (np.abs(seconds[last + 2 : last + 4] - seconds[last]) < 86400 * 32).any():
            continue
        window = np.frombuffer(data, np.uint8)[last * size : (last + 6) * size].astype(np.int64)
        words = window[:-3] | window[1:-2] << 8 | window[2:-1] << 16 | window[3:] << 24
        step = int(seconds[last] - seconds[last - 1]) if last else 86400
        for shift in np.flatnonzero((words >= seconds[last]) & (words <= seconds[last] + 8 * max(step, 1))).tolist():
            following = words[shift + size :: size][:1]
            nanoseconds = words[shift + 4 : shift + 5]
            regular = (np.abs(following - words[shift]) <= 8 * max(step, 1)).all() and (nanoseconds < 10**9).all()
            if shift % size and regular and _follows_on(words, shift, size):
                return last, shift
    return None


def _follows_on(words: Ints, shift: int, size: int) -> bool:
    """Returns True if a record starts at ``shift``, judged by the record number or fraction after the time.

    This separates a record's timestamp from a time-of-maximum field inside a record.
    """
    if shift + 8 >= len(words):
        return False
    return bool(
        0 < words[shift + 8] - words[8] <= 8 or size == 8 or (words[shift + 4] == words[4] and words[8] > 1 << 26)
    )


def _period(text: str) -> int:
    """Returns the nanoseconds in a period such as ``5 MSEC``, or in a resolution such as ``Sec100Usec``."""
    match = re.fullmatch(r"(?:sec(?=.))?(\d{0,9}) ?([a-z]+)", text.lower())
    if not match or match[2] not in _NANOSECONDS or (period := int(match[1] or 1) * _NANOSECONDS[match[2]]) > 10**16:
        raise ValueError(f"its header has the unknown period {text[:40]!r}")
    return period


def _tob3(stream: IO[bytes], reader: _Reader, file_metadata: Sequence[str]) -> Iterator[Parsed]:
    if len(file_metadata) < 6 or not all(cell.isascii() and cell.isdigit() for cell in file_metadata[2:5]):
        raise ValueError("its header does not describe its frames")
    interval, size, mark, resolution = (
        _period(file_metadata[1]),
        int(file_metadata[2]),
        int(file_metadata[4]),
        _period(file_metadata[5]),
    )
    record = reader.fields.size
    if not _FRAME_HEAD + record + _FRAME_FOOT <= size <= MAX_LINE_BYTES or resolution > 10**9 or mark > 0xFFFF:
        raise ValueError(f"its header describes impossible frames, of {size} bytes for records of {record}")
    at_once = max(min(ROWS_PER_BATCH * record, _BYTES_PER_BATCH) // size, 1)
    frames = _frames(stream, size, mark, record)
    while found := list(islice(frames, at_once)):
        runs = [run for _, each in found for run in each or ()]
        parsed = _tob3_records(runs, reader, interval, resolution) if runs else Parsed()
        damaged = [Reject(frame, "a damaged frame", reader.origin) for frame, each in found if each is None]
        yield Parsed(parsed.records, parsed.rejects + damaged)


def _frames(stream: IO[bytes], size: int, mark: int, record: int) -> Iterator[tuple[bytes, list[bytes] | None]]:
    """Yields each frame with its runs of records, and each damaged part with None.

    Unused frames on a card look like damaged ones, but the record numbers do not continue in or after them.
    """
    data, at, following = b"", 0, None
    while True:
        if len(data) - at < _SEARCHED + 2 * size:
            data, at = data[at:] + stream.read(_BYTES_PER_BATCH), 0
        frame = data[at : at + size]
        if not frame:
            return
        runs = _runs(frame, mark, record) if len(frame) == size else None
        if runs:
            following = _word(runs[-1], 8) + (len(runs[-1]) - _FRAME_HEAD) // record
            yield frame, runs
        elif runs is None and following is not None:
            ends = re.finditer(re.escape(mark.to_bytes(2, "little")), data[at + size : at + size + _SEARCHED])
            starts = (at + end.end() for end in ends)
            resume = next((start for start in starts if 0 <= _word(data, start + 8) - following <= _SEARCHED), None)
            if resume is not None or _word(frame, 8) == following:
                frame = data[at : resume or at + size]
                yield frame, None
            following = None
        at += len(frame)


def _word(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 4], "little")


def _runs(frame: bytes, mark: int, record: int) -> list[bytes] | None:
    """Returns a frame's runs of records, each with its header, or None if it is not a valid frame of this file."""
    foot = _word(frame, len(frame) - _FRAME_FOOT)
    if foot >> 16 not in (mark, mark ^ 0xFFFF):  # the mark is inverted each time the ring memory wraps
        return None
    if not foot & _MINOR:
        whole = (len(frame) - _FRAME_HEAD - _FRAME_FOOT) // record * record
        return [] if foot & _EMPTY else [frame[: _FRAME_HEAD + whole]]
    runs, end = [], len(frame) - (foot & _OFFSET)
    while end > 0:
        length = _word(frame, end - _FRAME_FOOT) & _OFFSET
        if not _FRAME_HEAD + _FRAME_FOOT <= length <= end or (length - _FRAME_HEAD - _FRAME_FOOT) % record:
            return [] if foot & _EMPTY else None
        runs.append(frame[end - length : end - _FRAME_FOOT])
        end -= length
    return runs[::-1]


def _tob3_records(runs: Sequence[bytes], reader: _Reader, interval: int, resolution: int) -> Parsed:
    heads = np.frombuffer(b"".join(run[:_FRAME_HEAD] for run in runs), "<u4").reshape(-1, 3).astype(np.int64)
    rows = np.frombuffer(b"".join(run[_FRAME_HEAD:] for run in runs), reader.fields.dtype)
    counts = np.array([(len(run) - _FRAME_HEAD) // reader.fields.size for run in runs])
    within = np.arange(len(rows)) - (counts.cumsum() - counts).repeat(counts)
    seconds, nanoseconds, numbers = heads[:, 0], heads[:, 1] * resolution, heads[:, 2]
    time = (seconds * SECOND_US + nanoseconds // 1000).repeat(counts) + within * interval // 1000
    valid = _plausible(seconds, nanoseconds, numbers).repeat(counts)
    return reader.parsed(rows, time, valid, numbers.repeat(counts) + within)
