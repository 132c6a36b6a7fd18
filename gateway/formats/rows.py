"""Rows of text cells to records."""

import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
import orjson

from gateway.layout import Layout
from gateway.records import Parsed, Records, Reject

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_NO_VALUE = {"", "n/a", "n/s", "na", "null"}
_STAMP_NAMES = ("timestamp", "tmstamp", "time", "datetime", "date", "time(utc)")
_PARTS = (("year",), ("doy", "day_of_year", "day"), ("minute", "minute_of_day", "min"))


class RowParser:
    def __init__(self, columns: Sequence[str], units: Sequence[str] = ()) -> None:
        names = [name.strip().lower() for name in columns]
        found = [next((names.index(name) for name in part if name in names), None) for part in _PARTS]
        self._parts = [index for index in found if index is not None] if None not in found else []
        self._stamp = None if self._parts else next((names.index(n) for n in _STAMP_NAMES if n in names), 0)
        self.width = len(columns)
        self._kept = [index for index in range(self.width) if index != self._stamp]
        units = [*units, *[""] * self.width]
        self._layout = Layout(tuple(columns[i].strip() for i in self._kept), tuple(units[i] for i in self._kept))

    def _time(self, cells: Sequence[str]) -> tuple[int, Layout]:
        if self._stamp is None:
            year, day, minute = (int(cells[index]) for index in self._parts)
            return (datetime(year, 1, 1) + timedelta(day - 1, minute * 60) - _EPOCH) // _MICROSECOND, self._layout
        text, layout = cells[self._stamp].strip(), self._layout
        moment = datetime.fromisoformat(text)
        if moment.tzinfo:
            moment, layout = moment.astimezone(UTC).replace(tzinfo=None), layout._replace(timezone="UTC")
        if len(text) <= len("2017-08-01"):
            layout = layout._replace(stamp="start")
        return (moment - _EPOCH) // _MICROSECOND, layout

    def parse(self, rows: Iterable[tuple[str, str, Sequence[str]]]) -> Parsed:
        """Each row is its origin, its line and its cells."""
        parsed = Parsed()
        found: dict[Layout, list[tuple[int, list[float], str]]] = {}
        for origin, line, cells in rows:
            try:
                if len(cells) != self.width:
                    raise ValueError(f"{len(cells)} cells where there are {self.width} columns")
                stamp, layout = self._time(cells)
            except (ValueError, OverflowError) as error:
                parsed.rejects.append(Reject(line.encode(), str(error), origin))
                continue
            numbers, texts = [], {}
            for name, index in zip(layout.columns, self._kept, strict=True):
                try:
                    numbers.append(float(cells[index]))
                except ValueError:
                    numbers.append(math.nan)
                    if cells[index].strip().lower() not in _NO_VALUE:
                        texts[name] = cells[index]
            found.setdefault(layout, []).append((stamp, numbers, orjson.dumps(texts).decode() if texts else ""))
        for layout, records in found.items():
            times, values, text_rows = zip(*records, strict=True)
            text_array = np.array(text_rows, object) if any(text_rows) else None
            parsed.records.append(Records(layout, np.array(times, np.int64), np.array(values), text_array))
        return parsed
