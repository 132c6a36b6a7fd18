"""A station's position."""

from dataclasses import dataclass
from typing import TypeVar

from processors.arrays import DAY, Ints

__all__ = ["Site"]

_Time = TypeVar("_Time", int, Ints)


@dataclass(frozen=True)
class Site:
    """A station's position, and the time at which its day begins.

    Parameters
    ----------
    latitude, longitude : float
        North and east are positive. [degrees]
    altitude : float
        Above sea level. [m]
    day_offset : int
        The station's day begins at midnight in the time zone that is this far east of UTC. [s]
    """

    latitude: float
    longitude: float
    altitude: float = 0.0
    day_offset: int = 0

    def day_start(self, time: _Time) -> _Time:
        """Return the start of the station day that contains a time.

        Parameters
        ----------
        time : int or numpy.ndarray
            [s since 1970, UTC]

        Returns
        -------
        int or numpy.ndarray
            [s since 1970, UTC]
        """
        return time - (time + self.day_offset) % DAY

    def whole_days(self, start: int, end: int) -> tuple[int, int]:
        """Widen a time range to whole station days.

        Parameters
        ----------
        start, end : int
            The range, without ``end``. [s since 1970, UTC]

        Returns
        -------
        start, end : int
            [s since 1970, UTC]
        """
        return self.day_start(start), self.day_start(end - 1) + DAY
