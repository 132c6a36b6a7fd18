"""The shipped broker, on real Mosquitto, with the shipped gateway configuration."""

import os
import shutil
import subprocess
import sys
from datetime import datetime, timedelta

import pytest

from gateway.config.outputs import Mqtt
from gateway.runtime.mqtt_client import Link
from gateway.store.database import Store
from tests.support import shipped
from tests.support.certificates import Authority
from tests.support.parts import stored
from tests.support.waiting import free_port, wait_for

pytestmark = pytest.mark.slow
WEEK = 7 * 1440


@pytest.fixture
def secrets(tmp_path):
    return shipped.set_up(tmp_path / "deploy")


@pytest.fixture
def broker(tmp_path, secrets):
    with shipped.ShippedMosquitto(tmp_path / "broker", secrets) as server:
        yield server


def health_check(service):
    return shipped.COMPOSE["services"][service]["healthcheck"]["test"]


def test_only_known_accounts_get_in(broker):
    message = ("-t", "loggers/a", "-m", "1", "-q", "1")
    assert broker.client("mosquitto_pub", "logger", *message).returncode == 0
    assert "not authorised" in broker.client("mosquitto_pub", None, *message).stderr
    assert "not authorised" in broker.client("mosquitto_pub", None, "-u", "logger", "-P", "mistyped", *message).stderr


@pytest.mark.parametrize(
    ("user", "topic", "allowed"),
    [
        ("gateway", "heliogate/a/live", True),
        ("logger", "cs/v1/data/cr1000x/1234/Minute/cj", True),
        ("logger", "cs/v2/data/ABCD-EFGH-1234/Minute", True),
        ("logger", "cs/v2/cc/ABCD-EFGH-1234/program", False),
        ("logger", "cs/v1/cc/cr1000x/1234/fileControl", False),
        ("logger", "heliogate/a/live", False),
        ("reader", "heliogate/a/live", False),
        ("reader", "loggers/a", False),
    ],
)
def test_each_account_publishes_only_what_is_its_own(broker, user, topic, allowed):
    done = broker.client("mosquitto_pub", user, "-V", "5", "-t", topic, "-m", "1", "-q", "1")
    assert ("Not authorized" not in done.stderr) == allowed and (done.returncode == 0 or not allowed)


@pytest.mark.parametrize("kept_bytes", [0, 40])
def test_it_starts_after_a_power_cut_has_zeroed_its_files(broker, kept_bytes):
    broker.client("mosquitto_pub", "gateway", "-t", "heliogate/a", "-m", "kept" * 100, "-q", "1", "-r")
    broker.stop()
    for path in (broker.folder / "data/mosquitto.db", broker.folder / "data/passwords"):
        path.write_bytes(path.read_bytes()[:kept_bytes].ljust(path.stat().st_size, b"\0"))
    broker.start()
    assert broker.client("mosquitto_pub", "logger", "-t", "loggers/a", "-m", "1", "-q", "1").returncode == 0


def test_the_health_check_tells_a_running_broker_from_a_stopped_one(broker):
    command = health_check("mosquitto")[1].replace("$$", "$").replace("1883", str(broker.port))
    assert subprocess.run(["sh", "-c", command], env=broker.environment, timeout=60).returncode == 0
    broker.stop()
    assert subprocess.run(["sh", "-c", command], env=broker.environment, timeout=60).returncode != 0


def test_the_tls_example_serves_the_same_accounts(broker, secrets, tmp_path):
    authority, port = Authority(tmp_path / "authority"), free_port()
    authority.issue("server")
    broker.stop()
    shutil.copytree(authority.folder, broker.folder / "config/certs")
    broker.install("conf.d/tls.conf.example", "conf.d/tls.conf", port)
    broker.port = port
    broker.start()
    account = {"username": "gateway", "password": secrets["MQTT_GATEWAY_PASSWORD"]}
    Link(Mqtt(url=f"mqtts://127.0.0.1:{port}", ca_file=authority.file, **account), "test").close()
    assert "not authorised" in broker.client("mosquitto_pub", None, "--cafile", authority.file, "-t", "a", "-n").stderr


def test_a_week_sent_while_the_gateway_is_away_survives_a_broker_restart(broker, secrets, project, victoria):
    web = f"127.0.0.1:{free_port()}"
    text = (shipped.DEPLOY / "heliogate.example.toml").read_text()
    for theirs, ours in {
        "/var/lib/heliogate": "data",
        "mqtt://mosquitto:1883": broker.url,
        "http://influxdb:8086": victoria.url,
        "0.0.0.0:8080": web,
    }.items():
        assert theirs in text
        text = text.replace(theirs, ours)
    project.environment |= shipped.environment("gateway", secrets)
    probe = [sys.executable, "-c", health_check("gateway")[-1].replace("127.0.0.1:8080", web)]

    def healthy():
        return subprocess.run(probe, env={"PATH": os.defpath}, capture_output=True).returncode == 0

    project.configure(text).start()
    status = ("mosquitto_sub", "reader", "-t", "heliogate/status", "-C", "1")
    wait_for(lambda: broker.client(*status).stdout == "online\n", "the gateway to be online")
    wait_for(healthy, "the gateway's health check to pass")
    project.stop()
    assert not healthy()

    times = [datetime(2024, 3, 1) + timedelta(minutes=minute) for minute in range(WEEK)]
    records = [f'"{time}",{number},0,0,0' for number, time in enumerate(times)]
    for quality, part in (("0", records[:10]), ("1", records[10:])):
        sent = broker.client("mosquitto_pub", "logger", "-t", "loggers/example", "-q", quality, "-l", lines=part)
        assert sent.returncode == 0
    broker.stop()
    broker.start()

    project.start()
    store = Store(project.folder / "data")
    wait_for(lambda: stored(store, "example") == WEEK, "the whole week")
    project.stop()
