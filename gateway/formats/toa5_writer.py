"""Writes TOA5 files, of raw records or of derived rows."""

from collections.abc import Iterable, Sequence
from typing import Any, TextIO

import orjson
from numpy.typing import NDArray

from gateway.common.layout import Layout
from gateway.common.records import Records
from gateway.formats import output_values
from gateway.formats.csv_writer import as_text
from gateway.formats.headers import OWN_EXPORT
from gateway.formats.stamps import campbell_text
from processors.arrays import Frame
from processors.channels import ChannelTable
from processors.columns import unit_of

_SPECIAL = {"nan": '"NAN"', "inf": '"INF"', "-inf": '"-INF"'}


def _quoted(text: str) -> str:
    return '"' + " ".join(text.splitlines()).replace('"', '""') + '"'


def header_text(layout: Layout, station: str = "", table: str = "", program: str = "") -> str:
    lines = (
        ("TOA5", as_text(station), "heliogate", "", "", program, "", table),
        ("TIMESTAMP", *layout.columns),
        ("TS", *layout.units),
        ("",) * (len(layout.columns) + 1),
    )
    return "".join(",".join(map(_quoted, line)) + "\r\n" for line in lines)


def record_lines(records: Records) -> list[str]:
    """Returns a line for each record. Under `header_text`, the lines read back as exactly the same records."""
    lines = []
    for stamp, values, texts in zip(records.time.tolist(), records.values.tolist(), records.text_rows(), strict=True):
        row = [_SPECIAL.get(text, text.removesuffix(".0")) for text in map(repr, values)]
        for name, text in orjson.loads(texts or "{}").items():
            row[records.layout.columns.index(name)] = _quoted(text)
        lines.append(",".join([f'"{campbell_text(stamp)}"', *row]) + "\r\n")
    return lines


def _cells(name: str, values: NDArray[Any]) -> list[str]:
    return [
        _quoted(as_text(value))
        if isinstance(value, str)
        else '"NAN"'
        if value is None or value != value
        else repr(value)
        for value in output_values.plain(name, values)
    ]


def write_toa5(
    out: TextIO,
    frames: Iterable[Frame],
    names: Sequence[str],
    station: str,
    level: str,
    interval: int | None,
    channels: ChannelTable,
) -> None:
    """Writes derived rows. Each timestamp is the UTC start of its interval, as the first line says.

    ``interval`` is in seconds, or None for months.
    """
    layout = Layout(("RECORD", *names), ("RN", *(as_text(unit_of(name, channels)) for name in names)))
    out.write(header_text(layout, station, level, OWN_EXPORT + (f"{interval} s" if interval else level)))
    count = 0
    for frame in frames:
        length = len(frame["time"])
        stamps = [f'"{stamp[:10]} {stamp[11:19]}"' for stamp in output_values.times(frame["time"])]
        table = [_cells(name, frame[name]) if name in frame else ['"NAN"'] * length for name in names]
        rows = zip(stamps, map(str, range(count, count + length)), *table, strict=True)
        out.writelines(",".join(row) + "\r\n" for row in rows)
        count += length
