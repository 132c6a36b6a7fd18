"""Reading one station's time series from a NetCDF file that follows the CF conventions."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from io import BytesIO
from typing import IO, Any

import numpy as np

from gateway.common.layout import Layout
from gateway.common.records import Parsed, Records, Reject
from gateway.config.parsing import ReadingOptions
from gateway.formats.headers import header_of
from gateway.formats.limits import MAX_DOCUMENT_BYTES, rows_per_batch
from gateway.formats.metadata import FileMetadata
from gateway.formats.stamps import DAY_US, HOUR_US, MINUTE_US, SECOND_US, of_datetime
from gateway.formats.station_tables import position_columns
from processors.arrays import Floats, Ints

MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02")
DAY_OFFSET = "day_offset_seconds"
"""The attribute in which our own files say how far east of UTC the station's day begins."""
CHANNEL_ATTRIBUTES = ("measures", "tilt", "azimuth")
"""The attributes in which our own files describe a channel, named as in the configuration."""
OTHER_UNIT = "unit_as_configured"
"""The attribute in which our own files give a unit that CF may not know."""
_TIME_UNITS = re.compile(
    r"\s*(\w+?)s?\s+since\s+(\d{1,4})-(\d\d?)-(\d\d?)(?:[ T]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:([+-]?)(\d\d?)(?::?(\d\d))?)?\s*",
    re.I,
)
_STEPS = {
    **{"day": DAY_US, "d": DAY_US, "hour": HOUR_US, "hr": HOUR_US, "h": HOUR_US, "minute": MINUTE_US, "min": MINUTE_US},
    **{"second": SECOND_US, "sec": SECOND_US, "s": SECOND_US},
    **{"millisecond": 1000, "microsecond": 1, "nanosecond": 0.001},
}


@dataclass
class _Variable:
    data: Any
    dimensions: tuple[str, ...]
    attributes: dict[str, Any]

    def text(self, key: str) -> str:
        value = self.attributes.get(key, "")
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

    @property
    def is_numeric(self) -> bool:
        return getattr(self.data.dtype, "kind", "O") in "iuf"

    def runs_along(self, dimension: str) -> bool:
        """Return whether this is a series over the dimension. Other dimensions must have one element."""
        others = [size for name, size in zip(self.dimensions, self.data.shape, strict=True) if name != dimension]
        return dimension in self.dimensions and all(size == 1 for size in others)

    def numbers(self, dimension: str = "", rows: slice = slice(None)) -> Floats:
        """Return the values, unpacked, with NaN for missing ones."""
        raw = np.asarray(self.data[tuple(rows if name == dimension else slice(None) for name in self.dimensions)])
        values = raw.astype(float)
        if raw.dtype.kind == "f" and raw.dtype.itemsize == 4:  # 20.1, not 20.100000381
            values = raw.astype(str).astype(float)
        for key in ("_FillValue", "missing_value"):
            codes = np.asarray(self.attributes.get(key, []))
            if codes.dtype.kind in "iuf":
                values[np.isin(raw, codes.astype(raw.dtype))] = np.nan
        values[np.abs(values) > 9e36] = np.nan  # NetCDF's default fill value
        scale, offset = (np.ravel(self.attributes.get(*each))[0] for each in (("scale_factor", 1), ("add_offset", 0)))
        unpacked: Floats = values * float(str(scale)) + float(str(offset))
        return unpacked


@contextmanager
def _opened(stream: IO[bytes]) -> Iterator[tuple[dict[str, _Variable], Mapping[str, Any]]]:
    is_hdf = stream.read(4) == MARKS[0]
    stream.seek(0)
    if is_hdf:
        import h5netcdf

        with h5netcdf.File(stream, "r", phony_dims="sort") as file:
            variables = file.variables.items()
            yield {name: _Variable(v, tuple(v.dimensions), dict(v.attrs)) for name, v in variables}, dict(file.attrs)
        return
    from scipy.io import netcdf_file

    data = stream.read(4 * MAX_DOCUMENT_BYTES + 1)
    if len(data) > 4 * MAX_DOCUMENT_BYTES:
        raise ValueError(f"a NetCDF-3 file is read whole, and this one is over {4 * MAX_DOCUMENT_BYTES >> 20} MiB")
    with netcdf_file(BytesIO(data)) as file:
        variables = file.variables.items()
        yield {name: _Variable(v.data, v.dimensions, v._attributes) for name, v in variables}, file._attributes


def read_netcdf(stream: IO[bytes], origin: str, options: ReadingOptions, metadata: FileMetadata) -> Iterator[Parsed]:
    """Yield the numeric variables that run along time as records. Raises ValueError if the file is unreadable."""
    try:
        with _opened(stream) as (variables, attributes):
            yield from _records(variables, attributes, origin, options, metadata)
    except Exception as error:  # the libraries raise all kinds of errors for a damaged file
        raise ValueError(f"it cannot be read as netCDF: {error or type(error).__name__}") from None


def _records(
    variables: dict[str, _Variable],
    attributes: Mapping[str, Any],
    origin: str,
    options: ReadingOptions,
    metadata: FileMetadata,
) -> Iterator[Parsed]:
    time = _time_variable(variables)
    (dimension,) = time.dimensions
    bounds = variables.get(time.text("bounds"))
    series = {name: each for name, each in variables.items() if each is not time and each is not bounds}
    series = {name: each for name, each in series.items() if dimension in each.dimensions}
    kept = {name: each for name, each in series.items() if each.is_numeric and each.runs_along(dimension)}
    if not kept:
        raise ValueError("no variable is a series over time alone: save each station or grid cell in its own file")
    if skipped := [name for name, each in series.items() if each.is_numeric and name not in kept]:
        metadata.notes.append(f"skipped variables that have more dimensions than time: {', '.join(skipped[:8])}")
    units = [each.text("units") or each.text(OTHER_UNIT) for each in kept.values()]
    header = replace(header_of(list(kept), units), format="NetCDF")
    metadata.take(header)
    _describe(variables, kept, metadata)
    layout = Layout(header.names, header.units, None if options.ignore_zone else "UTC")
    if bounds is not None and time.data.shape[0]:
        layout = layout._replace(stamp="start", interval=_interval(time, bounds, dimension))
    batch = rows_per_batch(len(kept))
    for start in range(0, time.data.shape[0], batch):
        rows = slice(start, start + batch)
        counts = time.numbers(dimension, rows) if bounds is None else bounds.numbers(dimension, rows)[:, 0]
        stamps, valid = _microseconds(counts, time)
        values = np.column_stack([each.numbers(dimension, rows).ravel() for each in kept.values()])
        if layout.interval == 86400:  # a daily record's timestamp is its date
            ahead = int(np.ravel(attributes.get(DAY_OFFSET, 0))[0]) * SECOND_US
            stamps, layout = (stamps + ahead + DAY_US // 2) // DAY_US * DAY_US, layout._replace(timezone=None)
        rejects = [
            Reject(",".join(map(str, values[row])).encode(), "its time is missing", f"{origin}:{start + row + 1}")
            for row in np.flatnonzero(~valid).tolist()
        ]
        yield Parsed([Records(layout, stamps, values).take(valid)] if valid.any() else [], rejects)


def _time_variable(variables: dict[str, _Variable]) -> _Variable:
    timed = {
        name: each
        for name, each in variables.items()
        if len(each.dimensions) == 1 and each.is_numeric and " since " in each.text("units")
    }
    if not timed:
        raise ValueError('no variable holds a time, with units such as "minutes since 2025-01-01"')
    name = max(timed, key=lambda name: (timed[name].dimensions == (name,), timed[name].text("standard_name") == "time"))
    if (calendar := timed[name].text("calendar").lower()) not in ("", "standard", "gregorian", "proleptic_gregorian"):
        raise ValueError(f"its calendar {calendar!r} is a model's, and has no real dates")
    return timed[name]


def _microseconds(counts: Floats, time: _Variable) -> tuple[Ints, Any]:
    """Return UTC timestamps for counts in the time variable's units, and which of them are valid."""
    found = _TIME_UNITS.fullmatch(time.text("units"))
    if found is None or found[1].lower() not in _STEPS:
        raise ValueError(
            f"the time's units {time.text('units')!r} are not days, hours, minutes or seconds since a date"
        )
    step, year, month, day, hour, minute, second, sign, zone_hours, zone_minutes = found.groups("0")
    epoch = datetime(int(year), int(month), int(day), int(hour), int(minute)) + timedelta(seconds=float(second))
    zone = (int(zone_hours) * HOUR_US + int(zone_minutes) * MINUTE_US) * (-1 if sign == "-" else 1)
    micros = counts * _STEPS[step.lower()]
    valid = np.abs(micros) < 2**57
    resolution = SECOND_US if _STEPS[step.lower()] > SECOND_US else 1000  # fractions of a day are not exact
    whole = np.rint(np.where(valid, micros, 0) / resolution).astype(np.int64) * resolution
    return whole + of_datetime(epoch)[0] - zone, valid


def _interval(time: _Variable, bounds: _Variable, dimension: str) -> int:
    edges, _ = _microseconds(bounds.numbers(dimension, slice(0, 1000)), time)
    seconds = round(float(np.median(edges[:, 1] - edges[:, 0])) / SECOND_US)
    if seconds > 86400:
        raise ValueError("its periods are longer than a day, which cannot be stored: use --level day or finer")
    if seconds <= 0 or not (60 % seconds == 0 or (seconds % 60 == 0 and 3600 % seconds == 0) or seconds == 86400):
        raise ValueError(f"its periods last {seconds} s; they must divide a minute or an hour, or be one day")
    return seconds


def _describe(variables: dict[str, _Variable], kept: dict[str, _Variable], metadata: FileMetadata) -> None:
    """Note the station's position, and what each variable measures."""
    scalars = [name for name, each in variables.items() if each.is_numeric and np.prod(each.data.shape) == 1]
    scalars = [name for name in scalars if name not in kept]
    for key, index in position_columns([variables[name].text("standard_name") or name for name in scalars]).items():
        if np.isfinite(value := float(variables[scalars[index]].numbers().ravel()[0])):
            metadata.position[key] = value - 360 if key == "longitude" and value > 180 else value
    for name, each in kept.items():
        described = {key: each.text(key) for key in ("standard_name", *CHANNEL_ATTRIBUTES) if key in each.attributes}
        metadata.attributes[name] = described
