"""Columns as plain values, rounded and spelled alike for every output."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from processors import columns
from processors.arrays import Floats, Frame, Ints

_DECIMALS = 6


def public(frame: Frame, level: str) -> list[str]:
    return [name for name in columns.PUBLIC[level] if name in frame]


def times(time: Ints) -> list[str]:
    return np.datetime_as_string(time.astype("datetime64[s]"), timezone="UTC").tolist()  # type: ignore[no-any-return]


def rounded(values: Floats) -> Floats:
    """Contiguous, with NaN for infinities and no negative zero."""
    with np.errstate(over="ignore", invalid="ignore"):
        result = np.round(values, _DECIMALS) + 0.0
    return np.ascontiguousarray(np.where(np.isfinite(result), result, np.nan))


def number_texts(values: Floats) -> list[str]:
    """Shortest exact decimals, and "null" for no value."""
    return orjson.dumps(rounded(values), option=orjson.OPT_SERIALIZE_NUMPY).decode()[1:-1].split(",")[: len(values)]


def plain(name: str, values: NDArray[Any]) -> list[Any]:
    """Numbers, words, or None or NaN for no value. Booleans are 1 and 0."""
    values = columns.spelled(name, values)
    if values.dtype == object:
        return [value if isinstance(value, str) else None for value in values.tolist()]
    if name in columns.BOOLEANS:
        return [int(value) if value == value else None for value in values.tolist()]
    return rounded(values).tolist()  # type: ignore[no-any-return]


def documents(station: str, frame: Frame, names: Iterable[str]) -> list[bytes]:
    """A JSON object for each row."""
    table = {"time": times(frame["time"])} | {name: plain(name, frame[name]) for name in names}
    keys = ["station", *table]
    return [orjson.dumps(dict(zip(keys, (station, *row), strict=True))) for row in zip(*table.values(), strict=True)]
