"""From stamps on a logger's clock to the UTC start of each record's interval."""

from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from gateway.common.layout import Layout
from gateway.common.timetext import parse_offset, parse_zone
from gateway.config.station import Station

_EPOCH = datetime(1970, 1, 1)
_DAY = 86400
_LEADS = {"start": 0.0, "middle": 0.5, "end": 1.0}


class TimeBase(NamedTuple):
    """``lead`` is the seconds from an interval's start to its stamp; ``offset`` is None in a zone with rules."""

    zone: str
    offset: int | None
    interval: int
    lead: float
    day_offset: int

    @property
    def daily(self) -> bool:
        return self.interval >= _DAY

    def offset_at(self, stamp: float, fold: int = 0) -> int:
        """Seconds east of UTC at a stamp in seconds; ``fold`` is 1 for a repeated hour's second pass."""
        if self.daily:
            return self.day_offset
        if self.offset is not None:
            return self.offset
        local = (_EPOCH + timedelta(seconds=stamp)).replace(tzinfo=parse_zone(self.zone), fold=fold)
        return int((local.utcoffset() or timedelta()).total_seconds())

    def comes_twice(self, stamp: int) -> bool:
        """Whether a stamp, in microseconds, lies in the hour that is repeated when daylight saving time ends."""
        return self.offset_at(stamp / 1e6, 1) < self.offset_at(stamp / 1e6)

    def middle(self, stamp: int, fold: int = 0) -> float:
        """The UTC middle of the interval whose stamp is given in microseconds."""
        local = stamp / 1e6 - self.lead + self.interval / 2
        if self.daily:  # a daily record belongs to the station day of the same date
            local += _DAY / 2 - local % _DAY
        return local - self.offset_at(stamp / 1e6, fold)

    def stamps_for(self, start: int, end: int) -> tuple[int, int]:
        """Stamps, in microseconds, among which lie all records whose middle is in a UTC range."""
        shift = self.lead - self.interval / 2 + self.offset_at(start)
        slack = _DAY if self.daily else 0 if self.offset is not None else 2 * 3600
        return round((start + shift - slack) * 1e6), round((end + shift + slack) * 1e6)


@lru_cache(maxsize=1024)
def _time_base(zone: str, interval: int, stamp: str, day_offset: int) -> TimeBase:
    if interval >= _DAY:
        # Samoa lies at 172° W but keeps the dates of the east, so its sheets are a day ahead of the station's days.
        ahead = (datetime(2020, 1, 1, tzinfo=parse_zone(zone)).utcoffset() or timedelta()).total_seconds() - day_offset
        if abs(ahead) > 18 * 3600:
            day_offset += _DAY if ahead > 0 else -_DAY
    return TimeBase(zone, parse_offset(zone), interval, _LEADS[stamp] * interval, day_offset)


def time_base(station: Station, source: str, layout: Layout) -> TimeBase:
    feed = station.feed(source)
    zone, interval = layout.timezone or feed.timezone, layout.interval or feed.interval
    return _time_base(zone, interval, layout.stamp or feed.stamp, station.day_offset)
