import numpy as np
import pytest

from processors.quality.limits import Limits
from processors.quality.outcomes import failed
from processors.site import Site
from tests.support.skies import at, averaged, clear_days, derive, verdict


def rows_failing(minutes, channel, test):
    return np.flatnonzero(failed(minutes, channel, test)).tolist()


@pytest.mark.parametrize("channel", ["ghi", "dhi", "dni"])
@pytest.mark.parametrize("wait", [20, 7])
def test_a_frozen_value_is_bad_once_it_has_stood_still_long_enough(channel, wait):
    readings = clear_days()
    readings[channel][at(9) : at(11)] = readings[channel][at(9)]
    minutes = derive(readings, limits=Limits(stuck_minutes=wait))
    assert rows_failing(minutes, channel, "stuck") == list(range(at(9, wait), at(11)))
    grades = {name: verdict(minutes, name, at(10, 50))[0] for name in ("ghi", "dhi", "dni")}
    assert grades == {name: "bad" if name == channel else "good" for name in grades}


@pytest.mark.parametrize("value", [0, 500])
def test_a_frozen_whole_number_is_found_too(value):
    readings = clear_days(only=["ghi"])
    readings["ghi"][at(9) : at(11)] = value
    assert rows_failing(derive(readings), "ghi", "stuck") == list(range(at(9, 20), at(11)))


@pytest.mark.parametrize(("latitude", "day"), [(35, "2021-04-10"), (56, "2021-12-10"), (-89.98, "2021-12-21")])
def test_rounding_to_whole_numbers_is_not_mistaken_for_it(latitude, day):
    site = Site(latitude, 0)
    readings = clear_days(site, day)
    readings |= {name: readings[name].round() for name in ("ghi", "dhi", "dni")}
    minutes = derive(readings, site)
    assert (np.diff(readings["dhi"][at(11, 49) : at(12, 10)]) == 0).sum() >= 18
    assert not any(rows_failing(minutes, name, "stuck") for name in ("ghi", "dhi", "dni"))


def test_no_beam_under_overcast_and_zero_at_night_are_not_stuck():
    readings = clear_days()
    readings["ghi"] = readings["dhi"] = readings["ghi"] * 0.3
    readings["dni"][:] = 0
    minutes = derive(readings)
    assert not any(rows_failing(minutes, name, "stuck") for name in ("ghi", "dhi", "dni"))


def test_an_hourly_logger_is_stuck_after_three_repeats():
    readings = averaged(clear_days(only=["ghi"]), 60)
    readings["ghi"][9:15] = 612.3
    assert rows_failing(derive(readings), "ghi", "stuck") == [12, 13, 14]


@pytest.mark.parametrize("only", [("ghi",), ("ghi", "dhi", "dni")])
def test_a_lone_spike_is_suspect(only):
    readings = clear_days(only=only)
    readings["ghi"][at(10)] += 300
    minutes = derive(readings)
    assert rows_failing(minutes, "ghi", "spike") == [at(10)]
    assert verdict(minutes, "ghi", at(10))[0] == "suspect"


def test_cloud_enhancement_is_no_spike():
    readings = clear_days()
    for name in ("ghi", "dhi"):
        readings[name][at(10)] += 300
    minutes = derive(readings)
    assert verdict(minutes, "ghi", at(10)) == verdict(minutes, "dhi", at(10)) == ("good", set())
    assert np.flatnonzero(minutes["cloud_enhancement"] == 1).tolist() == [at(10)]

    alone = clear_days(only=["ghi"])
    alone["ghi"][at(10) - 5 : at(10) + 2] *= [0.4, 1, 0.5, 0.4, 0.9, 1.3, 0.9]
    assert verdict(derive(alone), "ghi", at(10)) == ("good", set())
