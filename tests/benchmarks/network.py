"""A running gateway with many simulated stations, on real Mosquitto and InfluxDB."""

import time
from contextlib import ExitStack
from itertools import islice

import psutil

from gateway.formats.messages import MessageDecoder
from gateway.ingest.accept import IngestCounts, accept
from gateway.processing.reconfigure import notice_changes
from gateway.simulator.logger import COLUMNS, SimulatedLogger
from gateway.store import layouts
from processors.arrays import HOUR
from processors.site import Site
from tests.support import data
from tests.support.mqtt import Peer
from tests.support.project import Project
from tests.support.servers import InfluxDB, Mosquitto

WARM_UP = 150
"""Minutes that each station has before it is measured, so that every look-back is full."""


def morning_site():
    """Where it is now 10:00, so that current stamps fall in daylight, which costs most."""
    return Site(-12.04, (15 * (10 - time.time() % 86400 / HOUR) + 180) % 360 - 180, 3350)


class Network(ExitStack):
    """``prepare`` is given the configured project before the gateway starts.

    The first record is ``behind`` minutes old, so that as many can be played at once without reaching the future.
    """

    def __init__(self, folder, count, site, prepare=lambda project: None, schedule="", behind=0):
        super().__init__()
        self.first = int(time.time()) // 60 * 60 - (WARM_UP + behind) * 60
        try:
            self._start(folder, count, site, prepare, schedule)
        except BaseException:
            self.close()
            raise

    def _start(self, folder, count, site, prepare, schedule):
        self.names = [f"s{number:04}" for number in range(count)]
        self.mosquitto = self.enter_context(Mosquitto(folder / "mosquitto"))
        self.influxdb = self.enter_context(InfluxDB(folder / "influxdb"))
        self.project = self.enter_context(Project(folder / "project"))
        channels = data.SIMULATED[data.SIMULATED.index("channels") :]
        stations = "".join(
            f"[stations.{name}]\nlatitude = {site.latitude + number % 70 / 100}\naltitude = {site.altitude}\n"
            f'longitude = {site.longitude * (1 - number / 1e6)}\ntimezone = "UTC"\ncolumns = {list(COLUMNS)}\n'
            f'sources.logger = {{ type = "mqtt", topic = "loggers/{name}" }}\n{channels}'
            for number, name in enumerate([*self.names, "archive"])
        )
        servers = f'[mqtt]\nurl = "{self.mosquitto.url}"\n[influxdb]\nurl = "{self.influxdb.url}"\n'
        self.project.configure(f"{servers}[schedule]\n{schedule}\n{stations}")
        prepare(self.project)
        self.lines = (line for _, line in SimulatedLogger(site).rows(self.first, 2**40))
        self.store = self._with_full_look_backs(self.project.pipeline())
        self.peer = self.enter_context(Peer(self.mosquitto.port, None))
        self.process = psutil.Process(self.project.start().pid)
        with Peer(self.mosquitto.port, "heliogate/status") as status:
            status.wait_until_online()
        self.send()
        self.drain()

    def _with_full_look_backs(self, pipeline):
        """The store, as if each station had been sending for a while and the outputs had kept up."""
        parsed = MessageDecoder(pipeline.config.stations["archive"]).decode(
            b"".join(islice(self.lines, WARM_UP - 1)), ""
        )
        notice_changes(pipeline)
        with pipeline.store.transaction():
            for name in self.names:
                accept(pipeline, name, "logger", parsed, IngestCounts(), live=False)
            pipeline.store.execute("DELETE FROM pending")
        return pipeline.store

    def send(self, minutes=1):
        """Every station sends its next rows in one message. Gives the moment at which they began."""
        payload, began = b"".join(islice(self.lines, minutes)), time.perf_counter()
        self._expected = self.stored(self.names[-1]) + minutes
        for receipt in [self.peer.client.publish(f"loggers/{name}", payload, 1) for name in self.names]:
            receipt.wait_for_publish(120)
        return began

    def stored(self, name):
        return sum(entry.stored for entry in layouts.of_station(self.store, name))

    def drain(self):
        """Returns once the last message is stored and both outputs have all that is due."""

        def done():
            tasks = ("mqtt:live", "mqtt:minute", "influxdb:minute")
            due = "SELECT 1 FROM pending WHERE task = ? AND due = 0 LIMIT 1"
            return self.stored(self.names[-1]) >= self._expected and not any(self.store.query(due, t) for t in tasks)

        while not done():
            assert self.process.status() != psutil.STATUS_ZOMBIE, self.project.log()
            assert self.influxdb.process.poll() is None, (self.influxdb.folder / "log").read_text()[-3000:]
            time.sleep(0.05)

    def processor_seconds(self):
        return sum(self.process.cpu_times()[:4])

    def peak_mebibytes(self):
        with open(f"/proc/{self.process.pid}/status") as status:  # noqa: PTH123
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
