"""What later stages may use of a measured channel."""

import numpy as np

from processors.arrays import Floats, Frame, nans
from processors.columns import BAD, GOOD

__all__ = ["passed", "usable"]


def usable(minutes: Frame, name: str) -> Floats:
    """A channel with NaN where it is ``bad``: what roll-ups and estimates use."""
    if name not in minutes:
        return nans(len(minutes["time"]))
    return np.where(minutes[f"{name}_qc"] == BAD, np.nan, minutes[name])


def passed(minutes: Frame, name: str) -> Floats:
    """A channel with NaN unless it is ``good``: what fits and validation use."""
    if name not in minutes:
        return nans(len(minutes["time"]))
    return np.where(minutes[f"{name}_qc"] == GOOD, minutes[name], np.nan)
