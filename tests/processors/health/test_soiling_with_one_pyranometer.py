"""Soiling where GHI is the only radiation measurement, with and without a satellite series."""

import re

import numpy as np
import pytest

from processors.arrays import DAY, between
from tests.support import faults, soiling
from tests.support.faults import at, findings, only, planted

SITE = faults.CACHOEIRA
FIRST = at("2021-06-01T03:00")


def clear_weather(days, step=900):
    """The reference reads 4 % high, which is no fault."""
    readings = only(faults.averaged(faults.cloudless(SITE, "2021-06-01T03:00", days), step), "ghi")
    return readings | {"ghi_reference": 1.04 * readings["ghi"]}


def drift(readings):
    return [each for each in findings(readings, SITE) if each.kind == "drift"]


def test_soiling_is_a_warning_against_the_reference_and_cleaning_clears_it():
    readings = planted(clear_weather(55), SITE, faults.soiling("ghi"), FIRST + 25 * DAY, FIRST + 48 * DAY)
    (found,) = drift(readings)
    assert (found.channel, found.severity, found.end) == ("ghi", "warning", FIRST + 48 * DAY)
    lost = 0.4 * (found.raised - FIRST - 25 * DAY) / DAY
    assert lost < 6 and int(re.search(r"(\d+) % lower", found.message)[1]) == pytest.approx(lost, abs=1)


def test_haze_that_the_reference_shows_too_is_no_fault():
    readings = clear_weather(45)
    haze = np.where(readings["time"] >= FIRST + 25 * DAY, 0.92, 1)
    hazy = readings | {name: readings[name] * haze for name in ("ghi", "ghi_reference")}
    assert drift(hazy) == []
    assert [each.severity for each in drift(only(hazy, "ghi"))] == ["info"]


@pytest.mark.parametrize("reference_step", [900, 3600])
def test_a_slower_reference_is_compared_over_its_own_intervals(reference_step):
    readings = clear_weather(40, step=300)
    rows = reference_step // 300
    readings["ghi_reference"] = readings["ghi_reference"].reshape(-1, rows).mean(axis=1).repeat(rows)
    (found,) = drift(planted(readings, SITE, faults.soiling("ghi"), FIRST + 22 * DAY))
    assert found.severity == "warning" and "ghi_reference" in found.message


def test_without_a_reference_only_a_large_and_lasting_loss_is_a_warning():
    readings = only(planted(clear_weather(62), SITE, faults.soiling("ghi"), FIRST + 15 * DAY), "ghi")
    assert [each.severity for each in drift(between(readings, FIRST, FIRST + 40 * DAY))] == ["info"]
    assert [each.severity for each in drift(readings)] == ["warning"]


@pytest.mark.slow
def test_snow_melt_and_smoke_at_fort_peck_are_no_warning(real_data):
    readings, site = soiling.surfrad("fpk")
    year = between(readings, readings["time"][0], readings["time"][0] + 280 * DAY)
    assert soiling.drift_warnings(only(year, "ghi"), site) == []


@pytest.mark.slow
@pytest.mark.parametrize(("name", "first_day"), [("bon", 250), ("gcm", 90), ("fpk", 600)])
def test_planted_soiling_is_found_in_real_weather(real_data, name, first_day):
    assert soiling.days_to_warning(*soiling.surfrad(name), first_day) <= 25
