"""Small JSON values by key and station."""

from typing import Any

import orjson

from gateway.store.database import Store


def get(store: Store, key: str, station: str = "", default: Any = None) -> Any:
    rows = store.query("SELECT value FROM state WHERE key = ? AND station = ?", key, station)
    return orjson.loads(rows[0][0]) if rows else default


def of_all_stations(store: Store, key: str) -> dict[str, Any]:
    rows = store.query("SELECT station, value FROM state WHERE key = ?", key)
    return {station: orjson.loads(value) for station, value in rows}


def put(store: Store, key: str, station: str, value: Any) -> None:
    with store.transaction(durable=False):
        store.execute("INSERT OR REPLACE INTO state VALUES (?, ?, ?)", key, station, orjson.dumps(value).decode())
