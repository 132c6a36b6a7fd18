import numpy as np
import pandas as pd

from gateway.common.spans import EVERYTHING
from gateway.processing import catch_up, reconfigure
from gateway.processing.rollups import RollupUpdater
from gateway.store import derived, pending
from tests.support.feeding import feed

STATION = '[stations.s]\nlatitude = 0\nlongitude = 0\nstamp = "start"\n'
MINUTES = pd.date_range("2020-01-30", "2020-02-03", freq="min", inclusive="left")
TEMPERATURES = 20 + 5 * np.sin(np.arange(len(MINUTES)) / 229)


def assert_stored_rows_are_current(pipeline):
    for level in ("hour", "day", "month"):
        stored, fresh = derived.read(pipeline.store, "s", level, EVERYTHING), pipeline.frame("s", level)
        assert len(fresh["time"])
        for name in ("time", "temp_air", "ghi_extra_mj"):
            np.testing.assert_array_equal(stored[name], fresh[name])


def test_a_period_is_rolled_up_only_once_the_data_have_passed_its_end(project, monkeypatch):
    pipeline = project.configure(STATION + 'timezone = "UTC"').pipeline()
    feed(pipeline, "s", MINUTES[:1600], {"temp_air": TEMPERATURES[:1600]})
    arrived = pipeline.inventory("s").arrived
    monkeypatch.setattr("time.time", lambda: arrived + 1)  # records are still arriving
    updater = RollupUpdater(pipeline, "s")
    updater.days()
    assert updater.changed == {"hour": 26, "day": 1, "month": 1}


def test_late_records_revise_only_their_own_periods(project):
    pipeline = project.configure(STATION + 'timezone = "UTC"').pipeline()
    late = (MINUTES >= "2020-01-31 10:00") & (MINUTES < "2020-01-31 10:30")
    feed(pipeline, "s", MINUTES[~late], {"temp_air": TEMPERATURES[~late]})
    catch_up.roll_up(pipeline, "s")
    feed(pipeline, "s", MINUTES[late], {"temp_air": TEMPERATURES[late]})
    updater = RollupUpdater(pipeline, "s", bulk=True)
    updater.days()
    assert (updater.changed["hour"], updater.changed["day"]) == (1, 1)
    assert_stored_rows_are_current(pipeline)
    assert not [task for task, _ in pending.everything(pipeline.store) if task.startswith("rollup")]


def test_a_corrected_zone_moves_the_stored_rows_and_leaves_none_behind(project):
    pipeline = project.configure(STATION + 'timezone = "+12:00"').pipeline()
    reconfigure.notice_changes(pipeline)
    feed(pipeline, "s", MINUTES, {"temp_air": TEMPERATURES})
    catch_up.roll_up(pipeline, "s")
    pipeline = project.configure(STATION + 'timezone = "-12:00"').pipeline()
    reconfigure.notice_changes(pipeline)
    catch_up.roll_up(pipeline, "s")
    assert_stored_rows_are_current(pipeline)


def test_a_stray_record_decades_away_costs_one_chunk(project):
    pipeline = project.configure(STATION + 'timezone = "UTC"').pipeline()
    feed(pipeline, "s", [pd.Timestamp("1990-01-01"), *MINUTES], {"temp_air": 20})
    assert len(list(pipeline.chunks("s"))) == 2
    assert len(pipeline.frame("s", "day")["time"]) == 5
