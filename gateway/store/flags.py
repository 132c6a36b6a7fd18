"""Flags set by operators. A withdrawn flag is kept, to explain what was published earlier."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from gateway.common.spans import Span
from gateway.store.database import Store


class Flag(NamedTuple):
    """Times are seconds since 1970."""

    id: int
    channel: str
    start: int
    end: int
    reason: str
    created: int
    withdrawn: int | None


def of_station(store: Store, station: str) -> list[Flag]:
    """Returns a station's flags, oldest first, including withdrawn ones."""
    rows = store.query(
        'SELECT id, channel, start, "end", reason, created, withdrawn FROM flags WHERE station = ? ORDER BY id', station
    )
    return [Flag(*row) for row in rows]


def in_force(store: Store, wanted: Sequence[tuple[str, Span]]) -> list[list[tuple[str, int, int]]]:
    """Returns, for each station and range, the channel, start and end of the active flags that overlap it."""
    overlapping = """flags WHERE station = json_extract(value, '$[0]') AND withdrawn IS NULL
        AND "end" > json_extract(value, '$[1][0]') AND start < json_extract(value, '$[1][1]')"""
    return store.query_each('channel, start, "end"', overlapping, wanted)


def add(store: Store, station: str, channel: str, span: Span, reason: str) -> Flag:
    (row,) = store.query(
        """INSERT INTO flags (station, channel, start, "end", reason, created) VALUES (?, ?, ?, ?, ?, ?)
        RETURNING id, channel, start, "end", reason, created, withdrawn""",
        *(station, channel, *span, reason, int(time.time())),
    )
    return Flag(*row)


def withdraw(store: Store, number: int) -> None:
    store.execute("UPDATE flags SET withdrawn = ? WHERE id = ?", int(time.time()), number)
