"""A station's solar climate, from its hour and day rows."""

from typing import NamedTuple

import numpy as np

from processors.arrays import DAY, HOUR, Floats, Frame, Ints, column, month_number, ratio
from processors.site import Site

__all__ = ["Spread", "block_means", "diurnal_cycles", "specific_humidity", "spread", "transmissivity"]

_VAPOUR_TO_DRY_AIR = 0.622


class Spread(NamedTuple):
    """For each group: how many values it has, their mean, and their sample standard deviation."""

    n: Ints
    mean: Floats
    deviation: Floats


def spread(values: Floats, group: Ints, groups: int) -> Spread:
    """Statistics for the groups 0 to ``groups`` − 1. A NaN, or a row in no such group, is left out."""
    kept = np.isfinite(values) & (group >= 0) & (group < groups)
    values, group = values[kept], group[kept]
    count = np.bincount(group, minlength=groups)
    mean = ratio(np.bincount(group, values, groups), count)
    squares = np.bincount(group, (values - mean[group]) ** 2, groups)
    return Spread(count, mean, np.sqrt(ratio(squares, count - 1)))


def calendar_month(time: Ints, site: Site) -> Ints:
    """0 for January, by the station's day."""
    return month_number(time + site.day_offset) % 12


def clock_hour(time: Ints, site: Site) -> Ints:
    """The hour of the station's day in which the middle of each hour row lies."""
    return (time + site.day_offset + HOUR // 2) % DAY // HOUR


def diurnal_cycles(hours: Frame, name: str, group: Ints, groups: int, site: Site) -> Spread:
    """A column's statistics with a row for each group, such as a month or season, and a column for each hour."""
    cells = spread(column(hours, name), group * 24 + clock_hour(hours["time"], site), groups * 24)
    return Spread(cells.n.reshape(groups, 24), cells.mean.reshape(groups, 24), cells.deviation.reshape(groups, 24))


def transmissivity(days: Frame, group: Ints, groups: int) -> Floats:
    """Each group's measured irradiation in per cent of the extraterrestrial on the same days.

    Baigorria et al. (2004), International Journal of Climatology, Eq. 1.
    """
    ghi = column(days, "ghi_mj")
    extra = np.where(np.isnan(ghi), np.nan, column(days, "ghi_extra_mj"))
    return 100 * ratio(spread(ghi, group, groups).mean, spread(extra, group, groups).mean)


def frequencies(classes: Ints, kinds: int, group: Ints, groups: int) -> Ints:
    """How often each class, 0 to ``kinds`` − 1, occurs in each group; other classes are left out."""
    kept = (classes >= 0) & (classes < kinds) & (group >= 0)
    return np.bincount(group[kept] * kinds + classes[kept], minlength=groups * kinds).reshape(groups, kinds)


def block_means(x: Floats, y: Floats, width: float = 0.05, least: int = 5) -> tuple[Floats, Spread]:
    """The middles of blocks of ``x`` from 0 to 1 that hold ``least`` pairs or more, and ``y``'s statistics there."""
    blocks = round(1 / width)
    found = spread(y, np.floor(np.nan_to_num(x, nan=-1.0).clip(-1, 2) / width).astype(np.int64), blocks)
    kept = found.n >= least
    return (np.flatnonzero(kept) + 0.5) * width, Spread(found.n[kept], found.mean[kept], found.deviation[kept])


def specific_humidity(temp_air: Floats, relative_humidity: Floats | float, pressure: Floats | float) -> Floats:
    """Grams of vapour in a kilogram of moist air, from °C, per cent and hPa.

    The saturation pressure over water is Magnus's form with the WMO's coefficients, as in pvlib's ``atmosphere``.
    """
    vapour = relative_humidity / 100 * 6.112 * np.exp(17.62 * temp_air / (243.12 + temp_air))
    humidity: Floats = 1000 * _VAPOUR_TO_DRY_AIR * vapour / (pressure - (1 - _VAPOUR_TO_DRY_AIR) * vapour)
    return humidity
