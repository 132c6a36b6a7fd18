"""Maintenance periods, in which someone works on a station and it raises no alerts."""

from typing import NamedTuple

from gateway.common.errors import UsageError
from gateway.common.spans import Span, merged
from gateway.common.timetext import parse_period
from gateway.store import pending
from gateway.store.database import Store
from gateway.store.episodes import QUIET_TASK


class Period(NamedTuple):
    id: int
    start: int
    end: int
    reason: str


def of_station(store: Store, station: str) -> list[Period]:
    rows = store.query("SELECT id, start, stop, reason FROM maintenance WHERE station = ? ORDER BY start", station)
    return [Period(*row) for row in rows]


def spans(store: Store, station: str, ending_after: int) -> list[Span]:
    return merged(
        store.query("SELECT start, stop FROM maintenance WHERE station = ? AND stop > ?", station, ending_after)
    )


def lasting(start: int, length: str) -> Span:
    """Returns the range that begins at ``start`` and has a length such as ``2h``."""
    try:
        seconds = parse_period(length)
    except ValueError as error:
        raise UsageError(str(error)) from None
    if not 1 <= seconds <= 366 * 86400:
        raise UsageError("maintenance must last from a second to a year")
    return start, start + int(seconds)


def add(store: Store, station: str, span: Span, reason: str) -> Period:
    reason = reason.encode(errors="replace").decode()  # a shell can pass bytes that are not valid text
    with store.transaction():
        cursor = store.execute("INSERT INTO maintenance VALUES (NULL, ?, ?, ?, ?)", station, *span, reason)
        pending.add(store, [QUIET_TASK], station, [span])
    return Period(cursor.lastrowid or 0, *span, reason)


def withdraw(store: Store, station: str, number: int) -> None:
    with store.transaction():
        found = [period for period in of_station(store, station) if period.id == number]
        if not found:
            raise UsageError(f"{station} has no maintenance period {number}; list them by giving only --station")
        store.execute("DELETE FROM maintenance WHERE id = ?", number)
        pending.add(store, [QUIET_TASK], station, [(found[0].start, found[0].end)])
