"""A modelled series from any table of time and GHI."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gateway.analysis.satellite.series import MONTH, Reading, Series, intervals, key, named, ordered
from gateway.common.errors import GatewayError, UsageError
from gateway.common.layout import Layout
from gateway.common.records import MICROSECONDS, Records
from gateway.common.timetext import parse_offset, parse_zone
from gateway.config.parsing import ReadingOptions
from gateway.formats.files import read_file
from gateway.formats.metadata import FileMetadata
from processors import units
from processors.arrays import DAY, HOUR, Frame, Ints, take

_LIKELY = (r"^ghi$", r"cams|heliosat", r"ghi|glob|^g\(h\)|sw_dwn|shortwave|ssrd", r"sat|model|estim|irrad")
_UNLIKELY = r"extra|toa|_qc|flag|_best|coverage|passed|_mj|dhi|dni|bhi|bni|diff|direct"
_CLEAR = r"mcclear|(ghi|glob).*(clear|_cs)|(clear|clrsky|cs_).*(ghi|glob|sw_dwn)"
_LEADS = {"start": 0.0, "middle": 0.5, "end": 1.0}
_NO_VALUE_BELOW = -98
"""W/m². Models mark a gap with −99, −999 and the like."""


def read_table(path: Path, reading: Reading, day_offset: int) -> Series:
    """Reads a series from a table.

    Timestamps are UTC and mark the start, unless the file or the user says otherwise. Dates are station days.
    """
    parts, refused, file_metadata = [], [], FileMetadata()
    for parsed in read_file(path, ReadingOptions(date_order=reading.date_order), file_metadata=file_metadata):
        parts += parsed.records
        refused += [f"{reject.origin}: {reject.reason}" for reject in parsed.rejects]
    if not parts:
        raise GatewayError(f"{path.name} has no rows of a time and numbers{f' ({refused[0]})' if refused else ''}")
    layout, reading = parts[0].layout, reading._replace(timezone=reading.timezone or file_metadata.named_zone)
    parts = [part for part in parts if part.layout.columns == layout.columns]
    numeric = np.any([np.isfinite(part.values).any(axis=0) for part in parts], axis=0)
    columns = [column for column, has_numbers in zip(layout.columns, numeric, strict=True) if has_numbers]
    all_sky, clear_sky = _chosen(columns, reading, path)

    step = _step(np.concatenate([part.time for part in parts]) // MICROSECONDS, layout, path)
    wanted = [column for column in (*all_sky, clear_sky) if column]
    rows = ordered([_rows(part, wanted, step, reading, day_offset) for part in parts])
    rows = take(rows, np.append(True, rows["time"][1:] >= rows["end"][:-1]))
    notes = [f"{len(refused)} line(s) could not be read; the first is {refused[0]}"] if refused else []
    notes += file_metadata.notes
    if step < DAY and not (reading.timezone and reading.stamp):
        zone, stamp = _convention(layout, reading)
        notes.append(f"times are taken as {zone} at the {stamp} of each interval; --timezone and --stamp change that")
    return Series(path.name, rows, step, all_sky, clear_sky, _place(parts[0], file_metadata), tuple(notes))


def _chosen(columns: Sequence[str], reading: Reading, path: Path) -> tuple[tuple[str, ...], str | None]:
    """The candidates for the all-sky series, and the clear-sky one."""
    plain = [column for column in columns if not re.search(_UNLIKELY, column, re.IGNORECASE)]
    clear = [column for column in plain if re.search(_CLEAR, column, re.IGNORECASE)]
    if reading.column or reading.clear_column:
        all_sky = (named(reading.column, columns, path),) if reading.column else ()
        return all_sky, named(reading.clear_column, columns, path) if reading.clear_column else None
    likely = [c for pattern in _LIKELY for c in plain if re.search(pattern, c, re.IGNORECASE) and c not in clear]
    if not likely and not clear:
        if len(columns) != 1:
            raise UsageError(f"which column of {path.name} is the GHI? Give --column, one of: {', '.join(columns)}")
        likely = list(columns)
    return tuple(dict.fromkeys(likely)), clear[0] if clear else None


def _step(stamps: Ints, layout: Layout, path: Path) -> int:
    gaps, counts = np.unique(np.diff(np.unique(stamps)), return_counts=True)
    if len(gaps) and 28 * DAY <= gaps[0] <= 31 * DAY:
        return MONTH
    if not len(gaps) and not layout.interval:
        raise GatewayError(f"{path.name} has a single row, so the length of its intervals is unknown")
    return layout.interval or min(int(gaps[counts.argmax()]), DAY)


def _convention(layout: Layout, reading: Reading) -> tuple[str, str]:
    return layout.timezone or reading.timezone or "UTC", reading.stamp or layout.stamp or "start"


def _rows(records: Records, columns: Sequence[str], step: int, reading: Reading, day_offset: int) -> Frame:
    layout, stamps = records.layout, records.time // MICROSECONDS
    zone, stamp = _convention(layout, reading)
    if step == MONTH or (step == DAY and not layout.timezone):
        # A month's first midnight, written in UTC, may lie in the month before.
        starts = (stamps + (step == MONTH) * 14 * HOUR - (stamp == "end") * DAY) // DAY * DAY
        rows = {edge: times - day_offset for edge, times in intervals(starts, step).items()}
    else:
        rows = intervals(_in_utc(stamps, zone) - round(_LEADS[stamp] * step), step)
    for column in columns:
        index = layout.columns.index(column)
        values = np.where(records.values[:, index] > _NO_VALUE_BELOW, records.values[:, index], np.nan)
        unit = reading.unit or layout.units[index] or ("MJ/m2" if column.lower().endswith("_mj") else "")
        try:
            factor, _ = units.conversion("ghi", unit, min(step, DAY))
        except units.UnitError as error:
            raise UsageError(f"column {column!r}: {error}; --unit sets it") from None
        rows[key(column)] = np.where(np.isfinite(values), values * factor, np.nan)
    return rows


def _in_utc(stamps: Ints, zone: str) -> Ints:
    offset = parse_offset(zone)
    if offset is not None:
        return stamps - offset
    import pandas as pd

    # Clocks change at night, so it matters little which pass of a repeated hour is meant.
    local = pd.to_datetime(stamps, unit="s").tz_localize(parse_zone(zone), ambiguous=True, nonexistent="shift_forward")
    utc: Ints = local.as_unit("s").asi8
    return utc


def _place(records: Records, file_metadata: FileMetadata) -> tuple[float, float] | None:
    """The latitude and longitude, from the table's columns or else from its header."""
    names = map(str.casefold, records.layout.columns)
    first = file_metadata.position | dict(zip(names, records.values[0].tolist(), strict=True))
    place = first.get("latitude", first.get("lat", np.nan)), first.get("longitude", first.get("lon", np.nan))
    return place if np.isfinite(place).all() else None
