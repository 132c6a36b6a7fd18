"""Corrections that need the sun's position: night offsets and shading rings."""

from collections.abc import Sequence

import numpy as np

from processors import sky
from processors.arrays import DAY, MINUTE, Floats, Frame, column, ratio, take, trailing_sum
from processors.settings import Ring
from processors.window import Window

__all__ = ["anisotropic_factor", "drummond_factor", "melo_escobedo_factor", "night_offset"]

_ANISOTROPIC = np.array([1.0, 0.975, 1.034, 1.083, 1.108])
_DARK_ZENITH = 100
_MIN_NIGHT = 30 * MINUTE


def _half_day_integral(phi: float, delta: Floats) -> Floats:
    """Integrate the cosine of the zenith angle over the hour angle, from noon to sunset. Angles are in radians."""
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(delta), -1, 1))
    integral: Floats = sunset * np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.sin(sunset)
    return integral


def drummond_factor(latitude: float, declination: Floats, width: float, radius: float) -> Floats:
    """Compute the correction for diffuse irradiance measured under a sliding flat band, for a uniform sky.

    Parameters
    ----------
    latitude : float
        Degrees north.
    declination : array of float
        The solar declination in degrees.
    width, radius : float
        The band's size, both in the same unit.

    Returns
    -------
    array of float
        The factor by which to multiply the measured DHI.

    References
    ----------
    Drummond (1956).
    """
    phi, delta = np.radians(latitude), np.radians(declination)
    factor: Floats = 1 / (1 - 2 * width / (np.pi * radius) * np.cos(delta) ** 3 * _half_day_integral(phi, delta))
    return factor


def melo_escobedo_factor(latitude: float, declination: Floats, width: float, radius: float) -> Floats:
    """Compute the correction for diffuse irradiance under a fixed ring with a sliding pyranometer, for a uniform sky.

    Parameters
    ----------
    latitude : float
        Degrees north; negative in the south.
    declination : array of float
        The solar declination in degrees.
    width, radius : float
        The ring's size, both in the same unit.

    Returns
    -------
    array of float
        The factor by which to multiply the measured DHI. NaN where the ring hides half of the sky or more.

    References
    ----------
    Souza et al. (2023), Atmosphere 14, 1289, Eq. 1 and 2. The paper prints cos(φ + δ), which needs a latitude
    that is positive in the south.
    """
    phi, delta = np.radians(latitude), np.radians(declination)
    nearness = (np.cos(phi - delta) / np.cos(phi)) ** 2
    hidden = 2 * width / (np.pi * radius) * np.cos(delta) * nearness * _half_day_integral(phi, delta)
    return 1 / np.where(hidden < 0.5, 1 - hidden, np.nan)


def anisotropic_factor(kt: Floats) -> Floats:
    """Look up the Melo–Escobedo ring's further correction for the bright sky near the sun.

    Parameters
    ----------
    kt : array of float
        The clearness index, which gives the sky class.

    Returns
    -------
    array of float
        The factor by which to multiply DHI. It is 1 where ``kt`` is NaN.

    References
    ----------
    Dal Pai et al., in Souza et al. (2023), Atmosphere 14, 1289, Table 1.
    """
    return _ANISOTROPIC.take(sky.escobedo_class(kt))


def ring_corrected(rows: Frame, ring: Ring, latitude: float) -> Floats:
    """Return DHI corrected for the ring. ``rows`` are minutes or days with ``declination`` and ``ghi_extra``."""
    geometric = drummond_factor if ring.type == "drummond" else melo_escobedo_factor
    factor = geometric(latitude, rows["declination"], ring.width, ring.radius)
    if ring.anisotropic:
        factor *= anisotropic_factor(sky.clearness(column(rows, "ghi"), rows["ghi_extra"]))
    # The offset that a sensor reads in the dark is not light that the ring has hidden.
    applies = (rows["time"] >= ring.start) & (rows["time"] < ring.end) & (rows["dhi"] > 0)
    return np.where(applies, rows["dhi"] * factor, rows["dhi"])


def night_offset(values: Floats, zenith: Floats, step: int, largest: float) -> Floats:
    """Estimate a radiometer's zero offset as its mean reading in full darkness over the last 24 hours.

    Parameters
    ----------
    values : array of float
        Irradiance in W/m², on a regular grid.
    zenith : array of float
        The solar zenith angle in degrees.
    step : int
        Seconds between rows.
    largest : float
        Readings further from zero than this, in W/m², are ignored.

    Returns
    -------
    array of float
        The offset in W/m². It is 0 with less than half an hour of darkness, as in a polar summer.
    """
    dark = (zenith > _DARK_ZENITH) & (np.abs(values) <= largest)
    count = trailing_sum(dark, DAY // step)
    mean = ratio(trailing_sum(np.where(dark, values, 0), DAY // step), count)
    return np.where(count * step >= _MIN_NIGHT, mean, 0)


def corrected(minutes: Frame, windows: Sequence[Window], spans: Sequence[slice]) -> Frame:
    """Return the channels that the stations' corrections change. ``spans`` gives each window's rows in ``minutes``."""
    settings, changed = windows[0].settings, {}
    sensors = settings.channels.measured(minutes) if settings.night_offset_correction else ()
    for name in (sensor.name for sensor in sensors if sensor.is_light):
        offset = night_offset(minutes[name], minutes["zenith"], windows[0].step, settings.limits.night_offset)
        changed[name] = minutes[name] - offset
    ringed = [(window.settings.ring, window.site, span) for window, span in zip(windows, spans, strict=True)]
    if "dhi" in minutes and any(ring for ring, _, _ in ringed):
        changed["dhi"] = changed.get("dhi", minutes["dhi"]).copy()
        inputs = {name: column(minutes | changed, name) for name in ("time", "declination", "ghi_extra", "ghi", "dhi")}
        for ring, site, span in ringed:
            if ring:
                changed["dhi"][span] = ring_corrected(take(inputs, span), ring, site.latitude)
    return changed
