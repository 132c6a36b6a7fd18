"""The CSV file that ``heliogate records`` writes, and that ``import`` reads back without any loss.

It has one header line: ``TIMESTAMP``, every column that any record has, and a last column that numbers each row's
layout. The name of that column describes the layouts: their source, columns, units and own time settings.
"""

import csv
import io
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import islice
from typing import IO, NamedTuple, TextIO
from urllib.parse import quote, unquote

import orjson

from gateway.common.layout import Layout
from gateway.common.records import Parsed, Records, Reject
from gateway.common.timetext import parse_zone
from gateway.formats.cells import texts_json
from gateway.formats.csv_writer import as_text
from gateway.formats.limits import MAX_COLUMNS, MAX_LINE_BYTES, ROWS_PER_BATCH
from gateway.formats.stamps import campbell_text
from gateway.formats.table import Batch, Row
from processors.arrays import Ints

FORMAT = "heliogate records"
_MARK = "heliogate_layout"
_EPOCH = datetime(1970, 1, 1)
_MAX_CELLS_PER_BATCH = 1 << 20


class Origin(NamedTuple):
    """A layout, and the source that sent it."""

    source: str
    layout: Layout


def _escaped(text: str) -> str:
    """Protects a text from a spreadsheet, and from being read back as a number. A leading ``'`` does both."""
    return f"'{text}" if text.startswith("'") or _number(text) is not None else as_text(text)


def _number(cell: str) -> float | None:
    try:
        return float(cell) if cell else math.nan
    except ValueError:
        return None


def _described(origin: Origin, names: Sequence[str]) -> str:
    """Returns, e.g., ``logger////1:RN+2:W/m2``: source, zone, stamp, interval, and each column's position and unit."""
    layout = origin.layout
    own = (origin.source, layout.timezone, layout.stamp, layout.interval)
    columns = zip(layout.columns, layout.units, strict=True)
    units = "+".join(f"{names.index(name) + 1}:{quote(unit, safe='/')}" for name, unit in columns)
    return "/".join([*(quote(str(each or ""), safe="()") for each in own), units])


def write(out: TextIO, origins: Sequence[Origin], batches: Iterable[Sequence[tuple[int, Records, Ints]]]) -> int:
    """Writes records and returns their number.

    A batch has, for one range of timestamps, each layout's index in ``origins``, its records and their ranks.
    """
    names = list(dict.fromkeys(name for origin in origins for name in origin.layout.columns))
    description = " ".join([_MARK, *(_described(origin, names) for origin in origins)])
    writer, count = csv.writer(out, lineterminator="\n"), 0
    writer.writerow(["TIMESTAMP", *map(_escaped, names), description])
    for batch in batches:
        rows = [
            (stamp, rank, row)
            for index, records, ranks in batch
            for stamp, rank, row in zip(
                records.time.tolist(), ranks.tolist(), _rows(records, names, index), strict=True
            )
        ]
        writer.writerows(row for *_, row in sorted(rows, key=lambda row: row[:2]))
        count += len(rows)
    return count


def _rows(records: Records, names: Sequence[str], index: int) -> Iterator[list[str]]:
    places = {name: names.index(name) + 1 for name in records.layout.columns}
    for stamp, values, texts in zip(records.time.tolist(), records.values.tolist(), records.text_rows(), strict=True):
        row = [campbell_text(stamp), *[""] * len(names), str(index + 1)]
        for place, value in zip(places.values(), values, strict=True):
            row[place] = repr(value).removesuffix(".0").upper()
        for name, text in orjson.loads(texts).items() if texts else ():
            if name in places:
                row[places[name]] = _escaped(text)
        yield row


def recognises(stream: IO[bytes]) -> bool:
    """Whether a file that is open at its start was written by `write`."""
    line = stream.readline(MAX_LINE_BYTES).removeprefix(b"\xef\xbb\xbf")
    return line.startswith((b"TIMESTAMP,", b'"TIMESTAMP",')) and line.rpartition(b",")[2].strip(b'"').startswith(
        _MARK.encode()
    )


def read(stream: IO[bytes], origin: str) -> Iterator[Parsed]:
    """Yields a file's records in pieces, each with its ``source``. Raises ValueError if the header is damaged."""
    text = io.TextIOWrapper(stream, "utf-8-sig", "replace", newline="")
    reader = csv.reader(iter(lambda: text.readline(MAX_LINE_BYTES), ""))
    try:
        header = next(reader)
        layouts = _layouts(header)
        size = max(min(ROWS_PER_BATCH, _MAX_CELLS_PER_BATCH // len(header)), 1)
        while lines := [(reader.line_num, cells) for cells in islice(reader, size)]:
            yield from _parsed(lines, layouts, len(header), origin)
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} cannot be read: {error}") from None


def _layouts(header: Sequence[str]) -> dict[str, tuple[Origin, list[int]]]:
    layouts = {}
    try:
        for number, described in enumerate(header[-1].split()[1:], 1):
            *own, units = described.split("/", 4)
            source, zone, stamp, interval = map(unquote, own)
            columns = [column.split(":") for column in units.split("+") if column]
            places = [int(place) for place, _ in columns]
            names = tuple(header[place].removeprefix("'") for place in places)
            is_valid = all(0 < place < len(header) - 1 for place in places) and len(places) <= MAX_COLUMNS
            is_valid &= zone in ("", "UTC") or bool(parse_zone(zone))
            if not (is_valid and stamp in ("", "start", "middle", "end") and 0 < int(interval or 1) <= 86400):
                raise ValueError
            units_of = tuple(unquote(unit) for _, unit in columns)
            layout = Layout(names, units_of, zone or None, stamp or None, int(interval or 0) or None)
            layouts[str(number)] = Origin(source, layout), places
    except (ValueError, IndexError):
        raise ValueError(
            f"the name of its last column ({_MARK}) does not fit its other columns. If you have added or removed "
            "columns, remove the last one too"
        ) from None
    return layouts


def _parsed(
    lines: Sequence[tuple[int, list[str]]], layouts: dict[str, tuple[Origin, list[int]]], width: int, origin: str
) -> Iterator[Parsed]:
    """Yields first the first record of each timestamp, then the second and so on, so that their order is kept."""
    batches: dict[tuple[int, str], Batch] = defaultdict(Batch)
    seen: Counter[tuple[str, int]] = Counter()
    rejects: list[Reject] = []
    for number, cells in lines:
        if not any(cells):
            continue
        try:
            if len(cells) != width:
                raise ValueError(f"{len(cells)} cells where there are {width} columns")
            if cells[-1] not in layouts:
                raise ValueError(f"its last cell, {cells[-1][:20]!r}, is not the number of a layout")
            (source, layout), places = layouts[cells[-1]]
            row = _row(cells, layout, places)
        except ValueError as error:
            rejects.append(Reject(",".join(cells).encode(), str(error), f"{origin}:{number}"))
            continue
        batches[seen[source, row[1]], source].rows.append(row)
        seen[source, row[1]] += 1
    for rank, source in sorted(batches):
        yield Parsed(batches[rank, source].parsed().records, source=source)
    yield Parsed(rejects=rejects)


def _row(cells: Sequence[str], layout: Layout, places: Sequence[int]) -> Row:
    try:
        stamp = (datetime.fromisoformat(cells[0]) - _EPOCH) // timedelta(microseconds=1)
    except (ValueError, TypeError):
        raise ValueError(f"{cells[0][:40]!r} is not a timestamp such as 2024-06-01 12:00:00") from None
    numbers, texts = [], {}
    for name, place in zip(layout.columns, places, strict=True):
        if (number := _number(cells[place])) is None:
            number, texts[name] = math.nan, cells[place].removeprefix("'")
        numbers.append(number)
    return layout, stamp, numbers, texts_json(texts)
