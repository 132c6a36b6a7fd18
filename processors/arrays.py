"""Array types and the small operations that every processor shares."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

__all__ = ["Bools", "Floats", "Frame", "Ints"]

Floats: TypeAlias = NDArray[np.floating[Any]]
"""An array of floating-point numbers. Missing values are NaN."""
Ints: TypeAlias = NDArray[np.int64]
"""An array of 64-bit integers."""
Bools: TypeAlias = NDArray[np.bool_]
"""An array of booleans."""
Frame: TypeAlias = dict[str, NDArray[Any]]
"""A table: arrays of equal length, by column name. It always has ``time``, in seconds since 1970 (UTC)."""

MINUTE = 60
HOUR = 3600
DAY = 86400


def nans(length: int) -> Floats:
    return np.full(length, np.nan)


def column(frame: Frame, name: str) -> Floats:
    """Return a column, or all NaN if the frame does not have it."""
    return frame[name] if name in frame else nans(len(frame["time"]))


def take(frame: Frame, rows: slice | Bools | Ints) -> Frame:
    return {name: values[rows] for name, values in frame.items()}


class Part(NamedTuple):
    """Consecutive rows of a frame. Many stations can share one frame, which is quicker than a frame for each."""

    frame: Frame
    rows: range

    @staticmethod
    def whole(frame: Frame) -> "Part":
        return Part(frame, range(len(frame["time"])))

    def as_frame(self) -> Frame:
        return take(self.frame, slice(self.rows.start, self.rows.stop))


def indices_of(ranges: Sequence[range]) -> Ints:
    """Return the numbers of all the ranges, one range after another."""
    if len(ranges) == 1:
        return np.arange(ranges[0].start, ranges[0].stop, dtype=np.int64)
    starts, counts = np.array([(each.start, len(each)) for each in ranges], np.int64).reshape(-1, 2).T
    indices: Ints = np.arange(counts.sum()) + (starts - (counts.cumsum() - counts)).repeat(counts)
    return indices


def recorded(frame: Frame) -> Frame:
    """Return only the rows that have a record."""
    if "present" not in frame or frame["present"].all():
        return frame
    return take(frame, frame["present"])


def between(frame: Frame, start: int, end: int) -> Frame:
    """Return the rows of a time-ordered frame from ``start`` up to, but not including, ``end``."""
    first, last = frame["time"].searchsorted((start, end))
    return take(frame, slice(first, last))


def concatenate(frames: Sequence[Frame]) -> Frame:
    """Join frames one after another. A column is NaN in the rows of a frame that does not have it."""
    if not frames:
        return {"time": np.empty(0, np.int64)}
    if len(frames) == 1:
        return dict(frames[0])
    return {
        name: np.concatenate([frame[name] if name in frame else nans(len(frame["time"])) for frame in frames])
        for name in dict.fromkeys(chain.from_iterable(frames))
    }


def shift(values: Floats, steps: int) -> Floats:
    """Return each row's value from ``steps`` rows earlier, or later if ``steps`` is negative. NaN past the ends."""
    shifted = nans(len(values))
    if steps > 0:
        shifted[steps:] = values[:-steps]
    else:
        shifted[: max(len(values) + steps, 0)] = values[-steps:]
    return shifted


def by_run(function: Callable[[Floats], Floats], values: Floats | float) -> Floats:
    """Return ``function(values)``. Consecutive equal values, such as a station's latitude, are computed once."""
    values = np.asarray(values)
    if values.ndim != 1 or not len(values):
        return function(values)
    edges = np.concatenate(([True], values[1:] != values[:-1], [True])).nonzero()[0]
    return function(values[edges[:-1]]).repeat(edges[1:] - edges[:-1], axis=-1)


def ratio(numerator: Floats | Ints, denominator: Floats | Ints) -> Floats:
    """Divide, giving NaN where the denominator is not positive."""
    quotient: Floats = numerator / np.where(denominator > 0, denominator, np.nan)
    return quotient


def trailing_sum(values: Floats | Bools, window: int) -> Floats:
    """Sum over each row and the ``window - 1`` before it, counting NaN as 0.

    Summed as integer millionths, so that a row's result does not depend on where its batch began.
    """
    millionths = np.rint(np.clip(np.where(np.isnan(values), 0.0, values), -1e9, 1e9) * 1e6)
    running = np.cumsum(millionths.astype(np.int64))
    running[window:] -= running[:-window].copy()
    sums: Floats = running / 1e6
    return sums


def day_of_year(time: Ints) -> Ints:
    """Return the day of the year in UTC, with 1 for 1 January."""
    days = (time // DAY).astype("datetime64[D]")
    number: Ints = (days - days.astype("datetime64[Y]")).astype(np.int64) + 1
    return number


def month_number(time: Ints) -> Ints:
    """Return the months since January 1970, in UTC. For a station's months, add its day offset to ``time``."""
    return time.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def month_start(number: Ints) -> Ints:
    """Return the time at which each month starts. This is the inverse of `month_number`."""
    return number.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
