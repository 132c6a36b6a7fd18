"""Calibrates the raw records of all of a station's sources and puts them on one grid."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from gateway.common.spans import Span
from gateway.config.station import Station
from gateway.processing import dated_records
from gateway.processing.channels import calibrated
from gateway.processing.dated_records import Reader
from gateway.processing.inventory import Entry, Grid, Inventory
from gateway.store import raw
from gateway.store.database import Store
from processors import directions
from processors.arrays import Frame, Ints, concatenate, nans, take
from processors.channels import ChannelTable
from processors.quantities import REFERENCE

_FOREIGN = ".foreign"
"""Marks samples that bring only the reference. They are not the station's records, so they make no row present."""


def assemble(
    store: Store, station: Station, inventory: Inventory, span: Span, daily: bool = False, read: Reader = raw.read
) -> Frame:
    """Returns a row for each interval in a range on the station's grid, or with ``daily`` for each of its days.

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
            samples = _divided(samples, interval, grid, table)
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


def _samples(store: Store, station: Station, entries: Iterable[Entry], span: Span, read: Reader) -> Frame:
    """Returns one source's channels, ordered by ``time`` (the UTC middle) and then by arrival. It may be empty."""
    parts, all_ranks = [], []
    for entry, base in entries:
        stamps = base.stamps_for(*span)
        if entry.last < stamps[0] or entry.first >= stamps[1]:
            continue
        records, ranks, middles = dated_records.read(store, entry, base, stamps, read)
        if len(records):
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
        order = np.lexsort((np.concatenate(all_ranks), samples["time"]))
        samples = take(samples, order)
        _blank_corrected(samples, parts, order)
    samples["instant"] = samples["time"]
    return samples


def _blank_corrected(samples: Frame, parts: Sequence[Frame], order: Ints) -> None:
    """Removes a value if a later record for the same time has NaN in that column.

    A later record that only adds channels that were missing is the other half of a row, and removes nothing.
    """
    time, names = samples["time"], [name for name in samples if name not in ("time", _FOREIGN)]
    later = np.flatnonzero(time[1:] == time[:-1]) + 1
    if not len(later) or not names:
        return
    before, after = (np.array([~np.isnan(samples[name][rows]) for name in names]) for rows in (later - 1, later))
    later = later[~(before.any(axis=0) & after.any(axis=0)) | (before & after).any(axis=0)]
    part_of = np.repeat(np.arange(len(parts)), [len(part["time"]) for part in parts])[order][later]
    group_end = time.searchsorted(time, "right") - 1
    for name in names:
        blanks = later[np.isnan(samples[name][later]) & np.array([name in part for part in parts])[part_of]]
        if len(blanks):
            last_blank = np.full(len(time), -1)
            np.maximum.at(last_blank, group_end[blanks], blanks)
            samples[name][np.arange(len(time)) < last_blank[group_end]] = np.nan


def _divided(samples: Frame, interval: int, grid: Grid, table: ChannelTable) -> Frame:
    """Repeats each record of a slower source over the rows whose middles it covers. Totals are divided."""
    edges = (samples["time"] + side * interval / 2 - grid.phase for side in (-1, 1))
    first, end = (np.ceil(edge / grid.step - 0.5).astype(np.int64) for edge in edges)
    counts = end - first
    totals = {each.name for each in table.among(samples) if each.rollup == "total"}
    divided = {name: (values / counts if name in totals else values).repeat(counts) for name, values in samples.items()}
    rows = np.arange(counts.sum()) + (first - (counts.cumsum() - counts)).repeat(counts)
    return divided | {"time": (rows + 0.5) * grid.step + grid.phase}


def _on_rows(samples: Frame, rows: Ints, length: int, interval: int, grid: Grid, channels: ChannelTable) -> Frame:
    """Returns each channel by row. Faster samples are combined. Otherwise the last value for a row is used."""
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
