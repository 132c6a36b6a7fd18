"""Models follow a correction of the data that they were fitted to."""

import pandas as pd
import pytest

from tests.support import made_up
from tests.support.first_steps import command, document, exported
from tests.support.station_files import fresh, load

DAILY = f'[stations.s]\n{made_up.PLACE_KEYS}\ntimezone = "UTC"\ninterval = "1d"\nchannels.sunshine = "sunshine"\n'
RIGHT, LOW = (f'{DAILY}channels.ghi = {{ column = "ghi", unit = "MJ/m2", scale = {scale} }}\n' for scale in (1, 0.7))
ROWS = made_up.daily_table(150, a=0.18, b=0.62)[["sunshine", "ghi"]].rename_axis("date")


def fit(project, *dates):
    for date in dates:
        command(project, "fit", "--station", "s", "--until", date)
    return project


def versions(project):
    return document(project, "models", "--station", "s")["families"]["daily_global"]["versions"]


def estimates(project):
    return exported(project, level="day").ghi_est_mj


@pytest.mark.parametrize("options", [("--until", "2020-04-15"), ("--scheduled",)])
def test_a_version_is_replaced_over_the_whole_time_that_it_was_active(project, options):
    load(project.configure(LOW), ROWS)
    fit(project, "2020-03-01", "2020-04-15")
    command(project.configure(RIGHT), "reprocess")
    assert {each["outdated"] for each in versions(project)} == {True}
    assert "outdated" in command(project, "models", "--station", "s")
    assert " replaces " in command(project, "fit", "--station", "s", *options)
    right = fit(fresh(project, RIGHT, ROWS), "2020-03-01", "2020-04-15")
    pd.testing.assert_series_equal(estimates(project)[:-1], estimates(right)[:-1])
    assert all(each["trained_to"] <= each["valid_from"] and not each["outdated"] for each in versions(project))


def test_a_version_with_no_data_left_is_withdrawn_and_returns_with_them(project):
    load(project.configure(RIGHT), ROWS[:60])
    load(project, ROWS[60:])
    before = exported(fit(project, "2020-03-01"), level="day")
    command(project, "imports", "--withdraw", 1)
    assert {each["withdrawn"] for each in versions(project)} == {True}
    pd.testing.assert_series_equal(estimates(project), estimates(fresh(project, RIGHT, ROWS[60:])))
    command(project, "imports", "--restore", 1)
    pd.testing.assert_frame_equal(exported(project, level="day"), before)


def test_new_days_and_a_pin_leave_a_version_alone(project):
    load(project.configure(RIGHT), ROWS[:60])
    (version,) = versions(fit(project, "2020-03-01"))
    load(project, ROWS[60:])
    assert versions(project) == [version]
    command(project, "models", "--station", "s", "--pin", version["label"])
    fit(project.configure(LOW), "2020-03-01")
    assert [(each["label"], each["outdated"]) for each in versions(project)] == [(version["label"], True)]
