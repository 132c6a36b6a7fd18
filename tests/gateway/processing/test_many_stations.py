"""Stations are read and processed together, and none may affect another."""

import numpy as np
import pandas as pd
import pytest

from gateway.common.spans import EVERYTHING
from gateway.formats import output_values
from gateway.outputs import line_protocol
from gateway.processing import flagging, readings, rollups
from gateway.processing import minutes as minutes_module
from gateway.processing.minutes import Request
from gateway.processing.pipeline import Pipeline
from gateway.processing.rollups import RollupUpdater
from gateway.store import derived, episodes, flags
from gateway.store.episodes import Episode
from processors.arrays import HOUR, Part
from tests.support.feeding import feed

NOON = pd.Timestamp("2020-06-01 12:00")
T = int(NOON.timestamp())


def network(project, keys):
    """``keys`` has each station's own settings, by its name."""
    common = 'latitude = 45\nlongitude = 0\nstamp = "start"\n'
    return project.configure("".join(f"[stations.{name}]\n{common}{own}\n" for name, own in keys.items())).pipeline()


def at(minutes):
    return NOON + pd.to_timedelta(np.asarray(minutes, float), "min")


def assert_same(found, expected):
    assert list(found) == list(expected)
    for name in expected:
        np.testing.assert_array_equal(found[name], expected[name], name)


def assembled(pipeline, span):
    stations = pipeline.config.stations.items()
    return readings.assemble_all(pipeline.store, [readings.Wanted(s, pipeline.inventory(n), span) for n, s in stations])


def test_each_station_keeps_its_own_calibration(project):
    channel = 'timezone = "UTC"\nchannels.ghi = {{ column = "G", scale = {}, offset = {} }}'
    pipeline = network(project, {"a": channel.format(2, 0), "b": channel.format(3, 1), "c": channel.format(1, -5)})
    for name, minutes in {"a": [0, 1, 2], "b": [1], "c": [0, 2]}.items():
        feed(pipeline, name, at(minutes), {"G": 100})
    found = [frame["ghi"] for frame in assembled(pipeline, (T, T + 180))]
    np.testing.assert_array_equal(found, [[200, 200, 200], [np.nan, 301, np.nan], [95, np.nan, 95]])


@pytest.mark.parametrize("zone", ["UTC", "Atlantic/Reykjavik"])
def test_an_hourly_record_stays_at_its_station(project, zone):
    """The range is much shorter than the record. For a named zone, records outside the range are read too."""
    keys = f'timezone = "{zone}"\nsources.met = {{ type = "file", interval = "1h" }}'
    pipeline = network(project, dict.fromkeys("abc", keys))
    for name, hours, temperature in (("a", [-2, -1, 0, 1], 10), ("b", [-1, 1], 20), ("c", [0], 30)):
        feed(pipeline, name, at([0]), {"ghi": 500})
        feed(pipeline, name, at(np.multiply(hours, 60)), {"temp_air": temperature}, "met")
    found = [frame["temp_air"] for frame in assembled(pipeline, (T - 60, T + 60))]
    np.testing.assert_array_equal(found, [[10, 10], [20, np.nan], [np.nan, 30]])


@pytest.mark.parametrize("cells", [1, 1000, 1 << 19])
def test_a_station_gets_the_same_rows_in_a_network_as_alone(project, monkeypatch, cells):
    monkeypatch.setattr(readings, "_MAX_CELLS", cells)
    kinds = [
        'timezone = "UTC"',
        'timezone = "UTC"\ninterval = "20s"',
        'timezone = "Atlantic/Reykjavik"\nsources.met = { type = "file", interval = "10min" }',
        'timezone = "UTC"\nhistory = [{ to = 2020-06-01T12:03:00, latitude = 40 }]',
    ]
    pipeline, random = network(project, {f"s{n}": kinds[n % 4] for n in range(12)}), np.random.default_rng(0)
    store, names = pipeline.store, list(pipeline.config.stations)
    with store.transaction():
        flags.add(store, "s4", "ghi", (T, T + 300), "cleaning")
        episodes.save(store, Episode("s8", "dew", "dhi", "info", T + 60, T + 60, None, ""))
    for first, end in ((-200, 0), (0, 1), (1, 2), (2, 6), (4, 7), (7, 8)):  # one step repeats two minutes
        for number, name in enumerate(names):
            minutes = np.arange(first, end, 1 / 3 if number % 4 == 1 else 1)
            minutes = minutes[(random.random(len(minutes)) < 0.9) | (minutes == first)]
            light = {"ghi": random.uniform(500, 900, len(minutes)), "dhi": random.uniform(90, 200, len(minutes))}
            feed(pipeline, name, at(minutes).round("s"), light)
            if number % 4 == 2:
                feed(pipeline, name, at([first // 10 * 10]), {"temp_air": number + end}, "met")
        spans = [(T + (end - 1 - number % 3) * 60, T + end * 60) for number in range(len(names))]
        parts = pipeline.minute_parts(list(map(Request, names, spans, pipeline.inventories(names))))
        alone = [Pipeline(pipeline.config, store).minutes(name, span) for name, span in zip(names, spans, strict=True)]
        for part, expected in zip(parts, alone, strict=True):
            assert_same(part.as_frame(), expected)
        for write in (output_values.documents, lambda *rows: line_protocol._lines("minute", *rows)):
            together = output_values.for_each_row(
                [*zip(names, parts, strict=True)], "minute", write, pipeline.channel_table
            )
            for name, frame, written in zip(names, alone, together, strict=True):
                assert [written] == output_values.for_each_row(
                    [(name, Part.whole(frame))], "minute", write, pipeline.channel_table
                )


@pytest.fixture
def morning(project, monkeypatch):
    """Three stations whose records are still arriving, a few minutes after noon."""
    pipeline = network(project, dict.fromkeys("abc", 'timezone = "UTC"'))
    monkeypatch.setattr("time.time", lambda: T + 300.0)
    for name, temperature in zip("abc", (10, 20, 30), strict=True):
        feed(pipeline, name, at(range(-60, 4)), {"temp_air": temperature + np.arange(64) % 2})
    rollups.prepare_hours(pipeline, ["a", "b", "c"])
    return pipeline


def hourly_means(pipeline):
    for name in "abc":
        RollupUpdater(pipeline, name).hours()
    return [derived.read(pipeline.store, name, "hour", EVERYTHING)["temp_air"].tolist() for name in "abc"]


def test_prepared_minutes_are_not_computed_again(morning, monkeypatch):
    monkeypatch.delattr(minutes_module, "derive_parts")
    assert hourly_means(morning) == [[10.5], [20.5], [30.5]]


def test_prepared_minutes_are_not_used_after_a_change(morning):
    feed(morning, "a", at([-2]), {"temp_air": 11.2})
    flagging.add(morning, "b", ["temp_air"], (T - HOUR, T - HOUR + 60), "a test")
    np.testing.assert_allclose(hourly_means(morning), [[10.52], [20 + 30 / 59], [30.5]])
