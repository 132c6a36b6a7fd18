"""The columns that users see, and the words for the columns that are stored as codes."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from processors.arrays import Floats, Frame
from processors.channels import PLAIN, ChannelTable
from processors.quality.limits import BITS, TESTS
from processors.quantities import BASIC
from processors.units import OWN_UNITS

__all__ = ["CHANNELS", "COMPONENTS", "LABELS", "LEVELS", "PUBLIC", "TESTS", "spelled"]

CHANNELS = tuple(OWN_UNITS)
"""The channels that are named after their quantity. A station may have others: see `processors.channels`."""
COMPONENTS = ("ghi", "dhi", "dni")
SHORT_WAVE = (*COMPONENTS, "gri")
LEVELS = ("minute", "15min", "hour", "day", "month")

MISSING, GOOD, SUSPECT, BAD = range(4)
NONE, MEASURED, CLOSURE, MODEL = range(4)
FROM_HELIOGRAPH, FROM_DNI, FROM_GHI, FROM_CLOSURE = range(1, 5)

GRADES = ("missing", "good", "suspect", "bad")
LABELS: dict[str, tuple[str | None, ...]] = {
    **{f"{name}_qc": GRADES for name in CHANNELS},
    **{f"{name}_best_source": ("none", "measured", "closure", "model") for name in COMPONENTS},
    "sky": (None, "cloudy", "intermediate", "clear"),
    "sky_class": (None, "cloudy", "partly_cloudy", "partly_clear", "clear"),
    "sunshine_source": (None, "heliograph", "dni", "ghi", "closure"),
}
"""Columns stored as small integers, with the word for each integer."""
BOOLEANS = frozenset({"clear_sky", "cloudless", "cloud_enhancement"})
"""Columns stored as 1.0 (true), 0.0 (false) or NaN (unknown)."""

_OTHERS = tuple(BASIC)[len(COMPONENTS) :]
_MINUTE = (
    *BASIC,
    *(f"{name}_{suffix}" for suffix in ("qc", "flags") for name in COMPONENTS),
    *("zenith", "azimuth", "ghi_extra", "ghi_clear", "kt", "kd", "kt_prime"),
    *("sky", "clear_sky", "cloudless", "cloud_enhancement"),
    *("dhi_est", "dni_est", "dhi_est_low", "dhi_est_high", "model"),
    *(f"{name}_{suffix}" for suffix in ("best", "best_source") for name in COMPONENTS),
    *(f"{name}_{suffix}" for name in _OTHERS for suffix in ("qc", "flags")),
    *(f"{name}_best_channel" for name in COMPONENTS),
)
_PERIOD = (
    *BASIC,
    *(f"{name}_{suffix}" for suffix in ("mj", "coverage") for name in COMPONENTS),
    *("ghi_extra_mj", "ghi_clear", "kt", "kd", "sky_class", "clear_fraction", "sunshine_source", "day_length"),
    *("ghi_est_mj", "dhi_est_mj", "ghi_model", "dhi_model"),
    *(f"{name}_{suffix}" for suffix in ("best_mj", "best_source") for name in COMPONENTS),
    *(f"{name}_coverage" for name in _OTHERS),
    *(f"{name}_best_measured" for name in COMPONENTS),
)
PUBLIC = {
    "minute": _MINUTE,
    "15min": _PERIOD,
    "hour": _PERIOD,
    "day": (*_PERIOD, *(f"{name}_flags" for name in BASIC)),
    "month": (*_PERIOD, "temp_air_min_mean", "temp_air_max_mean"),
}
"""The columns that every station has at each level, in order. A frame may lack some of them and may have others."""

_ENDINGS = ("_qc", "_flags", "_tested", "_coverage", "_mj", "_mol")
"""Of the columns that belong to one sensor."""
_RESERVED_ENDINGS = (*_ENDINGS, "_est", "_repeated", "_passed", "_ok", "_best", "_best_source", "_best_channel")
_INTERNAL = (
    *("time", "timestamp", "record", "station", "present", "conflict", "instant", "day", "daylight"),
    *("latitude", "longitude", "altitude", "standard_pressure", "airmass", "cos_zenith", "declination"),
    *("hour_angle", "solar_time", "dni_extra", "sunset_angle", "all_clear", "sunshine_measured"),
    *("ghi_fitted", "ghi_solis", "solar_path", "clear_ghi", "clear_ghi_solis", "clear_solar_path"),
    *("clear_by_lusi", "clear_minutes", "turbidity", "continentality", "kt_neighbours", "clearest"),
)

_INTERNAL_ENDINGS = ("_alone", "_climatology", "_clear", "_extra", "_model", "_source", "_best_closed")


@cache
def public(level: str, table: ChannelTable = PLAIN) -> tuple[str, ...]:
    """Return a station's columns at a level, in order: ``PUBLIC[level]``, then those of its extra channels."""
    names = list(PUBLIC[level])
    for channel in table.extra:
        endings = ["", "_qc", "_flags"] if level == "minute" else ["", channel.integral or "", "_coverage"]
        endings = [*endings, "_flags" * (level == "day")] if channel.has_sensor else []
        if channel.is_plane:
            endings += ["_est"] if level == "minute" else ["_est", "_est_mj"]
        names += [channel.name + ending for ending in dict.fromkeys(endings)]
    return tuple(names)


def unit_of(name: str, table: ChannelTable = PLAIN) -> str:
    """Return a column's unit, such as ``W/m2``. It is "" for ratios and words."""
    if name in table:
        return table[name].unit
    if name.endswith(("_mj", "_mol")):
        return "MJ/m2" if name.endswith("_mj") else "mol/m2"
    if name.endswith(("_extra", "_clear", "_est", "_est_low", "_est_high", "_best")):
        return "W/m2"
    if name.removesuffix("_mean") in table:
        return table[name.removesuffix("_mean")].unit
    return {"zenith": "degrees", "azimuth": "degrees", "day_length": "h"}.get(name, "")


def collision(name: str) -> str | None:
    """Return the reason why a channel of the user's cannot have this name, or None if it can."""
    folded = name.casefold()
    if any(folded in names for names in (CHANNELS, _INTERNAL, *PUBLIC.values())):
        return f"heliogate already has a column {folded!r}"
    for ending in (*_RESERVED_ENDINGS, *_INTERNAL_ENDINGS):
        if folded.endswith(ending):
            return f"names that end in {ending!r} are used for the columns that heliogate computes"
    return None


def with_stand_ins(frame: Frame, table: ChannelTable) -> Frame:
    """Add the columns of each channel that was processed under its quantity's name, under its own name."""
    if not table.stand_ins:
        return frame
    return frame | {
        name + ending: frame[quantity + ending]
        for quantity, name in table.stand_ins.items()
        for ending in ("", *_ENDINGS)
        if quantity + ending in frame
    }


@cache
def _failed_tests(bits: int) -> str:
    return "|".join(test for test, bit in BITS.items() if bits & bit)


def codes(values: NDArray[Any]) -> NDArray[Any]:
    """Return a coded column as integers. NaN, which comes from joining frames that lack the column, becomes 0."""
    return np.fmax(values, 0).astype(np.int32) if values.dtype.kind == "f" else values


def rounded(values: Floats) -> Floats:
    """Return numbers as every output gives them: six decimals, NaN for infinities, and no negative zero."""
    with np.errstate(over="ignore", invalid="ignore"):
        result = np.round(values, 6) + 0.0
    return np.ascontiguousarray(np.where(np.isfinite(result), result, np.nan))


def spelled(name: str, values: NDArray[Any]) -> NDArray[Any]:
    """Convert a coded column to words.

    Parameters
    ----------
    name : str
        The column's name, such as ``ghi_qc`` or ``ghi_flags``.
    values : numpy.ndarray
        The column.

    Returns
    -------
    numpy.ndarray
        An object array of words, with None where a value is missing. A column that is not coded is returned unchanged.
    """
    if name in LABELS or name.endswith("_qc"):
        return np.array(LABELS.get(name, GRADES), object).take(codes(values))
    if name.endswith("_flags"):
        words, flagged = np.full(len(values), "", object), np.flatnonzero(values > 0)
        words[flagged] = [_failed_tests(bits) for bits in codes(values[flagged]).tolist()]
        return words
    return values
