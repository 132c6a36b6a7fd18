"""Writing a station's rows as a NetCDF-4 file that follows the CF conventions, as a single time series."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
from numpy.typing import NDArray

from gateway.formats import cf_names, netcdf, output_values
from processors import columns
from processors.arrays import Frame, Ints, nans
from processors.channels import ChannelTable
from processors.quality.limits import BITS
from processors.site import Site

_CHUNK = 4096
_NO_CODE = -1
_METHODS = {"total": "sum", "min": "minimum", "max": "maximum"}
_ENDINGS = {
    "_qc": "quality grade",
    "_flags": "failed quality tests",
    "_coverage": "share of the period that was measured",
    "_best_source": "origin of the best value",
    "_best_channel": "sensor behind the best value",
    "_best_mj": "best value, summed",
    "_best": "best value",
    "_est_low": "lower bound of the estimate",
    "_est_high": "upper bound of the estimate",
    "_est_mj": "estimate, summed",
    "_est": "estimate",
    "_extra_mj": "at the top of the atmosphere, summed",
    "_extra": "at the top of the atmosphere",
    "_clear": "under a clear sky",
    "_model": "model of the estimate",
    "_source": "origin",
    "_mean": "mean of the days",
    "_mj": "summed",
    "_mol": "summed",
}
_LONG_NAMES = {
    **{"kt": "Clearness index", "kd": "Diffuse fraction", "kt_prime": "Zenith-independent clearness index"},
    **{"zenith": "Solar zenith angle", "azimuth": "Solar azimuth", "model": "Model of the diffuse estimate"},
}


def write_netcdf(
    path: Path,
    frames: Iterable[Frame],
    names: Sequence[str],
    station: str,
    site: Site,
    table: ChannelTable,
    level: str,
    interval: int | None,
) -> None:
    """Write the named columns of one level. ``interval`` is the length of a row in seconds, or None for months."""
    with h5netcdf.File(path, "w") as file:
        _write_station(file, station, site, level)
        time, bounds = _time_variables(file)
        written = [_Column(file, name, names, table) for name in names]
        for frame in frames:
            rows = slice(time.shape[0], time.shape[0] + len(frame["time"]))
            file.resize_dimension("time", rows.stop)
            time[rows] = frame["time"].astype(float)
            bounds[rows] = np.column_stack([frame["time"], _ends(frame["time"], interval, site)]).astype(float)
            for column in written:
                column.write(rows, frame)
        for column in written:
            column.finish()


def _set(owner: Any, **attributes: Any) -> None:
    """Text is stored as characters, which older readers need, if it is ASCII."""
    for key, value in attributes.items():
        if isinstance(value, str) and value:
            owner.attrs[key] = np.bytes_(value) if value.isascii() else value
        elif value is not None and not isinstance(value, str):
            owner.attrs[key] = value


def _write_station(file: Any, station: str, site: Site, level: str) -> None:
    program = f"heliogate {version('heliogate')}"
    _set(
        file,
        Conventions="CF-1.8",
        featureType="timeSeries",
        title=f"Solar radiation at {station}, by {level}",
        source=f"Surface observations, with quality control and estimates by {program}",
        history=f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} exported by {program}",
        comment="Each time is the start of its period. Measurements are given whatever their quality grade.",
        station=station,
        **{netcdf.DAY_OFFSET: np.int32(site.day_offset)},
    )
    letters = np.frombuffer(station.encode(), "S1")
    file.dimensions = {"time": None, "bounds": 2, "name_length": len(letters)}
    name = file.create_variable("station", ("name_length",), "S1", data=letters)
    _set(name, long_name="Station", cf_role="timeseries_id", _Encoding="utf-8")
    for key, unit in (("latitude", "degrees_north"), ("longitude", "degrees_east"), ("altitude", "m")):
        variable = file.create_variable(key, (), "f8", data=np.float64(getattr(site, key)))
        _set(variable, standard_name=key, long_name=key.capitalize(), units=unit, positive="up" * (key == "altitude"))


def _time_variables(file: Any) -> tuple[Any, Any]:
    time = file.create_variable("time", ("time",), "f8", chunks=(_CHUNK,), compression="gzip", shuffle=True)
    _set(time, standard_name="time", long_name="Start of the period (UTC)", axis="T", bounds="time_bounds")
    _set(time, units="seconds since 1970-01-01 00:00:00", calendar="standard")
    options = {"chunks": (_CHUNK, 2), "compression": "gzip", "shuffle": True}
    return time, file.create_variable("time_bounds", ("time", "bounds"), "f8", **options)


def _ends(starts: Ints, interval: int | None, site: Site) -> Ints:
    if interval:
        return starts + interval
    months = (starts + site.day_offset).astype("datetime64[s]").astype("datetime64[M]")
    ends: Ints = (months + 1).astype("datetime64[s]").astype(np.int64) - site.day_offset
    return ends


class _Column:
    """One variable. Words are stored as small integers, with CF's ``flag_meanings``."""

    def __init__(self, file: Any, name: str, names: Sequence[str], table: ChannelTable) -> None:
        self._name, self._is_bits = name, name.endswith("_flags")
        labels = ("no", "yes") if name in columns.BOOLEANS else columns.LABELS.get(name)
        labels = columns.GRADES if name.endswith("_qc") else labels
        self._codes = {word: code for code, word in enumerate(labels or ()) if word}
        self._is_words = bool(labels) or name == "model" or name.endswith(("_model", "_best_channel"))
        kind = "i4" if self._is_bits else "i2" if self._is_words else "f8"
        self._variable = file.create_variable(
            *(name, ("time",), kind),
            fillvalue={"i2": _NO_CODE, "f8": np.nan}.get(kind),
            chunks=(_CHUNK,),
            compression="gzip",
            compression_opts=1,
            shuffle=True,
        )
        _set(self._variable, long_name=_long_name(name, table), coordinates="latitude longitude altitude station")
        if self._is_bits:
            _set(self._variable, standard_name="status_flag", flag_masks=np.array(list(BITS.values()), "i4"))
            _set(self._variable, flag_meanings=" ".join(BITS))
        elif name.endswith("_qc"):
            _set(self._variable, standard_name="quality_flag")
        elif not self._is_words:
            _set(self._variable, **_number_attributes(name, names, table))

    def write(self, rows: slice, frame: Frame) -> None:
        values = frame.get(self._name)
        if self._is_bits and values is not None:
            self._variable[rows] = columns.codes(values)
        elif self._is_words and values is not None:
            self._variable[rows] = self._coded(values)
        elif not (self._is_bits or self._is_words):
            self._variable[rows] = nans(len(frame["time"])) if values is None else columns.rounded(values * 1.0)

    def _coded(self, values: NDArray[Any]) -> NDArray[np.int16]:
        if self._name in columns.BOOLEANS:
            return np.array(np.nan_to_num(values * 1.0, nan=_NO_CODE), np.int16)
        words = output_values.plain(self._name, values)
        for word in dict.fromkeys(words):
            if isinstance(word, str) and word:
                self._codes.setdefault(word, max(self._codes.values(), default=-1) + 1)
        return np.array([self._codes.get(word, _NO_CODE) for word in words], np.int16)

    def finish(self) -> None:
        """Write the meanings of the codes, which for models are known only now."""
        if self._is_words:
            codes = self._codes or {"none": 0}
            meanings = " ".join(re.sub(r"[^\w.+@-]", "_", word, flags=re.ASCII) for word in codes)
            _set(self._variable, flag_values=np.array(list(codes.values()), "i2"), flag_meanings=meanings)


def _long_name(name: str, table: ChannelTable) -> str:
    if name in table:
        return table[name].label
    for ending, meaning in _ENDINGS.items():
        if name.endswith(ending) and name.removesuffix(ending) in table:
            return f"{table[name.removesuffix(ending)].label}: {meaning}"
    return _LONG_NAMES.get(name, name.replace("_", " ").capitalize())


def _number_attributes(name: str, names: Sequence[str], table: ChannelTable) -> dict[str, Any]:
    unit = columns.unit_of(name, table)
    attributes: dict[str, Any] = {
        "units": cf_names.UNITS.get(unit),
        "standard_name": cf_names.CALCULATED_NAMES.get(name),
    }
    if name not in table:
        return attributes | {"cell_methods": "time: sum" if name.endswith(("_mj", "_mol")) else None}
    channel = table[name]
    related = (name + ending for ending in ("_qc", "_flags", "_coverage"))
    method = "mean (comment: vector mean)" if channel.rollup == "direction" else _METHODS.get(channel.rollup, "mean")
    return attributes | {
        "standard_name": cf_names.STANDARD_NAMES.get(channel.measures),
        "cell_methods": f"time: {method}",
        "ancillary_variables": " ".join(each for each in related if each in names),
        netcdf.OTHER_UNIT: None if unit in cf_names.UNITS else unit,
        **{key: getattr(channel, key) for key in netcdf.CHANNEL_ATTRIBUTES},
    }
