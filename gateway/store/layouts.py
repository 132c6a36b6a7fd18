"""The layouts that each source has sent, with their extent and counts."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import orjson

from gateway.common.layout import Layout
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


def of_station(store: Store, station: str) -> list[StoredLayout]:
    """Returns a station's layouts, without those whose records are all withdrawn."""
    return [entry for entry in with_withdrawn(store, station) if entry.stored or not entry.withdrawn]


def with_withdrawn(store: Store, station: str) -> list[StoredLayout]:
    """Returns all layouts that a station has ever had."""
    rows = store.query(f"SELECT {_COLUMNS} FROM layouts WHERE station = ?", station)
    return [StoredLayout(row[0], row[1], _parsed(row[2]), *row[3:]) for row in rows]


def of_stations(store: Store, stations: Sequence[str]) -> dict[str, list[StoredLayout]]:
    """Returns `of_station` for many stations."""
    found: dict[str, list[StoredLayout]] = {station: [] for station in stations}
    select = f"SELECT station, {_COLUMNS} FROM layouts WHERE (stored OR NOT withdrawn) AND station IN "
    for first in range(0, len(stations), _STATIONS_PER_QUERY):
        some = stations[first : first + _STATIONS_PER_QUERY]
        for row in store.query(select + slots(some), *some):
            found[row[0]].append(StoredLayout(row[1], row[2], _parsed(row[3]), *row[4:]))
    return found


def first_stamp(store: Store, layout_id: int) -> int:
    """Returns a layout's oldest timestamp."""
    return int(store.query("SELECT first FROM layouts WHERE id = ?", layout_id)[0][0])


def create(store: Store, station: str, source: str, layout: Layout, stamp: int) -> int:
    cursor = store.execute(
        "INSERT INTO layouts (station, source, definition, first, last) VALUES (?, ?, ?, ?, ?)",
        *(station, source, orjson.dumps(tuple(layout)).decode(), stamp, stamp),
    )
    return int(cursor.lastrowid or 0)


def count(store: Store, layout_id: int, span: tuple[int, int], counts: tuple[int, int, int], now: float) -> None:
    """Adds stored, repeated and conflicting records. ``span`` has their first and last timestamp."""
    store.execute(
        """UPDATE layouts SET first = iif(stored, min(first, ?1), ?1), last = iif(stored, max(last, ?2), ?2),
        stored = stored + ?3, repeated = repeated + ?4, conflicting = conflicting + ?5, arrived = ?6 WHERE id = ?7""",
        *(*span, *counts, now, layout_id),
    )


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
