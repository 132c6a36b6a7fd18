"""Keeping the stored hours, days and months in step with what has changed."""

from collections.abc import Callable, Iterator

import numpy as np

from gateway.common.spans import Span, merged, split, within
from gateway.processing import invalidation
from gateway.processing.inventory import Grid
from gateway.processing.pipeline import NEIGHBOUR_DAYS, Pipeline
from gateway.store import derived, pending, raw, state
from gateway.store.pending import Claim
from processors.arrays import DAY, HOUR, Frame, Ints, between, month_number, month_start

_NO_ROWS: Frame = {"time": np.empty(0, np.int64)}
_LENGTHS = {"hour": HOUR, "day": DAY, "month": DAY}


class RollupUpdater:
    """Rolls one station up. With ``bulk``, for a command, MQTT hears only of the newest and the live periods."""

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
        self.changed = dict.fromkeys(_LENGTHS, 0)

    def hours(self) -> None:
        """Rolls up the changed hours that have ended."""
        self._work_off(invalidation.HOURS, ["hour"])

    def days(self) -> None:
        """Rolls up the changed days that have ended, with their hours and months."""
        hourly = pending.claims(self._store, invalidation.HOURS, self._station)
        self._work_off(invalidation.DAYS, ["hour", "day"], hourly)
        self.hours()
        raw.pack_loose(self._store, self._station)

    def _work_off(self, task: str, levels: list[str], covered: list[Claim] | None = None) -> None:
        inventory = self._pipeline.inventory(self._station)
        periods = inventory.days if "day" in levels else Grid(HOUR, inventory.days.phase % HOUR)
        for claim in pending.claims(self._store, task, self._station):
            ended = periods.floor(self._ended)
            reach = NEIGHBOUR_DAYS * DAY if "day" in levels else 0
            ready, waiting = split(claim.spans, ended)
            widened = merged(periods.covering((start - reach, end + reach)) for start, end in ready)
            for span in split(widened, ended)[0]:
                for part, has_records in self._parts(span):
                    self._roll(part, levels, has_records)
                    self._progress(part)
            with self._store.exclusively("rollup"):
                # Another process may have settled these claims meanwhile; then this only repeats a little work.
                of_hours = [(hourly, split(hourly.spans, ended)[1], 0) for hourly in covered or ()]
                pending.settle_all(self._store, [(claim, waiting, 0), *of_hours])

    def _parts(self, span: Span) -> Iterator[tuple[Span, bool]]:
        """The range in chunks, and the gaps between them that still hold rows, such as after a zone is mended."""
        at = span[0]
        for chunk in [*self._pipeline.chunks(self._station, span), (span[1], span[1])]:
            for start, end in within([chunk], span) or [(span[1], span[1])]:
                for level in ("hour", "day") if at < start else ():
                    stale = derived.read(self._store, self._station, level, (at, start))["time"]
                    if len(stale):
                        yield (int(stale[0]), int(stale[-1]) + 1), False
                if start < end:
                    yield (start, end), True
                at = end

    def _roll(self, span: Span, levels: list[str], has_records: bool) -> None:
        # Reading and writing under one lock keeps another process from storing an older result over this one.
        with self._store.exclusively("rollup"):
            # Until a day has ended it has no daily estimate, so its hours need no neighbouring days.
            is_open = span[0] >= self._pipeline.site(self._station).day_start(self._ended)
            margin = 0 if is_open else NEIGHBOUR_DAYS
            frames = self._pipeline.periods(self._station, span, margin=margin) if has_records else {}
            for level in levels:
                self._store_rows(level, span, between(frames.get(level, _NO_ROWS), *span))
            if "day" in levels:
                self._roll_months(span)

    def _roll_months(self, span: Span) -> None:
        offset = self._pipeline.site(self._station).day_offset
        numbers = month_number(np.array([span[0], span[1] - 1]) + offset) + np.array([0, 1])
        start, end = (month_start(numbers) - offset).tolist()
        days = derived.read(self._store, self._station, "day", (start, end))
        self._store_rows("month", (start, end), self._pipeline.months(self._station, days))

    def _store_rows(self, level: str, span: Span, rows: Frame) -> None:
        with self._store.transaction(durable=False):
            if len(times := derived.replace(self._store, self._station, level, span, rows)):
                self._tell_outputs(level, span, rows, times)

    def _tell_outputs(self, level: str, span: Span, rows: Frame, times: Ints) -> None:
        self.changed[level] += len(times)
        config = self._pipeline.config
        spans = [(start, end - 1 + _LENGTHS[level]) for start, end in raw.runs(times, _LENGTHS[level])]
        pending.add(self._store, invalidation.output_tasks(config, level, mqtt=False), self._station, spans)
        if config.influxdb and len(gone := np.setdiff1d(times, rows["time"], assume_unique=True)):
            pending.add(self._store, [f"influxdb:erase:{level}"], self._station, [(int(gone[0]), int(gone[-1]) + 1)])
        if config.mqtt and level != "month":
            if self._bulk:
                newest = self._pipeline.inventory(self._station).span or span
                heard = []
                for key in (invalidation.LIVE_SPAN, invalidation.LIVE_DAYS):
                    if live := state.get(self._store, key, self._station):
                        heard += within(spans, (live[0] - _LENGTHS[level] + 1, live[1]))
                spans = merged([*heard, *split(spans, newest[1] - 2 * _LENGTHS[level])[1]])
            pending.add(self._store, [f"mqtt:{level}"], self._station, spans)
