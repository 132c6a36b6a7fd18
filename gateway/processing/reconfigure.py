"""Noticing that the configuration has changed since the derived rows were made."""

import logging
from typing import Any

from gateway.common.spans import EVERYTHING, Span, within
from gateway.common.timetext import parse_moment
from gateway.config.feed import Feed
from gateway.config.outputs import without_credentials
from gateway.config.processing import ScienceOptions
from gateway.config.station import Station
from gateway.processing import invalidation, status
from gateway.processing.pipeline import Pipeline
from gateway.store import derived, events, pending, state
from processors.arrays import DAY

_log = logging.getLogger(__name__)
_FEED_KEYS = {"timezone", "interval", "stamp", "channels", "missing"} & set(Feed.model_fields)
_STATION_KEYS = {"latitude", "longitude", "altitude", "configured_day_offset"}
_STATION_KEYS |= _FEED_KEYS | set(ScienceOptions.model_fields) | {"presets", "borrow", "low_battery"}
_DATED_LISTS = ("calibrations", "obstacles")
_SETTINGS, _SERVICE_SETTINGS = "settings", "service_settings"


def _what_rows_depend_on(station: Station) -> dict[str, Any]:
    sources = [
        [name, source.model_dump(mode="json", include=_FEED_KEYS, exclude_defaults=True)]
        for name, source in station.sources.items()
    ]
    return station.model_dump(mode="json", include=_STATION_KEYS, exclude_defaults=True) | {"sources": sources}


def _time_bases(settings: dict[str, Any]) -> set[tuple[Any, ...]]:
    """What decides the times of the rows, and so of InfluxDB's points."""
    feeds = [settings, *(source for _, source in settings["sources"])]
    return {(feed["timezone"], feed.get("interval", 60), feed.get("stamp", "end")) for feed in feeds}


def _history(pipeline: Pipeline, station: str) -> list[Span]:
    """All that has records or stored rows; they differ once a zone has been mended."""
    span = pipeline.inventory(station).span
    return [(span[0] - 2 * DAY, span[1] + 2 * DAY)] if span else []


def _undated(value: Any, dated: list[tuple[str, str | None]], path: str = "") -> Any:
    """Settings without their dated entries, each of which joins ``dated`` as its text and its start."""
    if isinstance(value, list):
        return [_undated(item, dated, f"{path}/{index}") for index, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    for key in _DATED_LISTS:
        dated += [(f"{path}/{key}/{entry}", entry.get("start")) for entry in value.get(key, ())]
    return {key: _undated(item, dated, f"{path}/{key}") for key, item in value.items() if key not in _DATED_LISTS}


def _revise(pipeline: Pipeline, name: str, before: dict[str, Any], current: dict[str, Any]) -> None:
    """Marks what differs between two settings: nothing for a source with no records, nor before a new calibration."""
    used = {entry.source for entry, _ in pipeline.inventory(name).entries}
    old, new = (each | {"sources": [s for s in each["sources"] if s[0] in used]} for each in (before, current))
    old_dated: list[tuple[str, str | None]] = []
    new_dated: list[tuple[str, str | None]] = []
    starts: list[str | None] = [None] if _undated(old, old_dated) != _undated(new, new_dated) else []
    starts += [start for _, start in set(old_dated) ^ set(new_dated)]
    offset = pipeline.site(name).day_offset
    since = min((parse_moment(start, offset) if start else EVERYTHING[0] for start in starts), default=EVERYTHING[1])
    lookahead = pipeline.settings(name).margins(pipeline.inventory(name).grid.step)[1]
    if spans := within(_history(pipeline, name), (since - lookahead, EVERYTHING[1])):
        _log.info("%s: its settings have changed, so its rows will be rebuilt", name)
        invalidation.minutes_revised(pipeline.config, pipeline.store, name, spans)
        if pipeline.config.influxdb and _time_bases(old) != _time_bases(new):
            pending.add(pipeline.store, ["influxdb:erase:minute"], name, spans)


def notice_changes(pipeline: Pipeline, stations: list[str] | None = None, by_service: bool = False) -> None:
    """Marks a station's history as changed if its settings are, and as undelivered to a new database."""
    config, store = pipeline.config, pipeline.store
    influx = config.influxdb
    target = [without_credentials(influx.url), influx.org, influx.bucket] if influx else None
    # A service goes on with its old settings after a command has rebuilt with new ones, so it keeps its own.
    keys = (_SETTINGS, _SERVICE_SETTINGS) if by_service or not status.is_running(store) else (_SETTINGS,)
    with store.transaction():
        for name in stations or config.stations:
            current = _what_rows_depend_on(config.stations[name])
            for key in keys:
                if (before := state.get(store, key, name)) != current:
                    state.put(store, key, name, current)
                    if before is not None:
                        _revise(pipeline, name, before, current)
            if state.get(store, _SERVICE_SETTINGS, name, current) != current:
                _log.warning("%s: the running service still has the old settings; restart it", name)
            if state.get(store, "influxdb", name) != target:
                state.put(store, "influxdb", name, target)
                deliver_again(pipeline, name, EVERYTHING)


def rebuild(pipeline: Pipeline, station: str, span: Span) -> None:
    """Marks a range to be rolled up and delivered again, changed or not."""
    with pipeline.store.transaction():
        spans = within(_history(pipeline, station), span)
        invalidation.minutes_changed(pipeline.config, pipeline.store, station, spans, live=False)
        deliver_again(pipeline, station, span)


def deliver_again(pipeline: Pipeline, station: str, span: Span) -> None:
    store = pipeline.store
    if pipeline.config.influxdb is None:
        return
    pending.add(store, ["influxdb:minute"], station, within([span], pipeline.inventory(station).minute_span or (0, 0)))
    for level in ("hour", "day", "month"):
        for part in within(_history(pipeline, station), span):
            times = derived.read(store, station, level, (part[0] - 31 * DAY * (level == "month"), part[1]))["time"]
            if len(times):
                pending.add(store, [f"influxdb:{level}"], station, [(int(times[0]), int(times[-1]) + 1)])
    for subject in (station, ""):
        pending.add(store, [f"influxdb:{invalidation.EVENT}"], subject, [events.ids(store, subject)])
