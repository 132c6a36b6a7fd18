"""Noticing that the configuration has changed since the derived rows were made."""

import logging
from typing import Any

from gateway import changes
from gateway.config.feed import Feed
from gateway.config.outputs import without_credentials
from gateway.config.science import ScienceOptions
from gateway.config.station import Station
from gateway.pipeline import Pipeline
from gateway.spans import EVERYTHING, Span, within
from gateway.store import announcements, derived, pending, state
from processors.arrays import DAY

_log = logging.getLogger(__name__)
_FEED_KEYS = {"timezone", "interval", "stamp", "channels", "missing"} & set(Feed.model_fields)
_STATION_KEYS = {"latitude", "longitude", "altitude", "configured_day_offset"}
_STATION_KEYS |= _FEED_KEYS | set(ScienceOptions.model_fields) | {"presets", "borrow", "low_battery"}


def _what_rows_depend_on(station: Station) -> dict[str, Any]:
    sources = [[name, source.model_dump(mode="json", include=_FEED_KEYS)] for name, source in station.sources.items()]
    return station.model_dump(mode="json", include=_STATION_KEYS, exclude_defaults=True) | {"sources": sources}


def _time_bases(settings: dict[str, Any]) -> set[tuple[Any, ...]]:
    """What decides the times of the rows, and so of InfluxDB's points."""
    feeds = [settings, *(source for _, source in settings["sources"])]
    return {(feed["timezone"], feed.get("interval", 60), feed.get("stamp", "end")) for feed in feeds}


def _history(pipeline: Pipeline, station: str) -> list[Span]:
    """All that has records or stored rows; they differ once a zone has been mended."""
    span = pipeline.holdings(station).span
    return [(span[0] - 2 * DAY, span[1] + 2 * DAY)] if span else []


def notice_changes(pipeline: Pipeline, stations: list[str] | None = None) -> None:
    """Marks a station's history as changed if its settings are, and as undelivered to a new database."""
    config, store = pipeline.config, pipeline.store
    influx = config.influxdb
    target = [without_credentials(influx.url), influx.org, influx.bucket] if influx else None
    with store.transaction():
        for name in stations or config.stations:
            current = _what_rows_depend_on(config.stations[name])
            if (before := state.get(store, "settings", name)) != current:
                state.put(store, "settings", name, current)
                if before is not None and (history := _history(pipeline, name)):
                    _log.info("%s: its settings have changed, so its history will be rebuilt", name)
                    changes.minutes_revised(config, store, name, history)
                    if influx and _time_bases(before) != _time_bases(current):
                        pending.add(store, ["influxdb:erase:minute"], name, history)
            if state.get(store, "influxdb", name) != target:
                state.put(store, "influxdb", name, target)
                deliver_again(pipeline, name, EVERYTHING)


def rebuild(pipeline: Pipeline, station: str, span: Span) -> None:
    """Marks a range to be rolled up and delivered again, changed or not."""
    with pipeline.store.transaction():
        spans = within(_history(pipeline, station), span)
        changes.minutes_changed(pipeline.config, pipeline.store, station, spans, live=False)
        deliver_again(pipeline, station, span)


def deliver_again(pipeline: Pipeline, station: str, span: Span) -> None:
    store = pipeline.store
    if pipeline.config.influxdb is None:
        return
    pending.add(store, ["influxdb:minute"], station, within([span], pipeline.holdings(station).minute_span or (0, 0)))
    for level in ("hour", "day", "month"):
        for part in within(_history(pipeline, station), span):
            times = derived.read(store, station, level, (part[0] - 31 * DAY * (level == "month"), part[1]))["time"]
            if len(times):
                pending.add(store, [f"influxdb:{level}"], station, [(int(times[0]), int(times[-1]) + 1)])
    for subject in (station, ""):
        pending.add(store, [f"influxdb:{changes.ANNOUNCEMENT}"], subject, [announcements.ids(store, subject)])
