"""Converts columns to plain values, with the same rounding and words for every output."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import orjson
from numpy.typing import NDArray

from processors import columns
from processors.arrays import Floats, Frame, Ints, Part, column, concatenate, indices_of, recorded
from processors.channels import PLAIN, ChannelTable
from processors.columns import rounded

_Row = TypeVar("_Row")
_OWNER = ".owner"
"""A column with the number of the part that each row belongs to. No channel can have this name."""
TableOf = Callable[[str], ChannelTable]
"""Returns a station's channels."""


def public(frame: Frame, level: str, table: ChannelTable = PLAIN) -> list[str]:
    """Return the frame's columns that users see. ``table`` has the station's channels."""
    return [name for name in columns.public(level, table) if name in frame]


def times(time: Ints) -> list[str]:
    return np.datetime_as_string(time.astype("datetime64[s]"), timezone="UTC").tolist()  # type: ignore[no-any-return]


def number_list(values: Floats) -> str:
    """Return each number as its shortest exact decimal, or "null" if it is missing, with commas between them."""
    return orjson.dumps(rounded(values), option=orjson.OPT_SERIALIZE_NUMPY).decode()[1:-1]


def number_texts(values: Floats) -> list[str]:
    """Return `number_list` as a text for each number."""
    return number_list(values).split(",")[: len(values)]


def plain(name: str, values: NDArray[Any]) -> list[Any]:
    """Return numbers or words. Missing values are None or NaN, and booleans are 1 and 0."""
    values = columns.spelled(name, values)
    if values.dtype == object:
        return np.where(values == values, values, None).tolist()  # type: ignore[no-any-return, call-overload]
    if name in columns.BOOLEANS:
        return [int(value) if value == value else None for value in values.tolist()]
    return rounded(values).tolist()  # type: ignore[no-any-return]


class Written(NamedTuple, Generic[_Row]):
    """The recorded rows of one part, formatted, and the time of each."""

    times: list[int]
    rows: list[_Row]


def for_each_row(
    parts: Sequence[tuple[str, Part]], level: str, write: Callable[[list[str], Frame], list[_Row]], table_of: TableOf
) -> list[Written[_Row]]:
    """Format the recorded rows of each station's part with ``write``.

    ``write`` is given each row's station, and ``time`` with the three components and the other public columns.
    Parts with the same columns are formatted together, because a thousand rows cost little more than one.
    """
    by_frame: dict[int, list[int]] = defaultdict(list)
    for index, (_, part) in enumerate(parts):
        if part.rows:
            by_frame[id(part.frame)].append(index)
    alike: dict[tuple[str, ...], list[list[int]]] = defaultdict(list)
    for indices in by_frame.values():
        alike[tuple(parts[indices[0]][1].frame)].append(indices)
    written: dict[int, Written[_Row]] = {}
    for groups in alike.values():
        indices = [index for group in groups for index in group]
        station, (first, _) = parts[indices[0]]
        names = dict.fromkeys(["time", *columns.COMPONENTS, *public(first, level, table_of(station))])
        kept = [name for name in (*names, "present") if name in first]
        joined = concatenate([_rows_of([parts[index][1] for index in group], kept) for group in groups])
        joined[_OWNER] = np.repeat(np.arange(len(indices)), [len(parts[index][1].rows) for index in indices])
        joined = recorded(joined)
        owners, all_times = joined[_OWNER], joined["time"].tolist()
        stations = [parts[indices[owner]][0] for owner in owners.tolist()]
        rows = write(stations, {name: column(joined, name) for name in names}) if stations else []
        edges = pairwise(owners.searchsorted(np.arange(len(indices) + 1)).tolist())
        for index, (start, end) in zip(indices, edges, strict=True):
            written[index] = Written(all_times[start:end], rows[start:end])
    return [written.get(index) or Written([], []) for index in range(len(parts))]


def _rows_of(parts: Sequence[Part], names: Sequence[str]) -> Frame:
    """Return some columns for the rows of several parts of one frame."""
    frame, rows = parts[0]
    wanted = indices_of([part.rows for part in parts]) if len(parts) > 1 else slice(rows.start, rows.stop)
    return {name: frame[name][wanted] for name in names}


def documents(stations: list[str], frame: Frame) -> list[bytes]:
    """Return a JSON object for each row."""
    table = {"station": stations, "time": times(frame["time"])}
    table |= {name: plain(name, values) for name, values in frame.items() if name != "time"}
    document: dict[str, Any] = {}
    written = []
    for row in zip(*table.values(), strict=True):
        document.update(zip(table, row, strict=True))  # quicker than a new dictionary for each row
        written.append(orjson.dumps(document))
    return written
