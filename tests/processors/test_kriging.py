"""Kriging against PyKrige, and on real networks with each station left out."""

import numpy as np
import pytest
from pykrige.ok import OrdinaryKriging

from processors.network import kriging
from processors.network.covariance import Covariance
from processors.network.places import Places
from tests.benchmarks.networks import by_distance, drift_episodes, estimated, rmse
from tests.support import networks


def test_one_day_equals_pykrige():
    rng = np.random.default_rng(1)
    latitude, longitude = rng.uniform(0, 1, (2, 14))
    kt, places = 0.5 + 0.05 * np.sin(3 * latitude + longitude), Places.at(latitude, longitude, np.zeros(14))
    found = kriging.krige(
        Covariance(80, 0, 1, 0, 0.1, 0.01), places.take(slice(2, None)), kt[None, 2:], places.take(slice(2))
    )
    # PyKrige's range is three times ours, and in degrees.
    model = {"psill": 0.01, "range": 3 * 80 / 111.195, "nugget": 0.001}
    oracle = OrdinaryKriging(longitude[2:], latitude[2:], kt[2:], "exponential", model, coordinates_type="geographic")
    values, variances = oracle.execute("points", longitude[:2], latitude[:2])
    np.testing.assert_allclose(found.value[0], values, atol=1e-5)
    np.testing.assert_allclose(found.deviation[0] ** 2, variances, rtol=1e-3)


@pytest.fixture(scope="module")
def dutch(real_data):
    stations, ghi = networks.netherlands()
    return stations, ghi, estimated(stations, ghi)


def test_the_netherlands_beat_ordinary_kriging(dutch):
    """Ordinary kriging with the better of two fixed covariances has 1.35 MJ/m²."""
    _, ghi, estimates = dutch
    assert rmse(estimates - ghi) < 1.35


def test_colombia_beats_kriging_with_altitude(real_data):
    stations, ghi = networks.colombia()
    assert 100 * rmse((estimated(stations, ghi) - ghi).mean()) / ghi.mean().mean() < 10.1


def test_a_station_does_not_enter_its_own_estimate(dutch):
    stations, ghi, estimates = dutch
    changed = ghi.loc[:"2020-05"].copy()
    changed.iloc[:, 3] *= 0.5
    np.testing.assert_allclose(estimated(stations, changed).iloc[:, 3], estimates.loc[:"2020-05"].iloc[:, 3])


def test_a_bad_neighbour_does_little_harm(dutch):
    stations, ghi, estimates = dutch
    year, spoiled = ghi.loc["2020"], ghi.loc["2020"].copy()
    spoiled.iloc[:, 3] = np.random.default_rng(2).permutation(spoiled.iloc[:, 3] / spoiled.mean(axis=1)) * 2
    errors = [
        (each - year).drop(columns=year.columns[3]) for each in (estimates.loc["2020"], estimated(stations, spoiled))
    ]
    assert rmse(errors[1]) < 1.12 * rmse(errors[0]) < rmse((by_distance(stations, spoiled) - year)[errors[0].columns])


def test_three_stations_of_which_two_stand_at_one_place(dutch):
    stations, ghi, _ = dutch
    stations, ghi = (
        stations.iloc[[0, 0, 5]].reset_index(),
        ghi.loc["2020"].iloc[:, [0, 0, 5]].set_axis(range(3), axis=1),
    )
    ghi.loc["2020-03":"2020-06", 2] = np.nan
    errors = estimated(stations, ghi) - ghi
    assert rmse(errors[0]) < 0.6 and rmse(errors[2]) < 3.5 and errors[0].notna().all()


def test_drift_finds_a_planted_loss_and_is_rare_otherwise(dutch):
    stations, ghi, estimates = dutch
    assert sum(map(len, drift_episodes(stations, ghi, estimates))) <= 2  # in 60 station-years
    planted, start = ghi.copy(), np.datetime64("2022-05-01").astype(int)
    planted.loc["2022-05-01":"2022-09-30", ghi.columns[4]] *= 0.9
    (found,) = drift_episodes(stations, planted, estimates)[4]
    assert abs(found.start - start) < 20 and found.raised - start < 45 and found.change == pytest.approx(-0.1, abs=0.04)
    assert found.end is not None
