"""Where a station stands."""

from dataclasses import dataclass
from typing import TypeVar

from processors.arrays import DAY, Ints

__all__ = ["Site"]

_Time = TypeVar("_Time", int, Ints)


@dataclass(frozen=True)
class Site:
    """Degrees north and east, metres, and the seconds east of UTC at whose midnight its day begins."""

    latitude: float
    longitude: float
    altitude: float = 0.0
    day_offset: int = 0

    def day_start(self, time: _Time) -> _Time:
        """The start of the station day that holds ``time``."""
        return time - (time + self.day_offset) % DAY

    def whole_days(self, start: int, end: int) -> tuple[int, int]:
        """The smallest range of station days that holds the given one."""
        return self.day_start(start), self.day_start(end - 1) + DAY
