"""Day rows, made from rolled-up minutes and from daily records."""

import numpy as np
from numpy.typing import ArrayLike

from processors import calibration, directions, solar
from processors.arrays import DAY, Frame, Ints, column, nans
from processors.columns import COMPONENTS, FROM_HELIOGRAPH, GOOD
from processors.models.neighbours import KRIGED
from processors.quality.assess import assess_days
from processors.quality.usable import usable
from processors.quantities import OTHER
from processors.rollup import with_indices
from processors.window import Window

__all__ = ["join_days"]

DAY_MJ = DAY / 1e6
"""MJ/m² in a day at 1 W/m²."""


def sun_by_day(day_start: Ints, latitude: float) -> Frame:
    """Return `solar.daily_geometry` with the day's mean ``ghi_extra`` in W/m²."""
    sun = solar.daily_geometry(day_start, latitude)
    return sun | {"ghi_extra": sun["ghi_extra_mj"] / DAY_MJ}


def _empty(count: int) -> Frame:
    """Return days with no data, with the columns that every day has."""
    days: Frame = {f"{name}_{share}": np.zeros(count) for name in COMPONENTS for share in ("coverage", "passed")}
    days |= {name + unit: nans(count) for name in COMPONENTS for unit in ("", "_mj")}
    days |= {"sunshine": nans(count), "sunshine_measured": nans(count)}
    return days | {"present": np.zeros(count, bool), "sunshine_source": np.zeros(count, np.int8)}


def join_days(rolled: Frame | None, daily: Window) -> Frame:
    """Combine daily records with the days that were rolled up from minutes.

    For each channel, a daily record that is not ``bad`` is used. Otherwise the rolled-up value is.

    Parameters
    ----------
    rolled : Frame or None
        Days from `processors.rollup.roll_up`, one for each row of ``daily``. None if the station has no minutes.
    daily : Window
        The daily records, with the site and settings.

    Returns
    -------
    Frame
        One row for each row of ``daily``. Irradiance is in W/m², and ``…_mj`` columns are in MJ/m².
    """
    sun = sun_by_day(daily.readings["time"], daily.site.latitude)
    days = (rolled or _empty(len(sun["time"]))) | sun
    days["present"] = days["present"] | daily.readings["present"]
    if KRIGED in daily.readings:
        days[KRIGED] = daily.readings[KRIGED]
    records = daily.readings | sun
    if daily.settings.ring and "dhi" in records:
        records["dhi"] = calibration.ring_corrected(records, daily.settings.ring, daily.site.latitude)
    records |= assess_days(records, daily)
    for channel in daily.settings.channels.among(records):
        name, values = channel.name, usable(records, channel.name)
        given, flags = values == values, records[f"{name}_flags"]
        if channel.rollup in ("light", "total") and channel.measures != OTHER:
            values = np.maximum(values, 0)
        replaced: dict[str, ArrayLike] = {name: values, f"{name}_coverage": 1.0}
        if channel.integral:
            replaced[name + channel.integral] = values * DAY_MJ
        if name in COMPONENTS:
            replaced[f"{name}_passed"] = records[f"{name}_qc"] == GOOD
            days[f"{name}_recorded_mj"] = values * DAY_MJ
        elif channel.rollup == "direction":
            replaced[f"{name}.east"], replaced[f"{name}.north"] = directions.as_vector(values)
        elif name == "sunshine":
            replaced |= {"sunshine_measured": values, "sunshine_source": np.int8(FROM_HELIOGRAPH)}
        days |= {key: np.where(given, new, column(days, key)) for key, new in replaced.items()}
        days[f"{name}_flags"] = np.where(flags > 0, flags, np.nan)
    return with_indices(days)
