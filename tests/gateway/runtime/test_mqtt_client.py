from contextlib import closing

import pytest
from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from gateway.runtime.mqtt_client import Link
from tests.support.mqtt import Peer
from tests.support.parts import SITE
from tests.support.waiting import wait_for

MESSAGES = [("t/a", b"1,2"), ("t/é", b""), ("t/" + "x" * 300, b"\0" * 70_000)]


@pytest.fixture(params=["5", "3.1.1"])
def connect(request, project, mosquitto):
    config = project.configure(f'[mqtt]\nurl = "{mosquitto.url}"\n[stations.s]\n{SITE}').pipeline().config.mqtt
    # The client tries only 3.1.1 if it takes the broker for the embedded one.
    return lambda **options: Link(config.model_copy(update={"embedded": request.param != "5"}), "link", **options)


def test_messages_arrive_whole_with_and_without_properties(connect, mosquitto):
    received, subscribed = [], []

    def prepare(client):
        client.on_message = lambda _, __, m: received.append((m.topic, bytes(m.payload), m.qos, m.retain))
        client.on_subscribe = lambda *_: subscribed.append(True)

    properties = Properties(PacketTypes.PUBLISH)
    properties.ContentType = "text/csv"
    sender = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
    sender.connect("127.0.0.1", mosquitto.port)
    sender.loop_start()
    sender.publish("t/kept", b"old", 1, retain=True).wait_for_publish(10)
    expected = [("t/kept", b"old", 1, True)]
    with closing(connect(prepare=prepare)) as link:
        link.client.subscribe("t/#", 1)
        wait_for(lambda: link.exchange(0.05) or subscribed, "the subscription")
        for qos, given in ((1, None), (1, properties), (0, None)):
            for topic, payload in MESSAGES:
                sender.publish(topic, payload, qos, properties=given).wait_for_publish(10)
                expected.append((topic, payload, qos, False))
        wait_for(lambda: [link.exchange(0.05)] and len(received) >= len(expected), "the messages")
    sender.disconnect()
    sender.loop_stop()
    assert received == expected


def test_more_messages_than_one_window_are_sent_in_order(connect, mosquitto):
    payloads = [str(number).encode() for number in range(500)]
    with Peer(mosquitto.port, "t/heard") as peer, closing(connect()) as link:
        link.offer([(topic, payload, False) for payload in payloads for topic in ("t/heard", "t/nobody")])
        assert link.refusals == {}  # "no matching subscribers" is no refusal
        wait_for(lambda: len(peer.payloads["t/heard"]) == len(payloads), "the messages")
    assert peer.payloads["t/heard"] == payloads
