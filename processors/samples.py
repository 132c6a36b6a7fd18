"""Combines the samples of a fast logger into rows of one minute."""

import numpy as np

from processors import directions
from processors.arrays import Floats, Ints, nans
from processors.quantities import Rollup


def combine(values: Floats, rows: Ints, length: int, rollup: Rollup) -> Floats:
    """Return ``length`` rows, each with the mean, total or extreme of its samples. A row without samples is NaN.

    ``rows`` gives the row of each value, in rising order. No value may be missing.
    """
    combined = nans(length)
    filled, starts, counts = np.unique(rows, return_index=True, return_counts=True)
    if len(filled) == len(rows):
        combined[filled] = values
    elif rollup in ("min", "max"):
        combined[filled] = (np.minimum if rollup == "min" else np.maximum).reduceat(values, starts)
    elif rollup == "direction":
        combined[filled] = directions.mean_of_runs(values, starts)
    else:
        combined[filled] = np.add.reduceat(values, starts) / (1 if rollup == "total" else counts)
    return combined
