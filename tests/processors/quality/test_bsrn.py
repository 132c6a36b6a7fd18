import numpy as np
import pytest

from processors.quality.limits import TESTS, Limits
from processors.quality.outcomes import tally
from tests.support.skies import at, averaged, clear_days, derive, roll, verdict, words


@pytest.mark.parametrize(
    ("channel", "value", "grade", "flags"),
    [
        *(("ghi", 1000, "good", set()), ("ghi", 1500, "suspect", {"rare_limit"})),
        ("ghi", 2000, "bad", {"physical_limit", "rare_limit", "kt_limit"}),
        *(("dhi", 1000, "suspect", {"rare_limit"}), ("dhi", -5, "bad", {"physical_limit", "rare_limit"})),
        *(("dni", -3, "suspect", {"rare_limit"}), ("dni", 1400, "bad", {"physical_limit", "rare_limit"})),
        *(("gri", 200, "good", set()), ("gri", 1500, "bad", {"physical_limit", "rare_limit"})),
        *(("lwd", 350, "good", set()), ("lwd", 550, "suspect", {"rare_limit"})),
        *(("lwd", 30, "bad", {"physical_limit", "rare_limit"}), ("lwu", 650, "good", set())),
        *(("lwu", 950, "bad", {"physical_limit", "rare_limit"}), ("ghi", np.nan, "missing", set())),
    ],
)
def test_limits_at_noon(channel, value, grade, flags):
    readings = clear_days(only=()) | {channel: np.full(1440, np.nan)}
    readings[channel][at(12)] = value
    minutes = derive(readings)
    assert verdict(minutes, channel, at(12)) == (grade, flags)
    np.testing.assert_array_equal(minutes[channel], readings[channel])


def test_an_ordinary_night_offset_is_no_fault_and_costs_no_coverage():
    readings = clear_days(only=["ghi"])
    readings["ghi"] -= 6
    readings["ghi"][[at(1), at(2)]] = -80, 300
    rolled = roll(readings)
    assert verdict(rolled["minute"], "ghi", at(3)) == ("good", set())
    assert np.flatnonzero(words(rolled["minute"], "ghi_qc") == "bad").tolist() == [at(1), at(2)]
    assert (rolled["hour"]["ghi_coverage"] == 1).all() and rolled["hour"]["ghi"][3] == 0


def test_a_station_can_move_a_limit_or_switch_a_test_off():
    readings = clear_days(only=["ghi"])
    assert verdict(derive(readings, limits=Limits(ghi_rare=(-2, 0.5, 1.2, 0))), "ghi", at(12))[1] == {"rare_limit"}
    minutes = derive(readings, limits=Limits(ghi_rare=(-2, 0.5, 1.2, 0), off=("rare_limit",)))
    assert tally(minutes, "ghi")["rare_limit"] == (0, 0, 1440)


def test_each_test_passes_fails_or_is_not_tested():
    readings = clear_days(only=["ghi"])
    readings["ghi"][[at(9), at(10), at(11)]] = np.nan, np.nan, 3000
    counts = tally(derive(readings), "ghi")
    assert list(counts) == list(TESTS)
    assert (counts["physical_limit"], counts["closure"]) == ((1437, 1, 2), (0, 0, 1440))


@pytest.mark.parametrize("interval", [1, 5, 10, 15, 60])
@pytest.mark.parametrize("only", [("ghi", "dhi", "dni"), ("ghi", "dhi"), ("ghi",), ("dni",), ()])
def test_a_sound_day_is_good_at_any_interval_and_with_any_sensors(interval, only):
    minutes = derive(averaged(clear_days(only=only), interval))
    for name in ("ghi", "dhi", "dni"):
        assert set(words(minutes, f"{name}_qc")) == {"good" if name in only else "missing"}
    needs_minutes = interval == 1 and "ghi" in only
    assert (tally(minutes, "ghi")["spike"][0] > 0) == needs_minutes
    assert np.isfinite(minutes["clear_sky"]).any() == needs_minutes
