"""Computes the derived rows for any range of any station from the raw records."""

import time
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from gateway.common.spans import EVERYTHING, Span, hull, within
from gateway.config.root import Config
from gateway.processing import channels, invalidation, minute_cache, newest, readings, segments, timelines
from gateway.processing.inventory import Inventory, Position, Segment, build_inventory
from gateway.processing.minute_cache import MinuteCache
from gateway.processing.minutes import MinuteCalculator, Request
from gateway.processing.stored_settings import NewerSettings
from gateway.store import derived, layouts, network_days, raw, state
from gateway.store.database import Store
from gateway.store.layouts import StoredLayout
from processors.arrays import DAY, Frame, Part, between, column, concatenate, month_number, nans, recorded, take
from processors.channels import ChannelTable
from processors.models.neighbours import KRIGED, KRIGING
from processors.periods import NEIGHBOUR_DAYS, derive_months, derive_periods
from processors.settings import Settings
from processors.site import Site
from processors.window import Window

_ROWS_PER_BATCH = 32 * 1440
_MAX_DAYS_PER_BATCH = 2048
_MAX_CELLS_PER_CHUNK = 1 << 24
"""Raw records are read with all their columns, at 8 bytes a value."""


def _minutes_of_days(request: Request) -> Request:
    """A slow logger's rows may not start on the station's midnight. Each goes to the day in which its middle lies."""
    station, (start, end), inventory = request
    first = inventory.grid.ceil(start - inventory.grid.step // 2)
    return Request(station, (first, first + end - start), inventory)


def _days_per_chunk(inventory: Inventory) -> int:
    step = inventory.grid.step if inventory.minute_span else DAY
    fastest = min((base.interval for _, base in inventory.entries), default=step)
    widest = max((len(entry.layout.columns) for entry, _ in inventory.entries), default=1)
    records = min(16 * _ROWS_PER_BATCH, _MAX_CELLS_PER_CHUNK // max(widest, 1))
    return min(_ROWS_PER_BATCH * step // DAY, _MAX_DAYS_PER_BATCH, max(records * fastest // DAY, 1))


class Pipeline:
    """``model`` arguments are the value of ``--model``; None means the version that was active at each time."""

    def __init__(self, config: Config, store: Store) -> None:
        timelines.check(config)
        self.config = config
        self.store = store
        self.newer_settings = NewerSettings(config, store)
        self._science: dict[str, tuple[Site, Settings]] = {}
        self._inventories: dict[str, tuple[list[StoredLayout], Inventory]] = {}
        self._calculator = MinuteCalculator(config, store, self._site_and_settings)
        self._minute_cache, self._prepared_days = MinuteCache(), MinuteCache()

    def _site_and_settings(self, station: str) -> tuple[Site, Settings]:
        if station not in self._science:
            configured = self.config.station(station)
            self._science[station] = channels.site_of(configured), channels.settings_of(configured)
        return self._science[station]

    def site(self, station: str) -> Site:
        """Returns where the station stands now. For an earlier time, use `site_at`."""
        return self._site_and_settings(station)[0]

    def site_at(self, station: str, time: int) -> Site:
        """Returns where the station stood at a time, according to its history."""
        if not self.config.station(station).history or not (inventory := self.inventory(station)).segments:
            return self.site(station)
        return segments.placed(self.site(station), inventory.segment_at(time).position)

    def settings(self, station: str) -> Settings:
        return self._site_and_settings(station)[1]

    def channel_table(self, station: str) -> ChannelTable:
        """Return the station's channels: those in the configuration, and those found by name in its records."""
        configured = self.config.station(station)
        table = configured.channel_table
        entries = self.inventory(station).entries
        found = (channels.names_in(base.layout(e.layout), configured.feed(e.source)) for e, base in entries)
        return table.including(name for names in found for name in names)

    def inventory(self, station: str) -> Inventory:
        return self.inventory_of(station, layouts.of_station(self.store, station))

    def inventories(self, stations: Sequence[str]) -> list[Inventory]:
        """Returns `inventory` for many stations, with few reads."""
        stored = layouts.of_stations(self.store, stations)
        return [self.inventory_of(station, stored[station]) for station in stations]

    def inventory_of(self, station: str, stored: list[StoredLayout]) -> Inventory:
        """Returns `inventory` for a caller that already has the station's layouts."""
        known = self._inventories.get(station)
        if known is None or known[0] != stored:
            known = self._inventories[station] = (
                stored,
                build_inventory(stored, self.config.station(station), self.store),
            )
        return known[1]

    def minutes(self, station: str, span: Span, model: str | None = None, measured_only: bool = False) -> Frame:
        """Returns a row for every interval that overlaps the range, with ``present`` true where it has a record.

        ``measured_only`` leaves the station's fitted models out, which is quicker where estimates do not matter.
        """
        request = Request(station, span, self.inventory(station))
        return self._calculator.derive([request], model, measured_only)[0].as_frame()

    def minutes_of(
        self,
        requests: Sequence[Request],
        model: str | None = None,
        measured_only: bool = False,
        with_faults: bool = True,
    ) -> list[Frame]:
        """Returns `minutes` for many stations or ranges at once.

        Without ``with_faults`` the diagnosed faults are left out, because the diagnosis must not read its own results.
        """
        return [part.as_frame() for part in self._calculator.derive(requests, model, measured_only, with_faults)]

    def minute_parts(self, requests: Sequence[Request]) -> list[Part]:
        """Returns `minutes_of` for the outputs, which share the newest rows. Do not alter the result."""
        if not all(request.rows <= minute_cache.MAX_ROWS for request in requests):
            return self._calculator.derive(requests)
        return self._cached_minutes(requests, self._minute_cache)

    def _cache_keys(self, requests: Sequence[Request]) -> list[tuple[str, Hashable]]:
        revision = state.get(self.store, invalidation.REVISION)
        return [(request.station, (request.span, request.inventory.stored, revision)) for request in requests]

    def _cached_minutes(self, requests: Sequence[Request], cache: MinuteCache) -> list[Part]:
        keys = self._cache_keys(requests)
        return cache.get(keys, lambda missing: self._calculator.derive([requests[index] for index in missing]))

    def prepare_periods(self, days: Mapping[str, Span]) -> None:
        """Computes the minutes of several stations' days in one call, for their next `periods` with no ``margin``."""
        requests = map(Request, days, days.values(), self.inventories(list(days)))
        simple = [each for each in requests if each.inventory.minute_span and not each.inventory.segments]
        self._prepared_days.keep_only(days)
        self._cached_minutes([_minutes_of_days(each) for each in simple], self._prepared_days)

    def daily_window(self, station: str, span: Span, inventory: Inventory, model: str | None = None) -> Window:
        """Returns the daily records of whole station days."""
        site, settings = self._site_and_settings(station)
        return Window(
            segments.placed(site, inventory.segment_at(sum(span) // 2).position) if inventory.segments else site,
            DAY,
            readings.assemble(self.store, self.config.stations[station], inventory, span, daily=True),
            settings=settings,
            models=timelines.timeline(self.config, self.store, station, model),
            flags=channels.manual_flags(self.store, [(station, span)])[0],
        )

    def periods(
        self,
        station: str,
        span: Span,
        levels: Collection[str] = ("hour",),
        model: str | None = None,
        margin: int = NEIGHBOUR_DAYS,
    ) -> dict[str, Frame]:
        """Returns the recorded rows of the station days that overlap a range.

        The result has ``day``, and those of ``minute``, ``15min`` and ``hour`` that are in ``levels`` and that the
        station has. ``margin`` is the number of days on either side that the estimates may use.
        """
        inventory = self.inventory(station)
        days = inventory.days.covering(span)
        if not inventory.segments:
            return self._periods(Request(station, days, inventory), levels, model, margin)
        parts = []
        for (position, grid), alike in groupby(range(*days, DAY), lambda start: inventory.of_day(start)[1:]):
            starts = list(alike)
            # On the station's own grid, the minutes keep their segments, because one may end within a day.
            kept = inventory.segments if grid == inventory.grid else (Segment(days[0], position, grid),)
            request = Request(station, (starts[0], starts[-1] + DAY), replace(inventory, grid=grid, segments=kept))
            parts.append(self._periods(request, set(levels) - {"minute"}, model, margin, position))
        if inventory.minute_span and "minute" in levels:
            parts.append({"minute": recorded(between(self.minutes(station, days, model), *days))})
        found = dict.fromkeys(level for part in parts for level in part)
        return {level: concatenate([part[level] for part in parts if level in part]) for level in found}

    def _periods(
        self, request: Request, levels: Collection[str], model: str | None, margin: int, at: Position | None = None
    ) -> dict[str, Frame]:
        station, (start, end), inventory = request
        padded = (start - margin * DAY, end + margin * DAY)
        minutes = None
        if inventory.minute_span:
            wanted = [_minutes_of_days(Request(station, padded, inventory))]
            prepared = None if model or margin else self._prepared_days.pop(*self._cache_keys(wanted)[0])
            minutes = (prepared or self._calculator.derive(wanted, model)[0]).as_frame()
        daily = self.daily_window(station, padded, inventory, model)
        if self.config.stations[station].network:
            daily = self._with_neighbours(station, daily, padded, self._span_of_days(station, model))
        if at:
            daily = replace(daily, site=segments.placed(daily.site, at))
        frames = derive_periods(minutes, inventory.grid.step, daily, levels)
        if minutes is not None and "minute" in levels:
            frames["minute"] = minutes
        return {level: recorded(between(frame, start, end)) for level, frame in frames.items()}

    def _with_neighbours(self, station: str, daily: Window, span: Span, filled: Span | None) -> Window:
        """Adds the estimates from the network. In the range ``filled``, a day that has one counts as recorded."""
        time, kriged = daily.readings["time"], derived.read(self.store, station, network_days.ESTIMATED, span)
        values, (start, end) = nans(len(time)), filled or (0, 0)
        _, wanted, known = np.intersect1d(time, kriged["time"], assume_unique=True, return_indices=True)
        values[wanted] = column(kriged, "kt")[known]
        present = daily.readings["present"] | (np.isfinite(values) & (time >= start) & (time < end))
        return replace(daily, readings=daily.readings | {KRIGED: values, "present": present})

    def _span_of_days(self, station: str, model: str | None) -> Span | None:
        """Returns the days that can have rows: those of the records, and for ``kriging`` all that it estimates."""
        inventory = self.inventory(station)
        is_kriging = model is not None and model.partition("@")[0] == KRIGING
        kriged = derived.extent(self.store, station, network_days.ESTIMATED) if is_kriging else None
        span = hull([inventory.span, kriged])
        return span and inventory.days.covering(span)

    def period_chunks(self, station: str, span: Span = EVERYTHING, model: str | None = None) -> Iterator[Span]:
        """Yields `chunks` for hours and days. In a network they include the gaps, which the neighbours can fill."""
        if not self.config.stations[station].network:
            yield from self.chunks(station, span)
            return
        inventory = self.inventory(station)
        for wanted in within([span], self._span_of_days(station, model) or (0, 0)):
            (first, end), size = inventory.days.covering(wanted), _days_per_chunk(inventory) * DAY
            yield from ((start, min(start + size, end)) for start in range(first, end, size))

    def months(self, station: str, days: Frame, model: str | None = None) -> Frame:
        """Returns the months for these days. ``days`` must have all the day rows of those months."""
        if not len(days["time"]):
            return {"time": days["time"]}
        inventory = self.inventory(station)
        window = self.daily_window(station, (0, 0), inventory, model)
        if not inventory.segments:
            return derive_months(days, window)
        # A month in which the station moved takes the position of its middle day with records.
        numbers = month_number(days["time"] + window.site.day_offset)
        middles = days["time"][(numbers.searchsorted(numbers) + numbers.searchsorted(numbers, "right")) // 2]
        parts = []
        for position, alike in groupby(range(len(middles)), lambda row: inventory.of_day(int(middles[row])).position):
            rows = list(alike)
            there = replace(window, site=segments.placed(window.site, position))
            parts.append(derive_months(take(days, slice(rows[0], rows[-1] + 1)), there))
        return concatenate(parts)

    def chunks(self, station: str, span: Span = EVERYTHING) -> Iterator[Span]:
        """Yields ranges of whole station days that cover the records in a range. Each one fits in memory."""
        inventory = self.inventory(station)
        days = _days_per_chunk(inventory)
        for wanted in within([span], inventory.span or (0, 0)):
            start, end = inventory.days.covering(wanted)
            while (start := max(start, self._next_day_with_records(inventory, start))) < end:
                yield start, min(start + days * DAY, end)
                start += days * DAY

    def _next_day_with_records(self, inventory: Inventory, since: int) -> int:
        days = [
            inventory.days.floor(base.middle(max(stamp, entry.first)) - base.interval / 2)
            for entry, base in inventory.entries
            if (stamp := raw.next_stamp(self.store, entry, base.stamps_for(since - base.interval, since)[0]))
            is not None
            and stamp <= entry.last
        ]
        return min(days, default=EVERYTHING[1])

    def rows(self, station: str, level: str, span: Span = EVERYTHING, model: str | None = None) -> Iterator[Frame]:
        """Yields the recorded rows of any level that start in a range, in order, a chunk at a time."""
        if level == "month":
            whole = (span[0], span[1] + 31 * DAY)
            frames: Iterator[Frame] = iter([self.months(station, self.frame(station, "day", whole, model), model)])
        elif level == "minute":
            chunks = self.chunks(station, span) if self.inventory(station).minute_span else ()
            parts = (part for chunk in chunks for part in within([chunk], span))
            frames = (between(recorded(self.minutes(station, part, model)), *part) for part in parts)
        else:
            periods = (
                self.periods(station, chunk, [level], model) for chunk in self.period_chunks(station, span, model)
            )
            frames = (found[level] for found in periods if level in found)
        for frame in frames:
            if len((wanted := between(frame, *span))["time"]):
                yield wanted

    def frame(self, station: str, level: str, span: Span = EVERYTHING, model: str | None = None) -> Frame:
        """Returns `rows` as one frame."""
        return concatenate(list(self.rows(station, level, span, model)))

    def newest_row(self, station: str) -> Span | None:
        """Return the range of the station's newest row. Timestamps in the future do not count."""
        return newest.row(self.store, self.config.station(station), self.inventory(station))

    def horizon(self, station: str, quiet_seconds: float = 5) -> int:
        """Returns the time before which a station's periods have ended.

        That is the end of its data, or the present once records have stopped arriving.
        """
        inventory, now = self.inventory(station), time.time()
        row = newest.row(self.store, self.config.stations[station], inventory)
        end = row[1] if row else EVERYTHING[0]
        if abs(now - inventory.arrived) < quiet_seconds:
            return end
        return max(end, int(now) - 2 * inventory.grid.step)
