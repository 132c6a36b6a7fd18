"""A rough climate from a station's position. The pretrained network uses it for the chance of snow and dry air."""

from functools import cache

import numpy as np

from processors._pvlib_tables import ALTITUDE_OF_SEA, CELLS_PER_DEGREE, altitude_table
from processors.arrays import DAY, Floats, Ints

_YEAR = 365.2425 * DAY
_KM_PER_DEGREE = 111.2
_BAND_DEGREES, _FADING_KM = 3, 1500


@cache
def _land_around(latitude: int) -> Floats:
    """Return the share of land at each longitude of pvlib's altitude table, in a band around a latitude."""
    middle, half = (90 - latitude) * CELLS_PER_DEGREE, _BAND_DEGREES * CELLS_PER_DEGREE
    codes = altitude_table()[max(middle - half, 0) : middle + half + 1]
    share: Floats = (codes[::6] != ALTITUDE_OF_SEA).mean(axis=0)
    return share


@cache
def continentality(latitude: float, longitude: float) -> float:
    """Return the share of land to the west, from 0 to 1. Nearer land counts more.

    Where winters have snow, the wind is mostly from the west. So a west coast is much milder than an east coast.
    """
    land = _land_around(round(latitude))
    westward = np.roll(land[::-1], int((longitude + 180) * CELLS_PER_DEGREE) + 1)
    cell_km = _KM_PER_DEGREE / CELLS_PER_DEGREE * max(np.cos(np.radians(latitude)), 0.1)
    return float(np.average(westward, weights=np.exp(-np.arange(len(land)) * cell_km / _FADING_KM)))


def seasonal_temperature(
    time: Ints, latitude: Floats | float, altitude: Floats | float, land: Floats | float
) -> Floats:
    """Return a rough normal air temperature in °C, from the altitude in metres and the `continentality`.

    The formula is our own, and it is often wrong by 3 °C. Inland, winters are colder than on a west coast.
    """
    mean = 23.5 - (0.3 + 0.33 * land) * np.maximum(np.abs(latitude) - 20, 0) - 0.0034 * altitude
    amplitude = np.clip(latitude, -50, 50) * (0.1 + 0.27 * land)
    temperature: Floats = mean - amplitude * np.cos(2 * np.pi * ((time - 25 * DAY) / _YEAR % 1))
    return temperature
