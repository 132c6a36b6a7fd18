"""Raw records: added once, never altered."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gateway.common.layout import Layout
from gateway.common.records import MICROSECONDS, Records
from gateway.common.spans import Span
from gateway.store import layouts, packing
from gateway.store.database import Store
from gateway.store.layouts import StoredLayout
from processors.arrays import DAY, HOUR, Bools, Frame, Ints

BLOCK_ROWS = 4096
_WORTH_PACKING = 512
_LONG_GAP = 64 * DAY * MICROSECONDS
_KEPT_LOOSE = 256
"""The newest records are read again with every new one, which is quicker while they are loose."""


@dataclass(frozen=True)
class Added:
    """``conflicting`` marks the new records that contradict an earlier one of their source."""

    layout_id: int
    new: Records
    repeated: int
    conflicting: Bools


def runs(times: Ints, gap: int) -> list[Span]:
    """Ordered times as ranges, broken wherever two are more than ``gap`` apart."""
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
) -> Added:
    """Stores those of one or more records that are not there yet. Call inside a transaction.

    ``known`` are the station's layouts as they stand. A second record is no conflict at a stamp that ``comes_twice``.
    """
    if len(records) > 1:
        records = records.take(records.time.argsort(kind="stable"))
    first, last = int(records.time[0]), int(records.time[-1])
    own = [entry for entry in known if entry.source == source]
    earlier = [
        read(store, entry, span)
        for entry in own
        if entry.first <= last and entry.last >= first
        for span in runs(records.time, 25 * HOUR * MICROSECONDS)
    ]
    new, ranks, conflicting = _compare(records, [found for found, _ in earlier if len(found)], comes_twice)
    layout_id = next((entry.id for entry in own if entry.layout == records.layout), None)
    if layout_id is None:
        layout_id = layouts.create(store, station, source, records.layout, first)
    _insert(store, layout_id, new, ranks)
    counts = (len(new), len(records) - len(new), int(np.count_nonzero(conflicting)))
    layouts.count(store, layout_id, (first, last), counts, time.time())
    return Added(layout_id, new, counts[1], conflicting)


def _compare(
    records: Records, earlier: list[Records], comes_twice: Callable[[int], bool]
) -> tuple[Records, Ints, Bools]:
    """Those of the ordered records that are new, each one's rank at its stamp, and whether it conflicts."""
    ranks, conflicting = np.zeros(len(records), np.int64), np.zeros(len(records), bool)
    stamps = records.time[1:][records.time[1:] == records.time[:-1]] if len(records) > 1 else records.time[:0]
    if not earlier and not len(stamps):
        return records, ranks, conflicting
    is_new = np.ones(len(records), bool)
    shared = np.flatnonzero(np.isin(records.time, np.concatenate([stamps, *(part.time for part in earlier)])))
    seen: dict[int, list[tuple[Layout, bytes, str]]] = defaultdict(list)
    for part in earlier:
        for stamp, row in _rows(part.take(np.isin(part.time, records.time[shared]))):
            seen[stamp].append(row)
    for index, (stamp, row) in zip(shared.tolist(), _rows(records.take(shared)), strict=True):
        if any(_repeats(row, other) for other in seen[stamp]):
            is_new[index] = False
            continue
        ranks[index] = len(seen[stamp])
        others = sum(_contradict(row, other) for other in seen[stamp])
        conflicting[index] = others > 1 or (others == 1 and not comes_twice(stamp))
        seen[stamp].append(row)
    return records.take(is_new), ranks[is_new], conflicting[is_new]


def _rows(records: Records) -> list[tuple[int, tuple[Layout, bytes, str]]]:
    # One bit pattern each for NaN and for zero, so that equal rows have equal bytes.
    data = np.where(np.isnan(records.values), np.nan, records.values + 0.0).astype("<f8").tobytes()
    width = 8 * len(records.layout.columns)
    return [
        (stamp, (records.layout, data[index * width : (index + 1) * width], text))
        for index, (stamp, text) in enumerate(zip(records.time.tolist(), records.text_rows(), strict=True))
    ]


def _repeats(row: tuple[Layout, bytes, str], other: tuple[Layout, bytes, str]) -> bool:
    """A bare line from a cable repeats the same row from a file, whose header added the units."""
    if row[0] == other[0] or any(row[0].units):
        return row == other
    return (row[0]._replace(units=other[0].units), *row[1:]) == other


def _contradict(row: tuple[Layout, bytes, str], other: tuple[Layout, bytes, str]) -> bool:
    if row[0] == other[0]:
        return True
    mine, theirs = (dict(zip(r[0].columns, np.frombuffer(r[1], "<f8"), strict=True)) for r in (row, other))
    return any(abs(value - theirs[name]) > 0 for name, value in mine.items() if name in theirs)


def _insert(store: Store, layout_id: int, records: Records, ranks: Ints) -> None:
    if len(records) >= _WORTH_PACKING:
        _insert_packed(store, layout_id, records, ranks)
        return
    numbers = [row.tobytes() for row in records.values.astype("<f8", copy=False)]
    rows = zip(records.time.tolist(), ranks.tolist(), numbers, records.text_rows(), strict=True)
    store.execute_many("INSERT INTO loose_records VALUES (?, ?, ?, ?, ?)", [(layout_id, *row) for row in rows])


def _insert_packed(store: Store, layout_id: int, records: Records, ranks: Ints) -> None:
    # A block never spans a long gap, or a stray stamp would make decades look occupied.
    gaps = (np.flatnonzero(np.diff(records.time) > _LONG_GAP) + 1).tolist()
    for start, end in pairwise(sorted({*range(0, len(records), BLOCK_ROWS), *gaps, len(records)})):
        block = records.take(slice(start, end))
        frame: Frame = {"time": block.time, "rank": ranks[start:end]}
        frame |= {str(index): values for index, values in enumerate(np.ascontiguousarray(block.values.T))}
        if block.texts is not None:
            frame["texts"] = block.texts
        store.execute(
            "INSERT INTO packed_records (layout, first, last, data) VALUES (?, ?, ?, ?)",
            *(layout_id, int(block.time[0]), int(block.time[-1]), packing.pack(frame)),
        )


def read_loose(store: Store, entry: StoredLayout, span: Span) -> tuple[Records, Ints]:
    """As `read`, of those not yet packed."""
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


def _ordered(records: Records, ranks: Ints) -> tuple[Records, Ints]:
    if (records.time[1:] > records.time[:-1]).all():
        return records, ranks
    order = np.lexsort((ranks, records.time))
    return records.take(order), ranks[order]


def _unpacked(blob: bytes, layout: Layout, span: Span) -> tuple[Records, Ints]:
    frame = packing.unpack(blob)
    rows = slice(*frame["time"].searchsorted(span))
    values = np.array([frame[str(index)][rows] for index in range(len(layout.columns))])
    times = frame["time"][rows]
    texts = frame["texts"][rows] if "texts" in frame else None
    return Records(layout, times, values.reshape(len(layout.columns), len(times)).T, texts), frame["rank"][rows]


def read(store: Store, entry: StoredLayout, span: Span) -> tuple[Records, Ints]:
    """A layout's records with stamps in ``span`` (microseconds), ordered by stamp and rank, and their ranks."""
    with store.snapshot():
        blobs = store.query(
            "SELECT data FROM packed_records WHERE layout = ? AND last >= ? AND first < ?", entry.id, *span
        )
        loose = read_loose(store, entry, span)
    if not blobs:
        return loose
    parts = [*(_unpacked(blob, entry.layout, span) for (blob,) in blobs), loose]
    return _ordered(Records.join([part[0] for part in parts]), np.concatenate([part[1] for part in parts]))


def next_stamp(store: Store, entry: StoredLayout, since: int) -> int | None:
    """No record lies from ``since`` up to the stamp returned; None if none lies after it at all."""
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
                _insert_packed(store, entry.id, *read_loose(store, entry, span))
                store.execute("DELETE FROM loose_records WHERE layout = ? AND time >= ? AND time < ?", entry.id, *span)
