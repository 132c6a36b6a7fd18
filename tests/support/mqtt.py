import threading
from collections import defaultdict

import orjson
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.waiting import wait_for


class Peer:
    """Another client of the broker: subscribes to ``topic``, if one is given, and publishes."""

    def __init__(self, port, topic="heliogate/#"):
        self.payloads = defaultdict(list)
        subscribed = threading.Event()
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.reconnect_delay_set(0.1, 0.5)
        self.client.on_connect = lambda client, *_: client.subscribe(topic, 1) if topic else subscribed.set()
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = lambda _, __, message: self.payloads[message.topic].append(message.payload)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        wait_for(subscribed.is_set, "the subscription")

    def documents(self, topic):
        return [orjson.loads(payload) for payload in self.payloads[topic]]

    def wait_until_online(self):
        wait_for(lambda: self.payloads["heliogate/status"][-1:] == [b"online"], "the gateway to be online")

    def wait_until_offline(self):
        """It is the last thing that a stopping gateway says, so all else has then arrived."""
        wait_for(lambda: self.payloads["heliogate/status"][-1:] == [b"offline"], "the gateway to be offline")

    def publish(self, topic, payloads):
        """Returns once the broker has them all."""
        payloads = list(payloads)
        for start in range(0, len(payloads), 1000):
            receipts = [self.client.publish(topic, payload, 1) for payload in payloads[start : start + 1000]]
            for receipt in receipts:
                receipt.wait_for_publish(60)
                assert receipt.is_published()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()
