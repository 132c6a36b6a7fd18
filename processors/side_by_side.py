"""What a sensor should read according to its twins and the other components. Irradiances are in W/m²."""

from collections.abc import Mapping

import numpy as np

from processors.arrays import Floats, Frame, nans

TOLERANCES = {"temp_air": 2.5, "temp_dew": 3.0, "relative_humidity": 12.0, "pressure": 3.0, "lwd": 25.0, "lwu": 25.0}
"""By how much twins that do not measure sunlight may differ, in their unit. Other quantities are not compared."""
_LOWEST_COSINE = 0.05


def median_of(values: Floats) -> Floats:
    """Return the median over the sensors, which are the rows of ``values``. Missing values are left out."""
    ordered, count = np.sort(values, axis=0), (values == values).sum(axis=0)
    lower, upper = (np.take_along_axis(ordered, np.maximum(at, 0)[None], 0)[0] for at in ((count - 1) // 2, count // 2))
    middle: Floats = (lower + upper) / 2
    return middle


def highest_of(values: Floats) -> Floats:
    highest: Floats = np.fmax.reduce(values, axis=0)
    return highest


def by_closure(quantity: str, components: Mapping[str, Floats], minutes: Frame) -> Floats:
    """Return a component as the other two give it. It is NaN for other quantities, and where it is too uncertain."""
    cosine = minutes["ghi_extra"] / minutes["dni_extra"]
    if quantity not in ("ghi", "dhi", "dni"):
        return nans(len(cosine))
    ghi, dhi, dni = (components[name] for name in ("ghi", "dhi", "dni"))
    if quantity == "ghi":
        return dhi + dni * cosine
    if quantity == "dhi":  # in sunshine it would be a small difference of two large values
        return np.where(dni * cosine < 0.3 * ghi, ghi - dni * cosine, np.nan)
    return np.where(cosine > _LOWEST_COSINE, (ghi - dhi) / np.maximum(cosine, _LOWEST_COSINE), np.nan)


def nearer(pair: Floats, witness: Floats) -> Floats:
    """Return the one of two readings that a third source clearly supports, or NaN where it supports neither."""
    first, second = np.abs(pair - witness)
    return np.select([2.5 * first < second, 2.5 * second < first], list(pair), np.nan)


def agreed(values: Floats, witness: Floats) -> Floats:
    """Return what the majority of the sensors reads. Between two sensors ``witness`` decides, or else it is NaN."""
    count, ordered = (values == values).sum(axis=0), np.sort(values, axis=0)
    return np.where(count > 2, median_of(values), np.where(count == 2, nearer(ordered[:2], witness), np.nan))
