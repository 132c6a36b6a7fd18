"""August 2017 at Cachoeira Paulista (INPE, SONDA network), through a serial port and through MQTT."""

import gzip
import random
import threading

import numpy as np
import pandas as pd

from gateway.simulator.terminal import Terminal
from gateway.store import layouts, state
from tests.support import data
from tests.support.mqtt import Peer
from tests.support.project import Project
from tests.support.waiting import wait_for

STATIONS = ("cable", "radio")
MINUTES, HOURS, DAYS = 31 * 1440, 31 * 24, 32  # the file's first three hours end the station's 31 July


def configuration(terminal, mosquitto, influxdb, daily, refit):
    return f"""
        [mqtt]
        url = "{mosquitto.url}"
        [influxdb]
        url = "{influxdb.url}"
        [schedule]
        hourly = "5s"
        daily = "{daily}"
        refit = "{refit}"
        [stations.cable]
        {data.CACHOEIRA}
        sources.logger = {{ type = "serial", port = "{terminal.path}" }}
        [stations.radio]
        {data.CACHOEIRA}
        sources.logger = {{ type = "mqtt", topic = "loggers/radio" }}
    """


def test_a_month_reaches_every_output_and_equals_an_import(real_data, project, mosquitto, influxdb, tmp_path):
    text = gzip.decompress(data.cachoeira_file(8).read_bytes())
    messages = text.splitlines()
    messages += random.Random(1).sample(messages, 2000)
    random.Random(2).shuffle(messages)
    measured = data.cachoeira([8])
    terminal = Terminal()

    def all_stored():
        entries = [entry for name in STATIONS for entry in layouts.of_station(pipeline.store, name)]
        return sum(entry.stored + entry.repeated for entry in entries) >= MINUTES + len(messages)

    with Peer(mosquitto.port) as peer:
        # No refit until all is in: fits at different moments would rightly give the stations different models.
        project.configure(configuration(terminal, mosquitto, influxdb, daily="8s", refit="1000d")).start()
        peer.wait_until_online()
        pipeline = project.pipeline()
        cable = threading.Thread(target=terminal.write, args=(text,), daemon=True)
        cable.start()
        peer.publish("loggers/radio", messages)
        cable.join(300)
        wait_for(all_stored, "every record to be stored", 300)
        project.stop()
        peer.wait_until_offline()
        counts = project.json("status")["stations"]
        assert [counts[name][key] for name in STATIONS for key in ("stored", "repeated")] == [MINUTES, 0, MINUTES, 2000]

        plain = Project(tmp_path / "plain").configure(f"[stations.file]\n{data.CACHOEIRA}")
        plain.run("import", "--station", "file", data.cachoeira_file(8))
        plain.run("fit", "--station", "file")

        # The last day closes, as it does in an import, only once no record has come for a while.
        wait_for(lambda: all(pipeline.horizon(name) > pipeline.inventory(name).span[1] for name in STATIONS), "quiet")
        project.configure(configuration(terminal, mosquitto, influxdb, daily="1s", refit="1s")).start()
        peer.wait_until_online()
        refitted = dict.fromkeys(STATIONS, MINUTES)
        wait_for(lambda: state.of_all_stations(pipeline.store, "refitted_at") == refitted, "the refits", 600)
        project.wait_until_idle()
        wait_for(lambda: project.json("status")["backlog"] == {"influxdb": 0, "mqtt": 0}, "the status to agree")
        project.stop()
        peer.wait_until_offline()
    terminal.close()

    expected = {level: plain.export("file", level) for level in ("minute", "hour", "day", "month")}
    assert [len(expected[level]) for level in ("minute", "hour", "day")] == [MINUTES, HOURS, DAYS]
    np.testing.assert_array_equal(expected["minute"].ghi, measured.ghi)

    for name in STATIONS:
        for level, table in expected.items():
            pd.testing.assert_frame_equal(project.export(name, level), table, check_exact=True)
        for level, field in (("minute", "ghi"), ("minute", "dhi_est"), ("hour", "ghi_mj"), ("day", "ghi_mj")):
            always = "zenith" if level == "minute" else "ghi_extra_mj"
            points = pd.DataFrame(
                influxdb.query(f"SELECT {field}, {always} FROM solar_{level} WHERE station = '{name}'")
            )
            np.testing.assert_array_equal(points.time, data.seconds(expected[level].index))
            holds = expected[level][field].notna().to_numpy()
            np.testing.assert_allclose(points[field][holds].astype(float), expected[level][field][holds], atol=1e-9)

        heard = pd.DataFrame(peer.documents(f"heliogate/{name}/minute"), columns=["time", "dhi_est", "dni_est"])
        final = heard.groupby("time").nth(-1).sort_values("time")
        np.testing.assert_array_equal(pd.DatetimeIndex(final.time), expected["minute"].index)
        np.testing.assert_allclose(final.dhi_est.astype(float), expected["minute"].dhi_est, atol=1e-9)
        assert (final.dni_est > 500).sum() > 5000
        live = [document["time"] for document in peer.documents(f"heliogate/{name}/live")]
        assert live == sorted(live) and live[-1] == "2017-08-31T23:59:00Z"
        assert len({document["time"] for document in peer.documents(f"heliogate/{name}/hour")}) == HOURS
        assert len({document["time"] for document in peer.documents(f"heliogate/{name}/day")}) == DAYS
        for family in ("hourly_diffuse", "daily_global"):
            assert peer.documents(f"heliogate/{name}/model/{family}")[-1]["coefficients"]
