"""Corrections that need the sun's position: night offsets and shading rings."""

from collections.abc import Sequence

import numpy as np

from processors import sky
from processors.arrays import DAY, MINUTE, Floats, Frame, column, ratio, take, trailing_sum
from processors.columns import SHORT_WAVE
from processors.settings import Ring
from processors.window import Window

__all__ = ["anisotropic_factor", "drummond_factor", "melo_escobedo_factor", "night_offset"]

_ANISOTROPIC = np.array([1.0, 0.975, 1.034, 1.083, 1.108])
_DARK_ZENITH = 100
_MIN_NIGHT = 30 * MINUTE


def _half_day_integral(phi: float, delta: Floats) -> Floats:
    """The cosine of the zenith angle, integrated over the hour angle from noon to sunset; radians."""
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(delta), -1, 1))
    integral: Floats = sunset * np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.sin(sunset)
    return integral


def drummond_factor(latitude: float, declination: Floats, width: float, radius: float) -> Floats:
    """What diffuse irradiance under a sliding flat band is multiplied by, for a uniform sky. Angles in degrees.

    Drummond (1956).
    """
    phi, delta = np.radians(latitude), np.radians(declination)
    factor: Floats = 1 / (1 - 2 * width / (np.pi * radius) * np.cos(delta) ** 3 * _half_day_integral(phi, delta))
    return factor


def melo_escobedo_factor(latitude: float, declination: Floats, width: float, radius: float) -> Floats:
    """The same for a fixed ring with a sliding pyranometer; signed degrees. NaN where the ring hides half the sky.

    Souza et al. (2023), Atmosphere 14, 1289, Eq. 1 and 2.
    """
    phi, delta = np.radians(latitude), np.radians(declination)
    nearness = (np.cos(phi + delta) / np.cos(phi)) ** 2
    hidden = 2 * width / (np.pi * radius) * np.cos(delta) * nearness * _half_day_integral(phi, delta)
    return 1 / np.where(hidden < 0.5, 1 - hidden, np.nan)


def anisotropic_factor(kt: Floats) -> Floats:
    """The Melo–Escobedo ring's factor for the bright sky near the sun, by sky class; 1 where Kt is NaN.

    Dal Pai et al., in Souza et al. (2023), Table 1.
    """
    return _ANISOTROPIC.take(sky.escobedo_class(kt))


def ring_corrected(rows: Frame, ring: Ring, latitude: float) -> Floats:
    """DHI for the whole sky, from minutes or days with ``declination`` and ``ghi_extra``."""
    geometric = drummond_factor if ring.type == "drummond" else melo_escobedo_factor
    factor = geometric(latitude, rows["declination"], ring.width, ring.radius)
    if ring.anisotropic:
        factor *= anisotropic_factor(sky.clearness(column(rows, "ghi"), rows["ghi_extra"]))
    # The offset that a sensor reads in the dark is not light that the ring has hidden.
    applies = (rows["time"] >= ring.start) & (rows["time"] < ring.end) & (rows["dhi"] > 0)
    return np.where(applies, rows["dhi"] * factor, rows["dhi"])


def night_offset(values: Floats, zenith: Floats, step: int, largest: float) -> Floats:
    """The mean reading in full darkness over the last 24 hours, ignoring any beyond ±``largest``.

    It is 0 until there has been half an hour of darkness, as in a polar summer.
    """
    dark = (zenith > _DARK_ZENITH) & (np.abs(values) <= largest)
    count = trailing_sum(dark, DAY // step)
    mean = ratio(trailing_sum(np.where(dark, values, 0), DAY // step), count)
    return np.where(count * step >= _MIN_NIGHT, mean, 0)


def corrected(minutes: Frame, windows: Sequence[Window], spans: Sequence[slice]) -> Frame:
    """The channels that the stations' corrections change, for windows laid end to end at ``spans``."""
    settings, changed = windows[0].settings, {}
    for name in (name for name in SHORT_WAVE if settings.night_offset_correction and name in minutes):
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
