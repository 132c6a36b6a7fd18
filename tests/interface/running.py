"""A real service with a simulated station, and what users can see of it, in the form of the lists in ``released/``."""

import json
import re
import socket
import urllib.error
import urllib.request
from collections import defaultdict
from contextlib import ExitStack, contextmanager

import pandas as pd
from prometheus_client.parser import text_string_to_metric_families

from tests.support.mqtt import Peer
from tests.support.project import Project
from tests.support.servers import InfluxDB, Mosquitto
from tests.support.waiting import free_port, wait_for

LEVELS = ("minute", "15min", "hour", "day", "month")
STATION = """
    [schedule]
    hourly = "1s"
    daily = "1s"
    refit = "1s"
    [stations.roof]
    latitude = -12.04
    longitude = -75.32
    altitude = 3350
    timezone = "-05:00"
    refit = false
"""
ROOF = ("--station", "roof")
_LAST_DAY = "from=2021-06-30&to=2021-07-01"
_ROUTES = (
    *("/", "/healthz", "/metrics", "/api/stations", "/api/models?station=roof", "/api/models?station=unknown"),
    *("/api/day?station=roof&date=2021-06-30", f"/api/totals?station=roof&{_LAST_DAY}"),
    f"/api/export.csv?station=roof&level=day&{_LAST_DAY}&columns=ghi",
)
_KEYED_BY_DATA = {"families", "by_sky", "by_season"}
_DEPEND_ON_THE_MODEL = {"coefficients", "refitted", "presets", "warnings", "skipped"}
_SIMULATED = {
    **{"GHI_Avg": "ghi", "DNI_Avg": "dni", "DHI_Avg": "dhi", "AirTC_Avg": "temp_air", "RH": "relative_humidity"},
    **{"BP_mbar": "pressure", "Rain_mm_Tot": "precipitation", "BattV_Min": "battery_voltage", "TIMESTAMP": "time"},
}


def keys(document, path=""):
    """The path of every key. ``[]`` is any item of a list, and ``*`` any name that comes from the data."""
    found, parent = {}, path.rpartition(".")[2]
    if isinstance(document, list):
        for item in document:
            found |= keys(item, f"{path}[]") if isinstance(item, dict) else {}
    elif isinstance(document, dict) and parent not in _DEPEND_ON_THE_MODEL:
        for key, value in document.items():
            inner = f"{path}.{'*' if parent in _KEYED_BY_DATA else key}".removeprefix(".")
            found |= {inner: None} | keys(value, inner)
    return found


def _records(project):
    """June and an hour of July, with every channel. The battery runs low on the last day."""
    project.run("simulate", "--out", "all.dat", "--from", "2021-06-01", "--days", 30.05, "--fault", "battery:29d")
    table = pd.read_csv(project.folder / "all.dat", skiprows=[0, 2, 3])[list(_SIMULATED)].rename(columns=_SIMULATED)
    air = table.temp_air
    table = table.assign(gri=0.2 * table.ghi, lwd=250 + 2 * air, lwu=320 + 5 * air, wind_speed=3 + air / 10)
    table = table.assign(temp_air_min=air - 0.1, temp_air_max=air + 0.1, temp_dew=air - 8)
    return table.assign(sunshine=(table.dni > 120) / 60).round(4).set_index("time")


@contextmanager
def service(folder):
    """Most of the month is imported and fitted; its last day arrives live."""
    with ExitStack() as stack:
        project = stack.enter_context(Project(folder / "project")).configure(STATION)
        mosquitto = stack.enter_context(Mosquitto(folder / "mosquitto"))
        influxdb = stack.enter_context(InfluxDB(folder / "influxdb"))
        peer = stack.enter_context(Peer(mosquitto.port))
        table, live = _records(project), 29 * 1440
        project.run("import", *ROOF, project.write("history.csv", table[:live].to_csv() + "a damaged line\n"))
        project.write("satellite.csv", (table.ghi[:live] * 1.05).to_csv())
        flag = ("--channel", "dhi", "--from", "2021-06-30T15:00Z", "--to", "2021-06-30T15:10Z", "--reason", "cleaning")
        printed = {"flag": project.json("flag", *ROOF, *flag), "fit": project.json("fit", *ROOF)}
        port = free_port()
        project.configure(f"""
            {STATION}
            sources.logger = {{ type = "mqtt", topic = "logger" }}
            sources.cable = {{ type = "serial", port = "{folder}/unplugged" }}
            [stations.sheet]
            latitude = -12.04
            longitude = -75.32
            timezone = "-05:00"
            interval = "1d"
            refit = false
            [mqtt]
            url = "{mosquitto.url}"
            [influxdb]
            url = "{influxdb.url}"
            [web]
            listen = "127.0.0.1:{port}"
            [alerts]
            low_disk_mb = 1e12  # raises an alert about the gateway itself
        """)
        days = table[:1440].mean().to_frame("2021-06-01").T.rename_axis("time")  # only daily records give days flags
        project.run("import", "--station", "sheet", project.write("days.csv", days.to_csv()))
        version = printed["fit"]["families"]["daily_global"]["in_force"][0]
        printed["models --station"] = project.json("models", *ROOF, "--pin", version)
        project.start()
        peer.wait_until_online()
        peer.publish("logger", [table[live:].to_csv()])
        wait_for(lambda: project.json("status")["stations"]["roof"]["stored"] == len(table), "the live records")
        yield Service(project, port, peer, influxdb, printed)


@contextmanager
def service_with_broker(folder):
    """A service with the parts that the other lacks. Its CAMS is a port of ours that refuses connections."""
    with Project(folder) as project, socket.socket() as cams:
        cams.bind(("127.0.0.1", 0))
        port = free_port()
        project.configure(f"""
            {STATION}
            cams = {{ email = "nobody@example.org", url = "http://127.0.0.1:{cams.getsockname()[1]}" }}
            [mqtt]
            url = "mqtt://127.0.0.1:{port}"
            embedded = true
        """).start()
        wait_for(lambda: _listens(port), "the embedded broker")
        yield project


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Service:
    def __init__(self, project, port, peer, influxdb, printed):
        self.project, self._port, self._peer, self._influxdb, self._printed = project, port, peer, influxdb, printed

    def _get(self, target):
        """The status, the content type and the text."""
        try:
            reply = urllib.request.urlopen(f"http://127.0.0.1:{self._port}{target}", timeout=120)
        except urllib.error.HTTPError as error:
            reply = error
        except urllib.error.URLError:  # not listening yet
            return 0, "", ""
        with reply:
            return reply.status, reply.headers.get_content_type(), reply.read().decode()

    def routes(self):
        found = {}
        for target in _ROUTES:
            status, kind, text = self._get(target)
            found[target] = [f"status {status}", kind, *(keys(json.loads(text)) if kind == "application/json" else ())]
        return found

    def metrics(self):
        status, _, text = self._get("/metrics")
        return {
            sample.name: [family.type, *(f"label {label}" for label in sample.labels)]
            for family in text_string_to_metric_families(text if status == 200 else "")
            for sample in family.samples
        }

    def topics(self):
        found = defaultdict(dict)
        for topic, payloads in self._peer.payloads.copy().items():
            for payload in payloads.copy():
                if not payload.startswith(b"{"):
                    found[topic][payload.decode()] = None
                    continue
                document, name = json.loads(payload), topic
                for key in document.keys() & {"family", "kind"}:
                    name = re.sub(f"/{document[key]}$", f"/<{key}>", name)
                found[name] |= keys(document)
        return {topic: list(names) for topic, names in found.items() if "/sheet/" not in topic}

    def influxdb(self):
        query, found = self._influxdb.query, {}
        for name in (row["name"] for row in query("SHOW MEASUREMENTS")):
            found[name] = [f"{row['tagKey']}:tag" for row in query(f'SHOW TAG KEYS FROM "{name}"')]
            found[name] += [f"{row['fieldKey']}:{row['fieldType']}" for row in query(f'SHOW FIELD KEYS FROM "{name}"')]
        return found

    def columns(self):
        """The command shares its writer with this route, which is quicker to ask."""
        target = "/api/export.csv?station=roof&from=2021-06-01&to=2021-06-02&level="
        return {level: self._get(target + level)[2].partition("\n")[0].strip().split(",") for level in LEVELS}

    def printed(self, command):
        """The keys of what a command prints with ``--json``."""
        arguments = command.split()
        if command == "validate":
            arguments += [*ROOF, "satellite.csv", "--timezone", "-05:00", "--stamp", "end", "--step", "15min"]
        return list(keys(self._printed[command] if command in self._printed else self.project.json(*arguments)))
