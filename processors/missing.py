"""The numbers that loggers write for a missing value."""

from collections.abc import Sequence

import numpy as np

from processors.arrays import DAY, Floats
from processors.columns import SHORT_WAVE
from processors.quality import weather
from processors.quality.limits import Limits

_ALWAYS = (-9999.0, -9999.9, -99999.0, -2147483648.0, np.inf, -np.inf)
_UNLESS_PLAUSIBLE = (7999.0, -7999.0, 6999.0, -6999.0, -999.0, -999.9)
"""These can be real readings in µV or kJ/m², or before a scale is applied."""
_LIMITS = Limits()


def _plausible(name: str, interval: int) -> tuple[float, float]:
    if name in SHORT_WAVE:
        return -_LIMITS.night_offset, 1500 if interval < DAY or name == "dni" else 560
    if name in ("lwd", "lwu"):
        return _LIMITS.lwd_physical if name == "lwd" else _LIMITS.lwu_physical
    return weather.valid_range(name, interval, _LIMITS)


def blank_codes(values: Floats, raw: Floats, names: Sequence[str], interval: int, codes: tuple[float, ...]) -> None:
    """Set ``values`` to NaN where ``raw`` is a usual missing-value code or one of ``codes``. Each row is a channel."""
    suspected = (raw >= 6999) | (raw <= -999)
    for code in codes:
        suspected |= raw == code
    if not np.count_nonzero(suspected):
        return
    for row in np.flatnonzero(suspected.any(axis=1)).tolist():
        at = suspected[row].nonzero()[0]
        written, read = raw[row, at, None], values[row, at]
        low, high = _plausible(names[row], interval)
        implausible = (written == _UNLESS_PLAUSIBLE).any(axis=1) & ((read < low) | (read > high))
        values[row, at[implausible | (written == _ALWAYS + codes).any(axis=1)]] = np.nan
