"""The newest records of each layout, cached because every new minute needs the hours before it again."""

from typing import NamedTuple

import numpy as np

from gateway.common.records import Records
from gateway.common.spans import ALL_STAMPS, Span
from gateway.store import raw
from gateway.store.database import Store
from gateway.store.layouts import StoredLayout
from processors.arrays import Ints


class _Tail(NamedTuple):
    """All records from the timestamp ``start`` on, from when the layout had this ``stored`` and ``revision``."""

    start: int
    stored: int
    revision: int
    records: Records
    ranks: Ints


class RecordCache:
    """A cached tail is still right if no record was withdrawn or restored, and all new records lie after it."""

    def __init__(self) -> None:
        self._kept: dict[int, _Tail] = {}

    def read(self, store: Store, entry: StoredLayout, span: Span) -> tuple[Records, Ints]:
        """Like `raw.read`. Do not alter the result, or call this in a writing transaction, which might be undone."""
        if span[1] <= entry.last:
            return raw.read(store, entry, span)
        with store.snapshot():
            ((stored, revision),) = store.query("SELECT stored, revision FROM layouts WHERE id = ?", entry.id)
            if entry.id in self._kept and self._kept[entry.id].revision != revision:
                del self._kept[entry.id]
            found = self._extended(store, entry, span[0], stored) or raw.read(store, entry, (span[0], ALL_STAMPS[1]))
        records, ranks = found
        first, last = records.time.searchsorted(span).tolist()
        self._kept[entry.id] = _Tail(span[0], stored, revision, records.take(slice(first, None)), ranks[first:])
        return records.take(slice(first, last)), ranks[first:last]

    def _extended(self, store: Store, entry: StoredLayout, start: int, stored: int) -> tuple[Records, Ints] | None:
        tail = self._kept.get(entry.id)
        if tail is None or start < tail.start or not len(tail.records):
            return None
        records, ranks = raw.read_loose(store, entry, (int(tail.records.time[-1]) + 1, ALL_STAMPS[1]))
        if tail.stored + len(records) != stored:
            return None
        return Records.join([tail.records, records]), np.concatenate([tail.ranks, ranks])
