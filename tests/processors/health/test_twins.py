"""Twin sensors, dew and shadows: on Lyngby's labelled mast, and planted in Cachoeira Paulista's records."""

import numpy as np
import pytest

from processors import columns
from processors.arrays import DAY, HOUR, between
from processors.channels import Channel
from processors.health import diagnosis
from processors.health.memory import Memory
from processors.minutes import derive_minutes
from tests.support import faults, mast
from tests.support.faults import CACHOEIRA, LYNGBY, at, planted

BEGINS = at("2017-08-20T03:00")


def cachoeira(*names, twins=1):
    sound = between(faults.cachoeira((7, 8, 9)), at("2017-08-01T03:00"), at("2017-09-05T03:00"))
    return mast.with_twins(faults.only(sound, *names), CACHOEIRA, twins)


def blamed(findings, *kinds):
    return {found.channel for found in findings if not kinds or found.kind in kinds}


def since_the_fault(findings):
    """Smoke before the planted fault gives a notice of drift."""
    return [each for each in findings if each.raised > BEGINS]


def has_flag(minutes, channel, test):
    return np.array([test in (each or "") for each in columns.spelled("ghi_flags", minutes[f"{channel}_flags"])])


@pytest.mark.parametrize("heated", [{}, {"dni_1": Channel("dni_1", "dni", heated=True)}])
def test_lyngbys_dew_and_shadow_are_found_on_the_labelled_instruments_only(heated):
    readings = mast.lyngby_readings()
    found = mast.findings(readings, LYNGBY, **heated)
    assert blamed(found, "dew") == {"dni_0", "dni_2", "ghi_0", "ghi_1"} and blamed(found, "shading") == {"ghi_3"}
    assert {each.kind for each in found} == {"dew", "shading"}
    minutes = mast.minutes(readings, LYNGBY, **heated)
    labelled = (readings["dni_1"] > 200) & (readings["dni_2"] < 0.9 * readings["dni_1"])
    assert labelled.sum() == 76 and has_flag(minutes, "dni_2", "dew")[labelled].mean() >= 0.8
    assert not has_flag(minutes, "dni_1", "dew").any()
    wet = has_flag(minutes, "dni_0", "dew")
    assert set(minutes["dni_best_channel"][wet]) == {"dni_1"}
    assert minutes["dni_best"][wet] == pytest.approx(readings["dni_1"][wet])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("pair", "expected"),
    [
        (("ghi_0", "ghi_2"), {("dew", "ghi_0")}),
        (("ghi_2", "ghi_3"), {("shading", "ghi_3")}),
        (("ghi_2", "ghi_5"), set()),
    ],
)
def test_two_pyranometers_are_enough(pair, expected, order):
    assert {each[:2] for each in mast.findings(mast.lyngby_readings(*pair[::order]), LYNGBY)} == expected


def test_the_diagnosis_of_a_mast_is_the_same_however_its_rows_arrive():
    window = mast.window(mast.lyngby_readings(), LYNGBY)
    station = diagnosis.Station(LYNGBY, 60, channels=window.settings.channels)
    morning = between(derive_minutes([window])[0], at("2025-08-18T03:00"), at("2025-08-18T07:00"))
    whole, piecewise = Memory(), Memory()
    diagnosis.advance(whole, morning, station)
    for start in range(at("2025-08-18T03:00"), at("2025-08-18T07:00"), 420):
        diagnosis.advance(piecewise, between(morning, start, start + 420), station)
    assert len(whole.finished) == 4 and sorted(piecewise.finished) == sorted(whole.finished)


@pytest.mark.parametrize("soiled", ["ghi", "ghi_2"])
@pytest.mark.parametrize(("names", "twins"), [(("ghi",), 1), (("ghi",), 2), (("ghi", "dni", "dhi"), 1)])
def test_a_soiled_twin_is_named_before_it_has_lost_two_and_a_half_percent(names, twins, soiled):
    sound = cachoeira(*names, twins=twins)
    assert not blamed(mast.findings(sound, CACHOEIRA), "disagreement", "dew")
    readings = planted(sound, CACHOEIRA, faults.soiling(soiled), BEGINS)
    (found,) = since_the_fault(mast.findings(readings, CACHOEIRA))
    assert found[:3] == ("disagreement", soiled, "warning") and 0.4 * (found.raised - BEGINS) / DAY < 2.5

    minutes = mast.minutes(readings, CACHOEIRA)
    used = minutes["ghi_best_channel"][(minutes["time"] > found.raised) & (minutes["zenith"] < 80)]
    assert soiled not in used and len({*used} - {None}) == 1


def test_the_majority_names_a_sudden_fault_and_the_best_value_does_not_flap():
    readings = planted(cachoeira("ghi", twins=2), CACHOEIRA, faults.scaled("ghi", 0.8), BEGINS, BEGINS + 3 * DAY)
    (found,) = since_the_fault(mast.findings(readings, CACHOEIRA))
    assert found[:3] == ("disagreement", "ghi", "warning") and found.raised < BEGINS + 12 * HOUR and found.end
    used = between(mast.minutes(readings, CACHOEIRA), BEGINS, 2**40)["ghi_best_channel"]
    used = list(filter(None, used))
    assert [new for old, new in zip([None, *used], used, strict=False) if new != old] == ["ghi", "ghi_2", "ghi"]


def test_where_nothing_can_tell_the_alert_names_both():
    readings = cachoeira("ghi", "temp_air")
    readings["temp_2"] = readings["temp_air"] + 6 * (readings["time"] > BEGINS)
    (found,) = since_the_fault(mast.findings(readings, CACHOEIRA, temp_2=Channel("temp_2", "temp_air")))
    assert found[:2] == ("disagreement", None) and "temp_air" in found.message and "temp_2" in found.message


def test_a_lone_pyranometers_dew_is_found_on_a_humid_cloudless_morning_only():
    sound = faults.only(faults.cloudless(CACHOEIRA, "2017-08-01T12:00", 8), "ghi", "temp_air")
    dawn = at("2017-08-07T09:00")

    def dew(sound, sun, days):
        return {"ghi": sound["ghi"] * np.interp(days * 24, [2.3, 2.8], [0.6, 1])}

    wet = planted(sound, CACHOEIRA, dew, dawn, dawn + 4 * HOUR)
    humid, dry = ({"relative_humidity": value - (sound["temp_air"] - 15)} for value in (96, 50))
    assert blamed(mast.findings(wet | humid, CACHOEIRA), "dew") == {"ghi"}
    assert not blamed(mast.findings(wet | dry, CACHOEIRA) + mast.findings(sound | humid, CACHOEIRA), "dew")
