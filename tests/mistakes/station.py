"""A running station between real Mosquitto and InfluxDB, whose settings can change at any time."""

import signal

import orjson
import pandas as pd

from gateway.outputs import line_protocol
from gateway.processing import status
from gateway.store import state
from tests.support.first_steps import command, document, exported
from tests.support.mqtt import Peer
from tests.support.project import Project
from tests.support.station_files import load
from tests.support.waiting import wait_for

LEVELS = ("minute", "hour", "day", "month")
_UNFINISHED = "SELECT * FROM pending WHERE start < 1700000000"
"""The work on a record from the future waits for its time."""


class Station(Project):
    """``key`` separates its topics and its database from those of other stations on the same servers."""

    def __init__(self, folder, mosquitto, influxdb, key):
        super().__init__(folder)
        self.mosquitto, self.influxdb, self.key, self.entries = mosquitto, influxdb, key, []
        self.right = {"name": "s", "timezone": "-05:00", "latitude": -12.04, "interval": "10min", "scale": 1}
        self.right |= {"extra": "", "bucket": key, "prefix": key, "source": "logger"}
        self.settings, self.imports, self.is_running = dict(self.right), 0, False
        self.write_settings()
        self.store = self.pipeline().store

    @property
    def name(self):
        return self.settings["name"]

    def write_settings(self):
        self.configure(
            """
            mqtt = {{ url = "{broker}", prefix = "{prefix}" }}
            influxdb = {{ url = "{influxdb}", bucket = "{bucket}" }}
            schedule = {{ hourly = "1s", daily = "1s", refit = "1000d" }}
            [stations.{name}]
            latitude = {latitude}
            longitude = -75.32
            altitude = 3350
            timezone = "{timezone}"
            day_offset = "-05:00"
            interval = "{interval}"
            channels = {{ ghi = "GHI", dhi = {{ column = "DHI", scale = {scale} }}, dni = "DNI" {extra} }}
            sources.{source} = {{ type = "mqtt", topic = "loggers/{key}" }}
            """.format(broker=self.mosquitto.url, influxdb=self.influxdb.url, key=self.key, **self.settings)
            + "".join(f"[[stations.{self.name}.history]]\n{entry}\n" for entry in self.entries)
        )

    def change(self, **settings):
        """Writes the configuration, and lets the service load it."""
        self.settings |= settings
        self.write_settings()
        if self.is_running:
            self.processes[-1].send_signal(signal.SIGHUP)
            self._wait_for_settings()

    def _wait_for_settings(self):
        digest = self.pipeline().config.digest
        wait_for(lambda: state.get(self.store, status.RUNNING_CONFIGURATION) == digest, "the service's settings")

    def begin(self):
        state.put(self.store, status.RUNNING_CONFIGURATION, "", "")
        self.start()
        self.is_running = True
        self._wait_for_settings()

    def kill(self):
        self.processes[-1].kill()
        self.processes[-1].wait()

    def load(self, rows):
        """Returns the number of the import."""
        self.imports += 1
        load(self, rows, name=f"{self.imports}.csv", station=self.name)
        return document(self, "imports")[-1]["id"]

    def _received(self):
        return self.store.query("SELECT coalesce(sum(stored), 0) FROM layouts WHERE source NOT GLOB '(*'")[0][0]

    def send(self, rows):
        """Publishes rows as a logger would. It repeats them if the service has not subscribed yet."""
        messages = [orjson.dumps({"time": str(time), **row}) for time, row in rows.to_dict("index").items()]
        expected = self._received() + len(rows)
        with Peer(self.mosquitto.port, None) as logger:
            wait_for(
                lambda: self._received() >= expected or logger.publish(f"loggers/{self.key}", messages), "the records"
            )

    def settle(self):
        try:
            wait_for(lambda: not self.store.query(_UNFINISHED), "all work")
        except AssertionError as error:
            raise AssertionError(f"{error}: {self.store.query(_UNFINISHED)}") from None

    def in_store(self):
        return {level: exported(self, self.name, level) for level in LEVELS} | {"alerts": _alerts(self)}

    def in_influxdb(self):
        """Returns the valid values of each measurement."""
        found = {}
        for level in LEVELS:
            points = pd.DataFrame(self.influxdb.query(f"SELECT * FROM solar_{level}", self.settings["bucket"]))
            points = points.set_index(["station", "time"])
            for name in list(points):
                if (companion := line_protocol.companion(level, name)) == f"{name}_ok" and companion in points:
                    points[name] = points[name].where(points[companion].eq(True))
            points = points.drop(columns=[name for name in points if name.endswith("_ok")])
            found[level] = points.mask(points.isin(["", "missing"])).dropna(axis=1, how="all").sort_index(axis=1)
        return found

    def retained(self):
        """Returns the station's retained messages. Of alerts, only those that are raised."""
        prefix = self.settings["prefix"]
        with Peer(self.mosquitto.port, f"{prefix}/#") as peer:
            peer.publish(f"{prefix}/mark", [b"{}"])
            wait_for(lambda: peer.payloads[f"{prefix}/mark"], "the retained messages")
        topics = {topic.removeprefix(prefix): topic for topic in peer.payloads if topic.count("/") > 1}
        found = {short: orjson.loads(peer.payloads[topic][-1] or b"{}") for short, topic in topics.items()}
        raised = {short: message.get("state") == "raised" for short, message in found.items() if "/alert/" in short}
        rows = {short: _with_values(message) for short, message in found.items() if short not in raised}
        return rows | {short: True for short, is_raised in raised.items() if is_raised and not short.endswith("gap")}

    def do(self, *arguments):
        return command(self, *arguments)


def _with_values(message):
    return {name: value for name, value in message.items() if value not in (None, "")}


def _alerts(station):
    """Without the alerts that depend on the time of the test."""
    alerts = (alert | {"id": None} for alert in document(station, "alerts"))
    return [alert for alert in alerts if (alert["kind"], alert["end"]) != ("gap", None)]
