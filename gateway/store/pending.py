"""The backlog of each task: the ranges of time that it still has to process.

Anyone may add ranges. Only the code that does the task removes them.
"""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import orjson

from gateway.common.spans import Span, merged
from gateway.store.database import Store

_MAX_HOLD = 4 * 3600
"""Seconds. A longer delay can only come from a host clock that stepped back, so it is ignored."""


class Claim(NamedTuple):
    """The ranges that were pending for one station at one moment. Ranges added later are not included."""

    task: str
    station: str
    spans: list[Span]
    last_id: int
    only_held: bool
    """Whether these ranges were delayed, and nothing has been added since."""

    @property
    def key(self) -> tuple[str, str]:
        return self.task, self.station


Settlement: TypeAlias = tuple[Claim, Iterable[Span], float]
"""The arguments of `settle`."""
_INSERT = "INSERT INTO pending (task, station, start, stop, due) VALUES (?, ?, ?, ?, ?)"


def add(store: Store, tasks: Iterable[str], station: str, spans: Iterable[Span], hold: float = 0) -> None:
    """Add ranges to some tasks, delayed by ``hold`` seconds. Call it inside the transaction that makes the change."""
    joined, due = merged(spans), hold and time.time() + hold
    store.execute_later(_INSERT, [(task, station, start, end, due) for task in tasks for start, end in joined])


def claims(store: Store, task: str, station: str | None = None) -> list[Claim]:
    """Return a claim for each station with work that is due. For a named station, delayed work counts too."""
    # The result is one row, because Python switches threads between rows, which is slow.
    select = "SELECT json_group_array(json_array(start, stop, id, due > 0, station)) FROM pending WHERE task = ?1"
    if station is None:
        now = time.time()
        due = "SELECT station FROM pending WHERE task = ?1 AND (due <= ?2 OR due > ?3)"
        ((rows,),) = store.query(f"{select} AND station IN ({due})", task, now, now + _MAX_HOLD)
    else:
        ((rows,),) = store.query(f"{select} AND station = ?2", task, station)
    by_station: dict[str, list[list[Any]]] = defaultdict(list)
    for row in orjson.loads(rows):
        by_station[row.pop()].append(row)
    result = []
    for name in sorted(by_station):
        starts, ends, ids, held = zip(*by_station[name], strict=True)
        result.append(Claim(task, name, merged(zip(starts, ends, strict=True)), max(ids), all(held)))
    return result


def oldest(store: Store, task: str, stations: Sequence[str]) -> list[int | None]:
    """Return, for each station, the start of its oldest pending range. It is None if there is none."""
    found = store.query_each("start", "pending WHERE task = ? AND station = asked.value", stations, task)
    return [min(rows)[0] if rows else None for rows in found]


def due_tasks(store: Store, prefix: str) -> list[str]:
    """Return the tasks whose names begin with ``prefix`` and for which `claims` would find work."""
    now = time.time()
    select = "SELECT DISTINCT task FROM pending WHERE task >= ? AND task < ? AND (due <= ? OR due > ?)"
    return [task for (task,) in store.query(select, prefix, f"{prefix}\x7f", now, now + _MAX_HOLD)]


def settle(store: Store, claim: Claim, left: Iterable[Span] = (), hold: float = 0) -> None:
    """Replace a claim by the ranges ``left`` to do. They wait ``hold`` seconds, or until more is added."""
    settle_all(store, [(claim, left, hold)])


def settle_all(store: Store, settlements: Sequence[Settlement]) -> None:
    if not settlements:
        return
    now = time.time()
    done = [(*claim.key, claim.last_id) for claim, _, _ in settlements]
    kept = [(*claim.key, *span, hold and now + hold) for claim, left, hold in settlements for span in merged(left)]
    with store.transaction(durable=False):
        store.execute_many("DELETE FROM pending WHERE task = ? AND station = ? AND id <= ?", done)
        store.execute_many(_INSERT, kept)


def everything(store: Store, prefix: str = "") -> dict[tuple[str, str], list[Span]]:
    """Return the pending ranges by task and station, for the tasks whose names begin with ``prefix``."""
    select = "SELECT json_group_array(json_array(task, station, start, stop)) FROM pending WHERE task >= ? AND task < ?"
    ((rows,),) = store.query(select, prefix, f"{prefix}\x7f")
    found: dict[tuple[str, str], list[Span]] = defaultdict(list)
    for task, station, start, end in orjson.loads(rows):
        found[task, station].append((start, end))
    return {key: merged(found[key]) for key in sorted(found)}
