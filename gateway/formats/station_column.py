"""Separates the records of a file that holds several stations."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import orjson

from gateway.common.records import Records


def canonical(name: str) -> str:
    """Returns a station's name as `names_in` would give it. A reader cannot tell 007 from 7."""
    with suppress(ValueError):
        return f"{float(name):.15g}" if math.isfinite(float(name)) else name
    return name


def names_in(records: Records, column: str) -> list[str]:
    """Returns each record's value in a column as text, or "" where the cell is empty."""
    numbers = records.values[:, records.layout.columns.index(column)].tolist()
    return [
        orjson.loads(texts or "{}").get(column, "") if math.isnan(number) else f"{number:.15g}"
        for number, texts in zip(numbers, records.text_rows(), strict=True)
    ]


def by_station(records: Records, column: str) -> Iterator[tuple[str, Records]]:
    names, groups = np.unique(names_in(records, column), return_inverse=True)
    rows = np.split(groups.argsort(kind="stable"), np.bincount(groups).cumsum()[:-1])
    return ((name, records.take(own)) for name, own in zip(names.tolist(), rows, strict=True))
