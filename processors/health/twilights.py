"""A small clock error, from the dawns and dusks of several days. Any weather serves, and no tilt moves them."""

from typing import NamedTuple

import numpy as np

from processors.arrays import DAY, MINUTE
from processors.health.review import Review
from processors.health.summary import Day, series

_MAX_DAYS = 6
_OFFSETS = MINUTE * np.concatenate([np.arange(-40, -9), np.arange(10, 41)])
_EARLY_ELEVATION = 1.0
"""Degrees. One day in ten has daylight with the sun lower than this."""
_DELAYS, _LOG_DENSITY = (-1.6, -1, -0.5, 0, 0.4, 1, 3, 6, 10), (-5.3, -3.9, -2.7, -1.3, -1.1, -1.6, -2.5, -3.2, -4)
"""How often daylight waits for the sun to climb so many degrees more: cloud delays it much and hastens it little.
The shape is that of Lyngby in 2016 and Cachoeira Paulista in 2017, which hardly differ."""


class Run(NamedTuple):
    """``odds`` is the logarithm of how much likelier the ``days`` are if the stamps are ``late`` by so many seconds."""

    odds: float
    late: float
    days: list[Day]


def likeliest_offset(review: Review) -> Run:
    """Of the runs of days that end with this one, that which speaks most for a wrong clock."""
    first = max(review.day.start - (_MAX_DAYS - 1) * DAY, review.memory.ended.get("clock/", -np.inf))
    days = [day for day in [*review.earlier[-_MAX_DAYS:], review.day] if day.start >= first]
    early, odds, best = _early_elevation(review), np.zeros(len(_OFFSETS)), Run(0.0, 0.0, [])
    for count, day in enumerate(reversed(days), 1):
        for edge, sign in (("dawn", -1), ("dusk", 1)):
            if edge in day.figures:
                delay, shift = day.figures[edge] - early, sign * _OFFSETS / day.figures["pace"]
                odds += np.interp(delay + shift, _DELAYS, _LOG_DENSITY) - np.interp(delay, _DELAYS, _LOG_DENSITY)
        if odds.max() > best.odds:
            weights = np.exp(odds - odds.max() - np.abs(_OFFSETS) / (10 * MINUTE))  # small errors are commoner
            best = Run(float(odds.max()), float(weights @ _OFFSETS / weights.sum()), days[-count:])
    return best


def _early_elevation(review: Review) -> float:
    """Thin air and snow bring daylight sooner. A wrong clock cancels in the mean of dawn and dusk."""
    days = review.earlier[:-2]
    edges = [sorted(series(days, edge)) for edge in ("dawn", "dusk")]
    if min(map(len, edges)) < 3:
        return _EARLY_ELEVATION - 0.3e-3 * review.site.altitude
    return min(sum(each[len(each) // 10] for each in edges) / 2, _EARLY_ELEVATION)
