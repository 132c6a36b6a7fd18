"""What a healthy station would read. Nothing here is fitted to the station, so a fault cannot hide in a fit."""

import math

import numpy as np

from processors import sky, solar
from processors.arrays import DAY, MINUTE, Floats, Frame, column
from processors.site import Site

FROST_BELOW = 3.0
"""Air temperature in °C below which frost is possible. Under a clear night sky a dome is colder than the air."""


def sun_height(rows: Frame, site: Site, late: float = 0.0) -> Floats:
    """The sine of the sun's elevation, if the timestamps are ``late`` seconds ahead of the true time."""
    phi, delta = np.radians(site.latitude), np.radians(rows["declination"])
    hour_angle = np.radians(rows["hour_angle"] - late / 240)
    height: Floats = np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.cos(hour_angle)
    return height


def airmass_at(height: Floats, site: Site) -> Floats:
    return solar.airmass(np.degrees(np.arccos(np.clip(height, 0.001, 1))), solar.pressure_at(site.altitude))


def clear_ghi(rows: Frame, site: Site, late: float = 0.0) -> Floats:
    """GHI in W/m² at a kt′ of 0.8, and 3 % more for each kilometre of height. Real sites are within about 10 %."""
    height = sun_height(rows, site, late)
    clearness = (0.8 + 0.024e-3 * site.altitude) / sky.kt_prime(np.ones(1), airmass_at(height, site))
    clear: Floats = clearness * rows["dni_extra"] * np.maximum(height, 0)
    return clear


def brightest_cloud(height: Floats, dni: Floats, albedo: Floats) -> Floats:
    """The highest clear-sky index that is possible under a cloud layer that reduces the beam to ``dni`` W/m².

    Delta-Eddington, without absorption and with an asymmetry of 0.85: Joseph, Wiscombe and Weinman (1976),
    J. Atmos. Sci. 33, 2452. It includes reflections between the cloud and ground of this ``albedo``.
    """
    slant = np.log(900 / np.clip(dni, 2, 900))
    depth = 0.15 * slant * height
    reflected = (depth + (2 / 3 - height) * (1 - np.exp(-0.28 * slant))) / (4 / 3 + depth)
    passed: Floats = (1 - reflected) / (1 - albedo * depth / (4 / 3 + depth))
    return passed


def vapour_transmittance(rows: Frame, site: Site) -> Floats:
    """The share of sunlight that water vapour lets through; NaN without temperature and humidity.

    Precipitable water in cm from Prata (1996), Q. J. R. Meteorol. Soc. 122, 1127; absorption from
    Lacis and Hansen (1974), J. Atmos. Sci. 31, 118.
    """
    celsius = np.clip(column(rows, "temp_air"), -90, 60)
    humidity = np.clip(column(rows, "relative_humidity"), 1, 100)
    pressure = 0.06112 * humidity * np.exp(17.62 * celsius / (243.12 + celsius))
    path = 46.5 * pressure / (celsius + 273.15) / np.maximum(rows["cos_zenith"], 0.05)
    passed: Floats = 1 - 2.9 * path / ((1 + 141.5 * path) ** 0.635 + 5.925 * path)
    return passed


def guessed_coldest(site: Site, time: int) -> float:
    """Estimates the night temperature in °C at a station with no thermometer. It is deliberately too cold."""
    return 22 - 0.007 * site.latitude**2 - 0.005 * site.altitude + 0.22 * site.latitude * _summer(time, peak=0.55)


def is_night(site: Site, time: int) -> bool:
    """Whether the sun is below the horizon. It is approximate, and fast enough to call for every record."""
    phi, delta = math.radians(site.latitude), 0.409 * _summer(time, peak=0.47)
    turn = 2 * math.pi * (time / DAY + site.longitude / 360)
    return math.sin(phi) * math.sin(delta) < math.cos(phi) * math.cos(delta) * math.cos(turn)


def _summer(time: int, peak: float) -> float:
    """A yearly cosine wave that has its maximum at the fraction ``peak`` of the year."""
    return math.cos(2 * math.pi * (time / (365.2425 * DAY) - peak))


def steady(values: Floats, step: int) -> np.ndarray:
    """Marks rows where the curve is as smooth as under a clear sky, over ten minutes or at least three rows."""
    reach = max(4 * MINUTE // step, 0)
    bend = np.full(len(values) + 2 * reach, np.inf)
    bend[reach + 1 : len(values) + reach - 1] = np.abs(np.diff(values, 2))
    worst = np.lib.stride_tricks.sliding_window_view(bend, 2 * reach + 1).mean(axis=1)
    # The last term is the curvature of the sun's daily course, which matters only for slow loggers.
    calm: np.ndarray = worst < 1.0 + 0.002 * np.sqrt(step / MINUTE) * values + 1500 * (2 * np.pi * step / DAY) ** 2
    return calm
