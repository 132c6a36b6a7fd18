"""Updates the stored hours, days and months."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gateway.common.spans import EVERYTHING, Span, merged, split, within
from gateway.processing import invalidation
from gateway.processing.inventory import Grid
from gateway.processing.pipeline import Pipeline
from gateway.store import derived, network_days, pending, raw, state
from gateway.store.pending import Claim
from processors.arrays import DAY, HOUR, Frame, Ints, between, month_number, month_start
from processors.models.inputs import valid_clearness
from processors.periods import NEIGHBOUR_DAYS

_NO_ROWS: Frame = {"time": np.empty(0, np.int64)}
_LENGTHS = {"hour": HOUR, "day": DAY, "month": DAY}


def prepare_hours(pipeline: Pipeline, stations: Sequence[str]) -> None:
    """Compute together the minutes of the stations whose changed hours all lie in a day that has not ended.

    That is the usual case in a running service. `RollupUpdater` then uses those minutes, if no record has come since.
    """
    days = {}
    for station, oldest in zip(stations, pending.oldest(pipeline.store, invalidation.HOURS, stations), strict=True):
        ended = pipeline.horizon(station)
        day = pipeline.site(station).day_start(ended)
        if oldest is not None and day <= oldest < ended - (ended - day) % HOUR:
            days[station] = (day, day + DAY)
    if len(days) > 1:
        pipeline.prepare_periods(days)


class RollupUpdater:
    """Rolls up one station. With ``bulk``, for a command, MQTT gets only the newest periods and the live ones."""

    def __init__(
        self,
        pipeline: Pipeline,
        station: str,
        bulk: bool = False,
        progress: Callable[[Span], None] = lambda span: None,
    ) -> None:
        self._progress = progress
        self._pipeline, self._store = pipeline, pipeline.store
        self._station = station
        self._bulk = bulk
        self._ended = pipeline.horizon(station, 0 if bulk else 5)
        self._is_in_network = bool(pipeline.config.stations[station].network)
        self.changed = dict.fromkeys(_LENGTHS, 0)

    def hours(self) -> None:
        """Roll up the changed hours that have ended."""
        self._update(invalidation.HOURS, ["hour"])

    def days(self) -> None:
        """Roll up the changed days that have ended, with their hours and months."""
        if self._is_in_network:
            self._mark_filled_days()
        hourly = pending.claims(self._store, invalidation.HOURS, self._station)
        self._update(invalidation.DAYS, ["hour", "day"], hourly)
        self.hours()
        raw.pack_loose(self._store, self._station)

    def _mark_filled_days(self) -> None:
        """Neighbours fill the gaps between a station's first and last record, so mark the days where that has moved."""
        inventory, store, station = self._pipeline.inventory(self._station), self._store, self._station
        start, end = inventory.days.covering(inventory.span) if inventory.span else (0, 0)
        stored = derived.read(store, station, network_days.MEASURED, EVERYTHING)["time"]
        lacking = np.setdiff1d(derived.read(store, station, network_days.ESTIMATED, (start, end))["time"], stored)
        if len(days := np.union1d(lacking[lacking + DAY <= self._ended], stored[(stored < start) | (stored >= end)])):
            with store.transaction(durable=False):
                pending.add(store, [invalidation.DAYS], station, [(day, day + DAY) for day in days.tolist()])

    def _update(self, task: str, levels: list[str], covered: list[Claim] | None = None) -> None:
        inventory = self._pipeline.inventory(self._station)
        periods = inventory.days if "day" in levels else Grid(HOUR, inventory.days.phase % HOUR)
        for claim in pending.claims(self._store, task, self._station):
            ended = periods.floor(self._ended)
            reach = NEIGHBOUR_DAYS * DAY if "day" in levels else 0
            ready, waiting = split(claim.spans, ended)
            if not ready and task == invalidation.HOURS:
                continue  # the ranges of days are settled even then, to join those of a whole day's records
            widened = merged(periods.covering((start - reach, end + reach)) for start, end in ready)
            for span in split(widened, ended)[0]:
                for part, has_records in self._parts(span):
                    if not self._roll(part, levels, has_records):
                        return
                    self._progress(part)
            with self._store.exclusively("rollup"):
                # Another process may have settled these claims meanwhile; then this only repeats a little work.
                of_hours = [(hourly, split(hourly.spans, ended)[1], 0) for hourly in covered or ()]
                pending.settle_all(self._store, [(claim, waiting, 0), *of_hours])

    def _parts(self, span: Span) -> Iterator[tuple[Span, bool]]:
        """Yield the range in chunks. Also yield gaps that still have stored rows, although their records are gone."""
        at = span[0]
        for chunk in [*self._pipeline.period_chunks(self._station, span), (span[1], span[1])]:
            for start, end in within([chunk], span) or [(span[1], span[1])]:
                for level in ("hour", "day") if at < start else ():
                    stale = derived.read(self._store, self._station, level, (at, start))["time"]
                    if len(stale):
                        yield (int(stale[0]), int(stale[-1]) + 1), False
                if start < end:
                    yield (start, end), True
                at = end

    def _roll(self, span: Span, levels: list[str], has_records: bool) -> bool:
        """Return False, and store nothing, if another process has newer settings for the station."""
        # Reading and writing under one lock keeps another process from storing an older result over this one.
        with self._store.exclusively("rollup"):
            if self._station in self._pipeline.newer_settings.stations():
                return False
            # Until a day has ended it has no daily estimate, so its hours need no neighbouring days.
            is_open = span[0] >= self._pipeline.site(self._station).day_start(self._ended)
            margin = 0 if is_open else NEIGHBOUR_DAYS
            frames = self._pipeline.periods(self._station, span, margin=margin) if has_records else {}
            for level in levels:
                self._store_rows(level, span, between(frames.get(level, _NO_ROWS), *span))
            if "day" in levels:
                self._roll_months(span)
        return True

    def _roll_months(self, span: Span) -> None:
        offset = self._pipeline.site(self._station).day_offset
        numbers = month_number(np.array([span[0], span[1] - 1]) + offset) + np.array([0, 1])
        start, end = (month_start(numbers) - offset).tolist()
        days = derived.read(self._store, self._station, "day", (start, end))
        # The range is shifted so that it also covers rows that were stored with another day offset.
        self._store_rows("month", (start - 2 * DAY, end - 2 * DAY), self._pipeline.months(self._station, days))

    def _store_rows(self, level: str, span: Span, rows: Frame) -> None:
        with self._store.transaction(durable=False):
            if len(times := derived.replace(self._store, self._station, level, span, rows)):
                self._queue_for_outputs(level, rows, times)
            if level == "day" and self._is_in_network:
                measured = {"time": rows["time"], "kt": valid_clearness(rows)}
                changed = network_days.replace(self._store, self._station, network_days.MEASURED, span, measured)
                pending.add(self._store, [network_days.ESTIMATE_TASK], self._station, changed)

    def _queue_for_outputs(self, level: str, rows: Frame, times: Ints) -> None:
        self.changed[level] += len(times)
        length = _LENGTHS[level]
        spans = for_mqtt = [(start, end - 1 + length) for start, end in raw.runs(times, length)]
        if self._bulk and self._pipeline.config.mqtt:
            last = self._pipeline.newest_row(self._station)
            for_mqtt = split(spans, last[1] - 2 * length)[1] if last else []
            for key in (invalidation.LIVE_SPAN, invalidation.LIVE_DAYS):
                if live := state.get(self._store, key, self._station):
                    for_mqtt += within(spans, (live[0] - length + 1, live[1]))
        removed = len(np.setdiff1d(times, rows["time"], assume_unique=True)) > 0
        invalidation.periods_changed(self._pipeline, self._station, level, spans, for_mqtt, removed)
