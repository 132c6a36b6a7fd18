"""The columns that users see, and the words for the columns that are stored as codes."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from processors.quality.limits import BITS, TESTS
from processors.units import OWN_UNITS

__all__ = ["CHANNELS", "COMPONENTS", "LABELS", "LEVELS", "PUBLIC", "TESTS", "spelled"]

CHANNELS = tuple(OWN_UNITS)
COMPONENTS = ("ghi", "dhi", "dni")
SHORT_WAVE = (*COMPONENTS, "gri")
IRRADIANCES = (*SHORT_WAVE, "lwd", "lwu")
TOTALS = ("precipitation", "sunshine")
"""Channels that add up over time; the others are means, but for the two extremes."""
LEVELS = ("minute", "15min", "hour", "day", "month")

MISSING, GOOD, SUSPECT, BAD = range(4)
NONE, MEASURED, CLOSURE, MODEL = range(4)
FROM_HELIOGRAPH, FROM_DNI, FROM_GHI = range(1, 4)

LABELS: dict[str, tuple[str | None, ...]] = {
    **{f"{name}_qc": ("missing", "good", "suspect", "bad") for name in CHANNELS},
    **{f"{name}_best_source": ("none", "measured", "closure", "model") for name in COMPONENTS},
    "sky": (None, "cloudy", "intermediate", "clear"),
    "sky_class": (None, "cloudy", "partly_cloudy", "partly_clear", "clear"),
    "sunshine_source": (None, "heliograph", "dni", "ghi"),
}
"""Columns stored as small integers, with the word for each integer."""
BOOLEANS = frozenset({"clear_sky", "cloudless", "cloud_enhancement"})
"""Columns stored as 1.0 (true), 0.0 (false) or NaN (unknown)."""

_OTHERS = CHANNELS[len(COMPONENTS) :]
_MINUTE = (
    *CHANNELS,
    *(f"{name}_{suffix}" for suffix in ("qc", "flags") for name in COMPONENTS),
    *("zenith", "azimuth", "ghi_extra", "ghi_clear", "kt", "kd", "kt_prime"),
    *("sky", "clear_sky", "cloudless", "cloud_enhancement"),
    *("dhi_est", "dni_est", "dhi_est_low", "dhi_est_high", "model"),
    *(f"{name}_{suffix}" for suffix in ("best", "best_source") for name in COMPONENTS),
    *(f"{name}_{suffix}" for name in _OTHERS for suffix in ("qc", "flags")),
)
_PERIOD = (
    *CHANNELS,
    *(f"{name}_{suffix}" for suffix in ("mj", "coverage") for name in COMPONENTS),
    *("ghi_extra_mj", "ghi_clear", "kt", "kd", "sky_class", "clear_fraction", "sunshine_source", "day_length"),
    *("ghi_est_mj", "dhi_est_mj", "ghi_model", "dhi_model"),
    *(f"{name}_{suffix}" for suffix in ("best_mj", "best_source") for name in COMPONENTS),
    *(f"{name}_coverage" for name in _OTHERS),
)
PUBLIC = {
    "minute": _MINUTE,
    "15min": _PERIOD,
    "hour": _PERIOD,
    "day": (*_PERIOD, *(f"{name}_flags" for name in CHANNELS)),
    "month": (*_PERIOD, "temp_air_min_mean", "temp_air_max_mean"),
}
"""Each level's columns, in order. A frame may lack some of them and may hold others."""


@cache
def _failed_tests(bits: int) -> str:
    return "|".join(test for test, bit in BITS.items() if bits & bit)


def codes(values: NDArray[Any]) -> NDArray[Any]:
    """Return a coded column as integers. NaN, which comes from joining frames that lack the column, becomes 0."""
    return np.fmax(values, 0).astype(np.int32) if values.dtype.kind == "f" else values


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
    if name in LABELS:
        return np.array(LABELS[name], object).take(codes(values))
    if name.endswith("_flags"):
        words, flagged = np.full(len(values), "", object), np.flatnonzero(values > 0)
        words[flagged] = [_failed_tests(bits) for bits in codes(values[flagged]).tolist()]
        return words
    return values
