"""Real servers on free loopback ports."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import urllib.parse
import urllib.request

from tests.support.waiting import free_port, wait_for


class Server:
    """Can be stopped and started again on the same port, with its data."""

    program = ""

    def __init__(self, folder, extra=""):
        """``extra`` is added to the server's configuration file."""
        self.folder, self.extra, self.port, self.process = folder, extra, free_port(), None
        folder.mkdir(parents=True, exist_ok=True)

    def start(self):
        program = shutil.which(self.program, path=f"{os.environ['PATH']}:/usr/sbin")
        assert program, f"{self.program} is not installed: run 'make servers'"
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen([program, *self.arguments()], stdout=log, stderr=log)
        wait_for(self._listens, f"{self.program} to listen")

    def _listens(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()


class Mosquitto(Server):
    program = "mosquitto"

    @property
    def url(self):
        return f"mqtt://127.0.0.1:{self.port}"

    def arguments(self):
        path = self.folder / "mosquitto.conf"
        path.write_text(
            f"user {getpass.getuser()}\nmax_queued_messages 0\npersistence true\npersistence_location {self.folder}/\n"
            f"listener {self.port} 127.0.0.1\n{self.extra or 'allow_anonymous true'}\n"
        )
        return ["-c", path]


class InfluxDB(Server):
    """InfluxDB 1.x. ``extra`` goes in its [http] section."""

    program = "influxd"

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def arguments(self):
        path = self.folder / "influxdb.conf"
        path.write_text(
            f'reporting-enabled = false\nreporting-disabled = true\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{self.folder}/meta"\n[monitor]\nstore-enabled = false\n'
            f'[data]\ndir = "{self.folder}/data"\nwal-dir = "{self.folder}/wal"\nquery-log-enabled = false\n'
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\nlog-enabled = false\n{self.extra}\n'
        )
        return ["-config", path]

    def query(self, text, database="solar"):
        """Rows as dictionaries, tags included, with times in seconds. No database yet gives no rows."""
        body = urllib.parse.urlencode({"q": text, "db": database, "epoch": "s"}).encode()
        with urllib.request.urlopen(f"{self.url}/query", body) as reply:
            (result,) = json.load(reply)["results"]
        assert "database not found" in result.get("error", "database not found"), result["error"]
        return [
            dict(zip(series["columns"], row, strict=True)) | series.get("tags", {})
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]

    def count(self, measurement, field, station):
        rows = self.query(f"SELECT count({field}) FROM {measurement} WHERE station = '{station}'")
        return rows[0]["count"] if rows else 0


class VictoriaMetrics(Server):
    """Stands in for InfluxDB 2: it has the v2 write API."""

    program = "victoria-metrics"

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def arguments(self):
        return [
            f"-httpListenAddr=127.0.0.1:{self.port}",
            f"-storageDataPath={self.folder}/data",
            "-retentionPeriod=1200",
        ]

    def samples(self, metric):
        """Values by time in seconds."""
        urllib.request.urlopen(f"{self.url}/internal/force_flush").close()
        with urllib.request.urlopen(f"{self.url}/api/v1/export?match[]={metric}&start=0") as reply:
            series = [json.loads(line) for line in reply]
        return {t // 1000: v for part in series for t, v in zip(part["timestamps"], part["values"], strict=True)}
