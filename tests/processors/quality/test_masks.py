import numpy as np
import pytest

from processors.quality.outcomes import failed
from processors.settings import ManualFlag, Obstacle
from processors.site import Site
from tests.support.skies import at, averaged, clear_days, derive, roll, verdict


@pytest.mark.parametrize(("interval", "rows"), [(1, list(range(at(10), at(11, 1)))), (60, [10, 11])])
def test_an_operators_flag_condemns_every_interval_that_it_touches(interval, rows):
    readings = averaged(clear_days(), interval)
    start = int(readings["time"][0]) + 10 * 3600
    minutes = derive(readings, flags=[ManualFlag("dhi", start, start + 3610), ManualFlag("lwd", 0, 2**40)])
    assert np.flatnonzero(minutes["dhi_flags"]).tolist() == rows
    assert verdict(minutes, "dhi", rows[0]) == ("bad", {"manual"})
    assert not minutes["ghi_flags"].any()


def test_an_obstacles_shadow_is_bridged():
    readings = clear_days()
    sun, true = derive(readings), roll(readings)["day"]["ghi_mj"][0]
    shaded = (sun["azimuth"] >= 140) & (sun["azimuth"] <= 150)
    readings["ghi"] = np.where(shaded, readings["dhi"], readings["ghi"])
    readings["dni"] = np.where(shaded, 0, readings["dni"])
    assert roll(readings)["day"]["ghi_mj"][0] < 0.96 * true
    rolled = roll(readings, obstacles=(Obstacle((140, 150), (0, 70)),))
    np.testing.assert_array_equal(failed(rolled["minute"], "ghi", "obstacle"), shaded)
    assert not rolled["minute"]["dhi_flags"].any()
    assert rolled["day"]["ghi_mj"][0] == pytest.approx(true, rel=1e-3)


def test_an_obstacle_may_stand_across_north_and_for_a_time():
    south = Site(-35, 0)
    readings = clear_days(south, days=2)
    minutes = derive(readings, south, obstacles=(Obstacle((355, 5), (0, 90), start=int(readings["time"][1440])),))
    north = np.abs(minutes["azimuth"] - 180) >= 175
    np.testing.assert_array_equal(failed(minutes, "dni", "obstacle"), north & (np.arange(2880) >= 1440))


def test_behind_the_horizon_values_are_suspect_and_still_count():
    readings = clear_days()
    rolled = roll(readings, horizon=((0, 0), (60, 12), (120, 12), (180, 0)))
    minutes = rolled["minute"]
    hidden = (minutes["zenith"] > 78) & (minutes["zenith"] < 90) & (minutes["azimuth"] < 180)
    np.testing.assert_array_equal(failed(minutes, "ghi", "horizon"), hidden)
    assert verdict(minutes, "ghi", np.flatnonzero(hidden)[-1]) == ("suspect", {"horizon"})
    assert np.isnan(minutes["clear_sky"][hidden]).all()
    assert rolled["day"]["ghi_coverage"][0] == 1 > rolled["day"]["ghi_passed"][0]
