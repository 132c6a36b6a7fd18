import numpy as np
import pandas as pd
import pvlib
import pytest

from processors import solar
from processors.arrays import DAY, HOUR, month_number
from tests.support.data import seconds

PLACES = [(-12.04, -75.32), (55.79, 12.53), (-89.98, -24.8), (78.9, 11.9), (0.0, 179.99), (-14.2, -170.6)]


@pytest.mark.parametrize(("latitude", "longitude"), PLACES)
def test_the_sun_is_within_a_hundredth_of_a_degree_of_spa(latitude, longitude):
    instants = np.random.default_rng(0).integers(-20 * 365 * DAY, 80 * 365 * DAY, 3000)
    expected = pvlib.solarposition.spa_python(pd.to_datetime(instants, unit="s", utc=True), latitude, longitude)
    sun = solar.position(instants.astype(float), latitude, longitude)
    np.testing.assert_allclose(sun["zenith"], expected.zenith, atol=0.002)
    apart = (sun["azimuth"] - expected.azimuth + 180) % 360 - 180
    assert np.abs(apart * np.sin(np.radians(expected.zenith))).max() < 0.01


def test_the_sun_is_placed_at_the_middle_of_its_minute():
    starts = pd.date_range("2017-08-01 10:00", periods=600, freq="min", tz="UTC")
    expected = pvlib.solarposition.spa_python(starts + pd.Timedelta("30s"), -22.69, -45.006)
    np.testing.assert_allclose(
        solar.geometry(seconds(starts), 60, -22.69, -45.006)["zenith"], expected.zenith, atol=0.002
    )


def test_extraterrestrial_irradiance_of_an_hour_is_the_mean_of_its_minutes():
    middles = pd.date_range("2016-02-29 00:00:30", periods=1440, freq="min", tz="UTC")
    zenith = pvlib.solarposition.spa_python(middles, 55.79, 12.53).zenith
    normal = pvlib.irradiance.get_extra_radiation(middles, solar_constant=1367, method="nrel")
    expected = (normal * np.cos(np.radians(zenith)).clip(lower=0)).resample("h").mean()
    np.testing.assert_allclose(
        solar.geometry(seconds(expected.index), HOUR, 55.79, 12.53)["ghi_extra"], expected, atol=0.1
    )


def test_monthly_extraterrestrial_irradiation_at_huancayo():
    days = solar.daily_geometry(seconds(pd.date_range("2018-01-01 05:00", periods=365, tz="UTC")), -12.04)
    means = pd.Series(days["ghi_extra_mj"]).groupby(month_number(days["time"])).mean()
    expected = [40.14, 39.53, 37.43, 33.85, 30.19, 28.25, 29.03, 32.07, 35.69, 38.42, 39.70, 40.05]
    np.testing.assert_allclose(means, expected, rtol=0.005)


def test_polar_day_and_night():
    solstices = seconds(pd.DatetimeIndex(["2020-06-21", "2020-12-21"], tz="UTC"))
    days = solar.daily_geometry(solstices, 90.0)
    assert days["day_length"].tolist() == [24, 0]
    assert days["ghi_extra_mj"] == pytest.approx([1367 * 0.9683 * np.sin(np.radians(23.44)) * 0.0864, 0], rel=0.002)


def test_air_mass_and_pressure_equal_pvlibs():
    zenith = np.linspace(0, 89.9, 50)
    pressure = pvlib.atmosphere.alt2pres(2317)
    expected = pvlib.atmosphere.get_absolute_airmass(pvlib.atmosphere.get_relative_airmass(zenith), pressure)
    np.testing.assert_allclose(solar.airmass(zenith, solar.pressure_at(2317)), expected, rtol=1e-4)
