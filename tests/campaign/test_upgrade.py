"""An upgrade from the first release, which is taken from the repository's history and really run."""

import io
import sqlite3
import subprocess
import tarfile
from contextlib import closing

import pandas as pd
import pytest

from gateway.simulator.logger import SimulatedLogger
from gateway.store.database import FORMAT
from processors.arrays import DAY
from tests.campaign import child
from tests.support import data
from tests.support.mqtt import Peer
from tests.support.project import ENVIRONMENT, Project
from tests.support.waiting import wait_for

pytestmark = pytest.mark.slow
RELEASE = "8289c27"
START, DAYS, LIVE = 1_622_523_600, 24, 700  # the station's 1 June 2021


@pytest.fixture
def old(project, tmp_path):
    """The same folder and configuration, driven by the old release."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=data.ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this copy of the repository lacks the commit {RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path / "release", filter="data")
    with Project(project.folder, environment=ENVIRONMENT | {"PYTHONPATH": str(tmp_path / "release")}) as made:
        yield made


def query(folder, text):
    with closing(sqlite3.connect(folder / "data" / "heliogate.db", timeout=60)) as store:
        return store.execute(text).fetchone()[0]


def use_the_old_release(old, mosquitto):
    """Leaves records, a flag, models, an open alert, and a backlog for InfluxDB, which is down."""
    logger = SimulatedLogger()
    lines = [line for _, line in logger.rows(START, START + DAYS * DAY + 60 * LIVE)]
    old.run("import", "--station", "s", old.write("Minute.dat", logger.header() + b"".join(lines[:-LIVE])))
    flagged = ("--from", "2021-06-03T10:00", "--to", "2021-06-03T11:00", "--reason", "cleaning")
    old.run("flag", "--station", "s", "--channel", "ghi", *flagged)
    old.run("fit", "--station", "s", "--until", "2021-06-21")
    stuck = [b",".join([*cells[:2], b"431.7", *cells[3:]]) for cells in (line.split(b",") for line in lines[-120:])]
    with Peer(mosquitto.port) as peer:
        old.start()
        peer.wait_until_online()
        peer.publish("logger", [logger.header(), *lines[-LIVE:-120], *stuck])
        wait_for(lambda: peer.documents("heliogate/s/alert/stuck"), "the alert")
        wait_for(lambda: query(old.folder, "SELECT sum(stored) FROM layouts") == len(lines), "the records")
        old.stop()
    assert query(old.folder, "PRAGMA user_version") == 1
    return len(lines)


def kill_during_the_migration(folder):
    """Kills ``run`` before every third statement, until it gets through. Returns the number of kills before that."""
    reader, log = child.CONTEXT.Pipe(duplex=False)
    with reader, log:
        for kills in range(100):
            trap, clock = child.Trap(("MainThread",), 1 + 3 * kills), child.CONTEXT.RawValue("d", 0)
            process = child.CONTEXT.Process(target=child.main, args=(folder, ["run"], log, clock, trap, None))
            process.start()
            process.join(120)
            assert process.exitcode == -9
            if query(folder, "PRAGMA user_version") == FORMAT:
                break
    return kills


def test_all_is_there_and_the_backlog_is_delivered(project, old, mosquitto, influxdb):
    influxdb.stop()
    project.configure(f"""
        mqtt.url = "{mosquitto.url}"
        influxdb.url = "{influxdb.url}"
        schedule = {{ hourly = "1s", daily = "2s", refit = "1000d" }}
        [stations.s]
        {data.SIMULATED}
        sources.logger = {{ type = "mqtt", topic = "logger" }}
    """)
    count = use_the_old_release(old, mosquitto)
    minutes, models, alerts = old.export("s"), old.json("models", "--station", "s"), old.json("alerts", "--open")
    flags = old.run("flag", "--station", "s").stdout
    assert minutes.model.iloc[-200] == "boosted_trees@1" and [alert["kind"] for alert in alerts] == ["stuck"]

    assert kill_during_the_migration(project.folder) >= 3
    influxdb.start()
    project.start()
    project.wait_until_idle()
    project.stop()

    assert influxdb.count("solar_minute", "ghi", "s") == count and influxdb.count("solar_day", "kt", "s") >= DAYS
    upgraded = project.export("s")
    pd.testing.assert_frame_equal(upgraded[["ghi", "dhi", "dni"]], minutes[["ghi", "dhi", "dni"]])
    assert (
        upgraded.ghi_flags.str.contains("manual").sum() == 60 and project.run("flag", "--station", "s").stdout == flags
    )
    own = minutes.model == "boosted_trees@1"
    assert set(upgraded.model[own]) == {"boosted_trees@1"}
    assert (upgraded.dhi_est - minutes.dhi_est)[own].abs().quantile(0.99) < 0.01
    assert labels(project.json("models", "--station", "s")) == labels(models)
    assert [(alert["kind"], alert["start"]) for alert in project.json("alerts", "--open")] == [
        ("stuck", alerts[0]["start"])
    ]


def labels(models):
    return {family: [each["label"] for each in found["versions"]] for family, found in models["families"].items()}
