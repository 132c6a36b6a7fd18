import time

import pytest

from gateway.common.errors import UsageError
from gateway.processing import logbook
from gateway.store.logbook import read
from tests.support.alerts import STATION, hour
from tests.support.showing import MARKUP


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"event": "clean"}, "'cleaning'"),
        ({"event": "swap", "channel": "gih"}, "'ghi'"),
        ({"event": "note", "text": " "}, "needs a text"),
        ({"event": "note", "text": "x" * 2001}, "limit is 2000"),
        ({"event": "swap", "moment": int(time.time()) + 9 * 86400}, "in the future"),
    ],
)
def test_a_wrong_entry_is_refused_with_the_reason(project, entry, words):
    pipeline = project.configure(STATION).pipeline()
    with pytest.raises(UsageError, match=words):
        logbook.add(pipeline, "s", **entry)
    assert read(pipeline.store, "s") == []


def test_an_entry_is_added_once_and_withdrawn_only_at_its_own_station(project):
    pipeline = project.configure(STATION + STATION.replace("stations.s", "stations.t")).pipeline()
    entry = logbook.add(pipeline, "s", "cleaning", "ghi", hour(0, 9))
    assert logbook.add(pipeline, "s", "cleaning", "ghi", hour(0, 9)) == entry
    for station, number in (("t", entry.id), ("s", 2**70)):
        with pytest.raises(UsageError, match="no logbook entry"):
            logbook.withdraw(pipeline, station, number)
    withdrawn = logbook.withdraw(pipeline, "s", entry.id)
    assert read(pipeline.store, "s") == [] and read(pipeline.store, "s", with_withdrawn=True) == [withdrawn]


@pytest.mark.slow
def test_the_command_keeps_influxdb_in_step(project, influxdb):
    project.configure(f'[influxdb]\nurl = "{influxdb.url}"\n{STATION}')
    log = ("log", "--station", "s")
    added = project.run(*log, "--event", "swap", "--channel", "ghi,dhi", "--at", "2021-06-01", f"--text={MARKUP}")
    assert added.stdout.splitlines()[1] == f"entry 2: 2021-06-01T05:00:00Z swap (dhi): {MARKUP}"
    assert "withdrawn" in project.run(*log, "--withdraw", "1").stdout
    points = influxdb.query('SELECT "channel", "text", "holds" FROM "solar_log"')
    assert sorted(tuple(point.values()) for point in points) == [
        (hour(0, 0), "dhi", MARKUP, 1),
        (hour(0, 0), "ghi", MARKUP, 0),
    ]
    assert [(entry["id"], entry["withdrawn"] is None) for entry in project.json(*log)] == [(1, False), (2, True)]
