"""A power cut: the service is killed, and what it had not synced is lost or torn.

For more cuts: HELIOGATE_POWER_CUTS=60 pytest tests/campaign/test_power_cut.py
"""

import os
import random
import shutil
import subprocess
import threading
from pathlib import Path

import pytest

from tests.support.first_steps import exported
from tests.support.project import Project
from tests.support.sources import SITE
from tests.support.waiting import free_port, wait_for
from tests.support.web_logger import PushingLogger, records

pytestmark = pytest.mark.slow
SECTOR = 512


class Disk:
    """A project's data folder, with a copy of each file as it was when it was last synced."""

    def __init__(self, project, chance):
        self.folder, self.synced, self._chance = project.folder / "data", project.folder / "synced", chance
        self.synced.mkdir()
        library, source = project.folder / "synced_copies.so", Path(__file__).with_name("synced_copies.c")
        subprocess.run(["gcc", "-shared", "-fPIC", "-o", library, source], check=True)
        folders = {"WATCHED_FOLDER": str(self.folder.resolve()), "SYNCED_FOLDER": str(self.synced)}
        project.environment |= {"LD_PRELOAD": str(library), **folders}

    def lose_power(self):
        """Each sector that has changed since the last sync is either written or not. Returns how many were not."""
        lost, share = 0, self._chance.choice((0, 0.5, 0.98))
        for path in (path for path in self.folder.rglob("*") if path.is_file()):
            copy, written = self.synced / path.name, path.read_bytes()
            safe = copy.read_bytes() if copy.exists() else b""
            left = bytearray(safe.ljust(self._chance.choice((len(safe), len(written))), b"\0"))
            for at in range(0, len(written), SECTOR):
                if left[at : at + SECTOR] != (sector := written[at : at + SECTOR]):
                    if at < len(left) and self._chance.random() < share:
                        left[at : at + len(sector)] = sector
                    else:
                        lost += 1
            path.write_bytes(left)
            copy.write_bytes(left)
        return lost


def push_until_killed(project, logger, first, count):
    """Returns the number of the first record that was not acknowledged. The kill comes during an upload."""
    service, acknowledged = project.start(), [first]

    def push():
        while service.poll() is None:
            logger.unsent = records(range(acknowledged[0], acknowledged[0] + 20), acknowledged[0])
            acknowledged[0] += 20 * logger.send_unsent()

    (pusher := threading.Thread(target=push)).start()
    try:
        wait_for(lambda: acknowledged[0] >= first + count or service.poll() is not None, "the uploads")
        assert service.poll() is None, project.log()
    finally:
        service.kill()
        service.wait()
        pusher.join()
    return acknowledged[0]


@pytest.fixture
def logger(project, influxdb):
    made = PushingLogger(free_port())
    schedule = 'schedule = { hourly = "1s", daily = "1s", refit = "1000d" }'
    project.configure(
        f'influxdb.url = "{influxdb.url}"\n{schedule}\n[stations.s]\n{SITE}sources.logger = {{ {made.keys} }}'
    )
    return made


def test_nothing_that_was_acknowledged_is_lost(project, influxdb, logger):
    chance, sent, lost = random.Random(1), 0, 0
    disk = Disk(project, chance)
    for _ in range(int(os.environ.get("HELIOGATE_POWER_CUTS", "5"))):
        sent = push_until_killed(project, logger, sent, chance.randrange(100, 3000))
        lost += disk.lose_power()
    project.start()
    wait_for(lambda: influxdb.count("solar_minute", "zenith", "s") >= sent, "every record in InfluxDB")
    project.wait_until_idle()
    project.stop()
    project.pipeline().store.verify()
    found = exported(project).ghi[:sent].tolist()
    wrong = {minute for minute in range(sent) if found[minute] != minute}
    assert lost and wrong <= {6999, 7999, 9999, 99999}  # a logger's codes for "no value"
    assert influxdb.count("solar_hour", "ghi_extra_mj", "s") == len(exported(project, level="hour"))


def test_the_simulation_loses_what_was_never_synced(project, logger, tmp_path):
    """The disk ignores all syncs after the first records, as a bad SD card does."""
    disk = Disk(project, random.Random(1))
    early = push_until_killed(project, logger, 0, 100)
    disk.lose_power()
    del project.environment["SYNCED_FOLDER"]
    late = push_until_killed(project, logger, early, 200)
    disk.lose_power()
    with Project(tmp_path / "after") as after:
        shutil.copytree(disk.folder, after.folder / "data")
        assert early <= len(exported(after.configure(f"[stations.s]\n{SITE}"))) < late
