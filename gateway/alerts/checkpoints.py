"""Saved state of each station's diagnosis: its progress, and a checkpoint at the end of each day."""

from typing import NamedTuple

import orjson

from gateway.common.spans import EVERYTHING, Span
from gateway.store import state
from gateway.store.database import Store
from gateway.store.episodes import PROGRESS
from processors.arrays import DAY
from processors.health.memory import Memory
from processors.health.summary import Day


class Progress(NamedTuple):
    """``memory`` is the state after all rows before ``cursor``, as JSON. ``revision`` counts the saves."""

    revision: int = 0
    cursor: int = EVERYTHING[0]
    memory: str = ""


class ClosedDay(NamedTuple):
    start: int
    summary: bytes
    memory: bytes


def packed(value: Memory | Day) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SORT_KEYS | orjson.OPT_SERIALIZE_NUMPY)


def unpacked(memory: str | bytes) -> Memory:
    return Memory.restored(orjson.loads(memory)) if memory else Memory()


def progress(store: Store, station: str) -> Progress:
    return Progress(*state.get(store, PROGRESS, station, ()))


def save_progress(store: Store, station: str, reached: Progress) -> None:
    state.put(store, PROGRESS, station, list(reached))


def before(store: Store, station: str, time: int) -> tuple[int, Memory]:
    """Returns the last checkpoint at or before ``time``: the end of its day, and the state then."""
    rows = store.query(
        "SELECT day, memory FROM health_days WHERE station = ? AND day <= ? ORDER BY day DESC LIMIT 1",
        *(station, time - DAY),
    )
    return (rows[0][0] + DAY, unpacked(rows[0][1])) if rows else (EVERYTHING[0], Memory())


def days(store: Store, station: str, span: Span) -> list[ClosedDay]:
    select = "SELECT day, summary, memory FROM health_days WHERE station = ? AND day >= ? AND day < ? ORDER BY day"
    return [ClosedDay(*row) for row in store.query(select, station, *span)]


def summaries(store: Store, station: str, span: Span) -> list[Day]:
    return [Day(**orjson.loads(day.summary)) for day in days(store, station, span)]


def replace_days(store: Store, station: str, span: Span, closed: list[ClosedDay]) -> None:
    store.execute("DELETE FROM health_days WHERE station = ? AND day >= ? AND day < ?", station, *span)
    store.execute_many("INSERT OR REPLACE INTO health_days VALUES (?, ?, ?, ?)", [(station, *day) for day in closed])
