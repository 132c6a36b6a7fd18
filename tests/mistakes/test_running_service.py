"""Single mistakes beside a running service, for what the end state of a random order does not show."""

import shutil

import pandas as pd
import pytest

from gateway.common.spans import EVERYTHING
from gateway.store import derived
from tests.mistakes import steps
from tests.mistakes.station import Station
from tests.support.first_steps import document
from tests.support.mqtt import Peer
from tests.support.station_files import table
from tests.support.waiting import wait_for

pytestmark = pytest.mark.slow


@pytest.fixture
def station(tmp_path, mosquitto, influxdb):
    with Station(tmp_path / "station", mosquitto, influxdb, "solar") as made:
        made.begin()
        yield made


def test_a_record_from_tomorrow_does_not_stop_live(station):
    def newest(peer):
        return [message["time"] for message in peer.documents("solar/s/live")[-1:]]

    now = pd.Timestamp.now("UTC").tz_localize(None).floor("10min") - pd.Timedelta(hours=5)
    rows = steps.LIVE[:12].set_axis(pd.date_range(end=now, periods=12, freq="10min"))
    with Peer(station.mosquitto.port, "solar/s/live") as peer:
        station.send(rows[:1])
        station.send(rows[:1].shift(20, "h"))
        for number in range(1, 12):
            if number == 6:
                station.kill()
                station.begin()
            station.send(rows[number : number + 1])
            start = (rows.index[number] + pd.Timedelta("4h50min")).isoformat() + "Z"
            wait_for(lambda start=start: start in newest(peer), f"live at {start}")
    station.stop()
    assert "gap" not in [alert["kind"] for alert in document(station, "alerts")]


def test_status_says_that_the_file_differs_and_old_settings_overwrite_nothing(station):
    def diffuse():
        return derived.read(station.store, "s", "day", EVERYTHING)["dhi_mj"]

    station.load(steps.PARTS[0])
    station.settle()
    (before,) = diffuse()
    station.settings["scale"] = 0.9
    station.write_settings()
    assert "differs from what the service runs" in station.do("status")
    station.load(steps.PARTS[1])
    station.send(steps.LIVE)
    station.load(steps.PARTS[0][:72] + 0.1)
    assert diffuse()[0] == pytest.approx(0.9 * before, rel=0.02)
    station.change()
    station.settle()
    assert "differs" not in station.do("status") and diffuse()[0] == pytest.approx(0.9 * before, rel=0.02)


def test_a_restored_backup_clears_the_alerts_that_it_does_not_have(station):
    station.load(steps.PARTS[0])
    station.settle()
    station.do("backup", station.folder / "copy.db")
    wrong = table(1, 1, 10)[:80].assign(GHI=5000.0)
    station.send(wrong)
    wait_for(lambda: "/s/alert/impossible" in station.retained(), "the alert")
    station.settle()
    station.stop()
    for each in list(station._stores):
        each.close()
    shutil.rmtree(station.folder / "data")
    (station.folder / "data").mkdir()
    shutil.copy(station.folder / "copy.db", station.folder / "data" / "heliogate.db")
    station.store = station.pipeline().store
    station.begin()
    wait_for(lambda: "/s/alert/impossible" not in station.retained(), "the alert to be cleared")
    raised = "SELECT * FROM solar_alert WHERE kind = 'impossible'"
    wait_for(lambda: not any(point["active"] for point in station.influxdb.query(raised)), "InfluxDB's alert to end")
