import pandas as pd

from gateway.processing.reconfigure import notice_changes
from gateway.store import pending
from tests.support.feeding import feed

STATION = '[influxdb]\n[stations.s]\nlatitude = 0\nlongitude = 0\ntimezone = "UTC"\nchannels.ghi.column = "G"\n'
JUNE_1, DAY = 1_590_969_600, 86_400


def stocked(project):
    pipeline = project.configure(STATION).pipeline()
    notice_changes(pipeline, by_service=True)
    feed(pipeline, "s", pd.date_range("2020-06-01 00:01", periods=10 * 24, freq="h"), {"G": 1})
    return pipeline


def marked_by(project, keys, **arguments):
    pipeline = project.configure(STATION + keys).pipeline()
    pipeline.store.execute("DELETE FROM pending")
    notice_changes(pipeline, **arguments)
    return pending.everything(pipeline.store).get(("influxdb:minute", "s"))


def test_only_what_a_change_can_touch_is_delivered_again(project):
    stocked(project)
    assert marked_by(project, 'sources.new = { type = "file", interval = "1d" }') is None
    ((start, _),) = marked_by(project, 'channels.ghi.calibrations = [{ from = "2020-06-08", scale = 2 }]')
    assert start == JUNE_1 + 7 * DAY - 120
    ((start, end),) = marked_by(project, "channels.ghi.scale = 2")
    assert start <= JUNE_1 and end >= JUNE_1 + 10 * DAY


def test_a_service_that_ran_on_with_old_settings_rebuilds_when_it_restarts(project, caplog):
    with stocked(project).store.exclusively("run"):
        assert marked_by(project, "channels.ghi.scale = 2")
        assert "restart it" in caplog.text
    assert marked_by(project, "channels.ghi.scale = 2", by_service=True)
    assert marked_by(project, "channels.ghi.scale = 2", by_service=True) is None
