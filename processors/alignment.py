"""How far a series of GHI is shifted against the sun. It also works for hourly means."""

from typing import NamedTuple

import numpy as np

from processors import solar
from processors.arrays import DAY, HOUR, MINUTE, Floats, Ints
from processors.site import Site

_MAX_DAYS = 30
_SHIFTS = np.arange(-3 * HOUR, 3 * HOUR + 1, 3 * MINUTE)
_SECONDS_PER_DEGREE = 240
_TWILIGHT = 15.0
"""W/m². It is added before taking logarithms, so that dawn and dusk count most and the night's noise does not."""


class Shift(NamedTuple):
    """``seconds`` is positive if the timestamps are later than the truth. ``days`` is how many days were compared."""

    seconds: float
    uncertainty: float
    days: int


def daylight_shift(time: Ints, ghi: Floats, step: int, site: Site) -> Shift | None:
    """Return the shift that best aligns GHI (W/m², at ordered UTC starts) with the sun, or None with under two days.

    Each day is fitted with the shape of a cloudless day, scaled to its own total. The result is the median over the
    days, and the uncertainty is two standard errors of it plus a sixth of the step, and at least ten minutes.
    """
    known = np.isfinite(ghi)
    time, light = time[known], np.clip(ghi[known], 0, 1400)
    if step > HOUR or not (light > 50).any():
        return None
    sun = solar.geometry(time, step, site.latitude, site.longitude)
    centre = np.degrees(np.angle((light * np.exp(1j * np.radians(sun["hour_angle"]))).sum())) * _SECONDS_PER_DEGREE
    day_of = (time + step / 2 + site.longitude * _SECONDS_PER_DEGREE - centre) // DAY
    days = np.split(np.arange(len(time)), np.flatnonzero(np.diff(day_of)) + 1)
    days = [rows for rows in days if _has_both_ends(light[rows], step)]
    found = []
    for rows in days[:: max(len(days) // _MAX_DAYS, 1)]:
        rows = rows[:: max(5 * MINUTE // step, 1)]
        angles = sun["hour_angle"][rows] - (centre + _SHIFTS[:, None]) / _SECONDS_PER_DEGREE
        shape = _cloudless_shape(angles, float(sun["declination"][rows].mean()), site.latitude, step)
        if shape.sum(axis=1).min() > 0:
            expected = shape * light[rows].sum() / shape.sum(axis=1, keepdims=True)
            misfit = np.abs(np.log((light[rows] + _TWILIGHT) / (expected + _TWILIGHT))).sum(axis=1)
            found.append(centre + _SHIFTS[misfit.argmin()])
    if len(found) < 2:
        return None
    median = float(np.median(found))
    spread = max(1.48 * float(np.median(np.abs(np.array(found) - median))), 5 * MINUTE)
    uncertainty = max(2.5 * spread / len(found) ** 0.5 + step / 6, 10 * MINUTE)
    return Shift((median + DAY / 2) % DAY - DAY / 2, uncertainty, len(found))


def _has_both_ends(light: Floats, step: int) -> bool:
    """Return whether a day has some hours of light, with a dim first and last row."""
    return bool(len(light) * step >= 6 * HOUR and light.max() > 50 and max(light[0], light[-1]) < 0.15 * light.max())


def _cloudless_shape(hour_angles: Floats, declination: float, latitude: float, step: int) -> Floats:
    """Return the mean of cos(zenith)^1.15 over each interval, from the hour angle (degrees) of its middle."""
    parts = max(step // (10 * MINUTE), 1)
    within = ((np.arange(parts) + 0.5) / parts - 0.5) * step / _SECONDS_PER_DEGREE
    phi, delta = np.radians(latitude), np.radians(declination)
    omega = np.radians(hour_angles[..., None] + within)
    cos_zenith = np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.cos(omega)
    shape: Floats = (np.maximum(cos_zenith, 0) ** 1.15).mean(axis=-1)
    return shape
