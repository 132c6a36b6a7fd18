"""The layouts that each source has sent, with their extent and counts."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import orjson

from gateway.common.layout import Layout
from gateway.common.spans import Span
from gateway.store.database import Store, slots


class StoredLayout(NamedTuple):
    id: int
    source: str
    layout: Layout
    first: int
    last: int
    """The oldest and newest timestamps, in microseconds on the logger's clock."""
    stored: int
    repeated: int
    conflicting: int
    arrived: float
    """When its latest record came, on the host's clock."""
    withdrawn: int = 0
    """How many of its records are withdrawn. ``first``, ``last`` and ``stored`` leave those out."""
    revision: int = 0
    """It changes whenever records are withdrawn or restored."""


_COLUMNS = "id, source, definition, first, last, stored, repeated, conflicting, arrived, withdrawn, revision"
_STATIONS_PER_QUERY = 1000
"""SQLite limits the number of parameters."""


@lru_cache(maxsize=16384)
def _parsed(definition: str) -> Layout:
    columns, units, *time_basis = orjson.loads(definition)
    return Layout(tuple(columns), tuple(units), *time_basis)


def _from_row(row: Sequence[Any]) -> StoredLayout:
    return StoredLayout(row[0], row[1], _parsed(row[2]), *row[3:11])


def in_use(entries: Iterable[StoredLayout]) -> list[StoredLayout]:
    """Leaves out the layouts whose records are all withdrawn."""
    return [entry for entry in entries if entry.stored or not entry.withdrawn]


def of_station(store: Store, station: str) -> list[StoredLayout]:
    """Returns a station's layouts that are `in_use`."""
    return in_use(with_withdrawn(store, station))


def with_withdrawn(store: Store, station: str) -> list[StoredLayout]:
    """Returns all layouts that a station has ever had."""
    return [*map(_from_row, store.query(f"SELECT {_COLUMNS} FROM layouts WHERE station = ?", station))]


def of_stations(store: Store, stations: Sequence[str]) -> dict[str, list[StoredLayout]]:
    """Returns `of_station` for many stations."""
    return {station: in_use(entries) for station, entries in all_of_stations(store, stations).items()}


def all_of_stations(store: Store, stations: Sequence[str]) -> dict[str, list[StoredLayout]]:
    """Returns `with_withdrawn` for many stations."""
    found: dict[str, list[StoredLayout]] = {station: [] for station in stations}
    for first in range(0, len(stations), _STATIONS_PER_QUERY):
        some = stations[first : first + _STATIONS_PER_QUERY]
        for row in store.query(f"SELECT {_COLUMNS}, station FROM layouts WHERE station IN {slots(some)}", *some):
            found[row[-1]].append(_from_row(row))
    return found


def first_stamp(store: Store, layout_id: int) -> int:
    """Returns a layout's oldest timestamp."""
    return int(store.query("SELECT first FROM layouts WHERE id = ?", layout_id)[0][0])


def create(store: Store, station: str, source: str, layout: Layout, stamp: int) -> StoredLayout:
    cursor = store.execute(
        "INSERT INTO layouts (station, source, definition, first, last) VALUES (?, ?, ?, ?, ?)",
        *(station, source, orjson.dumps(tuple(layout)).decode(), stamp, stamp),
    )
    return StoredLayout(int(cursor.lastrowid or 0), source, layout, stamp, stamp, 0, 0, 0, 0.0)


def count(store: Store, entry: StoredLayout, stamps: Span, counts: tuple[int, int, int], now: float) -> StoredLayout:
    """Adds stored, repeated and conflicting records, and returns the layout as it is then.

    ``entry`` must have been read in this transaction. ``stamps`` are the records' first and last timestamp.
    """
    first, last = (min(entry.first, stamps[0]), max(entry.last, stamps[1])) if entry.stored else stamps
    new = (first, last, entry.stored + counts[0], entry.repeated + counts[1], entry.conflicting + counts[2], now)
    store.execute_later(
        "UPDATE layouts SET first = ?, last = ?, stored = ?, repeated = ?, conflicting = ?, arrived = ? WHERE id = ?",
        [(*new, entry.id)],
    )
    return StoredLayout(entry.id, entry.source, entry.layout, *new, entry.withdrawn, entry.revision)


def count_conflicts(store: Store, layout_id: int, conflicting: int) -> None:
    """Adds stored records that have turned out to contradict another source."""
    store.execute("UPDATE layouts SET conflicting = conflicting + ? WHERE id = ?", conflicting, layout_id)


def recount(store: Store, layout_id: int, restored: int, conflicting: int) -> None:
    """Updates a layout after ``restored`` records came back. That number is negative if they were withdrawn."""
    ((first, last),) = store.query(
        """SELECT min(first), max(last) FROM (SELECT first, last FROM packed_records WHERE layout = ?1
        UNION ALL SELECT min(time), max(time) FROM loose_records WHERE layout = ?1)""",
        layout_id,
    )
    store.execute(
        """UPDATE layouts SET first = coalesce(?1, first), last = coalesce(?2, last), stored = stored + ?3,
        withdrawn = withdrawn - ?3, conflicting = max(conflicting + ?4, 0), revision = revision + 1 WHERE id = ?5""",
        *(first, last, restored, conflicting, layout_id),
    )


def absorb(store: Store, layout_id: int, other: StoredLayout) -> None:
    """Adds another layout's counts to this one, which has taken over its records, and removes the other."""
    store.execute(
        """UPDATE layouts SET stored = stored + ?, repeated = repeated + ?, conflicting = conflicting + ?,
        withdrawn = withdrawn + ?, arrived = max(arrived, ?) WHERE id = ?""",
        *(other.stored, other.repeated, other.conflicting, other.withdrawn, other.arrived, layout_id),
    )
    # The row stays, under no station, so that SQLite never gives its id to a new layout. Caches know layouts by id.
    store.execute("UPDATE layouts SET station = '', source = id, stored = 0, withdrawn = 0 WHERE id = ?", other.id)
