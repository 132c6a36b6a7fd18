"""Alerts that depend on the host's clock: a silent station, an output that stays down, and a full disk."""

import contextlib
import heapq
import shutil
import sqlite3
import time
from collections.abc import Callable

import orjson

from gateway.alerts import dispatch, notifier, reminders
from gateway.common import topics
from gateway.config.station import Station
from gateway.processing import maintenance, status
from gateway.processing.pipeline import Pipeline
from gateway.runtime import mqtt_client
from gateway.runtime.monitor import MQTT_OUTPUT_PART, STORE_PART, Cause, Monitor
from gateway.runtime.workers import EXPECTED_ERRORS
from gateway.store import episodes
from gateway.store.episodes import NOTIFIED_RAISED, Episode
from processors.arrays import DAY, HOUR, MINUTE
from processors.health.messages import period

_EVERY, _RESEND_AFTER = 2.0, 60.0
_MQTT = -1
"""A target number for MQTT, distinct from the notifier's targets."""
_OUTPUTS = {"influxdb": "influxdb", "mqtt": MQTT_OUTPUT_PART}
"""Each output's part in the monitor."""


def silence_timeout(station: Station) -> float:
    """Returns the seconds without a record after which a station is silent. Files often arrive in batches."""
    if station.silent_after is not None:
        return station.silent_after
    return min(
        max(3 * source.interval, 3 * HOUR if source.type == "file" else 15 * MINUTE)
        for source in station.sources.values()
    )


class Watchdog:
    def __init__(self, pipeline: Pipeline, monitor: Monitor, clock: Callable[[], float] = time.time) -> None:
        self._pipeline, self._monitor, self._clock = pipeline, monitor, clock
        self._config, self._store = pipeline.config, pipeline.store
        self._began = self._looked = clock()
        self._open = {(each.station, each.kind, each.channel): each for each in episodes.read(self._store, None)}
        # A station is checked only at the earliest time it could be silent, or when its records resume.
        self._deadlines = [(0.0, name) for name in sorted(self._config.stations)]
        self._heard: set[str] = set()
        self._failing_since: dict[str, float] = {}
        self._unstored: Episode | None = None
        self._unsent: set[int] = set()
        self._resend_at = self._remind_at = 0.0
        self._has_changed = False

    def heard(self, station: str) -> None:
        if (station, "silent", None) in self._open:
            self._heard.add(station)

    def look(self) -> bool:
        """Runs the checks that are due. Returns whether an episode has changed."""
        now, self._has_changed = self._clock(), False
        if 0 <= now - self._looked < _EVERY:
            return False
        if not 0 <= now - self._looked < HOUR:
            # The host's clock jumped, or the host was suspended. Nothing is known about the time between.
            self._began, self._failing_since, self._remind_at = now, {}, now
            self._deadlines = [(0.0, name) for name in sorted(self._config.stations)]
        self._looked = now
        self._watch_disk(now)
        for output, part in _OUTPUTS.items():
            self._watch_output(output, part, now)
        for station in list(self._heard):
            self._watch_station(station, now)
            self._heard.discard(station)
        while self._deadlines and self._deadlines[0][0] <= now:
            station = self._deadlines[0][1]
            heapq.heapreplace(self._deadlines, (self._watch_station(station, now), station))
        if now >= self._remind_at:
            self._remind_at = now + MINUTE
            with contextlib.suppress(sqlite3.OperationalError):  # a full disk has its own alert
                reminders.queue_due(self._config, self._store, now)
        return self._has_changed

    def _record(self, episode: Episode, live: bool = True) -> None:
        key = (episode.station, episode.kind, episode.channel)
        with self._store.transaction():
            stored = dispatch.record(self._config, self._store, self._open.get(key), episode, live)
        self._open.pop(key, None)
        if stored.end is None:
            self._open[key] = stored
        self._has_changed = True

    def _clear(self, episode: Episode, end: float) -> None:
        end = max(int(end), episode.raised + 1)
        self._record(episode._replace(end=end, cleared=end))

    def _watch_station(self, name: str, now: float) -> float:
        """Raises or clears the station's ``silent`` alert. Returns the time of its next check."""
        station, silent = self._config.stations[name], self._open.get((name, "silent", None))
        if not station.sources:
            if silent:
                self._clear(silent, now)
            return float("inf")
        inventory, limit = self._pipeline.inventory(name), silence_timeout(station)
        if silent:
            if now - inventory.arrived >= limit:
                return now + min(limit, MINUTE)
            # In a replay of old records, the alert ends at the time of the data.
            self._clear(silent, now if now - silent.start < 366 * DAY or not inventory.span else inventory.span[1])
        maintenance_ends = [
            end for start, end in maintenance.spans(self._store, name, int(now - limit)) if start <= now
        ]
        deadline = max(min(inventory.arrived, now), self._began, *maintenance_ends) + limit
        if now < deadline:
            return min(deadline, now + limit)
        newest = self._pipeline.newest_row(name)
        start = newest[1] if newest else int(self._began)
        message = (
            f"Silent: no record has come from the logger for {period(now - (inventory.arrived or self._began))}. "
            "Check its power and its link; 'heliogate status' shows each source, and "
            "'heliogate rejects' shows rejected input."
        )
        self._record(Episode(name, "silent", None, "critical", start, start + int(limit), None, message))
        return now + min(limit, MINUTE)

    def _watch_output(self, output: str, part: str, now: float) -> None:
        condition, known = self._monitor.conditions().get(part), self._open.get(("", "backlog", output))
        if getattr(self._config, output) is None or (condition and condition.ok):
            self._failing_since.pop(output, None)
            if known:
                self._clear(known, now)
        elif condition and not known:
            since = self._failing_since.setdefault(output, now)
            if condition.cause is Cause.POINTS_REFUSED:  # unlike an outage, this does not end by itself
                message = f"Backlog: {output} refuses data. Fix the cause on that server. {condition.detail}."
                self._record(Episode("", "backlog", output, "warning", int(since), int(now), None, message))
            elif now - since >= self._config.alerts.backlog_after:
                rows = status.collect(self._config, self._store)["backlog"][output]
                message = (
                    f"Backlog: {output} has accepted nothing for {period(now - since)}, and {rows} rows are waiting. "
                    f"Nothing is lost. Check that server and the link to it ({condition.detail})."
                )
                self._record(Episode("", "backlog", output, "warning", int(since), int(now), None, message))

    def _watch_disk(self, now: float) -> None:
        free, low = shutil.disk_usage(self._store.folder).free / 1e6, self._config.alerts.low_disk_mb
        # A quota can stop writes while the disk still has free space.
        storing = self._monitor.conditions().get(STORE_PART)
        is_full = storing is not None and storing.cause is Cause.DISK
        known = self._open.get(("", "disk", None))
        if is_full:
            self._began = now  # a station is not silent just because its records cannot be stored
        severity = "critical" if is_full or free < low / 10 else "warning"
        if (is_full or free < low) and not (known and known.severity in (severity, "critical")):
            message = (
                f"{'The disk is full or failing' if is_full else 'Low disk'}: "
                f"{free:.0f} MB are free at {self._store.folder}. "
                "Free some space or move data_dir: no record can be stored on a full disk."
            )
            first = known or self._unstored
            start, raised = (first.start, first.raised) if first else (int(now), int(now))
            self._raise_disk(Episode("", "disk", None, severity, start, raised, None, message), now)
        elif self._unstored:
            self._raise_disk(self._unstored, now)
        elif known and not is_full and free > 1.2 * low:
            self._clear(known, now)

    def _raise_disk(self, episode: Episode, now: float) -> None:
        """Raises the disk alert. If the store cannot be written, sends it directly and stores it later."""
        try:
            is_notified = self._unstored is not None and not self._unsent - {_MQTT}
            self._record(episode._replace(notified=NOTIFIED_RAISED) if is_notified else episode, live=not is_notified)
            self._unstored = None
        except (sqlite3.Error, OSError):
            if self._unstored is None:
                self._unsent, self._resend_at = {*notifier.targets(self._config, episode.severity), _MQTT}, now
            self._unstored = episode
        if self._unstored and now >= self._resend_at:
            self._resend_at = now + _RESEND_AFTER
            for target in sorted(self._unsent, key=lambda target: target == _MQTT):
                with contextlib.suppress(*EXPECTED_ERRORS):
                    self._send(episode, target)
                    self._unsent.discard(target)

    def _send(self, episode: Episode, target: int) -> None:
        if target != _MQTT:
            notifier.send(self._config, target, notifier.notice_of(episode))
        elif mqtt := self._config.mqtt:
            topic = topics.topic(mqtt.prefix, topics.GATEWAY, "alert", "disk")
            mqtt_client.publish_once(mqtt, topic, orjson.dumps(dispatch.payload(episode, episode.raised)))
