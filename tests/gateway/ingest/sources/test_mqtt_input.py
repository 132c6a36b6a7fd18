import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager
from functools import partial

import pytest
from paho.mqtt.client import MQTTv5, MQTTv311
from paho.mqtt.publish import multiple

from gateway.common.errors import GatewayError
from gateway.formats.messages import MessageDecoder
from gateway.ingest import broker, writer
from gateway.ingest.sources import mqtt_session
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.sources.mqtt import NAME, Subscriber
from gateway.ingest.writer import RecordWriter
from gateway.runtime import mqtt_client, mqtt_identity
from gateway.runtime.monitor import Monitor
from gateway.runtime.mqtt_client import Link
from gateway.store import layouts, rejects, state
from tests.support.middlemen import Relay
from tests.support.mqtt import Peer
from tests.support.parts import COLUMNS, SITE, is_well, problem, row, stored, working
from tests.support.servers import Mosquitto
from tests.support.waiting import free_port, wait_for

pytestmark = pytest.mark.slow


def opened(project, port, topic="loggers/a", keys="", columns=COLUMNS):
    source = f'sources.radio = {{ type = "mqtt", topic = "{topic}" }}'
    text = f'[mqtt]\nurl = "mqtt://127.0.0.1:{port}"\n{keys}\n[stations.a]\n{SITE}{columns}{source}'
    return project.configure(text).pipeline()


@contextmanager
def receiving(pipeline, storing=True):
    """Through the embedded broker, if the configuration says so. Gives the monitor and the store's writer."""
    config, monitor, stop = pipeline.config.mqtt, Monitor(), threading.Event()
    record_writer = RecordWriter(pipeline, monitor, lambda: None)
    sources = [
        (station.sources["radio"], SourceContext(name, "radio", pipeline.store, record_writer, monitor, stop))
        for name, station in pipeline.config.stations.items()
    ]
    name, work = broker.NAME, partial(broker.serve, config, monitor, stop, sources)
    if not config.embedded:
        name, work = (
            NAME,
            Subscriber(config, sources, sources[0][1].store, record_writer, monitor, stop).work,
        )
    with ExitStack() as stack:
        if storing:
            stack.enter_context(working(writer.NAME, record_writer.work, monitor))
        stack.enter_context(working(name, work, monitor, stop))
        wait_for(lambda: name in monitor.conditions(), "the first attempt")
        yield monitor, record_writer


def send(port, payloads, topic="loggers/a", qos=1, **more):
    multiple([(topic, payload, qos, False) for payload in payloads], "127.0.0.1", port, protocol=MQTTv311, **more)


def wait_until_stored(pipeline, count):
    wait_for(lambda: stored(pipeline.store, "a") == count, f"{count} records")


def test_what_was_not_stored_comes_again_and_what_was_does_not(project, mosquitto, monkeypatch):
    monkeypatch.setattr("gateway.ingest.sources.mqtt_session._LAST_ACKNOWLEDGEMENTS_SECONDS", 0)
    pipeline = opened(project, mosquitto.port)
    with receiving(pipeline, storing=False) as (_, record_writer):
        send(mosquitto.port, map(row, range(100)))
        wait_for(lambda: not record_writer.wait_until_stored(0), "messages to be read")
    monkeypatch.undo()
    for count in (101, 102):
        with receiving(pipeline):
            send(mosquitto.port, [row(count)])
            wait_until_stored(pipeline, count)
    assert layouts.of_station(pipeline.store, "a")[0].repeated == 0


def test_a_burst_far_beyond_mosquitto_s_default_queue_is_not_dropped(project, tmp_path):
    with Mosquitto(tmp_path / "default", "allow_anonymous true\nmax_queued_messages 1000") as default:
        pipeline = opened(project, default.port)
        with receiving(pipeline, storing=False) as (monitor, record_writer), Peer(default.port, None) as peer:
            peer.publish("loggers/a", map(row, range(4000)))
            with working(writer.NAME, record_writer.work, monitor):
                wait_until_stored(pipeline, 4000)


def test_a_record_does_not_wait_behind_another_station_s_flood(project, mosquitto, monkeypatch):
    decode, order = MessageDecoder.decode, []

    def slowly(self, payload, topic, arrived):
        order.append(topic)
        time.sleep(0.002 * ("loggers/a" not in order))
        return decode(self, payload, topic)

    monkeypatch.setattr(MessageDecoder, "decode", slowly)
    noisy = f'[stations.noisy]\n{SITE}{COLUMNS}sources.radio = {{ type = "mqtt", topic = "junk" }}'
    pipeline = opened(project, mosquitto.port, keys=noisy)
    with receiving(pipeline):
        pass
    with Peer(mosquitto.port, None) as peer:
        peer.publish("junk", [b"junk %d" % number for number in range(2000)])
        peer.publish("loggers/a", [row(0)])
    with receiving(pipeline):
        wait_for(lambda: rejects.counts(pipeline.store) == {"noisy": 2000}, "all the junk")
    assert stored(pipeline.store, "a") == 1 and order.index("loggers/a") < 1000


def test_a_header_outlives_a_restart_before_its_first_row(project, mosquitto):
    pipeline = opened(project, mosquitto.port, columns="")
    with receiving(pipeline):
        send(mosquitto.port, [b'"TOA5","a"\r\n"TIMESTAMP","ghi"\r\n', b'"TS","W/m^2"\r\n', b'"","Avg"\r\n'])
        wait_for(lambda: "Avg" in str(state.get(pipeline.store, "cursor:radio", "a")), "the header to be kept")
    with receiving(pipeline):
        send(mosquitto.port, [row(0)])
        wait_until_stored(pipeline, 1)


def test_a_message_that_breaks_the_decoder_costs_only_itself(project, mosquitto, monkeypatch):
    decode = MessageDecoder.decode
    monkeypatch.setattr(
        MessageDecoder, "decode", lambda self, text, *at: decode(self, text, *at) if text[1:] else 1 / 0
    )
    pipeline = opened(project, mosquitto.port)
    with receiving(pipeline):
        send(mosquitto.port, [row(0), b"!", row(1)])
        wait_until_stored(pipeline, 2)
    assert [reject.content for reject in rejects.newest(pipeline.store, "a", 9)] == [b"!"]


def test_a_topic_that_left_the_configuration_is_unsubscribed_and_its_queue_kept(project, mosquitto, monkeypatch):
    monkeypatch.setattr(mqtt_identity, "ALONE_AFTER", 0.2)
    with receiving(opened(project, mosquitto.port, "old")):
        pass
    send(mosquitto.port, [b"queued"], "old")
    pipeline = opened(project, mosquitto.port, "$share/group/new/+")
    with receiving(pipeline):
        wait_for(lambda: rejects.counts(pipeline.store), "the queued message")
        send(mosquitto.port, [b"later"], "old")
        send(mosquitto.port, [row(0)], "new/a")
        wait_until_stored(pipeline, 1)
    assert [reject.content for reject in rejects.newest(pipeline.store, None, 9)] == [b"queued"]


def test_a_wildcard_does_not_take_in_the_gateway_s_own_output(project, mosquitto):
    pipeline = opened(project, mosquitto.port, "#")
    with receiving(pipeline):
        send(mosquitto.port, [row(0)], "heliogate/a/live")
        send(mosquitto.port, [row(1, 123)], "heliogate/a/raw")
        wait_until_stored(pipeline, 1)
    assert pipeline.frame("a", "minute")["ghi"].tolist() == [123] and not rejects.counts(pipeline.store)


def test_a_connection_that_hangs_is_given_up(project, mosquitto, monkeypatch, caplog):
    monkeypatch.setattr(mqtt_client, "KEEPALIVE", 1)
    with Relay(mosquitto.port) as relay:
        pipeline = opened(project, relay.port)
        with receiving(pipeline):
            relay.hang()
            relay.mend()
            send(mosquitto.port, map(row, range(10)))
            wait_until_stored(pipeline, 10)
    assert "Keep alive timeout" in caplog.text


def test_a_full_lane_stops_the_reading_and_loses_nothing(project, mosquitto, monkeypatch):
    monkeypatch.setattr(mqtt_session, "GROUP_BYTES", 10_000)
    monkeypatch.setattr(mqtt_session, "LANE_BYTES", 10_000)
    pipeline = opened(project, mosquitto.port)
    with receiving(pipeline, storing=False) as (monitor, record_writer):
        send(mosquitto.port, map(row, range(300)))
        wait_for(lambda: not record_writer.wait_for_room(mqtt_session.LANE, 0, 10_000), "the lane to fill")
        with working(writer.NAME, record_writer.work, monitor):
            wait_until_stored(pipeline, 300)


def test_wrong_credentials_are_named_and_not_shown(project, tmp_path):
    subprocess.run(["mosquitto_passwd", "-c", "-b", tmp_path / "passwords", "user", "right"], check=True)
    with Mosquitto(tmp_path / "closed", f"password_file {tmp_path / 'passwords'}") as closed:
        for password, expected in (("wrong", f"{closed.url} refused the connection: Not authorized"), ("right", "")):
            pipeline = opened(project, closed.port, keys=f'username = "user"\npassword = "{password}"')
            with receiving(pipeline) as (monitor, _):
                assert problem(monitor, NAME).removesuffix("; retrying") == expected


def test_the_embedded_broker_acknowledges_only_what_is_stored(project):
    port = free_port()
    pipeline = opened(project, port, keys="embedded = true")
    with receiving(pipeline, storing=False) as (monitor, record_writer), Peer(port, "loggers/#") as peer:
        receipt = peer.client.publish("loggers/a", row(0), 1)
        wait_for(lambda: not record_writer.wait_until_stored(0), "the message to be read")
        peer.publish("other", [b"answered at once, and after the record if that had been"])
        assert not receipt.is_published()
        with working(writer.NAME, record_writer.work, monitor):
            wait_for(lambda: receipt.is_published() and peer.payloads["loggers/a"], "the acknowledgement")
            send(port, map(row, range(1, 500)), qos=0)  # and disconnects at once
            peer.client.disconnect()
            with Peer(port, None) as logger:
                logger.publish("loggers/a", map(row, range(500, 1500)))
            wait_until_stored(pipeline, 1500)


def test_the_embedded_broker_demands_the_credentials_and_speaks_only_3_1_1(project):
    port, keys = free_port(), 'username = "user"\npassword = "right"'
    pipeline = opened(project, port, keys=f"embedded = true\n{keys}")
    with receiving(pipeline) as (monitor, _):
        for wrong in ("", keys.replace("right", "wrong")):
            with pytest.raises(GatewayError, match="Not authorized"):
                Link(opened(project, port, keys=f"embedded = true\n{wrong}").config.mqtt, "stranger")
        with pytest.raises(Exception, match="Unsupported protocol version"):
            multiple([("loggers/a", b"", 0, False)], "127.0.0.1", port, protocol=MQTTv5)
        tries_5_first = opened(project, port, keys=keys).config.mqtt
        mqtt_client.publish_once(tries_5_first, "loggers/a", row(0), retain=False)
        assert stored(pipeline.store, "a") == 1 and is_well(monitor, broker.NAME)
