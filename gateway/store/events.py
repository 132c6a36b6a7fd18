"""Events: changes of models and alerts, stored in the form in which the outputs send them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import orjson

from gateway.common.spans import Span
from gateway.store.database import Store

BLANKS = {"alert": "active=0.0,holds=0.0", "model": "in_force=0.0"}


@dataclass(frozen=True)
class Event:
    """MQTT gets ``payload``, retained, at ``<station>/<kind>/<subject>``.

    InfluxDB gets ``fields`` in ``solar_<kind>`` at ``time``, tagged with the station and ``tags``.
    ``as_of`` is the data time of the event. A retained message is never replaced by an older one.
    """

    station: str
    kind: str
    subject: str
    time: int
    as_of: int
    payload: Mapping[str, Any]
    tags: Mapping[str, str]
    fields: Mapping[str, float | str | bool | None]

    @property
    def blank(self) -> str:
        """The fields, in line protocol, that mark the event's point in InfluxDB as not valid."""
        return BLANKS.get(self.kind, "holds=0.0")


def add(store: Store, event: Event) -> int:
    content = orjson.dumps(event, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    cursor = store.execute("INSERT INTO announcements (station, content) VALUES (?, ?)", event.station, content)
    return int(cursor.lastrowid or 0)


def numbered(store: Store, station: str, ids: Span) -> list[tuple[int, Event]]:
    """Return a station's events in a range of ids, each with its id."""
    select = "SELECT id, content FROM announcements WHERE station = ? AND id >= ? AND id < ? ORDER BY id"
    rows = store.query(select, station, *ids)
    # The content has the name that the station had at the time.
    return [(number, Event(**orjson.loads(content) | {"station": station})) for number, content in rows]


def read(store: Store, station: str, ids: Span) -> list[Event]:
    return [event for _, event in numbered(store, station, ids)]


def remove(store: Store, station: str) -> None:
    store.execute("DELETE FROM announcements WHERE station = ?", station)


def ids(store: Store, station: str) -> Span:
    ((first, last),) = store.query("SELECT min(id), max(id) FROM announcements WHERE station = ?", station)
    return (0, 0) if first is None else (first, last + 1)
