"""Selecting a channel's values by their quality grade."""

import numpy as np

from processors.arrays import Floats, Frame, nans
from processors.columns import BAD, GOOD

__all__ = ["passed", "usable"]


def usable(minutes: Frame, name: str) -> Floats:
    """Return a channel without its ``bad`` values. Roll-ups and estimates use this.

    Parameters
    ----------
    minutes : Frame
        Derived rows.
    name : str
        The channel's name.

    Returns
    -------
    array of float
        The values in the channel's unit. NaN where they are bad or missing.
    """
    if name not in minutes:
        return nans(len(minutes["time"]))
    return np.where(minutes[f"{name}_qc"] == BAD, np.nan, minutes[name])


def passed(minutes: Frame, name: str) -> Floats:
    """Return only the ``good`` values of a channel. Fits and validation use this.

    Parameters
    ----------
    minutes : Frame
        Derived rows.
    name : str
        The channel's name.

    Returns
    -------
    array of float
        The values in the channel's unit. NaN where they are suspect, bad or missing.
    """
    if name not in minutes:
        return nans(len(minutes["time"]))
    return np.where(minutes[f"{name}_qc"] == GOOD, minutes[name], np.nan)
