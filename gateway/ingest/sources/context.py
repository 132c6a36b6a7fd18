"""The interface between a source and the service."""

import threading
import time
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

from gateway.common.layout import Layout
from gateway.common.records import Parsed, Records
from gateway.config.sources import SerialSource, Source
from gateway.ingest.writer import RecordWriter, Submission
from gateway.processing.newest import CLOCK_IS_SET
from gateway.runtime.monitor import Monitor
from gateway.store import layouts, state
from gateway.store.database import Store

_MAX_WAITING_SUBMISSIONS = 8


def has_arrival_times(records: Records) -> bool:
    """Whether live rows had no timestamp, and took the time at which they arrived."""
    return (records.layout.timezone, records.layout.stamp) == ("UTC", "end")


def is_timed_by_unset_clock(parsed: Parsed, now: float) -> bool:
    """Returns True if rows took their arrival time as their timestamp, while this computer's clock is not set."""
    return now < CLOCK_IS_SET and any(map(has_arrival_times, parsed.records))


def part_name(station: str, source: str) -> str:
    """Returns a source's name in the status."""
    return f"source {station}/{source}"


class OpenPorts:
    """Passes an open serial port from a reader that stops for a reload to the reader that follows it.

    What a logger sends while its port is closed would be lost.
    """

    def __init__(self) -> None:
        self._wanted: set[Hashable] = set()
        self._open: dict[Hashable, Any] = {}

    @staticmethod
    def _key(source: SerialSource) -> Hashable:
        return source.endpoint, source.baud, source.parity, source.data_bits, source.stop_bits

    def keep(self, sources: Iterable[Source]) -> None:
        """Says which sources will be read next."""
        self._wanted = {self._key(source) for source in sources if isinstance(source, SerialSource)}

    def offer(self, source: SerialSource, port: Any) -> bool:
        """Returns True if the next reader will take the port. It must then stay open."""
        if is_wanted := self._key(source) in self._wanted:
            self._open[self._key(source)] = port
        return is_wanted

    def take(self, source: SerialSource) -> Any:
        return self._open.pop(self._key(source), None)


@dataclass
class SourceContext:
    station: str
    source: str
    store: Store
    record_writer: RecordWriter
    monitor: Monitor
    stop: threading.Event
    open_ports: OpenPorts = field(default_factory=OpenPorts)
    _cursor: Any = field(default=None, init=False)
    _room: threading.Semaphore = field(
        default_factory=lambda: threading.Semaphore(_MAX_WAITING_SUBMISSIONS), init=False
    )

    @property
    def name(self) -> str:
        return part_name(self.station, self.source)

    def submit(self, parsed: Parsed, cursor: Any = None, on_stored: Callable[[], None] | None = None) -> None:
        """Queues input for storing. ``cursor`` is any JSON value, and is stored in the same transaction."""
        self.record_writer.submit(Submission(self.station, self.source, parsed, cursor, on_stored))
        self._cursor = self._cursor if cursor is None else cursor

    def submit_paced(self, parsed: Parsed, cursor: Any = None) -> None:
        """Like `submit`, but waits for earlier input to be stored, so that a long catch-up uses little memory."""
        while not self._room.acquire(timeout=0.25) and not self.stop.is_set():
            pass
        self.submit(parsed, cursor, self._room.release)

    def submit_and_wait(self, parsed: Parsed, seconds: float) -> bool:
        """Submits input, and waits until it is on disk. Returns False if that takes longer than ``seconds``."""
        stored, deadline = threading.Event(), time.monotonic() + seconds
        if not self.record_writer.wait_for_room((self.station, self.source), seconds):
            return False
        self.submit(parsed, on_stored=stored.set)
        return stored.wait(deadline - time.monotonic())

    def cursor(self) -> Any:
        """Returns the last cursor submitted in this run or an earlier one, or None."""
        if self._cursor is None:
            self._cursor = state.get(self.store, state.cursor_key(self.source), self.station)
        return self._cursor

    def known_layouts(self) -> list[Layout]:
        """Returns the layouts that this source has stored, with the most recently used last."""
        entries = sorted(layouts.of_station(self.store, self.station), key=lambda entry: entry.arrived)
        return [entry.layout for entry in entries if entry.source == self.source]

    def ok(self, detail: str = "") -> None:
        """Reports that the source works. The service is ``online`` once every source has reported ok or failing."""
        self.monitor.ok(self.name, detail)

    def failing(self, detail: str) -> None:
        self.monitor.failing(self.name, detail)

    def is_failing(self) -> bool:
        condition = self.monitor.conditions().get(self.name)
        return condition is not None and not condition.ok
