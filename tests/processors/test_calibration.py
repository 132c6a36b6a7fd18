import numpy as np
import pytest

from processors import calibration
from processors.settings import Ring
from tests.support.skies import PLAIN, at, clear_days, derive, roll

SOLSTICES_AND_EQUINOX = np.array([-23.45, 0, 23.45])


def test_melo_escobedo_check_values_at_sinop():
    factors = calibration.melo_escobedo_factor(-11.864, SOLSTICES_AND_EQUINOX, 0.1, 0.4)
    np.testing.assert_allclose(factors, [1.177, 1.184, 1.085], atol=1e-3)


def traced_ring_factor(latitude, declination, width, radius):
    """Sums the sky that a short cylinder around the polar axis hides from a sensor on that axis."""
    phi, delta = np.radians(latitude), np.radians(declination)
    hour_angle = np.linspace(-np.pi, np.pi, 2000)[:, None]
    along_axis = radius * np.tan(delta) + np.linspace(-0.5, 0.5, 101) * width
    # The sensor slides on a horizontal rail, which takes it off the axis.
    slide = radius * np.sin(delta) / np.cos(phi - delta)
    x = radius * np.cos(hour_angle) - slide * np.sin(phi)
    y = radius * np.sin(hour_angle)
    z = along_axis - radius * np.tan(delta) + slide * np.cos(phi)
    up = np.maximum(x * np.cos(phi) + z * np.sin(phi), 0)
    facing = x * np.cos(hour_angle) + y * np.sin(hour_angle)
    hidden = np.mean(up * facing / (x * x + y * y + z * z) ** 2) * 2 * radius * width
    return 1 / (1 - hidden)


@pytest.mark.parametrize("latitude", [-22.85, -11.864, 20])
def test_the_melo_escobedo_rings_seasons_follow_its_geometry(latitude):
    factors = calibration.melo_escobedo_factor(latitude, SOLSTICES_AND_EQUINOX, 0.1, 0.4)
    traced = [traced_ring_factor(latitude, declination, 0.1, 0.4) for declination in SOLSTICES_AND_EQUINOX]
    # The formula is an approximation. It overstates the difference between the solstices, but has its sign.
    assert 1 < (factors[0] - factors[2]) / (traced[0] - traced[2]) < 1.7
    assert factors[1] == pytest.approx(traced[1], abs=0.005)


def test_drummond_check_values():
    factors = calibration.drummond_factor(40, SOLSTICES_AND_EQUINOX, 7.6, 31)
    np.testing.assert_allclose(factors, [1.0438, 1.1358, 1.1612], atol=1e-4)


def test_a_band_hides_nothing_in_the_polar_night():
    assert calibration.drummond_factor(80, SOLSTICES_AND_EQUINOX, 7.6, 31)[0] == 1


def test_anisotropic_factors_of_souzas_table():
    kt = np.array([0.2, 0.35, 0.549, 0.55, 0.65, np.nan])
    assert calibration.anisotropic_factor(kt).tolist() == [0.975, 1.034, 1.034, 1.083, 1.108, 1]


def test_a_ring_corrects_diffuse_only_and_only_while_it_stands():
    readings = clear_days()
    ring = Ring("melo_escobedo", 0.1, 0.4, anisotropic=True, start=int(readings["time"][at(12)]))
    minutes = derive(readings, ring=ring)
    geometric = calibration.melo_escobedo_factor(PLAIN.latitude, minutes["declination"], 0.1, 0.4)
    assert minutes["dhi"][at(12)] == pytest.approx(readings["dhi"][at(12)] * geometric[at(12)] * 1.108)
    np.testing.assert_array_equal(minutes["dhi"][: at(12)], readings["dhi"][: at(12)])
    np.testing.assert_array_equal(minutes["ghi"], readings["ghi"])


def test_a_ring_corrects_daily_records_too():
    daily = {"dhi": np.array([100.0])}
    days = roll(clear_days(only=(), start="2021-03-20"), daily=daily, ring=Ring("drummond", 7.6, 31))["day"]
    assert days["dhi"][0] == pytest.approx(100 / (1 - 2 * 7.6 / (np.pi * 31) * np.cos(np.radians(35))), rel=1e-3)


def test_the_night_offset_is_taken_off_the_following_day_when_asked():
    readings = clear_days(days=2)
    true = readings["ghi"].copy()
    readings["ghi"] -= 3.5
    readings["ghi"][at(2)] = 900  # a fault in the night is no offset
    np.testing.assert_allclose(derive(readings, night_offset_correction=True)["ghi"][at(4) :], true[at(4) :], atol=1e-5)
    np.testing.assert_array_equal(derive(readings)["ghi"], readings["ghi"])
