"""`process` gives the numbers of ``export``, and names the cause when it cannot use its input."""

import numpy as np
import pandas as pd
import pytest
from pvlib.location import Location

from processors.channels import Channel, ChannelTable
from processors.columns import LEVELS, PUBLIC
from processors.frames import process
from processors.settings import Settings
from processors.site import Site
from tests.support import data, networks
from tests.support.project import Project

CACHOEIRA = Location(-22.690, -45.006, altitude=574)
DE_BILT = Location(52.1, 5.18, "Europe/Amsterdam", 2)
CHANNELS = ["ghi", "dni", "dhi", "temp_air", "relative_humidity", "precipitation", "par", "wind_direction"]


def exported(folder, readings, site, levels, keys):
    with Project(folder) as project:
        position = f"latitude = {site.latitude}\nlongitude = {site.longitude}\naltitude = {site.altitude}"
        project.configure(f"[stations.a]\n{position}\n{keys}")
        readings.tz_localize(None).to_csv(folder / "in.csv", index_label="time")
        project.run("import", "--station", "a", "in.csv")
        return {level: project.export("a", level) for level in levels}


def assert_same(rows, export):
    assert len(rows) and list(rows.columns) == list(export.columns)
    assert rows.index.name == "time" and str(rows.index.tz) == "UTC" and list(rows.index) == list(export.index)
    for name in rows:
        if pd.api.types.is_numeric_dtype(rows[name]):
            np.testing.assert_allclose(rows[name], export[name].astype(float), rtol=0, atol=2e-6, err_msg=name)
        else:
            assert list(rows[name].fillna("")) == list(export[name].astype(object).fillna("")), name


@pytest.fixture(scope="module")
def february(real_data):
    """A month with a stopped tracker, impossible values and a gap."""
    return data.cachoeira([2])[CHANNELS].astype(float)


@pytest.fixture(scope="module")
def february_exported(february, tmp_path_factory):
    return exported(tmp_path_factory.mktemp("a"), february, CACHOEIRA, LEVELS, 'timezone = "UTC"\nstamp = "start"')


@pytest.mark.slow
@pytest.mark.parametrize("level", LEVELS)
def test_each_level_equals_export(february, february_exported, level):
    assert_same(process(february, CACHOEIRA, level), february_exported[level])


@pytest.mark.slow
@pytest.mark.parametrize(("interval", "stamp", "zone"), [("10min", "end", "-03:00"), ("1h", "middle", "+05:30")])
def test_slower_readings_in_another_zone_equal_export(february, tmp_path, interval, stamp, zone):
    readings = february[["ghi"]].tz_convert(zone).resample(interval).mean().dropna()
    readings.index += pd.Timedelta(interval) * {"end": 1, "middle": 0.5}[stamp]
    keys = f'timezone = "{zone}"\nstamp = "{stamp}"\ninterval = "{interval}"'
    for level, export in exported(tmp_path, readings, CACHOEIRA, ["minute", "hour", "day"], keys).items():
        assert_same(process(readings, CACHOEIRA, level, stamp), export)


@pytest.mark.slow
def test_daily_records_in_a_zone_with_summer_time_equal_export(real_data, tmp_path):
    knmi = networks.knmi(348).loc["2020"].tz_localize("Europe/Amsterdam")
    readings = pd.DataFrame({"temp_air_max": knmi["TX"] / 10, "temp_air_min": knmi["TN"] / 10})
    keys = 'timezone = "Europe/Amsterdam"\nstamp = "start"\ninterval = "1d"'
    for level, export in exported(tmp_path, readings, DE_BILT, ["hour", "day", "month"], keys).items():
        assert_same(process(readings, DE_BILT, level), export)
    with pytest.raises(ValueError, match="every 1440 minutes cannot give the level 'minute'"):
        process(readings, DE_BILT)


@pytest.fixture(scope="module")
def clear_day():
    times = pd.date_range("2024-06-01", periods=1440, freq="1min", tz="UTC")
    return DE_BILT.get_clearsky(times + pd.Timedelta("30s"))[["ghi"]].set_axis(times)


def test_a_day_has_the_sum_of_its_readings_and_grades_are_text(clear_day):
    assert process(clear_day, DE_BILT, "day")["ghi_mj"].item() == pytest.approx(clear_day["ghi"].sum() * 60e-6, 1e-3)
    noon = process(clear_day, Site(52.1, 5.18, 2)).loc["2024-06-01 12:00Z"]
    assert (noon["ghi_qc"], noon["ghi_flags"], noon["dhi_best_source"]) == ("good", "", "model")


def test_unsorted_and_identically_repeated_rows_change_nothing_and_the_input_is_kept(clear_day):
    mixed = pd.concat([clear_day, clear_day[600:700]]).sample(frac=1, random_state=1)
    before = mixed.copy()
    pd.testing.assert_frame_equal(process(mixed, DE_BILT), process(clear_day, DE_BILT))
    pd.testing.assert_frame_equal(mixed, before)


def test_gaps_and_a_stray_timestamp_give_no_rows_of_their_own(clear_day):
    stray = pd.DataFrame({"ghi": 0.0}, [pd.Timestamp("1970-01-02", tz="UTC")])
    gappy = pd.concat([stray, clear_day[:700], clear_day[730:]])
    assert list(process(gappy, DE_BILT).index) == list(gappy.index)


def test_samples_faster_than_a_minute_are_averaged_and_rain_is_summed():
    times = pd.date_range("2024-06-01 12:00:10", periods=12, freq="10s", tz="UTC")
    rows = process(pd.DataFrame({"ghi": np.arange(12.0) + 500, "precipitation": 0.1}, times), DE_BILT, stamp="end")
    assert list(rows["ghi"]) == [502.5, 508.5] and list(rows["precipitation"]) == [0.6, 0.6]


def test_a_missing_value_code_is_missing(clear_day):
    coded = clear_day.copy()
    coded.iloc[700] = -9999
    assert process(coded, DE_BILT)["ghi_qc"].iloc[700] == "missing"


def test_settings_describe_other_channels(clear_day):
    table = ChannelTable([Channel("cmp11", "ghi"), Channel("roof", "poa_global", 0, 180, has_sensor=False)])
    noon = process(clear_day.rename(columns={"ghi": "cmp11"}), DE_BILT, settings=Settings(channels=table)).iloc[720]
    assert noon["ghi"] == noon["cmp11"] == pytest.approx(noon["roof_est"], rel=0.01)


def test_no_rows_give_no_rows(clear_day):
    rows = process(clear_day[:0], DE_BILT, "hour")
    assert rows.empty and tuple(rows.columns) == PUBLIC["hour"]


def _late(day):
    return day.set_axis(day.index + pd.to_timedelta(np.where(np.arange(len(day)) == 9, 7, 0), "s"))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda day: day.tz_localize(None), "no time zone"),
        (lambda day: day.reset_index(drop=True), "DatetimeIndex"),
        (lambda day: day.rename(columns={"ghi": "GHI"}), r"unknown columns: 'GHI' \(did you mean 'ghi'\?\)"),
        (lambda day: day.assign(record=1), "unknown columns: 'record'"),
        (lambda day: day[[]], "no column of measurements"),
        (lambda day: day.assign(dhi="n/a"), "column 'dhi' must hold numbers"),
        (lambda day: pd.concat([day, day[700:701] + 1]), "11:40:00.* is repeated with different values"),
        (_late, "interval is uneven: most rows are 60 s apart, but the row after 2024-06-01 00:08"),
        (lambda day: pd.concat([day[:600:10], day[600:]]), "interval is uneven.* 600 s later"),
        (lambda day: day[::7], "interval of 420 s cannot be used"),
        (lambda day: day.iloc[[0, 0]], "one row does not show its interval"),
    ],
)
def test_input_that_cannot_be_used_names_its_cause(clear_day, spoil, cause):
    with pytest.raises(ValueError, match=cause):
        process(spoil(clear_day), DE_BILT)


def test_wrong_arguments_name_their_cause(clear_day):
    with pytest.raises(ValueError, match="level must be one of minute, 15min"):
        process(clear_day, DE_BILT, "daily")
    with pytest.raises(ValueError, match="stamp must be one of"):
        process(clear_day, DE_BILT, stamp="left")
    with pytest.raises(TypeError, match="pvlib Location"):
        process(clear_day, (52.1, 5.18))
