import numpy as np
import pandas as pd
import pvlib
import pytest

from processors import clearsky
from tests.support import skies


@pytest.mark.parametrize("site", [skies.LYNGBY, skies.ALAMOSA])
def test_the_climatology_is_pvlibs_ineichen(site):
    minutes = skies.derive(skies.clear_days(site, only=()), site)
    lit = minutes["zenith"] < 88
    times = pd.to_datetime(minutes["time"][lit], unit="s", utc=True)
    turbidity = clearsky.climatological_turbidity(minutes["time"][lit], site)
    np.testing.assert_allclose(
        turbidity, pvlib.clearsky.lookup_linke_turbidity(times, site.latitude, site.longitude), atol=0.05
    )
    zenith, airmass, normal = (minutes[name][lit] for name in ("zenith", "airmass", "dni_extra"))
    expected = pvlib.clearsky.ineichen(zenith, airmass, turbidity, site.altitude, normal)
    for name in ("ghi", "dni"):
        np.testing.assert_allclose(minutes[f"{name}_climatology"][lit], expected[name], rtol=1e-5)


def test_solis_and_precipitable_water_are_pvlibs():
    random = np.random.default_rng(3)
    elevation, aerosol, pressure, air, humidity = random.uniform(
        [1, 0, 600, -30, 20], [90, 0.4, 1020, 40, 100], (200, 5)
    ).T
    water = pvlib.atmosphere.gueymard94_pw(air, humidity)
    np.testing.assert_allclose(np.maximum(clearsky.precipitable_water(air, humidity), 0.1), water)
    normal = np.full(200, 1367.0)
    ghi = clearsky.solis(normal * np.sin(np.radians(elevation)), normal, water, aerosol, pressure)
    np.testing.assert_allclose(
        ghi, pvlib.clearsky.simplified_solis(elevation, aerosol, water, pressure * 100, 1367)["ghi"]
    )
