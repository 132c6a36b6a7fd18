"""Compares arriving records with the stored records of their source."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gateway.common.layout import Layout
from gateway.common.records import Records
from processors.arrays import Bools, Ints


class Stored(NamedTuple):
    """Stored records of one layout. For withdrawn ones, ``by_range`` marks those that were withdrawn by range."""

    layout_id: int
    records: Records
    ranks: Ints
    by_range: Bools | None = None


class Comparison(NamedTuple):
    """What each arriving record is.

    A stored record is identified by its layout, timestamp and rank. For a repeat, ``layout_ids`` and ``ranks`` are
    those of the stored record. ``conflicting`` marks new records that contradict a stored one, and ``overwritten``
    marks repeats of a record that a later one contradicts.
    """

    is_new: Bools
    layout_ids: Ints
    ranks: Ints
    conflicting: Bools
    overwritten: Bools


class _Row(NamedTuple):
    layout: Layout
    numbers: bytes
    text: str


class _Seen(NamedTuple):
    rank: int
    layout_id: int
    row: _Row


def compare(
    records: Records,
    layout_id: int,
    stored: Sequence[Stored],
    comes_twice: Callable[[int], bool],
    keep_withdrawn: bool,
    overwrite: bool,
) -> Comparison:
    """Compares records, which must be ordered by time, with the stored ones and with each other.

    With ``keep_withdrawn``, a copy of a record that was withdrawn by range is a repeat, so it stays withdrawn.
    With ``overwrite``, a copy of an overwritten record is new, so its values are used again.
    """
    count = len(records)
    result = Comparison(
        np.ones(count, bool), np.full(count, layout_id), np.zeros(count, np.int64), *np.zeros((2, count), bool)
    )
    twice = records.time[1:][records.time[1:] == records.time[:-1]] if count > 1 else records.time[:0]
    if not stored and not len(twice):
        return result
    shared = np.flatnonzero(np.isin(records.time, np.concatenate([twice, *(part.records.time for part in stored)])))
    active: dict[int, list[_Seen]] = defaultdict(list)
    withdrawn: dict[int, list[_Seen]] = defaultdict(list)
    next_rank: dict[int, int] = defaultdict(int)
    for part in stored:
        rows = np.flatnonzero(np.isin(part.records.time, records.time[shared]))
        for index, (stamp, row) in zip(rows.tolist(), _rows(part.records.take(rows)), strict=True):
            seen = _Seen(int(part.ranks[index]), part.layout_id, row)
            next_rank[stamp] = max(next_rank[stamp], seen.rank + 1)
            if part.by_range is None:
                active[stamp].append(seen)
            elif keep_withdrawn and part.by_range[index]:
                withdrawn[stamp].append(seen)
    for index, (stamp, row) in zip(shared.tolist(), _rows(records.take(shared)), strict=True):
        copies = [seen for seen in active[stamp] if _repeats(row, seen.row)]
        copies = copies or [seen for seen in withdrawn.get(stamp, ()) if _repeats(row, seen.row)]
        if copies:
            same = max(copies, key=lambda seen: seen.rank)
            is_overwritten = any(seen.rank > same.rank and _contradict(row, seen.row) for seen in active[stamp])
            if is_overwritten and comes_twice(stamp):
                is_overwritten = False
            if not (is_overwritten and overwrite):
                result.is_new[index], result.overwritten[index] = False, is_overwritten
                result.layout_ids[index], result.ranks[index] = same.layout_id, same.rank
                continue
        others = sum(_contradict(row, seen.row) for seen in active[stamp])
        result.conflicting[index] = others > 1 or (others == 1 and not comes_twice(stamp))
        result.ranks[index] = next_rank[stamp]
        active[stamp].append(_Seen(next_rank[stamp], layout_id, row))
        next_rank[stamp] += 1
    return result


def _rows(records: Records) -> Iterator[tuple[int, _Row]]:
    # One bit pattern each for NaN and for zero, so that equal rows have equal bytes.
    data = np.where(np.isnan(records.values), np.nan, records.values + 0.0).astype("<f8").tobytes()
    width = 8 * len(records.layout.columns)
    for index, (stamp, text) in enumerate(zip(records.time.tolist(), records.text_rows(), strict=True)):
        yield stamp, _Row(records.layout, data[index * width : (index + 1) * width], text)


def _repeats(row: _Row, other: _Row) -> bool:
    """Whether a row is a copy of another. A line without a header also repeats the same row with a header's units."""
    if row.layout == other.layout or any(row.layout.units):
        return row == other
    return row._replace(layout=row.layout._replace(units=other.layout.units)) == other


def _contradict(row: _Row, other: _Row) -> bool:
    """Whether two rows that are not copies differ in a column that both have. NaN differs from every number."""
    if row.layout == other.layout:
        return True
    mine, theirs = (
        dict(zip(r.layout.columns, np.frombuffer(r.numbers, "<u8").tolist(), strict=True)) for r in (row, other)
    )
    return any(value != theirs[name] for name, value in mine.items() if name in theirs)
