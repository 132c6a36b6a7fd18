"""Stores parsed input. It works in the same way for a source and for a file."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gateway.common.layout import Layout
from gateway.common.records import MICROSECONDS, Parsed, Records, Reject
from gateway.common.spans import Span
from gateway.common.timetext import iso
from gateway.processing import dated_records, invalidation, readings
from gateway.processing.invalidation import Change
from gateway.processing.inventory import Inventory, rows_of
from gateway.processing.newest import CLOCK_IS_SET
from gateway.processing.pipeline import Pipeline
from gateway.processing.timebase import TimeBase, time_bases
from gateway.store import layouts, pending, quarantine, raw, rejects
from gateway.store.layouts import StoredLayout
from gateway.store.raw import Added
from processors.arrays import DAY, HOUR, Ints

_FUTURE = 2 * DAY
"""A wrong zone puts timestamps up to 26 hours ahead. The configuration can correct that, so they are stored."""
_EARLIEST, _LATEST = -5_364_662_400, 7_258_118_400  # 1800 and 2200
_MIN_SAMPLES = 5


@dataclass
class IngestCounts:
    """``conflicting`` records are among the ``stored``."""

    stored: int = 0
    repeated: int = 0
    conflicting: int = 0
    rejected: int = 0


class Arrival(NamedTuple):
    """How records came. See `accept`."""

    live: bool
    import_id: int | None
    overwrite: bool


def accept(
    pipeline: Pipeline,
    station: str,
    source: str,
    parsed: Parsed,
    tally: IngestCounts,
    live: bool,
    import_id: int | None = None,
    overwrite: bool = False,
    known: list[StoredLayout] | None = None,
) -> list[Added]:
    """Stores records and rejects, and marks what they change.

    ``live`` input is published on MQTT. ``import_id`` and ``overwrite`` are as in `raw.add`. ``known`` are all the
    station's layouts, if the caller has read them in this transaction. The list is kept up to date.
    """
    added, arrival = [], Arrival(live, import_id, overwrite)
    by_layout: dict[Layout, list[Records]] = defaultdict(list)
    for records in parsed.records:
        by_layout[records.layout].append(records)
    refused = list(parsed.rejects)
    with pipeline.store.transaction():
        known = layouts.with_withdrawn(pipeline.store, station) if known is None else known
        for parts in by_layout.values():
            records = _plausible(pipeline, station, source, Records.join(parts), refused, live)
            if len(records):
                added.append(_accept_records(pipeline, station, source, records, known, tally, arrival))
        if refused:
            rejects.add(pipeline.store, station, source, refused)
            tally.rejected += len(refused)
    return added


def _plausible(
    pipeline: Pipeline, station: str, source: str, records: Records, refused: list[Reject], live: bool
) -> Records:
    """Returns the records whose timestamps are possible, and adds the others to ``refused``."""
    store, now = pipeline.store, time.time()
    latest = now + _FUTURE if now > CLOCK_IS_SET else _LATEST
    plausible = (records.time > _EARLIEST * MICROSECONDS) & (records.time < latest * MICROSECONDS)
    if np.count_nonzero(plausible) == len(records):
        return records
    for base in time_bases(pipeline.config.stations[station], source, records.layout):
        if base.error:  # the history says how wrong these timestamps are
            true = records.time / MICROSECONDS - min(base.error[:2])
            plausible |= (records.time >= base.stamps[0]) & (records.time < base.stamps[1]) & (abs(true) < latest)
    plausible &= (records.time > _EARLIEST * MICROSECONDS) & (records.time < _LATEST * MICROSECONDS)
    if live:
        # The host's clock may be behind. So accept records that continue the series, and quarantine the others.
        newest = max((entry.last for entry in layouts.of_station(store, station)), default=0)
        plausible |= (records.time > 0) & (records.time <= newest + DAY * MICROSECONDS)
        if (ahead := ~plausible & (records.time > 0)).any():
            quarantine.add(store, station, source, records.take(ahead))
    wrong = records.take(~plausible)
    for stamp, values, text in zip(wrong.time.tolist(), wrong.values.tolist(), wrong.text_rows(), strict=True):
        when = str(np.datetime64(stamp, "us")).removesuffix(".000000")
        cells = ",".join([when, *(f"{value:.15g}" for value in values), *filter(None, [text])])
        side = "future" if stamp > 0 else "past"
        reason = f"timestamp {when} is far in the {side} (it is now {iso(now)}): check the logger's clock"
        refused.append(Reject(cells.encode(), reason))
    return records.take(plausible)


def _accept_records(
    pipeline: Pipeline,
    station: str,
    source: str,
    records: Records,
    known: list[StoredLayout],
    tally: IngestCounts,
    arrival: Arrival,
) -> Added:
    store, configured = pipeline.store, pipeline.config.stations[station]
    records = _with_sample_interval(records, source, known)
    bases = time_bases(configured, source, records.layout)
    old_grid = None
    if len(bases) > 1 or not any(entry.stored and entry[1:3] == (source, records.layout) for entry in known):
        old_grid = before.grid if (before := pipeline.inventory(station)).minute_span else None

    def comes_twice(stamp: int) -> bool:
        return any(base.comes_twice(stamp) for base in bases)

    earlier = list(known)
    added = raw.add(store, station, source, records, known, comes_twice, arrival.import_id, arrival.overwrite)
    known[:] = {entry.id: entry for entry in (*earlier, added.entry)}.values()
    tally.stored += len(added.new)
    tally.repeated += added.repeated
    tally.conflicting += int(np.count_nonzero(added.conflicting))
    if not len(added.new):
        return added
    inventory = pipeline.inventory_of(station, layouts.in_use(known))
    if old_grid and old_grid != inventory.grid and inventory.minute_span:  # all earlier rows lie on a new grid
        invalidation.invalidate(pipeline, station, [inventory.minute_span], Change.MEASUREMENTS)
    is_appended = all(entry.source == source and entry.last < added.new.time[0] for entry in earlier)
    for base in bases:
        rows = slice(*added.new.time.searchsorted(base.reach)) if len(bases) > 1 else slice(None)
        if not len(stamps := added.new.time[rows]):
            continue
        if any(entry.source != source for entry, _ in inventory.entries):
            new = added.new.take(rows).take(~added.conflicting[rows])
            if across := _conflicts_across_sources(pipeline, station, inventory, base, new):
                layouts.count_conflicts(store, added.entry.id, across)
                known[:] = layouts.with_withdrawn(store, station)
                tally.conflicting += across
        _mark_changed(pipeline, station, inventory, base, stamps, arrival.live, is_appended)
    return added


def _with_sample_interval(records: Records, source: str, known: Sequence[StoredLayout]) -> Records:
    """Gives a table with several records a second its own interval, so that its minutes are means."""
    layout, stamps = records.layout, records.time
    if layout.interval or (layout.timezone, layout.stamp) == ("UTC", "end"):  # the latter have their time of arrival
        return records
    is_fast = any(  # the last piece of a file may be too short to show its interval
        entry.layout.interval == 1
        and (entry.source, entry.layout._replace(interval=None)) == (source, layout)
        and entry.first - HOUR * MICROSECONDS < stamps[0] < entry.last + HOUR * MICROSECONDS
        for entry in known
    )
    if not is_fast and len(stamps) >= _MIN_SAMPLES:
        steps = np.abs(np.diff(stamps))
        is_fast = bool(((steps > 0) & (steps <= MICROSECONDS // 2)).mean() > 0.9)
    return replace(records, layout=layout._replace(interval=1)) if is_fast else records


def _mark_changed(
    pipeline: Pipeline, station: str, inventory: Inventory, base: TimeBase, stamps: Ints, live: bool, is_appended: bool
) -> None:
    config, store = pipeline.config, pipeline.store
    grid = inventory.days if base.daily else inventory.grid
    runs = raw.runs(stamps, max(base.interval, grid.step) * MICROSECONDS)
    spans = [rows_of(base, grid, first, end - 1) for first, end in runs]
    if not is_appended:
        invalidation.training_data_changed(store, station, spans)
    if base.daily:
        invalidation.days_arrived(store, station, spans, live, has_minutes=inventory.minute_span is not None)
        return
    step = inventory.segment_at(spans[0][0]).grid.step if inventory.segments else grid.step
    before, after = pipeline.settings(station).margins(step)
    affected = [(start - after, end + before) for start, end in spans]
    invalidation.minutes_changed(config, store, station, affected, live)
    if live and config.mqtt:
        pending.add(store, [invalidation.LIVE], station, spans)


def _conflicts_across_sources(
    pipeline: Pipeline, station: str, inventory: Inventory, base: TimeBase, new: Records
) -> int:
    if not len(new):
        return 0
    grid = inventory.days if base.daily else inventory.grid
    middles = np.sort(dated_records.utc_middles(new, base)).astype(np.int64)
    count = 0
    for run in raw.runs(middles, 2 * max(HOUR, grid.step)):
        span: Span = grid.covering(run)
        rows = readings.assemble(pipeline.store, pipeline.config.stations[station], inventory, span, base.daily)
        inside = middles[slice(*middles.searchsorted(run))]
        count += int(rows["conflict"][(inside - span[0]) // grid.step].sum())
    return count
