"""Finds a small clock error from several days' dawns and dusks. This works in any weather and with any tilt."""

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
"""The distribution of the delay of daylight, in degrees of elevation. Cloud often delays it, and rarely advances it.
The shape is that of Lyngby in 2016 and Cachoeira Paulista in 2017, which hardly differ."""


class Run(NamedTuple):
    """``odds`` is the log-likelihood ratio of the ``days`` for a clock that is ``late`` seconds ahead."""

    odds: float
    late: float
    days: list[Day]


def likeliest_offset(review: Review) -> Run:
    """Returns the run of days, ending with this one, that is the strongest evidence of a wrong clock."""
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
    """Returns the sun's elevation at an early dawn here. Thin air and snow lower it; a wrong clock does not."""
    days = review.earlier[:-2]
    edges = [sorted(series(days, edge)) for edge in ("dawn", "dusk")]
    if min(map(len, edges)) < 3:
        return _EARLY_ELEVATION - 0.3e-3 * review.site.altitude
    return min(sum(each[len(each) // 10] for each in edges) / 2, _EARLY_ELEVATION)
