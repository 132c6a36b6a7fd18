import numpy as np
import pytest

from processors.arrays import HOUR
from processors.health.timing import clock_offset
from processors.site import Site
from tests.support import data, faults


@pytest.fixture(scope="module")
def week(real_data):
    """Cachoeira Paulista (INPE, SONDA network)."""
    table = data.cachoeira([12]).loc["2017-12-11":"2017-12-17"]
    return data.seconds(table.index), table.ghi.to_numpy()


@pytest.mark.parametrize("seconds", [0, 1200, -3 * HOUR, 8 * HOUR])
def test_the_offset_of_real_days(week, seconds):
    time, ghi = week
    found = clock_offset(time + seconds, ghi, 60, faults.CACHOEIRA)
    assert found.seconds == pytest.approx(seconds, abs=300) and found.uncertainty < 600 and found.fits_position


def test_a_latitude_of_the_wrong_sign_does_not_fit(week):
    assert not clock_offset(*week, 60, Site(22.69, -45.006, 574, -3 * HOUR)).fits_position


def test_too_little_tells_nothing(week):
    time, ghi = week
    assert clock_offset(time[:600], ghi[:600], 60, faults.CACHOEIRA) is None
    assert clock_offset(time, np.zeros(len(time)), 60, faults.CACHOEIRA) is None
    assert clock_offset(time[:0], ghi[:0], 60, faults.CACHOEIRA) is None
