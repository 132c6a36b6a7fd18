"""Clearness indices and the state of the sky."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from processors.arrays import MINUTE, Floats, Frame, column, nans, ratio
from processors.quality.usable import usable
from processors.settings import RENO_HANSEN_MINUTES, Settings

__all__ = ["clear_by_lusi", "clear_by_reno_hansen", "clearness", "escobedo_class", "ineichen_zone", "kt_prime"]

MIN_EXTRA = 10
"""W/m² of extraterrestrial irradiance. Below this, an index would show only twilight and the sensor's offset."""
LOWEST_SUN = 83
"""Clear minutes are detected only at zenith angles under this, in degrees."""


def clearness(ghi: Floats, ghi_extra: Floats) -> Floats:
    """Compute the clearness index kt.

    Parameters
    ----------
    ghi : array of float
        Global horizontal irradiance in W/m².
    ghi_extra : array of float
        Extraterrestrial irradiance on a horizontal surface, in W/m².

    Returns
    -------
    array of float
        ``ghi / ghi_extra``. NaN where ``ghi_extra`` is under 10 W/m².
    """
    index: Floats = ghi / np.where(ghi_extra >= MIN_EXTRA, ghi_extra, np.nan)
    return index


def kt_prime(kt: Floats, airmass: Floats) -> Floats:
    """Compute kt′, the clearness index without its dependence on the zenith angle.

    Parameters
    ----------
    kt : array of float
        The clearness index.
    airmass : array of float
        The optical air mass.

    Returns
    -------
    array of float
        kt′, which has no unit.

    References
    ----------
    Perez et al. (1990), Solar Energy 45, 111.
    """
    index: Floats = kt / (1.031 * np.exp(-1.4 / (0.9 + 9.4 / airmass)) + 0.1)
    return index


def ineichen_zone(index: Floats) -> NDArray[np.int8]:
    """Classify the sky by kt′.

    Parameters
    ----------
    index : array of float
        The result of `kt_prime`.

    Returns
    -------
    array of int8
        1 for cloudy, 2 for intermediate, 3 for clear, and 0 where kt′ is missing.

    References
    ----------
    Ineichen et al. (2009), International Journal of Remote Sensing 30, 5549.
    """
    return (index == index).view(np.int8) + (index > 0.3) + (index > 0.65)  # type: ignore[no-any-return]


def escobedo_class(kt: Floats) -> NDArray[np.int8]:
    """Classify the sky by the clearness index.

    Parameters
    ----------
    kt : array of float
        The clearness index of each period.

    Returns
    -------
    array of int8
        1 for cloudy, 2 for partly cloudy, 3 for partly clear, 4 for clear, and 0 where ``kt`` is missing.

    References
    ----------
    Souza et al. (2023), Atmosphere 14, 1289, Table 1.
    """
    return (kt == kt).view(np.int8) + (kt >= 0.35) + (kt >= 0.55) + (kt >= 0.65)  # type: ignore[no-any-return]


def _step_variance(values: Floats) -> Floats:
    """Return the sample variance of the four differences among rows t−2 to t+2."""
    steps = values[1:] - values[:-1]
    squares, variance = steps * steps, nans(len(values))
    if len(values) > 4:
        pairs, total = squares[1:] + squares[:-1], values[4:] - values[:-4]
        variance[2:-2] = (pairs[2:] + pairs[:-2] - total * total / 4) / 3
    return variance


def clear_by_lusi(index: Floats, zenith: Floats) -> Floats:
    """Detect clear minutes from the level and the steadiness of kt′.

    A minute is clear if 0.65 < kt′ ≤ 1, the sun is above 7°, and the four differences among minutes t−2 to t+2 have
    a sample standard deviation under 0.01.

    Parameters
    ----------
    index : array of float
        kt′ of consecutive minutes.
    zenith : array of float
        The solar zenith angle in degrees.

    Returns
    -------
    array of float
        1 for clear, 0 for not clear, and NaN for a minute that cannot be tested.

    References
    ----------
    Lusi et al. (2023), Anales AFA 34(3), 76.
    """
    variance = _step_variance(index)
    clear = (index > 0.65) & (index <= 1) & (variance < 0.01**2)
    return np.where((variance == variance) & (zenith < LOWEST_SUN), clear, np.nan)


def clear_by_reno_hansen(ghi: Floats, ghi_clear: Floats, zenith: Floats, scale: Floats | None = None) -> Floats:
    """Detect clear minutes by comparing ten-minute windows with a clear-sky model.

    The thresholds are pvlib's defaults. The paper fits one scale for the clear sky to the whole series, which is not
    possible with live data. Here each window uses ``scale`` at its first minute.

    Parameters
    ----------
    ghi, ghi_clear : array of float
        Measured and clear-sky GHI of consecutive minutes, in W/m².
    zenith : array of float
        The solar zenith angle in degrees.
    scale : array of float, optional
        A factor for ``ghi_clear``.

    Returns
    -------
    array of float
        1 if the minute is in a clear window, else 0. NaN if all its windows have a gap, or the sun is under 7°.

    References
    ----------
    Reno and Hansen (2016), Renewable Energy 90, 520.
    """
    size = RENO_HANSEN_MINUTES
    if len(ghi) < size:
        return nans(len(ghi))
    starts = np.flatnonzero(sliding_window_view(zenith < LOWEST_SUN, size).any(axis=1))
    measured, expected = (sliding_window_view(values, size)[starts] for values in (ghi, ghi_clear))
    if scale is not None:
        expected = expected * scale[starts, None]
    mean, slopes, clear_slopes = measured.mean(axis=1), np.diff(measured), np.diff(expected)
    extra_length = (np.hypot(slopes, 1) - np.hypot(clear_slopes, 1)).sum(axis=1)
    clear = (
        (np.abs(mean - expected.mean(axis=1)) < 75)
        & (np.abs(measured.max(axis=1) - expected.max(axis=1)) < 75)
        & (extra_length > -5)
        & (extra_length < 10)
        & (slopes.std(axis=1, ddof=1) < 0.005 * mean)
        & (np.abs(slopes - clear_slopes).max(axis=1) < 8)
    )
    found = nans(len(ghi))
    for verdict, windows in ((0, mean == mean), (1, clear)):
        found[starts[windows, None] + np.arange(size)] = verdict
    return np.where(zenith < LOWEST_SUN, found, np.nan)


def _own_minutes(minutes: Frame) -> Floats:
    """Return GHI for clear-sky detection, without a slower source's repeated means, which always look steady."""
    ghi = minutes["ghi_alone"]
    return np.where(minutes["ghi_repeated"], np.nan, ghi) if "ghi_repeated" in minutes else ghi


def indices(minutes: Frame, step: int) -> Frame:
    """Return the indices and ``clear_by_lusi``. The site's clear sky learns from it, whatever method is configured."""
    ghi, dhi, extra = usable(minutes, "ghi"), usable(minutes, "dhi"), minutes["ghi_extra"]
    if "dni" in minutes:  # where one pyranometer is missing, the other two components give its value
        beam = np.maximum(usable(minutes, "dni"), 0) * (extra / minutes["dni_extra"])
        ghi, dhi = (
            np.where(np.isnan(column(minutes, "ghi")), dhi + beam, ghi),
            np.where(np.isnan(column(minutes, "dhi")), np.maximum(ghi - beam, 0), dhi),
        )
    kt = clearness(ghi, extra)
    per_watt = kt_prime(clearness(np.ones(len(kt)), extra), minutes["airmass"])
    index = ghi * per_watt
    clear = clear_by_lusi(_own_minutes(minutes) * per_watt, minutes["zenith"]) if step == MINUTE else nans(len(kt))
    return {
        "kt": kt,
        "kd": np.where(kt == kt, ratio(dhi, ghi), np.nan),
        "kt_prime": index,
        "sky": ineichen_zone(index),
        "clear_by_lusi": clear,
    }


def state(minutes: Frame, step: int, settings: Settings) -> Frame:
    """Return the columns ``clear_sky``, ``cloudless`` and ``cloud_enhancement``."""
    clear, kt = minutes["clear_by_lusi"], minutes["kt"]
    if step != MINUTE:
        return {name: nans(len(kt)) for name in ("clear_sky", "cloudless", "cloud_enhancement")}
    if settings.clear_sky_method == "reno_hansen":
        scale = np.nan_to_num(ratio(minutes["ghi_clear"], minutes["ghi_fitted"]), nan=1)
        clear = clear_by_reno_hansen(_own_minutes(minutes), minutes["ghi_fitted"], minutes["zenith"], scale)
    clouded = np.zeros(len(kt), bool)
    if "dni" in minutes:
        dni = usable(minutes, "dni")
        clouded |= (dni < 0.6 * minutes["dni_climatology"]) | (_step_variance(dni) > 5**2)
    if "dhi" in minutes:
        clouded |= usable(minutes, "dhi") > 220 * np.sqrt(minutes["cos_zenith"])
    # The thresholds are those of Starke et al. (2021), Renewable Energy 177, 700.
    enhanced = (kt > 0.75) & (kt * minutes["ghi_extra"] >= 1.05 * minutes["ghi_clear"]) & (clear != 1)
    return {
        "clear_sky": clear,
        "cloudless": clear * ~clouded,
        "cloud_enhancement": np.where((kt == kt) & (minutes["zenith"] < LOWEST_SUN), enhanced, np.nan),
    }
