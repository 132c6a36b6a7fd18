import numpy as np
import pytest

from processors.models.climate import continentality, seasonal_temperature
from tests.support import daily, data

SEATTLE, BISMARCK, BOSTON = (47.69, -122.26), (46.77, -100.76), (42.4, -71.0)


def test_land_to_the_west_counts_and_land_to_the_east_does_not():
    assert continentality(*SEATTLE) < 0.25
    assert continentality(*BISMARCK) > 0.7
    assert continentality(*BOSTON) > 0.7


@pytest.mark.parametrize("place", [(90, 0), (-90, 0), (0, 180), (0, -180), (89.6, 179.99)])
def test_the_poles_and_the_date_line_have_a_share_of_land(place):
    assert 0 <= continentality(*place) <= 1


def test_the_temperature_is_near_each_monthly_mean_of_forty_years_at_de_bilt(real_data):
    days = daily.de_bilt()
    measured = ((days.temp_air_max + days.temp_air_min) / 2).to_frame("measured")
    land = continentality(52.10, 5.18)
    measured["formula"] = seasonal_temperature(data.seconds(days.index), 52.10, 2, land)
    monthly = measured.groupby(days.index.month).mean()
    assert np.abs(monthly.formula - monthly.measured).max() < 3
