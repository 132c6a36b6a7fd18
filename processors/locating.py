"""Estimates a station's rough position from the times at which it measures daylight."""

import numpy as np

from processors import solar
from processors.arrays import DAY, Floats

_LIT, _BRIGHT = 5, 100
"""W/m². GHI reaches the first value at about the time when the sun's centre rises."""
_MAX_SAMPLES = 20_000


def locate(instants: Floats, ghi: Floats) -> tuple[float, float] | None:
    """Return latitude and longitude in degrees, or None unless the data have both day and night.

    The latitude comes from the length of the day, so near an equinox it is little more than a guess.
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
