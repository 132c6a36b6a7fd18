"""Campbell's two-byte decimal float: a sign bit, two bits of decimal places, thirteen of magnitude."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from processors.arrays import Floats

_SPECIAL = {0x1FFF: np.inf, 0x9FFF: -np.inf, 0x9FFE: np.nan}


def decode_fp2(words: NDArray[np.integer[Any]]) -> Floats:
    """Returns the values of FP2 numbers, each given as an unsigned integer with the high byte first."""
    values: Floats = np.where(words & 0x8000, -1.0, 1.0) * (words & 0x1FFF) / 10.0 ** ((words >> 13) & 3)
    for word, value in _SPECIAL.items():
        values[words == word] = value
    return values
