"""Calibrates the raw records of all of a station's sources and puts them on one grid."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from gateway.common.spans import Span
from gateway.config.station import Station
from gateway.processing import dated_records
from gateway.processing.channels import Plan, calibrated_together, plan_for
from gateway.processing.dated_records import Dated
from gateway.processing.inventory import Inventory
from gateway.store import raw
from gateway.store.database import Store
from processors import directions
from processors.arrays import Floats, Frame, Ints, concatenate, nans, take
from processors.channels import ChannelTable
from processors.quantities import REFERENCE

_FOREIGN = ".foreign"
"""Marks samples that bring only the reference. They are not the station's records, so they make no row present."""
_MAX_CELLS = 1 << 19
"""About this many raw values are processed together at most, because a fast logger's records need much memory."""


class Wanted(NamedTuple):
    """A range of a station's rows. It must begin on the station's grid."""

    station: Station
    inventory: Inventory
    span: Span


class _LayoutRecords(NamedTuple):
    """The records of one layout, and how to calibrate them."""

    plan: Plan
    dated: Dated


_Sources: TypeAlias = list[list[_LayoutRecords]]
"""A range's records, by source and interval, in order of priority. No list is empty."""


def assemble(store: Store, station: Station, inventory: Inventory, span: Span, daily: bool = False) -> Frame:
    """Returns a row for each interval in a range on the station's grid, or with ``daily`` for each of its days.

    Besides the channels it has ``present`` (some record falls in the row) and ``conflict`` (two sources
    disagree there; the one listed first has won). ``<channel>_repeated`` marks values spread from a slower source.
    """
    return assemble_all(store, [Wanted(station, inventory, span)], daily)[0]


def assemble_all(
    store: Store, wanted: Sequence[Wanted], daily: bool = False, read: raw.Reader = raw.read
) -> list[Frame]:
    """Returns `assemble` for many ranges. Those with similar records are laid end to end and processed together."""
    frames: dict[int, Frame] = {}
    for table, step, group in _groups(store, wanted, daily, read):
        joined = _joined([wanted[index].span for index in group], list(group.values()), step, table)
        frames.update(zip(group, joined, strict=True))
    return [frames[index] for index in range(len(wanted))]


def _groups(
    store: Store, wanted: Sequence[Wanted], daily: bool, read: raw.Reader
) -> Iterator[tuple[ChannelTable, int, dict[int, _Sources]]]:
    """Yields the records of ranges that can be processed together, by their place in ``wanted``."""
    alike: dict[tuple[ChannelTable, int, Hashable], dict[int, _Sources]] = defaultdict(dict)
    cells = 0
    for index, (station, inventory, span) in enumerate(wanted):
        step = (inventory.days if daily else inventory.grid).step
        sources, maps = _read_sources(store, station, inventory, span, step, daily, read), []
        for number, source in enumerate(sources):
            for plan, dated in source:
                maps.append((number, plan.columns))
                cells += dated.records.values.size
        alike[station.channel_table, step, tuple(maps)][index] = sources
        if cells > _MAX_CELLS or index == len(wanted) - 1:
            yield from ((table, step, group) for (table, step, _), group in alike.items())
            alike, cells = defaultdict(dict), 0


def _reach(interval: int, step: int) -> int:
    """Returns how far outside a range a record's middle can lie and still give a value to a row in it."""
    return interval if interval > step else 0


def _read_sources(
    store: Store, station: Station, inventory: Inventory, span: Span, step: int, daily: bool, read: raw.Reader
) -> _Sources:
    sources: dict[tuple[str, int], list[_LayoutRecords]] = {}
    for entry, base in inventory.entries:
        reach = _reach(base.interval, step)
        stamps = base.stamps_for(span[0] - reach, span[1] + reach)
        if base.daily != daily or entry.last < stamps[0] or entry.first >= stamps[1]:
            continue
        dated = dated_records.read(store, entry, base, stamps, read)
        if len(dated.ranks):
            plan = plan_for(dated.records.layout, station.feed(entry.source), base.interval, base.day_offset)
            sources.setdefault((entry.source, base.interval), []).append(_LayoutRecords(plan, dated))
    return list(sources.values())


def _joined(spans: Sequence[Span], sources: Sequence[_Sources], step: int, table: ChannelTable) -> Iterator[Frame]:
    """Yields the rows of each range. They are computed on one axis of time, on which the ranges follow each other."""
    # The rows between the ranges keep a slower source's record from reaching another range.
    gap = max((-(-3 * _reach(source[0].plan.columns.interval, step) // step) for source in sources[0]), default=0)
    bounds = np.array(spans, np.int64)
    lengths = np.maximum(-((bounds[:, 0] - bounds[:, 1]) // step), 0)
    firsts = (lengths + gap).cumsum() - lengths
    shifts, length = firsts * step - bounds[:, 0], int(firsts[-1] + lengths[-1]) + gap
    present, conflict = np.zeros(length, bool), np.zeros(length, bool)
    channels: Frame = {}
    repeated: Frame = {}
    for source in zip(*sources, strict=True):
        interval = source[0][0].plan.columns.interval
        reach = _reach(interval, step)
        limits = np.array([bounds[:, 0] - reach, bounds[:, 0] + lengths * step + reach, shifts], float)
        samples = _samples([*zip(*source, strict=True)], limits, table)
        if reach:
            samples = _divided(samples, interval, step, table)
        rows = samples.pop("time").astype(np.int64) // step
        present[rows[samples.pop(_FOREIGN) != 1] if _FOREIGN in samples else rows] = True
        for name, values in _on_rows(samples, rows, length, interval, step, table).items():
            if reach:
                taken = ~np.isnan(values) & (np.isnan(channels[name]) if name in channels else True)
                repeated[f"{name}_repeated"] = repeated.get(f"{name}_repeated", False) | taken
            if name in channels:
                conflict |= np.abs(values - channels[name]) > 1e-9
                values = np.where(np.isnan(channels[name]), values, channels[name])
            channels[name] = values
    time = np.arange(0, (length - gap) * step, step) - shifts.repeat(lengths + gap)
    ordered = {each.name: channels[each.name] for each in table.among(channels)}
    frame = {"time": time, "present": present, "conflict": conflict, **ordered, **repeated}
    return (take(frame, slice(*ends)) for ends in zip(firsts.tolist(), (firsts + lengths).tolist(), strict=True))


def _samples(layouts: Sequence[Sequence[_LayoutRecords]], limits: Floats, table: ChannelTable) -> Frame:
    """Returns one source's channels, ordered by ``time`` (the middle, on the joined axis) and then by arrival.

    Each layout has a piece for each range. The three rows of ``limits`` give for each range the start and the end of
    the UTC middles that count, and the seconds that move them to the joined axis.
    """
    parts, all_ranks = [], []
    for pieces in layouts:
        plans, dated = zip(*pieces, strict=True)
        records, ranks, each_middles = zip(*dated, strict=True)
        middles = np.concatenate(each_middles)
        channels = calibrated_together(plans, [each.values for each in records], middles)
        for name, quantity in table.processed_as.items():
            if name in channels:
                channels[quantity] = channels.pop(name)
        if len(channels) == 1 and REFERENCE in channels:
            channels[_FOREIGN] = np.ones(len(middles))
        start, end, shift = limits.repeat([*map(len, ranks)], axis=1) if len(pieces) > 1 else limits
        inside = (middles >= start) & (middles < end)
        rows = slice(None) if inside.all() else inside
        parts.append(take({"time": middles + shift, **channels}, rows))
        all_ranks.append(np.concatenate(ranks)[rows])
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


def _divided(samples: Frame, interval: int, step: int, table: ChannelTable) -> Frame:
    """Repeats each record of a slower source over the rows whose middles it covers. Totals are divided."""
    edges = (samples["time"] + side * interval / 2 for side in (-1, 1))
    first, end = (np.ceil(edge / step - 0.5).astype(np.int64) for edge in edges)
    counts = end - first
    totals = {each.name for each in table.among(samples) if each.rollup == "total"}
    divided = {name: (values / counts if name in totals else values).repeat(counts) for name, values in samples.items()}
    rows = np.arange(counts.sum()) + (first - (counts.cumsum() - counts)).repeat(counts)
    return divided | {"time": (rows + 0.5) * step}


def _on_rows(samples: Frame, rows: Ints, length: int, interval: int, step: int, channels: ChannelTable) -> Frame:
    """Returns each channel by row. Faster samples are combined. Otherwise the last value for a row is used."""
    instants = samples.pop("instant")
    if samples and interval >= step and (rows[1:] > rows[:-1]).all():
        table = np.full((len(samples), length), np.nan)
        is_unbroken = len(rows) and rows[-1] - rows[0] == len(rows) - 1
        table[:, slice(rows[0], rows[-1] + 1) if is_unbroken else rows] = list(samples.values())
        return dict(zip(samples, table, strict=True))
    result: Frame = {}
    for name, values in samples.items():
        result[name] = nans(length)
        known = np.flatnonzero(~np.isnan(values))
        if interval >= step:
            known = known[rows[known].argsort(kind="stable")]
        keys = (rows if interval >= step else instants)[known]
        known = known[np.append(keys[1:] != keys[:-1], True)] if len(known) else known
        filled, starts, counts = np.unique(rows[known], return_index=True, return_counts=True)
        rollup = channels[name].rollup
        if rollup in ("min", "max"):
            result[name][filled] = (np.minimum if rollup == "min" else np.maximum).reduceat(values[known], starts)
        elif rollup == "direction" and interval < step:
            result[name][filled] = directions.mean_of_runs(values[known], starts)
        else:
            result[name][filled] = np.add.reduceat(values[known], starts) / (1 if rollup == "total" else counts)
    return result
