"""Real stations with one pyranometer and a satellite series, and soiling planted in them."""

from functools import cache

import pandas as pd

from processors.arrays import DAY, HOUR, between
from processors.site import Site
from tests.support import data, faults

LOSS_PER_DAY, DAYS_ALLOWED, DAYS_BEFORE = 0.004, 25, 60
LA_QUIACA = Site(-22.104, -65.600, 3500, -4 * HOUR)


def _with_reference(table, site, step):
    reference = faults.readings_of(table[["ghi_reference"]].set_axis(["ghi"], axis=1), site, step)
    return faults.readings_of(table[["ghi"]], site, step) | {"ghi_reference": reference["ghi"]}, site


@cache
def surfrad(name):
    """The readings and the site."""
    latitude, longitude, altitude = data.SURFRAD[name]
    site = Site(latitude, longitude, altitude, round(longitude / 15) * HOUR)
    return _with_reference(data.surfrad_with_satellite(name), site, 900)


def la_quiaca():
    """Hourly, beside CAMS, 2021 to 2023."""
    table = pd.read_csv(data.FOLDER / "satellite" / "lq60.csv", index_col=0, parse_dates=True).tz_localize("UTC")
    return _with_reference(table.rename(columns={"cams": "ghi_reference"}), LA_QUIACA, HOUR)


def drift_warnings(readings, site):
    return [each for each in faults.findings(readings, site) if each.kind == "drift" and each.severity != "info"]


def days_to_warning(readings, site, first_day, allowed=DAYS_ALLOWED):
    """Plants soiling from a day of the readings, and returns the days until its warning, or None."""
    start = int(readings["time"][0]) + first_day * DAY
    part = between(readings, start - DAYS_BEFORE * DAY, start + allowed * DAY)
    found = drift_warnings(faults.planted(part, site, faults.soiling("ghi", LOSS_PER_DAY), start), site)
    return min(((each.raised - start) / DAY for each in found if each.raised > start), default=None)
