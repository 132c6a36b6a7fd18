"""The numbers that loggers write for a missing value."""

from collections.abc import Sequence

import numpy as np

from processors.arrays import DAY, Floats
from processors.channels import Channel
from processors.quality import weather
from processors.quality.limits import Limits

_ALWAYS = (-9999.0, -9999.9, -99999.0, -2147483648.0, np.inf, -np.inf)
_UNLESS_PLAUSIBLE = (7999.0, -7999.0, 6999.0, -6999.0, -999.0, -999.9)
"""These can be real readings in µV or kJ/m², or before a scale is applied."""
_LIMITS = Limits()
_SHARE_OF_GHI = {"par": 2.2, "uv": 0.1, "uva": 0.1, "uvb": 0.01}


def _plausible(channel: Channel, interval: int) -> tuple[float, float]:
    if channel.is_light:
        highest = 1500 if interval < DAY or channel.measures == "dni" else 560
        return -_LIMITS.night_offset, highest * _SHARE_OF_GHI.get(channel.measures, 1)
    if channel.measures in ("lwd", "lwu"):
        return _LIMITS.lwd_physical if channel.measures == "lwd" else _LIMITS.lwu_physical
    return weather.valid_range(channel, interval, _LIMITS) or (0, 0)


def blank_codes(
    values: Floats, raw: Floats, channels: Sequence[Channel], interval: int, codes: tuple[float, ...]
) -> None:
    """Set ``values`` to NaN where ``raw`` is a usual missing-value code or one of ``codes``. Each row is a channel."""
    for row in (row for row, channel in enumerate(channels) if channel.measures in ("precipitation", "sunshine")):
        values[row, (raw[row] == -1) & (np.abs(values[row] + 0.1) < 1e-9)] = 0.0  # KNMI's code for a trace
    suspected = (raw >= 6999) | (raw <= -999)
    for code in codes:
        suspected |= raw == code
    if not np.count_nonzero(suspected):
        return
    for row in np.flatnonzero(suspected.any(axis=1)).tolist():
        at = suspected[row].nonzero()[0]
        written, read = raw[row, at, None], values[row, at]
        low, high = _plausible(channels[row], interval)
        implausible = (written == _UNLESS_PLAUSIBLE).any(axis=1) & ((read < low) | (read > high))
        values[row, at[implausible | (written == _ALWAYS + codes).any(axis=1)]] = np.nan
