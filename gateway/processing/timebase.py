"""Converts timestamps on a logger's clock to UTC, following the station's ``history``."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache, reduce
from itertools import pairwise
from typing import NamedTuple

from gateway.common.layout import Layout
from gateway.common.spans import ALL_STAMPS, Span
from gateway.common.timetext import parse_offset, parse_zone
from gateway.config.history import Columns, HistoryEntry
from gateway.config.station import Station
from gateway.processing.column_names import renamed

_EPOCH = datetime(1970, 1, 1)
_DAY = 86400
_LEADS = {"start": 0.0, "middle": 0.5, "end": 1.0}
_SAMPLE_LEADS = {"start": 0.4999, "middle": 0.5, "end": 0.5001}
"""For an interval of one second, which also stands for all shorter ones. Each sample counts at its own timestamp."""
_MAX_OVERLAP = 32 * _DAY
"""A clock that goes back further has lost its date. It does not write the same timestamps again."""


class ClockError(NamedTuple):
    """The seconds by which timestamps are ahead. It goes evenly from ``first`` at ``start`` to ``last`` at ``end``."""

    first: float
    last: float
    start: float
    end: float

    def at(self, stamp: float) -> float:
        """Returns the error at a timestamp in seconds."""
        return self.first + (self.last - self.first) * min(max((stamp - self.start) / (self.end - self.start), 0), 1)


class TimeBase(NamedTuple):
    """How to read the records whose timestamps lie in ``stamps`` (microseconds).

    ``lead`` is the seconds from an interval's start to its timestamp. ``offset`` is None in a named zone.
    Where the clock was set back at the start or at the end of ``stamps``, some timestamps near there occur twice.
    They lie in ``start_overlap`` and ``end_overlap``.
    """

    zone: str
    offset: int | None
    interval: int
    lead: float
    day_offset: int
    stamps: Span = ALL_STAMPS
    error: ClockError | None = None
    columns: tuple[Columns, ...] = ()
    start_overlap: Span | None = None
    end_overlap: Span | None = None

    @property
    def daily(self) -> bool:
        return self.interval >= _DAY

    @property
    def reach(self) -> Span:
        """The timestamps that its records can have: ``stamps`` and the overlaps."""
        return (self.start_overlap or self.stamps)[0], (self.end_overlap or self.stamps)[1]

    def layout(self, stored: Layout) -> Layout:
        """Returns a layout with the column names that the history gives it."""
        return reduce(renamed, self.columns, stored)

    def corrected(self, stamp: float) -> float:
        """Returns a timestamp in seconds without the clock's error."""
        return stamp - self.error.at(stamp) if self.error else stamp

    def offset_at(self, stamp: float, fold: int = 0) -> int:
        """Returns the seconds east of UTC at a local time. ``fold`` is 1 in the second pass of a repeated hour."""
        if self.daily:
            return self.day_offset
        if self.offset is not None:
            return self.offset
        local = (_EPOCH + timedelta(seconds=stamp)).replace(tzinfo=parse_zone(self.zone), fold=fold)
        return int((local.utcoffset() or timedelta()).total_seconds())

    def comes_twice(self, stamp: int) -> bool:
        """Whether a timestamp in microseconds can occur twice, because the clock was set back or summer time ended."""
        if any(overlap and overlap[0] <= stamp < overlap[1] for overlap in (self.start_overlap, self.end_overlap)):
            return True
        local = self.corrected(stamp / 1e6)
        return self.stamps[0] <= stamp < self.stamps[1] and self.offset_at(local, 1) < self.offset_at(local)

    def middle(self, stamp: int, fold: int = 0) -> float:
        """Returns the UTC middle of the interval whose timestamp is given in microseconds."""
        seconds = self.corrected(stamp / 1e6)
        local = seconds - self.lead + self.interval / 2
        if self.daily:  # a daily record belongs to the station day of the same date
            local += _DAY / 2 - local % _DAY
        return local - self.offset_at(seconds, fold)

    def stamp_at(self, middle: float) -> int:
        """Returns the timestamp in microseconds that a record with this UTC middle would have."""
        seconds = middle + self.lead - self.interval / 2
        true = seconds + self.offset_at(seconds + self.offset_at(seconds))
        return round((true + (self.error.at(true + self.error.at(true)) if self.error else 0)) * 1e6)

    def stamps_for(self, start: int, end: int) -> Span:
        """Returns timestamps in microseconds that include all records whose middle is in a UTC range."""
        shift = self.lead - self.interval / 2 + self.offset_at(start)
        slack = _DAY if self.daily else 0 if self.offset is not None else 2 * 3600
        least, most = sorted(self.error[:2]) if self.error else (0, 0)
        first, last = round((start + shift + least - slack) * 1e6), round((end + shift + most + slack) * 1e6)
        if self.stamps is ALL_STAMPS:
            return first, last
        return max(first, self.reach[0]), min(last, self.reach[1])


def time_bases(station: Station, source: str, layout: Layout) -> Sequence[TimeBase]:
    """Returns a time base for each part of a source's history, in the order of their timestamps.

    What a layout defines itself always wins over the configuration.
    """
    feed = station.feed(source)
    zone, interval = layout.timezone or feed.timezone, layout.interval or feed.interval
    usual = (zone, interval, layout.stamp or feed.stamp, station.day_offset)
    if not station.has_history:
        return (_time_base(*usual),)
    return _with_history(station.history_of(source), layout[2:], *usual)


def stamps_of(entry: HistoryEntry, zone: str) -> Span:
    """Returns the timestamps of an entry in microseconds. An end that names a zone is converted to the logger's."""

    def stamp(moment: datetime | None, default: int) -> int:
        if moment is None:
            return default
        local = moment.astimezone(parse_zone(zone)).replace(tzinfo=None) if moment.tzinfo else moment
        return (local - _EPOCH) // timedelta(microseconds=1)

    return stamp(entry.start, ALL_STAMPS[0]), stamp(entry.end, ALL_STAMPS[1])


@lru_cache(maxsize=1024)
def _time_base(zone: str, interval: int, stamp: str, day_offset: int) -> TimeBase:
    if interval >= _DAY:
        # Samoa lies at 172° W but keeps the dates of the east, so its sheets are a day ahead of the station's days.
        ahead = (datetime(2020, 1, 1, tzinfo=parse_zone(zone)).utcoffset() or timedelta()).total_seconds() - day_offset
        if abs(ahead) > 18 * 3600:
            day_offset += _DAY if ahead > 0 else -_DAY
    lead = _SAMPLE_LEADS[stamp] if interval == 1 else _LEADS[stamp] * interval
    return TimeBase(zone, parse_offset(zone), interval, lead, day_offset)


@lru_cache(maxsize=16384)
def _with_history(
    history: tuple[HistoryEntry, ...], own: tuple[object, ...], zone: str, interval: int, stamp: str, day_offset: int
) -> Sequence[TimeBase]:
    """``history`` is in order of rising priority. ``own`` are the layout's timezone, stamp and interval."""
    has_zone, has_stamp, has_interval = own
    dated = [(stamps_of(entry, zone if has_zone else entry.timezone or zone), entry) for entry in history]
    bases: list[TimeBase] = []
    for start, end in pairwise(sorted({*ALL_STAMPS, *(edge for span, _ in dated for edge in span)})):
        then_zone, then_interval, then_stamp, error = zone, interval, stamp, None
        columns: tuple[Columns, ...] = ()
        for (first, last), entry in dated:
            if first <= start < last:
                then_zone = zone if has_zone else entry.timezone or then_zone
                then_interval = interval if has_interval else entry.interval or then_interval
                then_stamp = stamp if has_stamp else entry.stamp or then_stamp
                error = ClockError(*entry.clock_error, first / 1e6, last / 1e6) if entry.clock_error else error
                columns += (entry.columns,) if entry.columns else ()
        base = _time_base(then_zone, then_interval, then_stamp, day_offset)._replace(error=error, columns=columns)
        if bases and bases[-1]._replace(stamps=ALL_STAMPS) == base:
            start = bases.pop().stamps[0]
        bases.append(base._replace(stamps=(start, end)))
    for index in range(1, len(bases)):
        overlap = _overlap(bases[index - 1], bases[index])
        bases[index - 1] = bases[index - 1]._replace(end_overlap=overlap)
        bases[index] = bases[index]._replace(start_overlap=overlap)
    return tuple(bases)


def _overlap(earlier: TimeBase, later: TimeBase) -> Span | None:
    """Returns the timestamps that may occur twice if the clock was set back between two time bases.

    They lie on both sides of the border, so that the entry may give the time of the change by either clock.
    """
    border = later.stamps[0]
    before, after = (base.corrected(border / 1e6) for base in (earlier, later))
    set_back = (after - later.offset_at(after)) - (before - earlier.offset_at(before))
    if not 0 < set_back <= _MAX_OVERLAP or earlier.daily or later.daily:
        return None
    # An entry's error is often an estimate, so the overlap may be somewhat longer than it says.
    length = round((set_back + min(set_back, 1800) + earlier.interval) * 1e6)
    return max(border - length, earlier.stamps[0]), min(border + length, later.stamps[1])
