"""Which value is chosen as the best, in rows and in periods."""

import numpy as np
import pytest

from processors.arrays import DAY, between
from processors.columns import COMPONENTS
from processors.diagnosed_minutes import derive_with_diagnosis
from processors.minutes import derive_minutes
from processors.periods import derive_months
from processors.quality import outcomes
from processors.window import Fault, Window
from tests.support import data, skies
from tests.support.skies import PLAIN, at, clear_days, derive, roll, verdict, words

NOON, MIDDAY = at(12), slice(at(11), at(13))


def sources(rows, row):
    return tuple(words(rows, f"{name}_best_source")[row] for name in COMPONENTS)


def row_at(minutes, moment):
    return int(minutes["time"].searchsorted(np.datetime64(moment, "s").astype(int)))


@pytest.mark.parametrize(("name", "factor"), [("dhi", 4), ("dni", 0.6), ("ghi", 0.8), ("dni", 1.3)])
def test_where_closure_fails_the_wrong_component_is_replaced(name, factor):
    true, readings = clear_days(), clear_days()
    readings[name][MIDDAY] *= factor
    minutes = derive(readings)
    assert sources(minutes, NOON) == tuple("closure" if each == name else "measured" for each in COMPONENTS)
    for each in COMPONENTS:
        assert minutes[f"{each}_best"][NOON] == pytest.approx(true[each][NOON], abs=1)


@pytest.mark.parametrize("only", [("dni",), ("dhi", "dni"), ("ghi", "dni")], ids=str)
def test_a_beam_beyond_the_limit_is_not_the_best_unless_closure_confirms_it(only):
    readings = clear_days()
    readings["dni"][MIDDAY] *= 1.25
    readings["ghi"] = readings["dhi"] + readings["dni"] * derive(readings)["cos_zenith"]
    assert sources(derive(readings), NOON)[2] == "measured" and readings["dni"][NOON] > 1110
    assert sources(derive({name: readings[name] for name in ("time", "present", *only)}), NOON)[2] in ("model", "none")


@pytest.mark.parametrize("only", [COMPONENTS, ("ghi", "dhi")], ids=str)
@pytest.mark.parametrize(("length", "brightness", "beam"), [(6, 1.0, 15), (90, 0.75, 8)], ids=["edge", "over snow"])
def test_bright_cloud_does_not_replace_good_measurements(only, length, brightness, beam):
    readings, cloud = clear_days(), slice(NOON, NOON + length)
    readings["ghi"][cloud] *= brightness
    readings["dni"][cloud] = beam + np.arange(length) % 3
    readings["dhi"][cloud] = readings["ghi"][cloud] - 0.89 * readings["dni"][cloud]
    minutes = derive({name: readings[name] for name in ("time", "present", *only)})
    for name in ("dhi", "dni"):
        np.testing.assert_allclose(minutes[f"{name}_best"][cloud], readings[name][cloud], atol=1)


def test_a_stopped_tracker_is_bad_after_ten_minutes_and_from_its_start_once_diagnosed():
    readings = clear_days()
    readings["dni"][MIDDAY], readings["dhi"][MIDDAY] = np.arange(120) % 3, readings["ghi"][MIDDAY] * 0.98
    alone, diagnosed = derive(readings), derive_with_diagnosis(Window(PLAIN, 60, readings))
    for name in ("dhi", "dni"):
        assert np.flatnonzero(words(alone, f"{name}_qc") == "bad").tolist() == list(range(at(11, 9), at(13)))
        assert np.flatnonzero(words(diagnosed, f"{name}_qc") == "bad").tolist() == list(range(at(11), at(13)))
    assert set(words(diagnosed, "ghi_qc")) == {"good"}


def test_the_instrument_that_the_diagnosis_names_is_left_out_where_the_others_contradict_it():
    true, readings = clear_days(), clear_days()
    readings["ghi"][at(8) : at(10)] *= 1.12  # the rows alone would blame the pyrheliometer
    readings["ghi"][MIDDAY] *= 0.95  # within the limit of the closure test
    readings["ghi"][at(15) : at(16)] *= 1.12
    readings["dni"][at(14) : at(15)] = np.nan
    fault = Fault("closure", "ghi", int(readings["time"][0]), int(readings["time"][at(15)]))
    minutes = derive_minutes([Window(PLAIN, 60, readings, faults=[fault])])[0]
    for row in (at(9), NOON):
        assert sources(minutes, row) == ("closure", "measured", "measured") and verdict(minutes, "ghi", row)[0] == "bad"
        assert minutes["ghi_best"][row] == pytest.approx(true["ghi"][row], abs=1)
    flagged = np.flatnonzero(outcomes.failed(minutes, "ghi", "diagnosed"))
    assert flagged.tolist() == [*range(at(8), at(10)), *range(at(11), at(13))]


def test_a_long_gap_is_filled_from_the_measured_hours_and_not_from_the_temperature():
    readings = clear_days(only=["ghi"]) | {"temp_air": 10 + np.sin(np.arange(1440) / 229)}
    true = roll(readings)["day"]["ghi_mj"][0]
    readings["ghi"][at(14) : at(18)] = np.nan
    days = roll(readings)["day"]
    assert np.isnan(days["ghi_mj"][0]) and days["ghi_est_mj"][0] < 0.4 * true
    assert days["ghi_best_mj"][0] == pytest.approx(true, rel=0.03)
    assert days["ghi_best_measured"][0] == pytest.approx(1 - 4 / days["day_length"][0], abs=0.002)
    assert sources(days, 0)[0] == "model"


def test_a_day_with_few_measurements_leans_on_its_daily_record_or_model():
    readings = clear_days(only=["ghi"])
    true = roll(readings)["day"]["ghi"]
    readings["ghi"][at(8) :] = np.nan
    assert sources(roll(readings)["day"], 0) == ("none",) * 3
    recorded = roll(readings, daily={"ghi": true})["day"]
    assert recorded["ghi_best_mj"][0] == pytest.approx(true[0] * 0.0864) and sources(recorded, 0)[0] == "measured"
    modelled = roll(readings, daily={"sunshine": np.array([6.0])})["day"]
    assert modelled["ghi_est_mj"][0] < modelled["ghi_best_mj"][0] < 1.1 * modelled["ghi_est_mj"][0]


def test_a_short_gap_takes_closure_and_not_the_index_of_its_neighbours():
    readings = clear_days()
    cloud = slice(NOON, NOON + 10)
    readings["dni"][cloud], readings["ghi"][cloud] = 0, readings["dhi"][cloud]
    true = roll(readings)["hour"]["ghi_mj"][12]
    readings["ghi"][cloud] = np.nan
    hours = roll(readings)["hour"]
    assert hours["ghi_best_mj"][12] == pytest.approx(true) and hours["ghi_mj"][12] > 1.1 * true


def test_a_month_is_the_mean_of_its_days_best_values():
    readings = skies.averaged(clear_days(start="2021-04-01", days=30), 60)
    cloudy = slice(0, 8 * 24)
    readings["ghi"][cloudy], readings["dni"][cloudy] = readings["dhi"][cloudy], np.nan
    days = roll(readings)["day"]
    months = derive_months(days, Window(PLAIN, DAY, {"time": days["time"]}))
    assert months["dni_best_mj"][0] == pytest.approx(days["dni_best_mj"].mean(), rel=1e-9)
    assert months["dni_mj"][0] > 1.3 * months["dni_best_mj"][0]
    assert months["dni_best_measured"][0] == pytest.approx(22 / 30, abs=0.01) and sources(months, 0)[2] == "closure"


@pytest.mark.parametrize("only", [("dhi", "dni"), ("ghi", "dni")], ids=str)
def test_any_two_components_give_kt_and_kd(only):
    three, two = roll(clear_days()), roll(clear_days(only=only))
    for level, row in (("minute", NOON), ("15min", 48), ("hour", 12), ("day", 0)):
        for name in ("kt", "kd"):
            assert two[level][name][row] == pytest.approx(three[level][name][row], abs=0.002)
    assert words(two["day"], "sky_class")[0] == words(two["minute"], "sky")[NOON] == "clear"


def test_a_bright_cloud_at_lyngby(real_data):
    readings = skies.readings_of(data.lyngby(2017, [5]).loc["2017-05-30"], skies.LYNGBY)
    minutes = derive_with_diagnosis(Window(skies.LYNGBY, 60, readings))
    assert minutes["dni_best"][row_at(minutes, "2017-05-30T12:16")] == pytest.approx(16, abs=0.1)


def test_the_shade_that_missed_the_dome_at_cachoeira_paulista(real_data):
    readings = skies.readings_of(data.cachoeira([4]).loc[:"2017-04-12"], skies.CACHOEIRA)
    minutes = derive_with_diagnosis(Window(skies.CACHOEIRA, 60, readings))
    row = row_at(minutes, "2017-04-03T15:00")
    assert minutes["dhi_best"][row] == pytest.approx(136, abs=1) and "diagnosed" in verdict(minutes, "dhi", row)[1]
    week = between(minutes, minutes["time"][row], minutes["time"][row] + 7 * DAY)
    closed = np.maximum(week["ghi"] - week["dni"] * week["cos_zenith"], 0)
    assert np.nansum(week["dhi"]) > 1.2 * np.nansum(closed)
    assert np.nansum(week["dhi_best"]) == pytest.approx(np.nansum(closed), rel=0.03)
