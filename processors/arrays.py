"""Array types and the small operations that every processor shares."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

__all__ = ["Bools", "Floats", "Frame", "Ints"]

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Frame: TypeAlias = dict[str, NDArray[Any]]
"""Columns of equal length by name; ``time`` is always among them."""

MINUTE = 60
HOUR = 3600
DAY = 86400


def nans(length: int) -> Floats:
    return np.full(length, np.nan)


def column(frame: Frame, name: str) -> Floats:
    """A column, or all NaN where the station lacks it."""
    return frame[name] if name in frame else nans(len(frame["time"]))


def take(frame: Frame, rows: slice | Bools | Ints) -> Frame:
    return {name: values[rows] for name, values in frame.items()}


def between(frame: Frame, start: int, end: int) -> Frame:
    """The rows of a time-ordered frame from ``start`` up to, not including, ``end``."""
    first, last = frame["time"].searchsorted((start, end))
    return take(frame, slice(first, last))


def concatenate(frames: Sequence[Frame]) -> Frame:
    """Frames end to end; a column that some lack is NaN there."""
    if not frames:
        return {"time": np.empty(0, np.int64)}
    if len(frames) == 1:
        return dict(frames[0])
    names = dict.fromkeys(name for frame in frames for name in frame)
    return {name: np.concatenate([column(frame, name) for frame in frames]) for name in names}


def shift(values: Floats, steps: int) -> Floats:
    """Each row's value from ``steps`` rows earlier, or later if negative; NaN past the ends."""
    shifted = nans(len(values))
    if steps > 0:
        shifted[steps:] = values[:-steps]
    else:
        shifted[: max(len(values) + steps, 0)] = values[-steps:]
    return shifted


def ratio(numerator: Floats | Ints, denominator: Floats | Ints) -> Floats:
    """The quotient, NaN where the denominator is not positive."""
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
    """1 on 1 January, in UTC."""
    days = (time // DAY).astype("datetime64[D]")
    number: Ints = (days - days.astype("datetime64[Y]")).astype(np.int64) + 1
    return number


def month_number(time: Ints) -> Ints:
    """Months since January 1970, in UTC; add the day offset to ``time`` for a station's months."""
    return time.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def month_start(number: Ints) -> Ints:
    """The inverse of `month_number`."""
    return number.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
