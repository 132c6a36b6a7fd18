"""Daily reminders, acknowledgements, and the list that ``alerts`` prints."""

import time

import pytest

from gateway.alerts import reminders
from gateway.alerts.watchdog import Watchdog
from gateway.common.errors import UsageError
from gateway.processing import alert_list, maintenance
from gateway.runtime.monitor import Monitor
from gateway.simulator.weather import HUANCAYO
from gateway.store import episodes
from processors.arrays import DAY, HOUR, between
from tests.support import faults
from tests.support.alerts import STATION, diagnosed, hour, logged, sound, store_rows

REMINDER = "s: tracker (dni) critical (reminder)"


@pytest.fixture
def pipeline(project):
    """A station whose tracker stopped at 10:00, with records until noon."""
    pipeline = project.configure(STATION).pipeline()
    store_rows(pipeline, between(sound(1, faults.stopped_tracker, hour(0, 10)), 0, hour(0, 12)), live=True)
    diagnosed(pipeline)
    return pipeline


def reminders_after(pipeline, hours):
    reminders.queue_due(pipeline.config, pipeline.store, time.time() + hours * HOUR)
    return logged(pipeline).count(REMINDER)


def open_alerts(pipeline):
    return alert_list.described(pipeline.config, pipeline.store, episodes.read(pipeline.store, "s"))


def acknowledge(pipeline, **options):
    alert_list.acknowledge(pipeline.config, pipeline.store, open_alerts(pipeline)[0]["id"], **options)


def test_a_critical_alert_is_repeated_daily_until_it_is_acknowledged(pipeline):
    assert [reminders_after(pipeline, hours) for hours in (1, 23, 24.1, 25, 47, 48.2, 500)] == [0, 0, 1, 1, 1, 2, 3]
    ((body,),) = pipeline.store.query("SELECT DISTINCT body FROM notifications")
    alert_list.acknowledge(pipeline.config, pipeline.store, int(body.rpartition("alerts --acknowledge ")[2]))
    assert reminders_after(pipeline, 600) == 3 and open_alerts(pipeline)[0]["acknowledged"]
    acknowledge(pipeline, undo=True)
    assert reminders_after(pipeline, 600) == 4


def test_a_restarted_service_reminds_but_not_during_maintenance(pipeline):
    tomorrow = int(time.time()) + DAY + 60
    maintenance.add(pipeline.store, "s", (tomorrow, tomorrow + HOUR), "repair")
    for now, expected in ((tomorrow + 10, 0), (tomorrow + 2 * HOUR, 1)):
        clock = iter([now - 5, now])
        Watchdog(pipeline, Monitor(), clock.__next__).look()
        assert logged(pipeline).count(REMINDER) == expected


def test_imported_and_less_severe_alerts_get_no_reminder(project):
    pipeline = project.configure(STATION).pipeline()
    store_rows(pipeline, sound(1, faults.stopped_tracker, hour(0, 10)))
    episodes.save(pipeline.store, episodes.Episode("", "disk", None, "warning", 0, 0, None, "Low", notified=1))
    assert len(diagnosed(pipeline)) == 2
    for hours in (0, 30, 60):
        reminders_after(pipeline, hours)
    assert logged(pipeline) == []


def test_an_acknowledgement_survives_a_diagnosis_that_withdraws_the_alert_and_finds_it_again(pipeline):
    acknowledge(pipeline)
    period = maintenance.add(pipeline.store, "s", (hour(0, 0), hour(1, 0)), "by mistake")
    assert diagnosed(pipeline) == []
    maintenance.withdraw(pipeline.store, "s", period.id)
    maintenance.add(pipeline.store, "s", (hour(0, 9), hour(0, 11)), "this moves its start")
    store_rows(pipeline, between(sound(1, faults.stopped_tracker, hour(0, 10)), hour(0, 12), hour(0, 13)), live=True)
    diagnosed(pipeline)
    (alert,) = open_alerts(pipeline)
    assert alert["acknowledged"] and alert["duration"] == 2 * HOUR
    assert reminders_after(pipeline, 30) == 0


def test_an_acknowledgement_does_not_cover_the_next_fault_or_a_worse_one(pipeline):
    acknowledge(pipeline)
    store_rows(pipeline, between(sound(2, faults.stopped_tracker, hour(1, 10)), hour(0, 12), hour(1, 12)), live=True)
    assert len(diagnosed(pipeline)) == 2 and open_alerts(pipeline)[0]["acknowledged"] is None
    assert reminders_after(pipeline, 30) == 1

    disk = episodes.save(pipeline.store, episodes.Episode("", "disk", None, "warning", 0, 0, None, "Low"))
    alert_list.acknowledge(pipeline.config, pipeline.store, disk.id)
    before, worse = alert_list.described(pipeline.config, pipeline.store, [disk, disk._replace(severity="critical")])
    assert before["acknowledged"] and not worse["acknowledged"]
    with pytest.raises(UsageError, match=f"s has no alert {disk.id}"):
        alert_list.acknowledge(pipeline.config, pipeline.store, disk.id, "s")


@pytest.mark.slow
def test_the_command_filters_shows_durations_and_acknowledges(project):
    readings = sound(2, faults.stuck("temp_air"), hour(0, 17), hour(0, 23))
    readings = faults.planted(readings, HUANCAYO, faults.stopped_tracker, hour(1, 10))
    store_rows(project.configure(STATION).pipeline(), readings)
    # The thermometer was stuck until 04:00 UTC on 2 June, which is still 1 June at the station.
    (alert,) = project.json("alerts", "--from", "2021-06-02")
    assert (alert["kind"], alert["duration"]) == ("tracker", 14 * HOUR)
    assert [each["kind"] for each in project.json("alerts", "--to", "2021-06-02")] == ["stuck"]
    assert (
        f"alert {alert['id']}, 14 h so far, acknowledged" in project.run("alerts", "--acknowledge", alert["id"]).stdout
    )
    project.run("reprocess")
    (alert,) = project.json("alerts", "--severity", "critical")
    assert alert["acknowledged"] and alert["end"] is None
