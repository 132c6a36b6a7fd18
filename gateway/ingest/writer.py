"""The only writer of live input. It commits the sources' input in groups, and acknowledges it afterwards."""

import logging
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gateway.common.records import Parsed
from gateway.config.root import Config
from gateway.ingest.admission import Admission
from gateway.processing.pipeline import Pipeline
from gateway.runtime.monitor import STORE_PART, Monitor
from gateway.runtime.priority import bulk_lock
from gateway.store import layouts, state
from gateway.store.database import STORE_ERRORS

_log = logging.getLogger(__name__)
NAME = STORE_PART
_OBJECT_BYTES = 1000
"""The approximate memory overhead of one piece of input."""
LANE_BYTES = 64 << 20
GROUP_BYTES = 1 << 20
_COMMIT_SECONDS = 20
INPUT = "input"
QUIET_SECONDS, _QUIET_INTERVALS = 900, 3


@dataclass(frozen=True)
class Submission:
    """Input to store. ``cursor`` is stored in the same transaction; ``on_stored`` is called once it is on disk."""

    station: str
    source: str
    parsed: Parsed
    cursor: Any = None
    on_stored: Callable[[], None] | None = None


class _Entry(NamedTuple):
    submissions: Sequence[Submission]
    on_stored: Callable[[], None] | None
    size: int


@dataclass
class _Lane:
    entries: deque[_Entry] = field(default_factory=deque)
    size: int = 0


def _size(submissions: Sequence[Submission]) -> int:
    size = 0
    for submission in submissions:
        for records in submission.parsed.records:
            size += _OBJECT_BYTES + records.values.nbytes
        for reject in submission.parsed.rejects:
            size += _OBJECT_BYTES + len(reject.content)
    return size or _OBJECT_BYTES


def _longest_quiet(config: Config) -> float:
    """Returns how long all sources together may be silent. A single silent station raises an alert instead."""
    limits = [
        station.silent_after or max(QUIET_SECONDS, _QUIET_INTERVALS * source.interval)
        for station in config.stations.values()
        for source in station.sources.values()
        if source.type != "file"
    ]
    return min(limits, default=float("inf"))


class RecordWriter:
    """Stores live input. Each sender has its own queue (lane), so a full queue blocks only that sender."""

    def __init__(self, pipeline: Pipeline, monitor: Monitor, on_commit: Callable[[], None]) -> None:
        self._store, self._monitor, self._on_commit = pipeline.store, monitor, on_commit
        self._admission = Admission(pipeline)
        self._lanes: dict[Hashable, _Lane] = {}
        self._group: list[_Entry] = []
        self._changed = threading.Condition()
        self._submitted = self._stored = 0
        self._faulty: set[tuple[str, str]] = set()
        self._longest_quiet, self._last_record = _longest_quiet(pipeline.config), time.monotonic()

    def use(self, pipeline: Pipeline) -> None:
        """Goes on with a new configuration, once the input of the sources that were stopped for it is stored."""
        self.wait_until_stored(_COMMIT_SECONDS)
        with self._store.transaction():  # so that no group is stored with parts of both configurations
            self._admission = Admission(pipeline)
        self._longest_quiet, self._last_record = _longest_quiet(pipeline.config), time.monotonic()
        self._monitor.forget([INPUT])

    def submit(self, submission: Submission) -> None:
        """Queues input, waiting only while the source's lane is full. A source's input is stored in order."""
        lane = (submission.station, submission.source)
        self.wait_for_room(lane)
        self.submit_all(lane, [submission], submission.on_stored)

    def wait_for_room(self, lane: Hashable, seconds: float | None = None, max_bytes: int | None = None) -> bool:
        limit = max_bytes or LANE_BYTES
        with self._changed:
            return self._changed.wait_for(lambda: lane not in self._lanes or self._lanes[lane].size < limit, seconds)

    def submit_all(
        self, lane: Hashable, submissions: Sequence[Submission], on_stored: Callable[[], None] | None
    ) -> None:
        """Queues input for several sources, without waiting. Call `wait_for_room` before reading more."""
        entry = _Entry(submissions, on_stored, _size(submissions))
        with self._changed:
            waiting = self._lanes.get(lane) or self._lanes.setdefault(lane, _Lane())
            waiting.entries.append(entry)
            waiting.size += entry.size
            self._submitted += 1
            self._changed.notify_all()

    def wait_until_stored(self, seconds: float) -> bool:
        """Waits until all submitted input is on disk. Returns False after ``seconds``."""
        with self._changed:
            return self._changed.wait_for(lambda: self._stored == self._submitted, seconds)

    def work(self) -> None:
        """Commits one group. If the store fails the group is kept, and the next call tries it again."""
        self._monitor.heartbeat(NAME, _COMMIT_SECONDS, "input has waited to be stored")
        if time.monotonic() - self._last_record > self._longest_quiet:
            self._monitor.failing(INPUT, f"no record from any source for over {self._longest_quiet / 60:g} minutes")
        if not self._group and not self._take_group():
            return
        submissions = [submission for entry in self._group for submission in entry.submissions]
        try:
            self._commit_together(submissions)
        except STORE_ERRORS:
            raise
        except Exception:
            self._commit_apart(submissions)
        group, self._group = self._group, []
        self._monitor.ok(NAME)
        self._on_commit()
        if any(submission.parsed.records for submission in submissions):
            self._last_record = time.monotonic()
            self._monitor.ok(INPUT)
        for entry in group:
            try:
                if entry.on_stored:
                    entry.on_stored()
            except Exception:
                _log.exception("stored input could not be acknowledged")
        with self._changed:
            self._stored += len(group)
            self._changed.notify_all()

    def _take_group(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._lanes, 1)
            size = 0
            while self._lanes and size < GROUP_BYTES:
                name = next(iter(self._lanes))
                lane = self._lanes.pop(name)
                entry = lane.entries.popleft()
                lane.size -= entry.size
                size += entry.size
                self._group.append(entry)
                if lane.entries:
                    self._lanes[name] = lane
        return bool(self._group)

    def _commit_together(self, submissions: list[Submission]) -> None:
        by_source: dict[tuple[str, str], Parsed] = defaultdict(Parsed)
        for submission in submissions:
            joined = by_source[submission.station, submission.source]
            joined.records += submission.parsed.records
            joined.rejects += submission.parsed.rejects
        with bulk_lock(len(by_source)), self._store.transaction():
            known = layouts.all_of_stations(self._store, list({station: None for station, _ in by_source}))
            for (station, source), parsed in by_source.items():
                self._admission.admit(station, source, parsed, known[station])
            self._move_cursors(submissions)
        for key in [key for key in self._faulty if key in by_source and by_source[key].records]:
            self._faulty.remove(key)
            self._monitor.ok(_part(*key))

    def _commit_apart(self, submissions: list[Submission]) -> None:
        """Stores each submission separately. One that cannot be stored is quarantined, and the others are stored."""
        with self._store.transaction():
            faults = {
                (submission.station, submission.source): fault
                for submission in submissions
                if (
                    fault := self._admission.admit_or_quarantine(
                        submission.station, submission.source, submission.parsed
                    )
                )
            }
            self._move_cursors(submissions)
        for key, fault in faults.items():
            if key not in self._faulty:
                _log.error("a record of %s/%s could not be stored", *key, exc_info=fault)
            self._faulty.add(key)
            self._monitor.failing(_part(*key), "records are being quarantined; see 'heliogate rejects'")

    def _move_cursors(self, submissions: list[Submission]) -> None:
        cursors = {(each.source, each.station): each.cursor for each in submissions if each.cursor is not None}
        for (source, station), cursor in cursors.items():
            state.put(self._store, state.cursor_key(source), station, cursor)


def _part(station: str, source: str) -> str:
    return f"records of {station}/{source}"
