"""What a network keeps for each station and day: the measured clearness index, and the one from its neighbours."""

from gateway.common.spans import Span, merged
from gateway.store import derived, raw
from gateway.store.database import Store
from processors.arrays import DAY, Frame

MEASURED, ESTIMATED = "measured:day", "neighbours:day"
"""Levels of `derived`, with the column ``kt``. The first has a row for each stored day, NaN if it is not valid."""
ESTIMATE_TASK, DRIFT_TASK = "network:estimates", "network:drift"


def replace(store: Store, station: str, level: str, span: Span, rows: Frame) -> list[Span]:
    """Replace the rows of a range. Return the ranges of the days that changed."""
    times = derived.replace(store, station, level, span, rows)
    return merged((start, end - 1 + DAY) for start, end in raw.runs(times, DAY)) if len(times) else []
