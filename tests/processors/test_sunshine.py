import numpy as np
import pytest

from processors.sunshine import carpentras_threshold
from tests.support.skies import at, averaged, clear_days, roll, words


def clouded_after_noon(only):
    readings = clear_days()
    readings["dni"][at(12) :] = 0
    readings["ghi"][at(12) :] = readings["dhi"][at(12) :]
    return {name: readings[name] for name in ("time", "present", *only)}


TRUE_HOURS = np.sum(clouded_after_noon(["dni"])["dni"] > 120) / 60


def test_carpentras_check_value():
    assert carpentras_threshold(np.array([172]), np.sin(np.radians([60])))[0] == pytest.approx(605.4, abs=0.05)


@pytest.mark.parametrize(("only", "source", "tolerance"), [(("ghi", "dni"), "dni", 1e-9), (("ghi",), "ghi", 0.25)])
def test_sunshine_says_where_it_came_from(only, source, tolerance):
    rolled = roll(clouded_after_noon(only))
    assert rolled["day"]["sunshine"][0] == pytest.approx(TRUE_HOURS, abs=tolerance)
    assert rolled["hour"]["sunshine"][[2, 10, 14]].tolist() == pytest.approx([0, 1, 0])
    assert words(rolled["day"], "sunshine_source")[0] == source
    assert np.isnan(rolled["day"]["sunshine_measured"][0]) == (source == "ghi")


def test_a_heliograph_comes_first_and_closure_replaces_a_blind_pyrheliometer():
    readings = clear_days()
    readings["sunshine"] = np.where(np.arange(1440) < at(10), 0.5 / 60, np.nan)
    readings["dni"][at(12) : at(13)] = 0
    hours = roll(readings)["hour"]
    assert words(hours, "sunshine_source")[[9, 11, 12]].tolist() == ["heliograph", "dni", "closure"]
    assert hours["sunshine"][[9, 11, 12]].tolist() == pytest.approx([0.5, 1, 1])


def test_an_observers_sheet_stands_for_the_day():
    days = roll(clear_days(days=2), daily={"sunshine": np.array([7.5, np.nan])})["day"]
    assert days["sunshine"][0] == 7.5 and days["sunshine"][1] > 11
    assert words(days, "sunshine_source").tolist() == ["heliograph", "dni"]


@pytest.mark.parametrize("channel", ["ghi", "dni"])
def test_an_hourly_mean_gets_a_share_of_sunshine(channel):
    readings = clear_days(only=[channel])
    readings[channel][at(10) : at(10, 30)] *= 0.2 * (channel == "ghi")
    assert roll(averaged(readings, 60))["hour"]["sunshine"][10] == pytest.approx(0.5, abs=0.25)
