"""Catalogue entries for the site's clear sky. The computation is in `processors.site_clear_sky`."""

from processors import site_clear_sky
from processors.arrays import Floats, Frame
from processors.models.base import PUBLISHED, Coefficients, FitError, Model
from processors.solar import SOLAR_CONSTANT

_RANGE = "clear periods, with the sun above 7°"
_SOLIS = "Ineichen (2008), Solar Energy 82, 758"


def sample(hours: Frame) -> Frame:
    """Return the clear parts of hours, with ``ghi_extra``. The family's models estimate a fraction of that column."""
    rows = site_clear_sky.training_rows(hours)
    extra = SOLAR_CONSTANT / rows["solar_path"]
    return rows | {"ghi_extra": extra, "kt": rows["ghi"] / extra}


def _equation(rows: Frame, coefficients: Coefficients) -> Floats:
    fraction: Floats = site_clear_sky.predict(rows, coefficients) / rows["ghi_extra"]
    return fraction


def _fit(rows: Frame, _: Floats) -> Coefficients:
    try:
        return site_clear_sky.fit(rows)
    except ValueError as error:
        raise FitError(f"too little data: {error}") from None


MODELS = (
    Model(
        site_clear_sky.NAME,
        site_clear_sky.FAMILY,
        site_clear_sky.INPUTS,
        "GHI = Solis · exp(level + slope·ln m + month·√m), where m is the secant of the zenith angle",
        _RANGE,
        f"heliogate, on {_SOLIS}",
        _equation,
        _fit,
    ),
    Model(
        "solis",
        site_clear_sky.FAMILY,
        site_clear_sky.INPUTS,
        "GHI by the simplified Solis model, with the station's humidity and a typical aerosol load",
        _RANGE,
        _SOLIS,
        _equation,
        presets={PUBLISHED: {}},
    ),
)
