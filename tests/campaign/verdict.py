"""Comparing the end of a campaign with that of an undisturbed run. Each function gives how much it compared."""

import json
from datetime import datetime, timedelta

import numpy as np

from gateway.common.spans import EVERYTHING
from gateway.formats import output_values
from gateway.outputs import line_protocol
from gateway.store import derived, layouts, raw, rejects
from processors.arrays import DAY
from tests.campaign.loggers import LIVE
from tests.campaign.other_loggers import MODBUS_GHI
from tests.campaign.rig import PASSWORD

STATIONS = (*LIVE, "archive")
LEVELS = ("minute", "hour", "day", "month")


def _assert_equal(found, expected, what):
    assert found.keys() == expected.keys(), f"{what}: {found.keys() ^ expected.keys()}"
    for name, values in expected.items():
        kind = str if values.dtype == object else values.dtype
        np.testing.assert_array_equal(found[name].astype(kind), values.astype(kind), f"{what}: {name}")


def _raw(store, station):
    (entry,) = layouts.of_station(store, station)
    records, ranks = raw.read(store, entry, (entry.first, entry.last + 1))
    assert entry.stored == len(records)
    return {"time": records.time, "rank": ranks, "values": records.values, "texts": np.array(records.text_rows())}


def _rows(pipeline, station, level):
    """Minutes are computed; the other levels are as the service left them."""
    if level == "minute":
        return pipeline.frame(station, level)
    return derived.read(pipeline.store, station, level, EVERYTHING)


def _public(pipeline, station, level):
    frame = _rows(pipeline, station, level)
    return {name: frame[name] for name in ("time", *output_values.public(frame, level))}


def store(rig, calm):
    rig.pipeline.store.verify()
    records = 0
    for station in STATIONS:
        expected = _raw(calm.pipeline.store, station)
        _assert_equal(_raw(rig.pipeline.store, station), expected, f"{station}'s records")
        records += len(expected["time"])
        for level in LEVELS:
            found, wanted = (_public(each.pipeline, station, level) for each in (rig, calm))
            _assert_equal(found, wanted, f"{station}'s {level} rows")
    for level in LEVELS:  # it has had repeats and broken lines, so only its rows are the same
        _assert_equal(*(_public(each.pipeline, "serial", level) for each in (rig, calm)), f"serial's {level} rows")
    assert rejects.counts(rig.pipeline.store).keys() <= {"noisy", "serial", "modbus"}  # the last, with the clock ahead
    return records


def modbus(rig):
    """Its records have the host's time, so they have no equal in another run. None may be wrong."""
    records = _raw(rig.pipeline.store, "modbus")
    (entry,) = layouts.of_station(rig.pipeline.store, "modbus")
    assert set(records["values"][:, entry.layout.columns.index("ghi_Avg")]) == {MODBUS_GHI}
    return len(records["time"])


def _documents(calm, station, level):
    rows = _public(calm.pipeline, station, level)
    return zip(
        rows["time"].tolist(),
        map(json.loads, output_values.documents([station] * len(rows["time"]), rows)),
        strict=True,
    )


def influxdb(rig, calm):
    """Every value, and for one that is absent its companion, in exactly one point a row."""
    points = 0
    for station in STATIONS:
        for level in LEVELS:
            found, fetched_until = {}, -1
            rows = 0
            for time, expected in _documents(calm, station, level):
                if time >= fetched_until:
                    fetched_until = time + (4 if level == "minute" else 400) * DAY
                    where = f"station = '{station}' AND time >= {time}s AND time < {fetched_until}s"
                    found = {p["time"]: p for p in rig.influxdb.query(f"SELECT * FROM solar_{level} WHERE {where}")}
                assert time in found, f"InfluxDB lacks {station}'s {level} at {expected['time']}"
                _assert_point(found[time], expected, level)
                rows += 1
            always = "zenith" if level == "minute" else "ghi_extra_mj"
            assert rig.influxdb.count(f"solar_{level}", always, station) == rows
            points += rows
    return points


def _assert_point(point, expected, level):
    for name, value in expected.items():
        if name != "time" and value is not None:
            assert point[name] == value, f"InfluxDB has {name} = {point[name]} for {expected}"
        if f"{name}_ok" in point and line_protocol.companion(level, name) == f"{name}_ok":
            assert point[f"{name}_ok"] == (value is not None), f"InfluxDB has a wrong {name}_ok for {expected}"


def mqtt(rig, calm):
    """The last message for each row holds its final values, and ``live`` never went back."""
    messages = 0
    for station in LIVE:
        for level in ("minute", "hour", "day"):
            heard = rig.listener.latest[f"heliogate/{station}/{level}"]
            for _, expected in _documents(calm, station, level):
                found = json.loads(heard.get(expected["time"], b"{}"))
                # A column that has no value in any row of a batch may be left out of it.
                wrong = {name: (found.get(name), value) for name, value in expected.items() if found.get(name) != value}
                assert not wrong, f"MQTT's last {level} of {station} at {expected['time']}: {wrong}"
                messages += 1
        assert rig.listener.live[f"heliogate/{station}/live"] == max(rig.listener.latest[f"heliogate/{station}/minute"])
    for topic, before, after in rig.listener.went_back:
        assert _follows_the_host_clock(topic, before, after), f"{topic} went back from {before} to {after}"
    return messages


def _follows_the_host_clock(topic, before, after):
    """Modbus records have the host's time. When that steps back an hour or a year, so must ``live``."""
    if topic != "heliogate/modbus/live" or not after:
        return False
    return datetime.fromisoformat(before) - datetime.fromisoformat(after) > timedelta(minutes=55)


def log(rig):
    text = (rig.folder / "log").read_text(errors="replace")
    assert "Traceback" not in text, text[text.find("Traceback") :][:3000]
    assert PASSWORD not in text and "another-secret" not in text
