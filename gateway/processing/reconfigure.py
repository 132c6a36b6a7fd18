"""Finds what has changed since the stored results were made: the settings, the outputs or heliogate's version."""

import logging
import time
from typing import Any

from gateway.common.spans import EVERYTHING, Span
from gateway.common.timetext import parse_moment
from gateway.processing import earlier_settings, invalidation, renames, status, stored_settings
from gateway.processing.invalidation import CALCULATIONS, Change
from gateway.processing.pipeline import Pipeline
from gateway.processing.stored_settings import SETTINGS
from gateway.store import delivered, layouts, pending, state

_log = logging.getLogger(__name__)
CALCULATION_REVISION = 2
"""Raise it in every release that changes a stored or delivered result. Each station is then rebuilt once."""
_SERVICE_OUTDATED = "service_outdated"
"""The state key of the time at which a command changed a station's settings while the service ran."""
_DATED_LISTS = ("calibrations", "obstacles")


def notice_changes(pipeline: Pipeline, stations: list[str] | None = None, by_service: bool = False) -> None:
    """Invalidate what was made with other settings or by an older heliogate, and fill a new bucket or prefix.

    A command calls this before it changes the store. ``stations`` limits the comparison of settings.
    """
    store = pipeline.store
    beside_service = not by_service and status.is_running(store)
    with store.transaction():
        if state.get(store, CALCULATIONS) is None:
            state.put(store, CALCULATIONS, "", CALCULATION_REVISION)
            if state.of_all_stations(store, SETTINGS):
                from gateway.processing import first_upgrade

                first_upgrade.list_delivered(pipeline.config, store)
        if state.get(store, delivered.RESTORED):
            _follow_restore(pipeline)
        if not beside_service:
            renames.finish(pipeline)
        outdated = pipeline.newer_settings.stations()
        names = [name for name in stations or pipeline.config.stations if name not in outdated]
        changed = [name for name in names if _notice_settings(pipeline, name, beside_service)]
        if _notice_targets(pipeline, by_service):
            changed.append("")
        if changed:
            stored_settings.note_change(store, changed)


def rebuild(pipeline: Pipeline, station: str, span: Span) -> None:
    """Mark a range to be rolled up and delivered again, whether or not it has changed."""
    with pipeline.store.transaction():
        invalidation.invalidate(pipeline, station, [span], Change.CALCULATIONS)
        if pipeline.config.influxdb:
            invalidation.deliver_again(pipeline.store, station, span)
            invalidation.deliver_again(pipeline.store, "")


def _follow_restore(pipeline: Pipeline) -> None:
    """The outputs may hold things that are newer than a backup, so all are compared with the store."""
    config, store = pipeline.config, pipeline.store
    state.delete(store, delivered.RESTORED)
    for name in {"", *config.stations, *delivered.names(store)}:
        invalidation.align_outputs(config, store, name)
    if config.influxdb:
        pending.add(store, [invalidation.GATEWAY_ALERTS], "", [(0, 1)])


def _notice_settings(pipeline: Pipeline, name: str, beside_service: bool) -> bool:
    """Return whether the station's settings differ from the stored ones."""
    store, current = pipeline.store, stored_settings.what_rows_depend_on(pipeline.config.stations[name])
    before = state.get(store, SETTINGS, name)
    if state.get(store, CALCULATIONS, name) != CALCULATION_REVISION:
        state.put(store, CALCULATIONS, name, CALCULATION_REVISION)
        if before is not None:
            _log.info("%s: its stored results are out of date, and will be computed again", name)
            rebuild(pipeline, name, EVERYTHING)
    if not beside_service and (since := state.get(store, _SERVICE_OUTDATED, name)):
        state.delete(store, _SERVICE_OUTDATED, name)
        if pipeline.inventory(name).arrived >= since:  # the service placed these records by its old settings
            invalidation.invalidate(pipeline, name, [EVERYTHING], Change.CALCULATIONS)
    if before == current:
        return False
    state.put(store, SETTINGS, name, current)
    if before is not None:
        _revise(pipeline, name, before, current)
        earlier_settings.note_change(pipeline, name, before, current)
        if beside_service and not state.get(store, _SERVICE_OUTDATED, name):
            state.put(store, _SERVICE_OUTDATED, name, time.time())
    return True


def _revise(pipeline: Pipeline, name: str, before: dict[str, Any], current: dict[str, Any]) -> None:
    """Invalidate what the difference affects: nothing for an unused source, and nothing before a new calibration."""
    used = {entry.source for entry in layouts.of_station(pipeline.store, name)}
    old, new = (each | {"sources": [s for s in each["sources"] if s[0] in used]} for each in (before, current))
    old_dated: list[tuple[str, str | None]] = []
    new_dated: list[tuple[str, str | None]] = []
    starts: list[str | None] = [None] if _undated(old, old_dated) != _undated(new, new_dated) else []
    starts += [start for _, start in set(old_dated) ^ set(new_dated)]
    if starts and used:
        offset = pipeline.site(name).day_offset
        since = min(parse_moment(start, offset) if start else EVERYTHING[0] for start in starts)
        _log.info("%s: its settings have changed, so its rows will be rebuilt", name)
        invalidation.invalidate(pipeline, name, [(since, EVERYTHING[1])], Change.MEASUREMENTS)


def _undated(value: Any, dated: list[tuple[str, str | None]], path: str = "") -> Any:
    """Return settings without their dated entries. Each of those is added to ``dated``, with its start."""
    if isinstance(value, list):
        return [_undated(item, dated, f"{path}/{index}") for index, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    for key in _DATED_LISTS:
        dated += [(f"{path}/{key}/{entry}", entry.get("start")) for entry in value.get(key, ())]
    return {key: _undated(item, dated, f"{path}/{key}") for key, item in value.items() if key not in _DATED_LISTS}


def _notice_targets(pipeline: Pipeline, by_service: bool) -> bool:
    """Queue each station for an output whose target is new to it. Return whether a target has changed."""
    config, store, has_changed = pipeline.config, pipeline.store, False
    outdated = pipeline.newer_settings.outputs()
    for output, queue in (("influxdb", invalidation.deliver_again), ("mqtt", invalidation.check_retained)):
        target = stored_settings.target(config, output)
        # Only the service publishes. A command records just that it has MQTT off, and so queues nothing for it.
        if output in outdated or (output == "mqtt" and target and not by_service):
            continue
        stored = state.of_all_stations(store, output)
        names = [name for name in ("", *config.stations) if stored.get(name) != target]
        state.put_all(store, {(output, name): target for name in names})
        has_changed |= "" in names
        for name in names if target else ():
            queue(store, name)
    return has_changed
