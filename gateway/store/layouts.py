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
    """The oldest and newest stamps, in microseconds on the logger's clock."""
    stored: int
    repeated: int
    conflicting: int
    arrived: float
    """When its latest record came, on the host's clock."""


@lru_cache(maxsize=16384)
def _parsed(definition: str) -> Layout:
    columns, units, *time_basis = orjson.loads(definition)
    return Layout(tuple(columns), tuple(units), *time_basis)


def of_station(store: Store, station: str) -> list[StoredLayout]:
    return of_stations(store, [station])[station]


def of_stations(store: Store, stations: Sequence[str]) -> dict[str, list[StoredLayout]]:
    found: dict[str, list[StoredLayout]] = {station: [] for station in stations}
    rows = store.query(
        f"""SELECT station, id, source, definition, first, last, stored, repeated, conflicting, arrived
        FROM layouts WHERE station IN {slots(stations)}""",
        *stations,
    )
    for row in rows:
        found[row[0]].append(StoredLayout(row[1], row[2], _parsed(row[3]), *row[4:]))
    return found


def create(store: Store, station: str, source: str, layout: Layout, stamp: int) -> int:
    cursor = store.execute(
        "INSERT INTO layouts (station, source, definition, first, last) VALUES (?, ?, ?, ?, ?)",
        *(station, source, orjson.dumps(tuple(layout)).decode(), stamp, stamp),
    )
    return int(cursor.lastrowid or 0)


def count(store: Store, layout_id: int, span: tuple[int, int], counts: tuple[int, int, int], now: float) -> None:
    """Adds stored, repeated and conflicting records whose stamps run over ``span``, both ends included."""
    store.execute(
        """UPDATE layouts SET first = min(first, ?), last = max(last, ?), stored = stored + ?,
        repeated = repeated + ?, conflicting = conflicting + ?, arrived = ? WHERE id = ?""",
        *(*span, *counts, now, layout_id),
    )
