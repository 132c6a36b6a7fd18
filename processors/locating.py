"""Roughly where a station stands, from when it sees daylight."""

import numpy as np

from processors import solar
from processors.arrays import DAY, Floats

_LIT, _BRIGHT = 5, 100
"""W/m². A pyranometer passes the first about when the sun's centre rises."""
_MAX_SAMPLES = 20_000


def locate(instants: Floats, ghi: Floats) -> tuple[float, float] | None:
    """Latitude and longitude in degrees; None without both day and night.

    The length of the day gives the latitude, so near an equinox that is hardly more than a guess.
    """
    known = np.flatnonzero(np.isfinite(ghi))[:_MAX_SAMPLES]
    instants, lit = instants[known], ghi[known] > _LIT
    if lit.all() or not (ghi[known] > _BRIGHT).any():
        return None
    at_greenwich = solar.position(instants[lit], 0.0, 0.0)["hour_angle"]
    longitude = -np.degrees(np.angle(np.exp(1j * np.radians(at_greenwich)).mean()))
    latitudes = sorted(range(-80, 81), key=abs) if np.ptp(instants) > DAY / 2 else [0]
    wrong = [np.sum((solar.position(instants, latitude, longitude)["zenith"] < 90) != lit) for latitude in latitudes]
    return float(latitudes[np.argmin(wrong)]), round(float(longitude), 1)
