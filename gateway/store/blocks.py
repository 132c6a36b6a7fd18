"""Records packed into blocks. Active and withdrawn records each have a table of them."""

from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np

from gateway.common.layout import Layout
from gateway.common.records import MICROSECONDS, Records
from gateway.common.spans import Span
from gateway.store import packing
from gateway.store.database import Store
from processors.arrays import DAY, Frame, Ints, between, take

BLOCK_ROWS = 4096
_LONG_GAP = 64 * DAY * MICROSECONDS
Table: TypeAlias = Literal["packed_records", "withdrawn_records"]
_OVERLAPPING = "layout = ? AND last >= ? AND first < ?"


def frame_of(records: Records, ranks: Ints) -> Frame:
    """Returns records in the form of a block: ``time``, ``rank``, each column under its position, and ``texts``."""
    frame: Frame = {"time": records.time, "rank": ranks}
    frame |= {str(index): values for index, values in enumerate(np.ascontiguousarray(records.values.T))}
    return frame if records.texts is None else frame | {"texts": records.texts}


def records_of(frame: Frame, layout: Layout) -> tuple[Records, Ints]:
    """Returns the records in a block and their ranks."""
    width, time = len(layout.columns), frame["time"]
    values = np.array([frame[str(index)] for index in range(width)]).reshape(width, len(time)).T
    return Records(layout, time, values, frame.get("texts")), frame["rank"]


def insert(store: Store, table: Table, layout_id: int, frame: Frame) -> None:
    """Stores rows, which must be ordered by time, in as many blocks as they need."""
    time = frame["time"]
    # A block never spans a long gap, or one wrong timestamp would make decades look occupied.
    gaps = (np.flatnonzero(np.diff(time) > _LONG_GAP) + 1).tolist()
    for start, end in pairwise(sorted({*range(0, len(time), BLOCK_ROWS), *gaps, len(time)})):
        store.execute(
            f"INSERT INTO {table} (layout, first, last, data) VALUES (?, ?, ?, ?)",
            *(layout_id, int(time[start]), int(time[end - 1]), packing.pack(take(frame, slice(start, end)))),
        )


def read(store: Store, table: Table, layout_id: int, span: Span) -> list[Frame]:
    """Returns, for each block that overlaps a range of timestamps, its rows in that range."""
    blobs = store.query(f"SELECT data FROM {table} WHERE {_OVERLAPPING}", layout_id, *span)
    return [between(packing.unpack(blob), *span) for (blob,) in blobs]


def take_out(store: Store, table: Table, layout_id: int, span: Span) -> None:
    """Removes the rows in a range. Call inside the transaction that stores them again."""
    cut = store.query(f"SELECT data FROM {table} WHERE {_OVERLAPPING} AND (first < ?2 OR last >= ?3)", layout_id, *span)
    store.execute(f"DELETE FROM {table} WHERE {_OVERLAPPING}", layout_id, *span)
    for frame in (packing.unpack(blob) for (blob,) in cut):
        start, end = frame["time"].searchsorted(span)
        for rows in (slice(start), slice(end, None)):
            insert(store, table, layout_id, take(frame, rows))
