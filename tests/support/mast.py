"""A mast with twin sensors. The real one is DTU's at Lyngby, with faults labelled by Adam R. Jensen."""

import numpy as np
import pandas as pd

from processors import solar
from processors.arrays import DAY
from processors.channels import STANDARD, Channel, ChannelTable
from processors.diagnosed_minutes import derive_with_diagnosis
from processors.health.diagnosis import Station, diagnose
from processors.minutes import derive_minutes
from processors.settings import Settings
from processors.window import Window
from tests.support import data
from tests.support.faults import LYNGBY as LYNGBY_SITE
from tests.support.faults import readings_of

LYNGBY = '[stations.s]\nlatitude = 55.79064\nlongitude = 12.52505\naltitude = 50\ntimezone = "UTC"\nstamp = "start"\n'
LYNGBY_FILE = data.FOLDER / "lyngby-2025" / "quality_assessment_heating.csv.gz"


def lyngby():
    return pd.read_csv(LYNGBY_FILE, index_col=0, parse_dates=True).rename(columns=lambda name: name[:5].lower())


def window(readings, site, **channels):
    """A channel such as ``ghi_2`` measures what its name begins with. Others are given as `Channel`."""
    twins = [Channel(name, name[:3]) for name in readings if name[:4] in ("ghi_", "dhi_", "dni_")]
    table = ChannelTable([*(Channel(n, n) for n in readings if n in STANDARD), *twins, *channels.values()])
    step = int(readings["time"][1] - readings["time"][0])
    assert site.day_start(int(readings["time"][0])) % DAY == readings["time"][0] % DAY
    readings = {table.processed_as.get(name, name): values for name, values in readings.items()}
    return Window(site, step, readings, settings=Settings(channels=table))


def findings(readings, site, **channels):
    whole = window(readings, site, **channels)
    return diagnose(derive_minutes([whole])[0], Station(site, whole.step, channels=whole.settings.channels))


def minutes(readings, site, **channels):
    return derive_with_diagnosis(window(readings, site, **channels))


def lyngby_readings(*names):
    table = lyngby()
    grid = readings_of(table, LYNGBY_SITE)
    table = table.set_axis(data.seconds(table.index)).reindex(grid["time"])
    return grid | {name: table[name].to_numpy(float) for name in names or table}


def with_twins(readings, site, count=1, seed=0):
    """Adds pyranometers that differ from ``ghi`` as real ones do: in calibration, cosine response, tilt and noise."""
    random = np.random.default_rng(seed)
    sun = solar.geometry(readings["time"], 60, site.latitude, site.longitude)
    twins = {}
    for number in range(2, count + 2):
        scale, cosine, tilt = random.uniform([0.97, -0.04, -0.015], [1.03, 0.04, 0.015])
        response = scale + cosine * (1 - sun["cos_zenith"]) + tilt * np.sin(np.radians(sun["hour_angle"]))
        noise = random.normal([[1], [0]], [[0.004], [0.7]], (2, len(response)))
        twins[f"ghi_{number}"] = readings["ghi"] * response * noise[0] + noise[1]
    return readings | twins
