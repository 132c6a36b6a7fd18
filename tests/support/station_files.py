"""Logger files of a simulated station, to be spoilt in the ways that years of operation do."""

import numpy as np
import pandas as pd

from gateway.simulator.weather import HUANCAYO, simulate
from tests.support.first_steps import all_output, exported
from tests.support.project import Project

START = pd.Timestamp("2021-06-01")
PLACE = "latitude = -12.04\nlongitude = -75.32\naltitude = 3350\n"
STATION = f'[stations.s]\n{PLACE}timezone = "-05:00"\nchannels = {{ ghi = "GHI", dhi = "DHI", dni = "DNI" }}\n'
EVERY_TEN_MINUTES = f'{STATION}interval = "10min"\n'


def table(first_day, days, minutes=1, site=HUANCAYO, seed=0):
    """Rows by their end on a clock that is five hours behind UTC."""
    local = pd.date_range(START + pd.Timedelta(days=first_day), periods=round(days * 1440), freq="min")
    made = simulate(local.as_unit("s").asi8 + 5 * 3600, site, seed)
    means = {name.upper(): made[name].reshape(-1, minutes).mean(axis=1).round(1) for name in ("ghi", "dhi", "dni")}
    rows = pd.DataFrame(means, local[minutes - 1 :: minutes] + pd.Timedelta(minutes=1)).rename_axis("TIMESTAMP")
    return rows + np.float64(0)  # no negative zero


def load(project, rows, *options, name="a.csv", station="s", expect=0):
    """Imports rows, and returns all that the command prints."""
    path = project.write(name, rows if isinstance(rows, str) else rows.to_csv(na_rep="NAN"))
    return all_output(project, "import", *(["--station", station] if station else []), path, *options, expect=expect)


def fresh(project, configuration, *tables):
    """Returns a project that was set up rightly from the start."""
    other = Project(project.folder.with_name(f"fresh{len(list(project.folder.parent.iterdir()))}"))
    other.configure(configuration)
    for rows in tables:
        load(other, rows)
    return other


def assert_same(project, other, levels=("minute", "hour", "day"), station="s"):
    for level in levels:
        pd.testing.assert_frame_equal(exported(project, station, level), exported(other, "s", level))
