"""Clearness indices and the state of the sky."""

import numpy as np

from processors.arrays import MINUTE, Floats, Frame, nans, ratio, shift
from processors.quality.usable import usable

__all__ = ["clear_by_lusi", "kt_prime"]


def kt_prime(kt: Floats, airmass: Floats) -> Floats:
    """The zenith-independent clearness index of Perez et al. (1990), Solar Energy 45, 111."""
    index: Floats = kt / (1.031 * np.exp(-1.4 / (0.9 + 9.4 / airmass)) + 0.1)
    return index


def clear_by_lusi(index: Floats, zenith: Floats) -> Floats:
    """1 where consecutive minutes' kt′ says clear, 0 where not, NaN where it cannot be tested.

    Lusi et al. (2023): 0.65 < kt′ ≤ 1, the sun above 7°, and a sample standard deviation under 0.01
    for the four differences among minutes t−2 to t+2.
    """
    steps = index - shift(index, 1)
    deviation = np.std([shift(steps, lag) for lag in (1, 0, -1, -2)], axis=0, ddof=1)
    clear = (index > 0.65) & (index <= 1) & (deviation < 0.01)
    return np.where(np.isnan(deviation) | (zenith >= 83), np.nan, clear)


def describe(minutes: Frame, step: int) -> Frame:
    ghi = usable(minutes, "ghi")
    kt = ratio(ghi, minutes["ghi_extra"])
    index = kt_prime(kt, minutes["airmass"])
    return {
        "kt": kt,
        "kd": np.where(minutes["ghi_extra"] > 0, ratio(usable(minutes, "dhi"), ghi), np.nan),
        "kt_prime": index,
        "sky": np.select([index > 0.65, index > 0.3, index <= 0.3], [3, 2, 1], 0).astype(np.int8),
        "clear_sky": clear_by_lusi(index, minutes["zenith"]) if step == MINUTE else nans(len(kt)),
    }
