"""The newest row of a station, not counting timestamps that lie in the future.

A wrong clock or zone can put records in the future. They are stored, but must not count as the station's progress.
Otherwise every correct record after them would look old.
"""

import time

from gateway.common.spans import EVERYTHING, Span
from gateway.config.station import Station
from gateway.processing.inventory import Inventory
from gateway.store.database import Store

CLOCK_IS_SET = 1_767_225_600
"""2026. A host that gives an earlier time has not set its clock, and cannot judge a logger's."""
_TOLERANCE = 300
"""Seconds by which a logger's clock may be ahead."""
_FIRST_SEARCH_ROWS, _MAX_SEARCH_ROWS = 64, 1 << 16


def future_begins() -> int:
    """Return the time from which a row's start counts as being in the future."""
    now = time.time()
    return int(now) + _TOLERANCE if now > CLOCK_IS_SET else EVERYTHING[1]


def minutes_end(store: Store, station: Station, inventory: Inventory, before: int = EVERYTHING[1]) -> int | None:
    """Return the end of the newest minute row that starts before ``before`` and not in the future, if there is one."""
    return _end(store, station, inventory, min(before, future_begins()), daily=False)


def row(store: Store, station: Station, inventory: Inventory) -> Span | None:
    """Return the range of the newest minute row or daily record that is not in the future, if there is one."""
    limit = future_begins()
    rows = [
        (end - grid.step, end)
        for daily, grid in ((False, inventory.grid), (True, inventory.days))
        if (end := _end(store, station, inventory, limit, daily)) is not None
    ]
    return max(rows, key=lambda span: span[::-1], default=None)


def _end(store: Store, station: Station, inventory: Inventory, limit: int, daily: bool) -> int | None:
    span, grid = (inventory.daily_span, inventory.days) if daily else (inventory.minute_span, inventory.grid)
    if span is None or span[1] - grid.step < limit:
        return span and span[1]
    from gateway.processing import readings  # imports numpy, which `status` seldom needs

    end, rows = grid.ceil(limit), _FIRST_SEARCH_ROWS
    while end > span[0]:
        start = max(end - rows * grid.step, span[0])
        frame = readings.assemble(store, station, inventory, (start, end), daily)
        if len(times := frame["time"][frame["present"]]):
            return int(times[-1]) + grid.step
        end, rows = start, min(rows * 16, _MAX_SEARCH_ROWS)
    return None
