import numpy as np
import pytest

from processors.quality import outcomes
from processors.quality.components import rayleigh_limit
from tests.support.skies import at, clear_days, derive, verdict, words

NOON = at(12)


def at_noon(only=("ghi", "dhi", "dni"), **values):
    """The verdicts on one minute, with the sun 27° from the zenith and 1210 W/m² above the atmosphere."""
    readings = clear_days(only=())
    for name in only:
        readings[name] = np.where(np.arange(1440) == NOON, values[name], np.nan)
    minutes = derive(readings)
    return {name: verdict(minutes, name, NOON) for name in only}


def test_rayleigh_check_value():
    assert rayleigh_limit(np.array([0.5]), 1000)[0] == pytest.approx(44.07, abs=0.005)


@pytest.mark.parametrize(("ghi", "holds"), [(830, False), (840, True), (970, True), (985, False)])
def test_closure_allows_eight_per_cent_and_blames_all_without_evidence(ghi, holds):
    assert set(map(str, at_noon(ghi=ghi, dhi=104, dni=900).values())) == {
        str(("good", set()) if holds else ("suspect", {"closure"}))
    }


def test_closure_allows_fifteen_per_cent_at_low_sun():
    readings = clear_days()
    readings["ghi"] *= 1.12
    minutes = derive(readings)
    tested = outcomes.tested(minutes, "ghi", "closure")
    np.testing.assert_array_equal(outcomes.failed(minutes, "ghi", "closure")[tested], minutes["zenith"][tested] < 75)


@pytest.mark.parametrize(
    ("values", "channel", "test"),
    [
        ({"ghi": 300, "dhi": 320}, "dhi", "diffuse_ratio"),
        ({"ghi": 800, "dhi": 780}, "dhi", "sunny_diffuse"),
        ({"ghi": 900, "dhi": 40}, "dhi", "rayleigh"),
        ({"ghi": 700, "dni": 900}, "dni", "kn_above_kt"),
        ({"ghi": 1100, "dni": 1110}, "dni", "kn_limit"),
    ],
)
def test_each_comparison_alone(values, channel, test):
    assert at_noon(tuple(values), **values)[channel] == ("suspect", {test})


@pytest.mark.parametrize(
    ("values", "grades"),
    [
        pytest.param((900, 104, 5000), ("good", "good", "bad"), id="impossible beam"),
        pytest.param((0.5, 104, 900), ("bad", "good", "good"), id="dead pyranometer"),
        pytest.param((900, 2, 900), ("good", "bad", "good"), id="dead diffuse sensor"),
        pytest.param((900, 890, 1), ("good", "suspect", "suspect"), id="stopped tracker or bright cloud"),
        pytest.param((900, 890, -6), ("good", "suspect", "bad"), id="stopped tracker facing the cold sky"),
        pytest.param((900, 104, 1), ("good", "good", "bad"), id="blind pyrheliometer"),
        pytest.param((900, 840, 900), ("suspect", "bad", "suspect"), id="shade off"),
        pytest.param((108, 104, 900), ("bad", "suspect", "suspect"), id="pyranometer in a shadow"),
        pytest.param((40, 250, 0), ("bad", "suspect", "suspect"), id="pyranometer under snow"),
        pytest.param((250, 250, 0), ("good", "good", "good"), id="overcast"),
    ],
)
def test_the_evidence_blames_the_right_channel(values, grades):
    verdicts = at_noon(**dict(zip(("ghi", "dhi", "dni"), values, strict=True)))
    assert tuple(grade for grade, _ in verdicts.values()) == grades


def test_the_tracker_rule_is_task_16s():
    readings, random = clear_days(), np.random.default_rng(1)
    readings["ghi"] *= random.uniform(0.3, 1.1, 1440)
    readings["dni"] = random.uniform(0, 60, 1440)
    minutes = derive(readings)
    clear = 0.8 * minutes["ghi_extra"]
    beam = (1 - 0.165) * 0.8 * minutes["dni_extra"]
    up = minutes["zenith"] < 85
    ghi, dni = minutes["ghi"][up], minutes["dni"][up]
    expected = ((clear[up] - ghi) / (clear[up] + ghi) < 0.2) & ((beam[up] - dni) / (beam[up] + dni) > 0.95)
    assert expected.sum() > 100
    assert (outcomes.failed(minutes, "dni", "tracker_off")[up] != expected).sum() <= 1  # the thresholds are rounded


def test_a_cloud_does_not_clear_a_stopped_tracker_but_a_beam_does():
    readings = clear_days()
    stopped, cloud = slice(at(10), at(13)), slice(at(11), at(11, 40))
    readings["ghi"][cloud] *= 0.3
    readings["ghi"][at(14) : at(15)] *= 0.3
    for rows in (stopped, slice(at(14), at(15))):
        readings["dni"][rows], readings["dhi"][rows] = 0, readings["ghi"][rows] * 0.98
    minutes = derive(readings)
    for name in ("dni", "dhi"):
        assert np.flatnonzero(outcomes.failed(minutes, name, "tracker_off")).tolist() == list(range(at(10), at(13)))
    assert set(words(minutes, "ghi_qc")) == {"good"}


def test_without_a_pyrheliometer_clouds_do_not_hide_a_lost_shade():
    readings = clear_days(only=("ghi", "dhi"))
    readings["ghi"][at(10) : at(14)] *= np.tile([1, 1, 1, 0.4, 0.4, 0.4], 40)
    readings["dhi"][at(10) : at(13)] = readings["ghi"][at(10) : at(13)] * 0.98
    failed = outcomes.failed(derive(readings), "dhi", "tracker_off")
    assert np.flatnonzero(failed).tolist() == list(range(at(10, 37), at(13)))  # from the 20th sunny minute


def test_without_a_pyrheliometer_an_unshaded_diffuse_sensor_is_found_in_ten_minutes():
    readings = clear_days(only=("ghi", "dhi"))
    readings["dhi"][at(10) : at(13)] = readings["ghi"][at(10) : at(13)] * 0.98
    minutes = derive(readings)
    assert np.flatnonzero(outcomes.failed(minutes, "dhi", "tracker_off")).tolist() == list(range(at(10, 9), at(13)))
    assert verdict(minutes, "ghi", at(12)) == ("good", set())
