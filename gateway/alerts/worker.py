"""The service's watch: looks at a station when enough of its records have come, or they have stopped."""

import logging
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
"""They mean going back, which is better done once for many."""
_STATIONS_PER_BATCH = 100


@dataclass
class _Waiting:
    """``start`` and ``end`` are data time; the others are on the monotonic clock."""

    start: int
    end: int
    first_heard: float
    look_at: float = 0.0
    is_due: bool = False
    not_before: float = 0.0

    def is_ready(self, now: float) -> bool:
        return now >= self.look_at or (self.is_due and now >= self.not_before)


class AlertWorker:
    def __init__(
        self, pipeline: Pipeline, monitor: Monitor, stop: threading.Event, on_change: Callable[[], None]
    ) -> None:
        self._pipeline, self._monitor, self._stop, self._on_change = pipeline, monitor, stop, on_change
        self._watchdog = Watchdog(pipeline, monitor)
        self._end_of_burst = _END_OF_BURST + round_seconds(len(pipeline.config.stations))
        self._last_id = 0
        self._waiting: dict[str, _Waiting] = {}
        self._steps: dict[str, int] = {}
        self._newest: dict[str, int] = {}
        self._bursting: set[str] = set()
        self._under_way: dict[str, DiagnosisRun] = {}
        self._failures: dict[str, tuple[float, str]] = {}

    def work(self) -> None:
        while not self._stop.is_set():
            with background_lock(self._stop):
                is_more_due = self.look()
            if not is_more_due:
                self._stop.wait(0.5)

    def look(self) -> bool:
        """A bounded share of the work, so that years of one station delay no other; gives whether more is due."""
        if self._watchdog.look():
            self._on_change()
        now = time.monotonic()
        self._listen(now)
        due = [
            station
            for station, waiting in self._waiting.items()
            if waiting.is_ready(now)
            and station not in self._under_way
            and now >= self._failures.get(station, (0.0, ""))[0]
        ]
        stations = [*self._under_way, *due[:_STATIONS_PER_BATCH]]
        arriving = {station for station in due[:_STATIONS_PER_BATCH] if now < self._waiting.pop(station).look_at}
        if stations:
            self._examine(stations, arriving)
            self._on_change()
        if self._failures:
            self._monitor.failing(NAME, "; ".join([reason for _, reason in self._failures.values()][:3]))
        else:
            self._monitor.ok(NAME)
        return bool(self._under_way) or len(due) > _STATIONS_PER_BATCH

    def _listen(self, now: float) -> None:
        """Reads only what has been marked since the last time."""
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
                self._hear(station, task, start, end, now)

    def _hear(self, station: str, task: str, start: int, end: int, now: float) -> None:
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
                waiting.not_before = waiting.first_heard + _GATHER_LATE_RECORDS
        # Each station has its own moment, so that a network's are spread over the ten minutes.
        phase = zlib.crc32(station.encode())
        enough = _ENOUGH_BY_NIGHT if is_night(self._pipeline.site(station), waiting.end) else _ENOUGH_BY_DAY
        is_enough = (waiting.start + phase) // enough != (waiting.end + phase) // enough
        waiting.is_due |= is_enough or task == QUIET_TASK
        # Data that outrun the clock are a replay or a catch-up, whose end is told by a short pause.
        if waiting.end - waiting.start > 2 * (now - waiting.first_heard + step):
            self._bursting.add(station)
        waiting.look_at = now + (self._end_of_burst if station in self._bursting else 2.5 * step)
        self._watchdog.heard(station)

    def _examine(self, stations: list[str], arriving: set[str]) -> None:
        """One station's failure costs that station alone."""
        pipeline = self._pipeline
        try:
            group = [self._under_way.get(name) or DiagnosisRun(pipeline, name, name in arriving) for name in stations]
            diagnosis.advance(pipeline, group)
            with pipeline.store.transaction(durable=False):
                overtaken = [each.station for each in group if not each.request and not each.commit()]
        except Exception as error:
            for station in stations:
                self._under_way.pop(station, None)
            if len(stations) > 1:
                for station in stations:
                    self._examine([station], arriving)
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
                self._under_way[each.station] = each
            else:
                self._under_way.pop(each.station, None)

    def _look_again(self, stations: list[str]) -> None:
        for station in stations:
            self._waiting[station] = _Waiting(0, 0, 0.0, is_due=True)
