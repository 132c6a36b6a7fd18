"""A modelled series of GHI, and reading one from a CAMS export."""

import gzip
import io
import re
import zlib
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gateway.common.errors import GatewayError, UsageError
from gateway.config.base import nearest
from gateway.config.parsing import DateOrder
from gateway.formats import text
from processors.arrays import DAY, HOUR, MINUTE, Frame, concatenate, month_number, month_start, take
from processors.matching import solar_time_to_utc

MONTH = 30 * DAY
"""The nominal step of a monthly series."""
_CAMS_STEPS = {"1min": MINUTE, "15min": 15 * MINUTE, "1h": HOUR, "1d": DAY, "1M": MONTH}
_CAMS_COLUMNS_LINE = "# Observation period"
_MAX_HEADER, _LINES_PER_BATCH = 200, 100_000


class Reading(NamedTuple):
    """The user's options for reading a file. Where one is None, the file or the default decides."""

    column: str | None = None
    clear_column: str | None = None
    timezone: str | None = None
    stamp: str | None = None
    unit: str | None = None
    date_order: DateOrder | None = None


@dataclass(frozen=True)
class Series:
    """A modelled series. ``rows`` has UTC ``time`` and ``end``, and W/m² under the names given by `key`.

    ``all_sky`` are the columns that may hold the series, likeliest first. ``place`` is latitude and longitude.
    """

    title: str
    rows: Frame
    step: int
    all_sky: tuple[str, ...]
    clear_sky: str | None
    place: tuple[float, float] | None = None
    notes: tuple[str, ...] = ()


def key(column: str) -> str:
    return f"column:{column}"


def intervals(start: np.ndarray, step: int) -> Frame:
    """The ``time`` and ``end`` of each interval. A monthly step gives whole calendar months."""
    if step != MONTH:
        return {"time": start, "end": start + step}
    months = month_number(start)
    return {"time": month_start(months), "end": month_start(months + 1)}


def ordered(parts: Sequence[Frame]) -> Frame:
    """Joins rows in order of time. Where a time is repeated, the last row is kept."""
    rows = concatenate(parts)
    _, last = np.unique(rows["time"][::-1], return_index=True)
    return take(rows, len(rows["time"]) - 1 - last)


def named(wanted: str, columns: Sequence[str], path: Path) -> str:
    for column in sorted(columns, key=lambda column: column != wanted):
        if column.casefold() == wanted.casefold():
            return column
    raise UsageError(f"{path.name} has no column {wanted!r}; {nearest(wanted, columns)}")


def joined(parts: Sequence[Series]) -> Series:
    """One series from several files of one kind."""
    first = parts[0]
    if any(replace(part, rows={}, title="", notes=()) != replace(first, rows={}, title="", notes=()) for part in parts):
        raise GatewayError("the files differ in place, step or columns: validate them one at a time")
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
    return replace(first, rows=ordered([part.rows for part in parts]), notes=notes)


def _lines(path: Path) -> Generator[str, None, None]:
    """Yields a file's lines without the quotes, padding and empty lines that a spreadsheet adds."""
    with path.open("rb") as file:
        opener: Any = gzip.open if file.read(2) == b"\x1f\x8b" else open
    with opener(path, "rb") as stream:
        for block in text.blocks(stream, None):
            lines = block.decode(errors="replace").replace('"', "").splitlines()
            yield from (f"{bare}\n" for line in lines if (bare := line.strip(",;\t ")))


def read_cams(path: Path, reading: Reading) -> Series | None:
    """Reads a CAMS export. Returns None if the file is not one."""
    try:
        with closing(_lines(path)) as lines:
            header: list[str] = []
            for line in islice(lines, _MAX_HEADER):
                if line.startswith(_CAMS_COLUMNS_LINE):
                    mark = line[len(_CAMS_COLUMNS_LINE)]
                    rows = (row.replace(mark, ";").replace(",", ".") for row in chain([line], lines))
                    return joined(list(_cams_pieces(path, "".join(header) + next(rows), rows, reading)))
                header.append(line)
    except (OSError, EOFError, zlib.error) as error:
        raise GatewayError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    except TypeError:
        raise GatewayError(f"{path.name} is a damaged CAMS export: a column of irradiation holds text") from None
    except (ValueError, KeyError, AttributeError) as error:
        reason = (
            f"{error} is missing or wrong in its header" if isinstance(error, KeyError) else str(error).split("\n")[0]
        )
        raise GatewayError(f"{path.name} is a damaged CAMS export: {reason}") from None
    return None


def _cams_pieces(path: Path, header: str, lines: Iterator[str], reading: Reading) -> Iterator[Series]:
    """Parses the rows with pvlib, a block at a time, because years of minutes would not fit in memory."""
    from pvlib import iotools

    if reading.timezone or reading.stamp or reading.unit:
        raise UsageError(f"{path.name} is a CAMS export, which defines its own times and unit: leave those options out")
    block = list(islice(lines, _LINES_PER_BATCH))
    if not block:
        raise GatewayError(f"{path.name} is a CAMS export with no rows")
    while block:
        table, about = iotools.read_cams(io.StringIO(header + "".join(block)), label="left", map_variables=False)
        step, columns = _CAMS_STEPS[about["time_step"]], list(table.columns[1:])
        rows = intervals(table.index.as_unit("s").asi8, step)
        if re.search("solar|TST", about["Time reference"], re.IGNORECASE):  # pvlib reads every timestamp as UTC
            start, end = (solar_time_to_utc(rows[edge], about["longitude"]) for edge in ("time", "end"))
            rows = {"time": start, "end": end if step >= DAY else start + step}
        all_sky = named(reading.column, columns, path) if reading.column else "GHI" if "GHI" in columns else None
        clear_sky = named(reading.clear_column or "Clear sky GHI", columns, path)
        rows |= {key(column): table[column].to_numpy(float) for column in (all_sky, clear_sky) if column}
        title = re.sub(r" (all-sky irr|model of).*", "", about.get("Title", "CAMS"))
        yield Series(
            title, rows, step, (all_sky,) if all_sky else (), clear_sky, (about["latitude"], about["longitude"])
        )
        block = list(islice(lines, _LINES_PER_BATCH))
