"""The scheduled jobs. The schedule only says when to look: what is done follows from what has changed."""

import logging
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

from apscheduler.jobstores.base import JobLookupError
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger
from apscheduler.triggers.cron import CronTrigger

from gateway.alerts.network_update import update_networks
from gateway.common.errors import GatewayError
from gateway.common.timetext import parse_period
from gateway.config.schedule import cron_fields, is_crontab
from gateway.processing import invalidation
from gateway.processing.pipeline import Pipeline
from gateway.processing.rollups import RollupUpdater, prepare_hours
from gateway.runtime.monitor import Monitor
from gateway.runtime.priority import background_lock
from gateway.runtime.workers import EXPECTED_ERRORS
from gateway.store import pending, state, versions
from gateway.store.database import STORE_ERRORS

_log = logging.getLogger(__name__)
_MAX_FIT = 1800
_STATIONS_PER_BATCH = 12
_LAST_RUN = "last_run"
"""The state key of the time at which a job last began. The job's name stands in place of a station."""


class Trigger(BaseTrigger):  # type: ignore[misc]
    """A crontab line in UTC, or a period.

    It looks only ahead of the present: after a host's clock is set, APScheduler's own would list every run
    missed since 1970.
    """

    def __init__(self, when: str) -> None:
        self._period = None if is_crontab(when) else timedelta(seconds=parse_period(when))
        fields = cron_fields(when) if is_crontab(when) else {}
        either = ("day", "day_of_week")
        # Given both a day and a weekday, cron runs on either, and APScheduler only on both.
        choices = (
            [fields | {free: "*"} for free in either]
            if all(fields.get(key, "*") != "*" for key in either)
            else [fields]
        )
        self._crons = [CronTrigger(timezone=UTC, **choice) for choice in choices]

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime | None:
        if self._period:
            return now + self._period
        times = (cron.get_next_fire_time(None, now + timedelta(microseconds=1)) for cron in self._crons)
        return min(filter(None, times), default=None)


class _StoppingError(Exception):
    """The service is stopping; what is left stays pending."""


@contextmanager
def _noting(failures: list[str], subject: str) -> Iterator[None]:
    try:
        yield
    except _StoppingError:
        raise
    except Exception as error:
        if not isinstance(error, EXPECTED_ERRORS):
            _log.exception("%s: a job failed unexpectedly", subject)
        failures.append(f"{subject}: {error}")


class Jobs:
    def __init__(self, pipeline: Pipeline, monitor: Monitor, on_change: Callable[[], None]) -> None:
        self._pipeline, self._monitor, self._stop, self._on_change = pipeline, monitor, threading.Event(), on_change
        # A late job still runs, once: APScheduler's default is to drop it after a second.
        self._scheduler = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True})
        self._running: dict[str, threading.Thread] = {}
        # Or the hourly and the daily job, when they coincide, would both compute each hour.
        self._rolling = {station: threading.Lock() for station in pipeline.config.stations}
        logging.getLogger("apscheduler").setLevel(logging.ERROR)

    def start(self) -> None:
        schedule = self._pipeline.config.schedule
        self.add("hourly", schedule.hourly, partial(self._to_roll_up, invalidation.HOURS), self._hourly)
        self.add("daily", schedule.daily, self._with_changed_days, self._daily, at_start=True)
        self.add("refit", schedule.refit, self._with_new_records, self._refit)
        if any(station.cams for station in self._pipeline.config.stations.values()):
            from gateway.ingest import cams

            fetch = partial(cams.download, self._pipeline, share=True)
            stations = partial(cams.stations, self._pipeline)
            self.add("cams", schedule.cams, stations, lambda station: fetch(station, self._check_stop), at_start=True)
        self._scheduler.start()

    def add(
        self,
        name: str,
        when: str,
        stations: Callable[[], Iterable[str]],
        work: Callable[[str], None],
        at_start: bool = False,
    ) -> None:
        trigger, part = Trigger(when), f"{name} job"
        first = datetime.now(UTC) if at_start else self._next_run(part, trigger)
        self._scheduler.add_job(self._begin, trigger, (part, stations, work), id=name, next_run_time=first)

    def _next_run(self, part: str, trigger: Trigger) -> datetime | None:
        """Returns now if a run was missed, because the host was off or its clock stepped forward."""
        now, last = datetime.now(UTC), state.get(self._pipeline.store, _LAST_RUN, part)
        if last is None or last > now.timestamp():
            self._note_run(part, last := now.timestamp())
        due = trigger.get_next_fire_time(None, datetime.fromtimestamp(last, UTC))
        return due and max(due, now)

    def _note_run(self, part: str, began: float) -> None:
        with suppress(*STORE_ERRORS):  # the job then only runs once more
            state.put(self._pipeline.store, _LAST_RUN, part, began)

    def run_now(self, name: str) -> None:
        self._scheduler.modify_job(name, next_run_time=datetime.now(UTC))

    def clock_stepped(self) -> None:
        """After a step back, no job would run until the clock had returned."""
        for job in self._scheduler.get_jobs():
            with suppress(JobLookupError):  # the jobs have just been stopped, for a reload or the end
                job.modify(next_run_time=self._next_run(job.args[0], job.trigger))

    def stop(self) -> None:
        """Running jobs end at their next step. One that is stuck is left behind."""
        self._stop.set()
        self._scheduler.shutdown(wait=False)
        deadline = time.monotonic() + 5
        for thread in list(self._running.values()):
            thread.join(max(deadline - time.monotonic(), 0))

    def _begin(self, part: str, stations: Callable[[], Iterable[str]], work: Callable[[str], None]) -> None:
        # Not in APScheduler's pool, whose threads Python waits for at exit.
        if part not in self._running or not self._running[part].is_alive():
            thread = threading.Thread(target=self._run, args=(part, stations, work), name=part, daemon=True)
            thread.start()
            self._running[part] = thread

    def _run(self, part: str, stations: Callable[[], Iterable[str]], work: Callable[[str], None]) -> None:
        """A failure at one station does not affect the others."""
        failures: list[str] = []
        began = time.time()
        try:
            with _noting(failures, part):
                for station in stations():
                    self._check_stop()
                    with _noting(failures, station):
                        work(station)
            self._note_run(part, began)
        except _StoppingError:
            return
        finally:
            self._monitor.clear_heartbeat(part)
            self._pipeline.store.close()
        self._on_change()
        if failures:
            self._monitor.failing(part, "; ".join(failures[:3]))
        else:
            self._monitor.ok(part)

    def _check_stop(self, *_: Any) -> None:
        """Called by a job, in its own thread, at each step."""
        self._monitor.heartbeat(threading.current_thread().name, 600)
        if self._stop.is_set():
            raise _StoppingError

    def _changed(self, task: str) -> list[str]:
        claims = pending.claims(self._pipeline.store, task)
        return [claim.station for claim in claims if claim.station in self._pipeline.config.stations]

    def _to_roll_up(self, task: str) -> Iterator[str]:
        """Yields the stations that have changed. It prepares their minutes a group at a time."""
        stations = self._changed(task)
        for first in range(0, len(stations), _STATIONS_PER_BATCH):
            group = stations[first : first + _STATIONS_PER_BATCH]
            try:
                with background_lock(self._stop):
                    prepare_hours(self._pipeline, group)
            except Exception as error:  # the station at fault is reported when it is computed alone
                _log.warning("stations could not be rolled up together, so each is done alone: %s", error)
            yield from group

    def _with_changed_days(self) -> Iterator[str]:
        """Once those days are rolled up, the networks are kriged, which changes the days of the neighbours."""
        yield from self._to_roll_up(invalidation.DAYS)
        update_networks(self._pipeline, live=True, step=self._check_stop)
        yield from (name for name in self._changed(invalidation.DAYS) if self._pipeline.config.stations[name].network)

    def _hourly(self, station: str) -> None:
        self._roll(station, RollupUpdater.hours)

    def _daily(self, station: str) -> None:
        self._roll(station, RollupUpdater.days)

    def _roll(self, station: str, work: Callable[[RollupUpdater], None]) -> None:
        with self._rolling[station], background_lock(self._stop):
            updater = RollupUpdater(self._pipeline, station, progress=self._check_stop)
            work(updater)
        if counts := [f"{count} {level}{'s' * (count > 1)}" for level, count in updater.changed.items() if count]:
            _log.info("%s: rolled up %s", station, ", ".join(counts))

    def _stored(self, station: str) -> int:
        return self._pipeline.inventory(station).stored

    def _with_new_records(self) -> list[str]:
        seen = state.of_all_stations(self._pipeline.store, "refitted_at")
        outdated = versions.with_outdated(self._pipeline.store)
        names = (name for name, station in self._pipeline.config.stations.items() if station.refit)
        return [name for name in names if name in outdated or self._stored(name) != seen.get(name, 0)]

    def _refit(self, station: str) -> None:
        """In another process, so that no fit can stall or crash ingestion."""
        # The newest day may close only once records stop arriving, so a fit begun sooner is not the last.
        span = self._pipeline.inventory(station).span
        seen = self._stored(station) if span and self._pipeline.horizon(station) > span[1] else -1
        self._daily(station)
        config = str(self._pipeline.config.path)
        command = [
            sys.executable,
            "-m",
            "gateway",
            "fit",
            "-c",
            config,
            f"--station={station}",
            "--scheduled",
        ]
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        ) as child:
            output = self._output_of(child)
        if child.returncode:
            raise GatewayError(f"the fit ended with code {child.returncode}: {output[-1] if output else 'no message'}")
        for line in output:
            _log.info("%s: %s", station, line)
        state.put(self._pipeline.store, "refitted_at", station, seen)
        self._daily(station)
        self._on_change()

    def _output_of(self, child: "subprocess.Popen[bytes]") -> list[str]:
        try:
            for _ in range(_MAX_FIT * 4):
                try:
                    return child.communicate(timeout=0.25)[0].decode(errors="replace").splitlines()
                except subprocess.TimeoutExpired:
                    self._check_stop()
            raise GatewayError(f"the fit was stopped after {_MAX_FIT} s")
        finally:
            child.kill()
