"""Sunshine duration from a heliograph, from DNI, from GHI and DHI, or from GHI alone."""

from itertools import pairwise

import numpy as np

from processors.arrays import DAY, HOUR, MINUTE, Floats, Frame
from processors.columns import CLOSURE, FROM_CLOSURE, FROM_DNI, FROM_GHI, FROM_HELIOGRAPH, MEASURED
from processors.quality.usable import usable

__all__ = ["carpentras_threshold", "sunny_by_dni"]

SOURCES = (FROM_HELIOGRAPH, FROM_DNI, FROM_CLOSURE, FROM_GHI)
"""From the most direct to the least."""
_MAX_SHARP_STEP = 10 * MINUTE
"""A longer interval mixes sun and shade, so it gets a share of sunshine instead of all or none."""
_BEAM_RAMP, _GLOBAL_RAMP = (0.0, 0.7), (0.65, 1.4)


def carpentras_threshold(day_of_year: Floats, cos_zenith: Floats, a: float = 0.73, c: float = 0.06) -> Floats:
    """Compute the GHI above which the sun is taken to shine (Oliviéri's Carpentras method).

    Parameters
    ----------
    day_of_year : array of float
        1 on 1 January.
    cos_zenith : array of float
        The cosine of the solar zenith angle.
    a, c : float
        The site's mean factor and its seasonal amplitude. The defaults are for southern France.

    Returns
    -------
    array of float
        The threshold in W/m².

    References
    ----------
    WMO Guide No. 8, chapter 8.
    """
    threshold: Floats = (a + c * np.cos(2 * np.pi * day_of_year / 365)) * 1080 * cos_zenith**1.25
    return threshold


def sunny_by_dni(dni: Floats) -> Floats:
    """Apply the WMO's definition of sunshine: DNI over 120 W/m².

    Parameters
    ----------
    dni : array of float
        Direct normal irradiance in W/m².

    Returns
    -------
    array of float
        1 for sunshine, 0 for none, and NaN where ``dni`` is missing.

    References
    ----------
    WMO Guide No. 8, chapter 8.
    """
    return np.where(dni == dni, dni > 120, np.nan)


def _ramp(values: Floats, ends: tuple[float, float]) -> Floats:
    return np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1)


def _sunny_by_ghi(minutes: Frame, step: int, latitude: float, carpentras: tuple[float, float] | None) -> Floats:
    ghi = usable(minutes, "ghi")
    cosine = minutes["ghi_extra"] / minutes["dni_extra"]
    high = np.flatnonzero(cosine > np.sin(np.radians(3)))
    # The seasonal term is for 44° N; it shrinks towards the equator and changes sign south of it.
    a, c = carpentras or (0.73, 0.06 * min(max(latitude / 44, -1), 1))
    day_of_year = minutes["time"][high] * (365 / 365.2425 / DAY) + 0.5  # and whole years, which the cosine ignores
    share = ghi[high] / carpentras_threshold(day_of_year, cosine[high], a, c)
    sunny = np.zeros(len(ghi))
    sunny[high] = share > 1 if step <= _MAX_SHARP_STEP else _ramp(share, _GLOBAL_RAMP)
    if step <= MINUTE and carpentras is None and "dni_est" in minutes:
        # For minutes, the estimated DNI is the better guide. For longer intervals it is not. See docs/sky.md.
        estimated = sunny_by_dni(minutes["dni_est"])
        sunny = np.where(np.isnan(estimated), sunny, estimated)
    return np.where(ghi == ghi, sunny, np.nan)


def by_source(minutes: Frame, step: int, latitude: float, carpentras: tuple[float, float] | None) -> dict[int, Floats]:
    """Return each row's hours of sunshine, for each source that the station has, in the order of `SOURCES`.

    A source's rows include those of the better sources, so the last one has the best value of every row.
    """
    hours, found = minutes["daylight"] * (step / HOUR), {}
    if "sunshine" in minutes:
        found[FROM_HELIOGRAPH] = usable(minutes, "sunshine")
    if "dni" in minutes or "dhi" in minutes:
        dni, source = minutes["dni_best"], minutes["dni_best_source"]
        clear = np.maximum(minutes["dni_climatology"], 300)
        sunny = hours * (sunny_by_dni(dni) if step <= _MAX_SHARP_STEP else _ramp(dni / clear, _BEAM_RAMP))
        found[FROM_DNI] = np.where(source == MEASURED, sunny, np.nan)
        found[FROM_CLOSURE] = np.where(source == CLOSURE, sunny, np.nan)
    if "ghi" in minutes:
        found[FROM_GHI] = hours * _sunny_by_ghi(minutes, step, latitude, carpentras)
    for better, code in pairwise(found):
        found[code] = np.where(np.isnan(found[better]), found[code], found[better])
    return found
