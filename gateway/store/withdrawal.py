"""Withdraws raw records and restores them. Call each function inside a transaction.

A withdrawn record moves to a table that nothing else reads. It keeps its values and its rank, so that it returns
to the same place among the records with its timestamp.
"""

from typing import NamedTuple

import numpy as np

from gateway.common.records import Records
from gateway.common.spans import ALL_STAMPS, Span, merged
from gateway.store import blocks, imports, layouts, origins, packing, raw
from gateway.store.database import Store
from gateway.store.imports import Import
from gateway.store.layouts import StoredLayout
from processors.arrays import Bools, take


class Moved(NamedTuple):
    """A ``number`` of records of one layout were withdrawn or restored. Their timestamps lie in ``stamps``."""

    entry: StoredLayout
    stamps: Span
    number: int


def set_import(store: Store, entry: Import, withdrawn: bool) -> list[Moved]:
    """Withdraws or restores one station's part of an imported file."""
    if (entry.withdrawn is not None) == withdrawn:
        return []
    imports.mark(store, entry, withdrawn)
    pieces, moved = origins.of_import(store, entry.id, entry.station), []
    for layout in layouts.with_withdrawn(store, entry.station):
        own = [piece for piece in pieces if piece[0] == layout.id]
        repeated = sum(piece[2] for piece in own) * (-1 if withdrawn else 1)
        store.execute("UPDATE layouts SET repeated = max(repeated + ?, 0) WHERE id = ?", repeated, layout.id)
        for stamps in merged(piece[1] for piece in own):
            moved += _update(store, layout, stamps)
    return moved


def set_range(store: Store, entry: StoredLayout, stamps: Span, withdrawn: bool) -> list[Moved]:
    """Withdraws or restores a layout's records in a range of timestamps. Those of a withdrawn file stay withdrawn."""
    return _update(store, entry, stamps, withdrawn)


def append_source(store: Store, earlier: list[StoredLayout], later: list[StoredLayout]) -> None:
    """Prepares to merge two sources: the records of ``later`` then rank after those of ``earlier``.

    A layout of ``later`` that ``earlier`` has too is merged into that one and removed.
    """
    offset = sum(entry.stored + entry.withdrawn for entry in earlier)  # no rank is this high
    for entry in later:
        target = next((each for each in earlier if each.layout == entry.layout), entry)
        loose = raw.read_loose(store, entry, ALL_STAMPS)
        store.execute("DELETE FROM loose_records WHERE layout = ?", entry.id)
        blocks.insert(store, "packed_records", entry.id, blocks.frame_of(*loose))
        for table in ("packed_records", "withdrawn_records", "record_origins"):
            for (block_id,) in store.query(f"SELECT id FROM {table} WHERE layout = ?", entry.id):
                frame = packing.unpack(store.query(f"SELECT data FROM {table} WHERE id = ?", block_id)[0][0])
                data = packing.pack(frame | {"rank": frame["rank"] + offset})
                store.execute(f"UPDATE {table} SET layout = ?, data = ? WHERE id = ?", target.id, data, block_id)
        if target is not entry:
            layouts.absorb(store, target.id, entry)
        layouts.recount(store, target.id, 0, 0)


def withdraw_copies(store: Store, entry: StoredLayout) -> None:
    """After a merge, keeps only one active copy of each record that both sources had."""
    _update(store, entry, ALL_STAMPS)


def _update(store: Store, entry: StoredLayout, stamps: Span, by_range: bool | None = None) -> list[Moved]:
    """Moves each record in a range to the table where it now belongs. ``by_range`` first sets or clears that mark."""
    moved = []
    for span in raw.batches(store, [entry], stamps):
        active = raw.read(store, entry, span)
        parts = [(*active, np.zeros(len(active[0]), bool)), *raw.read_withdrawn(store, entry, span)]
        records, ranks = Records.join([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
        if not len(records):
            continue
        order = np.lexsort((ranks, records.time))
        records, ranks, was_active = records.take(order), ranks[order], order < len(active[0])
        was_marked = np.concatenate([part[2] for part in parts])[order]
        marked = was_marked if by_range is None else np.full(len(records), by_range)
        is_active = ~marked & origins.are_active(store, entry.id, records.time, ranks)
        is_active[is_active] = ~_are_copies(records.take(is_active))
        changed = is_active != was_active
        if not changed.any() and (marked == was_marked).all():
            continue
        frame = blocks.frame_of(records, ranks)
        store.execute("DELETE FROM loose_records WHERE layout = ? AND time >= ? AND time < ?", entry.id, *span)
        blocks.take_out(store, "packed_records", entry.id, span)
        blocks.take_out(store, "withdrawn_records", entry.id, span)
        blocks.insert(store, "packed_records", entry.id, take(frame, is_active))
        blocks.insert(store, "withdrawn_records", entry.id, take(frame | {"by_range": marked}, ~is_active))
        conflicts = [int(np.count_nonzero(np.diff(records.time[rows]) == 0)) for rows in (was_active, is_active)]
        layouts.recount(store, entry.id, int(is_active.sum() - was_active.sum()), conflicts[1] - conflicts[0])
        if len(times := records.time[changed]):
            moved.append(Moved(entry, (int(times[0]), int(times[-1]) + 1), len(times)))
    return moved


def _are_copies(records: Records) -> Bools:
    """Marks each record that equals the one before it, as when a file was imported again while it was withdrawn."""
    copies = np.zeros(len(records), bool)
    rows = np.flatnonzero(np.diff(records.time) == 0) + 1
    copies[rows] = records.take(rows).equals(records.take(rows - 1))
    return copies
