import threading
import time
from datetime import UTC, datetime, timedelta

import pytest

from gateway.runtime.monitor import Monitor
from gateway.service.jobs import Jobs, Trigger
from gateway.store import state
from tests.support.parts import SITE
from tests.support.station_files import STATION


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("3 * * * *", ["01-01 00:03", "01-01 01:03"]),
        ("*/20 5 * * *", ["01-01 05:00", "01-01 05:20"]),
        ("30 3 * * 0", ["01-07 03:30", "01-14 03:30"]),  # 1 January 2024 was a Monday
        ("30 3 * * 7", ["01-07 03:30", "01-14 03:30"]),
        ("0 6 * * 5-7", ["01-05 06:00", "01-06 06:00", "01-07 06:00", "01-12 06:00"]),
        ("0 6 9 * fri", ["01-05 06:00", "01-09 06:00", "01-12 06:00"]),
        ("0 0 29 feb *", ["02-29 00:00"]),
    ],
)
def test_crontab_lines_fire_when_cron_would(line, expected):
    when, now, fired = Trigger(line), datetime(2024, 1, 1, 0, 0, 1, tzinfo=UTC), []
    for _ in expected:
        now = when.get_next_fire_time(None, now) + timedelta(seconds=1)
        fired.append(f"{now:%m-%d %H:%M}")
    assert fired == expected


@pytest.mark.parametrize(("when", "wait"), [("5s", 5), ("3 * * * *", 180)])
def test_runs_missed_while_the_clock_said_1970_are_not_listed(when, wait):
    now = datetime(2024, 1, 1, tzinfo=UTC)
    assert Trigger(when).get_next_fire_time(datetime(1970, 1, 1, tzinfo=UTC), now) == now + timedelta(seconds=wait)


@pytest.mark.parametrize("how", ["host was off", "clock stepped"])
def test_an_overdue_job_runs_once(project, how):
    pipeline, runs, ended = project.configure(STATION).pipeline(), [], threading.Event()
    jobs, years_ago = Jobs(pipeline, Monitor(), ended.set), time.time() - 9 * 365 * 86400
    if how == "host was off":
        state.put(pipeline.store, "last_run", "leap job", years_ago)
    jobs.add("leap", "0 0 29 feb *", lambda: ["s"], runs.append)
    jobs.add("new", "0 0 29 feb *", lambda: ["never"], runs.append)
    jobs._scheduler.start()
    if how == "clock stepped":
        state.put(pipeline.store, "last_run", "leap job", years_ago)
        jobs.clock_stepped()
    assert ended.wait(60)
    jobs.clock_stepped()
    assert min(job.next_run_time for job in jobs._scheduler.get_jobs()) > datetime.now(UTC)
    jobs.stop()
    assert runs == ["s"]


def test_a_step_of_the_clock_while_the_jobs_are_being_stopped_is_no_error(project, monkeypatch):
    jobs = Jobs(project.configure(f"[stations.s]\n{SITE}").pipeline(), Monitor(), lambda: None)
    jobs.add("leap", "0 0 29 feb *", list, print)
    jobs._scheduler.start()
    monkeypatch.setattr(jobs, "_next_run", lambda *_: jobs.stop())
    jobs.clock_stepped()
    assert not jobs._scheduler.running
