"""Alert episodes in the store. Imports no numpy, so that ``status`` can use it."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import orjson

from gateway.common.spans import EVERYTHING, Span
from gateway.common.timetext import iso
from gateway.common.topics import GATEWAY
from gateway.store import state
from gateway.store.database import Store

LIVE_TASK, QUIET_TASK = "health:live", "health:quiet"
"""The pending tasks of changed minutes. Only alerts found through the first are notified."""
NOT_NOTIFIED, NOTIFIED_RAISED, NOTIFIED_CLEARED = range(3)
SEVERITIES = ("info", "warning", "critical")
WALL_CLOCK_KINDS = ("silent",)
"""A station's alerts that come from the host's clock and not from its records."""
PROGRESS = "diagnosis"
"""The state key of a station's diagnosis: its revision, the end of the rows that it has read, and its memory."""
_COLUMNS = "station, kind, channel, severity, start, raised, stop, message, cleared, told, id, from_network"


class Episode(NamedTuple):
    """Times are seconds of data time. ``cleared`` is when the data first showed that it had ended."""

    station: str
    kind: str
    channel: str | None
    severity: str
    start: int
    raised: int
    end: int | None
    message: str
    cleared: int | None = None
    notified: int = NOT_NOTIFIED
    id: int | None = None
    from_network: bool = False

    def overlaps(self, span: Span) -> bool:
        return self.start < span[1] and (self.end is None or self.end > span[0])

    def document(self) -> dict[str, Any]:
        return {
            "station": self.station or GATEWAY,
            "kind": self.kind,
            "channel": self.channel,
            "severity": self.severity,
            "start": iso(self.start),
            "raised": iso(self.raised),
            "end": None if self.end is None else iso(self.end),
            "message": self.message,
        }


def listed(store: Store, station: str | None = None, only_open: bool = False) -> list[dict[str, Any]]:
    """Returns the episodes as documents, oldest first."""
    found = read(store, station, EVERYTHING[1] if only_open else EVERYTHING[0])
    return [episode.document() for episode in found]


def read(store: Store, station: str | None, cleared_after: int = EVERYTHING[1]) -> list[Episode]:
    """Returns the episodes of a station, or of all stations, that are open or were cleared after a time."""
    where = f"SELECT {_COLUMNS} FROM episodes WHERE {'?1 IS NULL' if station is None else 'station = ?1'}"
    rows = store.query(
        f"{where} AND cleared IS NULL UNION ALL {where} AND cleared > ?2 ORDER BY start, station, kind, channel",
        station,
        cleared_after,
    )
    return [Episode(*row) for row in rows]


def overlapping(store: Store, wanted: Sequence[tuple[str, Span]]) -> list[list[Episode]]:
    """Returns, for each station and range, the episodes that overlap it, oldest first."""
    of_station = "episodes WHERE station = json_extract(asked.value, '$[0]') AND "
    columns = ", ".join(f"episodes.{name}" for name in _COLUMNS.split(", "))
    lasting = store.query_each(columns, of_station + "cleared IS NULL", wanted)
    cleared = store.query_each(columns, of_station + "cleared >= json_extract(asked.value, '$[1][0]')", wanted)
    found = []
    for (_, span), *rows in zip(wanted, lasting, cleared, strict=True):
        inside = [episode for row in chain(*rows) if (episode := Episode(*row)).overlaps(span)]
        found.append(sorted(inside, key=lambda each: (each.start, each.kind, each.channel or "")))
    return found


def diagnosed_until(store: Store, station: str) -> int:
    """Returns the end of the minutes that the diagnosis has read."""
    return int(state.get(store, PROGRESS, station, (0, EVERYTHING[0]))[1])


def latest_readings(store: Store, station: str) -> dict[str, Any]:
    """Returns the values of the newest row that the diagnosis has read, with its ``time`` in seconds."""
    _, _, memory = state.get(store, PROGRESS, station, (0, 0, ""))
    return dict(orjson.loads(memory).get("readings", {})) if memory else {}


def save(store: Store, episode: Episode) -> Episode:
    cursor = store.execute(f"INSERT OR REPLACE INTO episodes ({_COLUMNS}) VALUES (?{', ?' * 11})", *episode)
    return episode._replace(id=cursor.lastrowid)


def remove(store: Store, episode: Episode) -> None:
    store.execute("DELETE FROM episodes WHERE id = ?", episode.id)
