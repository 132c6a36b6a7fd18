"""Failures that the campaign cannot stage, or whose right end state differs from an undisturbed run's."""

import json
import subprocess
import sys
import threading
import time
from pathlib import Path

import pandas as pd
import pytest

from gateway.common.errors import UsageError
from gateway.config.root import load
from gateway.runtime.monitor import Monitor
from gateway.service import housekeeping
from tests.support.mqtt import Peer
from tests.support.parts import COLUMNS, NOON, SITE, feed_minutes, get, row, stored, working
from tests.support.servers import InfluxDB, Mosquitto
from tests.support.waiting import free_port, wait_for

RADIO = f'[stations.a]\n{SITE}{COLUMNS}sources.radio = {{ type = "mqtt", topic = "loggers/a" }}\n'
UNSHARE = ("unshare", "--map-root-user", "--mount")


def problems(port):
    return json.loads((get(port, "/healthz") or (0, '{"problems": {"web": ""}}'))[1])["problems"]


def test_a_full_disk_stops_acknowledgements_raises_the_alert_and_needs_no_help(project, mosquitto):
    if subprocess.run([*UNSHARE, "mount", "-t", "tmpfs", "none", project.folder], capture_output=True).returncode:
        pytest.skip("this user may not mount a small file system, even in a namespace of its own")
    port = free_port()
    (project.folder / "data").mkdir()
    project.configure(f'[mqtt]\nurl = "{mosquitto.url}"\n[web]\nlisten = "127.0.0.1:{port}"\n{RADIO}')
    project.command = (*UNSHARE, "sh", "-c", 'mount -t tmpfs -o size=8m none data && exec "$@"', "-", *project.command)
    with Peer(mosquitto.port) as peer:
        disk = Path(f"/proc/{project.start().pid}/cwd/data")
        peer.wait_until_online()
        with pytest.raises(OSError, match="No space"):
            (disk / "filler").write_bytes(bytes(9 << 20))
        peer.publish("loggers/a", map(row, range(1000)))
        wait_for(lambda: "disk is full" in problems(port).get("store", ""), "/healthz to say so")
        wait_for(lambda: b"disk is full" in (disk / "conditions.json").read_bytes(), "the status to say so")
        alerts = peer.payloads["heliogate/_gateway/alert/disk"]
        wait_for(lambda: alerts and json.loads(alerts[-1])["end"] is None, "the alert")
        assert not peer.payloads["heliogate/a/live"]

        (disk / "filler").unlink()
        minutes = peer.payloads["heliogate/a/minute"]
        wait_for(lambda: len({json.loads(minute)["time"] for minute in minutes}) >= 998, "the minutes")
        wait_for(lambda: not problems(port), "/healthz to be well")
        assert peer.payloads["heliogate/status"] == [b"online"]
        project.stop()


@pytest.mark.slow
def test_a_thread_that_dies_brings_the_service_down_loudly(project):
    imports = "import sys; from gateway import cli; from gateway.ingest import writer"
    script = f"{imports}; writer.RecordWriter.work = lambda self: sys.exit(); cli.main()"
    project.command = (sys.executable, "-c", script)
    assert "store has died" in project.configure(f"[stations.a]\n{SITE}").run("run", expect=1).stderr


@pytest.mark.slow
def test_the_service_refuses_a_damaged_store(project):
    pipeline = project.configure(f"[stations.a]\n{SITE}").pipeline()
    pipeline.store.close()
    damaged = pipeline.store.path.read_bytes()[:-4096] + b"\xff" * 4096
    pipeline.store.path.write_bytes(damaged)
    assert "is damaged" in project.run("run", expect=1).stderr
    assert pipeline.store.path.read_bytes() == damaged


def test_mending_a_zone_leaves_no_point_at_its_old_time(project, influxdb):
    def configure(zone):
        return project.configure(f'[influxdb]\nurl = "{influxdb.url}"\n[stations.a]\n{SITE.replace("UTC", zone)}')

    file = project.write("logger.csv", b"TIMESTAMP,ghi\n" + b"\n".join(map(row, range(120))))
    configure("UTC").run("import", "--station", "a", file)
    configure("-05:00").run("reprocess", "--station", "a")
    start = NOON.value // 10**9 + 5 * 3600
    for level, step in (("minute", 60), ("hour", 3600)):
        times = [point["time"] for point in influxdb.query(f"SELECT * FROM solar_{level}")]
        assert times == list(range(start, start + 7200, step))


def test_records_that_a_slow_host_clock_took_for_future_are_stored_once_it_is_set(project, monkeypatch):
    pipeline, real = project.configure(f"[stations.a]\n{SITE}").pipeline(), time.time
    now = max(int(real()), 1_800_000_000) // 60 * 60
    monkeypatch.setattr(time, "time", lambda: now - 7 * 86400)
    stop = threading.Event()
    keeper = housekeeping.Housekeeping(pipeline, Monitor(), stop, lambda: None)
    feed_minutes(pipeline, "a", 10, pd.Timestamp(now - 600, unit="s"), live=True)
    assert stored(pipeline.store, "a") == 0
    monkeypatch.setattr(time, "time", lambda: now)
    with working(housekeeping.NAME, keeper.work, Monitor(), stop):
        wait_for(lambda: stored(pipeline.store, "a") == 10, "the parked records")


@pytest.mark.slow
def test_no_secret_is_shown_when_every_server_refuses_it(project, tmp_path, monkeypatch):
    secrets = [f"s3cret{number}" for number in range(4)]
    subprocess.run(["mosquitto_passwd", "-c", "-b", tmp_path / "passwords", "user", "other"], check=True)
    with (
        Mosquitto(tmp_path / "mosquitto", f"password_file {tmp_path / 'passwords'}") as mosquitto,
        InfluxDB(tmp_path / "influxdb", "auth-enabled = true") as influxdb,
    ):
        port, project.environment["TOKEN"] = free_port(), secrets[2]
        monkeypatch.setenv("TOKEN", secrets[2])
        project.configure(
            f"""
            [mqtt]
            url = "{mosquitto.url.replace("//", f"//user:{secrets[0]}@")}"
            [influxdb]
            url = "{influxdb.url.replace("//", f"//user:{secrets[1]}@")}?p={secrets[3]}"
            token = "${{TOKEN}}"
            [web]
            listen = "127.0.0.1:{port}"
            {RADIO}"""
        ).start()
        wait_for(lambda: problems(port).keys() >= {"influxdb", "mqtt input", "mqtt output"}, "the refusals")
        shown = [get(port, path)[1] for path in ("/", "/healthz", "/metrics")]
        for done in (project.run("status", "--json"), project.run("check", expect=1)):
            shown += [done.stdout, done.stderr]
        project.stop()
    shown += [project.log(), repr(load(project.config))]
    shown += [file.read_text("latin-1") for file in (project.folder / "data").iterdir()]
    assert "Not authorized" in project.log() and not [text for text in shown if "s3cret" in text]


@pytest.mark.parametrize("keys", ['url = "http://user:1/s3cret@host"', 'token = "s3cret\\nmore"', "token = ['s3cret']"])
def test_no_secret_is_shown_in_a_complaint_about_the_configuration(project, keys):
    with pytest.raises(UsageError, match="influxdb") as caught:
        project.configure(f"[influxdb]\n{keys}\n[stations.a]\n{SITE}").pipeline()
    assert "s3cret" not in str(caught.value)
