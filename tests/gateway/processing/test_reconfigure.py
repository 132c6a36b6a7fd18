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
    assert (start, end) == (JUNE_1, JUNE_1 + 239 * 3600 + 60)  # from the first record to the last


def test_records_that_a_service_placed_by_old_settings_are_rebuilt_when_it_reloads(project):
    service = stocked(project)
    with service.store.exclusively("run"):
        assert marked_by(project, "channels.ghi.scale = 2")
        assert marked_by(project, "channels.ghi.scale = 2", by_service=True) is None
        assert marked_by(project, "channels.ghi.scale = 3")
        feed(service, "s", ["2020-07-01"], {"G": 1}, live=True)
        assert marked_by(project, "channels.ghi.scale = 3", by_service=True)
        assert marked_by(project, "channels.ghi.scale = 3", by_service=True) is None
