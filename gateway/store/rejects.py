"""Refused input, kept with its reason. Each source has a size limit, so junk cannot fill the disk."""

import time
from collections.abc import Sequence
from hashlib import blake2b
from typing import TYPE_CHECKING, NamedTuple

from gateway.store.database import Store

if TYPE_CHECKING:
    from gateway.common.records import Reject

BYTES_PER_SOURCE = 4 << 20
MAX_CONTENT = 16 << 10
_MAX_TEXT = 500
_ROW_BYTES = 200
"""The approximate size of a reject's row and index entries, without its texts."""


class StoredReject(NamedTuple):
    """``content`` may be only the start of the input, which had ``size`` bytes and arrived ``times`` times."""

    station: str
    source: str
    received: float
    times: int
    size: int
    origin: str
    reason: str
    content: bytes


def _text(text: str) -> str:
    """Shortens a text and escapes lone surrogates. A file name can contain them, and SQLite refuses them."""
    return text[:_MAX_TEXT].encode(errors="backslashreplace").decode()


def add(store: Store, station: str, source: str, rejects: Sequence["Reject"]) -> None:
    now, new, added = time.time(), 0, 0
    kept = rejects[-(BYTES_PER_SOURCE // _ROW_BYTES) :]
    with store.transaction():
        for reject in kept:
            origin, reason, content = _text(reject.origin), _text(reject.reason), reject.content[:MAX_CONTENT]
            key = (station, source, blake2b(origin.encode() + b"\0" + reject.content, digest_size=12).digest())
            inserted = store.execute(
                """INSERT OR IGNORE INTO rejects (station, source, digest, received, size, origin, reason, content)
                VALUES (?, ?, ?, ?, ?, ?, ?, ?)""",
                *(*key, now, len(reject.content), origin, reason, content),
            )
            if inserted.rowcount:
                new, added = new + 1, added + _ROW_BYTES + len(origin) + len(reason) + len(content)
            else:
                store.execute(
                    "UPDATE rejects SET times = times + 1, received = ? WHERE (station, source, digest) = (?, ?, ?)",
                    *(now, *key),
                )
        found = store.query("SELECT total, bytes FROM reject_totals WHERE station = ? AND source = ?", station, source)
        total, used = found[0] if found else (0, 0)
        totals = (total + new + len(rejects) - len(kept), _drop_oldest(store, station, source, used + added))
        store.execute("INSERT OR REPLACE INTO reject_totals VALUES (?, ?, ?, ?)", station, source, *totals)


def _drop_oldest(store: Store, station: str, source: str, used: int) -> int:
    """Deletes the oldest rejects until the source is within its limit. Returns the bytes still used."""
    while used > BYTES_PER_SOURCE:
        oldest = store.query(
            """SELECT id, length(origin) + length(reason) + length(content) FROM rejects
            WHERE station = ? AND source = ? ORDER BY id LIMIT 50""",
            *(station, source),
        )
        if not oldest:
            return 0
        store.execute(
            "DELETE FROM rejects WHERE station = ? AND source = ? AND id <= ?", station, source, oldest[-1][0]
        )
        used -= sum(_ROW_BYTES + size for _, size in oldest)
    return used


def newest(store: Store, station: str | None, limit: int) -> list[StoredReject]:
    """Returns the latest rejects, oldest first."""
    rows = store.query(
        """SELECT station, source, received, times, size, origin, reason, content FROM rejects
        WHERE ?1 IS NULL OR station = ?1 ORDER BY id DESC LIMIT ?2""",
        station,
        limit,
    )
    return [StoredReject(*row) for row in reversed(rows)]


def counts(store: Store) -> dict[str, int]:
    """Returns each station's number of rejects, including those that are no longer kept."""
    return dict(store.query("SELECT station, sum(total) FROM reject_totals GROUP BY station"))
