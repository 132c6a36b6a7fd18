import numpy as np
import pandas as pd
import pytest

from processors import climatology
from processors.site import Site


def test_spread_agrees_with_pandas_and_leaves_out_gaps_and_strays():
    random = np.random.default_rng(1)
    values, group = random.normal(1e6, 2, 500), random.integers(-1, 5, 500)
    values[::7] = np.nan
    expected = pd.Series(values).groupby(group).agg(["count", "mean", "std"]).reindex(range(6))
    found = climatology.spread(values, group, 6)
    assert found.n.tolist() == expected["count"].fillna(0).tolist()
    np.testing.assert_allclose([found.mean, found.deviation], expected[["mean", "std"]].T)


def test_cycles_go_by_the_stations_clock_and_calendar():
    site = Site(-33.9, 151.2, day_offset=10 * 3600)
    local = pd.date_range("2020-01-31", periods=48, freq="h", tz="+10:00")
    hours = {"time": local.as_unit("s").asi8, "ghi": (local.hour + 100.0 * local.month).to_numpy()}
    cycles = climatology.diurnal_cycles(hours, "ghi", climatology.calendar_month(hours["time"], site), 12, site)
    np.testing.assert_array_equal(cycles.mean[:2], [np.arange(100, 124), np.arange(200, 224)])
    assert np.isnan(cycles.mean[2:]).all()


def test_transmissivity_counts_only_the_days_measured():
    days = {"time": np.arange(3), "ghi_mj": np.array([20, np.nan, 10.0]), "ghi_extra_mj": np.array([40, 99, 20.0])}
    assert climatology.transmissivity(days, np.zeros(3, int), 1) == pytest.approx([50])


def test_block_means_need_enough_pairs():
    kt = np.array([0.11] * 5 + [0.52] * 4 + [np.nan, 1.2, -0.1] * 5)
    middles, found = climatology.block_means(kt, np.arange(24.0))
    assert (middles.tolist(), found.n.tolist(), found.mean.tolist()) == ([0.125], [5], [2])


@pytest.mark.parametrize(
    ("temperature", "humidity", "pressure", "saturation"), [(20, 100, 1013.25, 23.39), (10, 60, 675.6, 12.28)]
)
def test_specific_humidity_follows_from_the_gas_law(temperature, humidity, pressure, saturation):
    """The saturation pressures, in hPa, are those of steam tables."""
    vapour = saturation * humidity / 100
    water, dry_air = vapour * 18.015, (pressure - vapour) * 28.965
    found = climatology.specific_humidity(np.array([temperature]), humidity, pressure)
    assert found == pytest.approx([1000 * water / (water + dry_air)], rel=0.004)
