"""Works out, from the summaries of the days, when a clock error began and ended and how large it was."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from processors.arrays import DAY, HOUR, MINUTE, Floats
from processors.health.summary import Day
from processors.health.timing import wrapped

REACH = 30 * DAY
"""Under cloud, an episode may begin this long after the error, or end this long before it does."""
_SMALLEST_DRIFT = 8 * MINUTE


class ClockPeriod(NamedTuple):
    """The timestamps were ``first`` seconds ahead at ``start`` and ``last`` at ``end``.

    ``start`` is None if no earlier day shows a right clock, and ``end`` is None if no later day does.
    """

    start: int | None
    end: int | None
    first: float
    last: float


def _estimates(days: Sequence[Day]) -> tuple[Floats, Floats, Floats]:
    """Returns each usable day's start, its clock error, and the uncertainty of that, all in seconds."""
    rows = []
    for day in days:
        figures = day.figures
        if "late_ghi" in figures:
            rows.append((day.start, figures["late_ghi"], 4.0 * MINUTE))
        elif "late_twilight" in figures:
            rows.append((day.start, figures["late_twilight"], 4 * MINUTE + abs(figures["slack"]) / 2))
    time, late, spread = np.array(rows, float).reshape(-1, 3).T
    return time, late, spread


def _misfit(late: Floats, expected: Floats | float, spread: Floats) -> Floats:
    """Grows slowly, so that one misleading day cannot decide."""
    misfit: Floats = np.log1p((((late - expected + DAY / 2) % DAY - DAY / 2) / spread) ** 2)
    return misfit


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = values.argsort()
    return float(values[order][weights[order].cumsum().searchsorted(weights.sum() / 2)])


def clock_period(days: Sequence[Day], start: int, end: int | None) -> ClockPeriod | None:
    """Returns the error behind an episode. ``days`` should reach `REACH` beyond it on both sides."""
    time, late, spread = _estimates(days)
    inside = (time >= start) & (time < (end or np.inf))
    if not inside.any():
        return None
    around = late[inside][spread[inside].argmin()]
    late = np.where(inside, around + (late - around + DAY / 2) % DAY - DAY / 2, late)
    size = _weighted_median(late[inside], spread[inside] ** -2)
    expected, slope = np.full(len(time), size), _slope(time[inside], late[inside], spread[inside])
    if slope:
        line = slope * (time - start)
        expected = line + _weighted_median((late - line)[inside], spread[inside] ** -2)
        expected[expected * size < 0] = 0
    gain = np.concatenate([[0], (_misfit(late, 0, spread) - _misfit(late, expected, spread)).cumsum()])
    rows = np.flatnonzero(inside)
    first = int(np.flatnonzero(gain[: rows[-1] + 1] == gain[: rows[-1] + 1].min())[-1])
    stop = first + 1 + int(gain[first + 1 :].argmax()) if end is not None else len(time)
    begins, ends = int(time[first]), int(time[stop - 1]) + DAY
    if slope:
        at_start, at_end = float(expected[first]) - slope * DAY / 2, float(expected[stop - 1]) + slope * DAY / 2
        return ClockPeriod(begins, ends, at_start, at_end)
    return ClockPeriod(begins if first else None, ends if stop < len(time) else None, wrapped(size), wrapped(size))


def _slope(time: Floats, late: Floats, spread: Floats) -> float:
    """Returns the drift in seconds a second, or 0 if a constant error explains the days nearly as well."""
    if len(time) < 15:
        return 0.0
    thirds = np.array_split(np.arange(len(time)), 3)
    early, middle, recent = (_weighted_median(late[rows], spread[rows] ** -2) for rows in thirds)
    change = recent - early
    is_even = abs(middle - (early + recent) / 2) < abs(change) / 4
    scatter = 1.5 * float(np.median(np.abs(np.diff(late)))) / np.sqrt(len(time) / 3)
    if not is_even or not max(2 / 3 * _SMALLEST_DRIFT, 3 * scatter) < abs(change) < 2 * HOUR:
        return 0.0
    return change / float(np.median(time[thirds[2]]) - np.median(time[thirds[0]]))
