"""The columns of a Davis WeatherLink export. It states no units, so they are deduced from the values."""

import numpy as np

from gateway.admin.autoconfig.names import Match
from gateway.common.records import Records
from gateway.formats.metadata import FileMetadata
from processors.arrays import Floats

_QUANTITIES = {
    **{"Solar Rad.": "ghi", "Temp Out": "temp_air", "Hi Temp": "temp_air_max", "Low Temp": "temp_air_min"},
    **{"Out Hum": "relative_humidity", "Dew Pt.": "temp_dew", "Dew": "temp_dew", "Bar": "pressure"},
    **{"Rain": "precipitation", "Wind Speed": "wind_speed", "Speed": "wind_speed", "Hi Speed": "wind_gust"},
}
_ONE_MPH = {"mph": 1.0, "km/h": 1.609344, "m/s": 0.44704, "knots": 0.868976}
_Unit = tuple[str | None, str]
"""A unit, and the doubt about it."""


def describe(records: Records, metadata: FileMetadata, interval: int) -> dict[str, Match | str]:
    """Return what each column measures, or why it is no channel."""
    columns = dict(zip(records.layout.columns, records.values.T, strict=True))
    values = {quantity: columns[name] for name, quantity in _QUANTITIES.items() if name in columns}
    temperature = _temperature_unit(values, columns.get("In Temp"))
    is_metric = temperature[0] == "degC"
    units: dict[str, _Unit] = {
        "ghi": ("W/m2", ""),
        "relative_humidity": ("%", ""),
        "pressure": ("mmHg" if _is_mercury(values.get("pressure")) else None, "Davis reduces it to sea level"),
        "precipitation": _rain_unit(values.get("precipitation"), is_metric),
        **dict.fromkeys(("wind_speed", "wind_gust"), _wind_unit(values, is_metric)),
    }
    described: dict[str, Match | str] = {}
    for name in columns:
        if quantity := _QUANTITIES.get(name):
            described[name] = Match(quantity, -1, *units.get(quantity, temperature))
        elif name.endswith("Dir"):
            described[name] = "it holds compass points, not degrees"
        else:
            described[name] = "it is measured indoors" if name.startswith("In ") else "no channel takes this quantity"
    return described


def _known(values: Floats | None) -> Floats:
    return np.empty(0) if values is None else values[np.isfinite(values)]


def _is_mercury(pressure: Floats | None) -> bool:
    """At sea level, a pressure of this size cannot be in hPa."""
    return bool(len(_known(pressure)) and 650 < np.median(_known(pressure)) < 820)


def _temperature_unit(values: dict[str, Floats], indoors: Floats | None) -> _Unit:
    """The dew point follows from temperature and humidity (Magnus's formula) in only one of the two units."""
    if {"temp_air", "temp_dew", "relative_humidity"} <= values.keys():
        humidity = values["relative_humidity"]
        rows = (humidity > 5) & (humidity < 95) & (np.abs(values["temp_air"] - values["temp_dew"]) < 100)
        rows &= np.abs(values["temp_air"]) < 150
        misses = {}
        for unit, zero, degree in (("degC", 0, 1), ("degF", 32, 1.8)) if rows.any() else ():
            air, dew = ((values[name][rows] - zero) / degree for name in ("temp_air", "temp_dew"))
            gamma = np.log(humidity[rows] / 100) + 17.62 * air / (243.12 + air)
            misses[unit] = float(np.median(np.abs(243.12 * gamma / (17.62 - gamma) - dew))) * degree
        if misses and 3 * min(misses.values()) < max(misses.values()):
            return min(misses, key=misses.__getitem__), ""
    warmest = np.concatenate([_known(indoors), _known(values.get("temp_air"))])
    is_fahrenheit = len(warmest) and np.percentile(warmest, 95) > 48
    return "degF" if is_fahrenheit else "degC", "the unit is deduced from the size of the values"


def _wind_unit(values: dict[str, Floats], is_metric: bool) -> _Unit:
    """The console stores whole miles per hour, so the exported speeds are multiples of one mph in their unit."""
    speeds = np.unique(np.concatenate([_known(values.get(name)) for name in ("wind_speed", "wind_gust")]))
    speeds = speeds[speeds > 0]
    fitting = [unit for unit, one in _ONE_MPH.items() if (np.abs(speeds - np.rint(speeds / one) * one) < 0.051).all()]
    if len(fitting) == 1 and len(speeds) >= 5:
        return fitting[0], ""
    usual = "km/h" if is_metric else "mph"
    return usual if usual in fitting or not fitting else fitting[0], "the file does not state the unit"


def _rain_unit(rain: Floats | None, is_metric: bool) -> _Unit:
    """One tip of the bucket is 0.01 inch, or 0.1 mm or more."""
    tips = _known(rain)[_known(rain) > 0]
    if len(tips) and tips.min() < 0.095:
        return "inch", ""
    return "mm" if is_metric else "inch", "the file does not state the unit"
