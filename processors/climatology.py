"""A station's solar climate, from its hour and day rows."""

from typing import NamedTuple

import numpy as np

from processors.arrays import DAY, HOUR, Floats, Frame, Ints, column, month_number, ratio
from processors.site import Site

__all__ = ["Spread", "block_means", "diurnal_cycles", "specific_humidity", "spread", "transmissivity"]

_VAPOUR_TO_DRY_AIR = 0.622


class Spread(NamedTuple):
    """Statistics with one element for each group.

    Parameters
    ----------
    n : array of int
        The number of values.
    mean : array of float
        Their mean.
    deviation : array of float
        Their sample standard deviation.
    """

    n: Ints
    mean: Floats
    deviation: Floats


def spread(values: Floats, group: Ints, groups: int) -> Spread:
    """Compute the count, mean and standard deviation of each group.

    Parameters
    ----------
    values : array of float
        Values in any unit. NaN is ignored.
    group : array of int
        Each value's group. Numbers outside 0 to ``groups`` − 1 are ignored.
    groups : int
        The number of groups.

    Returns
    -------
    Spread
        One element for each group, in the unit of ``values``.
    """
    kept = np.isfinite(values) & (group >= 0) & (group < groups)
    values, group = values[kept], group[kept]
    count = np.bincount(group, minlength=groups)
    mean = ratio(np.bincount(group, values, groups), count)
    squares = np.bincount(group, (values - mean[group]) ** 2, groups)
    return Spread(count, mean, np.sqrt(ratio(squares, count - 1)))


def calendar_month(time: Ints, site: Site) -> Ints:
    """Return the month of each time by the station's day, with 0 for January."""
    return month_number(time + site.day_offset) % 12


def clock_hour(time: Ints, site: Site) -> Ints:
    """Return the hour of the station's day that contains the middle of each hour row."""
    return (time + site.day_offset + HOUR // 2) % DAY // HOUR


def diurnal_cycles(hours: Frame, name: str, group: Ints, groups: int, site: Site) -> Spread:
    """Compute a column's mean daily cycle for each group, such as a month or a season.

    Parameters
    ----------
    hours : Frame
        Hour rows.
    name : str
        The column.
    group : array of int
        Each row's group, from 0.
    groups : int
        The number of groups.
    site : Site
        Gives the start of the station's day.

    Returns
    -------
    Spread
        Arrays of shape (``groups``, 24), in the column's unit.
    """
    cells = spread(column(hours, name), group * 24 + clock_hour(hours["time"], site), groups * 24)
    return Spread(cells.n.reshape(groups, 24), cells.mean.reshape(groups, 24), cells.deviation.reshape(groups, 24))


def transmissivity(days: Frame, group: Ints, groups: int) -> Floats:
    """Compute each group's measured irradiation as a share of the extraterrestrial irradiation on the same days.

    Parameters
    ----------
    days : Frame
        Day rows with ``ghi_mj`` and ``ghi_extra_mj``.
    group : array of int
        Each row's group, from 0.
    groups : int
        The number of groups.

    Returns
    -------
    array of float
        Per cent, for each group.

    References
    ----------
    Baigorria et al. (2004), International Journal of Climatology, Eq. 1.
    """
    ghi = column(days, "ghi_mj")
    extra = np.where(np.isnan(ghi), np.nan, column(days, "ghi_extra_mj"))
    return 100 * ratio(spread(ghi, group, groups).mean, spread(extra, group, groups).mean)


def frequencies(classes: Ints, kinds: int, group: Ints, groups: int) -> Ints:
    """Count how often each class, 0 to ``kinds`` − 1, occurs in each group. Other classes are ignored."""
    kept = (classes >= 0) & (classes < kinds) & (group >= 0)
    return np.bincount(group[kept] * kinds + classes[kept], minlength=groups * kinds).reshape(groups, kinds)


def block_means(x: Floats, y: Floats, width: float = 0.05, least: int = 5) -> tuple[Floats, Spread]:
    """Compute the statistics of ``y`` in equal bins of ``x`` from 0 to 1.

    Parameters
    ----------
    x, y : array of float
        Pairs of values, such as kt and kd.
    width : float
        The width of a bin.
    least : int
        Bins with fewer pairs than this are left out.

    Returns
    -------
    middles : array of float
        The middle of each bin.
    statistics : Spread
        The statistics of ``y`` in each bin.
    """
    blocks = round(1 / width)
    found = spread(y, np.floor(np.nan_to_num(x, nan=-1.0).clip(-1, 2) / width).astype(np.int64), blocks)
    kept = found.n >= least
    return (np.flatnonzero(kept) + 0.5) * width, Spread(found.n[kept], found.mean[kept], found.deviation[kept])


def specific_humidity(temp_air: Floats, relative_humidity: Floats | float, pressure: Floats | float) -> Floats:
    """Compute specific humidity.

    The saturation pressure over water is the Magnus formula with the WMO's coefficients, as in ``pvlib.atmosphere``.

    Parameters
    ----------
    temp_air : array of float
        Air temperature in °C.
    relative_humidity : float or array of float
        Per cent.
    pressure : float or array of float
        Air pressure in hPa.

    Returns
    -------
    array of float
        Grams of water vapour in a kilogram of moist air.
    """
    vapour = relative_humidity / 100 * 6.112 * np.exp(17.62 * temp_air / (243.12 + temp_air))
    humidity: Floats = 1000 * _VAPOUR_TO_DRY_AIR * vapour / (pressure - (1 - _VAPOUR_TO_DRY_AIR) * vapour)
    return humidity
