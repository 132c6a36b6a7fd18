"""The one writer of live input: commits what the sources hand over in groups, and only then acknowledges."""

import queue
import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gateway.accept import Tally, accept
from gateway.monitor import Monitor
from gateway.pipeline import Pipeline
from gateway.records import Parsed
from gateway.store import state

NAME = "store"
_GROUP = 1000


@dataclass(frozen=True)
class Delivery:
    """``cursor`` is stored in the same transaction as the records; ``on_stored`` is called once that is on disk."""

    station: str
    source: str
    parsed: Parsed
    cursor: Any = None
    on_stored: Callable[[], None] | None = None


def cursor_key(source: str) -> str:
    return f"cursor:{source}"


class Ingest:
    def __init__(self, pipeline: Pipeline, monitor: Monitor, on_commit: Callable[[], None]) -> None:
        self._pipeline, self._monitor, self._on_commit = pipeline, monitor, on_commit
        self._queue: queue.Queue[Delivery] = queue.Queue(20_000)
        self._group: list[Delivery] = []
        self._idle = threading.Event()

    def submit(self, delivery: Delivery) -> None:
        """Waits only while the queue is full. Deliveries are stored in the order submitted."""
        self._queue.put(delivery)

    def work(self) -> None:
        """Commits one group. If that fails the group is kept, and the next call tries it again."""
        try:
            while len(self._group) < _GROUP:
                self._group.append(self._queue.get(block=not self._group, timeout=0.5))
        except queue.Empty:
            if not self._group:
                self._idle.set()
                return
        self._commit()
        group, self._group = self._group, []
        self._monitor.well(NAME)
        self._on_commit()
        for delivery in group:
            if delivery.on_stored:
                delivery.on_stored()

    def _commit(self) -> None:
        by_source: dict[tuple[str, str], Parsed] = defaultdict(Parsed)
        for delivery in self._group:
            by_source[delivery.station, delivery.source].records += delivery.parsed.records
            by_source[delivery.station, delivery.source].rejects += delivery.parsed.rejects
        store = self._pipeline.store
        with store.transaction():
            for (station, source), parsed in by_source.items():
                accept(self._pipeline, station, source, parsed, Tally(), live=True)
            for delivery in self._group:
                if delivery.cursor is not None:
                    state.put(store, cursor_key(delivery.source), delivery.station, delivery.cursor)

    def wait_until_stored(self, seconds: float) -> bool:
        """Waits until all that was submitted is on disk; False if it is not in time."""
        self._idle.clear()
        return self._idle.wait(seconds)
