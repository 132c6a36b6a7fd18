import io
import logging

import numpy as np
import pandas as pd
import pytest

from gateway.common.errors import UsageError
from gateway.common.layout import Layout
from gateway.common.records import Records
from gateway.common.spans import EVERYTHING
from gateway.config.root import load
from gateway.formats.csv_writer import write_csv
from gateway.processing import catch_up, channels, reconfigure
from gateway.store import derived
from processors.quality.limits import Limits
from processors.settings import Obstacle, Ring
from processors.site import Site
from tests.support.feeding import feed
from tests.support.skies import averaged, clear_days

STATION = '[stations.s]\nlatitude = -12\nlongitude = -75\ntimezone = "UTC"\nstamp = "start"\n'


def seconds(*moments):
    return np.array([pd.Timestamp(moment).timestamp() for moment in moments])


@pytest.fixture
def station(project):
    return lambda keys: load(project.configure(STATION + keys).config).stations["s"]


def calibrate(station, units, values, middles=None, interval=60):
    """``units`` maps each column to its unit in the header; ``values`` has a row for each record."""
    values = np.array(values, float).reshape(-1, len(units))
    records = Records(Layout(tuple(units), tuple(units.values())), np.arange(len(values)), values)
    middles = np.zeros(len(values)) if middles is None else middles
    found = channels.calibrated(records, middles, interval, station, station.day_offset)
    return {name: [None if np.isnan(v) else round(v, 6) for v in channel.tolist()] for name, channel in found.items()}


def test_the_unit_comes_from_the_configuration_then_the_header_then_the_channel(station):
    configured = station("""
        channels.ghi = "g"
        channels.dni = { column = "B", unit = "kW/m2" }
        channels.dhi = { column = "D", sensitivity = 9.12 }
        channels.temp_air = { column = "T", scale = 0.1, offset = 2 }
        channels.pressure = "P"
    """)
    header = {"G": "", "B": "mV", "D": "mV", "T": "°F", "P": "kPa"}
    expected = {"ghi": [700], "dni": [800], "dhi": [100], "temp_air": [20], "pressure": [680]}
    assert calibrate(configured, header, [700, 0.8, 0.912, 660, 68]) == expected


@pytest.mark.parametrize(
    ("keys", "interval", "expected"),
    [
        ("", 60, [None, None, None, None, None, None]),
        (', unit = "uV", sensitivity = 10', 60, [799.9, 699.9, None, None, None, None]),
        (', unit = "kJ/m2"', 86400, [92.581019, 81.006944, None, None, None, None]),
        (', unit = "kJ/m2"', 3600, [None, None, None, None, None, None]),
    ],
)
def test_a_missing_code_is_blanked_unless_it_can_be_a_reading(station, keys, interval, expected):
    configured = station(f'missing = [123]\nchannels.ghi = {{ column = "G"{keys} }}')
    values = [7999, 6999, -7999, -9999, np.inf, 123]
    assert calibrate(configured, {"G": ""}, values, interval=interval) == {"ghi": expected}


def test_dated_calibrations_hold_for_their_own_time(station):
    configured = station("""
        [stations.s.channels.ghi]
        column = "G"
        unit = "mV"
        sensitivity = 10
        calibrations = [
            { from = "2020-06-01T12:00:00Z", to = 2020-07-01, column = "Spare", unit = "W/m2" },
            { from = 2020-03-01, sensitivity = 8 },
        ]
    """)
    middles = seconds("2020-03-01 04:59", "2020-03-01 05:00", "2020-06-01 11:59", "2020-06-01 12:00", "2020-07-02")
    assert calibrate(configured, {"G": "", "Spare": ""}, [8, 555] * 5, middles) == {"ghi": [800, 1000, 1000, 555, 800]}


@pytest.mark.parametrize(
    ("keys", "unit", "words"),
    [("", "mV", "sensitivity"), ("", "umol/m2/s", "no unit of ghi"), (", sensitivity = 9", "", 'unit = "mV"')],
)
def test_an_unusable_header_unit_gives_no_value_and_is_named_once(station, caplog, keys, unit, words):
    channels.warn_once.cache_clear()
    configured = station(f'channels.ghi = {{ column = "G"{keys} }}\nchannels.temp_air = "T"')
    header = {"G": unit, "T": "Deg C"}
    with caplog.at_level(logging.WARNING):
        for _ in range(2):
            assert calibrate(configured, header, [7, 20]) == {"ghi": [None], "temp_air": [20]}
    (problem,) = channels.channel_problems(Layout(tuple(header), tuple(header.values())), configured)
    assert words in problem and "channels.ghi" in problem and caplog.messages == [problem]


def test_an_absent_column_is_named_with_the_nearest(station):
    layout = Layout(("GHI_Avg", "AirTC"), ("", ""))
    (problem,) = channels.channel_problems(layout, station('channels.ghi = "GHI_Av"\nchannels.temp_air = "airtc"'))
    assert "'GHI_Av'" in problem and "did you mean 'GHI_Avg'" in problem
    tied = Layout(("GHI_Avg", "GHI_Std"), ("", ""))
    assert "did you mean 'GHI_Avg'" in channels.channel_problems(tied, station('channels.ghi = "GHI"'))[0]
    assert "map them" in channels.channel_problems(layout, station(""))[0]
    assert calibrate(station(""), {"GHI_Avg": ""}, [1]) == {}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('channels.ghi = { column = "G", unit = "lux" }', "'lux' is no unit of ghi"),
        ('channels.ghi = { column = "G", unit = "mV" }', "give its sensitivity"),
        ('channels.ghi = { column = "G", unit = "W/m2", sensitivity = 9 }', "must be a voltage"),
        ('channels.temp_air = { column = "T", sensitivity = 9 }', "takes no sensitivity"),
        ('channels.ghi = { column = "G", calibrations = [{ scale = 2 }] }', "needs 'from'"),
        ('channels.ghi = { column = "G", calibrations = [{ from = "May" }] }', "'May' is not a time"),
        ('channels.ghi = { column = "G", calibrations = [{ from = 2020-01-01, unit = "V" }] }', "sensitivity"),
        ('channels.ghi = { column = "G", calibrations = [{ to = 2020-02-01 }, { from = 2020-01-01 }] }', "overlap"),
        ("quality.closur = [0.1, 0.2]", "did you mean 'closure'"),
        ('quality.off = ["stuk"]', "did you mean 'stuck'"),
        ("quality.temp_air_range = [40, -40]", "lower limit first"),
        ("quality.stuck_minutes = 0", "from 3 to 1440"),
        ("quality.spike = -1", "negative"),
        ('shading_ring = { type = "drummond", width = 76, radius = 0.31 }', "same unit"),
        ("obstacles = [{ azimuth = [10, 20], elevation = [30, 5] }]", "lower elevation first"),
        ("horizon = [[400, 3]]", "360"),
    ],
)
def test_a_wrong_key_is_a_configuration_error(station, keys, words):
    with pytest.raises(UsageError, match=f"stations.s.*{words}"):
        station(keys)


def test_the_stations_keys_reach_the_science(station):
    settings = channels.settings_of(
        station("""
            quality = { closure = [0.05, 0.1], off = ["spike"] }
            shading_ring = { type = "melo_escobedo", width = 0.1, radius = 0.4, from = 1970-01-02 }
            obstacles = [{ azimuth = [350, 10], elevation = [0, 30], channels = ["dhi"] }]
        """)
    )
    assert settings.limits == Limits(closure=(0.05, 0.1), off=("spike",))
    assert settings.ring == Ring("melo_escobedo", 0.1, 0.4, anisotropic=True, start=29 * 3600)
    assert settings.obstacles == (Obstacle((350, 10), (0, 30), ("dhi",)),)


def test_a_new_calibration_revises_its_own_days_only(project):
    minutes = pd.date_range("2020-03-01 05:00", periods=3 * 1440, freq="min")

    def stored_days(keys):
        pipeline = project.configure(STATION + f'channels.ghi = {{ column = "G"{keys} }}').pipeline()
        reconfigure.notice_changes(pipeline)
        feed(pipeline, "s", minutes, {"G": 60 + np.sin(np.arange(len(minutes)))})
        catch_up.roll_up(pipeline, "s")
        return derived.read(pipeline.store, "s", "day", EVERYTHING)["ghi_mj"]

    before = stored_days("")
    after = stored_days(", calibrations = [{ from = 2020-03-02, to = 2020-03-03, scale = 1.1 }]")
    np.testing.assert_allclose(after / before, [1, 1.1, 1])


def test_hourly_history_beside_a_minute_logger_keeps_its_totals(project):
    pipeline = project.configure(STATION + 'sources.old = { type = "file", path = "old", interval = "1h" }').pipeline()
    minutes = clear_days(Site(-12, -75, 0, -5 * 3600), days=2, only=["ghi"])
    hours = averaged(minutes, 60)
    feed(pipeline, "s", pd.to_datetime(hours["time"][:24], unit="s"), {"ghi": hours["ghi"][:24]}, "old")
    feed(pipeline, "s", pd.to_datetime(minutes["time"][1440:], unit="s"), {"ghi": minutes["ghi"][1440:]})
    days = pipeline.frame("s", "day")
    np.testing.assert_allclose(days["ghi"], minutes["ghi"].reshape(2, -1).mean(axis=1))
    assert days["ghi_passed"].tolist() == [1, 1]
    assert np.isnan(days["clear_fraction"][0]) and days["clear_fraction"][1] > 0.95


def test_a_daily_records_failed_tests_are_exported_by_name(project):
    pipeline, out = project.configure(STATION + 'interval = "1d"').pipeline(), io.StringIO()
    feed(pipeline, "s", ["2020-03-01", "2020-03-02"], {"ghi": [250, 900]})
    write_csv(out, pipeline.rows("s", "day"), ["ghi_mj", "ghi_flags"])
    assert [line.partition(",")[2] for line in out.getvalue().split()[1:]] == ["21.6,", ",physical_limit|rare_limit"]
