import numpy as np
import pandas as pd
import pytest

from tests.support.data import seconds
from tests.support.feeding import feed


def station(project, keys):
    return project.configure(f"[stations.s]\nlatitude = 52.1\nlongitude = 5.18\n{keys}").pipeline()


def series(pipeline, name, level="minute"):
    rows = pipeline.frame("s", level)
    return dict(zip(pd.to_datetime(rows["time"], unit="s").strftime("%d %H:%M"), rows[name].tolist(), strict=True))


@pytest.mark.parametrize(("stamp", "start"), [("end", "01 16:50"), ("start", "01 17:00")])
def test_a_row_is_named_by_the_utc_start_of_its_interval(project, stamp, start):
    pipeline = station(project, f'timezone = "-05:00"\ninterval = "10min"\nstamp = "{stamp}"')
    feed(pipeline, "s", ["2020-06-01 12:00"], {"ghi": 500})
    assert series(pipeline, "ghi") == {start: 500}


def test_faster_samples_are_combined_to_the_minute(project):
    pipeline = station(project, 'timezone = "UTC"\ninterval = "20s"')
    stamps = pd.date_range("2020-06-01 12:00:20", periods=4, freq="20s")
    feed(pipeline, "s", stamps, {"ghi": [100, 200, 600, 50], "precipitation": 0.5, "temp_air_max": [20, 22, 21, 19]})
    feed(pipeline, "s", stamps[:1], {"ghi": 400, "precipitation": 0.5, "temp_air_max": 20})
    assert series(pipeline, "ghi") == {"01 12:00": 400, "01 12:01": 50}
    assert series(pipeline, "precipitation") == {"01 12:00": 1.5, "01 12:01": 0.5}
    assert series(pipeline, "temp_air_max") == {"01 12:00": 22, "01 12:01": 19}


def test_the_first_source_wins_then_the_later_value_and_conflicts_are_counted(project):
    pipeline = station(project, 'timezone = "UTC"\nstamp = "start"\nsources.a.type = "file"\nsources.b.type = "file"')
    stamps = pd.date_range("2020-06-01 12:00", periods=3, freq="min")
    assert feed(pipeline, "s", stamps[:2], {"ghi": [1, 2]}, "a").conflicting == 0
    assert feed(pipeline, "s", stamps, {"ghi": [10, 2, 30], "dhi": 5}, "b").conflicting == 1
    assert feed(pipeline, "s", stamps[2:], {"ghi": 31, "dhi": 5}, "b").conflicting == 1
    assert list(series(pipeline, "ghi").values()) == [1, 2, 31]
    assert list(series(pipeline, "dhi").values()) == [5, 5, 5]


def test_a_slower_source_fills_the_minutes_that_it_covers(project):
    pipeline = station(project, 'timezone = "UTC"\nsources.met = { type = "file", interval = "5min" }')
    feed(pipeline, "s", ["2020-06-01 12:01"], {"ghi": 500})
    feed(pipeline, "s", ["2020-06-01 12:05"], {"temp_air": 18, "precipitation": 1}, "met")
    assert series(pipeline, "temp_air") == {f"01 12:0{minute}": 18 for minute in range(5)}
    assert sum(series(pipeline, "precipitation").values()) == pytest.approx(1)


@pytest.mark.parametrize("day", ["2020-03-29", "2020-10-25"])
@pytest.mark.parametrize("numbered", [True, False])
def test_a_logger_on_daylight_saving_time_loses_no_minute(project, day, numbered):
    pipeline = station(project, 'timezone = "Europe/Amsterdam"')
    starts = pd.date_range(day, periods=240, freq="min", tz="UTC") - pd.Timedelta("1h")
    stamps = (starts + pd.Timedelta("1min")).tz_convert("Europe/Amsterdam")
    order = np.random.default_rng(0).permutation(240) if numbered else np.arange(240)
    for part in np.array_split(order, 7):
        feed(pipeline, "s", stamps[part], {"temp_air": part / 10} | ({"RECORD": part} if numbered else {}))
    rows = pipeline.frame("s", "minute")
    np.testing.assert_array_equal(rows["time"], seconds(starts))
    np.testing.assert_array_equal(rows["temp_air"], np.arange(240) / 10)


def test_a_daily_record_stamped_at_midnight_belongs_to_the_day_that_ended(project):
    pipeline = station(project, 'timezone = "+01:00"\ninterval = "1d"\nday_offset = "+01:00"')
    feed(pipeline, "s", ["2020-06-02 00:00"], {"sunshine": 7.5})
    assert series(pipeline, "sunshine", "day") == {"31 23:00": 7.5}


@pytest.mark.parametrize(("zone", "start"), [("Pacific/Apia", "01 11:00"), ("-11:00", "02 11:00"), ("UTC", "02 11:00")])
def test_a_daily_record_follows_its_own_calendar_across_the_date_line(project, zone, start):
    pipeline = station(project, f'timezone = "{zone}"\ninterval = "1d"\nstamp = "start"\nday_offset = "-11:00"')
    feed(pipeline, "s", ["2020-06-02"], {"sunshine": 7.5})
    assert series(pipeline, "sunshine", "day") == {start: 7.5}


def test_a_stamp_far_in_the_future_is_set_aside(project):
    pipeline = station(project, 'timezone = "UTC"')
    tally = feed(pipeline, "s", ["2020-06-01 12:00", "2150-06-01 12:00"], {"ghi": [1, 2.5]})
    assert (tally.stored, tally.rejected) == (1, 1)
    (reject,) = project.json("rejects")
    assert "future" in reject["reason"] and reject["content"] == "2150-06-01T12:00:00,2.5"
