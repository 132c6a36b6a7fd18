"""Days from their minutes and from daily records."""

import numpy as np
from numpy.typing import ArrayLike

from processors import calibration, solar
from processors.arrays import DAY, Frame, Ints, column, nans
from processors.columns import CHANNELS, COMPONENTS, FROM_HELIOGRAPH, GOOD, SHORT_WAVE, TOTALS
from processors.quality.assess import assess_days
from processors.quality.usable import usable
from processors.rollup import with_indices
from processors.window import Window

__all__ = ["join_days"]

DAY_MJ = DAY / 1e6
"""MJ/m² in a day at 1 W/m²."""


def sun_by_day(day_start: Ints, latitude: float) -> Frame:
    sun = solar.daily_geometry(day_start, latitude)
    return sun | {"ghi_extra": sun["ghi_extra_mj"] / DAY_MJ}


def _empty(count: int) -> Frame:
    """The columns that days always have."""
    days: Frame = {f"{name}_{share}": np.zeros(count) for name in COMPONENTS for share in ("coverage", "passed")}
    days |= {name + unit: nans(count) for name in COMPONENTS for unit in ("", "_mj")}
    days |= {"sunshine": nans(count), "sunshine_measured": nans(count)}
    return days | {"present": np.zeros(count, bool), "sunshine_source": np.zeros(count, np.int8)}


def join_days(rolled: Frame | None, daily: Window) -> Frame:
    """A row for each of ``daily``'s. A usable daily record stands; else the day ``rolled`` up from minutes does."""
    sun = sun_by_day(daily.readings["time"], daily.site.latitude)
    days = (rolled or _empty(len(sun["time"]))) | sun
    days["present"] = days["present"] | daily.readings["present"]
    records = daily.readings | sun
    if daily.settings.ring and "dhi" in records:
        records["dhi"] = calibration.ring_corrected(records, daily.settings.ring, daily.site.latitude)
    records |= assess_days(records, daily)
    for name in (name for name in CHANNELS if name in records):
        values = usable(records, name)
        given, flags = values == values, records[f"{name}_flags"]
        if name in SHORT_WAVE or name in TOTALS:
            values = np.maximum(values, 0)
        replaced: dict[str, ArrayLike] = {name: values, f"{name}_coverage": 1.0}
        if name in COMPONENTS:
            replaced |= {f"{name}_mj": values * DAY_MJ, f"{name}_passed": records[f"{name}_qc"] == GOOD}
        elif name == "sunshine":
            replaced |= {"sunshine_measured": values, "sunshine_source": np.int8(FROM_HELIOGRAPH)}
        days |= {key: np.where(given, new, column(days, key)) for key, new in replaced.items()}
        days[f"{name}_flags"] = np.where(flags > 0, flags, np.nan)
    return with_indices(days)
