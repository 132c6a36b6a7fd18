import numpy as np
import pandas as pd
import pytest

from gateway.common.spans import EVERYTHING
from gateway.processing import catch_up, flagging, invalidation
from gateway.store import derived, pending, state
from tests.support.feeding import feed
from tests.support.skies import clear_days

STATION = '[stations.s]\nlatitude = 35\nlongitude = 0\naltitude = 200\ntimezone = "UTC"\nstamp = "start"\n'
NOON_HOURS = ("--from", "2021-04-10T10:00:00Z", "--to", "2021-04-10T14:00:00Z")


def with_a_clear_day(project, more=""):
    pipeline, readings = project.configure(more + STATION).pipeline(), clear_days()
    feed(pipeline, "s", pd.to_datetime(readings["time"], unit="s"), {n: readings[n] for n in ("ghi", "dhi", "dni")})
    catch_up.roll_up(pipeline, "s")
    return pipeline


@pytest.mark.slow
def test_a_flag_is_added_listed_and_withdrawn(project):
    pipeline = with_a_clear_day(project)
    before = derived.read(pipeline.store, "s", "hour", EVERYTHING)
    reason = "dome cleaned; \x1b[2J'\"=1+1"
    added = project.run("flag", "--station", "s", "--channel", "ghi", *NOON_HOURS, "--reason", reason).stdout
    assert added.startswith("flag 1: ghi from 2021-04-10T10:00:00Z to 2021-04-10T14:00:00Z") and "\x1b" not in added

    minutes = project.export("s")
    flagged = minutes[minutes.ghi_flags == "manual"]
    assert len(flagged) == 240 and flagged.ghi.notna().all()
    assert set(flagged.ghi_qc) == {"bad"} and set(flagged.ghi_best_source) == {"closure"}
    hours, days = (derived.read(pipeline.store, "s", level, EVERYTHING) for level in ("hour", "day"))
    assert np.flatnonzero(np.isnan(hours["ghi"])).tolist() == [10, 11, 12, 13] and np.isnan(days["ghi_mj"][0])

    project.run("flag", "--station", "s", "--withdraw", "1")
    (listed,) = project.json("flag", "--station", "s", "--list")
    assert listed["reason"] == reason and listed["withdrawn"]
    after = derived.read(pipeline.store, "s", "hour", EVERYTHING)
    for name in before:
        np.testing.assert_array_equal(after[name], before[name])


@pytest.mark.slow
def test_wrong_usage_names_the_cause(project):
    project.configure(STATION)
    for arguments, words in (
        (["--channel", "ghi", "--reason", "x"], "--from, --to"),
        (["--channel", "gih", *NOON_HOURS, "--reason", "x"], "did you mean 'ghi'"),
        (["--list", "--withdraw", "1"], "one at a time"),
        (["--withdraw", "7"], "no flag 7"),
    ):
        assert words in project.run("flag", "--station", "s", *arguments, expect=2).stderr


def test_a_flag_is_not_added_twice_and_reaches_the_outputs_backlog(project):
    pipeline = with_a_clear_day(project, '[influxdb]\nurl = "http://127.0.0.1:9"\nbucket = "b"\n')
    pipeline.store.execute("DELETE FROM pending")
    noon = int(pd.Timestamp("2021-04-10 12:00").timestamp())
    first, again = (flagging.add(pipeline, "s", ["dni", "dhi"], (noon, noon + 600), "wet") for _ in range(2))
    assert first == again and [flag.id for flag in first] == [1, 2]
    catch_up.roll_up(pipeline, "s")
    for level in ("minute", "hour", "day"):
        spans = [span for claim in pending.claims(pipeline.store, f"influxdb:{level}", "s") for span in claim.spans]
        assert any(start <= noon < end for start, end in spans), level


def test_a_flag_sends_again_the_hours_and_days_that_mqtt_has_had_and_no_older_ones(project):
    pipeline = project.configure('[mqtt]\nurl = "mqtt://127.0.0.1:9"\n' + STATION).pipeline()
    readings = clear_days(days=6)
    feed(pipeline, "s", pd.to_datetime(readings["time"], unit="s"), {"ghi": readings["ghi"]})
    catch_up.roll_up(pipeline, "s")
    first, second = readings["time"][[720, 1440 + 720]].tolist()
    with pipeline.store.transaction():
        state.put(pipeline.store, invalidation.LIVE_SPAN, "s", (second + 600, int(readings["time"][-1])))
    for noon in (first, second):
        flagging.add(pipeline, "s", ["ghi"], (noon, noon + 3600), "wet")
    catch_up.roll_up(pipeline, "s")
    for level in ("hour", "day"):
        (claim,) = pending.claims(pipeline.store, f"mqtt:{level}", "s")
        due = derived.read(pipeline.store, "s", level, claim.spans[0])["time"]
        assert due[0] == (second if level == "hour" else second - 12 * 3600)


def test_a_flag_reaches_daily_records_and_records_still_to_come(project):
    pipeline = project.configure(STATION + 'interval = "1d"').pipeline()
    dates = pd.date_range("2021-04-10", periods=4)
    start = int(dates[1].timestamp())
    feed(pipeline, "s", dates[:2], {"sunshine": 8})
    catch_up.roll_up(pipeline, "s")
    flagging.add(pipeline, "s", ["sunshine"], (start, start + 2 * 86400), "card in upside down")
    catch_up.roll_up(pipeline, "s")
    np.testing.assert_array_equal(derived.read(pipeline.store, "s", "day", EVERYTHING)["sunshine"], [8, np.nan])
    feed(pipeline, "s", dates[2:], {"sunshine": 8})
    np.testing.assert_array_equal(pipeline.frame("s", "day")["sunshine"], [8, np.nan, np.nan, 8])


@pytest.mark.parametrize("live", [True, False])
def test_a_command_s_revision_of_daily_records_goes_to_mqtt_if_they_came_live(project, live):
    pipeline = project.configure(f'[mqtt]\n{STATION}interval = "1d"').pipeline()
    feed(pipeline, "s", pd.date_range("2021-04-01", periods=30), {"ghi": np.linspace(150, 250, 30)}, live=live)
    catch_up.roll_up(pipeline, "s")
    pipeline.store.execute("DELETE FROM pending")
    day = int(pd.Timestamp("2021-04-10").timestamp())
    flagging.add(pipeline, "s", ["ghi"], (day, day + 86400), "dome cleaned")
    catch_up.roll_up(pipeline, "s")
    assert [claim.spans for claim in pending.claims(pipeline.store, "mqtt:day")] == [[(day, day + 86400)]] * live
