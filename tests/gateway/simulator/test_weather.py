import numpy as np
import pandas as pd
import pvlib
import pytest

from gateway.simulator.faults import KINDS, Fault
from gateway.simulator.logger import SimulatedLogger
from gateway.simulator.weather import simulate
from tests.support import data
from tests.support.data import seconds

MINUTES = pd.date_range("2024-03-01 05:00", periods=40 * 1440, freq="min", tz="UTC")


def test_the_components_close_and_the_days_run_from_overcast_to_clear():
    minutes = pd.DataFrame(simulate(seconds(MINUTES)), MINUTES)
    zenith = pvlib.solarposition.ephemeris(MINUTES + pd.Timedelta("30s"), -12.04, -75.32).zenith.to_numpy()
    cosine = np.cos(np.radians(zenith)).clip(0)
    assert (minutes.ghi - minutes.dhi - minutes.dni * cosine).abs().max() < 5
    kt = minutes.ghi.to_numpy().reshape(40, -1).sum(axis=1) / (1367 * cosine).reshape(40, -1).sum(axis=1)
    assert 0.1 < kt.min() < 0.4 and 0.75 < kt.max() < 0.9 and ((kt > 0.45) & (kt < 0.7)).sum() > 5


def test_a_minute_is_the_same_whenever_it_is_asked_for():
    start = int(seconds(MINUTES)[0])
    assert list(SimulatedLogger().rows(start, start + 90_000))[600:] == list(
        SimulatedLogger().rows(start + 36_000, start + 90_000)
    )


@pytest.mark.parametrize("kind", KINDS)
def test_a_fault_changes_rows_only_while_it_lasts(kind):
    start = int(seconds(MINUTES)[0])
    sound = dict(SimulatedLogger().rows(start, start + 86_400))
    faulty = dict(SimulatedLogger(faults=[Fault.parse(f"{kind}:7h:3h", start)]).rows(start, start + 86_400))
    changed = [(time - start) / 3600 for time, line in sound.items() if faulty.get(time) != line]
    assert changed and min(changed) >= 7 and max(changed) < 10


@pytest.mark.slow
def test_sound_weather_is_hardly_ever_flagged(project):
    project.configure(f"[stations.s]\n{data.SIMULATED}")
    project.run("simulate", "--out", "s.dat", "--from", "2025-08-15", "--days", "30")
    project.run("import", "--station", "s", "s.dat")
    verdicts = project.export("s", "minute", "--columns", "ghi_qc,dhi_qc,dni_qc")
    assert (verdicts != "good").mean().max() < 0.002
