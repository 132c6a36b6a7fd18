"""Taking parsed input into the store, the same for a source and for a file."""

import time
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from gateway.common.layout import Layout
from gateway.common.records import MICROSECONDS, Parsed, Records, Reject
from gateway.common.spans import Span
from gateway.common.timetext import iso
from gateway.processing import invalidation, readings
from gateway.processing.inventory import Inventory, rows_of
from gateway.processing.newest import CLOCK_IS_SET
from gateway.processing.pipeline import Pipeline
from gateway.processing.timebase import TimeBase, time_base
from gateway.store import layouts, pending, quarantine, raw, rejects
from gateway.store.database import Store
from processors.arrays import DAY, HOUR

_FUTURE = 2 * DAY
"""A wrong zone puts stamps up to 26 hours ahead. That is mended in the configuration, so they are stored."""
_EARLIEST, _LATEST = -5_364_662_400, 7_258_118_400  # 1800 and 2200


@dataclass
class IngestCounts:
    """``conflicting`` records are among the ``stored``."""

    stored: int = 0
    repeated: int = 0
    conflicting: int = 0
    rejected: int = 0


def accept(pipeline: Pipeline, station: str, source: str, parsed: Parsed, tally: IngestCounts, live: bool) -> None:
    """Stores records and rejects, and marks what they change. ``live`` input is published on MQTT."""
    by_layout: dict[Layout, list[Records]] = defaultdict(list)
    for records in parsed.records:
        by_layout[records.layout].append(records)
    refused = list(parsed.rejects)
    with pipeline.store.transaction():
        for parts in by_layout.values():
            records = _plausible(pipeline.store, station, source, Records.join(parts), refused, live)
            if len(records):
                _accept_records(pipeline, station, source, records, tally, live)
        if refused:
            rejects.add(pipeline.store, station, source, refused)
            tally.rejected += len(refused)


def _plausible(store: Store, station: str, source: str, records: Records, refused: list[Reject], live: bool) -> Records:
    """The records whose stamps can be believed; the others join ``refused``."""
    now = time.time()
    latest = now + _FUTURE if now > CLOCK_IS_SET else _LATEST
    plausible = (records.time > _EARLIEST * MICROSECONDS) & (records.time < latest * MICROSECONDS)
    if np.count_nonzero(plausible) == len(records):
        return records
    if live:
        # It may be the host's clock that is behind: believe what continues the series, and keep the rest whole.
        newest = max((entry.last for entry in layouts.of_station(store, station)), default=0)
        plausible |= (records.time > 0) & (records.time <= newest + DAY * MICROSECONDS)
        if (ahead := ~plausible & (records.time > 0)).any():
            quarantine.add(store, station, source, records.take(ahead))
    wrong = records.take(~plausible)
    for stamp, values, text in zip(wrong.time.tolist(), wrong.values.tolist(), wrong.text_rows(), strict=True):
        when = str(np.datetime64(stamp, "us")).removesuffix(".000000")
        cells = ",".join([when, *(f"{value:.15g}" for value in values), *filter(None, [text])])
        side = "future" if stamp > 0 else "past"
        reason = f"stamp {when} is far in the {side} (it is now {iso(now)}): check the logger's clock"
        refused.append(Reject(cells.encode(), reason))
    return records.take(plausible)


def _accept_records(
    pipeline: Pipeline, station: str, source: str, records: Records, tally: IngestCounts, live: bool
) -> None:
    config, store = pipeline.config, pipeline.store
    base = time_base(config.stations[station], source, records.layout)
    added = raw.add(store, station, source, records, layouts.of_station(store, station), base.comes_twice)
    tally.stored += len(added.new)
    tally.repeated += added.repeated
    tally.conflicting += int(np.count_nonzero(added.conflicting))
    if not len(added.new):
        return
    inventory = pipeline.inventory(station)
    grid = inventory.days if base.daily else inventory.grid
    stamps = raw.runs(added.new.time, max(base.interval, grid.step) * MICROSECONDS)
    spans = [rows_of(base, grid, first, end - 1) for first, end in stamps]
    if any(entry.source != source for entry, _ in inventory.entries):
        across = _conflicts_across_sources(pipeline, station, inventory, base, added.new.take(~added.conflicting))
        layouts.count(store, added.layout_id, (stamps[0][0], stamps[0][0]), (0, 0, across), time.time())
        tally.conflicting += across
    if base.daily:
        invalidation.days_arrived(store, station, spans, live, has_minutes=inventory.minute_span is not None)
        return
    before, after = pipeline.settings(station).margins(grid.step)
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
    middles = np.sort(readings.utc_middles(new, np.zeros(len(new), np.int64), base)).astype(np.int64)
    count = 0
    for run in raw.runs(middles, 2 * max(HOUR, grid.step)):
        span: Span = grid.covering(run)
        rows = readings.assemble(pipeline.store, pipeline.config.stations[station], inventory, span, base.daily)
        inside = middles[slice(*middles.searchsorted(run))]
        count += int(rows["conflict"][(inside - span[0]) // grid.step].sum())
    return count
