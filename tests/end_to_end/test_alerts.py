"""The February 2017 faults of Cachoeira Paulista (INPE, SONDA network), live and from a file."""

import gzip

import pytest

from tests.support import data
from tests.support.alerts import STATION, Webhook, sound, store_rows
from tests.support.mqtt import Peer
from tests.support.parts import stored
from tests.support.project import NO_REFIT, Project
from tests.support.waiting import wait_for

KEYS = ("station", "kind", "channel", "severity", "start", "raised", "end", "message")


def test_a_replay_reaches_every_output_and_equals_an_import(real_data, project, mosquitto, influxdb, tmp_path):
    lines = gzip.decompress(data.cachoeira_file(2).read_bytes()).splitlines()[21 * 1440 : 25 * 1440]
    messages = [b"\n".join(lines[start : start + 30]) for start in range(0, len(lines), 30)]
    with Peer(mosquitto.port) as peer, Webhook() as hook:
        hook.status = 500
        project.configure(f"""
            [mqtt]
            url = "{mosquitto.url}"
            [influxdb]
            url = "{influxdb.url}"
            [alerts]
            notify = ["{hook.url}"]
            {NO_REFIT}
            [stations.cpa]
            {data.CACHOEIRA}
            sources.logger = {{ type = "mqtt", topic = "loggers/cpa" }}
        """).start()
        peer.wait_until_online()
        peer.publish("loggers/cpa", messages)
        wait_for(lambda: peer.documents("heliogate/cpa/alert/impossible") and hook.refused, "the alerts")
        store = project.pipeline().store
        wait_for(lambda: stored(store, "cpa") == len(lines), "the records")
        project.stop()
        live = project.json("alerts")

        hook.status = 200
        project.start()
        query = 'SELECT "message" FROM "solar_alert" WHERE "holds" = 1 AND "active" = 1'
        wait_for(lambda: len(hook.documents) >= len(live) == len(influxdb.query(query)), "delivery after the restart")
        project.stop()
        assert peer.documents("heliogate/cpa/alert/tracker")[0].items() >= {key: live[0][key] for key in KEYS}.items()
    assert [(each["kind"], each["channel"]) for each in live] == [
        *(("tracker", "dni"), ("impossible", "ghi"), ("impossible", "dni"), ("impossible", "lwd")),
    ]
    assert len(set(hook.titles())) == len(hook.titles()) == len(live)
    assert project.log().count("alert: cpa: tracker (dni) critical") == 1 and "s3cret" not in project.log()

    other = Project(tmp_path / "other").configure(f"[stations.cpa]\n{data.CACHOEIRA}")
    other.run("import", "--station", "cpa", other.write("february.csv", b"\n".join(lines) + b"\n"))
    assert other.json("alerts", "--station", "cpa") == live
    assert list(live[0]) == [*KEYS, "id", "duration", "acknowledged", "logbook"]


@pytest.mark.slow
def test_maintenance_from_the_command_line(project):
    readings = sound(1)
    store_rows(project.configure(STATION).pipeline(), readings | {"battery_voltage": readings["battery_voltage"] - 3})
    assert "Low battery" in project.run("alerts", "--open").stdout
    assert "--to or --for" in project.run("maintenance", "--station", "s", "--from", "2021-06-01", expect=2).stderr
    added = project.run(
        "maintenance", "--station", "s", "--from", "2021-06-01", "--for", "1d", "--reason", "bench test"
    )
    assert added.stdout == "1: 2021-06-01T05:00:00Z to 2021-06-02T05:00:00Z bench test\n"
    assert project.json("alerts") == []
    project.run("maintenance", "--station", "s", "--withdraw", "1")
    assert len(project.json("alerts")) == 1
