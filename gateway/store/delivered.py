"""What the outputs have written to their servers, so that they remove only what they wrote themselves."""

import hashlib
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from gateway.common.spans import Span
from gateway.store import state
from gateway.store.database import Store

RESTORED = "restored"
"""The state key that a backup carries until its outputs have been compared with it."""
_TABLES = ("delivered_points", "delivered_texts", "delivered_topics")


class Run(NamedTuple):
    """Points at regular times, both ends included. ``blank`` is line protocol that marks one as not valid."""

    first: int
    last: int
    step: int
    blank: str

    def times(self, span: Span) -> range:
        """Return the times of the points that lie in a range."""
        start = max(self.first, span[0] + (self.first - span[0]) % self.step)
        return range(start, min(self.last + 1, span[1]), self.step)


class Update(NamedTuple):
    name: str
    level: str
    removed: Iterable[Run]
    added: Iterable[Run]


def runs_of(times: Iterable[int], step: int, blank: str) -> list[Run]:
    """Return the runs of ordered times."""
    bounds: list[list[int]] = []
    for time in times:
        if bounds and bounds[-1][1] + step == time:
            bounds[-1][1] = time
        else:
            bounds.append([time, time])
    return [Run(first, last, step, blank) for first, last in bounds]


def event_level(kind: str, tags: Mapping[str, str]) -> str:
    """Return the level under which an event's point is listed."""
    return orjson.dumps([kind, tags], option=orjson.OPT_SORT_KEYS).decode()


@lru_cache(maxsize=1024)
def _hash(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), signed=True)


class Points:
    """The points in one database. ``target`` is any JSON value that identifies it."""

    def __init__(self, store: Store, target: Any) -> None:
        self._store, self._target = store, _hash(orjson.dumps(target).decode())
        self._texts: dict[int, str] = {}

    def _text(self, number: int) -> str:
        if number not in self._texts:
            ((self._texts[number],),) = self._store.query("SELECT text FROM delivered_texts WHERE id = ?", number)
        return self._texts[number]

    def extents(self, level: str, names: Sequence[str]) -> list[Span | None]:
        """Return the range of each station's points."""
        where = "FROM delivered_points WHERE target = ?1 AND name = value AND level = ?2 ORDER BY last"
        ((rows,),) = self._store.query(
            f"""SELECT json_group_array(json_array((SELECT first {where} LIMIT 1), (SELECT last {where} DESC LIMIT 1)))
            FROM json_each(?3)""",
            *(self._target, level, orjson.dumps(names).decode()),
        )
        return [None if first is None else (first, last + 1) for first, last in orjson.loads(rows)]

    def runs(self, level: str, wanted: Sequence[tuple[str, int, int]]) -> dict[str, set[Run]]:
        """Return, by station, the runs that overlap the ranges. Each is given as a name, a start and an end."""
        overlapping = """delivered_points WHERE target = ? AND name = json_extract(value, '$[0]') AND level = ?
            AND last >= json_extract(value, '$[1]') AND first < json_extract(value, '$[2]')"""
        each = self._store.query_each("first, last, step, blank", overlapping, wanted, self._target, level)
        found: dict[str, set[Run]] = defaultdict(set)
        for (name, _, _), rows in zip(wanted, each, strict=True):
            for first, last, step, blank in rows:
                found[name].add(Run(first, last, step, self._text(blank)))
        return found

    def events(self, name: str) -> list[tuple[str, Run]]:
        """Return the level and the point of each of a station's events."""
        rows = self._store.query(
            "SELECT level, first, blank FROM delivered_points WHERE target = ? AND name = ? AND level GLOB '[[]*'",
            *(self._target, name),
        )
        return [(level, Run(time, time, 1, self._text(blank))) for level, time, blank in rows]

    def update(self, updates: Sequence[Update]) -> None:
        removed = [(self._target, each.name, each.level, run.last) for each in updates for run in each.removed]
        added = [(self._target, each.name, each.level, *run) for each in updates for run in each.added]
        if not removed and not added:
            return
        store, texts = self._store, {row[-1] for row in added}
        with store.transaction(durable=False):
            store.execute_many(
                "DELETE FROM delivered_points WHERE target = ? AND name = ? AND level = ? AND last = ?", removed
            )
            store.execute_many("INSERT OR IGNORE INTO delivered_texts VALUES (?, ?)", [(_hash(t), t) for t in texts])
            store.execute_many(
                "INSERT OR REPLACE INTO delivered_points VALUES (?, ?, ?, ?, ?, ?, ?)",
                [(*row[:-1], _hash(row[-1])) for row in added],
            )


class Topics:
    """The retained messages on one broker. Each is listed as a station's name, a level and a topic."""

    def __init__(self, store: Store, broker: str, client_id: str) -> None:
        self._store, self._target = store, _hash(f"{broker} {client_id}")
        self._listed: set[tuple[str, str, str]] = set()

    def of(self, name: str, level: str) -> list[str]:
        select = "SELECT topic FROM delivered_topics WHERE target = ? AND name = ? AND level = ?"
        return [topic for (topic,) in self._store.query(select, self._target, name, level)]

    def add(self, topics: Iterable[tuple[str, str, str]]) -> None:
        if new := set(topics) - self._listed:
            self._change("INSERT OR IGNORE INTO delivered_topics VALUES (?, ?, ?, ?)", new)
            self._listed |= new

    def remove(self, topics: Iterable[tuple[str, str, str]]) -> None:
        if gone := set(topics):
            self._listed -= gone
            self._change("DELETE FROM delivered_topics WHERE target = ? AND name = ? AND level = ? AND topic = ?", gone)

    def _change(self, statement: str, topics: Iterable[tuple[str, str, str]]) -> None:
        with self._store.transaction(durable=False):
            self._store.execute_many(statement, [(self._target, *topic) for topic in topics])


def names(store: Store) -> list[str]:
    """Return the station names under which something has been written."""
    return [
        name for (name,) in store.query("SELECT name FROM delivered_points UNION SELECT name FROM delivered_topics")
    ]


def extent(store: Store, name: str, level: str) -> Span | None:
    """Return the range of a station's points in all databases."""
    ((first, last),) = store.query(
        "SELECT min(first), max(last) FROM delivered_points WHERE name = ? AND level = ?", name, level
    )
    return None if first is None else (first, last + 1)


def carry_over(replaced: Path, store: Store) -> None:
    """Copy the lists from a store that a backup has replaced, so that what it wrote since can be removed.

    Nothing is copied from a damaged store. InfluxDB may then hold the only copy of its newest records.
    """
    try:
        with closing(sqlite3.connect(f"{replaced.absolute().as_uri()}?mode=ro", uri=True)) as old:
            if old.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                return
            (identity,) = old.execute("SELECT value FROM state WHERE key = 'store_id'").fetchone()
            tables = {table: old.execute(f"SELECT * FROM {table}").fetchall() for table in _TABLES}
    except sqlite3.Error:
        return
    if orjson.loads(identity) != state.get(store, "store_id"):
        return
    with store.transaction():
        for table, rows in tables.items():
            store.execute(f"DELETE FROM {table}")
            if rows:
                store.execute_many(f"INSERT INTO {table} VALUES ({','.join('?' * len(rows[0]))})", rows)
