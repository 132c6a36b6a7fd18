import sqlite3
import threading

import numpy as np
import pytest

from gateway.common.layout import Layout
from gateway.common.records import Parsed, Records
from gateway.ingest import admission, writer
from gateway.ingest.writer import RecordWriter, Submission
from gateway.runtime.monitor import Monitor
from gateway.store import layouts, raw, rejects, state
from tests.support.parts import COLUMNS, NOON, SITE, problem, stored
from tests.support.waiting import wait_for


@pytest.fixture
def pipeline(project):
    source = 'sources.logger = { type = "mqtt", topic = "unused" }\n'
    stations = "".join(f"[stations.{name}]\n{SITE}{COLUMNS}{source}" for name in "ab")
    return project.configure(f"[mqtt]\n{stations}").pipeline()


@pytest.fixture
def monitor():
    return Monitor()


@pytest.fixture
def record_writer(pipeline, monitor):
    return RecordWriter(pipeline, monitor, lambda: None)


def submission(station, minute, column="ghi", **more):
    time = np.array([NOON.value // 1000 + minute * 60_000_000])
    records = Records(Layout((column,), ("",)), time, np.array([[500.0]]))
    return Submission(station, "logger", Parsed([records]), **more)


def test_input_is_acknowledged_only_once_another_process_could_read_it(project, record_writer):
    other, seen = project.pipeline().store, []
    record_writer.submit(submission("a", 0, cursor=7, on_stored=lambda: seen.append(stored(other, "a"))))
    assert not record_writer.wait_until_stored(0)
    record_writer.work()
    assert seen == [1] and state.get(other, "cursor:logger", "a") == 7 and record_writer.wait_until_stored(0)


def test_a_store_that_is_full_acknowledges_nothing_and_keeps_the_input(pipeline, record_writer):
    acknowledged = []
    for minute in range(500):
        record_writer.submit(submission("a", minute, on_stored=lambda: acknowledged.append(1)))
    pipeline.store.query("PRAGMA max_page_count = 1")
    with pytest.raises(sqlite3.OperationalError, match="disk is full"):
        record_writer.work()
    assert not acknowledged and not rejects.counts(pipeline.store)
    pipeline.store.query("PRAGMA max_page_count = 1000000")
    record_writer.work()
    assert len(acknowledged) == stored(pipeline.store, "a") == 500


def test_a_record_that_cannot_be_stored_costs_no_other_and_can_be_retried(project, pipeline, record_writer, monitor):
    add = raw.add

    def faulty(store, station, source, records, *more):
        added = add(store, station, source, records, *more)
        if "poison" in records.layout.columns:
            raise ValueError("a bug")
        return added

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(raw, "add", faulty)
        for each in (
            submission("a", 0),
            submission("a", 1, "poison"),
            submission("a", 1, "poison"),
            submission("b", 0),
        ):
            record_writer.submit(each)
        record_writer.work()
        assert admission.retry_quarantined(pipeline).rejected == 1
    assert record_writer.wait_until_stored(0) and [stored(pipeline.store, name) for name in "ab"] == [1, 1]
    assert "a bug" in rejects.newest(pipeline.store, "a", 9)[0].reason
    assert "quarantined" in problem(monitor, "records of a/logger")

    assert project.json("rejects", "--retry")["stored"] == 1
    assert stored(pipeline.store, "a") == 2 and admission.retry_quarantined(pipeline).repeated == 0
    record_writer.submit(submission("a", 2))
    record_writer.work()
    assert not problem(monitor, "records of a/logger")


def test_a_failing_acknowledgement_does_not_hold_up_the_others(record_writer):
    acknowledged = []
    record_writer.submit(submission("a", 0, on_stored=lambda: 1 / 0))
    record_writer.submit(submission("b", 0, on_stored=lambda: acknowledged.append("b")))
    record_writer.work()
    assert acknowledged == ["b"]


def test_a_flooding_source_fills_only_its_own_lane_and_takes_turns(pipeline, record_writer, monkeypatch):
    monkeypatch.setattr(writer, "LANE_BYTES", 3_000_000)
    flood = threading.Thread(
        target=lambda: [record_writer.submit(submission("a", m)) for m in range(4000)], daemon=True
    )
    flood.start()
    wait_for(lambda: not record_writer.wait_for_room(("a", "logger"), 0), "the lane to fill")
    record_writer.submit(submission("b", 0))
    record_writer.work()
    assert stored(pipeline.store, "b") == 1 and stored(pipeline.store, "a") < 1500
    while stored(pipeline.store, "a") < 4000:
        record_writer.work()


def test_endless_sets_of_columns_are_parked_and_known_ones_go_on(pipeline, record_writer, monkeypatch):
    monkeypatch.setattr(admission, "MAX_LAYOUTS", 5)
    for minute in range(20):
        record_writer.submit(submission("a", minute, f"column{minute}"))
    record_writer.submit(submission("a", 20, "column0"))
    record_writer.work()
    assert (len(layouts.of_station(pipeline.store, "a")), stored(pipeline.store, "a")) == (5, 6)
    assert admission.retry_quarantined(pipeline).stored == 15


def test_it_is_a_problem_when_no_source_sends_anything(record_writer, monitor, monkeypatch):
    now = writer.time.monotonic()
    monkeypatch.setattr(writer.time, "monotonic", lambda: now + writer.QUIET_SECONDS + 1)
    record_writer.submit(Submission("a", "logger", Parsed()))
    record_writer.work()
    assert "no record from any source for over 15 minutes" in problem(monitor, "input")
    record_writer.submit(submission("a", 0))
    record_writer.work()
    assert not problem(monitor, "input")


def test_one_group_counts_the_records_of_two_sources_and_two_layouts(pipeline, record_writer):
    def other_source(minute, value):
        (records,) = submission("a", minute).parsed.records
        return Submission("a", "other", Parsed([Records(records.layout, records.time, np.array([[value]]))]))

    group = [
        submission("a", 0),
        submission("a", 1, "dhi"),
        submission("a", 0),
        other_source(0, 1.0),
        submission("b", 0),
    ]
    for each in (*group, other_source(5, 2.0)):
        record_writer.submit(each)
    record_writer.work()
    assert pipeline.inventory("a").counts == {"stored": 4, "repeated": 1, "conflicting": 1}
    assert pipeline.inventory("b").counts == {"stored": 1, "repeated": 0, "conflicting": 0}
