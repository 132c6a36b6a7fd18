"""What later stages may use of a measured channel."""

import numpy as np

from processors.arrays import Floats, Frame, column
from processors.columns import BAD, GOOD

__all__ = ["passed", "usable"]


def usable(minutes: Frame, name: str) -> Floats:
    """A component with NaN where it is ``bad``: what roll-ups and estimates use."""
    return np.where(minutes[f"{name}_qc"] == BAD, np.nan, column(minutes, name))


def passed(minutes: Frame, name: str) -> Floats:
    """A component with NaN unless it is ``good``: what fits and validation use."""
    return np.where(minutes[f"{name}_qc"] == GOOD, column(minutes, name), np.nan)
