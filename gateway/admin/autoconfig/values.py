"""Testing a proposed channel against its values: whether its unit fits, and whether it behaves like its quantity."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gateway.admin.autoconfig.names import has
from processors import solar, units
from processors.arrays import DAY, HOUR, Floats, Ints

SHORT_WAVE = ("ghi", "dhi", "dni", "gri", "poa_global", "ghi_reference")
FROM_SIZE = "the unit is deduced from the size of the values"
_USUAL = {
    **dict.fromkeys(SHORT_WAVE, (-30, 1700)),
    **{"lwd": (60, 600), "lwu": (60, 800), "par": (-30, 3500), "uv": (-5, 150), "uva": (-5, 150), "uvb": (-1, 10)},
    **{"temp_air": (-70, 55), "temp_air_min": (-70, 45), "temp_air_max": (-70, 60), "temp_dew": (-70, 40)},
    **{"temp_module": (-70, 95), "relative_humidity": (2, 106), "pressure": (450, 1090), "precipitation": (0, 500)},
    **{"wind_speed": (0, 45), "wind_gust": (0, 75), "wind_direction": (0, 360), "battery_voltage": (2, 60)},
}
"""Where the 95th percentile of real values lies, in the quantity's own unit."""
_UNITS_IN_NAMES = {
    "W/m2": {
        **{"k ?w(m 2)?": "kW/m2", "mj": "MJ/m2", "k ?j": "kJ/m2", "k ?wh": "kWh/m2", "wh": "Wh/m2"},
        **{"m ?v": "mV", "u ?v(?! ?[ab]\\b)$": "uV", "w ?m 2": "W/m2"},
    },
    "umol/m2/s": {"m ?v": "mV", "w ?m 2": "W/m2"},
    "degC": {"f|tf|deg ?f": "degF", "c|tc|deg ?c": "degC"},
    "m/s": {"mph": "mph", "kph|kmh|km h": "km/h", "knots": "knots", "ms|m s": "m/s"},
    "mm": {"in|inch": "inch", "mm": "mm"},
    "hPa": {"mm ?hg": "mmHg", "in ?hg": "inHg", "mbar|h ?pa": "hPa"},
}
_BY_SIZE = {"hPa": ("kPa", "Pa", "inHg"), "degC": ("K", "degF"), "%": ("fraction",), "h": ("min", "s")}
_DAILY_UNITS = {"MJ/m2": 45, "W/m2": 480, "J/cm2": 4500, "Wh/m2": 9000, "kJ/m2": np.inf, "kWh/m2": 0}
"""With the highest daily GHI for which each is the first guess."""


class MismatchError(ValueError):
    """The column's unit or values show that it does not measure the quantity. The message is the reason."""


@dataclass
class Context:
    """What is known of the rows: their ``time`` (seconds, as written), and the station's configuration ``keys``."""

    time: Ints
    interval: int
    keys: Mapping[str, Any]
    utc_starts: Ints | None = None

    @cached_property
    def day_of(self) -> Ints:
        return np.unique(self.time // DAY, return_inverse=True)[1]

    @cached_property
    def daily_extra(self) -> Floats | None:
        """The mean irradiance at the top of the atmosphere (W/m²) on each row's day, if the latitude is known."""
        if "latitude" not in self.keys or not len(self.time):
            return None
        days = solar.daily_geometry(np.unique(self.time // DAY) * DAY, self.keys["latitude"])
        return (days["ghi_extra_mj"] * 1e6 / DAY)[self.day_of]

    @cached_property
    def extra(self) -> Floats | None:
        """Each row's irradiance at the top of the atmosphere (W/m²), if the position and the zone are known."""
        if self.interval >= DAY:
            return self.daily_extra
        if self.utc_starts is None or not len(self.time) or not {"latitude", "longitude"} <= self.keys.keys():
            return None
        position = self.keys["latitude"], self.keys["longitude"]
        return solar.geometry(self.utc_starts, max(self.interval, 60), *position)["ghi_extra"]


def without_codes(values: Floats, codes: Sequence[float] = ()) -> Floats:
    """Return the values with NaN for the usual codes of a missing one, and for ``codes``."""
    return np.where(np.isfinite(values) & (values > -999) & ~np.isin(values, (6999, 7999, *codes)), values, np.nan)


def unit_in_name(quantity: str, words: str) -> str:
    """Return the unit in a name such as ``GHI_mV`` or ``AirTF``, or ""."""
    clues = _UNITS_IN_NAMES.get(units.OWN_UNITS[quantity], {}).items()
    return next((unit for clue, unit in clues if has(clue, words) and (unit, quantity) != ("uV", "uv")), "")


def converted(quantity: str, unit: str, values: Floats, interval: int) -> Floats:
    """Return the values in the quantity's own unit."""
    factor, addend = units.conversion(quantity, unit, interval)
    return values * factor + addend


def fitting_unit(quantity: str, unit: str, values: Floats, context: Context) -> str:
    """Return ``unit``, or if that is "" the first usual unit in which the values are plausible."""
    known, own = values[~np.isnan(values)], units.OWN_UNITS[quantity]
    if not len(known):
        return unit
    high, interval = float(np.percentile(known, 95)), context.interval
    if not unit and quantity in SHORT_WAVE and interval >= DAY:
        return _daily_unit(quantity, values, high, context)
    least, most = (0, interval / HOUR * 1.01) if quantity == "sunshine" else _USUAL[quantity]
    others = ("kJ/m2",) if quantity in SHORT_WAVE and interval == HOUR else _BY_SIZE.get(own, ())
    for tried in [unit] if unit else ["", *others]:
        if least <= converted(quantity, tried, np.array(high), interval) <= most:
            return tried
    raise MismatchError(f"its values, up to about {high:.4g} {unit}".rstrip() + f", do not suit {quantity}")


def _daily_unit(quantity: str, values: Floats, high: float, context: Context) -> str:
    """Choose by size. With a latitude, prefer another unit if that one gives a clearness that no sky has."""
    count = np.count_nonzero(~np.isnan(values))
    by_size = next(unit for unit, most in _DAILY_UNITS.items() if high <= most)
    if quantity != "ghi":
        return by_size
    extra = context.daily_extra
    if extra is None or not (rows := (extra > 20) & ~np.isnan(values)).any():
        return "kWh/m2" if high < 11 and count >= 300 else by_size  # in MJ, that would be a year with no summer
    share = max(float(np.percentile(values[rows] / extra[rows], 90)), 1e-9)
    clearness = {unit: share * units.conversion("ghi", unit, DAY)[0] for unit in _DAILY_UNITS}
    if (0.35 if count >= 30 else 0.05) < clearness[by_size] < 1.1:
        return by_size
    return min(clearness, key=lambda unit: abs(np.log(clearness[unit] / 0.7)))


def check_behaviour(quantity: str, values: Floats, context: Context) -> str:
    """Raise MismatchError if values in the quantity's own unit show something else. Return any remaining doubt."""
    present = ~np.isnan(values)
    known = values[present]
    if not len(known):
        return "not tested, as the rows read have no value"
    if quantity == "ghi" and _is_top_of_atmosphere(values, context):
        raise MismatchError("it equals the irradiance at the top of the atmosphere")
    if quantity in SHORT_WAVE and context.interval < DAY and len(np.unique(context.time[present] % DAY // HOUR)) == 24:
        night = float(np.percentile(known, 10))
        if night < -45:
            raise MismatchError(f"it is {night:.0f} W/m² at night, like net radiation")
        if night > 60 and abs(context.keys.get("latitude", 90)) < 60:
            raise MismatchError(f"it stays above {night:.0f} W/m² at night")
        if known.max() < 15 and quantity == "ghi":
            return f"it reaches only {known.max():.2g}, which is too little for W/m²: check the unit"
    if quantity == "precipitation" and len(known) >= 20:
        steps = np.diff(known)
        if (known > 0).mean() > 0.3 and (steps > 0).sum() > max(5 * (steps < 0).sum(), 3):
            raise MismatchError("it is a running total, not the amount in each interval")
    altitude = context.keys.get("altitude", 0)
    if quantity == "pressure" and altitude > 400 and np.median(known) > 1013.25 * np.exp(-altitude / 8400) + 35:
        raise MismatchError(f"it is too high for {altitude:g} m, so it is probably reduced to sea level")
    return ""


def _is_top_of_atmosphere(values: Floats, context: Context) -> bool:
    """Compare whole days if there are any, since those do not depend on the time zone. Otherwise compare rows."""
    if context.daily_extra is None:
        return False
    present = ~np.isnan(values)
    counts, totals, extras = (
        np.bincount(context.day_of, each * present) for each in (1.0, np.nan_to_num(values), context.daily_extra)
    )
    if (whole := (counts * context.interval >= DAY) & (extras > 50 * counts)).any():
        ratios = totals[whole] / extras[whole]
    elif context.extra is not None and (rows := present & (context.extra > 300)).sum() >= 3:
        ratios = values[rows] / context.extra[rows]
    else:
        return False
    return bool((np.abs(ratios - 1) < 0.05).mean() > 0.8)


def contradiction(quantity: str, values: Mapping[str, Floats]) -> str | None:
    """Return the reason why a quantity's values contradict those of the other proposed channels, or None."""
    own, ghi = values[quantity], values.get("ghi")
    if quantity == "gri" and ghi is not None:
        rows = (ghi > 100) & ~np.isnan(own)
        if rows.sum() >= 12 and np.median(own[rows] / ghi[rows]) > 1.1:
            return "it is higher than ghi, so it is not reflected light"
    if quantity == "dni" and ghi is not None and "dhi" in values:
        rows = (own > 20) & (ghi > 50) & ~np.isnan(values["dhi"])
        has_range = rows.sum() >= 12 and ghi[rows].max() > 2 * ghi[rows].min()
        if has_range and np.percentile(np.abs(ghi - values["dhi"] - own)[rows] / own[rows], 80) < 0.05:
            return "it equals ghi minus dhi, so it is the beam on the horizontal and not dni"
    if quantity == "temp_dew" and "temp_air" in values:
        above = (own - values["temp_air"])[~np.isnan(own - values["temp_air"])]
        if len(above) and np.median(above) > 3:
            return "it is higher than the air temperature, which no dew point is"
    return None


def unlike_twin(values: Floats, first: Floats, column: str) -> str | None:
    """Return the reason why a column is not a second sensor beside ``first``, which is read from ``column``."""
    rows = (first > 50) & ~np.isnan(values)
    if not rows.any():
        return f"there is no daylight in which to compare it with {column!r}"
    ratios = values[rows] / first[rows]
    if (np.abs(ratios - 1) < 1e-6).mean() > 0.9:
        return f"it repeats {column!r}"
    if not 0.8 < np.median(ratios) < 1.25 or np.median(np.abs(ratios - np.median(ratios))) > 0.1:
        return f"it differs too much from {column!r} to be a second sensor of the same quantity"
    return None
