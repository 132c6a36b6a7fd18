"""The same records give the same final minutes and roll-ups, however they came."""

from itertools import count, pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.common.spans import EVERYTHING
from gateway.formats import output_values
from gateway.processing import catch_up
from gateway.store import derived, pending
from processors.arrays import column
from tests.processors.test_minutes import eventful_days
from tests.support.feeding import feed
from tests.support.project import Project

STATION = """
[influxdb]
url = "http://127.0.0.1:9"
bucket = "never_reached"
[stations.s]
latitude = 35
longitude = 0
altitude = 200
timezone = "UTC"
stamp = "start"
"""
ROWS = 2880


def arrive(project, batches):
    """What an output holds at the end, if it takes whatever is marked as changed after each batch."""
    pipeline, readings, minutes = project.configure(STATION).pipeline(), eventful_days(), {}
    stamps = pd.to_datetime(readings["time"], unit="s")
    for rows, live in batches:
        channels = {name: values[rows] for name, values in readings.items() if name not in ("time", "present")}
        feed(pipeline, "s", stamps[rows], channels, live=live)
        catch_up.roll_up(pipeline, "s")
        for claim in pending.claims(pipeline.store, "influxdb:minute", "s"):
            for frame in (frame for span in claim.spans for frame in pipeline.rows("s", "minute", span)):
                table = zip(*(frame[name].tolist() for name in output_values.public(frame, "minute")), strict=True)
                minutes |= zip(frame["time"].tolist(), map(repr, table), strict=True)
            pending.settle(pipeline.store, claim, [])
    periods = {level: derived.read(pipeline.store, "s", level, EVERYTHING) for level in ("hour", "day", "month")}
    return minutes, periods | {"15min": pipeline.frame("s", "15min")}


@st.composite
def arrivals(draw):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    rows = random.permutation(ROWS) if draw(st.booleans()) else np.arange(ROWS)
    cuts = sorted(
        draw(st.sets(st.integers(1440 + 6 * 60, 1440 + 17 * 60) | st.integers(1, ROWS - 1), min_size=1, max_size=5))
    )
    batches = [rows[first:last] for first, last in pairwise([0, *cuts, ROWS])]
    batches += [random.integers(0, ROWS, 50) for _ in range(draw(st.integers(0, 2)))]
    return [(batch, draw(st.booleans())) for batch in draw(st.permutations(batches))]


@pytest.mark.slow
def test_any_order_batching_and_repetition_gives_the_same_results(tmp_path):
    numbers = count()
    expected_minutes, expected_periods = arrive(Project(tmp_path / "at once"), [(np.arange(ROWS), False)])
    assert len(expected_minutes) == ROWS and np.isfinite(expected_periods["day"]["ghi_mj"]).all()

    @settings(max_examples=20)
    @given(arrivals())
    def check(batches):
        minutes, periods = arrive(Project(tmp_path / str(next(numbers))), batches)
        assert [time for time, row in expected_minutes.items() if minutes.get(time) != row] == []
        for level, expected in expected_periods.items():
            for name in expected.keys() | periods[level].keys():
                np.testing.assert_array_equal(column(periods[level], name), column(expected, name), f"{level} {name}")

    check()
