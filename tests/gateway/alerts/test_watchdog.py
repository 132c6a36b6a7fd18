import shutil
import time
from types import SimpleNamespace

from gateway.alerts.watchdog import Watchdog
from gateway.common.timetext import iso
from gateway.processing import maintenance
from gateway.runtime.monitor import Cause, Monitor
from gateway.store import episodes
from processors.arrays import between
from tests.support.alerts import STATION, Webhook, hour, logged, sound, store_rows
from tests.support.mqtt import Peer
from tests.support.waiting import wait_for

SOURCE = 'sources.logger = { type = "serial", port = "/nowhere" }\n'


class Watched:
    """A watchdog whose clock the test moves."""

    def __init__(self, project, text):
        self.pipeline, self.monitor, self.now = project.configure(text).pipeline(), Monitor(), time.time()
        self.watchdog = Watchdog(self.pipeline, self.monitor, lambda: self.now)

    def after(self, seconds):
        self.now += seconds
        self.watchdog.look()
        return [(each["kind"], each["severity"]) for each in episodes.listed(self.pipeline.store, only_open=True)]


def test_silence_is_raised_once_survives_a_restart_and_ends_with_a_record(project):
    watched, readings = Watched(project, STATION + SOURCE), sound(1)
    store_rows(watched.pipeline, between(readings, 0, hour(0, 1)), live=True)
    assert watched.after(14 * 60) == []
    assert watched.after(5 * 60) == watched.after(600) == [("silent", "critical")]

    watched.pipeline.store.execute("UPDATE layouts SET arrived = arrived - 3600")
    restarted = Watched(project, STATION + SOURCE)
    assert restarted.after(5) == [("silent", "critical")]
    store_rows(restarted.pipeline, between(readings, hour(0, 1), hour(0, 2)), live=True)
    restarted.watchdog.heard("s")
    assert restarted.after(5) == []
    (alert,) = episodes.listed(restarted.pipeline.store)
    assert (alert["start"], alert["raised"], alert["end"]) == (iso(hour(0, 1)), iso(hour(0, 1.25)), iso(hour(0, 2)))
    assert logged(restarted.pipeline) == ["s: silent critical", "s: silent cleared"]


def test_no_silence_without_a_source_during_maintenance_or_when_the_clock_steps(project):
    assert Watched(project, STATION).after(1800) == []
    watched = Watched(project, STATION + SOURCE)
    assert watched.after(5 * 86400) == []
    maintenance.add(watched.pipeline.store, "s", (int(watched.now), int(watched.now) + 3000), "")
    assert watched.after(2000) == watched.after(1500) == []
    assert watched.after(500) == [("silent", "critical")]


def test_an_output_that_stays_down_is_a_backlog(project):
    watched = Watched(project, f'[influxdb]\nurl = "http://127.0.0.1:1"\n{STATION}')
    store_rows(watched.pipeline, sound(1))
    watched.monitor.failing("influxdb", "connection refused")
    assert watched.after(5) == watched.after(800) == []
    assert watched.after(200) == [("backlog", "warning")]
    (alert,) = episodes.listed(watched.pipeline.store)
    assert alert["station"] == "_gateway" and "1440 rows" in alert["message"] and "refused" in alert["message"]
    watched.monitor.ok("influxdb")
    assert watched.after(5) == []


def test_low_disk_grows_critical_and_does_not_flap(project, monkeypatch):
    watched, usage = Watched(project, STATION), SimpleNamespace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    warning, critical = [("disk", "warning")], [("disk", "critical")]
    for megabytes, expected in ((900, []), (490, warning), (510, warning), (20, critical), (300, critical), (700, [])):
        usage.free = megabytes * 1e6
        assert watched.after(5) == expected
    assert logged(watched.pipeline) == ["gateway: disk warning", "gateway: disk critical", "gateway: disk cleared"]


def test_the_disk_alert_gets_out_when_the_store_cannot_be_written(project, mosquitto, caplog):
    with Webhook() as hook, Peer(mosquitto.port) as peer:
        watched = Watched(project, f'[mqtt]\nurl = "{mosquitto.url}"\n[alerts]\nnotify = ["{hook.url}"]\n{STATION}')
        store = watched.pipeline.store
        store.query("PRAGMA query_only = ON")
        watched.monitor.failing("store", "database or disk is full", Cause.DISK)
        assert watched.after(5) == watched.after(100) == []
        (alert,) = wait_for(lambda: peer.documents("heliogate/_gateway/alert/disk"), "the alert")
        assert alert["active"] and hook.titles() == ["heliogate gateway: disk critical"]
        assert caplog.text.count("alert: gateway: disk") == 1

    store.query("PRAGMA query_only = OFF")
    watched.monitor.ok("store")
    assert watched.after(5) == [("disk", "critical")] and watched.after(5) == []
    assert logged(watched.pipeline) == ["gateway: disk cleared"]
