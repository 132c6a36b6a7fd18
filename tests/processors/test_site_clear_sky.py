import numpy as np
import pytest

from processors import site_clear_sky
from processors.arrays import DAY
from processors.models.base import Version
from processors.site import Site
from tests.benchmarks.clear_sky import error_in_per_cent, largest_change
from tests.support import data, skies
from tests.support.skies import at, clear_days, derive, roll


def hazy_site(days):
    """Clear days at a site that is dimmer than the published model, the more so at low sun."""
    readings = clear_days(days=days, only=["ghi"])
    plain = derive(clear_days(days=days, only=()))
    readings["ghi"] = plain["ghi_clear"] * 0.95 * np.maximum(plain["solar_path"], 1) ** -0.04
    return readings


def test_a_fit_recovers_the_site_and_holds_from_its_date():
    readings = hazy_site(8)
    rows = site_clear_sky.training_rows(roll(readings)["hour"])
    coefficients = site_clear_sky.fit(rows)
    fitted, unfitted = (np.abs(site_clear_sky.predict(rows, c) - rows["ghi"]).mean() for c in (coefficients, {}))
    assert fitted < unfitted / 10
    np.testing.assert_array_equal(site_clear_sky.predict(rows, {}), rows["ghi_solis"])

    version = Version("clear_sky", site_clear_sky.NAME, "v", coefficients, int(readings["time"][0]) + 7 * DAY)
    unmeasured = clear_days(days=8, only=())
    before, after = derive(unmeasured), derive(unmeasured, versions=[version])
    np.testing.assert_array_equal(after["ghi_clear"][: 7 * 1440], before["ghi_clear"][: 7 * 1440])
    np.testing.assert_array_equal(after["ghi_climatology"], before["ghi_climatology"])
    assert after["ghi_clear"][7 * 1440 + at(12)] == pytest.approx(readings["ghi"][7 * 1440 + at(12)], rel=0.005)


def test_too_few_clear_days_are_refused():
    with pytest.raises(ValueError, match="on 2 days"):
        site_clear_sky.fit(site_clear_sky.training_rows(roll(hazy_site(2))["hour"]))


def test_recent_clear_minutes_adapt_it_with_no_fit():
    readings = hazy_site(1)
    minutes = derive(readings)
    assert minutes["ghi_solis"][at(12)] > 1.05 * readings["ghi"][at(12)]
    assert minutes["ghi_clear"][at(12)] == pytest.approx(readings["ghi"][at(12)], rel=0.005)


def test_no_quarter_hour_sees_its_own_measurements():
    readings = hazy_site(1)
    before = derive(readings)["ghi_clear"]
    readings["ghi"][at(12) :] *= 0.9
    after = derive(readings)["ghi_clear"]
    assert np.flatnonzero(before != after)[0] == at(12, 15)


@pytest.mark.parametrize("only", [("ghi", "dhi", "dni"), ("ghi", "dhi"), ("ghi", "dni")], ids=str)
def test_a_sheet_of_cloud_that_dhi_or_dni_shows_teaches_nothing(only):
    readings, sheet = clear_days(), slice(at(10), at(14))
    readings["ghi"][sheet] *= 0.86
    readings["dni"][sheet] = 130
    readings["dhi"][sheet] = readings["ghi"][sheet] - 130 * derive(readings)["cos_zenith"][sheet]
    minutes = derive({name: readings[name] for name in ("time", "present", *only)})
    assert minutes["clear_sky"][at(12)] == 1 and not minutes["steadily_clear"][sheet].any()
    np.testing.assert_allclose(minutes["ghi_clear"][sheet], clear_days()["ghi"][sheet], rtol=0.04)  # Solis is 3 % low


@pytest.mark.parametrize("site", [skies.PLAIN, skies.CACHOEIRA, Site(0, 0, 2800)], ids=lambda site: site.latitude)
@pytest.mark.parametrize(("brightness", "humidity"), [(0.86, 10.0), (1.2, 10.0), (np.nan, 90.0)])
def test_its_clearness_changes_by_at_most_six_per_cent_in_twenty_minutes(site, brightness, humidity):
    readings = clear_days(site, only=["ghi"])
    readings["ghi"][at(11) : at(13)] *= brightness
    readings |= {"temp_air": np.full(1440, 30.0), "relative_humidity": np.repeat([10.0, humidity], 720)}
    assert largest_change(derive(readings, site)) <= 6


def test_damp_air_dims_it():
    dry, damp = (
        derive(clear_days(only=()) | {"temp_air": np.full(1440, 30.0), "relative_humidity": np.full(1440, humidity)})
        for humidity in (10.0, 90.0)
    )
    assert 0.85 < damp["ghi_clear"][at(12)] / dry["ghi_clear"][at(12)] < 0.95


@pytest.mark.slow
@pytest.mark.parametrize(
    ("load", "site"),
    [
        (lambda: data.cachoeira(range(8, 13)), skies.CACHOEIRA),
        (lambda: data.lyngby(2017, range(1, 13, 2)), skies.LYNGBY),
    ],
    ids=["cachoeira", "lyngby"],
)
def test_real_clear_quarter_hours_are_within_three_per_cent(real_data, load, site):
    minutes = derive(skies.readings_of(load(), site), site)
    assert error_in_per_cent(minutes, minutes["ghi_clear"]) < 3 < error_in_per_cent(minutes, minutes["ghi_climatology"])
    assert largest_change(minutes) <= 6
