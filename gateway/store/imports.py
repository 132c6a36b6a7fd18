"""The list of imported files."""

import time
from typing import NamedTuple

from gateway.common.spans import Span
from gateway.store.database import Store


class Import(NamedTuple):
    """One station's part of an imported file.

    ``time`` and ``withdrawn`` are seconds since 1970. ``first`` and ``last`` are microseconds on the logger's clock.
    """

    id: int
    station: str
    source: str
    file: str
    time: int
    serial: str | None
    first: int | None
    last: int | None
    stored: int
    repeated: int
    conflicting: int
    withdrawn: int | None


def listed(store: Store, station: str | None = None, number: int | None = None) -> list[Import]:
    """Returns the imports, oldest first. ``station`` and ``number`` select among them."""
    given = {name: value for name, value in (("station", station), ("id", number)) if value is not None}
    where = " AND ".join(["1", *(f"{name} = ?" for name in given)])
    select = f"SELECT {', '.join(Import._fields)} FROM imports WHERE {where} ORDER BY id, station"
    return [Import(*row) for row in store.query(select, *given.values())]


def next_number(store: Store) -> int:
    """Returns an unused id. Call inside the transaction that uses it."""
    return int(store.query("SELECT coalesce(max(id), 0) + 1 FROM imports")[0][0])


def begin(store: Store, number: int, station: str, source: str, file: str, serial: str | None) -> None:
    """Adds a station's part of a file to the list, unless it is there already."""
    name = file.encode(errors="backslashreplace").decode()  # SQLite refuses the lone surrogates of some file names
    store.execute(
        "INSERT OR IGNORE INTO imports (id, station, source, file, time, serial) VALUES (?, ?, ?, ?, ?, ?)",
        *(number, station, source, name, int(time.time()), serial),
    )


def count(store: Store, number: int, station: str, stamps: Span, counts: tuple[int, int, int]) -> None:
    """Adds stored, repeated and conflicting records. ``stamps`` are their first and last timestamp."""
    store.execute(
        """UPDATE imports SET first = min(coalesce(first, ?1), ?1), last = max(coalesce(last, ?2), ?2),
        stored = stored + ?3, repeated = repeated + ?4, conflicting = conflicting + ?5
        WHERE id = ?6 AND station = ?7""",
        *(*stamps, *counts, number, station),
    )


def mark(store: Store, entry: Import, withdrawn: bool) -> None:
    """Marks an import as withdrawn or as active. It does not move the records."""
    when = int(time.time()) if withdrawn else None
    store.execute("UPDATE imports SET withdrawn = ? WHERE id = ? AND station = ?", when, entry.id, entry.station)
