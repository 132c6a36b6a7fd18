"""The newest records of each layout, kept in memory: every new minute needs the hours before it again."""

from typing import NamedTuple

import numpy as np

from gateway.common.records import Records
from gateway.common.spans import Span
from gateway.store import raw
from gateway.store.database import Store
from gateway.store.layouts import StoredLayout
from processors.arrays import Ints

_END_OF_TIME = 2**62


class _Tail(NamedTuple):
    """All records from the stamp ``start`` on, as they were when the layout had ``stored`` in all."""

    start: int
    stored: int
    records: Records
    ranks: Ints


class RecordCache:
    """Records are only ever added, so a tail is still right if all that were added since lie after it."""

    def __init__(self) -> None:
        self._kept: dict[int, _Tail] = {}

    def read(self, store: Store, entry: StoredLayout, span: Span) -> tuple[Records, Ints]:
        """As `raw.read`, but not inside a transaction that writes, which might be undone. Do not alter the result."""
        if span[1] <= entry.last:
            return raw.read(store, entry, span)
        with store.snapshot():
            ((stored,),) = store.query("SELECT stored FROM layouts WHERE id = ?", entry.id)
            found = self._extended(store, entry, span[0], stored) or raw.read(store, entry, (span[0], _END_OF_TIME))
        records, ranks = found
        first, last = records.time.searchsorted(span).tolist()
        self._kept[entry.id] = _Tail(span[0], stored, records.take(slice(first, None)), ranks[first:])
        return records.take(slice(first, last)), ranks[first:last]

    def _extended(self, store: Store, entry: StoredLayout, start: int, stored: int) -> tuple[Records, Ints] | None:
        tail = self._kept.get(entry.id)
        if tail is None or start < tail.start or not len(tail.records):
            return None
        records, ranks = raw.read_loose(store, entry, (int(tail.records.time[-1]) + 1, _END_OF_TIME))
        if tail.stored + len(records) != stored:
            return None
        return Records.join([tail.records, records]), np.concatenate([tail.ranks, ranks])
