"""Roll-ups at the edges of the map and the calendar. Energies are checked against pvlib's clear sky."""

import numpy as np
import pandas as pd
import pytest

from gateway.common.spans import EVERYTHING
from gateway.processing import catch_up
from gateway.store import derived
from processors.columns import GOOD
from processors.site import Site
from tests.support.feeding import feed
from tests.support.skies import averaged, clear_days


def rolled_up(project, site, zone, start, days, interval=1, keys=""):
    """Stores clear days, stamped at their ends on the logger's clock. Gives the stored levels and the readings."""
    pipeline = project.configure(
        f'[stations.s]\nlatitude = {site.latitude}\nlongitude = {site.longitude}\ntimezone = "{zone}"\n'
        f'interval = "{interval}min"\n{keys}'
    ).pipeline()
    readings = averaged(clear_days(site, start, days), interval)
    stamps = pd.to_datetime(readings["time"] + interval * 60, unit="s", utc=True).tz_convert(zone)
    columns = {name: readings[name] for name in ("ghi", "dhi", "dni")}
    feed(pipeline, "s", stamps, {"RECORD": np.arange(len(stamps)), **columns})
    catch_up.roll_up(pipeline, "s")
    levels = {level: derived.read(pipeline.store, "s", level, EVERYTHING) for level in ("hour", "day", "month")}
    return levels | {"minute": pipeline.frame("s", "minute")}, readings


def daily_energy(readings, days):
    return readings["ghi"].reshape(days, -1).mean(axis=1) * 0.0864


def moments(frame):
    return pd.to_datetime(frame["time"], unit="s").strftime("%m-%d %H:%M").tolist()


@pytest.mark.parametrize("interval", [1, 60])
@pytest.mark.parametrize(("latitude", "hours"), [(90, 24), (78.9, 24), (-90, 0), (-75, 0)])
def test_polar_day_and_night(project, latitude, hours, interval):
    levels, readings = rolled_up(project, Site(latitude, 0), "UTC", "2021-06-05", 2, interval)
    days = levels["day"]
    assert days["day_length"].tolist() == [hours] * 2 and days["ghi_coverage"].tolist() == [1, 1]
    np.testing.assert_allclose(days["ghi_mj"], daily_energy(readings, 2), atol=1e-6)
    np.testing.assert_allclose(days["sunshine"], hours, atol=0.1)
    assert np.isfinite(days["kt"]).all() == bool(hours) and (levels["minute"]["ghi_qc"] == GOOD).all()
    assert levels["hour"]["day_length"].sum() == pytest.approx(2 * hours)


def test_a_month_of_polar_night_has_no_energy_rather_than_no_value(project):
    months = rolled_up(project, Site(-90, 0), "UTC", "2021-06-01", 30, 60)[0]["month"]
    assert (months["ghi_mj"][0], months["sunshine"][0], months["ghi_coverage"][0]) == (0, 0, 1)


@pytest.mark.parametrize(
    ("longitude", "zone", "offset", "first_day"),
    [
        (179.9, "+12:00", 12, "04-09 12:00"),
        (-179.9, "-12:00", -12, "04-10 12:00"),
        (-172, "+13:00", -11, "04-10 11:00"),
    ],
)
def test_no_solar_day_is_split_at_the_date_line(project, longitude, zone, offset, first_day):
    levels, readings = rolled_up(project, Site(-14, longitude, 0, offset * 3600), zone, "2021-04-10", 2)
    assert moments(levels["day"])[0] == first_day and (levels["minute"]["ghi_qc"] == GOOD).all()
    np.testing.assert_allclose(levels["day"]["ghi_mj"], daily_energy(readings, 2))


@pytest.mark.parametrize(
    ("zone", "offset", "interval", "keys", "first_hour"),
    [
        ("+05:30", 19800, 1, 'day_offset = "+05:30"', "04-09 18:30"),
        ("+05:30", 19800, 60, 'day_offset = "+05:30"', "04-09 18:30"),
        ("+05:30", 19800, 60, "", "04-09 18:30"),  # the logger's hours are kept, astride the station's
        ("+05:45", 20700, 10, "", "04-09 18:00"),
    ],
)
def test_zones_that_are_not_whole_hours(project, zone, offset, interval, keys, first_hour):
    levels, readings = rolled_up(project, Site(27, 80, 0, offset), zone, "2021-04-10", 3, interval, keys)
    days, hours = levels["day"], levels["hour"]
    assert moments(hours)[0] == first_hour and set(np.diff(hours["time"])) == {3600}
    np.testing.assert_allclose(days["ghi_mj"][days["ghi_coverage"] == 1], daily_energy(readings, 3))
    assert hours["ghi_mj"].sum() == pytest.approx(daily_energy(readings, 3).sum())
    assert (levels["minute"]["ghi_qc"] == GOOD).all()


def test_a_leap_day_belongs_to_february(project):
    levels, readings = rolled_up(project, Site(35, -75, 0, -18000), "-05:00", "2020-02-01", 30, 60)
    assert moments(levels["day"])[28] == "02-29 05:00" and moments(levels["month"]) == ["02-01 05:00", "03-01 05:00"]
    assert levels["month"]["ghi_mj"][0] == pytest.approx(daily_energy(readings, 30)[:29].mean())
    assert levels["month"]["ghi_coverage"][0] == 1 and np.isnan(levels["month"]["ghi_mj"][1])


@pytest.mark.parametrize("interval", [1, 60])
@pytest.mark.parametrize("start", ["2021-03-27", "2021-10-30"])
def test_a_logger_that_keeps_daylight_saving_time(project, start, interval):
    levels, readings = rolled_up(project, Site(55.8, 12.5, 0, 3600), "Europe/Copenhagen", start, 3, interval)
    for name in ("time", "ghi"):
        np.testing.assert_array_equal(levels["minute"][name], readings[name])
    np.testing.assert_allclose(levels["day"]["ghi_mj"], daily_energy(readings, 3))
    assert set(np.diff(levels["day"]["time"])) == {86400}


def test_the_hour_that_daylight_saving_time_repeats_is_no_conflict_but_a_third_record_is(project):
    pipeline = project.configure(
        '[stations.s]\nlatitude = 55.8\nlongitude = 12.5\ntimezone = "Europe/Copenhagen"\nstamp = "start"'
    ).pipeline()
    twice, once = pd.DatetimeIndex(["2021-10-31 02:30"]), pd.DatetimeIndex(["2021-10-31 03:30"])
    counts = []
    for value, stamp in enumerate((twice, twice, twice, once, once)):
        feed(pipeline, "s", stamp, {"ghi": value})
        counts.append(pipeline.inventory("s").entries[0][0].conflicting)
    assert counts == [0, 0, 1, 1, 2]
