import subprocess
import sys

import pytest

from tests.support.shipped import DEPLOY

pytestmark = pytest.mark.slow
UNIT = DEPLOY / "systemd/heliogate.service"


def analyze(*arguments):
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)


def complaints(folder, text):
    """The program must exist for the unit to be verified, so Python stands in its place."""
    path = folder / UNIT.name
    path.write_text(text.replace("/opt/heliogate/bin/heliogate", sys.executable))
    done = analyze("verify", path)
    return done.returncode, [line for line in done.stderr.splitlines() if UNIT.name in line]


def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    assert complaints(tmp_path, UNIT.read_text()) == (0, [])
    assert complaints(tmp_path, UNIT.read_text().replace("WatchdogSec", "WatchdogSecs"))[1]


def test_the_unit_is_hardened():
    """Exposure runs from 0 to 100; a plain unit has over 90."""
    done = analyze("security", "--offline=true", "--threshold=25", UNIT)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_unit_is_watched_and_can_open_serial_ports():
    settings = dict(line.split("=", 1) for line in UNIT.read_text().splitlines() if "=" in line and line[0] != "#")
    assert (settings["Type"], settings["Restart"]) == ("notify", "always") and int(settings["WatchdogSec"]) > 0
    assert settings["SupplementaryGroups"] == "dialout"
    assert not settings.keys() & {"PrivateDevices", "ProtectClock", "DevicePolicy", "DeviceAllow", "PrivateUsers"}
