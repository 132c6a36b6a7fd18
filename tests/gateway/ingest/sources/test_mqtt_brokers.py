"""Brokers with limits, queued readings, copied stores, and the embedded broker's connections."""

import shutil
import socket
import threading
import time

import pytest
from paho.mqtt.publish import single

from gateway.admin.check import broker_checks
from gateway.ingest import storing_broker
from gateway.ingest.sources.mqtt import NAME
from gateway.outputs import mqtt as mqtt_output
from gateway.runtime import mqtt_identity
from gateway.runtime.monitor import Monitor
from gateway.store import rejects
from tests.gateway.ingest.sources.test_mqtt_input import opened, receiving, send, wait_until_stored
from tests.support.mqtt import Peer
from tests.support.parts import feed_minutes, is_well, problem, row, stored, working
from tests.support.project import Project
from tests.support.servers import Mosquitto
from tests.support.waiting import free_port, wait_for

pytestmark = pytest.mark.slow


def test_delivery_time_is_not_measurement_time(project, mosquitto):
    pipeline = opened(project, mosquitto.port, columns="")
    single("loggers/a", b'{"ghi": 1}', 1, True, "127.0.0.1", mosquitto.port)
    with receiving(pipeline):
        wait_for(lambda: rejects.counts(pipeline.store), "the retained reading")
    send(
        mosquitto.port,
        [b'{"ghi": %d}' % value for value in range(100, 130)] + [b'{"time": "2021-06-01T17:00", "ghi": 7}'],
    )
    with receiving(pipeline):
        wait_for(lambda: rejects.counts(pipeline.store) == {"a": 31}, "the queued readings")
        assert stored(pipeline.store, "a") == 1

        def a_new_reading_is_stored():
            send(mosquitto.port, [b'{"ghi": 500}'])
            time.sleep(0.4)
            return stored(pipeline.store, "a") > 1

        wait_for(a_new_reading_is_stored, "a live reading")
    assert "time of the measurement is unknown" in rejects.newest(pipeline.store, "a", 1)[0].reason


@pytest.mark.parametrize("keys", ["", 'client_id = "same"'])
@pytest.mark.parametrize("topic", ["loggers/b", "loggers/+"])
def test_a_copied_store_loses_nothing_and_neither_does_the_original(project, mosquitto, monkeypatch, keys, topic):
    monkeypatch.setattr(mqtt_identity, "ALONE_AFTER", 2.5)
    monkeypatch.setattr("gateway.runtime.workers._MAX_PAUSE", 0.3)
    original = opened(project, mosquitto.port, "loggers/a" if "b" in topic else topic, keys)
    with receiving(original):
        pass
    original.store.close()
    shutil.copytree(project.folder, project.folder.with_name("copy"))
    with Project(project.folder.with_name("copy")) as other:
        copy = opened(other, mosquitto.port, topic, keys)
        with receiving(original) as (monitor, _), receiving(copy):
            for minute in range(30):
                for name in ("a", "b") if "b" in topic else "a":
                    send(mosquitto.port, [row(minute)], f"loggers/{name}")
                time.sleep(0.05)
            wait_until_stored(original, 30)
            wait_until_stored(copy, 30)
            if keys:
                wait_for(lambda: "set another client_id" in (problem(monitor, NAME) or ""), "the advice")
            else:
                ids = (original, copy)
                wait_for(
                    lambda: len({mqtt_identity.client_id(e.config.mqtt, e.store, "i") for e in ids}) == 2, "a new id"
                )
                wait_for(lambda: is_well(monitor, NAME), "the original to be alone")
        assert not rejects.counts(original.store) and not rejects.counts(copy.store)


def test_a_new_client_id_first_empties_the_old_session(project, mosquitto, monkeypatch):
    monkeypatch.setattr(mqtt_identity, "ALONE_AFTER", 0.3)
    with receiving(opened(project, mosquitto.port)):
        pass
    send(mosquitto.port, map(row, range(50)))
    with receiving(pipeline := opened(project, mosquitto.port, keys='client_id = "new"')):
        wait_until_stored(pipeline, 50)


@pytest.mark.parametrize(
    ("setting", "verdict", "text"),
    [
        ("", True, "delivers on 1 topic"),
        ("acl_file write #", False, "must let this account read"),
        ("acl_file read #", False, "does not accept a message under heliogate/"),
        ("acl_file readwrite heliogate/#", None, "receiving on loggers/a is not tested"),
        ("retain_available false", None, "retains no messages"),
        ("max_qos 0", None, "only QoS 0"),
        ("max_packet_size 300", False, "accepts packets of 300 bytes"),
        ("message_size_limit 300", False, "-byte message"),
    ],
)
def test_check_publishes_and_subscribes(project, tmp_path, monkeypatch, setting, verdict, text):
    monkeypatch.setattr(broker_checks, "_ECHO_SECONDS", 3 if verdict else 0.3)
    if setting.startswith("acl_file"):
        setting = f"acl_file {project.write('acl', setting.replace('acl_file', 'topic'))}"
    with Mosquitto(tmp_path / "broker", f"allow_anonymous true\n{setting}") as broker:
        pipeline = opened(project, broker.port)
        found = list(broker_checks.findings(pipeline.config.mqtt, pipeline))
    assert any(ok is verdict and text in detail for ok, detail in found), found
    assert verdict is False or all(ok is not False for ok, _ in found)


@pytest.mark.parametrize("setting", ["retain_available false", "max_qos 0"])
def test_data_flow_through_a_broker_with_that_limit(project, tmp_path, setting):
    with Mosquitto(tmp_path / "broker", f"allow_anonymous true\n{setting}") as broker, Peer(broker.port) as peer:
        pipeline, monitor, stop = opened(project, broker.port), Monitor(), threading.Event()
        publisher = mqtt_output.Publisher(pipeline.config.mqtt, pipeline, monitor, stop, lambda: True)
        with receiving(pipeline), working(mqtt_output.NAME, publisher.work, monitor, stop):
            feed_minutes(pipeline, "a", 5, live=True)
            wait_for(lambda: peer.documents("heliogate/a/live"), "live")
            send(broker.port, [row(9)], qos=0)
            wait_until_stored(pipeline, 6)


def connected(port, name, keepalive=60, flags=2):
    body = b"\x00\x04MQTT\x04" + bytes([flags]) + keepalive.to_bytes(2) + len(name).to_bytes(2) + name
    client = socket.create_connection(("127.0.0.1", port), timeout=30)
    client.sendall(bytes([0x10, len(body)]) + body)
    assert client.recv(4)[::3] == b"\x20\x00"
    return client


def is_closed(client):
    with client:
        try:
            return client.recv(1) == b""
        except ConnectionResetError:
            return True


@pytest.mark.parametrize("flags", [0, 2])
def test_the_embedded_broker_closes_a_replaced_connection_and_a_silent_one(project, flags):
    port = free_port()
    with receiving(opened(project, port, keys="embedded = true")):
        first, second = connected(port, b"logger", flags=flags), connected(port, b"logger", 1, flags)
        assert is_closed(first) and is_closed(second)


def test_the_embedded_broker_limits_the_queue_of_an_absent_subscriber(project, monkeypatch):
    monkeypatch.setattr(storing_broker, "MAX_QUEUED", 5)
    port = free_port()
    with receiving(pipeline := opened(project, port, keys="embedded = true")):
        with connected(port, b"reader", flags=0) as client:
            client.sendall(b"\x82\x0e\x00\x01\x00\x09loggers/a\x01")
            client.recv(5)
            client.sendall(b"\xe0\x00")
            assert is_closed(client)
        send(port, map(row, range(20)))
        wait_until_stored(pipeline, 20)
        with connected(port, b"reader", flags=0) as client:
            received = b""
            while row(19) not in received:
                received += client.recv(4096)
    assert received.count(b"loggers/a") <= 6
