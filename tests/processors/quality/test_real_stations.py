"""Cachoeira Paulista: INPE, SONDA network. Lyngby: DTU. Alamosa: NOAA. Tucson: NREL."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from processors.arrays import DAY, between, take
from processors.columns import BAD, COMPONENTS, GOOD
from processors.diagnosed_minutes import derive_with_diagnosis
from processors.quality import outcomes
from processors.window import Window
from tests.support import data, skies

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("real_data")]
STATIONS = {
    "cachoeira": (lambda: data.cachoeira(range(1, 13)), skies.CACHOEIRA),
    "lyngby": (lambda: pd.concat([data.lyngby(2016), data.lyngby(2017)]), skies.LYNGBY),
    "alamosa": (skies.alamosa, skies.ALAMOSA),
    "tucson": (skies.tucson, skies.TUCSON),
}


@cache
def assessed(station):
    load, site = STATIONS[station]
    minutes = skies.derive(skies.readings_of(load(), site), site)
    kept = ("time", "zenith", "ghi_extra", "dni_extra", *COMPONENTS)
    return {
        name: values for name, values in minutes.items() if name in kept or name.endswith(("_qc", "_flags", "_tested"))
    }


def during(minutes, start, end):
    first, last = (pd.Timestamp(moment).timestamp() for moment in (start, end))
    return take(minutes, (minutes["time"] >= first) & (minutes["time"] < last))


@pytest.mark.parametrize("station", STATIONS)
def test_the_limits_agree_with_pvanalytics_on_every_testable_minute(station):
    from pvanalytics.quality import irradiance

    minutes = assessed(station)
    zenith, normal = pd.Series(minutes["zenith"]), pd.Series(minutes["dni_extra"])
    for name in COMPONENTS:
        values = minutes[name]
        for test, level in (("physical_limit", "physical"), ("rare_limit", "extreme")):
            within = getattr(irradiance, f"check_{name}_limits_qcrad")(pd.Series(values), zenith, normal, level).values
            tested = outcomes.tested(minutes, name, test)
            np.testing.assert_array_equal(outcomes.failed(minutes, name, test)[tested], ~within[tested])
            night_offset = (minutes["zenith"] > 89.999) & (values < 0) & (values >= -30)
            assert (tested | np.isnan(values) | night_offset).all()


@pytest.mark.parametrize("station", ["cachoeira", "lyngby"])
def test_the_comparisons_agree_with_pvanalytics_where_both_test(station):
    from pvanalytics.quality.irradiance import check_irradiance_consistency_qcrad

    minutes = assessed(station)
    series = [pd.Series(minutes[name]) for name in ("zenith", *COMPONENTS)]
    lenient, strict = (check_irradiance_consistency_qcrad(*series, outside_domain=outside) for outside in (True, False))
    for test, passes, also in zip(("closure", "diffuse_ratio"), lenient, strict, strict=True):
        # pvanalytics also fails a negative ratio, and lets a sun below the horizon subtract its beam.
        both = (passes == also).values & outcomes.tested(minutes, "dhi", test)
        both &= (minutes["dhi"] > 0) & (minutes["zenith"] < 90)
        assert both.sum() > 200_000
        np.testing.assert_array_equal(outcomes.failed(minutes, "dhi", test)[both], ~passes.values[both])


def test_februarys_stopped_tracker_condemns_beam_and_diffuse_but_not_global():
    readings = skies.readings_of(data.cachoeira([2]), skies.CACHOEIRA)
    whole_days = between(readings, skies.CACHOEIRA.day_start(int(readings["time"][0])) + DAY, 2**40)
    week = during(derive_with_diagnosis(Window(skies.CACHOEIRA, 60, whole_days)), "2017-02-18", "2017-02-24")
    stopped = (
        (week["ghi"] > 0.533 * week["ghi_extra"]) & (week["dni"] < 0.0171 * week["dni_extra"]) & (week["zenith"] < 85)
    )
    assert stopped.sum() > 3000
    for name in ("dni", "dhi"):
        assert outcomes.failed(week, name, "tracker_off")[stopped].all() and (week[f"{name}_qc"][stopped] == BAD).all()
    assert (week["ghi_qc"][stopped] == GOOD).all()


def test_februarys_impossible_values_are_bad_by_day_and_night():
    days = during(assessed("cachoeira"), "2017-02-24 18:47", "2017-02-27 13:31")
    for name in ("ghi", "dni"):
        impossible = days[name] > 2200
        assert impossible.sum() > 2000 and (impossible & (days["zenith"] > 100)).any()
        assert outcomes.failed(days, name, "physical_limit")[impossible].all()
        assert (days[f"{name}_qc"][impossible] == BAD).all()


def test_sound_months_keep_their_daytime_global():
    months = during(assessed("cachoeira"), "2017-08-01", "2018-01-01")
    assert np.mean(months["ghi_qc"][(months["zenith"] < 90) & np.isfinite(months["ghi"])] == BAD) < 0.005


def test_lyngbys_night_offset_is_no_fault():
    minutes = assessed("lyngby")
    night = (minutes["zenith"] > 90) & np.isfinite(minutes["ghi"])
    assert np.mean(minutes["ghi"][night] < -2) > 0.3
    assert (minutes["ghi_qc"][night] == GOOD).all()
