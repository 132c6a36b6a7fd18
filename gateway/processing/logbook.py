"""Adds and withdraws logbook entries, for the ``log`` command and the page."""

import time

from gateway.common.errors import UsageError
from gateway.common.timetext import iso
from gateway.config.base import nearest
from gateway.config.root import Config
from gateway.processing import invalidation
from gateway.processing.pipeline import Pipeline
from gateway.store import logbook, pending
from gateway.store.database import Store
from gateway.store.episodes import QUIET_TASK
from gateway.store.events import Event
from gateway.store.logbook import EVENTS, Entry
from gateway.store.network_days import DRIFT_TASK
from processors.arrays import DAY

_MAX_TEXT = 2000
_EARLIEST = -2_208_988_800  # the year 1900


def add(
    pipeline: Pipeline, station: str, event: str, channel: str | None = None, moment: int | None = None, text: str = ""
) -> Entry:
    """Adds an entry and returns it. ``moment`` is by default the present. An identical entry is not added again."""
    now = int(time.time())
    moment = now if moment is None else moment
    text = text.encode(errors="replace").decode().strip()  # a shell can pass bytes that are not valid text
    if event not in EVENTS:
        raise UsageError(f"unknown event {event!r}; {nearest(event, EVENTS)}")
    if channel is not None and channel not in (known := pipeline.settings(station).channels.names):
        raise UsageError(f"unknown channel {channel!r}; {nearest(channel, known)}")
    if event == "note" and not text:
        raise UsageError("a note needs a text")
    if len(text) > _MAX_TEXT:
        raise UsageError(f"the text has {len(text)} characters, and the limit is {_MAX_TEXT}")
    newest = max(now, (pipeline.inventory(station).span or (0, 0))[1])
    if not _EARLIEST <= moment <= newest + DAY:
        raise UsageError(f"{iso(moment)} is {'in the future' if moment > now else 'before 1900'}: check the date")
    store = pipeline.store
    with store.transaction():
        for entry in logbook.read(store, station, (moment, moment + 1)):
            if (entry.event, entry.channel, entry.text) == (event, channel, text):
                return entry
        entry = logbook.add(store, station, moment, event, channel, text)
        _changed(pipeline, station, entry)
    return entry


def withdraw(pipeline: Pipeline, station: str, number: int) -> Entry:
    """Withdraws an entry and returns it. The diagnosis then runs as if the entry had never been made."""
    with pipeline.store.transaction():
        entry = logbook.numbered(pipeline.store, station, number)
        if entry is None:
            raise UsageError(f"{station} has no logbook entry {number}; 'heliogate log --station ID' lists them")
        if entry.withdrawn is None:
            entry = logbook.withdraw(pipeline.store, entry)
            _changed(pipeline, station, entry)
    return entry


def publish(config: Config, store: Store, station: str, entry: Entry) -> None:
    """Queues an entry for InfluxDB, replacing its earlier point. Call it inside a transaction."""
    same_time = logbook.read(store, station, (entry.time, entry.time + 1), with_withdrawn=True)
    # Points with the same time and tags replace each other, so entries of one moment are numbered.
    tags = {"position": str(sum(other.id < entry.id for other in same_time))}
    fields: dict[str, float | str | bool | None] = {
        "id": float(entry.id),
        "event": entry.event,
        "channel": entry.channel or "none",
        "text": entry.text,
        "summary": " ".join(filter(None, [f"{entry.title}{':' if entry.text else '.'}", entry.text, entry.result])),
        "holds": float(entry.withdrawn is None),
    }
    event = Event(station, "log", entry.event, entry.time, entry.time, {}, tags, fields)
    invalidation.publish_event(config, store, event, mqtt=False)


def _changed(pipeline: Pipeline, station: str, entry: Entry) -> None:
    publish(pipeline.config, pipeline.store, station, entry)
    if entry.event != "note":
        tasks = [QUIET_TASK, *[DRIFT_TASK] * bool(pipeline.config.stations[station].network)]
        pending.add(pipeline.store, tasks, station, [(entry.time, entry.time + 1)])
