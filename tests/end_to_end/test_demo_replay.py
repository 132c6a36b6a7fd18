import re

import pytest

from tests.end_to_end.demo_checks import start_demo
from tests.support import data
from tests.support.mqtt import Peer
from tests.support.waiting import wait_for

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("described", [True, False])
def test_a_real_file_is_played(real_data, project, described):
    project.configure(f"[stations.station]\n{data.CACHOEIRA}")
    arguments = ["-c", project.config] if described else []
    _, port = start_demo(project, "--replay", data.cachoeira_file(12), "--speed", 600, *arguments)
    with Peer(port) as peer:
        live = wait_for(lambda: peer.documents("heliogate/station/live"), "a live record")[-1]
    project.stop()
    measured = data.cachoeira([12]).ghi
    assert live["ghi"] in measured[live["time"] :].iloc[:2].tolist()
    assert "SIMULATED" not in project.log()
    guessed = re.search(r"daylight (\S+)° N, (\S+)° E", project.log())
    if described:
        assert not guessed and live["ghi"] == measured[live["time"]]
    else:
        assert (float(guessed[1]), float(guessed[2])) == (pytest.approx(-22.7, abs=4), pytest.approx(-45, abs=1.5))
