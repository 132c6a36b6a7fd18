"""Irradiance under a cloudless sky."""

from collections.abc import Sequence

import numpy as np

from processors import _pvlib_tables
from processors.arrays import DAY, Floats, Frame, Ints, ratio
from processors.site import Site
from processors.window import Window

__all__ = ["climatological_turbidity", "ineichen"]

_MONTH_MIDDLES = np.arange(-0.5, 13)
_MONTH_SECONDS = 365.2425 * DAY / 12


def climatological_turbidity(time: Ints, site: Site) -> Floats:
    """Linke turbidity from pvlib's climatology, interpolated between the middles of months."""
    monthly = _pvlib_tables.monthly_turbidity(site.latitude, site.longitude)
    return np.interp(time / _MONTH_SECONDS % 12, _MONTH_MIDDLES, monthly.take(range(-1, 13), mode="wrap"))


def ineichen(sun: Frame, turbidity: Floats, altitude: float | Floats) -> tuple[Floats, Floats]:
    """Clear-sky GHI and DNI in W/m², from ``airmass``, ``dni_extra`` and ``ghi_extra``; altitude in metres.

    Ineichen and Perez (2002), Solar Energy 73, 151.
    """
    rayleigh, aerosol = np.exp(-altitude / 8000), np.exp(-altitude / 1250)
    airmass = np.where(np.isnan(sun["airmass"]), 38.0, sun["airmass"])
    depth = (3.92e-5 * altitude + 0.0387) * airmass * (rayleigh + aerosol * (turbidity - 1))
    ghi = (5.09e-5 * altitude + 0.868) * sun["ghi_extra"] * np.exp(-depth)
    beam = (0.664 + 0.163 / rayleigh) * sun["dni_extra"] * np.exp(-0.09 * airmass * (turbidity - 1))
    beam_share = 1 - (0.1 - 0.2 * np.exp(-turbidity)) / (0.1 + 0.882 / rayleigh)
    ceiling = ratio(ghi * beam_share * sun["dni_extra"], sun["ghi_extra"])
    return ghi, np.where(ceiling > 0, np.minimum(beam, ceiling), 0.0)


def clear_sky_columns(minutes: Frame, windows: Sequence[Window]) -> Frame:
    """The climatology's clear sky, which no refit changes, and the site's own ``ghi_clear``."""
    turbidity = np.concatenate([climatological_turbidity(w.readings["time"], w.site) for w in windows])
    ghi, dni = ineichen(minutes, turbidity, minutes["altitude"])
    return {"ghi_climatology": ghi, "dni_climatology": dni, "ghi_clear": ghi}
