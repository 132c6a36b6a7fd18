"""Which records a station has, in UTC, and the grid that its rows lie on."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from gateway.common.layout import Layout
from gateway.common.spans import ALL_STAMPS, EVERYTHING, Span, hull
from gateway.config.feed import Feed
from gateway.config.history import POSITION_KEYS, by_priority
from gateway.config.processing import CHANNEL_NAMES
from gateway.config.station import IMPORTED, Station
from gateway.processing.timebase import TimeBase, stamps_of, time_bases
from gateway.store.database import Store
from gateway.store.layouts import StoredLayout
from processors.quantities import REFERENCE

_DAY = 86400
COUNTS = ("stored", "repeated", "conflicting")
Entry: TypeAlias = tuple[StoredLayout, TimeBase]
Position: TypeAlias = tuple[float, ...]
"""Latitude, longitude and altitude."""


class Grid(NamedTuple):
    """Rows every ``step`` seconds, ``phase`` seconds after the multiples of it."""

    step: int
    phase: int = 0

    def floor(self, time: float) -> int:
        return int((time - self.phase) // self.step) * self.step + self.phase

    def ceil(self, time: int) -> int:
        return self.floor(time + self.step - 1)

    def covering(self, span: Span) -> Span:
        return self.floor(span[0]), self.ceil(span[1])


class Segment(NamedTuple):
    """From ``start`` (UTC) until the next segment, the station stood at ``position`` and recorded on ``grid``."""

    start: int
    position: Position
    grid: Grid


@dataclass(frozen=True)
class Inventory:
    """``entries`` come in order of priority. Each span is None where there is no such record.

    A layout has one entry for each part of the history in which it has records. Only the first carries its counts.
    ``grid`` is that of the minute rows: the minute, or the station's shortest interval if that is longer.
    """

    entries: list[Entry]
    grid: Grid
    days: Grid
    minute_span: Span | None
    daily_span: Span | None
    own: list[Entry]
    """The entries without those that feed only ``ghi_reference``, which do not come from the station."""
    segments: tuple[Segment, ...] = ()
    """Empty unless the station's history has another position or interval."""

    @property
    def span(self) -> Span | None:
        return hull((self.minute_span, self.daily_span))

    @property
    def stored(self) -> int:
        """How many records there are, without withdrawn ones."""
        return sum(entry.stored for entry, _ in self.entries)

    @property
    def counts(self) -> dict[str, int]:
        """How many records were stored, repeated and conflicting."""
        return {count: sum(getattr(entry, count) for entry, _ in self.entries) for count in COUNTS}

    @property
    def arrived(self) -> float:
        """When the latest record came, on the host's clock."""
        return max((entry.arrived for entry, _ in self.own), default=0.0)

    def segment_at(self, time: int) -> Segment:
        """Returns the segment that contains a time. There must be segments."""
        return self.segments[max(bisect_right(self.segments, time, key=lambda each: each.start) - 1, 0)]

    def split(self, span: Span) -> Iterator[tuple[Span, Segment]]:
        """Yields the parts of a range that lie in one segment each. There must be segments."""
        starts = [each.start for each in self.segments if span[0] < each.start < span[1]]
        return ((part, self.segment_at(part[0])) for part in pairwise([span[0], *starts, span[1]]))

    def of_day(self, start: int) -> Segment:
        """Returns a station day's position, which is that at noon, and the grid on which it is rolled up."""
        grids = {segment.grid for _, segment in self.split((start, start + _DAY))}
        return Segment(
            start, self.segment_at(start + _DAY // 2).position, grids.pop() if len(grids) == 1 else self.grid
        )


def build_inventory(stored: list[StoredLayout], station: Station, store: Store) -> Inventory:
    """Returns the inventory for a station's layouts. The store is read only if the station has a history."""
    entries = [pair for entry in stored for pair in _entries(entry, station, store)]
    if len(entries) > 1:
        entries.sort(key=lambda pair: (station.precedence(pair[0].source), pair[1].interval, pair[0].id))
    own = [
        pair for pair in entries if not _is_only_reference(pair[1].layout(pair[0].layout), station.feed(pair[0].source))
    ]
    within_day = [pair for pair in own if not pair[1].daily]
    grid, days = Grid(60), Grid(_DAY, -station.day_offset % _DAY)
    if within_day:
        grid = _grid(*min(within_day, key=lambda pair: pair[1].interval))
    daily = [pair for pair in own if pair[1].daily]
    segments = _segments(station, within_day, grid) if station.has_history else ()
    return Inventory(entries, grid, days, _span(within_day, grid), _span(daily, days), own, segments)


def _is_only_reference(layout: Layout, feed: Feed) -> bool:
    """Returns whether such records feed only ``ghi_reference``, and so are not records of the station itself."""
    if REFERENCE not in feed.channels and any(channel.column for channel in feed.channels.values()):
        return False
    mapped = {name: channel.column for name, channel in feed.channels.items() if channel.column}
    present = {name.casefold() for name in layout.columns}
    if not mapped:
        return present.intersection(CHANNEL_NAMES) == {REFERENCE}
    return [name for name, column in mapped.items() if column.casefold() in present] == [REFERENCE]


def _entries(entry: StoredLayout, station: Station, store: Store) -> list[Entry]:
    bases = time_bases(station, entry.source, entry.layout)
    if len(bases) == 1:
        return [(entry, bases[0])]
    from gateway.processing.dated_records import extent  # imported late, because it needs numpy

    found: list[Entry] = []
    for base in bases:
        if entry.first < base.reach[1] and entry.last >= base.reach[0] and (stamps := extent(store, entry, base)):
            part = entry._replace(first=stamps[0], last=stamps[1])
            found.append((part._replace(stored=0, repeated=0, conflicting=0) if found else part, base))
    return found


def _grid(entry: StoredLayout, base: TimeBase) -> Grid:
    step = max(base.interval, 60)
    return Grid(step, -base.offset_at(entry.first / 1e6) % step)


def rows_of(base: TimeBase, grid: Grid, first: int, last: int) -> Span:
    """Returns the rows in which records with timestamps from ``first`` to ``last`` (microseconds) may fall."""
    reach = max(base.interval - grid.step, 0) / 2
    return grid.floor(base.middle(first) - reach), grid.floor(base.middle(last, fold=1) + reach) + grid.step


def _span(entries: list[Entry], grid: Grid) -> Span | None:
    return hull([rows_of(base, grid, entry.first, entry.last) for entry, base in entries]) if entries else None


def _segments(station: Station, entries: list[Entry], grid: Grid) -> tuple[Segment, ...]:
    moves = [
        ((_utc(station, first, grid), _utc(station, last, grid)), entry)
        for entry in by_priority(station.history)
        if entry.has_position
        for first, last in [stamps_of(entry, entry.timezone or station.timezone)]
    ]
    recorded = []
    if any(entry.interval for feed in (station, *station.sources.values()) for entry in feed.history):
        recorded = [(rows_of(base, grid, entry.first, entry.last), _grid(entry, base)) for entry, base in entries]
    usual: Position = (station.latitude, station.longitude, station.altitude)
    # A time without records keeps the grid of the records before it.
    then_grid = min(recorded, key=lambda each: (each[0][0], each[1].step), default=(None, grid))[1]
    segments: list[Segment] = []
    edges = {EVERYTHING[0], *(edge for span, _ in (*moves, *recorded) for edge in span)} - {EVERYTHING[1]}
    for start in sorted(edges):
        position = usual
        for entry in (entry for span, entry in moves if span[0] <= start < span[1]):
            given = (getattr(entry, key) for key in POSITION_KEYS)
            position = tuple(old if new is None else new for old, new in zip(position, given, strict=True))
        grids = [each for span, each in recorded if span[0] <= start < span[1]]
        then_grid = min(grids, key=lambda each: each.step, default=then_grid)
        segment = Segment(start, position, grid if then_grid.step == grid.step else then_grid)
        if not segments or segments[-1][1:] != segment[1:]:
            segments.append(segment)
    return () if [each[1:] for each in segments] == [(usual, grid)] else tuple(segments)


def _utc(station: Station, stamp: int, grid: Grid) -> int:
    """Returns the start of the row in which a record of the station with this timestamp falls."""
    if stamp in ALL_STAMPS:
        return EVERYTHING[stamp > 0]
    base = next(base for base in time_bases(station, IMPORTED, Layout((), ())) if stamp < base.stamps[1])
    if base.daily:
        return int(base.middle(stamp)) - _DAY // 2
    return rows_of(base, grid, stamp, stamp)[0]
