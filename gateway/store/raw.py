"""Raw records: added once, never altered. `gateway.store.withdrawal` can take them out of use."""

import time
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from gateway.common.records import MICROSECONDS, Records
from gateway.common.spans import ALL_STAMPS, Span
from gateway.store import blocks, layouts, origins, packing, repeats
from gateway.store.blocks import BLOCK_ROWS
from gateway.store.database import Store
from gateway.store.layouts import StoredLayout
from gateway.store.repeats import Stored
from processors.arrays import HOUR, Bools, Ints, between

_BLOCKS_PER_BATCH = 16
_WORTH_PACKING = 512
_KEPT_LOOSE = 256
"""The newest records are read again with every new one, which is quicker while they are not packed."""
Reader: TypeAlias = Callable[[Store, StoredLayout, Span], tuple[Records, Ints]]
"""A function like `read`."""
LooseRow: TypeAlias = tuple[int, int, str, str]
"""A record's timestamp, its rank, its numbers in hexadecimal, and its texts."""


class Added(NamedTuple):
    """``entry`` is the records' layout with its new counts.

    ``conflicting`` marks the new records that contradict an earlier one of their source.
    ``overwritten`` are the repeats whose values are not in use, because a later record contradicts them.
    """

    entry: StoredLayout
    new: Records
    repeated: int
    conflicting: Bools
    overwritten: Records | None


def runs(times: Ints, gap: int) -> list[Span]:
    """Returns ordered times as ranges, with a new range wherever two are more than ``gap`` apart."""
    if len(times) == 1:
        return [(int(times[0]), int(times[0]) + 1)]
    edges = [0, *(np.flatnonzero(np.diff(times) > gap) + 1).tolist(), len(times)]
    return [(int(times[first]), int(times[last - 1]) + 1) for first, last in pairwise(edges) if last > first]


def add(
    store: Store,
    station: str,
    source: str,
    records: Records,
    known: Sequence[StoredLayout],
    comes_twice: Callable[[int], bool] = lambda stamp: False,
    import_id: int | None = None,
    overwrite: bool = False,
) -> Added:
    """Stores the records that are not there yet. There must be at least one. Call inside a transaction.

    ``known`` are all of the station's layouts. A second record is no conflict at a timestamp that ``comes_twice``.
    ``import_id`` is that of the file that contains the records. With ``overwrite``, a record that a later one has
    overwritten is stored again.
    """
    if len(records) > 1 and (records.time[1:] < records.time[:-1]).any():
        records = records.take(records.time.argsort(kind="stable"))
    first, last = int(records.time[0]), int(records.time[-1])
    own = [entry for entry in known if entry.source == source]
    stored = []
    for entry in own:
        if entry.withdrawn or (entry.first <= last and entry.last >= first):
            for span in runs(records.time, 25 * HOUR * MICROSECONDS):
                stored.append(Stored(entry.id, *read(store, entry, span)))
                stored += [Stored(entry.id, *part) for part in read_withdrawn(store, entry, span)]
    same = [entry for entry in own if entry.layout == records.layout]
    target = same[0] if same else layouts.create(store, station, source, records.layout, first)
    stored = [part for part in stored if len(part.records)]
    found = repeats.compare(records, target.id, stored, comes_twice, import_id is None, overwrite)
    repeated = len(records) - int(np.count_nonzero(found.is_new))
    new, conflicting, ranks = records, found.conflicting, found.ranks
    if repeated:
        new, conflicting, ranks = new.take(found.is_new), conflicting[found.is_new], ranks[found.is_new]
    _insert(store, target.id, new, ranks)
    if import_id is not None or repeated:
        origins.add(store, import_id, records.time, found)
    counts = (len(new), repeated, int(np.count_nonzero(conflicting)))
    counted = layouts.count(store, target, (first, last), counts, time.time())
    return Added(counted, new, repeated, conflicting, records.take(found.overwritten) if repeated else None)


def _insert(store: Store, layout_id: int, records: Records, ranks: Ints) -> None:
    if len(records) >= _WORTH_PACKING:
        blocks.insert(store, "packed_records", layout_id, blocks.frame_of(records, ranks))
        return
    numbers = [row.tobytes() for row in records.values.astype("<f8", copy=False)]
    rows = zip(records.time.tolist(), ranks.tolist(), numbers, records.text_rows(), strict=True)
    store.execute_later("INSERT INTO loose_records VALUES (?, ?, ?, ?, ?)", [(layout_id, *row) for row in rows])


def read_loose(store: Store, entry: StoredLayout, span: Span) -> tuple[Records, Ints]:
    """Like `read`, but only for the records that are not packed yet."""
    # All in one row: Python lets other threads in between rows, and then waits to get back in.
    ((times, ranks, numbers, texts),) = store.query(
        """SELECT group_concat(time), group_concat(rank), group_concat(hex(numbers), ''),
        group_concat(texts || x'0a', '') FROM loose_records WHERE layout = ? AND time >= ? AND time < ?""",
        *(entry.id, *span),
    )
    time = np.fromstring(times or "", np.int64, sep=",")
    values = np.frombuffer(bytes.fromhex(numbers or ""), "<f8").reshape(len(time), len(entry.layout.columns))
    text_rows = np.array(texts.split("\n")[:-1], object) if texts and texts.strip() else None
    return _ordered(Records(entry.layout, time, values, text_rows), np.fromstring(ranks or "", np.int64, sep=","))


def read_loose_after(store: Store, wanted: Sequence[tuple[int, int]]) -> list[list[LooseRow]]:
    """Returns, for each layout id and timestamp, the later records that are not packed yet."""
    later = "loose_records WHERE layout = json_extract(value, '$[0]') AND time > json_extract(value, '$[1]')"
    return store.query_each("time, rank, hex(numbers), texts", later, wanted)


def with_rows(records: Records, ranks: Ints, rows: Sequence[LooseRow]) -> tuple[Records, Ints]:
    """Returns records and their ranks, followed by later ones from `read_loose_after`. There must be at least one."""
    times, new_ranks, numbers, texts = zip(*sorted(rows), strict=True)
    values = np.frombuffer(bytes.fromhex("".join(numbers)), "<f8").reshape(len(rows), len(records.layout.columns))
    has_text = records.texts is not None or any(texts)
    joined = Records(
        records.layout,
        np.concatenate((records.time, times)),
        np.concatenate((records.values, values)),
        np.array([*records.text_rows(), *texts], object) if has_text else None,
    )
    return joined, np.concatenate((ranks, new_ranks))


def _ordered(records: Records, ranks: Ints) -> tuple[Records, Ints]:
    if (records.time[1:] > records.time[:-1]).all():
        return records, ranks
    order = np.lexsort((ranks, records.time))
    return records.take(order), ranks[order]


def read(store: Store, entry: StoredLayout, span: Span) -> tuple[Records, Ints]:
    """Returns a layout's records in a range of timestamps (microseconds) and their ranks, ordered by both."""
    with store.snapshot():
        frames = blocks.read(store, "packed_records", entry.id, span)
        loose = read_loose(store, entry, span)
    if not frames:
        return loose
    parts = [blocks.records_of(frame, entry.layout) for frame in frames]
    if len(loose[0]):  # joining an empty table would change the order in memory, and calibration would be slower
        parts.append(loose)
    return _ordered(Records.join([part[0] for part in parts]), np.concatenate([part[1] for part in parts]))


def read_withdrawn(store: Store, entry: StoredLayout, span: Span) -> list[tuple[Records, Ints, Bools]]:
    """Returns the withdrawn records in a range, in pieces, with their ranks and which were withdrawn by range."""
    frames = blocks.read(store, "withdrawn_records", entry.id, span) if entry.withdrawn else []
    return [(*blocks.records_of(frame, entry.layout), frame["by_range"]) for frame in frames]


def batches(store: Store, entries: Sequence[StoredLayout], span: Span = ALL_STAMPS) -> Iterator[Span]:
    """Splits a range of timestamps into parts in which these layouts' records, also withdrawn ones, fit in memory."""
    ids = ", ".join(str(entry.id) for entry in entries)
    select = f"SELECT first FROM {{}} WHERE layout IN ({ids}) AND first > ?1 AND first < ?2"
    both = f"{select.format('packed_records')} UNION {select.format('withdrawn_records')} ORDER BY first"
    starts = store.query(both, *span)[_BLOCKS_PER_BATCH::_BLOCKS_PER_BATCH]
    return pairwise([span[0], *(first for (first,) in starts), span[1]])


def extent(store: Store, entry: StoredLayout, span: Span) -> tuple[int, int] | None:
    """Returns the first and the last timestamp of a layout's records in a range, or None if it has none there."""
    if span[0] <= entry.first and entry.last < span[1]:
        return entry.first, entry.last
    overlapping = "FROM packed_records WHERE layout = ?1 AND last >= ?2 AND first < ?3"
    with store.snapshot():
        found = store.query(
            f"""SELECT min(time), max(time) FROM loose_records WHERE layout = ?1 AND time >= ?2 AND time < ?3
            UNION ALL SELECT min(first), max(last) {overlapping} AND first >= ?2 AND last < ?3""",
            *(entry.id, *span),
        )
        cut = store.query(f"SELECT data {overlapping} AND (first < ?2 OR last >= ?3)", entry.id, *span)
    stamps = [stamp for row in found for stamp in row if stamp is not None]
    for (blob,) in cut:
        times = between(packing.unpack(blob), *span)["time"]
        stamps += [*times[:1].tolist(), *times[-1:].tolist()]
    return (min(stamps), max(stamps)) if stamps else None


def next_stamp(store: Store, entry: StoredLayout, since: int) -> int | None:
    """Returns a timestamp up to which there is no record after ``since``. None if there is no later record at all."""
    ((stamp,),) = store.query(
        """SELECT min(time) FROM (
            SELECT min(time) AS time FROM loose_records WHERE layout = ?1 AND time >= ?2
            UNION ALL SELECT max(min(first), ?2) FROM packed_records WHERE layout = ?1 AND last >= ?2)""",
        *(entry.id, since),
    )
    return None if stamp is None else int(stamp)


def pack_loose(store: Store, station: str) -> None:
    """Packs all but the newest of a station's loose records, in short transactions."""
    for entry in layouts.of_station(store, station):
        while True:
            oldest = "SELECT time FROM loose_records WHERE layout = ? ORDER BY time LIMIT ?"
            ((count,),) = store.query(f"SELECT count(*) FROM ({oldest})", entry.id, BLOCK_ROWS + _KEPT_LOOSE)
            if count < _WORTH_PACKING + _KEPT_LOOSE:
                break
            ((first, last),) = store.query(
                f"SELECT min(time), max(time) FROM ({oldest})", entry.id, count - _KEPT_LOOSE
            )
            if first is None:  # another process has just packed them
                break
            span = (first, last + 1)
            with store.transaction(durable=False):
                blocks.insert(store, "packed_records", entry.id, blocks.frame_of(*read_loose(store, entry, span)))
                store.execute("DELETE FROM loose_records WHERE layout = ? AND time >= ? AND time < ?", entry.id, *span)
