"""Updates a station's alert episodes from its records.

The diagnosis reads minutes in order. New minutes continue it. After a change to older minutes, it restarts at the
beginning of that day, and runs until its state equals the saved one again. It holds no lock while it runs: if two
processes diagnose one station, the one that finishes second discards its result.

An episode that names a faulty instrument changes grades and best values, so the rows that it covers are invalidated.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from gateway.alerts import checkpoints, clock_entry, dispatch, gains, network_update
from gateway.alerts.checkpoints import ClosedDay, Progress
from gateway.common.spans import EVERYTHING, Span, within
from gateway.processing import faults, invalidation, maintenance, networks, newest, reconfigure, status, timelines
from gateway.processing.catch_up import roll_up
from gateway.processing.minutes import Request
from gateway.processing.pipeline import Pipeline
from gateway.store import episodes, logbook, pending
from gateway.store.database import Store
from gateway.store.episodes import LIVE_TASK, QUIET_TASK, WALL_CLOCK_KINDS, Episode
from processors.arrays import DAY, Frame, between
from processors.health import daily_records, diagnosis
from processors.health.memory import SYMPTOM_REACH, Finding, Memory, is_symptom, with_configured_name
from processors.health.review import HISTORY
from processors.health.summary import Day

_ROWS_PER_BATCH = 20_000


class DiagnosisRun:
    """One pass over a station's pending ranges. Pass the rows of each `request` to `take`, then call `commit`.

    While records are ``arriving``, the newest row is left for the next run if it may still get more samples.
    """

    def __init__(self, pipeline: Pipeline, station: str, arriving: bool = False) -> None:
        self.station, self._pipeline, store = station, pipeline, pipeline.store
        with store.snapshot():
            self._inventory = inventory = pipeline.inventory(station)
            self._claims = [claim for task in (LIVE_TASK, QUIET_TASK) for claim in pending.claims(store, task, station)]
            self._was = checkpoints.progress(store, station)
            self._live: Span | None = None
            since, self._until = self._was.cursor, EVERYTHING[0]
            for claim in self._claims:
                start, end = claim.spans[0][0], claim.spans[-1][1]
                if claim.task == LIVE_TASK:
                    # Remove the margin for tests that look ahead: the diagnosis uses none of them.
                    start += pipeline.settings(station).margins(inventory.grid.step)[1]
                    self._live = (start, end)
                since, self._until = min(since, start), max(self._until, end)
            if inventory.minute_span and self._was.cursor > inventory.minute_span[1]:  # records were withdrawn
                since = min(since, inventory.minute_span[1] - 1)
            for episode in episodes.read(store, station, since) if since < self._was.cursor else ():
                if episode.kind == "clock" and since < episode.raised:  # withdrawing it restores its symptoms
                    since = min(since, episode.start - SYMPTOM_REACH)
            self._goes_back = since < self._was.cursor
            if self._goes_back:
                self._from, self._memory = checkpoints.before(store, station, since)
            else:
                self._from, self._memory = self._was.cursor, checkpoints.unpacked(self._was.memory)
            in_maintenance = maintenance.spans(store, station, self._memory.last_record or EVERYTHING[0])
        first = inventory.minute_span[0] if inventory.minute_span else self._from
        self._end = newest.minutes_end(store, pipeline.config.stations[station], inventory) or first
        if arriving and (
            len(inventory.entries) > 1 or any(base.interval < inventory.grid.step for _, base in inventory.entries)
        ):
            self._end = max(self._end - inventory.grid.step, self._was.cursor)
        low_battery = pipeline.config.stations[station].low_battery
        self._scores: dict[str, dict[str, float]] = {}
        self._subject = diagnosis.Station(
            pipeline.site(station),
            inventory.grid.step,
            low_battery,
            in_maintenance,
            self._scores,
            pipeline.settings(station).channels,
        )
        self._cursor = self._from
        self._history: list[Day] | None = None
        self._closed: list[ClosedDay] = []
        self._gains: gains.Measured = {}
        self._last_different = EVERYTHING[0]
        self._matches_saved_state = False
        self._spans = self._to_read((max(self._from, first), self._end))
        self._next()

    def _to_read(self, span: Span) -> Iterator[Span]:
        """Returns the ranges to read. One that completes a day includes that whole day, for the day's summary."""
        if span[1] < self._inventory.days.floor(span[0]) + DAY:
            return iter(within([span], EVERYTHING))
        whole = (self._inventory.days.floor(span[0]), span[1])
        # An incomplete day is closed by the next record, however much later that comes.
        return (part for chunk in self._pipeline.chunks(self.station, whole) for part in within([chunk], whole))

    def _next(self) -> None:
        span = None if self._matches_saved_state else next(self._spans, None)
        self.request = span and Request(self.station, span, self._inventory)

    @property
    def closes_a_day(self) -> bool:
        """Whether the request completes a day. Only then are the station's fitted models needed."""
        return self.request is not None and self.request.span[1] - self.request.span[0] >= DAY

    def take(self, minutes: Frame) -> None:
        assert self.request is not None
        first, end = self.request.span
        if self._goes_back or self.closes_a_day:
            gains.measure(self._pipeline, self.station, (first, end), self._gains)
        for start in range(self._inventory.days.floor(first), end, DAY):
            new = between(minutes, max(start, self._cursor), start + DAY)
            diagnosis.advance(self._memory, new, self._subject)
            self._cursor = min(start + DAY, end)
            if start + DAY <= end:
                self._close_day(start, between(minutes, start, start + DAY))
            if self._matches_saved_state:
                break
        self._next()

    def _close_day(self, start: int, minutes: Frame) -> None:
        config, store = self._pipeline.config, self._pipeline.store
        if self._history is None:
            reach = (start - HISTORY, min(start, self._from))
            self._history = checkpoints.summaries(store, self.station, reach)
            work = [(each.time, each.event, each.channel) for each in logbook.read(store, self.station)]
            self._subject = replace(self._subject, logbook=work)
            versions = timelines.timeline(config, store, self.station, None).versions
            self._scores |= {v.label: dict(v.scores) for v in versions if v.family == "minute_diffuse"}
        if (day := diagnosis.close_day(self._memory, self._history, minutes, self._subject)) is None:
            return
        closed = ClosedDay(start, checkpoints.packed(day), checkpoints.packed(self._memory.without_finished()))
        self._closed.append(closed)
        stored = checkpoints.days(store, self.station, (start, start + 1)) if self._goes_back else []
        if not stored or stored[0].summary != closed.summary:
            self._last_different = start
        elif stored[0] == closed and start >= max(self._until, self._last_different + HISTORY):
            self._matches_saved_state = self._was.cursor >= self._end

    def commit(self) -> bool:
        """Stores the result. Returns False, and stores nothing, if another process finished first."""
        store = self._pipeline.store
        if self.station in self._pipeline.newer_settings.stations():
            return True  # the work stays pending for the process that has the newer settings
        days = None if self._inventory.minute_span else self._inventory.daily_span
        if days:
            self._diagnose_days(days)
        elif not self._claims and self._cursor == self._was.cursor:
            return True
        with store.transaction(durable=False):
            if checkpoints.progress(store, self.station).revision != self._was.revision:
                return False
            reached = Progress(
                self._was.revision + 1, self._cursor, checkpoints.packed(self._memory.without_finished()).decode()
            )
            found, until = self._memory.finished, self._cursor
            if self._matches_saved_state:
                reached = self._was._replace(revision=reached.revision)
            else:
                found, until = found + self._memory.open_findings(), EVERYTHING[1]
            checkpoints.save_progress(store, self.station, reached)
            if self._goes_back or self._closed:
                checkpoints.replace_days(store, self.station, (self._from, until), self._closed)
            stored = [
                episode
                for episode in episodes.read(store, self.station, self._from)
                if episode.kind not in WALL_CLOCK_KINDS
                and not episode.from_network
                and (episode.cleared or EVERYTHING[1]) <= until
            ]
            for cause in (each for each in found if each.kind == "clock" and each.raised > self._from):
                earlier = episodes.read(store, self.station, cause.start - SYMPTOM_REACH)
                earlier = [each for each in earlier if not each.from_network]
                stored += [each for each in earlier if each not in stored and is_symptom(Finding(*each[1:9]), cause)]
            found = [with_configured_name(finding, self._subject.channels) for finding in found]
            current = [self._with_advice(Episode(self.station, *finding), stored) for finding in found]
            if not days and (changed := faults.changed_spans(stored, current)):
                change = invalidation.Change.MEASUREMENTS
                invalidation.invalidate(self._pipeline, self.station, changed, change, diagnose=False)
            dispatch.reconcile(self._pipeline.config, store, stored, current, self._is_live, self._live is not None)
            gains.save(self._pipeline, self.station, self._gains)
            for claim in self._claims:
                pending.settle(store, claim)
        return True

    def _with_advice(self, episode: Episode, stored: list[Episode]) -> Episode:
        """Adds the history entry to a clock alert. It is worked out again only when a day has closed."""
        if episode.kind != "clock":
            return episode
        for before in stored if not (self._closed or self._goes_back) else ():
            if before[:5] == episode[:5] and clock_entry.without_entry(before.message) == episode.message:
                return episode._replace(message=before.message)
        return clock_entry.with_entry(self._pipeline, episode)

    def _diagnose_days(self, span: Span) -> None:
        """Diagnoses all daily records again, as there are few of them."""
        with self._pipeline.store.snapshot():
            daily = self._pipeline.daily_window(self.station, span, self._inventory)
        self._from = self._cursor = EVERYTHING[0]
        self._memory = Memory(finished=daily_records.diagnose_days(daily, self._subject))
        self._memory.note_readings(daily.readings, self._subject.channels)

    def _is_live(self, before: Episode | None, episode: Episode) -> bool:
        """Whether to notify. An episode that began and ended within imported records is not notified."""
        if self._live is None:
            return False
        if episode.cleared is None or (before is not None and before.end is None):
            return True
        return episode.cleared >= self._live[0] and episode.start <= self._live[1]


def advance(pipeline: Pipeline, runs: Sequence[DiagnosisRun]) -> None:
    """Passes each run its next rows, which are computed in batches of limited size."""
    for with_models in (False, True):
        waiting = [each for each in runs if each.request and each.closes_a_day == with_models]
        for group in _groups(waiting):
            requests = [each.request for each in group if each.request]
            frames = pipeline.minutes_of(requests, measured_only=not with_models, with_faults=False)
            for each, minutes in zip(group, frames, strict=True):
                each.take(minutes)


def _groups(runs: Iterable[DiagnosisRun]) -> Iterator[list[DiagnosisRun]]:
    group: list[DiagnosisRun] = []
    rows = 0
    for each in runs:
        assert each.request is not None
        group.append(each)
        rows += (each.request.span[1] - each.request.span[0]) // each.request.inventory.grid.step + 150  # with margins
        if rows >= _ROWS_PER_BATCH:
            yield group
            group, rows = [], 0
    if group:
        yield group


def forget(store: Store, station: str) -> None:
    """Drops the saved state of a station's diagnosis, so that it starts again from the first record."""
    checkpoints.save_progress(store, station, Progress(checkpoints.progress(store, station).revision + 1))
    checkpoints.replace_days(store, station, EVERYTHING, [])


def catch_up(pipeline: Pipeline, station: str | None = None) -> list[str]:
    """Diagnoses a station to its newest record, or every station that has something pending. Returns their names."""
    claims = (
        [] if station else [claim for task in (LIVE_TASK, QUIET_TASK) for claim in pending.claims(pipeline.store, task)]
    )
    names = [station] if station else sorted({claim.station for claim in claims} & pipeline.config.stations.keys())
    for name in names:
        is_done = False
        while not is_done:
            run = DiagnosisRun(pipeline, name)
            while run.request:
                advance(pipeline, [run])
            is_done = run.commit()
    return names


def bring_up_to_date(pipeline: Pipeline, stations: Sequence[str]) -> None:
    """For a command: applies changes in the configuration, and diagnoses the stations to their newest records.

    Call it before reading results, because grades and best values depend on the diagnosis.
    """
    is_alone, with_neighbours = (
        not status.is_running(pipeline.store),
        networks.with_neighbours(pipeline.config, stations),
    )
    if is_alone:  # a running service keeps the settings that it started with, and does its own roll-ups
        reconfigure.notice_changes(pipeline, with_neighbours)
    waiting = {claim.station for task in (LIVE_TASK, QUIET_TASK) for claim in pending.claims(pipeline.store, task)}
    for station in (name for name in with_neighbours if name in stations or name in waiting):
        catch_up(pipeline, station)
        if is_alone and station in stations:
            roll_up(pipeline, station)
    network_update.catch_up(pipeline, stations)
