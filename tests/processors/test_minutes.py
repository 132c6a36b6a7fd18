"""A row's result must not depend on where its batch began or on what else is in it."""

from functools import cache

import numpy as np
import pytest

from processors.arrays import take
from processors.columns import CHANNELS
from processors.minutes import derive_minutes
from processors.quality.limits import BITS, Limits
from processors.settings import Obstacle, Ring, Settings
from processors.site import Site
from processors.window import Window
from tests.support.skies import PLAIN, at, averaged, clear_days, roll


@cache
def eventful_days():
    """Two days with every kind of fault, many of them where the longest memories begin."""
    readings, random = clear_days(days=2), np.random.default_rng(4)
    readings["temp_air"] = 15 + random.normal(0, 0.1, 2880).cumsum()
    readings["relative_humidity"] = 50 + random.normal(0, 1, 2880)
    ghi, dhi, dni, air = (readings[name][1440:] for name in ("ghi", "dhi", "dni", "temp_air"))
    ghi += random.normal(-2, 0.3, 1440)
    ghi[at(7) : at(7, 30)], air[at(9) : at(13)], dhi[at(7) : at(9)] = ghi[at(7)], air[at(9)], 80
    ghi[at(9, 30)] += 400
    air[at(14)] += 9
    ghi[at(11, 30) : at(14)] *= 0.3
    dni[at(11) : at(14, 30)], dhi[at(11) : at(14, 30)] = 0, ghi[at(11) : at(14, 30)]
    for name in ("ghi", "dni", "temp_air"):
        readings[name][random.integers(0, 2880, 12)] = np.nan
    return readings


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for name in expected:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name)


@pytest.mark.parametrize(
    ("interval", "settings", "stride"),
    [
        (1, Settings(), 1),
        (1, Settings(clear_sky_method="reno_hansen", limits=Limits(stuck_minutes=5, weather_stuck_minutes=10)), 2),
        (1, Settings(night_offset_correction=True, ring=Ring("drummond", 1, 9), horizon=((90, 9), (270, 3))), 13),
        (5, Settings(), 1),
        (15, Settings(), 1),
        (60, Settings(), 1),
    ],
)
def test_live_windows_give_the_batchs_results_bit_for_bit(interval, settings, stride):
    readings, step = averaged(eventful_days(), interval), interval * 60
    (batch,) = derive_minutes([Window(PLAIN, step, readings, settings=settings)])
    before, after = (margin // step for margin in settings.margins(step))
    rows = np.arange(at(24 + 6) // interval, at(24 + 17) // interval, stride)
    windows = [
        Window(PLAIN, step, take(readings, slice(row - before, row + after + 1)), slice(before, before + 1), settings)
        for row in rows
    ]
    live = derive_minutes(windows)
    assert_same({name: np.concatenate([frame[name] for frame in live]) for name in batch}, take(batch, rows))


def test_those_days_do_hold_the_faults():
    (minutes,) = derive_minutes([Window(PLAIN, 60, eventful_days())])
    for name, tests in {
        "ghi": ["stuck", "spike"],
        "dhi": ["stuck", "tracker_off"],
        "temp_air": ["stuck", "spike"],
    }.items():
        assert all((minutes[f"{name}_flags"] & BITS[test]).any() for test in tests)


def test_stations_in_one_call_keep_their_own_sites_rings_and_masks():
    readings = take(eventful_days(), slice(at(24 + 7), at(24 + 11)))
    windows = [
        Window(site, 60, readings, slice(150, 238), settings)
        for site, settings in (
            (PLAIN, Settings(ring=Ring("melo_escobedo", 0.1, 0.4, True))),
            (Site(30, 5, 3000), Settings()),
            (Site(40, -5), Settings(obstacles=(Obstacle((100, 130), (0, 90)),))),
            (PLAIN, Settings(limits=Limits(closure=(0.001, 0.001)))),
        )
    ]
    for together, window in zip(derive_minutes(windows), windows, strict=True):
        assert_same(together, derive_minutes([window])[0])


def test_a_channel_with_no_values_reads_like_one_that_is_absent():
    readings = {name: eventful_days()[name] for name in ("time", "present", "ghi")}
    empty = {name: np.full(2880, np.nan) for name in ("dhi", "dni", "temp_air", "relative_humidity")}
    absent, blank = derive_minutes([Window(PLAIN, 60, readings), Window(PLAIN, 60, readings | empty)])
    assert_same({name: blank[name] for name in absent}, absent)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("latitude", [-90, -66, 0, 45, 90])
@pytest.mark.parametrize("interval", [1, 10, 60])
def test_wild_readings_give_no_warning_and_no_wild_total(latitude, interval):
    random, readings = np.random.default_rng(5), averaged(clear_days(only=()), interval)
    wild = [np.nan, 0, -1, 1, 60, 300, 900, -273.15, 1e30, -1e30]
    readings |= {name: random.choice(wild, 1440 // interval) for name in CHANNELS}
    site, ring = Site(latitude, 0), Ring("melo_escobedo", 0.1, 0.4, True)
    rolled = roll(readings, site, min_coverage=0.1, ring=ring, clear_sky_method="reno_hansen")
    for level in ("hour", "day"):
        for name in ("ghi", "dhi", "dni", "ghi_clear", "temp_air_max", "sunshine", "precipitation"):
            assert not (np.abs(rolled[level][name]) > 1e5).any(), (level, name)
    for length in (1, 4, 12):
        (short,) = derive_minutes([Window(site, interval * 60, take(readings, slice(length)))])
        assert {len(values) for values in short.values()} == {length}
