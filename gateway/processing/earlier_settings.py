"""Warns when a changed setting is applied to old records, as after a station has moved."""

import logging
import time
from typing import Any

from gateway.common.records import MICROSECONDS
from gateway.common.timetext import spelled_period
from gateway.config.station import IMPORTED, Station
from gateway.processing import history_text, stored_settings
from gateway.processing.pipeline import Pipeline
from gateway.store import layouts, state

_log = logging.getLogger(__name__)
_ADVICE = "earlier_settings"
"""The state key of the latest advice: when it was given, its text, and the history that the station had then."""
_KEPT_SECONDS = 30 * 86400
_MOVED = {"latitude": 0.005, "longitude": 0.005, "altitude": 50}
_OF_THE_CLOCK = ("timezone", "interval", "stamp")


def _history(settings: dict[str, Any]) -> list[Any]:
    return [settings.get("history"), *(keys.get("history") for _, keys in settings["sources"])]


def _old_values(before: dict[str, Any], current: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    old, new = ({key: each.get(key, Station.model_fields[key].default) for key in keys} for each in (before, current))
    changed = {key: old[key] for key in keys if old[key] != new[key]}
    if any(key in _MOVED and abs(old[key] - new[key]) >= _MOVED[key] for key in changed):
        return changed
    return {key: value for key, value in changed.items() if key not in _MOVED}


def _advice(pipeline: Pipeline, name: str, before: dict[str, Any], current: dict[str, Any]) -> str | None:
    entries, keys = [], set[str]()
    stored, old_sources = layouts.of_station(pipeline.store, name), dict(before["sources"])
    of_station = _old_values(before, current, (*_MOVED, *_OF_THE_CLOCK))
    changes: dict[str | None, dict[str, Any]] = {None: of_station}
    for source, settings in current["sources"]:
        old = _old_values(old_sources.get(source, settings), settings, _OF_THE_CLOCK)
        changes[source] = {key: value for key, value in old.items() if of_station.get(key) != value}
    for source, old in changes.items():
        own = [
            e.last for e in stored if e.source == source or (source is None and e.source in (IMPORTED, *old_sources))
        ]
        if old and own:
            values = {key: spelled_period(value) if key == "interval" else value for key, value in old.items()}
            entries.append(history_text.entry(name, source, None, max(own) + MICROSECONDS, **values))
            keys |= old.keys()
    if not entries or _history(before) != _history(current):
        return None
    return (
        f"the new {', '.join(sorted(keys))} of {name} also applies to all its earlier records. That is right if the "
        f"old value was a mistake. If the station or its logger has changed, check the date and {history_text.PASTE}"
    ) + "".join(entries)


def note_change(pipeline: Pipeline, name: str, before: dict[str, Any], current: dict[str, Any]) -> None:
    """Logs the advice for a change of settings, and keeps it for ``check``."""
    if text := _advice(pipeline, name, before, current):
        _log.warning("%s", text)
        state.put(pipeline.store, _ADVICE, name, [time.time(), text, _history(current)])


def advice(pipeline: Pipeline, name: str) -> str | None:
    """Returns the advice for a change that is waiting to be applied, or for a recent one that has no entry yet."""
    current = stored_settings.what_rows_depend_on(pipeline.config.stations[name])
    before = state.get(pipeline.store, stored_settings.SETTINGS, name, current)
    given, text, history = state.get(pipeline.store, _ADVICE, name, [0, None, None])
    is_recent = time.time() - given < _KEPT_SECONDS and history == _history(current)
    return _advice(pipeline, name, before, current) or (text if is_recent else None)
