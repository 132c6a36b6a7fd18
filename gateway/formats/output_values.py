"""Converts columns to plain values, with the same rounding and words for every output."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
import orjson
from numpy.typing import NDArray

from processors import columns
from processors.arrays import Floats, Frame, Ints, nans
from processors.channels import PLAIN, ChannelTable
from processors.columns import rounded

_Row = TypeVar("_Row")
TableOf = Callable[[str], ChannelTable]
"""Returns a station's channels."""


def public(frame: Frame, level: str, table: ChannelTable = PLAIN) -> list[str]:
    """Return the frame's columns that users see. ``table`` has the station's channels."""
    return [name for name in columns.public(level, table) if name in frame]


def times(time: Ints) -> list[str]:
    return np.datetime_as_string(time.astype("datetime64[s]"), timezone="UTC").tolist()  # type: ignore[no-any-return]


def number_texts(values: Floats) -> list[str]:
    """Return each number as its shortest exact decimal, or "null" if it is missing."""
    return orjson.dumps(rounded(values), option=orjson.OPT_SERIALIZE_NUMPY).decode()[1:-1].split(",")[: len(values)]


def plain(name: str, values: NDArray[Any]) -> list[Any]:
    """Return numbers or words. Missing values are None or NaN, and booleans are 1 and 0."""
    values = columns.spelled(name, values)
    if values.dtype == object:
        return [value if isinstance(value, str) else None for value in values.tolist()]
    if name in columns.BOOLEANS:
        return [int(value) if value == value else None for value in values.tolist()]
    return rounded(values).tolist()  # type: ignore[no-any-return]


def for_each_row(
    parts: Sequence[tuple[str, Frame]], level: str, write: Callable[[list[str], Frame], list[_Row]], table_of: TableOf
) -> list[list[_Row]]:
    """Format the recorded rows of each station's frame with ``write``.

    ``write`` is given each row's station, and ``time`` with the three components and the other public columns.
    Frames with the same columns are formatted together, because a thousand rows cost little more than one.
    """
    alike: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for index, (_, frame) in enumerate(parts):
        if len(frame["time"]):
            alike[tuple(frame)].append(index)
    written: list[list[_Row]] = [[] for _ in parts]
    for indices in alike.values():
        frames = [parts[index][1] for index in indices]
        owners = np.repeat(indices, [len(frame["time"]) for frame in frames])
        present = np.concatenate([frame["present"] for frame in frames]) if "present" in frames[0] else slice(None)
        names = dict.fromkeys(["time", *columns.COMPONENTS, *public(frames[0], level, table_of(parts[indices[0]][0]))])
        blank = nans(len(owners))
        joined = {
            name: (np.concatenate([frame[name] for frame in frames]) if name in frames[0] else blank)[present]
            for name in names
        }
        owned = owners[present].tolist()
        for owner, row in zip(owned, write([parts[owner][0] for owner in owned], joined), strict=True):
            written[owner].append(row)
    return written


def documents(stations: list[str], frame: Frame) -> list[bytes]:
    """Return a JSON object for each row."""
    table = {"station": stations, "time": times(frame["time"])}
    table |= {name: plain(name, values) for name, values in frame.items() if name != "time"}
    return [orjson.dumps(dict(zip(table, row, strict=True))) for row in zip(*table.values(), strict=True)]
