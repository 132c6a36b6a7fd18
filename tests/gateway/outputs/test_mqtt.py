import json
import signal
import threading
from contextlib import contextmanager

import pytest

from gateway.outputs import mqtt
from gateway.outputs.mqtt import NAME, Publisher
from gateway.processing import catch_up, invalidation
from gateway.runtime import mqtt_client
from gateway.runtime.monitor import Monitor
from gateway.store import pending, rejects
from gateway.store.events import Event
from tests.support.middlemen import Relay
from tests.support.mqtt import Peer
from tests.support.parts import SITE, feed_minutes, is_well, problem, working
from tests.support.servers import Mosquitto
from tests.support.waiting import wait_for

pytestmark = pytest.mark.slow


def opened(project, port, stations="a"):
    tables = "".join(f"[stations.{json.dumps(name)}]\n{SITE}" for name in stations)
    return project.configure(f'[mqtt]\nurl = "mqtt://127.0.0.1:{port}"\n{tables}').pipeline()


@contextmanager
def publishing(pipeline, is_reading=lambda: True):
    monitor, stop = Monitor(), threading.Event()
    publisher = Publisher(pipeline.config.mqtt, pipeline, monitor, stop, is_reading)
    with working(NAME, publisher.work, monitor, stop):
        yield monitor
        stop.set()
        publisher.wake.set()


def publish_event(pipeline, as_of, **payload):
    with pipeline.store.transaction():
        event = Event("a", "alert", "stuck", as_of, as_of, payload, {}, {"active": True})
        invalidation.publish_event(pipeline.config, pipeline.store, event)


def test_the_status_follows_the_input_and_ends_offline(project, mosquitto):
    reading = [False]
    with Peer(mosquitto.port) as peer:
        statuses = peer.payloads["heliogate/status"]
        with publishing(opened(project, mosquitto.port), lambda: reading[0]) as monitor:
            wait_for(lambda: is_well(monitor, NAME), "the connection")
            for count, now in enumerate((True, False, True), 1):
                reading[0] = now
                wait_for(lambda count=count: len(statuses) == count, "the status to change")
        wait_for(lambda: len(statuses) == 4, "the last status")
    assert statuses == [b"online", b"offline", b"online", b"offline"]


def test_a_broker_that_has_lost_the_retained_messages_gets_the_newest_again(project, mosquitto):
    pipeline = opened(project, mosquitto.port)
    feed_minutes(pipeline, "a", 1000, live=True)
    catch_up.roll_up(pipeline, "a")
    for as_of in (100, 300, 200):
        publish_event(pipeline, as_of, number=as_of)
    topics = [f"heliogate/a/{name}" for name in ("live", "hour", "day", "alert/stuck")]

    def retained():
        with Peer(mosquitto.port) as peer:
            wait_for(lambda: all(peer.payloads[topic] for topic in topics), "the retained messages")
            return {topic: peer.documents(topic)[-1] for topic in topics}

    with publishing(pipeline):
        tasks = ("mqtt:hour", "mqtt:day", "mqtt:announcement")
        wait_for(lambda: not any(pending.claims(pipeline.store, task) for task in tasks), "the backlog to empty")
        before = retained()
        mosquitto.stop()
        (mosquitto.folder / "mosquitto.db").unlink()
        mosquitto.start()
        assert retained() == before and before[topics[-1]]["number"] == 300


@pytest.mark.parametrize("queue", [9000, 0])  # with 0, Mosquitto 2.0 also disconnects
def test_a_message_that_the_broker_refuses_stays_in_the_backlog_and_holds_up_no_other(project, tmp_path, queue):
    allowed = "".join(f"topic readwrite heliogate/{name}\n" for name in ("status", "a/minute", "b/#"))
    (tmp_path / "acl").write_text(allowed)
    access = f"allow_anonymous true\nacl_file {tmp_path / 'acl'}\nmax_queued_messages {queue}"
    with Mosquitto(tmp_path / "strict", access) as broker:
        pipeline = opened(project, broker.port, "ab")
        for station in "ab":
            feed_minutes(pipeline, station, 400, live=True)
        with Peer(broker.port) as peer, publishing(pipeline) as monitor:
            for station in "ab":
                heard = peer.payloads[f"heliogate/{station}/minute"]
                wait_for(lambda heard=heard: len(set(heard)) >= 398, "the minutes that are allowed")
            wait_for(lambda: "heliogate/a/live: Not authorized" in problem(monitor, NAME), "the refusal")
            assert pending.claims(pipeline.store, "mqtt:live", "a") and not peer.payloads["heliogate/a/live"]

            (tmp_path / "acl").write_text("topic readwrite heliogate/#\n")
            broker.process.send_signal(signal.SIGHUP)

            def retried():
                pipeline.store.execute("UPDATE pending SET due = 1 WHERE task = 'mqtt:live'")
                return peer.payloads["heliogate/a/live"] and is_well(monitor, NAME)

            wait_for(retried, "the message that waited")


def test_the_broker_s_limits_are_kept(project, tmp_path):
    limits = "allow_anonymous true\nmax_inflight_messages 2\nmax_packet_size 5000"
    with Mosquitto(tmp_path / "small", limits) as broker, Peer(broker.port) as peer:
        pipeline = opened(project, broker.port)
        feed_minutes(pipeline, "a", 50, live=True)
        publish_event(pipeline, 1, text="x" * 5000)
        publish_event(pipeline, 2, text="short")
        with publishing(pipeline):
            wait_for(lambda: peer.payloads["heliogate/a/alert/stuck"], "the short message")
    assert len(peer.payloads["heliogate/a/minute"]) > 40
    assert "larger than" in rejects.newest(pipeline.store, None, 9)[0].reason


def test_a_connection_that_hangs_is_noticed_and_nothing_is_skipped(project, mosquitto, monkeypatch):
    monkeypatch.setattr(mqtt, "_SLOW_SECONDS", 0.2)
    monkeypatch.setattr(mqtt_client, "ANSWER_SECONDS", 1)
    with Relay(mosquitto.port) as relay, Peer(mosquitto.port) as peer:
        pipeline = opened(project, relay.port)
        with publishing(pipeline) as monitor:
            wait_for(lambda: is_well(monitor, NAME), "the connection")
            relay.hang()
            feed_minutes(pipeline, "a", 1, live=True)
            wait_for(lambda: "acknowledge" in problem(monitor, NAME), "the stall to show")
            relay.mend()
            wait_for(lambda: peer.payloads["heliogate/a/live"], "the message")


def test_a_name_makes_exactly_one_level_of_a_topic(project, mosquitto):
    levels = {"a/b": "a%2Fb", "a%2Fb": "a%252Fb", "+": "%2B", "#": "%23", 'x, "y"': 'x, "y"', "l\n\0": "l%0A%00"}
    pipeline = opened(project, mosquitto.port, levels)
    for name in levels:
        feed_minutes(pipeline, name, 1, live=True)
    with Peer(mosquitto.port, "heliogate/+/live") as peer, publishing(pipeline):
        wait_for(lambda: len(peer.payloads) == len(levels), "every station")
    assert {name: peer.documents(f"heliogate/{level}/live")[0]["station"] for name, level in levels.items()} == {
        name: name for name in levels
    }


def test_one_message_can_be_published_without_the_store(project, mosquitto):
    mqtt_client.publish_once(opened(project, mosquitto.port).config.mqtt, "heliogate/note", b"full")
    with Peer(mosquitto.port) as peer:
        assert wait_for(lambda: peer.payloads["heliogate/note"], "the retained message") == [b"full"]
