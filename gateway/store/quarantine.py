"""Live records that were read but could not be accepted. They are kept whole, to be tried again."""

from hashlib import blake2b

import numpy as np
import orjson

from gateway.common.layout import Layout
from gateway.common.records import Records
from gateway.store.database import Store


def add(store: Store, station: str, source: str, records: Records) -> None:
    parts = (
        orjson.dumps(tuple(records.layout)),
        records.time.astype("<i8").tobytes(),
        records.values.astype("<f8").tobytes(),
        orjson.dumps(records.text_rows()),
    )
    digest = blake2b(b"".join((orjson.dumps((station, source)), *parts)), digest_size=16).digest()
    store.execute(
        "INSERT OR IGNORE INTO parked_records VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", digest, station, source, *parts
    )


def entries(store: Store, after: int = 0) -> list[tuple[int, str, str]]:
    """Returns the id, station and source of each entry, oldest first."""
    return store.query("SELECT id, station, source FROM parked_records WHERE id > ? ORDER BY id", after)


def last_id(store: Store) -> int:
    return int(store.query("SELECT coalesce(max(id), 0) FROM parked_records")[0][0])


def take(store: Store, entry: int) -> list[Records]:
    """Removes an entry and returns its records, if it still exists. Call inside the transaction that stores them."""
    rows = store.query("SELECT layout, stamps, numbers, texts FROM parked_records WHERE id = ?", entry)
    store.execute("DELETE FROM parked_records WHERE id = ?", entry)
    return [_records(*row) for row in rows]


def _records(layout: bytes, stamps: bytes, numbers: bytes, texts: bytes) -> Records:
    columns, units, *time_basis = orjson.loads(layout)
    time, text_rows = np.frombuffer(stamps, "<i8"), orjson.loads(texts)
    return Records(
        Layout(tuple(columns), tuple(units), *time_basis),
        time,
        np.frombuffer(numbers, "<f8").reshape(len(time), len(columns)),
        np.array(text_rows, object) if any(text_rows) else None,
    )
