"""A mast with twin sensors. The real one is DTU's at Lyngby, with faults labelled by Adam R. Jensen."""

import pandas as pd

from processors.arrays import DAY
from processors.channels import Channel, ChannelTable
from processors.diagnosed_minutes import derive_with_diagnosis
from processors.health.diagnosis import Station, diagnose
from processors.minutes import derive_minutes
from processors.settings import Settings
from processors.window import Window
from tests.support import data

LYNGBY = '[stations.s]\nlatitude = 55.79064\nlongitude = 12.52505\naltitude = 50\ntimezone = "UTC"\nstamp = "start"\n'
LYNGBY_FILE = data.FOLDER / "lyngby-2025" / "quality_assessment_heating.csv.gz"


def lyngby():
    return pd.read_csv(LYNGBY_FILE, index_col=0, parse_dates=True).rename(columns=lambda name: name[:5].lower())


def window(readings, site, **channels):
    """A channel such as ``ghi_2`` measures what its name begins with. Others are given as `Channel`."""
    twins = [Channel(name, name[:3]) for name in readings if name[:4] in ("ghi_", "dhi_", "dni_")]
    table = ChannelTable([*(Channel(n, n) for n in ("ghi", "dhi", "dni") if n in readings), *twins, *channels.values()])
    step = int(readings["time"][1] - readings["time"][0])
    assert site.day_start(int(readings["time"][0])) % DAY == readings["time"][0] % DAY
    return Window(site, step, readings, settings=Settings(channels=table))


def findings(readings, site, **channels):
    whole = window(readings, site, **channels)
    return diagnose(derive_minutes([whole])[0], Station(site, whole.step, channels=whole.settings.channels))


def minutes(readings, site, **channels):
    return derive_with_diagnosis(window(readings, site, **channels))
