import numpy as np
import pytest
from pvlib.location import lookup_altitude

from processors.network.relief import Bounds, bounds_around, relief


@pytest.mark.parametrize(
    "bounds", [Bounds(-14, -10, -79, -73), Bounds(-35, 6, -75, -33), Bounds(-19, -16, 177, 182), Bounds(76, 90, 5, 30)]
)
def test_altitudes_are_those_of_pvlib_and_the_sea_has_none(bounds):
    found = relief(bounds, 100)
    assert max(found.altitude.shape) <= 100 and (np.diff(found.latitude) > 0).all()
    is_sea, random = np.isnan(found.altitude), np.random.default_rng(1)
    for cells in (np.argwhere(is_sea), np.argwhere(~is_sea)):
        for row, column in random.choice(cells, 8):
            expected = lookup_altitude(found.latitude[row], (found.longitude[column] + 180) % 360 - 180)
            assert np.nan_to_num(found.altitude[row, column]) == expected


def test_a_map_takes_the_short_way_across_the_date_line():
    longitude = np.array([178.0, -179.0])
    bounds = bounds_around(np.array([-18.0, -17.0]), longitude)
    assert bounds == (-18.5, -16.5, 177.5, 181.5) and bounds.unwrapped(longitude).tolist() == [178, 181]


def test_one_place_at_the_pole_has_a_map():
    assert relief(bounds_around(np.array([-90.0]), np.array([0.0]))).altitude.min() > 2500
