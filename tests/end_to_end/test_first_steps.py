"""The turns that a newcomer's first commands take."""

import pandas as pd

from gateway.admin.autoconfig.station import propose
from tests.support.feeding import feed


def test_wrong_usage_is_told_in_two_lines(project):
    assert project.run("export", expect=2).stderr.splitlines() == [
        "heliogate: Missing option '--station'.",
        "Try 'heliogate export --help'.",
    ]
    assert "after the command" in project.run("-c", "heliogate.toml", "status", expect=2).stderr


def test_an_empty_export_says_why_and_a_wrong_one_writes_nothing(project):
    project.configure('[stations.s]\nlatitude = 50\nlongitude = 8\ntimezone = "UTC"\ninterval = "10min"')
    feed(project.pipeline(), "s", pd.date_range("2024-04-01", periods=9, freq="10min"), {"ghi": 0})
    done = project.run("export", "--station", "s", "--level", "15min", "--columns", "ghi, ghi")
    assert done.stdout == "time,ghi\n" and "every 10 minutes" in done.stderr
    assert project.run("export", "--station", "s", "--model", "nope", expect=2).stdout == ""


def test_init_doubts_a_tables_stamps_and_knows_fahrenheit(project):
    proposal = propose(project.write("a.csv", "time,Temp Out\n2024-06-01 10:00,71.5\n2024-06-01 11:00,74.2\n"))
    assert proposal.channels["temp_air"].unit == "degF"
    assert 'stamp = "start"' in proposal.guessed["stamp"]


def test_init_does_not_take_a_year_of_kilowatt_hours_for_megajoules(project):
    year = pd.DataFrame({"ghi": 5.5}, pd.date_range("2023-01-01", periods=365))
    assert propose(project.write("a.csv", year.to_csv(index_label="date"))).channels["ghi"].unit == "kWh/m2"
