"""Finds the tilt and azimuth that fit a tilted sensor's readings."""

from typing import NamedTuple

import numpy as np

from processors import planes
from processors.arrays import Frame, take
from processors.channels import Channel
from processors.quality.usable import usable

_MIN_SUNNY_ROWS, _MAX_ROWS = 40, 4000
_MIN_HOURS = 5


class Orientation(NamedTuple):
    """The best angles in degrees, and the mean absolute error in W/m² with them and with the stated ones.

    ``gain`` is the sensor's reading over the estimate at the best angles.
    """

    tilt: float
    azimuth: float
    gain: float
    error: float
    stated_error: float

    def angle_to(self, channel: Channel) -> float:
        """Return the angle between this plane and a channel's, in degrees."""
        one, other = np.radians([self.tilt, channel.tilt or 0])
        turn = np.cos(np.radians(self.azimuth - (channel.azimuth or 0)))
        return float(np.degrees(np.arccos(min(np.cos(one) * np.cos(other) + np.sin(one) * np.sin(other) * turn, 1))))


def fit_orientation(minutes: Frame, channel: Channel) -> Orientation | None:
    """Return None without sunshine at several hours of the day. The sensor's calibration may be off."""
    measured = usable(minutes, channel.name)
    rows = np.flatnonzero((minutes["zenith"] < 80) & np.isfinite(measured + minutes["dhi_best"] + minutes["dni_best"]))
    sunny = rows[minutes["dni_best"][rows] > 300]
    if len(sunny) < _MIN_SUNNY_ROWS or len(np.unique(minutes["hour_angle"][sunny] // 15)) < _MIN_HOURS:
        return None
    rows = rows[:: len(rows) // _MAX_ROWS + 1]
    sky, measured = planes.sky_of(take(minutes, rows)), measured[rows]

    def fitted(tilt: float, azimuth: float) -> tuple[float, float, float, float]:
        estimate = sky.on_plane(tilt, azimuth, channel.albedo)
        gain = float(np.clip(measured.sum() / max(estimate.sum(), 1e-9), 0.9, 1.1))
        return float(np.abs(gain * estimate - measured).mean()), tilt, azimuth % 360, gain

    best = min(fitted(tilt, azimuth) for tilt in range(0, 181, 15) for azimuth in range(0, 360, 20))
    for size in (8, 8, 4, 4, 2, 2, 1, 1):
        steps = ((best[1] + size * a, best[2] + size * b) for a in (-1, 0, 1) for b in (-2, -1, 0, 1, 2))
        best = min(fitted(tilt, azimuth) for tilt, azimuth in steps if 0 <= tilt <= 180)
    return Orientation(*best[1:], best[0], fitted(channel.tilt or 0, channel.azimuth or 0)[0])
