import numpy as np
import pandas as pd
import pytest

from processors.quality.selections import SELECTIONS, removed_shares, select
from tests.support.skies import clear_days, roll

SOUND = {"zenith": 60, "cos_zenith": 0.5, "ghi_extra": 680, "ghi": 500, "dhi": 100, "dni": 800}


@pytest.mark.parametrize(
    ("change", "removed_by"),
    [
        ({}, set()),
        ({"zenith": 84}, {"lusi"}),
        ({"zenith": 88.5}, {"lusi", "fashe"}),
        ({"ghi": 570}, {"escobedo_kt"}),
        ({"ghi": 820}, {"escobedo_kt", "fashe"}),
        ({"ghi": 555, "dhi": 550}, {"fashe"}),
        ({"dni": 1300}, set()),  # above the horizontal extraterrestrial irradiance, but not once on the horizontal
        ({"dni": 1400}, {"fashe", "reindl"}),
        ({"dhi": 510}, {"reindl", "escobedo"}),
        ({"dhi": -1}, {"reindl"}),
        ({"temp_dew": 12, "temp_air": 11}, {"reindl"}),
        ({"dhi": np.nan, "dni": np.nan}, set()),
    ],
)
def test_what_each_selection_removes(change, removed_by):
    row = {name: np.array([value], float) for name, value in (SOUND | change | {"time": 0}).items()}
    assert {name for name in SELECTIONS if not select(row, [name])[0]} == removed_by


def test_shares_are_of_the_daylight_rows_at_any_level():
    rolled = roll(clear_days())
    zenith = rolled["minute"]["zenith"]
    assert removed_shares(rolled["minute"])["lusi"] == pytest.approx(np.mean(zenith[zenith < 90] >= 83))
    assert removed_shares(rolled["hour"])["lusi"] == pytest.approx(2 / 14)
    assert removed_shares(rolled["day"])["fashe"] == 0


def test_escobedos_kt_limit_would_discard_36_per_cent_at_la_quiaca(real_data):
    hours = pd.read_csv(real_data / "satellite" / "lq60.csv")
    rows = {"time": hours.index.values, "ghi": hours.ghi.values, "ghi_extra": hours.TOA.values}
    assert removed_shares(rows)["escobedo_kt"] == pytest.approx(0.36, abs=0.005)
