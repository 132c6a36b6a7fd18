"""What must hold for every set of channels, at every interval, whatever the faults and gaps."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest

from gateway.simulator.weather import simulate
from processors.arrays import DAY, take
from processors.columns import COMPONENTS, MEASURED, NONE
from processors.periods import derive_months, derive_periods
from processors.site import Site
from processors.window import Window
from tests.support import skies

CHANNEL_SETS = [names for count in (1, 2, 3) for names in combinations(COMPONENTS, count)]
INTERVALS = (1, 2, 5, 10, 15, 30, 60)
SITES = (skies.PLAIN, Site(-12.04, -75.32, 3350, -5 * 3600), Site(60, 10, 20, 3600), Site(78.9, 11.9, 10, 3600))
DAYS = 4
every_station = pytest.mark.parametrize(
    ("channels", "interval"), [(names, interval) for names in CHANNEL_SETS for interval in INTERVALS], ids=str
)


def damaged(channels, interval, site, chance):
    """Cloudy days with noise, offsets, gaps, lost records and gross faults."""
    start = site.day_start((18262 + int(chance.integers(365))) * DAY)
    readings = skies.clear_days(site, np.datetime_as_string(np.datetime64(start + site.day_offset, "s")), DAYS)
    size, weather = len(readings["time"]), simulate(np.arange(start, start + DAYS * DAY, 60))
    cover = np.clip(chance.uniform(-0.5, 1.5, size // 20), 0, 1).repeat(20)
    beam = readings["ghi"] - readings["dhi"]
    readings["dni"] *= 1 - cover
    readings["dhi"] += 0.35 * cover * beam
    readings["ghi"] = readings["dhi"] + beam * (1 - cover)
    for name in COMPONENTS:
        values = readings[name] = readings[name] * chance.normal(1, 0.015) + chance.normal(-1, 1.5, size)
        for factor in (np.nan, np.nan, 0, 0.1, 0.7, 1.4, 6):
            first = chance.integers(size)
            values[first : first + chance.integers(1, 400)] *= factor
        values[chance.random(size) < 0.002] = np.nan
    if chance.random() < 0.5:
        readings["temp_air"] = weather["temp_air"]
    kept = [name for name in readings if name in channels or name not in COMPONENTS]
    readings = skies.averaged({name: readings[name] for name in kept}, interval)
    first = chance.integers(len(readings["time"]) // 4, len(readings["time"]) // 2)
    lost = slice(first, first + 240 // interval)
    readings["present"][lost] = False
    for name in readings.keys() - {"time", "present"}:
        readings[name][lost] = np.nan
    return readings


@cache
def station(channels, interval):
    seed = CHANNEL_SETS.index(channels) * len(INTERVALS) + INTERVALS.index(interval)
    site = SITES[seed % len(SITES)]
    readings = damaged(channels, interval, site, np.random.default_rng(seed))
    return skies.roll(readings, site), readings, site


@every_station
def test_best_values_add_up_from_rows_to_days(channels, interval):
    levels = station(channels, interval)[0]
    for name in COMPONENTS:
        parts = levels["minute"][f"{name}_best"] * interval * 60 / 1e6
        for level in (level for level in ("15min", "hour", "day") if level in levels):
            whole = levels[level][f"{name}_best_mj"]
            grouped = parts.reshape(len(whole), -1)
            complete = np.isfinite(grouped).all(axis=1)
            np.testing.assert_allclose(whole[complete], grouped[complete].sum(axis=1), atol=1e-9)
            assert not (whole < np.nansum(grouped, axis=1) - 1e-9).any()
            # Only rows may be missing from a period that has a value.
            assert level != "day" or np.isnan(whole[~complete]).all()
            parts = whole
    assert np.isfinite(levels["hour"][f"{channels[0]}_best_mj"]).mean() > 0.5


@every_station
def test_a_day_is_the_sum_of_the_hours_that_are_published(channels, interval):
    levels = station(channels, interval)[0]
    hours, days = levels["hour"], levels["day"]["ghi_best_mj"]
    published = np.where(hours["present"], hours["ghi_best_mj"], 0).reshape(DAYS, 24).sum(axis=1)
    np.testing.assert_allclose(published[np.isfinite(days)], days[np.isfinite(days)], atol=1e-9)


@every_station
def test_periods_say_how_much_was_measured(channels, interval):
    levels = station(channels, interval)[0]
    daylight = levels["minute"]["daylight"]
    for name in COMPONENTS:
        measured = daylight * (levels["minute"][f"{name}_best_source"] == MEASURED)
        for periods in (levels["hour"], levels["day"]):
            best, share, source = (periods[f"{name}_best_{ending}"] for ending in ("mj", "measured", "source"))
            seen, whole = (values.reshape(len(best), -1).sum(axis=1) for values in (measured, daylight))
            lit = (whole > 0) & np.isfinite(best)
            np.testing.assert_allclose(share[lit], seen[lit] / whole[lit], atol=1e-6)
            np.testing.assert_array_equal(source == MEASURED, share >= 0.8)
            np.testing.assert_array_equal(source == NONE, np.isnan(best))


@every_station
def test_best_values_describe_a_possible_sky(channels, interval):
    levels = station(channels, interval)[0]
    for level, rows in levels.items():
        ghi, dhi, dni = (rows[f"{name}_best" if level == "minute" else f"{name}_best_mj"] for name in COMPONENTS)
        assert not ((dhi < 0) | (dni < 0) | (ghi < 0) | (dhi > ghi + 1e-9)).any(), level
    minutes = levels["minute"]
    ghi, dhi, dni = (minutes[f"{name}_best"] for name in COMPONENTS)
    summed = dhi + dni * minutes["ghi_extra"] / minutes["dni_extra"]
    # Long and Dutton's closure test, which does not apply under 50 W/m², with 10 W/m² for the sensors' offsets.
    allowed = np.maximum(np.where(minutes["zenith"] < 75, 0.08, 0.15) * summed, 10)
    assert not ((np.abs(ghi - summed) > allowed) & (np.maximum(ghi, summed) > 50)).any()
    assert not (dni > minutes["dni_extra"]).any()
    if "ghi" in channels or len(channels) == 2:
        assert np.isfinite(ghi + summed).mean() > 0.5
        hours = levels["hour"]
        summed = hours["dhi_best_mj"] + hours["dni_best_mj"] * hours["cos_zenith"]
        assert not (np.abs(hours["ghi_best_mj"] - summed) > 0.1 * summed + 0.15).any()


@pytest.mark.parametrize("interval", INTERVALS)
@pytest.mark.parametrize("channels", [names for names in CHANNEL_SETS if "ghi" in names], ids=str)
def test_an_estimate_lies_inside_its_interval(channels, interval):
    minutes = station(channels, interval)[0]["minute"]
    known = take(minutes, np.isfinite(minutes["dhi_est"]))
    assert len(known["time"]) > len(minutes["time"]) / 2
    ladder = [0 * known["ghi"], known["dhi_est_low"], known["dhi_est"], known["dhi_est_high"]]
    assert (np.diff(ladder, axis=0) >= 0).all() and (known["dhi_est"] <= known["ghi"].clip(0)).all()


@pytest.mark.parametrize("channels", CHANNEL_SETS, ids=str)
def test_a_day_does_not_depend_on_the_days_that_are_processed_with_it(channels):
    levels, _, site = station(channels, 10)
    minutes = take(levels["minute"], slice(0, 3 * 144))
    daily = Window(site, DAY, {"time": minutes["time"][::144], "present": np.zeros(3, bool)})
    fewer = derive_periods(minutes, 600, daily, ())["day"]
    for name in (name for name in fewer if "_best_" in name):
        np.testing.assert_array_equal(fewer[name][1], levels["day"][name][1], name)


@pytest.mark.parametrize("site", SITES, ids=lambda site: site.latitude)
@pytest.mark.parametrize("channels", [(), ("sunshine",), *CHANNEL_SETS], ids=str)
def test_daily_records_add_up_from_hours_to_months(channels, site):
    chance, count = np.random.default_rng(len(channels)), 120
    time = site.day_start(18262 * DAY + 12 * 3600) + np.arange(count) * DAY
    blank = {"time": time, "present": np.ones(count, bool)}
    sun = derive_periods(None, 60, Window(site, DAY, blank), ())["day"]
    clearness = chance.uniform(0.05, 0.8, count)
    records = {
        "ghi": clearness * sun["ghi_extra"] + 1,
        "dhi": np.minimum(1.3 - 1.4 * clearness, 1.04) * (clearness * sun["ghi_extra"] + 1),
        "dni": 30 * clearness**2 * sun["day_length"],
        "sunshine": clearness * sun["day_length"],
    }
    records = {name: np.where(chance.random(count) < 0.1, np.nan, records[name]) for name in channels}
    records |= {"temp_air_min": np.full(count, 5.0), "temp_air_max": 6 + 15 * clearness}
    daily = Window(site, DAY, blank | records)
    levels = derive_periods(None, 60, daily, ["hour"])
    hours, days, months = levels["hour"], levels["day"], derive_months(levels["day"], daily)
    for name in COMPONENTS:
        np.testing.assert_allclose(hours[f"{name}_best_mj"].reshape(-1, 24).sum(axis=1), days[f"{name}_best_mj"])
    for name in ("ghi", "dhi"):
        means = [part.mean() for part in np.split(days[f"{name}_best_mj"], [31, 60, 91])[:3]]
        np.testing.assert_allclose(months[f"{name}_best_mj"][:3], means, equal_nan=False)
    for rows in (hours, days, months):
        assert (rows["dhi_best_mj"] >= 0).all() and (rows["dhi_best_mj"] <= rows["ghi_best_mj"] + 1e-9).all()
    assert not (hours["dhi_est_mj"] > hours["ghi_best_mj"] + 1e-9).any()
