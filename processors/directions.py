"""Means of directions, taken as unit vectors so that 350° and 10° give 0°."""

import numpy as np

from processors.arrays import Floats, Ints

_SHORTEST_VECTOR = 1e-9


def as_vector(degrees: Floats) -> tuple[Floats, Floats]:
    """Return the east and north parts of unit vectors."""
    return np.sin(np.radians(degrees)), np.cos(np.radians(degrees))


def mean_of_runs(degrees: Floats, starts: Ints) -> Floats:
    """Return the mean of each run of samples. A run with an impossible sample gives that, so that it is flagged."""
    mean = as_degrees(*(np.add.reduceat(part, starts) for part in as_vector(degrees)))
    lowest, highest = np.minimum.reduceat(degrees, starts), np.maximum.reduceat(degrees, starts)
    return np.select([lowest < 0, highest > 360], [lowest, highest], mean)


def as_degrees(east: Floats, north: Floats) -> Floats:
    """Return the direction of summed vectors, from 0 up to 360. It is NaN where they cancel."""
    degrees = np.degrees(np.arctan2(east, north)).round(6) % 360
    return np.where(np.hypot(east, north) > _SHORTEST_VECTOR, degrees, np.nan)
