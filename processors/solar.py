"""The sun's position and the irradiance at the top of the atmosphere."""

from functools import lru_cache

import numpy as np

from processors import _pvlib_tables
from processors.arrays import DAY, HOUR, MINUTE, Floats, Frame, Ints, by_run

__all__ = ["SOLAR_CONSTANT", "airmass", "daily_geometry", "geometry", "position", "pressure_at"]

SOLAR_CONSTANT = 1367.0
"""W/m², as in the papers whose models this package refits."""
_PARALLAX_DEGREES = 8.794 / 3600
_BLOCK_DAYS = 256
_DELTA_T_SECONDS = 67.0


@lru_cache(maxsize=256)
def _ephemeris_block(block: int) -> Floats:
    """Return declination (rad), equation of time (rad) and normal irradiance (W/m²) at each midnight of a block."""
    midnights = (block * _BLOCK_DAYS + np.arange(_BLOCK_DAYS + 1.0)) * DAY
    spa = _pvlib_tables.spa()
    arguments = (midnights, 0, 0, 0, 0, 0, _DELTA_T_SECONDS, 0, 1)
    sidereal, right_ascension, declination = spa.solar_position(*arguments, sst=True)
    (distance,) = spa.solar_position(*arguments, esd=True)
    equation_of_time = (sidereal - right_ascension) % 360 - 180
    return np.array([np.radians(declination), np.radians(equation_of_time), SOLAR_CONSTANT / distance**2])


def _ephemeris(instant: Floats) -> Floats:
    """Interpolate the three rows of `_ephemeris_block` between midnights. The error is under 0.001°."""
    days = instant / DAY
    whole = np.floor(days).astype(np.int64)
    blocks, index = np.divmod(whole, _BLOCK_DAYS)
    if not len(instant):
        return np.empty((3, 0))
    wanted = blocks[:1] if blocks.min() == blocks.max() else np.unique(blocks)
    table = np.concatenate([_ephemeris_block(int(block)) for block in wanted], axis=1)
    index += wanted.searchsorted(blocks) * (_BLOCK_DAYS + 1)
    before = table.take(index, axis=1)
    interpolated: Floats = before + (table.take(index + 1, axis=1) - before) * (days - whole)
    return interpolated


def _sine_and_cosine(degrees: Floats) -> Floats:
    return np.array([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])


def position(instant: Floats, latitude: float | Floats, longitude: float | Floats) -> Frame:
    """Compute the sun's position, without refraction.

    Parameters
    ----------
    instant : array of float
        Seconds since 1970, UTC.
    latitude, longitude : float or array of float
        Degrees north and east.

    Returns
    -------
    Frame
        ``zenith``, ``azimuth`` (east of north), ``declination`` and ``hour_angle`` in degrees; ``cos_zenith``, which is
        0 at night; apparent ``solar_time`` in hours; and ``dni_extra`` in W/m².

    References
    ----------
    Reda and Andreas (2004), Solar Energy 76, 577, as implemented in pvlib.
    """
    declination, equation_of_time, dni_extra = _ephemeris(instant)
    turns = instant / DAY + longitude / 360 + equation_of_time / (2 * np.pi)
    turns -= np.floor(turns)
    hour_angle = (turns - 0.5) * (2 * np.pi)
    sin_latitude, cos_latitude = by_run(_sine_and_cosine, latitude)
    sin_declination, cos_declination = np.sin(declination), np.cos(declination)
    toward_meridian = cos_declination * np.cos(hour_angle)
    up = np.clip(sin_latitude * sin_declination + cos_latitude * toward_meridian, -1, 1)
    south = sin_latitude * toward_meridian - cos_latitude * sin_declination
    sin_squared = 1 - up * up
    return {
        "zenith": np.degrees(np.arccos(up)) + _PARALLAX_DEGREES * np.sqrt(sin_squared),
        "azimuth": np.degrees(np.arctan2(cos_declination * np.sin(hour_angle), south)) + 180,
        "cos_zenith": np.maximum(up - np.radians(_PARALLAX_DEGREES) * sin_squared, 0),
        "declination": np.degrees(declination),
        "hour_angle": (turns - 0.5) * 360,
        "solar_time": turns * 24,
        "dni_extra": dni_extra,
    }


def geometry(time: Ints, step: int, latitude: float | Floats, longitude: float | Floats) -> Frame:
    """Compute the sun's position at the middle of each interval, and the interval's extraterrestrial irradiance.

    Parameters
    ----------
    time : array of int
        The start of each interval, in seconds since 1970.
    step : int
        The length of an interval, in seconds.
    latitude, longitude : float or array of float
        Degrees north and east.

    Returns
    -------
    Frame
        ``time``, the columns of `position`, and ``ghi_extra``: the mean on a horizontal surface, in W/m².
    """
    sun = position(time + step / 2, latitude, longitude)
    cos_zenith = sun["cos_zenith"]
    if step > MINUTE:
        minutes = np.radians((np.arange(0, step, MINUTE) + (MINUTE - step) / 2) / 240)
        phi, delta = np.radians(latitude), np.radians(sun["declination"])
        hour_angles = np.radians(sun["hour_angle"])[:, None] + minutes
        steady, swinging = np.sin(phi) * np.sin(delta), np.cos(phi) * np.cos(delta)
        cos_zenith = np.maximum(steady[:, None] + swinging[:, None] * np.cos(hour_angles), 0).mean(axis=1)
    return {"time": time, **sun, "ghi_extra": sun["dni_extra"] * cos_zenith}


def daily_geometry(day_start: Ints, latitude: float) -> Frame:
    """Compute each day's extraterrestrial irradiation and length.

    Parameters
    ----------
    day_start : array of int
        The start of each day of 24 hours, in seconds since 1970.
    latitude : float
        Degrees north.

    Returns
    -------
    Frame
        ``time``; ``ghi_extra_mj`` in MJ/m²; ``day_length`` in hours; ``declination`` and ``sunset_angle`` in degrees.

    References
    ----------
    Duffie and Beckman (2013), Solar Engineering of Thermal Processes, Eq. 1.6.10 and 1.10.3.
    """
    declination, _, dni_extra = _ephemeris(day_start + DAY / 2)
    phi = np.radians(latitude)
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(declination), -1, 1))
    shape = np.cos(phi) * np.cos(declination) * np.sin(sunset) + sunset * np.sin(phi) * np.sin(declination)
    return {
        "time": day_start,
        "ghi_extra_mj": np.maximum(DAY / np.pi * dni_extra * shape / 1e6, 0),
        "day_length": sunset / np.pi * DAY / HOUR,
        "declination": np.degrees(declination),
        "sunset_angle": np.degrees(sunset),
    }


def pressure_at(altitude: float) -> float:
    """Compute the pressure of the standard atmosphere.

    Parameters
    ----------
    altitude : float
        Metres above sea level.

    Returns
    -------
    float
        Pressure in hPa.

    References
    ----------
    ISO 2533.
    """
    return float(1013.25 * (1 - altitude / 44331.514) ** 5.255877)


def airmass(zenith: Floats, pressure: float | Floats = 1013.25) -> Floats:
    """Compute the optical air mass, corrected for pressure.

    Parameters
    ----------
    zenith : array of float
        The solar zenith angle in degrees.
    pressure : float or array of float
        Air pressure in hPa.

    Returns
    -------
    array of float
        The air mass. NaN at night.

    References
    ----------
    Kasten and Young (1989), Applied Optics 28, 4735.
    """
    daytime = np.where(zenith < 90, zenith, np.nan)
    relative = 1 / (np.cos(np.radians(daytime)) + 0.50572 * (96.07995 - daytime) ** -1.6364)
    absolute: Floats = relative * (pressure / 1013.25)
    return absolute
