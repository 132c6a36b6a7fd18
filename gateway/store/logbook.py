"""A station's logbook in the store. A withdrawn entry is kept, and marked as withdrawn."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import orjson

from gateway.common.spans import EVERYTHING, Span
from gateway.common.timetext import iso
from gateway.store.database import Store

EVENTS = ("cleaning", "levelling", "calibration", "swap", "note")
_COLUMNS = "id, time, event, channel, text, created, withdrawn, gains"


class Gain(NamedTuple):
    """A channel reads ``percent`` more after the work than before. ``reference`` says what it was compared with."""

    channel: str
    percent: float
    reference: str


class Entry(NamedTuple):
    """Times are seconds since 1970. An entry without a ``channel`` is about the whole station."""

    id: int
    time: int
    event: str
    channel: str | None
    text: str
    created: int
    withdrawn: int | None
    gains: tuple[Gain, ...]

    @property
    def title(self) -> str:
        """The event and its channel, such as ``cleaning (ghi)``."""
        return f"{self.event} ({self.channel})" if self.channel else self.event

    @property
    def result(self) -> str:
        """The gains as sentences. Empty if none could be measured."""
        return " ".join(
            f"{channel} {'lost' if percent < 0 else 'gained'} {abs(percent):.1f} %, compared with {reference}."
            for channel, percent, reference in self.gains
        )

    def document(self) -> dict[str, Any]:
        """Returns the entry as ``log --json`` prints it."""
        return self._asdict() | {
            "time": iso(self.time),
            "created": iso(self.created),
            "withdrawn": None if self.withdrawn is None else iso(self.withdrawn),
            "gains": [gain._asdict() for gain in self.gains],
            "result": self.result,
        }


def read(store: Store, station: str, span: Span = EVERYTHING, with_withdrawn: bool = False) -> list[Entry]:
    """Returns a station's entries in a range, oldest first."""
    rows = store.query(
        f"SELECT {_COLUMNS} FROM logbook WHERE station = ? AND time >= ? AND time < ? AND (? OR withdrawn IS NULL)"
        " ORDER BY time, id",
        *(station, *span, with_withdrawn),
    )
    return [_entry(row) for row in rows]


def numbered(store: Store, station: str, number: int) -> Entry | None:
    """Returns the station's entry with this number, or None."""
    rows = store.query(f"SELECT {_COLUMNS} FROM logbook WHERE station = ? AND id = ?", station, _bounded(number))
    return _entry(rows[0]) if rows else None


def add(store: Store, station: str, moment: int, event: str, channel: str | None, text: str) -> Entry:
    (row,) = store.query(
        f"INSERT INTO logbook (station, time, event, channel, text, created) VALUES (?, ?, ?, ?, ?, ?) "
        f"RETURNING {_COLUMNS}",
        *(station, moment, event, channel, text, int(time.time())),
    )
    return _entry(row)


def withdraw(store: Store, entry: Entry) -> Entry:
    now = int(time.time())
    store.execute("UPDATE logbook SET withdrawn = ? WHERE id = ?", now, entry.id)
    return entry._replace(withdrawn=now)


def save_gains(store: Store, entry: Entry, gains: Sequence[Gain]) -> Entry:
    store.execute("UPDATE logbook SET gains = ? WHERE id = ?", orjson.dumps(list(map(tuple, gains))).decode(), entry.id)
    return entry._replace(gains=tuple(gains))


def _bounded(number: int) -> int:
    """SQLite raises for an integer of more than 64 bits. No entry has the number 0."""
    return number if 0 < number < 2**63 else 0


def _entry(row: Sequence[Any]) -> Entry:
    return Entry._make([*row[:-1], tuple(map(Gain._make, orjson.loads(row[-1])))])
