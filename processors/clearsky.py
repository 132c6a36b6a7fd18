"""Published models of the irradiance under a cloudless sky."""

from collections.abc import Sequence

import numpy as np

from processors import _pvlib_tables
from processors.arrays import DAY, Floats, Frame, Ints, ratio
from processors.site import Site
from processors.window import Window

__all__ = ["climatological_turbidity", "ineichen", "precipitable_water", "solis"]

_MONTH_SECONDS = 365.2425 * DAY / 12


def between_months(time: Ints) -> tuple[Ints, Ints, Floats]:
    """Return the months (from 0) whose middles are before and after each time, and its position from 0 to 1 between."""
    months = time / _MONTH_SECONDS - 0.5
    whole = np.floor(months)
    before = whole.astype(np.int64) % 12
    return before, np.where(before == 11, 0, before + 1), months - whole


def through_the_year(monthly: Floats, which: Ints | int, time: Ints) -> Floats:
    """Interpolate row ``which`` of a table of monthly values, which apply at the middle of each month."""
    before, after, share = between_months(time)
    first = monthly.take(which * 12 + before)
    interpolated: Floats = first + (monthly.take(which * 12 + after) - first) * share
    return interpolated


def climatological_turbidity(time: Ints, site: Site) -> Floats:
    """Look up the Linke turbidity in pvlib's monthly climatology.

    Parameters
    ----------
    time : array of int
        Seconds since 1970.
    site : Site
        The station's position.

    Returns
    -------
    array of float
        The Linke turbidity, interpolated between the middles of months.

    References
    ----------
    Remund et al. (2003), Worldwide Linke turbidity information, ISES Solar World Congress.
    """
    return through_the_year(_pvlib_tables.monthly_turbidity(site.latitude, site.longitude), 0, time)


def ineichen(sun: Frame, turbidity: Floats, altitude: float | Floats) -> tuple[Floats, Floats]:
    """Compute clear-sky GHI and DNI with the Ineichen–Perez model.

    Parameters
    ----------
    sun : Frame
        The columns ``airmass`` (corrected for pressure), ``dni_extra`` and ``ghi_extra`` (W/m²).
    turbidity : array of float
        The Linke turbidity.
    altitude : float or array of float
        Metres above sea level.

    Returns
    -------
    ghi, dni : array of float
        Irradiance in W/m².

    References
    ----------
    Ineichen and Perez (2002), Solar Energy 73, 151.
    """
    rayleigh, aerosol = np.exp(-altitude / 8000), np.exp(-altitude / 1250)
    airmass = np.fmin(sun["airmass"], 38.0)
    depth = (3.92e-5 * altitude + 0.0387) * airmass * (rayleigh + aerosol * (turbidity - 1))
    ghi = (5.09e-5 * altitude + 0.868) * sun["ghi_extra"] * np.exp(-depth)
    beam = (0.664 + 0.163 / rayleigh) * sun["dni_extra"] * np.exp(-0.09 * airmass * (turbidity - 1))
    beam_share = 1 - (0.1 - 0.2 * np.exp(-turbidity)) / (0.1 + 0.882 / rayleigh)
    ceiling = ratio(ghi * beam_share * sun["dni_extra"], sun["ghi_extra"])
    return ghi, np.where(ceiling > 0, np.minimum(beam, ceiling), 0.0)


def precipitable_water(temp_air: Floats, relative_humidity: Floats) -> Floats:
    """Estimate the water in the air column from the weather at the ground.

    Parameters
    ----------
    temp_air : array of float
        Air temperature in °C.
    relative_humidity : array of float
        Per cent.

    Returns
    -------
    array of float
        Precipitable water in cm.

    References
    ----------
    Gueymard (1994), Solar Energy 53, 57.
    """
    kelvin = temp_air + 273.15
    theta, hundredth = kelvin / 273.15, 100 / kelvin
    height_km = 0.4976 + 1.5265 * theta + np.exp(theta * (13.6897 - 14.9188 * theta * theta))
    saturation_hpa = np.exp(22.330 - hundredth * (49.140 + 10.922 * hundredth) - 0.0039015 * kelvin)
    water: Floats = 0.2167 * height_km * relative_humidity * saturation_hpa / kelvin
    return water


def solis(ghi_extra: Floats, dni_extra: Floats, water: Floats, aod700: Floats, pressure: float | Floats) -> Floats:
    """Compute clear-sky GHI with the simplified Solis model. The sun must be up.

    Parameters
    ----------
    ghi_extra, dni_extra : array of float
        Extraterrestrial irradiance on a horizontal surface and normal to the sun, in W/m².
    water : array of float
        Precipitable water in cm.
    aod700 : array of float
        Aerosol optical depth at 700 nm.
    pressure : float or array of float
        Air pressure in hPa.

    Returns
    -------
    array of float
        GHI in W/m².

    References
    ----------
    Ineichen (2008), Solar Energy 82, 758.
    """
    water = np.maximum(water, 0.2)
    w, p = np.log(water), np.log(pressure / 1013.25)
    enhanced = 0.12 * aod700**2 * np.exp(0.56 * w) + 0.97 * aod700 * np.exp(0.032 * w) + 1.08 * np.exp(0.0051 * w)
    depth = (1.24 + w * (0.047 + 0.0061 * w)) * aod700 + 0.27 + w * (0.043 + 0.009 * w) + (0.0079 * water + 0.1) * p
    exponent = 0.3798 + aod700 * (0.2846 - 0.3079 * aod700) - 0.0147 * w
    path = np.exp(-exponent * np.log(ghi_extra / dni_extra))
    ghi: Floats = ghi_extra * (enhanced + 0.071 * p) * np.exp(-depth * path)
    return ghi


def climatology(minutes: Frame, windows: Sequence[Window], spans: Sequence[slice]) -> Frame:
    """Return ``ghi_climatology`` and ``dni_climatology``, a clear sky that depends on no reading and no fit."""
    lit = np.flatnonzero(minutes["ghi_extra"] > 0)
    sun = {name: minutes[name][lit] for name in ("time", "airmass", "dni_extra", "ghi_extra", "altitude")}
    monthly = np.array([_pvlib_tables.monthly_turbidity(w.site.latitude, w.site.longitude) for w in windows])
    which = np.arange(len(spans)).repeat([span.stop - span.start for span in spans])[lit]
    ghi, dni, turbidity = np.zeros((3, len(minutes["time"])))
    turbidity[lit] = through_the_year(monthly, which, sun["time"])
    ghi[lit], dni[lit] = ineichen(sun, turbidity[lit], sun["altitude"])
    return {"ghi_climatology": ghi, "dni_climatology": dni, "turbidity": turbidity}
