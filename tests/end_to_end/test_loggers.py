"""Each kind of logger through the real service, and the recipes that the documentation gives for them."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from gateway.config.root import load
from gateway.simulator.logger import SimulatedLogger
from gateway.simulator.pakbus import PakbusLogger, log_row, minute_table
from tests.support import data
from tests.support.modbus import Devices, smart
from tests.support.mqtt import Peer
from tests.support.pakbus import Network
from tests.support.parts import stored
from tests.support.sources import SITE
from tests.support.waiting import wait_for

JUNE = 1_717_200_000


def csijson(table, values, first=0):
    head = {"environment": {"table_name": table}, "fields": [{"name": "SlrW", "type": "xsd:float", "process": "Avg"}]}
    rows = [{"time": f"2024-06-01T10:{first + n:02}:00", "vals": [value]} for n, value in enumerate(values, 1)]
    return json.dumps({"head": {"transaction": 0, "signature": 1, **head}, "data": rows})


def geojson(key, values):
    observations = {f"2024-06-01T10:{n:02}:00.0Z": [value, "ok"] for n, value in enumerate(values, 1)}
    about = {"loggerID": "CR6_1", "observationNames": ["SlrW", "State"], "observations": observations}
    return json.dumps({"type": "Feature", "geometry": {"type": "Point", "coordinates": [None] * 3}, key: about})


def test_campbells_mqtt_forms_and_wildcard_topics(project, mosquitto):
    sources = {
        "csijson": 'topic = "cs/v1/data/cr1000x/1/#", table = "Minute"',
        "geojson": 'topic = "cs/v2/data/+/Minute"',
        "local": 'topic = "cs/v2/data/+/Minute", ignore_zone = true',
        "flat": 'topic = "+/roof/#"',
    }
    stations = "".join(
        f'[stations.{name}]\n{SITE}channels.ghi = "SlrW"\nsources.logger = {{ type = "mqtt", {keys} }}\n'
        for name, keys in sources.items()
    )
    messages = [
        ("cs/v1/data/cr1000x/2/Minute/cj", csijson("Minute", [1])),
        ("cs/v1/data/cr1000x/1/Minute/cj", csijson("Minute", [801, 802])),
        ("cs/v1/data/cr1000x/1/Hourly/cj", csijson("Hourly", [2])),
        ("cs/v1/data/cr1000x/1/Minute/cj", csijson("Minute", [802, "NAN", 804], first=1).replace('"NAN"', "NAN")),
        ("cs/v2/data/ABCD-EFGH-1234/Minute", geojson("properties", [701, 702])),
        ("cs/v2/data/ABCD-EFGH-1234/Hourly", geojson("properties", [3])),
        ("cs/v2/data/ABCD-EFGH-1234/Minute", geojson("Properties", [701, 702, None, 704])),
        ("site/roof/east", '{"time": "2024-06-01T10:01:00", "SlrW": 601}'),
        ("site/roof/east", '{"time": "2024-06-01T10:02:00", "SlrW": 6'),
        ("site/roof", '{"SlrW": 602, "timestamp": "2024-06-01T17:02:00+02:00"}'),
    ]
    with Peer(mosquitto.port) as peer:
        project.configure(f'[mqtt]\nurl = "{mosquitto.url}"\n{stations}').start()
        peer.wait_until_online()
        for topic, payload in messages:
            peer.publish(topic, [payload])
        wait_for(lambda: any(live["ghi"] == 602 for live in peer.documents("heliogate/flat/live")), "the last message")
        project.stop()
    expected = {
        "csijson": ("15:00", [801, 802, np.nan, 804], 1, 0),
        "geojson": ("10:00", [701, 702, np.nan, 704], 2, 0),
        "local": ("15:00", [701, 702, np.nan, 704], 2, 0),
        "flat": ("15:00", [601, 602], 0, 1),
    }
    counts, pipeline = project.json("status")["stations"], project.pipeline()
    for name, (start, ghi, repeated, rejected) in expected.items():
        minutes = pipeline.frame(name, "minute")
        np.testing.assert_array_equal(minutes["ghi"], ghi)
        assert minutes["time"][0] == pd.Timestamp(f"2024-06-01 {start}Z").timestamp()
        assert (counts[name]["repeated"], counts[name]["rejected"]) == (repeated, rejected)


@pytest.mark.slow
def test_pakbus_and_a_growing_file_equal_an_import_though_the_service_is_killed(project):
    simulated, table = SimulatedLogger(), minute_table()
    lines = [line for _, line in simulated.rows(JUNE, JUNE + 86400)]
    for line in lines:
        log_row(table, line)
    path = project.write("Minute.dat", simulated.header() + b"".join(lines[:700]))
    logger = PakbusLogger([table], clock_offset=-5 * 3600 + 300)

    with Network(logger, serial=True) as network, Devices({1: smart(812)}) as bus:
        sources = {"cable": network.keys, "folder": 'type = "file", path = "*.dat"', "imported": 'type = "file"'}
        text = "".join(
            f"[stations.{n}]\n{data.SIMULATED}sources.logger = {{ {keys} }}\n" for n, keys in sources.items()
        )
        sensor = f'[stations.sensor]\n{SITE}sources.bus = {{ {bus.keys}, timeout = "30s", sensors.ghi = 1 }}\n'
        found = project.configure(text + sensor).run("check", expect=1).stdout
        assert found.count("FAILED") == 1 and "its clock is 300 s ahead" in found
        assert "CR1000.Std.32" in found and "ghi_Avg 812" in found and "1 file(s)" in found
        answer, network.heard = network.replies, []
        network.replies = lambda frame: answer(frame) if len(network.heard) < 40 else []
        first = project.start()
        wait_for(lambda: len(network.heard) >= 40, "the catch-up to be half done")
        first.kill()
        first.wait()
        network.replies = answer
        with path.open("ab") as file:
            file.writelines(lines[700:])
        store, asked = project.pipeline().store, len(bus.requests)
        project.start()
        wait_for(lambda: stored(store, "cable") == stored(store, "folder") == 1440, "both to catch up")
        wait_for(lambda: len(bus.requests) > asked + 1, "a sample")  # the first may be the killed service's
        wait_for(lambda: re.search(r"clock is (29.|300) s ahead", project.run("status", "--json").stdout), "the clock")
        project.stop()
    project.run("import", "--station", "imported", path)
    expected = project.export("imported")
    assert len(expected) == 1440
    for name in ("cable", "folder"):
        pd.testing.assert_frame_equal(project.export(name), expected, check_exact=True)
    assert set(project.pipeline().frame("sensor", "minute")["ghi"]) == {812}


def recipes():
    for page in ("loggers.md", "sources.md"):
        yield from re.findall(r"```toml\n(.*?)```", (data.ROOT / "docs" / page).read_text(), re.DOTALL)
    for program in sorted((data.ROOT / "deploy" / "crbasic").iterdir()):
        yield "\n".join(re.findall(r"^'  (.*)", program.read_text(), re.MULTILINE)).replace("NAME", "huayao")


@pytest.mark.parametrize("recipe", list(recipes()), ids=lambda text: text.split()[0])
def test_each_recipe_is_a_valid_configuration(project, monkeypatch, recipe):
    for name in re.findall(r"\$\{(\w+)\}", recipe):
        monkeypatch.setenv(name, "1234" * (4 if "SECRET" in name else 1))
    station = "" if "[stations.huayao]" in recipe else f"[stations.huayao]\n{SITE}"
    project.configure(station + recipe + ("" if "[mqtt]" in recipe else "\n[mqtt]"))
    found = load(project.config).stations["huayao"]
    assert found.sources or found.channels
