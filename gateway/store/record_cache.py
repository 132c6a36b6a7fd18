"""The newest records of each layout, cached because every new minute needs the hours before it again."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from gateway.common.records import Records
from gateway.common.spans import ALL_STAMPS, Span
from gateway.store import raw
from gateway.store.database import Store
from gateway.store.layouts import StoredLayout
from processors.arrays import Ints

_SPARE_SHARE = 0.25
"""A tail keeps this share of its length more than was asked for, because the diagnosis reads a little further back."""


class _Counts(NamedTuple):
    """The state of a whole layout. An entry of an inventory may describe only a part of one."""

    stored: int
    revision: int
    last: int


class _Tail(NamedTuple):
    """All records from the timestamp ``start`` on, from when the layout had these ``counts``."""

    start: int
    counts: _Counts
    records: Records
    ranks: Ints


class RecordCache:
    """A cached tail is still right if no record was withdrawn or restored, and all new records lie after it."""

    def __init__(self) -> None:
        self._kept: dict[int, _Tail] = {}

    def reader(self, store: Store, entries: Iterable[StoredLayout]) -> raw.Reader:
        """Return a function like `raw.read` for these layouts. Their new records are read now, all at once.

        Call both inside one `Store.snapshot`, and do not alter the records.
        """
        ids = list({entry.id: None for entry in entries})
        rows = store.query_each("stored, revision, last", "layouts WHERE layouts.id = asked.value", ids)
        counts = {number: _Counts(*row) for number, (row,) in zip(ids, rows, strict=True)}
        tails = {
            number: tail
            for number, now in counts.items()
            if (tail := self._kept.get(number)) and tail.counts.revision == now.revision and len(tail.ranks)
        }
        behind = [number for number, tail in tails.items() if tail.counts != counts[number]]
        newer = raw.read_loose_after(store, [(number, tails[number].counts.last) for number in behind])
        for number, new in zip(behind, newer, strict=True):
            tail = tails.pop(number)
            if new and tail.counts.stored + len(new) == counts[number].stored:
                tails[number] = _Tail(tail.start, counts[number], *raw.with_rows(tail.records, tail.ranks, new))
        return partial(self._read, counts, tails)

    def _read(
        self, counts: dict[int, _Counts], tails: dict[int, _Tail], store: Store, entry: StoredLayout, span: Span
    ) -> tuple[Records, Ints]:
        tail = tails.get(entry.id)
        if tail is None or span[0] < tail.start:
            if span[1] <= counts[entry.id].last:
                return raw.read(store, entry, span)
            tail = _Tail(span[0], counts[entry.id], *raw.read(store, entry, (span[0], ALL_STAMPS[1])))
        start, records, ranks = span[0] - int(_SPARE_SHARE * (span[1] - span[0])), tail.records, tail.ranks
        unwanted, first, last = records.time.searchsorted((start, *span)).tolist()
        if unwanted > _SPARE_SHARE * first:  # not at every call, to save time
            tail = _Tail(start, tail.counts, records.take(slice(unwanted, None)), ranks[unwanted:])
        self._kept[entry.id] = tails[entry.id] = tail
        return records.take(slice(first, last)), ranks[first:last]
