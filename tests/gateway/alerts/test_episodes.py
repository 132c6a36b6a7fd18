"""Episodes in the store: the same however the records come, revised by late ones, and notified once."""

import random
import threading

import pytest

from gateway.alerts import checkpoints, diagnosis
from gateway.alerts.worker import AlertWorker
from gateway.common.timetext import iso
from gateway.processing import maintenance, reconfigure
from gateway.runtime.monitor import Monitor
from gateway.simulator.weather import HUANCAYO
from gateway.store import episodes, pending
from processors.arrays import DAY, HOUR, between, concatenate
from tests.support import faults
from tests.support.alerts import STATION, announced, diagnosed, hour, logged, sound, store_rows
from tests.support.project import Project
from tests.support.waiting import wait_for

MQTT = '[mqtt]\nurl = "mqtt://127.0.0.1:1"\n'  # never connected to: these tests read what is queued for it


@pytest.fixture
def pipeline(project):
    return project.configure(MQTT + STATION).pipeline()


def published(pipeline):
    """What MQTT would get, in order."""
    spans = pending.everything(pipeline.store).get(("mqtt:announcement", "s"), [])
    return [event for n, event in enumerate(announced(pipeline), 1) if any(start <= n < end for start, end in spans)]


def troubled():
    readings = sound(8, faults.stopped_tracker, hour(1, 10), hour(2, 9))
    readings = faults.planted(readings, HUANCAYO, faults.late_clock(25), hour(4, 0))
    return concatenate([between(readings, 0, hour(2, 20)), between(readings, hour(3, 9), hour(9, 0))])


def pieces(readings, seconds):
    return [between(readings, start, start + seconds) for start in range(hour(0, 0), hour(9, 0), seconds)]


@pytest.mark.slow
@pytest.mark.parametrize("shuffled", [False, True])
def test_live_records_give_the_episodes_of_an_import(project, tmp_path, shuffled):
    imported = Project(tmp_path / "other").configure(STATION).pipeline()
    store_rows(imported, troubled())
    expected = diagnosed(imported)
    assert [each["kind"] for each in expected] == ["tracker", "gap", "clock"]
    assert logged(imported) == []

    parts = [part for part in pieces(troubled(), 37 * 60 * (11 if shuffled else 5)) if len(part["time"])]
    if shuffled:
        random.Random(3).shuffle(parts)
    for part in parts:
        pipeline = project.configure(STATION).pipeline()  # as after a restart
        store_rows(pipeline, part, live=True)
        found = diagnosed(pipeline)
    assert found == expected
    if not shuffled:
        assert logged(pipeline) == [
            *("s: tracker (dni) critical", "s: tracker (dni) cleared", "s: gap warning", "s: clock warning"),
        ]


def test_late_records_revise_an_episode_without_a_second_notification(pipeline):
    readings = sound(2, faults.stopped_tracker, hour(1, 10))
    store_rows(
        pipeline, concatenate([between(readings, 0, hour(1, 10)), between(readings, hour(1, 10.25), hour(1, 12))]), True
    )
    assert diagnosed(pipeline)[0]["start"] == iso(hour(1, 10.25))
    store_rows(pipeline, between(readings, hour(1, 10), hour(1, 10.25)), live=True)
    assert [each["start"] for each in diagnosed(pipeline)] == [iso(hour(1, 10))]
    assert logged(pipeline) == ["s: tracker (dni) critical"]
    points = {event.time: (event.fields["holds"], event.fields["active"]) for event in announced(pipeline)}
    assert points == {hour(1, 10.25): (0, 0), hour(1, 10): (1, 1)}


def test_a_corrected_zone_withdraws_the_clock_alert_quietly_but_clears_its_topic(project, pipeline):
    readings = sound(4)
    reconfigure.notice_changes(pipeline)
    store_rows(pipeline, readings | {"time": readings["time"] - 5 * HOUR}, live=True)
    assert [each["kind"] for each in diagnosed(pipeline)] == ["clock"]
    corrected = project.configure(MQTT + STATION.replace('"UTC"', '"-05:00"')).pipeline()
    reconfigure.notice_changes(corrected)
    assert diagnosed(corrected) == []
    assert logged(corrected) == ["s: clock critical"]
    raised, cleared = published(corrected)
    assert raised.payload["active"] and not cleared.payload["active"] and cleared.as_of >= raised.as_of


def test_the_proposed_mask_can_be_pasted_and_ends_the_shadow_alert(project, pipeline):
    reconfigure.notice_changes(pipeline)
    store_rows(pipeline, sound(6, faults.shadow(40, 48)))
    (found,) = diagnosed(pipeline)
    masked = project.configure(STATION + found["message"].partition("station: ")[2]).pipeline()
    reconfigure.notice_changes(masked)
    assert found["kind"] == "shading" and diagnosed(masked) == []


def test_clearing_one_channel_does_not_hide_another(pipeline):
    readings = faults.planted(
        sound(1, faults.stuck("ghi"), hour(0, 8)), HUANCAYO, faults.stuck("dhi"), hour(0, 9), hour(0, 11)
    )
    for start, end in ((0, 10), (10, 13)):
        store_rows(pipeline, between(readings, hour(0, start), hour(0, end)), live=True)
        diagnosed(pipeline)
    event = published(pipeline)
    assert [(each.payload["channel"], each.payload["state"]) for each in event] == [
        *(("ghi", "raised"), ("dhi", "raised"), ("dhi", "cleared"), ("ghi", "raised")),
    ]
    assert [each.as_of for each in event] == sorted(each.as_of for each in event)


def test_an_imported_fault_is_notified_only_if_live_records_show_that_it_lasts(pipeline):
    readings = sound(3, faults.stuck("dhi"), hour(0, 9), hour(0, 11))
    readings = faults.planted(readings, HUANCAYO, faults.stopped_tracker, hour(1, 10))
    store_rows(pipeline, between(readings, 0, hour(2, 10)))
    store_rows(pipeline, between(readings, hour(2, 10), hour(2, 11)), live=True)
    assert len(diagnosed(pipeline)) == 2
    assert logged(pipeline) == ["s: tracker (dni) critical"]
    assert [each.subject for each in published(pipeline)] == ["tracker"]


def test_a_fault_that_grows_serious_is_notified_again(pipeline):
    readings = sound(2, faults.stuck("temp_air"), hour(0, 1))
    for part in pieces(readings, 6 * HOUR)[:8]:
        store_rows(pipeline, part, live=True)
        diagnosed(pipeline)
    assert logged(pipeline) == ["s: stuck (temp_air) info", "s: stuck (temp_air) warning"]


def test_maintenance_declared_afterwards_withdraws_and_can_be_undone(pipeline):
    store_rows(pipeline, sound(3, faults.stopped_tracker, hour(1, 10), hour(1, 12)))
    before = diagnosed(pipeline)
    period = maintenance.add(pipeline.store, "s", (hour(1, 9), hour(1, 13)), "new cable")
    assert len(before) == 1 and diagnosed(pipeline) == []
    maintenance.withdraw(pipeline.store, "s", period.id)
    assert diagnosed(pipeline) == before


@pytest.mark.slow
def test_the_work_for_a_change_does_not_grow_with_history(pipeline, monkeypatch):
    readings = faults.planted(
        sound(120, faults.stuck("ghi"), hour(2, 9), hour(2, 12)), HUANCAYO, faults.stopped_tracker, hour(118, 10)
    )
    store_rows(pipeline, between(readings, 0, hour(119, 12)))
    stuck, tracker = diagnosed(pipeline)
    read, minutes_of = [], pipeline.minutes_of
    monkeypatch.setattr(pipeline, "minutes_of", lambda asked, **how: read.extend(asked) or minutes_of(asked, **how))

    store_rows(pipeline, between(readings, hour(119, 12), hour(119, 12.5)), live=True)
    assert diagnosed(pipeline) == [stuck, tracker]
    assert [request.span for request in read] == [(hour(119, 12), hour(119, 12.5))]

    maintenance.add(pipeline.store, "s", (hour(2, 0), hour(3, 0)), "")
    assert diagnosed(pipeline) == [tracker]
    assert sum(end - start for _, (start, end), _ in read) < 100 * DAY


def test_of_two_runs_at_once_only_one_counts(pipeline):
    store_rows(pipeline, sound(1, faults.stopped_tracker, hour(0, 10)), live=True)
    both = [diagnosis.DiagnosisRun(pipeline, "s") for _ in range(2)]
    diagnosis.advance(pipeline, both)
    assert [each.commit() for each in both] == [True, False]
    assert len(episodes.listed(pipeline.store)) == len(logged(pipeline)) == 1


def test_the_worker_waits_for_ten_minutes_of_data_and_survives_a_failing_station(pipeline, monkeypatch):
    monitor, readings = Monitor(), sound(1, faults.stopped_tracker, hour(0, 10))
    watcher = AlertWorker(pipeline, monitor, threading.Event(), lambda: None)
    monkeypatch.setattr("gateway.alerts.worker._END_OF_BURST", 1e6)
    for minute in range(30):
        store_rows(pipeline, between(readings, hour(0, 10) + 60 * minute, hour(0, 10) + 60 * minute + 60), live=True)
        watcher.look()
    assert checkpoints.progress(pipeline.store, "s").revision == 3

    monkeypatch.setattr("gateway.alerts.worker._AFTER_FAILURE", 0)
    with monkeypatch.context() as broken:
        broken.setattr(pipeline, "minutes_of", lambda *_, **__: open(pipeline.store.folder / "absent"))  # noqa: PTH123, SIM115
        store_rows(pipeline, between(readings, hour(0, 10.5), hour(0, 12)), live=True)
        watcher.look()
        assert not monitor.conditions()["diagnosis"].ok
    wait_for(lambda: watcher.look() or monitor.conditions()["diagnosis"].ok, "the retry")
    assert checkpoints.progress(pipeline.store, "s").cursor == hour(0, 12)
    assert logged(pipeline) == ["s: tracker (dni) critical"]
