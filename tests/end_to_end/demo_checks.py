import json
import re
import urllib.request

from tests.support.mqtt import Peer
from tests.support.waiting import free_port, wait_for


def start_demo(project, *arguments):
    """Gives the web address and the embedded broker's port, as the demo prints them."""
    address = f"127.0.0.1:{free_port()}"
    process = project.start("demo", "--listen", address, "--mqtt-port", free_port(), *arguments)

    def announced():
        assert process.poll() is None, project.log()
        return re.search(r"mosquitto_sub -h 127.0.0.1 -p (\d+)", project.log())

    return address, int(wait_for(announced, "the demo to say how to subscribe", 300)[1])


def by_day(documents):
    """The night before the first morning is sent too, and a slow run may last into the evening."""
    return [document for document in documents if document["zenith"] < 80]


def assert_the_demo_runs(project):
    address, port = start_demo(project)
    with Peer(port) as peer:
        peer.wait_until_online()
        for topic in ("live", "minute", "hour", "day", "model/hourly_diffuse", "model/daily_global"):
            wait_for(lambda topic=topic: peer.payloads[f"heliogate/huayao/{topic}"], topic, 600)
        live = wait_for(lambda: by_day(peer.documents("heliogate/huayao/live")), "a record of the day")[-1]
        assert 0 < live["dhi_est"] <= live["ghi"]
        # The first is of a whole day. A stall of some seconds would close the one under way too.
        assert peer.documents("heliogate/huayao/day")[0]["ghi_mj"] > 3
    with urllib.request.urlopen(f"http://{address}/healthz") as reply:
        assert json.load(reply)["status"] == "ok"
    with urllib.request.urlopen(f"http://{address}/") as reply:
        assert b"<html" in reply.read()
    project.stop()
    assert "SIMULATED" in project.log()
