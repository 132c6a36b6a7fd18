"""Soiling and drift of the global pyranometer, measured against ``ghi_reference``.

A satellite series includes haze, smoke and the season, which one pyranometer alone cannot separate from dirt.
Each clear day adds evidence in proportion to its loss, as in the CUSUM test of Page (1954), Biometrika 41, 100.
"""

from collections.abc import Sequence
from statistics import median

import numpy as np

from processors.health import messages
from processors.health.memory import WARNING, Verdict
from processors.health.review import Review
from processors.health.satellite import HOURS, RATIO
from processors.health.summary import Day, series

KEY = "drift/reference"
_BASELINE_AGE_DAYS = 18
_MIN_BASELINE_WEIGHT = 2.0
_NEUTRAL_LOSS, _CERTAIN_LOSS = 0.03, 0.05
"""A day's loss speaks for soiling above the first value, and counts fully from the second."""
_DAYS_TO_DECIDE = 2


def has_reference(review: Review) -> bool:
    return any(RATIO in day.figures for day in [*review.earlier, review.day])


def _weight(day: Day) -> float:
    """A day counts fully once a clear hour has been compared."""
    return min(day.figures.get(HOURS, 0), 1.0)


def _usual_ratio(days: Sequence[Day]) -> float | None:
    """The weighted median of the days' ratios, or None if too few of them were clear."""
    compared = sorted((day.figures[RATIO], _weight(day)) for day in days if RATIO in day.figures)
    weights = np.cumsum([weight for _, weight in compared])
    if not compared or weights[-1] < _MIN_BASELINE_WEIGHT:
        return None
    return compared[int(np.searchsorted(weights, weights[-1] / 2))][0]


def watch(review: Review) -> None:
    """Adds the day's evidence. An open episode keeps its baseline, so that dirt never becomes the usual state."""
    memory, day = review.memory, review.day
    if RATIO not in day.figures:
        return
    latch = memory.open(KEY)
    usual = latch.baseline[RATIO] if latch else _usual_ratio(review.baseline_days(_BASELINE_AGE_DAYS))
    if usual is None:
        return

    def judge(_: bool) -> Verdict:
        loss = 1 - median(series(review.since(KEY), RATIO)[-3:]) / usual
        return Verdict("ghi", WARNING, messages.reference_drift(loss), baseline={RATIO: usual})

    loss = 1 - day.figures[RATIO] / usual
    evidence = _weight(day) * float(np.clip((loss - _NEUTRAL_LOSS) / (_CERTAIN_LOSS - _NEUTRAL_LOSS), -1, 1))
    review.weigh(KEY, evidence / _DAYS_TO_DECIDE, judge)
    if latch and not memory.open(KEY):
        memory.baseline_from = latch.last
