import numpy as np
import pandas as pd
import pytest

from processors.arrays import DAY, HOUR, take
from processors.bridging import Periods
from processors.months import roll_up_months
from processors.periods import derive_periods
from processors.settings import ManualFlag
from processors.site import Site
from processors.window import Window
from tests.support import data, skies
from tests.support.skies import PLAIN, at, averaged, clear_days, roll, words


@pytest.mark.parametrize(("level", "rows"), [("15min", 15), ("hour", 60), ("day", 1440)])
def test_whole_periods_are_plain_sums_and_indices_are_ratios_of_them(level, rows):
    readings = clear_days()
    rolled = roll(readings)
    periods = rolled[level]
    means = {name: readings[name].reshape(-1, rows).mean(axis=1) for name in ("ghi", "dhi", "dni")}
    for name, mean in means.items():
        np.testing.assert_allclose(periods[name], mean, atol=1e-6)
        np.testing.assert_allclose(periods[f"{name}_mj"], mean * rows * 60 / 1e6, atol=1e-6)
        assert (periods[f"{name}_coverage"] == 1).all()
    extra = rolled["minute"]["ghi_extra"].reshape(-1, rows).mean(axis=1)
    lit = extra > 10
    np.testing.assert_allclose(periods["kt"][lit], means["ghi"][lit] / extra[lit], rtol=1e-3)
    np.testing.assert_allclose(periods["kd"][lit], means["dhi"][lit] / means["ghi"][lit])
    assert periods["day_length"].sum() == pytest.approx(np.sum(rolled["minute"]["zenith"] < 90) / 60, abs=0.03)
    assert words(periods, "sky_class")[len(lit) // 2] == "clear" and periods["clear_fraction"][len(lit) // 2] > 0.95


@pytest.mark.parametrize("start", [at(6), at(8, 20), at(11), at(15, 40)])
def test_a_gap_of_two_hours_does_not_bias_the_day(start):
    readings = clear_days()
    whole = roll(readings)["day"]
    for name in ("ghi", "dhi", "dni"):
        readings[name][start : start + 120] = np.nan
    days = roll(readings)["day"]
    assert days["ghi_coverage"][0] == pytest.approx(1 - 2 / whole["day_length"][0], abs=0.002)
    for name, tolerance in (("ghi_mj", 0.01), ("dni_mj", 0.02), ("dhi_mj", 0.04), ("sunshine", 0.03)):
        assert days[name][0] == pytest.approx(whole[name][0], rel=tolerance), name


def test_a_small_gap_on_the_mornings_slope_is_bridged_and_a_large_one_gives_no_value():
    readings = clear_days()
    true = readings["ghi"][at(7) : at(8)].mean()
    readings["ghi"][at(7) : at(7, 12)] = np.nan
    readings["ghi"][at(9) : at(9, 13)] = 5000
    readings["ghi"][at(12) : at(15)] = np.nan
    rolled = roll(readings)
    hours, days = rolled["hour"], rolled["day"]
    assert np.nanmean(readings["ghi"][at(7) : at(8)]) > 1.05 * true
    assert hours["ghi"][7] == pytest.approx(true, rel=0.01) and hours["ghi_coverage"][7] == 0.8
    assert np.isnan([hours["ghi"][9], hours["ghi_mj"][9], hours["kt"][9], days["ghi_mj"][0], days["kd"][0]]).all()
    assert days["dhi_mj"][0] > 0
    assert roll(readings, min_coverage=0.7)["day"]["ghi_mj"][0] > 0


def test_any_series_can_be_summed_by_the_same_rule():
    readings = clear_days()
    readings["dni"][at(10) : at(11)] = np.nan
    rolled = roll(readings)
    energy, coverage = Periods(rolled["minute"], 60, DAY, 0.8).irradiation(readings["dni"], beam=True)
    assert (energy[0], coverage[0]) == (rolled["day"]["dni_mj"][0], rolled["day"]["dni_coverage"][0])


def test_the_night_costs_no_coverage_and_an_absent_sensor_is_not_zero():
    readings = clear_days(only=["ghi"])
    readings["ghi"][: at(5)] = np.nan
    rolled = roll(readings)
    assert rolled["day"]["ghi_coverage"][0] == 1
    assert np.isnan(rolled["hour"]["dhi"]).all() and not rolled["hour"]["dhi_coverage"].any()
    assert np.isnan(rolled["hour"]["ghi"][2]) and rolled["hour"]["ghi"][22] == 0


def test_weather_has_means_extremes_totals_and_its_own_coverage():
    temperature = 15 + 8 * np.sin(np.arange(1440) / 229)
    readings = clear_days(only=()) | {"temp_air": temperature.copy(), "precipitation": np.zeros(1440)}
    readings["precipitation"][[at(3, 5), at(3, 6), at(9)]] = 0.2, 0.4, 1.0
    readings["precipitation"][at(9, 30) : at(9, 36)] = readings["temp_air"][at(9, 30) : at(9, 36)] = np.nan
    rolled = roll(readings)
    days, hours = rolled["day"], rolled["hour"]
    assert (days["temp_air_min"][0], days["temp_air_max"][0]) == (temperature.min(), temperature.max())
    assert hours["temp_air"][9] == pytest.approx(np.nanmean(readings["temp_air"][at(9) : at(10)]))
    assert hours["temp_air_coverage"][9] == 0.9 and np.isnan(hours["precipitation"][9])
    assert (hours["precipitation"][3], days["precipitation"][0]) == pytest.approx((0.6, 1.6))
    assert np.isnan(days["ghi_mj"][0])


@pytest.mark.parametrize("interval", [5, 10, 15, 60])
def test_a_slower_logger_gives_the_same_hours_and_days(interval):
    readings = clear_days()
    fast, slow = roll(readings), roll(averaged(readings, interval))
    assert ("15min" in slow) == (interval in (5, 15))
    for level in ("hour", "day"):
        for name in ("ghi_mj", "dni_mj", "ghi_extra_mj", "ghi_coverage"):
            np.testing.assert_allclose(slow[level][name], fast[level][name], atol=2e-3)
    np.testing.assert_allclose(slow["hour"]["day_length"], fast["hour"]["day_length"], atol=0.02)


def daily_station(start, count, site=PLAIN, flags=(), **channels):
    time = int(pd.Timestamp(start).timestamp()) + np.arange(count) * DAY
    records = {name: np.broadcast_to(np.array(values, float), count) for name, values in channels.items()}
    window = Window(site, DAY, {"time": time, "present": time > 0, **records}, flags=flags)
    return derive_periods(None, 60, window, ())["day"]


def test_daily_records_are_checked_and_say_why_they_have_no_value():
    flag = ManualFlag("ghi", int(pd.Timestamp("2021-04-14 10:00").timestamp()), 2**40)
    days = daily_station(
        *("2021-04-10", 5, PLAIN, [flag]),
        ghi=[250, 600, 400, 0, 250],
        sunshine=[8, 16, -0.1, 8, 8],
        temp_air_min=[5, 5, 25, 5, 5],
        temp_air_max=20,
    )
    np.testing.assert_allclose(days["ghi_mj"], [21.6, np.nan, 34.56, np.nan, np.nan])
    assert days["ghi_passed"].tolist() == [1, 0, 0, 0, 0]
    assert words(days, "ghi_flags").tolist() == ["", "physical_limit|rare_limit", "rare_limit", "dark", "manual"]
    np.testing.assert_array_equal(days["sunshine"], [8, np.nan, 0, 8, 8])
    np.testing.assert_array_equal(days["temp_air_max"], [20, 20, np.nan, 20, 20])


def test_a_month_is_its_mean_day_and_missing_days_are_bridged_by_the_index():
    north = Site(60, 0)
    extra = daily_station("2020-02-01", 29, north)["ghi_extra"]
    days = daily_station("2020-02-01", 29, north, ghi=0.4 * extra, precipitation=2, temp_air_max=np.arange(29))
    whole, late, too_late = (roll_up_months(take(days, slice(first, None)), north) for first in (0, 9, 10))
    assert whole["ghi_mj"][0] == pytest.approx(days["ghi_mj"].mean()) and whole["ghi_coverage"][0] == 1
    assert (whole["precipitation"][0], whole["temp_air_max"][0], whole["temp_air_max_mean"][0]) == (58, 28, 14)
    assert days["ghi_mj"][9:].mean() > 1.1 * whole["ghi_mj"][0]
    assert (late["ghi_mj"][0], late["kt"][0]) == pytest.approx((whole["ghi_mj"][0], 0.4))
    assert np.isnan([late["precipitation"][0], too_late["ghi_mj"][0], too_late["temp_air_max"][0]]).all()
    assert too_late["ghi_extra_mj"][0] == whole["ghi_extra_mj"][0] and 0.65 < too_late["ghi_coverage"][0] < 0.72


def test_huancayos_monthly_extraterrestrial_irradiation():
    site = Site(-12.04, 0)
    expected = [40.14, 39.53, 37.43, 33.85, 30.19, 28.25, 29.03, 32.07, 35.69, 38.42, 39.70, 40.05]
    np.testing.assert_allclose(
        roll_up_months(daily_station("2019-01-01", 365, site), site)["ghi_extra_mj"], expected, rtol=0.01
    )


def test_a_real_month_matches_pandas(real_data):
    table = data.lyngby(2016, [5])
    rolled = roll(skies.readings_of(table, skies.LYNGBY), skies.LYNGBY)
    for level, rule, length in (("hour", "h", HOUR), ("day", "24h", DAY)):
        sums = table.ghi.clip(lower=0).resample(rule, offset="-1h").sum(min_count=length // 60) * 60 / 1e6
        found = pd.DataFrame(rolled[level]).set_index("time").loc[data.seconds(sums.index)]
        compared = sums.notna().values & (found.ghi_coverage == 1).values
        assert compared.mean() > 0.8
        np.testing.assert_allclose(found.ghi_mj[compared], sums[compared], atol=0.005)


def test_an_hourly_source_repeated_over_a_minute_grid_keeps_its_totals():
    readings = clear_days(start="2021-03-01")
    true = roll(readings)
    for name, means in averaged(readings, 60).items():
        if name in ("ghi", "dhi", "dni"):
            readings |= {name: means.repeat(60), f"{name}_repeated": np.ones(1440, bool)}
    readings["dhi"][at(1) : at(2)] = 900
    rolled = roll(readings)
    assert set(words(rolled["minute"], "ghi_qc")) == {"good"} and np.isnan(rolled["minute"]["clear_sky"]).all()
    assert np.flatnonzero(rolled["minute"]["dhi_flags"]).tolist() == list(range(at(1), at(2)))
    for level in ("hour", "day"):
        for name in ("ghi_mj", "dni_mj"):
            np.testing.assert_allclose(rolled[level][name], true[level][name], atol=1e-9)
