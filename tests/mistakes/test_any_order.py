"""Mistakes and their corrections, in random order, end like a station that was set up rightly from the start.

For more orders: HELIOGATE_SEEDS=40 pytest tests/mistakes
"""

import os
import random

import pandas as pd
import pytest

from tests.mistakes import steps
from tests.mistakes.station import LEVELS, Station
from tests.support.servers import InfluxDB, Mosquitto

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("servers")
    with Mosquitto(folder / "mosquitto") as mosquitto, InfluxDB(folder / "influxdb") as influxdb:
        yield mosquitto, influxdb


def end_state(station):
    station.settle()
    station.stop()
    return station.in_store(), station.in_influxdb(), station.retained()


@pytest.fixture(scope="module")
def right(tmp_path_factory, servers):
    with Station(tmp_path_factory.mktemp("right"), *servers, "right") as station:
        station.begin()
        station.load(pd.concat(steps.PARTS))
        station.send(steps.LIVE)
        return end_state(station)


@pytest.mark.parametrize("seed", range(int(os.environ.get("HELIOGATE_SEEDS", "2"))))
def test_every_mistake_can_be_undone(tmp_path, servers, right, seed):
    chance = random.Random(seed)
    with Station(tmp_path, *servers, f"seed{seed}") as station:
        station.begin()
        stories = [story(station) for story in (*steps.DATA, *steps.MISTAKES, *[steps.pause] * 4)]
        while stories:
            story = chance.choice(stories)
            print(story.__name__)
            if next(story, "ended") == "ended":
                stories.remove(story)
        stored, in_influxdb, retained = end_state(station)
    for level in LEVELS:
        pd.testing.assert_frame_equal(stored[level], right[0][level], obj=f"exported {level}")
        assert not set(in_influxdb[level]) ^ set(right[1][level])
        pd.testing.assert_frame_equal(in_influxdb[level], right[1][level], check_dtype=False, obj=f"InfluxDB {level}")
    assert stored["alerts"] == right[0]["alerts"]
    assert retained == right[2]
    assert set(retained) >= {"/s/live", "/s/hour", "/s/day"}
