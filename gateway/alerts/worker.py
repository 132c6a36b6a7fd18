"""The service's alert thread. It diagnoses a station when enough new records have arrived, or when they pause."""

import logging
import math
import threading
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass

from gateway.alerts import diagnosis
from gateway.alerts.diagnosis import DiagnosisRun
from gateway.alerts.watchdog import Watchdog
from gateway.processing.pipeline import Pipeline
from gateway.runtime.monitor import Monitor
from gateway.runtime.priority import background_lock, round_seconds
from gateway.runtime.workers import EXPECTED_ERRORS
from gateway.store.episodes import LIVE_TASK, QUIET_TASK
from processors.health.reference import is_night

NAME = "diagnosis"
_log = logging.getLogger(__name__)
_ENOUGH_BY_DAY, _ENOUGH_BY_NIGHT = 600, 1800
"""Seconds of new data."""
_END_OF_BURST, _AFTER_FAILURE = 2.0, 60.0
_GATHER_LATE_RECORDS = 30.0
"""Seconds to wait for more late records, so that the diagnosis restarts once for all of them."""
_STATIONS_PER_BATCH = 100


@dataclass
class _Waiting:
    """``start`` and ``end`` are data time; the others are on the monotonic clock."""

    start: int
    end: int
    first_seen: float
    look_at: float = 0.0
    is_due: bool = False
    not_before: float = 0.0

    @property
    def ready_at(self) -> float:
        return min(self.look_at, self.not_before) if self.is_due else self.look_at


class AlertWorker:
    def __init__(
        self, pipeline: Pipeline, monitor: Monitor, stop: threading.Event, on_change: Callable[[], None]
    ) -> None:
        self._pipeline, self._monitor, self._stop, self._on_change = pipeline, monitor, stop, on_change
        self._watchdog = Watchdog(pipeline, monitor)
        self._end_of_burst = _END_OF_BURST + round_seconds(len(pipeline.config.stations))
        self._last_id = 0
        self._waiting: dict[str, _Waiting] = {}
        self._first_ready_at = 0.0
        """No waiting station is ready before this time, so a large network need not be searched every second."""
        self._steps: dict[str, int] = {}
        self._newest: dict[str, int] = {}
        self._bursting: set[str] = set()
        self._in_progress: dict[str, DiagnosisRun] = {}
        self._failures: dict[str, tuple[float, str]] = {}

    def work(self) -> None:
        while not self._stop.is_set():
            with background_lock(self._stop):
                is_more_due = self.look()
            if not is_more_due:
                self._stop.wait(1)

    def look(self) -> bool:
        """Does one batch of work, so that a long import delays no other station. Returns whether more is due."""
        if self._watchdog.look():
            self._on_change()
        now = time.monotonic()
        self._read_pending(now)
        due = self._due(now)
        stations = [*self._in_progress, *due[:_STATIONS_PER_BATCH]]
        arriving = {station for station in due[:_STATIONS_PER_BATCH] if now < self._waiting.pop(station).look_at}
        if stations:
            self._diagnose(stations, arriving)
            self._on_change()
        if self._failures:
            self._monitor.failing(NAME, "; ".join([reason for _, reason in self._failures.values()][:3]))
        else:
            self._monitor.ok(NAME)
        return bool(self._in_progress) or len(due) > _STATIONS_PER_BATCH

    def _due(self, now: float) -> list[str]:
        if now < self._first_ready_at:
            return []
        ready_at = {station: waiting.ready_at for station, waiting in self._waiting.items()}
        self._first_ready_at = min(ready_at.values(), default=math.inf)
        return [
            station
            for station, at in ready_at.items()
            if now >= at and station not in self._in_progress and now >= self._failures.get(station, (0.0, ""))[0]
        ]

    def _read_pending(self, now: float) -> None:
        """Reads the pending ranges that were added since the last call."""
        store = self._pipeline.store
        with store.snapshot():
            ((newest,),) = store.query("SELECT max(id) FROM pending")
            rows = store.query(
                "SELECT station, task, min(start), max(stop) FROM pending NOT INDEXED"
                " WHERE id > ? AND task IN (?, ?) GROUP BY station, task",
                *(self._last_id, LIVE_TASK, QUIET_TASK),
            )
        self._last_id = max(self._last_id, newest or 0)
        for station, task, start, end in rows:
            if station in self._pipeline.config.stations:
                self._schedule(station, task, start, end, now)

    def _schedule(self, station: str, task: str, start: int, end: int, now: float) -> None:
        if station not in self._steps:
            self._steps[station] = self._pipeline.inventory(station).grid.step
        step = self._steps[station]
        before, after = self._pipeline.settings(station).margins(step)
        waiting = self._waiting.setdefault(station, _Waiting(start + after, end - before, now))
        waiting.start, waiting.end = min(waiting.start, start + after), max(waiting.end, end - before)
        newest = self._newest.get(station, start)
        if task == LIVE_TASK:
            self._newest[station] = max(newest, end - before)
            if start + after < newest - step:
                waiting.not_before = waiting.first_seen + _GATHER_LATE_RECORDS
        # Each station has its own offset, so that a network's work is spread over the ten minutes.
        phase = zlib.crc32(station.encode())
        enough = _ENOUGH_BY_NIGHT if is_night(self._pipeline.site(station), waiting.end) else _ENOUGH_BY_DAY
        is_enough = (waiting.start + phase) // enough != (waiting.end + phase) // enough
        waiting.is_due |= is_enough or task == QUIET_TASK
        # Data that arrive faster than real time are a replay or a backlog. A short pause marks their end.
        if waiting.end - waiting.start > 2 * (now - waiting.first_seen + step):
            self._bursting.add(station)
        waiting.look_at = now + (self._end_of_burst if station in self._bursting else 2.5 * step)
        self._first_ready_at = min(self._first_ready_at, waiting.ready_at)
        self._watchdog.heard(station)

    def _diagnose(self, stations: list[str], arriving: set[str]) -> None:
        """Diagnoses a batch of stations. A failure of one does not affect the others."""
        pipeline = self._pipeline
        try:
            group = [self._in_progress.get(name) or DiagnosisRun(pipeline, name, name in arriving) for name in stations]
            diagnosis.advance(pipeline, group)
            with pipeline.store.transaction(durable=False):
                overtaken = [each.station for each in group if not each.request and not each.commit()]
        except Exception as error:
            for station in stations:
                self._in_progress.pop(station, None)
            if len(stations) > 1:
                for station in stations:
                    self._diagnose([station], arriving)
                return
            if not isinstance(error, EXPECTED_ERRORS):
                _log.exception("%s failed unexpectedly for %s", NAME, stations[0])
            self._failures[stations[0]] = (time.monotonic() + _AFTER_FAILURE, f"{stations[0]}: {error}; retrying")
            self._look_again(stations)
            return
        self._look_again(overtaken)
        self._bursting -= set(stations) - arriving
        for each in group:
            self._failures.pop(each.station, None)
            if each.request:
                self._in_progress[each.station] = each
            else:
                self._in_progress.pop(each.station, None)

    def _look_again(self, stations: list[str]) -> None:
        for station in stations:
            self._waiting[station] = _Waiting(0, 0, 0.0, is_due=True)
            self._first_ready_at = 0.0
