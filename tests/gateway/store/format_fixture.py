"""Stores of each released format, made from simulated data.

Before releasing a new format, run: python -m tests.gateway.store.format_fixture
"""

import lzma
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from gateway.formats.messages import MessageDecoder
from gateway.ingest.accept import IngestCounts, accept
from gateway.simulator.logger import SimulatedLogger
from gateway.store import quarantine
from gateway.store.database import FORMAT
from processors.arrays import DAY
from tests.support import data
from tests.support.project import Project
from tests.support.waiting import free_port

FOLDER = Path(__file__).parent / "formats"
STATION = f'[stations.huayao]\n{data.SIMULATED}interval = "20min"\nsources.logger = {{ type = "file" }}\n'
START, DAYS = 1_622_523_600, 21  # the station's 1 June 2021
STEP, LIVE = 1200, 10
FLAGGED = ("2021-06-03T15:00:00Z", "2021-06-03T16:00:00Z")


def path(number):
    return FOLDER / f"{number:04}.db.xz"


def content(number, folder):
    """The bytes of a store of this format. A format that is not released yet has no saved store, so one is made."""
    if path(number).exists():
        return lzma.decompress(path(number).read_bytes())
    folder.mkdir()
    return make(folder)


def rows():
    """The imported rows, then the live ones, and last one that is quarantined."""
    minutes = SimulatedLogger().rows(START, START + DAYS * DAY + STEP * (LIVE + 1))
    return [line for time, line in minutes if (time + 60) % STEP == 0]


def make(folder):
    """One of each kind: packed, loose and quarantined records, a reject, a flag, roll-ups, models and a backlog."""
    project = Project(folder).configure(f'[influxdb]\nurl = "http://127.0.0.1:{free_port()}"\n{STATION}')
    header, lines = SimulatedLogger().header(), rows()
    file = project.write("Minute.dat", header + b"".join(lines[: -LIVE - 1]) + b"junk\r\n")
    project.run("import", "--station", "huayao", "--source", "logger", file)
    period = ("--from", FLAGGED[0], "--to", FLAGGED[1])
    project.run("flag", "--station", "huayao", "--channel", "ghi", *period, "--reason", "cleaning")
    project.run("fit", "--station", "huayao", "--until", "2021-06-20")
    pipeline = project.pipeline()
    decoder = MessageDecoder(pipeline.config.stations["huayao"].sources["logger"])
    live = decoder.decode(header + b"".join(lines[-LIVE - 1 : -1]), "port")
    accept(pipeline, "huayao", "logger", live, IngestCounts(), live=True)
    quarantine.add(pipeline.store, "huayao", "logger", decoder.decode(lines[-1], "port").records[0])
    pipeline.store.execute("UPDATE rejects SET origin = ?", file.name)
    project.run("backup", "copy.db")
    with closing(sqlite3.connect(folder / "copy.db")) as copy:
        copy.execute("VACUUM")
    return (folder / "copy.db").read_bytes()


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as temporary:
        path(FORMAT).write_bytes(lzma.compress(make(Path(temporary))))
    print(path(FORMAT))
