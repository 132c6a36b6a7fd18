"""Averages samples into one record per interval, for sensors that have no logger."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import or_
from statistics import fmean, pstdev
from typing import Any, NamedTuple

import numpy as np

from gateway.common.layout import Layout
from gateway.common.records import MICROSECONDS, Records

_STATISTICS: dict[str, Callable[[list[float]], float]] = {
    "mean": fmean,
    "minimum": min,
    "maximum": max,
    "deviation": pstdev,
    "count": len,
    "bits": lambda samples: reduce(or_, map(int, samples)),
}
_MAX_SAMPLE = 1e100
"""Larger samples are ignored: they cannot be measurements, and their squares would overflow."""


class Column(NamedTuple):
    name: str
    unit: str
    quantity: str
    statistic: str


def spread(quantity: str, unit: str) -> list[Column]:
    """Returns the mean, minimum, maximum, standard deviation and count columns of a quantity.

    The names, and the use of the population standard deviation, are those of a Campbell logger.
    """
    suffixes = {"Avg": "mean", "Min": "minimum", "Max": "maximum", "Std": "deviation"}
    columns = [Column(f"{quantity}_{suffix}", unit, quantity, statistic) for suffix, statistic in suffixes.items()]
    return [*columns, Column(f"{quantity}_Count", "", quantity, "count")]


class Averager:
    """Collects the samples of the current interval. ``saved`` is the `state` of an earlier run."""

    def __init__(self, interval: int, saved: Any = None) -> None:
        self._interval, self._start = interval, 0
        self._samples: dict[str, list[float]] = {}
        self._unrecorded = False
        if isinstance(saved, dict) and saved.get("interval") == interval:
            self._start, self._samples = saved["start"], saved["samples"]

    def state(self) -> dict[str, Any]:
        """Returns the samples so far, so that a restart within this interval can complete it."""
        samples = {quantity: list(values) for quantity, values in self._samples.items()}
        return {"interval": self._interval, "start": self._start, "samples": samples}

    def add(self, values: Mapping[str, float]) -> None:
        for quantity, value in values.items():
            if abs(value) < _MAX_SAMPLE:
                self._samples.setdefault(quantity, []).append(value)
                self._unrecorded = True

    def move_to(self, now: float, columns: Sequence[Column]) -> Records | None:
        """Moves to the interval that contains ``now``. Returns the record of the previous interval if it has ended."""
        start = int(now // self._interval) * self._interval
        if start == self._start:
            return None
        ended = self.record(columns)
        self._start, self._samples = start, {}
        return ended

    def record(self, columns: Sequence[Column]) -> Records | None:
        """Returns a record of the samples so far, or None if no sample was added since the last record."""
        if not self._unrecorded:
            return None
        self._unrecorded = False
        names, units = tuple(column.name for column in columns), tuple(column.unit for column in columns)
        layout = Layout(names, units, timezone="UTC", stamp="start", interval=self._interval)
        values = [self._value(column) for column in columns]
        return Records(layout, np.array([self._start * MICROSECONDS], np.int64), np.array([values], float))

    def _value(self, column: Column) -> float:
        if samples := self._samples.get(column.quantity):
            return float(f"{_STATISTICS[column.statistic](samples):.10g}")
        return 0.0 if column.statistic == "count" else math.nan
