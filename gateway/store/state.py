"""Small JSON values by key and station."""

from collections.abc import Mapping, Sequence
from typing import Any

import orjson

from gateway.store.database import Store, slots


def cursor_key(source: str) -> str:
    """Return the key of the place up to which a source has been read."""
    return f"cursor:{source}"


def get(store: Store, key: str, station: str = "", default: Any = None) -> Any:
    rows = store.query("SELECT value FROM state WHERE key = ? AND station = ?", key, station)
    return orjson.loads(rows[0][0]) if rows else default


def of_all_stations(store: Store, key: str) -> dict[str, Any]:
    rows = store.query("SELECT station, value FROM state WHERE key = ?", key)
    return {station: orjson.loads(value) for station, value in rows}


def of_stations(store: Store, key: str, stations: Sequence[str]) -> dict[str, Any]:
    """Return the value for each of these stations that has the key."""
    select = "SELECT json_group_object(station, json(value)) FROM state WHERE key = ? AND station IN "
    ((found,),) = store.query(select + slots(stations), key, *stations)
    values: dict[str, Any] = orjson.loads(found)
    return values


def put(store: Store, key: str, station: str, value: Any) -> None:
    put_all(store, {(key, station): value})


def delete(store: Store, key: str, station: str = "") -> None:
    with store.transaction(durable=False):
        store.execute("DELETE FROM state WHERE key = ? AND station = ?", key, station)


def put_all(store: Store, values: Mapping[tuple[str, str], Any]) -> None:
    """Store several values, given by key and station."""
    rows = [(*name, orjson.dumps(value).decode()) for name, value in values.items()]
    with store.transaction(durable=False):
        store.execute_many("INSERT OR REPLACE INTO state VALUES (?, ?, ?)", rows)
