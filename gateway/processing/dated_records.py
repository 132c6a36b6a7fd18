"""Reads raw records with their UTC times and their column names, as the station's ``history`` defines them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gateway.common.records import MICROSECONDS, Records
from gateway.common.spans import Span
from gateway.config.station import Station
from gateway.processing.timebase import TimeBase, time_bases
from gateway.store import layouts, raw
from gateway.store.database import Store
from gateway.store.layouts import StoredLayout
from processors.arrays import DAY, HOUR, Bools, Floats, Ints

_RECORD_NUMBERS = ("RECORD", "RECNBR")


class Dated(NamedTuple):
    """Records in the order of their timestamps, their ranks, and the UTC middle of each one's interval."""

    records: Records
    ranks: Ints
    middles: Floats


def read(store: Store, entry: StoredLayout, base: TimeBase, stamps: Span, reader: raw.Reader = raw.read) -> Dated:
    """Returns those of a layout's records in a range of timestamps that belong to a time base."""
    records, ranks = reader(store, entry, stamps)
    if base.start_overlap or base.end_overlap:
        own = _belong_to(base, records, ranks, layouts.first_stamp(store, entry.id))
        records, ranks = records.take(own), ranks[own]
    middles = utc_middles(records, base)
    if base.columns:
        records = replace(records, layout=base.layout(records.layout))
    return Dated(records, ranks, middles)


def as_read(station: Station, source: str, records: Records) -> Iterator[Records]:
    """Yields records in parts, each with the column names and the interval that the history gives it."""
    if not station.has_history:
        yield records
        return
    for base in time_bases(station, source, records.layout):
        if len(part := records.take((records.time >= base.stamps[0]) & (records.time < base.stamps[1]))):
            yield replace(part, layout=base.layout(part.layout)._replace(interval=base.interval))


def extent(store: Store, entry: StoredLayout, base: TimeBase) -> tuple[int, int] | None:
    """Returns the first and last timestamp of a layout's records that belong to a time base, or None."""
    inner = (base.start_overlap or base.stamps[:1])[-1], (base.end_overlap or base.stamps[1:])[0]
    stamps = list(raw.extent(store, entry, inner) or ()) if inner[0] < inner[1] else []
    for overlap in filter(None, (base.start_overlap, base.end_overlap)):
        if entry.first < overlap[1] and entry.last >= overlap[0]:
            times = read(store, entry, base, overlap).records.time
            stamps += [*times[:1].tolist(), *times[-1:].tolist()]
    return (min(stamps), max(stamps)) if stamps else None


def timestamps(store: Store, entry: StoredLayout, base: TimeBase, stamps: Span) -> Iterator[Ints]:
    """Yields, in pieces and in order, the timestamps that `read` would return."""
    start, end = max(stamps[0], base.reach[0]), min(stamps[1], base.reach[1])
    for part in raw.batches(store, [entry], (start, end)) if start < end else ():
        yield read(store, entry, base, part).records.time


def utc_middles(records: Records, base: TimeBase) -> Floats:
    """Returns `TimeBase.middle` for ordered records. It separates the two passes of a repeated hour."""
    stamps = records.time / 1e6
    if base.error:
        stamps = stamps - np.interp(stamps, base.error[2:], base.error[:2])
    local = stamps - base.lead + base.interval / 2
    if base.daily:
        return local + DAY / 2 - local % DAY - base.day_offset
    if base.offset is not None:
        return local - base.offset
    days, day_of = np.unique(stamps // DAY * DAY, return_inverse=True)
    at_start, at_end = (np.array([base.offset_at(day + late) for day in days.tolist()]) for late in (0, DAY))
    offsets = at_start[day_of]
    changing = np.flatnonzero((at_start != at_end)[day_of])
    for row, fold in zip(
        changing.tolist(), _second_pass(records.take(changing), 2 * HOUR // base.interval), strict=True
    ):
        skipped_or_first, second = base.offset_at(stamps[row]), base.offset_at(stamps[row], 1)
        offsets[row] = second if fold and second < skipped_or_first else skipped_or_first
    middles: Floats = local - offsets
    return middles


def _second_pass(records: Records, most_rows: int) -> Bools:
    """Marks the records that were measured after another with the same timestamp.

    The record number shows the order if there is one. Otherwise it is the order of arrival. Numbers that are more
    than ``most_rows`` apart have started again, as they do when a program is loaded, and show nothing.
    """
    if not len(records):
        return np.zeros(0, bool)
    _, starts, group = np.unique(records.time, return_index=True, return_inverse=True)
    names = [name.upper() for name in records.layout.columns]
    numbered = next((names.index(name) for name in _RECORD_NUMBERS if name in names), None)
    if numbered is None:
        return ~records.equals(records.take(starts[group]))
    numbers = records.values[:, numbered]
    lowest, highest = (extreme.reduceat(numbers, starts)[group] for extreme in (np.fmin, np.fmax))
    later: Bools = np.where(highest - lowest > most_rows, numbers != numbers[starts][group], numbers > lowest)
    return later


def _belong_to(base: TimeBase, records: Records, ranks: Ints, first_stamp: int) -> Bools:
    """Marks a time base's records. Of two with one timestamp in an overlap, the first goes to the earlier base."""
    time = records.time
    own = (time >= base.stamps[0]) & (time < base.stamps[1])
    lost = np.zeros(len(time), bool)
    for overlap, wants_second in ((base.start_overlap, True), (base.end_overlap, False)):
        if overlap is None:
            continue
        rows = slice(*time.searchsorted(overlap))
        second = _second_pass(records.take(rows), (overlap[1] - overlap[0]) // (base.interval * MICROSECONDS))
        if overlap[0] <= first_stamp < overlap[1] and len(np.unique(time[rows])) == len(second):
            second = ranks[rows] > 0  # the columns changed too, so the first pass has another layout
        twice = np.isin(time[rows], time[rows][second])
        own[rows] |= twice
        lost[rows] |= twice & (second != wants_second)
    return own & ~lost
