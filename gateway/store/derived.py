"""Stored rows that were computed from the records: roll-ups, and other summaries by hour or day."""

import numpy as np

from gateway.common.spans import Span
from gateway.store import packing
from gateway.store.database import Store
from processors.arrays import DAY, Frame, Ints, between, column, concatenate, take


def _block_seconds(level: str) -> int:
    return {"month": 4096, "day": 128}.get(level.rpartition(":")[2], 8) * DAY


def read(store: Store, station: str, level: str, span: Span) -> Frame:
    """Return the stored rows in a range. ``level`` is hour, day or month, or a name that ends like ``:day``."""
    size = _block_seconds(level)
    blobs = store.query(
        "SELECT data FROM derived WHERE station = ? AND level = ? AND block BETWEEN ? AND ? ORDER BY block",
        *(station, level, span[0] // size, (span[1] - 1) // size),
    )
    return between(concatenate([packing.unpack(blob) for (blob,) in blobs]), *span)


def extent(store: Store, station: str, level: str) -> Span | None:
    """Return the range from the first stored row to just after the start of the last, or None if there is no row."""
    select = "SELECT data FROM derived WHERE station = ? AND level = ? ORDER BY block {} LIMIT 1"
    with store.snapshot():
        blobs = [blob for order in ("ASC", "DESC") for (blob,) in store.query(select.format(order), station, level)]
    if not blobs:
        return None
    return int(packing.unpack(blobs[0])["time"][0]), int(packing.unpack(blobs[1])["time"][-1]) + 1


def remove(store: Store, station: str) -> None:
    store.execute("DELETE FROM derived WHERE station = ?", station)


def replace(store: Store, station: str, level: str, span: Span, rows: Frame) -> Ints:
    """Replace the rows of a range. Return the times of the rows that were added, changed or removed."""
    size = _block_seconds(level)
    blocks = range(span[0] // size, (span[1] - 1) // size + 1)
    bounds = (blocks[0] * size, (blocks[-1] + 1) * size)
    with store.transaction(durable=False):
        old = read(store, station, level, bounds)
        changed = _changed(between(old, *span), rows)
        kept = (between(old, bounds[0], span[0]), rows, between(old, span[1], bounds[1]))
        new = concatenate([part for part in kept if len(part["time"])])
        for block in np.unique(changed // size).tolist():
            part = between(new, block * size, (block + 1) * size)
            if len(part["time"]):
                blob = packing.pack(part, decimals=False)
                store.execute("INSERT OR REPLACE INTO derived VALUES (?, ?, ?, ?)", station, level, block, blob)
            else:
                store.execute(
                    "DELETE FROM derived WHERE station = ? AND level = ? AND block = ?", station, level, block
                )
    return changed


def _changed(old: Frame, new: Frame) -> Ints:
    common, in_old, in_new = np.intersect1d(old["time"], new["time"], assume_unique=True, return_indices=True)
    differs = np.zeros(len(common), bool)
    if len(common):
        before, after = take(old, in_old), take(new, in_new)
        for name in old.keys() | new.keys():
            was, now = column(before, name), column(after, name)
            differs |= (was != now) & ((was == was) | (now == now))  # NaN equals nothing, not even itself
    return np.union1d(np.setxor1d(old["time"], new["time"], assume_unique=True), common[differs])
