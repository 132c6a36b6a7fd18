"""What the store holds of a station, in UTC, and the grid that its rows lie on."""

from dataclasses import dataclass

from gateway.common.spans import Span
from gateway.config.station import Station
from gateway.processing.channels import is_only_reference
from gateway.processing.timebase import TimeBase, time_base
from gateway.store.layouts import StoredLayout

_DAY = 86400


@dataclass(frozen=True)
class Grid:
    """Rows every ``step`` seconds, ``phase`` seconds after the multiples of it."""

    step: int
    phase: int = 0

    def floor(self, time: float) -> int:
        return int((time - self.phase) // self.step) * self.step + self.phase

    def ceil(self, time: int) -> int:
        return self.floor(time + self.step - 1)

    def covering(self, span: Span) -> Span:
        return self.floor(span[0]), self.ceil(span[1])


@dataclass(frozen=True)
class Inventory:
    """``entries`` come in order of precedence. Each span is None where there is no such record.

    ``grid`` is that of the minute rows: the minute, or the interval of the station's fastest logger if slower.
    """

    entries: list[tuple[StoredLayout, TimeBase]]
    grid: Grid
    days: Grid
    minute_span: Span | None
    daily_span: Span | None
    own: list[tuple[StoredLayout, TimeBase]]
    """The entries without those that feed only ``ghi_reference``, which do not come from the station."""

    @property
    def span(self) -> Span | None:
        spans = [span for span in (self.minute_span, self.daily_span) if span]
        return (min(span[0] for span in spans), max(span[1] for span in spans)) if spans else None

    @property
    def stored(self) -> int:
        """How many records there are. It only ever grows."""
        return sum(entry.stored for entry, _ in self.entries)

    @property
    def arrived(self) -> float:
        """When the latest record came, on the host's clock."""
        return max((entry.arrived for entry, _ in self.own), default=0.0)


def build_inventory(stored: list[StoredLayout], station: Station) -> Inventory:
    if len(stored) > 1:
        stored = sorted(stored, key=lambda entry: (station.precedence(entry.source), entry.id))
    entries = [(entry, time_base(station, entry.source, entry.layout)) for entry in stored]
    own = [pair for pair in entries if not is_only_reference(pair[0].layout, station.feed(pair[0].source))]
    within_day = [pair for pair in own if not pair[1].daily]
    grid, days = Grid(60), Grid(_DAY, -station.day_offset % _DAY)
    if within_day:
        entry, base = min(within_day, key=lambda pair: pair[1].interval)
        step = max(base.interval, 60)
        grid = Grid(step, -base.offset_at(entry.first / 1e6) % step)
    daily = [pair for pair in own if pair[1].daily]
    return Inventory(entries, grid, days, _span(within_day, grid), _span(daily, days), own)


def rows_of(base: TimeBase, grid: Grid, first: int, last: int) -> Span:
    """The rows that records stamped from ``first`` to ``last`` (microseconds) may fall in."""
    reach = max(base.interval - grid.step, 0) / 2
    return grid.floor(base.middle(first) - reach), grid.floor(base.middle(last, fold=1) + reach) + grid.step


def _span(entries: list[tuple[StoredLayout, TimeBase]], grid: Grid) -> Span | None:
    spans = [rows_of(base, grid, entry.first, entry.last) for entry, base in entries]
    return (min(span[0] for span in spans), max(span[1] for span in spans)) if spans else None
