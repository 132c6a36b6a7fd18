"""Raw records from all of a station's sources, calibrated and laid on one grid."""

from collections.abc import Callable, Iterable
from itertools import groupby
from typing import TypeAlias

import numpy as np

from gateway.common.records import Records
from gateway.common.spans import Span
from gateway.config.station import Station
from gateway.processing.channels import calibrated
from gateway.processing.inventory import Grid, Inventory
from gateway.processing.timebase import TimeBase
from gateway.store import raw
from gateway.store.database import Store
from gateway.store.layouts import StoredLayout
from processors import directions
from processors.arrays import DAY, Bools, Floats, Frame, Ints, concatenate, nans, take
from processors.channels import ChannelTable
from processors.quantities import REFERENCE

_FOREIGN = ".foreign"
"""Marks samples that bring only the reference. They are not the station's records, so they make no row present."""
_RECORD_NUMBERS = ("RECORD", "RECNBR")
Reader: TypeAlias = Callable[[Store, StoredLayout, Span], tuple[Records, Ints]]


def assemble(
    store: Store, station: Station, inventory: Inventory, span: Span, daily: bool = False, read: Reader = raw.read
) -> Frame:
    """A row for each interval in a range on the station's grid, or with ``daily`` for each of its days.

    Besides the channels it has ``present`` (some record falls in the row) and ``conflict`` (two sources
    disagree there; the one listed first has won). ``<channel>_repeated`` marks values spread from a slower source.
    """
    grid = inventory.days if daily else inventory.grid
    time = np.arange(span[0], span[1], grid.step)
    present, conflict = np.zeros(len(time), bool), np.zeros(len(time), bool)
    channels: Frame = {}
    repeated: Frame = {}
    table = station.channel_table
    entries = (pair for pair in inventory.entries if pair[1].daily == daily)
    for (_, interval), of_source in groupby(entries, lambda pair: (pair[0].source, pair[1].interval)):
        reach = interval if interval > grid.step else 0
        samples = _samples(store, station, of_source, (span[0] - reach, span[1] + reach), read)
        if not samples:
            continue
        if reach:
            samples = _divided(samples, interval, grid.step, table)
        rows = ((samples.pop("time") - span[0]) // grid.step).astype(np.int64)
        inside = (rows >= 0) & (rows < len(time))
        if not inside.all():
            samples, rows = take(samples, inside), rows[inside]
        present[rows[samples.pop(_FOREIGN) != 1] if _FOREIGN in samples else rows] = True
        for name, values in _on_rows(samples, rows, len(time), interval, grid, table).items():
            if reach:
                taken = ~np.isnan(values) & (np.isnan(channels[name]) if name in channels else True)
                repeated[f"{name}_repeated"] = repeated.get(f"{name}_repeated", False) | taken
            if name in channels:
                conflict |= np.abs(values - channels[name]) > 1e-9
                values = np.where(np.isnan(channels[name]), values, channels[name])
            channels[name] = values
    ordered = {each.name: channels[each.name] for each in table.among(channels)}
    return {"time": time, "present": present, "conflict": conflict, **ordered, **repeated}


def _samples(
    store: Store, station: Station, entries: Iterable[tuple[StoredLayout, TimeBase]], span: Span, read: Reader
) -> Frame:
    """One source's channels, ordered by ``time`` (the UTC middle) and then by arrival. Empty if it has none."""
    parts, all_ranks = [], []
    for entry, base in entries:
        stamps = base.stamps_for(*span)
        if entry.last < stamps[0] or entry.first >= stamps[1]:
            continue
        records, ranks = read(store, entry, stamps)
        if len(records):
            middles = utc_middles(records, ranks, base)
            channels = calibrated(records, middles, base.interval, station.feed(entry.source), base.day_offset)
            for name, quantity in station.channel_table.processed_as.items():
                if name in channels:
                    channels[quantity] = channels.pop(name)
            if len(channels) == 1 and REFERENCE in channels:
                channels[_FOREIGN] = np.ones(len(middles))
            parts.append({"time": middles, **channels})
            all_ranks.append(ranks)
    if not parts:
        return {}
    samples = concatenate(parts)
    if (samples["time"][1:] <= samples["time"][:-1]).any():
        samples = take(samples, np.lexsort((np.concatenate(all_ranks), samples["time"])))
    samples["instant"] = samples["time"]
    return samples


def utc_middles(records: Records, ranks: Ints, base: TimeBase) -> Floats:
    """`TimeBase.middle` for ordered records, telling the two passes of a repeated hour apart."""
    stamps = records.time / 1e6
    local = stamps - base.lead + base.interval / 2
    if base.daily:
        return local + DAY / 2 - local % DAY - base.day_offset
    if base.offset is not None:
        return local - base.offset
    days, day_of = np.unique(stamps // DAY * DAY, return_inverse=True)
    at_start, at_end = (np.array([base.offset_at(day + late) for day in days.tolist()]) for late in (0, DAY))
    offsets = at_start[day_of]
    changing = np.flatnonzero((at_start != at_end)[day_of])
    for row, fold in zip(changing.tolist(), _second_pass(records.take(changing), ranks[changing]), strict=True):
        skipped_or_first, second = base.offset_at(stamps[row]), base.offset_at(stamps[row], 1)
        offsets[row] = second if fold and second < skipped_or_first else skipped_or_first
    middles: Floats = local - offsets
    return middles


def _second_pass(records: Records, ranks: Ints) -> Bools:
    """Of records that share a stamp, all but the first: by record number if there is one, else by arrival."""
    names = [name.upper() for name in records.layout.columns]
    numbered = next((names.index(name) for name in _RECORD_NUMBERS if name in names), None)
    if numbered is None or not len(records):
        return ranks > 0
    numbers = records.values[:, numbered]
    _, starts, group = np.unique(records.time, return_index=True, return_inverse=True)
    later: Bools = numbers > np.fmin.reduceat(numbers, starts)[group]
    return later


def _divided(samples: Frame, interval: int, step: int, table: ChannelTable) -> Frame:
    """A slower source's records, each repeated over the rows that it covers."""
    count = interval // step
    totals = {each.name for each in table.among(samples) if each.rollup == "total"}
    divided = {name: values.repeat(count) / (count if name in totals else 1) for name, values in samples.items()}
    divided["time"] += np.tile((np.arange(count) - (count - 1) / 2) * step, len(samples["time"]))
    return divided


def _on_rows(samples: Frame, rows: Ints, length: int, interval: int, grid: Grid, channels: ChannelTable) -> Frame:
    """Each channel by row: faster samples are combined, and otherwise the last value given stands."""
    instants = samples.pop("instant")
    if samples and interval >= grid.step and (rows[1:] > rows[:-1]).all():
        table = np.full((len(samples), length), np.nan)
        is_unbroken = len(rows) and rows[-1] - rows[0] == len(rows) - 1
        table[:, slice(rows[0], rows[-1] + 1) if is_unbroken else rows] = list(samples.values())
        return dict(zip(samples, table, strict=True))
    result: Frame = {}
    for name, values in samples.items():
        result[name] = nans(length)
        known = np.flatnonzero(~np.isnan(values))
        if interval >= grid.step:
            known = known[rows[known].argsort(kind="stable")]
        keys = (rows if interval >= grid.step else instants)[known]
        known = known[np.append(keys[1:] != keys[:-1], True)] if len(known) else known
        filled, starts, counts = np.unique(rows[known], return_index=True, return_counts=True)
        rollup = channels[name].rollup
        if rollup in ("min", "max"):
            result[name][filled] = (np.minimum if rollup == "min" else np.maximum).reduceat(values[known], starts)
        elif rollup == "direction" and interval < grid.step:
            result[name][filled] = directions.mean_of_runs(values[known], starts)
        else:
            result[name][filled] = np.add.reduceat(values[known], starts) / (1 if rollup == "total" else counts)
    return result
