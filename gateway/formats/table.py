"""Converting the rows under one header to records."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gateway.common.layout import Layout
from gateway.common.records import MICROSECONDS, Parsed, Records, Reject
from gateway.config.parsing import ReadingOptions
from gateway.formats import cells
from gateway.formats.cells import Dialect
from gateway.formats.clock import Clock
from gateway.formats.headers import Header, header_of
from gateway.formats.stamps import Moment, looks_like_date, looks_like_time
from gateway.formats.time_names import role_of, side_of
from gateway.formats.time_search import Sample, find_clock

_STAMP_OR_ITS_END = re.compile(r'\d[:"]|:\d|\d[-/]\d')
Row = tuple[Layout, int, list[float], str]
"""A record's layout, timestamp, numbers and texts."""


class Batch:
    """Collects rows and rejects, one at a time."""

    def __init__(self) -> None:
        self.rows: list[Row] = []
        self.rejects: list[Reject] = []

    def parsed(self) -> Parsed:
        if len(self.rows) == 1:
            layout, stamp, numbers, text = self.rows[0]
            only = Records(layout, np.array([stamp]), np.array([numbers]), np.array([text], object) if text else None)
            return Parsed([only], self.rejects)
        by_layout: dict[Layout, list[Row]] = {}
        for row in self.rows:
            by_layout.setdefault(row[0], []).append(row)
        records = []
        for layout, rows in by_layout.items():
            _, times, values, texts = zip(*rows, strict=True)
            text_rows = np.array(texts, object) if any(texts) else None
            records.append(Records(layout, np.array(times, np.int64), np.array(values, float), text_rows))
        return Parsed(records, self.rejects)


def layout_of(header: Header, kept: Sequence[int], options: ReadingOptions) -> Layout:
    """Return the layout of the kept columns.

    Columns of a table other than the configured one get the table's name as a prefix, so no channel reads them.
    """
    other = options.table is not None and header.table and header.table.casefold() != str(options.table).casefold()
    prefix = f"{header.table}." if other else ""
    names, units = tuple(prefix + header.names[i] for i in kept), tuple(header.units[i] for i in kept)
    return Layout(names, units, header.timezone, header.stamp, header.interval)


class Table:
    """Reads the rows of one table.

    With no ``clock``, a row's timestamp is its arrival time. With ``daily``, a date alone means that whole day.
    """

    def __init__(
        self, header: Header, clock: Clock | None, dialect: Dialect, options: ReadingOptions, daily: bool = False
    ) -> None:
        self.header, self.clock, self.dialect, self.daily = header, clock, dialect, daily
        self.width = len(header.names)
        # Columns such as year and day are stored like any other number.
        dropped = () if clock is None or clock.by_parts else clock.columns
        self.kept = [index for index in range(self.width) if index not in dropped]
        self.layout = layout_of(header, self.kept, options)
        if clock is None:
            self.layout = self.layout._replace(timezone="UTC", stamp="end")
        elif side := side_of(header.names[clock.columns[0]]):
            self.layout = self.layout._replace(stamp=side)
        self._in_utc = None if options.ignore_zone else self.layout._replace(timezone="UTC")
        self._of_days = self.layout._replace(stamp="start", interval=86400)
        self._latest_arrival = 0

    def placed(self, moment: Moment) -> tuple[Layout, int]:
        """Return the layout and the timestamp of a row with this time."""
        micros, offset, bare = moment
        if offset is not None and self._in_utc:
            return self._in_utc, micros - offset
        return self._of_days if bare and self.daily else self.layout, micros

    def stamped(self, row: Sequence[str], arrived: float | None) -> tuple[Layout, int]:
        if self.clock:
            return self.placed(self.clock.read(row))
        if arrived is None:
            raise ValueError("no column holds a time: name it with the 'time' key")
        # Rows that arrive together get distinct timestamps, in their order.
        micros = round(arrived * MICROSECONDS)
        self._latest_arrival = self._latest_arrival + 1 if 0 <= self._latest_arrival - micros < MICROSECONDS else micros
        return self.layout, self._latest_arrival

    def read(self, line: str, arrived: float | None = None) -> Row:
        """Read one line. Raises ValueError, with the reason, if it is not a row of this table."""
        row = cells.split(line, self.dialect.delimiter)
        if self.width - self.header.margin <= len(row) <= self.width:
            row += [""] * (self.width - len(row))
        elif len(row) != self.width and (len(row) < self.width or len(cells.trimmed(row)) > self.width):
            raise ValueError(f"{len(row)} cells where there are {self.width} columns")
        if self.clock is None and (_STAMP_OR_ITS_END.search(row[0]) or 2 * sum(map(cells.is_word, row)) > self.width):
            raise ValueError("not a row of numbers")
        layout, stamp = self.stamped(row, arrived)
        if self.dialect.decimal != "," and "_" not in line:
            try:
                return layout, stamp, [float(row[index]) for index in self.kept], ""
            except ValueError:
                pass
        numbers, texts = [], {}
        for name, index in zip(layout.columns, self.kept, strict=True):
            number, text = cells.value_of(row[index], self.dialect.decimal)
            numbers.append(number)
            if text:
                cells.refuse_noise(text)
                texts[name] = text
        return layout, stamp, numbers, cells.texts_json(texts)


def fit_table(header: Header, sample: Sample, delimiter: str, options: ReadingOptions) -> Table:
    """Build a table from a header and some of its rows. Raises ValueError if they do not fit together."""
    header = _widened(header, sample.rows, delimiter)
    width = len(header.names)

    def fitting(rows: Sequence[Sequence[str]]) -> list[Sequence[str]]:
        whole = ([*row, *[""] * (width - len(row))] if len(row) >= width - header.margin else row for row in rows)
        return [row for row in whole if len(row) >= width >= len(cells.trimmed(row))]

    rows, wider = fitting(sample.rows), sample.wider
    if not rows:
        raise ValueError(f"{len(sample.rows[0])} cells where there are {width} columns")
    clock = find_clock(header.names, replace(sample, rows=rows, wider=wider and (lambda: fitting(wider()))), options)
    daily = clock is not None and all(bare for *_, bare in clock.read_all(rows))
    measured = [[cell for i, cell in enumerate(row) if not clock or i not in clock.columns] for row in rows[::4]]
    dialect = Dialect(delimiter, options.decimal or cells.guess_decimal(measured, delimiter))
    return Table(header, clock, dialect, options, daily)


def _widened(header: Header, rows: Sequence[Sequence[str]], delimiter: str) -> Header:
    """Add a column for the time of day, if spaces separate the cells and the timestamp has only one name."""
    row, names, units = rows[len(rows) // 2], list(header.names), list(header.units)
    if len(row) == len(names) + 1 and (index := split_timestamp_index(row, delimiter)):
        if "time" in map(role_of, names[index : index + 1]):
            return header  # the time of day has its name, so the missing name is another column's
        names.insert(index, "")
        units.insert(index, "")
        wide = header_of(names, units)
        return replace(header, names=wide.names, units=wide.units)
    return header


def split_timestamp_index(row: Sequence[str], delimiter: str) -> int | None:
    """Return the index of the time of day, if splitting at spaces has separated it from its date."""
    for index in range(1, len(row)) if delimiter == " " else ():
        if ":" in row[index] and looks_like_time(row[index]) and looks_like_date(row[index - 1]):
            return index
    return None
