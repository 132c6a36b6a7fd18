import numpy as np
import pandas as pd
import pvlib
import pytest

from processors import sky, solar
from tests.support import data, skies
from tests.support.skies import at, clear_days, derive, words


def test_kt_prime_is_pvlibs():
    kt, airmass = np.linspace(0.1, 0.7, 30), np.linspace(1, 8, 30)
    expected = pvlib.irradiance.clearness_index_zenith_independent(kt, airmass)
    np.testing.assert_allclose(sky.kt_prime(kt, airmass), expected)


def test_zones_and_classes_at_their_edges():
    zones = {"sky": sky.ineichen_zone(np.array([0.3, 0.301, 0.65, 0.651, np.nan]))}
    assert words(zones, "sky").tolist() == ["cloudy", "intermediate", "intermediate", "clear", None]
    classes = {"sky_class": sky.escobedo_class(np.array([0.349, 0.35, 0.55, 0.65, np.nan]))}
    assert words(classes, "sky_class").tolist() == ["cloudy", "partly_cloudy", "partly_clear", "clear", None]


def test_lusi_is_the_sample_deviation_of_four_differences():
    random = np.random.default_rng(2)
    index = pd.Series(np.repeat(random.uniform(0.5, 1.1, 100), 30) + random.normal(0, 0.006, 3000))
    index[::97] = np.nan
    deviation = index.diff().rolling(4).std().shift(-2)
    expected = ((deviation < 0.01) & (index > 0.65) & (index <= 1)).astype(float).where(deviation.notna())
    assert 0.2 < expected.mean() < 0.6
    np.testing.assert_array_equal(sky.clear_by_lusi(index.values, np.full(3000, 40.0)), expected)


@pytest.mark.parametrize(("method", "untestable"), [("lusi", range(-2, 3)), ("reno_hansen", [0])])
def test_a_gap_costs_only_the_minutes_that_need_it(method, untestable):
    readings = clear_days()
    readings["ghi"][at(12)] = np.nan
    minutes = derive(readings, clear_sky_method=method)
    high = minutes["zenith"] < 80
    assert (np.flatnonzero(high & (minutes["clear_sky"] != 1)) - at(12)).tolist() == list(untestable)
    assert np.isnan(minutes["clear_sky"][at(12)]) and np.isnan(minutes["clear_sky"][minutes["zenith"] >= 83]).all()


def test_reno_hansen_is_pvlibs(real_data):
    table = data.cachoeira([9]).asfreq("min").iloc[: 10 * 1440].ghi.interpolate()
    minutes = derive(skies.readings_of(table.to_frame(), skies.CACHOEIRA), skies.CACHOEIRA)
    recorded = minutes["present"]
    clear, zenith = minutes["ghi_clear"][recorded], minutes["zenith"][recorded]
    with pytest.warns(RuntimeWarning, match="converge"):  # one pass, so that it does not rescale the clear sky
        expected = pvlib.clearsky.detect_clearsky(table, pd.Series(clear, table.index), max_iterations=1).values
    high = zenith < 83
    assert 0.1 < expected[high].mean() < 0.9
    np.testing.assert_array_equal(sky.clear_by_reno_hansen(table.values, clear, zenith)[high], expected[high])


@pytest.mark.parametrize("method", ["lusi", "reno_hansen"])
def test_alamosas_cloudless_day_is_clear(real_data, method):
    minutes = derive(skies.readings_of(skies.alamosa(), skies.ALAMOSA), skies.ALAMOSA, clear_sky_method=method)
    high = minutes["present"] & (minutes["zenith"] < 83)
    assert np.mean(minutes["clear_sky"][high] == 1) >= 0.98 and np.mean(minutes["cloudless"][high] == 1) >= 0.98
    assert not (minutes["cloud_enhancement"] == 1).any()


def test_alamosa_needs_the_pressure_in_its_air_mass(real_data):
    minutes = derive(skies.readings_of(skies.alamosa(), skies.ALAMOSA), skies.ALAMOSA)
    high = minutes["present"] & (minutes["zenith"] < 83)
    at_sea_level = sky.clear_by_lusi(sky.kt_prime(minutes["kt"], solar.airmass(minutes["zenith"])), minutes["zenith"])
    assert np.mean(minutes["clear_sky"][high] == 1) == pytest.approx(0.99, abs=0.01)
    assert np.mean(at_sea_level[high] == 1) == pytest.approx(0.89, abs=0.015)


def test_a_smooth_veil_is_clear_by_ghi_but_not_cloudless():
    readings = clear_days()
    readings["dhi"] = readings["ghi"] - 0.5 * (readings["ghi"] - readings["dhi"])
    readings["dni"] *= 0.5
    minutes = derive(readings)
    assert (minutes["clear_sky"][at(12)], minutes["cloudless"][at(12)]) == (1, 0)
    assert derive(clear_days())["cloudless"][at(12)] == 1


def test_clear_sky_comes_from_ghi_alone():
    readings = clear_days()
    readings["dhi"] *= 5
    readings["dni"][at(9) : at(10)] = 0
    np.testing.assert_array_equal(derive(readings)["clear_sky"], derive(clear_days(only=["ghi"]))["clear_sky"])
