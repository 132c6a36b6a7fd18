"""Each kind of fault, planted under a cloudless sky, is named once and alone."""

import re
import tomllib
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.simulator.weather import HUANCAYO
from processors.arrays import DAY, HOUR, MINUTE, between, take
from processors.health.diagnosis import Station, advance, diagnose
from processors.health.memory import Memory
from processors.quality.usable import usable
from processors.site import Site
from tests.support import climates, faults
from tests.support.alerts import hour, sound
from tests.support.faults import findings, only, planted


def named(found):
    return [(each.kind, each.channel) for each in found]


def the_one(readings, kind, channel, site=HUANCAYO, **options):
    found = findings(readings, site, **options)
    assert named(found) == [(kind, channel)], found
    assert "heck" in found[0].message
    return found[0]


def constant(channel, value):
    return lambda *_: {channel: value}


def test_a_sound_station_has_no_episode():
    assert findings(sound(12), HUANCAYO) == []


@pytest.mark.parametrize(
    ("channels", "blamed"),
    [(("ghi", "dni", "dhi"), "dni"), (("ghi", "dhi"), "dhi"), (("ghi", "dni"), "dni"), (("dni", "dhi"), "dni")],
)
def test_a_stopped_tracker_is_one_episode_through_the_nights(channels, blamed):
    readings = sound(6, faults.stopped_tracker, hour(2, 10), hour(4, 11))
    found = the_one(only(readings, *channels, "temp_air"), "tracker", blamed)
    assert (found.start, found.end, found.severity) == (hour(2, 10), hour(4, 11), "critical")
    assert found.raised - found.start <= 30 * MINUTE


def veiled(sound, sun, days):
    """Thin cloud: a beam of a third, and four fifths of the light."""
    return {
        "ghi": 0.8 * sound["ghi"],
        "dni": sound["dni"] / 3,
        "dhi": 0.8 * sound["ghi"] - sound["dni"] / 3 * sun["cos_zenith"],
    }


def broken_cloud(sound, sun, days):
    """The sun is out for one minute in four."""
    dni = sound["dni"] * (np.arange(len(days)) % 4 == 0)
    return {"ghi": sound["dhi"] + dni * sun["cos_zenith"], "dni": dni}


@pytest.mark.parametrize(("sky", "minutes"), [(veiled, 30), (broken_cloud, 20)])
def test_a_tracker_that_stops_under_a_cloudy_sky(sky, minutes):
    readings = planted(faults.cloudless(faults.LYNGBY, "2021-06-01", 1), faults.LYNGBY, sky, 0)
    assert findings(readings, faults.LYNGBY) == []
    stop = faults.at("2021-06-01T07:00")
    found = the_one(planted(readings, faults.LYNGBY, faults.stopped_tracker, stop), "tracker", "dni", faults.LYNGBY)
    assert found.raised - stop <= minutes * MINUTE


@pytest.mark.parametrize(
    ("fault", "blamed"),
    [(faults.halting_tracker, "dni"), (faults.scaled("dni", 0.002), "dni"), (faults.fallen_shade, "dhi")],
)
@pytest.mark.parametrize("colder", [0, 30])
def test_a_tracker_that_fails_slowly_or_in_part_is_a_warning_in_half_an_hour(fault, blamed, colder):
    readings = between(sound(2, fault, hour(1, 10)), 0, hour(1, 10.5))
    assert the_one(readings | {"temp_air": readings["temp_air"] - colder}, "tracker", blamed).severity != "info"


def test_bright_overcast_is_no_stopped_tracker_where_there_may_be_snow():
    def overcast(sound, sun, days):
        light = sound["ghi"] * (0.78 + 0.03 * np.sin(days * 200))
        return {"ghi": light, "dhi": light, "dni": 0 * light, "temp_air": sound["temp_air"] - 30}

    assert findings(sound(3, overcast, hour(2, 0)), HUANCAYO) == []


def test_the_sun_passing_a_parked_tracker_does_not_clear_it():
    readings = planted(
        sound(3, faults.stopped_tracker, hour(1, 9), hour(1, 12)), HUANCAYO, faults.stopped_tracker, hour(1, 12.5)
    )
    assert the_one(readings, "tracker", "dni").end is None


def test_a_tracker_that_stops_every_noon_does_not_flap():
    readings = sound(7)
    for day in range(1, 7):
        readings = planted(readings, HUANCAYO, faults.stopped_tracker, hour(day, 11), hour(day, 13))
    assert [(each.start, each.end) for each in findings(readings, HUANCAYO)] == [
        (hour(1, 11), hour(1, 13)),
        (hour(2, 11), None),
    ]


def test_a_misaligned_pyrheliometer_is_not_also_a_failure_of_closure():
    found = the_one(sound(6, faults.blind_pyrheliometer, hour(1, 10)), "tracker", "dni")
    assert "misaligned" in found.message and found.severity == "warning"


@pytest.mark.parametrize(("hours", "severity"), [(3, "info"), (30, "warning")])
def test_what_frost_could_explain_is_a_warning_only_once_it_lasts(hours, severity):
    readings = sound(4, faults.blind_pyrheliometer, hour(1, 8), hour(1, 8 + hours))
    assert the_one(readings | {"temp_air": readings["temp_air"] - 30}, "tracker", "dni").severity == severity


@pytest.mark.parametrize("channel", ["ghi", "dhi", "dni"])
def test_a_stuck_radiometer_is_not_also_impossible_at_night(channel):
    found = the_one(sound(6, faults.stuck(channel), hour(1, 11), hour(4, 11)), "stuck", channel)
    assert found.start == hour(1, 11) and found.raised - found.start <= HOUR and found.end == hour(4, 11)


def test_a_stuck_whole_number_is_told_within_an_hour_too():
    found = the_one(sound(1, constant("dhi", 70.0), hour(0, 11.5)), "stuck", "dhi")
    assert found.raised - found.start <= HOUR and found.severity == "critical"


def test_a_thermometer_must_stand_still_for_half_a_day_to_be_a_warning():
    assert the_one(sound(2, faults.stuck("temp_air"), hour(0, 3), hour(0, 9)), "stuck", "temp_air").severity == "info"
    assert the_one(sound(2, faults.stuck("temp_air"), hour(0, 3)), "stuck", "temp_air").severity == "warning"


def test_a_pyranometer_that_gives_only_noise_is_dead():
    noise = np.random.default_rng(1).normal(0, 0.3, 4 * 1440)
    assert "Dead" in the_one(only(sound(4, constant("ghi", noise), hour(2, 0)), "ghi"), "stuck", "ghi").message


@pytest.mark.parametrize(("channels", "minutes"), [(("ghi",), 150), (("ghi", "dni", "dhi"), 40)])
def test_a_dead_pyranometer_with_a_small_offset_is_told_the_same_day(channels, minutes):
    noise = np.random.default_rng(1).normal(4, 0.3, 3 * 1440)
    readings = only(sound(3, constant("ghi", noise), hour(0, 10), hour(2, 10)), *channels, "temp_air")
    found = the_one(readings, "stuck", "ghi")
    assert (found.start, found.raised) == (hour(0, 10), hour(0, 10) + minutes * MINUTE)
    assert hour(2, 0) <= found.end <= hour(2, 10)
    assert np.isnan(usable(between(faults.minutes_of(readings, HUANCAYO), hour(0, 10.5), hour(0, 13)), "ghi")).all()


def test_a_pyranometer_that_reads_nothing_in_a_dull_hour_does_not_break_the_comparison():
    readings = sound(12)
    dull = (readings["time"] >= hour(11, 12)) & (readings["time"] < hour(11, 12.5))
    flicker = np.arange(dull.sum()) % 3 - 1.0
    readings["ghi"][dull], readings["dni"][dull], readings["dhi"][dull] = flicker, 0, 100 + flicker
    for day in range(3):
        rows = np.roll(dull, (day - 11) * 1440)
        readings["ghi"][rows], readings["dni"][rows], readings["dhi"][rows] = 100 + flicker, 0, 100 + flicker
    assert "drift" not in [each.kind for each in findings(readings, HUANCAYO)]


def test_steady_light_at_the_pole_is_no_dead_sensor():
    pole = Site(-90, 0, 2800)
    assert findings(only(faults.cloudless(pole, "2021-12-18", 5), "ghi"), pole) == []


def test_a_restless_thermometer_is_stuck_within_an_hour():
    found = the_one(sound(2, faults.stuck("temp_air"), hour(1, 3), hour(1, 4)), "stuck", "temp_air")
    assert (found.start, found.severity) == (hour(1, 3), "warning")


@pytest.mark.parametrize("step", [60, 300, 900])
def test_a_thermometer_that_reads_tenths_may_rest_at_night(step):
    readings = sound(3)
    readings["temp_air"] = readings["temp_air"].round(1)
    readings = planted(readings, HUANCAYO, faults.stuck("temp_air"), hour(1, 1), hour(1, 1.5))
    readings = planted(readings, HUANCAYO, faults.stuck("temp_air"), hour(2, 1), hour(2, 3))
    assert findings(faults.averaged(readings, step), HUANCAYO) == []


def test_coarse_sensors_bring_no_warning_once_a_day_has_shown_their_steps():
    found = findings(climates.coarse(sound(4), HUANCAYO), HUANCAYO)
    assert [each for each in found if each.start > hour(1, 0) and each.severity != "info"] == []


def test_impossible_values_are_told_in_minutes_but_a_lone_spike_is_not():
    assert findings(sound(2, constant("ghi", 2600.0), hour(0, 12), hour(0, 12) + 60), HUANCAYO) == []
    found = the_one(sound(3, constant("ghi", 2600.0), hour(0, 12), hour(0, 13)), "impossible", "ghi")
    assert (found.start, found.raised, found.end) == (hour(0, 12), hour(0, 12) + 3 * MINUTE, hour(0, 13))


def test_light_at_night_is_impossible_when_the_clock_is_right():
    glare = np.random.default_rng(1).uniform(300, 500, 4 * 1440)
    assert the_one(sound(4, constant("ghi", glare), hour(1, 1), hour(1, 2)), "impossible", "ghi").start == hour(1, 1)


def without(readings, start, end):
    lost = (readings["time"] >= start) & (readings["time"] < end)
    blank = {name: np.where(lost, np.nan, values) for name, values in readings.items()}
    return blank | {"time": readings["time"], "present": readings["present"] & ~lost}


@pytest.mark.parametrize(("hours", "severity"), [(1, "info"), (50, "warning")])
def test_a_gap_is_known_when_records_resume(hours, severity):
    found = the_one(without(sound(4), hour(0, 10), hour(0, 10 + hours)), "gap", None)
    assert (found.start, found.end, found.severity) == (hour(0, 10), hour(0, 10 + hours), severity)
    assert found.raised == found.end + MINUTE


def test_a_logger_that_records_only_by_day_has_no_gaps():
    assert findings(without(sound(2), hour(0, 18), hour(1, 6)), HUANCAYO) == []


def blank_nights(sound, sun, days):
    return {name: np.where(sun["zenith"] > 95, np.nan, sound[name]) for name in ("ghi", "dni", "dhi")}


@pytest.mark.parametrize("channels", [("ghi",), ("ghi", "dni", "dhi", "temp_air")])
def test_nights_that_an_archive_has_blanked_are_no_gaps_and_hide_no_wrong_clock(channels):
    readings = only(sound(6, blank_nights, hour(0, 0)), *channels)
    assert findings(readings, HUANCAYO) == []
    found = the_one(planted(readings, HUANCAYO, faults.late_clock(15), hour(2, 0)), "clock", None)
    assert found.raised <= hour(5, 0)


def test_a_channel_without_values_is_a_gap_of_its_own():
    found = the_one(sound(2, constant("dhi", np.nan), hour(0, 9)), "gap", "dhi")
    assert (found.start, found.end, found.severity) == (hour(0, 9), None, "warning")


@pytest.mark.parametrize("channels", [("ghi",), ("ghi", "dni", "dhi")])
@pytest.mark.parametrize("minutes", [15, -15, 60, -300, 660])
def test_a_wrong_clock_is_told_with_its_size_and_without_symptoms(minutes, channels):
    found = the_one(only(sound(6, faults.late_clock(minutes), hour(2, 0)), *channels), "clock", None)
    size, way = re.search(r"(\d+) minutes (ahead|behind)", found.message).groups()
    assert int(size) * (1 if way == "ahead" else -1) == pytest.approx(minutes, abs=3)
    assert found.start == hour(2, 0) and found.raised <= hour(5, 0)
    assert ("daylight saving time" in found.message) == (minutes % 60 == 0)


def test_a_mended_clock_clears():
    assert the_one(sound(9, faults.late_clock(20), hour(1, 0), hour(5, 0)), "clock", None).end == hour(5, 0)


def test_a_wrong_clock_is_told_under_the_midnight_sun():
    site = Site(78.9, 11.9, 10, HOUR)
    readings = faults.cloudless(site, "2021-06-10", 7)
    assert (
        "ahead"
        in the_one(
            planted(readings, site, faults.late_clock(15), readings["time"][3 * 1440]), "clock", None, site
        ).message
    )


@pytest.mark.parametrize("channels", [("ghi", "temp_air"), ("ghi", "dni", "dhi", "temp_air")])
@pytest.mark.parametrize(("degrees", "side"), [(3, "west"), (-4, "east")])
def test_tilt_is_told_from_a_clock_error_of_the_same_effect(degrees, side, channels):
    found = the_one(only(sound(7, faults.tilted(degrees), hour(2, 0)), *channels), "tilt", "ghi")
    size = float(re.search(rf"([\d.]+)° to the {side}", found.message)[1])
    assert size == pytest.approx(abs(degrees), abs=0.6)


@pytest.mark.parametrize(("degrees", "azimuth"), [(4, 270), (12, 60)])
def test_a_pyranometer_tilted_by_pvlib(degrees, azimuth):
    the_one(sound(6, faults.transposed(degrees, azimuth), hour(2, 0)), "tilt", "ghi")


def test_a_small_clock_error_is_told_from_twilight_alone():
    def hazy_noons(sound, sun, days):
        return {"ghi": sound["ghi"] * np.where(sun["zenith"] < 82, 0.5 + 0.2 * np.sin(days * 900), 1)}

    site = faults.LYNGBY
    readings = only(planted(faults.cloudless(site, "2021-04-01", 10), site, hazy_noons, 0), "ghi")
    assert findings(readings, site) == []
    found = the_one(planted(readings, site, faults.late_clock(-15), readings["time"][6 * 1440]), "clock", None, site)
    assert int(re.search(r"(\d+) minutes behind", found.message)[1]) == pytest.approx(15, abs=4)


@pytest.mark.parametrize("soiled", [("ghi",), ("dni",), ("dhi",), ("ghi", "dhi")])
def test_soiling_in_changing_weather_is_one_warning_on_the_right_channel_before_6_per_cent(soiled):
    readings = faults.simulated(HUANCAYO, "2021-06-01T05:00", 27)
    for channel in soiled:
        readings = planted(readings, HUANCAYO, faults.soiling(channel), hour(12, 0))
    found = the_one(readings, "drift", soiled[0])
    assert (found.severity, found.end) == ("warning", None)


@pytest.mark.parametrize(
    ("soiled", "channels"), [("ghi", ("ghi", "dni", "dhi")), ("dni", ("ghi", "dni", "dhi")), ("ghi", ("ghi",))]
)
def test_soiling_is_told_before_6_per_cent_and_cleaning_clears_it(soiled, channels):
    readings = sound(48, faults.soiling(soiled), hour(10, 0), hour(40, 0))
    found = the_one(only(readings, *channels, "temp_air"), "drift", soiled)
    assert hour(10, 0) <= found.start < found.raised <= hour(25, 0) and found.end == hour(40, 0)


@pytest.mark.parametrize(("channel", "factor"), [("ghi", 0.85), ("dni", 0.8)])
def test_a_wrong_sensitivity_is_a_failure_of_closure(channel, factor):
    found = the_one(sound(12, faults.scaled(channel, factor), hour(3, 0), hour(8, 0)), "closure", channel)
    assert (found.start, found.raised, found.end) == (hour(3, 0), hour(5, 0), hour(8, 0))


@pytest.mark.parametrize("per_day", [-0.6, 0.6])
def test_a_growing_night_offset(per_day):
    found = the_one(sound(28, faults.growing_offset("ghi", per_day), hour(8, 0)), "night_offset", "ghi")
    assert found.raised <= hour(22, 0)


def test_a_large_but_steady_thermal_offset_is_no_fault():
    readings = sound(12)
    assert findings(only(readings | {"ghi": readings["ghi"] - 12}, "ghi"), HUANCAYO) == []


@pytest.mark.parametrize(("first", "last"), [(40, 48), (300, 306)])
def test_a_recurring_shadow_comes_with_a_mask_that_covers_it(first, last):
    found = the_one(sound(8, faults.shadow(first, last), hour(2, 0)), "shading", "ghi")
    (mask,) = tomllib.loads(found.message[found.message.index("obstacles") :])["obstacles"]
    assert first - 3 <= mask["azimuth"][0] <= first + 1 and last - 1 <= mask["azimuth"][1] <= last + 3


def test_a_battery_that_sags_every_night_is_one_episode():
    readings = sound(7, lambda rows, *_: {"battery_voltage": rows["battery_voltage"] - 1.2}, hour(1, 0), hour(4, 0))
    assert the_one(readings, "battery", "battery_voltage").end == hour(4, 0)
    assert findings(readings, HUANCAYO, low_battery=11.0) == []


def test_a_model_is_worse_only_against_its_own_held_out_score():
    minutes = faults.minutes_of(sound(18), HUANCAYO)
    minutes |= {"model": np.full(len(minutes["time"]), "trees@3", object), "dhi_est": minutes["dhi"] + 40}

    def with_score(rmse):
        return diagnose(minutes, Station(HUANCAYO, scores={"trees@3": {"rmse": rmse, "rrmse": rmse}}))

    assert with_score(35) == []
    (found,) = with_score(15)
    assert found.kind == "model" and "trees@3" in found.message and "40 W/m²" in found.message


def test_maintenance_silences_a_fault_unless_it_outlasts_the_visit():
    visit = [(hour(1, 9), hour(1, 14))]
    readings = without(sound(3, faults.stopped_tracker, hour(1, 9), hour(1, 12)), hour(1, 12), hour(1, 14))
    assert findings(readings, HUANCAYO, maintenance=visit) == []
    assert the_one(sound(3, faults.stopped_tracker, hour(1, 9)), "tracker", "dni", maintenance=visit).start == hour(
        1, 14
    )


@pytest.mark.parametrize("step", [300, 900, 3600])
def test_slower_loggers(step):
    assert findings(faults.averaged(sound(6), step), HUANCAYO) == []
    the_one(faults.averaged(sound(4, faults.stopped_tracker, hour(2, 10)), step), "tracker", "dni")
    the_one(faults.averaged(sound(6, faults.late_clock(60), hour(2, 0)), step), "clock", None)


def test_a_station_without_radiometers_or_without_sun():
    assert findings(only(sound(3), "temp_air"), HUANCAYO) == []
    pole = Site(-90, 0, 2800)
    assert findings(faults.simulated(pole, "2021-06-10", 3), pole) == []


@pytest.fixture(scope="module")
def troubled_day():
    readings = without(sound(1, faults.stopped_tracker, hour(0, 8), hour(0, 10)), hour(0, 11), hour(0, 12))
    readings = planted(readings, HUANCAYO, faults.stuck("dhi"), hour(0, 13), hour(0, 15))
    readings = planted(readings, HUANCAYO, constant("ghi", 3000.0), hour(0, 16), hour(0, 16.5))
    return faults.minutes_of(readings, HUANCAYO)


@settings(max_examples=15)
@given(cuts=st.lists(st.integers(1, 1439), max_size=40, unique=True))
def test_batches_of_any_size_leave_the_same_memory(troubled_day, cuts):
    whole, pieces, edges = Memory(), Memory(), [0, *sorted(cuts), 1440]
    advance(whole, troubled_day, Station(HUANCAYO))
    for first, end in pairwise(edges):
        advance(pieces, take(troubled_day, slice(first, end)), Station(HUANCAYO))
    assert {each.kind for each in whole.finished + whole.open_findings()} == {"tracker", "gap", "stuck", "impossible"}
    assert pieces.without_finished() == whole.without_finished() and set(pieces.finished) == set(whole.finished)


@pytest.mark.slow
def test_cachoeira_paulista_2017(real_data):
    """INPE, SONDA network. The dates are model-labelled from the data."""
    found = [
        each for each in findings(faults.cachoeira(tuple(range(1, 11))), faults.CACHOEIRA) if each.severity != "info"
    ]

    def at(kind, moment):
        time = faults.at(f"2017-{moment}")
        return [each for each in found if each.kind == kind and each.start < time + DAY and each.end > time]

    for day in ("01-01", "01-02", "01-04", "05-06", "07-08", "07-22", "09-09", "10-01"):
        assert len(at("tracker", day)) == 1, day
    assert len(at("tracker", "02-18")) == 1 and at("tracker", "02-18") == at("tracker", "02-24")
    (impossible,) = [each for each in at("impossible", "02-25") if each.channel == "ghi"]
    assert (impossible.start, impossible.end) == (faults.at("2017-02-24T18:47"), faults.at("2017-02-27T13:32"))
    assert len(at("gap", "02-28")) == 1 and at("gap", "02-28") == at("gap", "03-09")
    assert len(at("closure", "03-12")) == 1 and at("closure", "03-12") == at("closure", "07-11")
    assert {each.kind for each in found} == {"tracker", "impossible", "gap", "closure"}
    assert {each.kind for each in found if each.start > faults.at("2017-07-13")} == {"tracker", "gap"}


@pytest.mark.slow
def test_a_sound_winter_with_frost_has_few_warnings_also_on_snow(real_data):
    """Lyngby (DTU), January to April: a third of a year may have a third of six warnings."""
    winter = faults.lyngby((2016,), (1, 2, 3, 4))
    for readings in (winter, planted(winter, faults.LYNGBY, faults.snowy_ground, 0)):
        found = findings(readings, faults.LYNGBY)
        assert len([each for each in found if each.severity != "info" and each.kind != "gap"]) <= 2
