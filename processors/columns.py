"""The columns that users see, and how coded ones are spelled out."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

__all__ = ["CHANNELS", "COMPONENTS", "LABELS", "LEVELS", "PUBLIC", "TESTS", "spelled"]

COMPONENTS = ("ghi", "dhi", "dni")
IRRADIANCES = (*COMPONENTS, "gri", "lwd", "lwu")
TOTALS = ("precipitation", "sunshine")
"""Channels that add up over time; the others are means, but for the two extremes."""
CHANNELS = (
    *IRRADIANCES,
    *("temp_air", "temp_air_min", "temp_air_max", "temp_dew", "relative_humidity", "pressure"),
    *TOTALS,
    *("wind_speed", "battery_voltage"),
)
LEVELS = ("minute", "15min", "hour", "day", "month")

MISSING, GOOD, SUSPECT, BAD = range(4)
NONE, MEASURED, CLOSURE, MODEL = range(4)
TESTS = ("physical_limit", "rare_limit", "closure", "diffuse_ratio", "manual")
"""A ``…_flags`` column holds bit n where test n failed."""

LABELS: dict[str, tuple[str | None, ...]] = {
    **{f"{name}_qc": ("missing", "good", "suspect", "bad") for name in COMPONENTS},
    **{f"{name}_best_source": ("none", "measured", "closure", "model") for name in COMPONENTS},
    "sky": (None, "cloudy", "intermediate", "clear"),
}
"""Columns held as small integers, with the word for each."""
BOOLEANS = frozenset({"clear_sky"})
"""Columns held as 1.0, 0.0 or NaN."""

_MINUTE = (
    *CHANNELS,
    *(f"{name}_{suffix}" for suffix in ("qc", "flags") for name in COMPONENTS),
    *("zenith", "azimuth", "ghi_extra", "ghi_clear", "kt", "kd", "kt_prime", "sky", "clear_sky"),
    *("dhi_est", "dni_est", "dhi_est_low", "dhi_est_high", "model"),
    *(f"{name}_{suffix}" for suffix in ("best", "best_source") for name in COMPONENTS),
)
_PERIOD = (
    *CHANNELS,
    *(f"{name}_{suffix}" for suffix in ("mj", "coverage") for name in COMPONENTS),
    *("ghi_extra_mj", "kt", "kd", "clear_fraction", "day_length"),
    *("ghi_est_mj", "dhi_est_mj", "ghi_model", "dhi_model"),
    *(f"{name}_{suffix}" for suffix in ("best_mj", "best_source") for name in COMPONENTS),
)
PUBLIC = {level: _MINUTE if level == "minute" else _PERIOD for level in LEVELS}
"""Each level's columns, in order. A frame may lack some of them and may hold others."""


@cache
def _failed_tests(bits: int) -> str:
    return "|".join(name for bit, name in enumerate(TESTS) if bits >> bit & 1)


def spelled(name: str, values: NDArray[Any]) -> NDArray[Any]:
    """A coded column as an object array of words, None for no value; any other as it is."""
    if name in LABELS:
        return np.array(LABELS[name], object).take(values.astype(np.intp))
    if name.endswith("_flags"):
        return np.array([_failed_tests(bits) for bits in values.tolist()], object)
    return values
