"""Refused input, kept with its reason."""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from gateway.store.database import Store

if TYPE_CHECKING:
    from gateway.records import Reject


class StoredReject(NamedTuple):
    station: str
    source: str
    received: float
    origin: str
    reason: str
    content: bytes


def add(store: Store, station: str, source: str, rejects: Sequence["Reject"]) -> None:
    now = time.time()
    store.execute_many(
        "INSERT INTO rejects (station, source, received, origin, reason, content) VALUES (?, ?, ?, ?, ?, ?)",
        [(station, source, now, reject.origin, reject.reason, reject.content) for reject in rejects],
    )


def newest(store: Store, station: str | None, limit: int) -> list[StoredReject]:
    """The latest ones, oldest first."""
    rows = store.query(
        """SELECT station, source, received, origin, reason, content FROM rejects
        WHERE ?1 IS NULL OR station = ?1 ORDER BY id DESC LIMIT ?2""",
        station,
        limit,
    )
    return [StoredReject(*row) for row in reversed(rows)]


def counts(store: Store) -> dict[str, int]:
    """By station."""
    return dict(store.query("SELECT station, count(*) FROM rejects GROUP BY station"))
