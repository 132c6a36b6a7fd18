"""Made-up and real readings for the array code, with no store or configuration in between."""

from functools import cache

import numpy as np
import pandas as pd
import pvlib

from processors.arrays import DAY
from processors.columns import CHANNELS, spelled
from processors.minutes import derive_minutes
from processors.models.base import Timeline
from processors.periods import derive_periods
from processors.settings import Settings
from processors.site import Site
from processors.window import Window
from tests.support import data

PLAIN = Site(35.0, 0.0, 200.0)
CACHOEIRA = Site(-22.690, -45.006, 574, -3 * 3600)
LYNGBY = Site(55.79064, 12.52505, 50, 3600)
ALAMOSA = Site(37.70, -105.92, 2317, -7 * 3600)
TUCSON = Site(32.23, -110.96, 786, -7 * 3600)


def at(hour, minute=0):
    """The row of a time of the first day, among minutes."""
    return hour * 60 + minute


@cache
def _clear(site, start, days):
    index = pd.date_range(start, periods=days * 1440, freq="min", tz="UTC") - pd.Timedelta(seconds=site.day_offset)
    middles = index + pd.Timedelta("30s")
    zenith = pvlib.solarposition.ephemeris(middles, site.latitude, site.longitude).zenith
    normal = pvlib.irradiance.get_extra_radiation(middles, 1367)
    sky = pvlib.clearsky.simplified_solis(90 - zenith, 0.06, 1.5, pvlib.atmosphere.alt2pres(site.altitude), normal)
    sky["ghi"] = sky.dhi + sky.dni * np.cos(np.radians(zenith))
    return {"time": data.seconds(index), **{name: sky[name].to_numpy() for name in ("ghi", "dhi", "dni")}}


def clear_days(site=PLAIN, start="2021-04-10", days=1, only=("ghi", "dhi", "dni")):
    """Cloudless station days by pvlib, as minute readings that a test may alter."""
    readings = {name: values.copy() for name, values in _clear(site, start, days).items() if name in ("time", *only)}
    return readings | {"present": np.ones(days * 1440, bool)}


def averaged(readings, minutes):
    """What a slower logger would have written."""
    means = {name: readings[name].reshape(-1, minutes).mean(axis=1) for name in CHANNELS if name in readings}
    return {"time": readings["time"][::minutes], "present": readings["present"][::minutes], **means}


def readings_of(table, site):
    """A table indexed by the UTC start of each minute, laid on whole station days."""
    seconds = data.seconds(table.index)
    time = np.arange(*site.whole_days(int(seconds[0]), int(seconds[-1]) + 60), 60)
    gridded = table[[name for name in CHANNELS if name in table]].set_axis(seconds).reindex(time)
    return {"time": time, "present": np.isin(time, seconds), **{n: v.to_numpy(float) for n, v in gridded.items()}}


def alamosa():
    """SURFRAD (NOAA), 1 January 2016: cloudless."""
    table, _ = pvlib.iotools.read_surfrad(data.FOLDER / "archives" / "surfrad-slv16001.dat")
    return table.shift(-1, "min")


def tucson():
    """MIDC (NREL), 18 October 2018."""
    table = pd.read_csv(data.FOLDER / "archives" / "midc_raw_20181018.txt")
    names = {
        "Global Horiz (platform) [W/m^2]": "ghi",
        "Direct Normal [W/m^2]": "dni",
        "Diffuse Horiz [W/m^2]": "dhi",
        "Air Temperature [deg C]": "temp_air",
        "Rel Humidity [%]": "relative_humidity",
    }
    return table.rename(columns=names).set_axis(pd.date_range("2018-10-18 07:00", periods=1440, freq="min", tz="UTC"))


def derive(readings, site=PLAIN, flags=(), versions=(), **settings):
    step = int(readings["time"][1] - readings["time"][0])
    window = Window(site, step, readings, settings=Settings(**settings), models=Timeline(versions), flags=flags)
    return derive_minutes([window])[0]


def roll(readings, site=PLAIN, daily=None, flags=(), **settings):
    """Every level from the minute to the day. ``daily`` holds channels with a value for each day."""
    minutes = derive(readings, site, flags, **settings)
    step = int(readings["time"][1] - readings["time"][0])
    time = readings["time"][:: DAY // step]
    records = {"time": time, "present": np.full(len(time), bool(daily)), **(daily or {})}
    window = Window(site, DAY, records, settings=Settings(**settings), flags=flags)
    return derive_periods(minutes, step, window, ("15min", "hour")) | {"minute": minutes}


def words(frame, name):
    return spelled(name, frame[name])


def verdict(minutes, channel, row):
    """A value's grade and the set of tests it failed."""
    return words(minutes, f"{channel}_qc")[row], set(filter(None, words(minutes, f"{channel}_flags")[row].split("|")))
