"""Pinning and rolling back versions, and notifying the outputs when the active versions change."""

import math
from collections.abc import Mapping
from typing import Any

from gateway.common.errors import UsageError
from gateway.common.spans import EVERYTHING
from gateway.common.timetext import iso
from gateway.config.base import nearest
from gateway.config.modelling import Preset
from gateway.processing import invalidation, timelines
from gateway.processing.catch_up import roll_up
from gateway.processing.pipeline import Pipeline
from gateway.store import state, versions
from gateway.store.events import Event
from processors.models.base import ALWAYS, Timeline, Version, shown
from processors.models.families import FAMILIES

_LAST_EVENT_TIMES = "models_told"
"""The state key of the time of each family's last event."""
_OF_MINUTES = ("minute_diffuse", "clear_sky")
_SCORES = ("n", "mbe", "mae", "rmse", "rrmse", "r2")


def _users(pipeline: Pipeline, station: str) -> list[str]:
    return [station, *(name for name, other in pipeline.config.stations.items() if other.borrow == station)]


def catch_up(pipeline: Pipeline, station: str) -> None:
    """Update the stored estimates of a station, and of the stations that borrow its models. Used by commands."""
    for name in _users(pipeline, station):
        roll_up(pipeline, name)


def publish_change(pipeline: Pipeline, station: str, family: str, since: int, event: str) -> None:
    """Notify the outputs that a family's versions changed from ``since`` on. Call it in the same transaction."""
    config, store = pipeline.config, pipeline.store
    for name in _users(pipeline, station):
        change = invalidation.Change.ESTIMATES if family in _OF_MINUTES else invalidation.Change.PERIOD_ESTIMATES
        invalidation.invalidate(pipeline, name, [(since, EVERYTHING[1])], change)
    invalidation.publish_event(config, store, _event(pipeline, station, family, event))


def _described(version: Version, numbers: Mapping[str, int]) -> dict[str, Any]:
    return {
        "name": version.name,
        "label": version.label,
        "version": numbers.get(version.label, 0),
        "valid_from": None if version.valid_from == ALWAYS else iso(version.valid_from),
        "coefficients": shown(version.coefficients),
        "test": dict(version.scores),
    }


def _event(pipeline: Pipeline, station: str, family: str, event: str) -> Event:
    """Return an event with the versions that are active now.

    Its time is later than that of the family's last event, so the newest point in InfluxDB is always the current state.
    """
    store = pipeline.store
    chain = timelines.uncached(pipeline.config, store, station).chain(family)
    stored = [version for version in versions.of_station(store, station) if version.family == family]
    described = [_described(version, {v.label: v.version for v in stored}) for version in chain]
    active, *fallbacks = described or [{"name": "none", "label": "none", "version": 0}]
    last_times = state.get(store, _LAST_EVENT_TIMES, station, {})
    newest = max((version.valid_from for version in chain), default=ALWAYS)
    if family in last_times:
        time = max(newest, last_times[family] + 1)
    else:
        time = newest if newest != ALWAYS else (pipeline.inventory(station).span or (0, 0))[0]
    state.put(store, _LAST_EVENT_TIMES, station, last_times | {family: time})
    pinned = any(version.pinned for version in stored)
    common = {"event": event, "unit": FAMILIES[family].unit}
    payload = {"family": family, **active, **common, "pinned": pinned, "fallbacks": fallbacks}
    scores = {name: active.get("test", {}).get(name) for name in _SCORES}
    fields: dict[str, Any] = {name: float(x) for name, x in scores.items() if x is not None and math.isfinite(x)}
    fields |= common | {"name": active["name"], "label": active["label"], "version": float(active["version"])}
    fields |= {"pinned": float(pinned), "in_force": float(bool(chain))}
    return Event(station, "model", family, time, time, payload, {"family": family}, fields)


def known_family(family: str) -> str:
    if family not in FAMILIES:
        raise UsageError(f"there is no family {family!r}; {nearest(family, FAMILIES)}")
    return family


def pin(pipeline: Pipeline, station: str, label: str, family: str | None = None) -> versions.Stored:
    """Make a version or a preset the active model, from its own start until it is unpinned."""
    store = pipeline.store
    with store.transaction():
        stored = [version for version in versions.of_station(store, station) if family in (None, version.family)]
        found = [version for version in stored if version.label == label]
        try:
            entry = Preset(model=label, family=family)
            presets = [] if found else timelines.from_preset(entry, pipeline.site(station).latitude)
        except UsageError:
            if not label.rpartition("@")[2].isdigit():
                raise
            known = nearest(label, [version.label for version in stored]) if stored else "it has none: run 'fit' first"
            raise UsageError(f"{station} has no version {label!r}; {known}") from None
        if len(families := [version.family for version in found] + [version.family for version in presets]) > 1:
            raise UsageError(f"{label} is in {' and '.join(families)}: say which with --family")
        which = presets[0].label.partition("@")[2] if presets else None
        chosen = found[0] if found else versions.add(store, station, presets[0], which, None)
        released = _release(pipeline, station, chosen.family)
        versions.mark(store, station, chosen, pinned=True)
        publish_change(pipeline, station, chosen.family, min(v.valid_from for v in (chosen, *released)), "pinned")
    return chosen


def _release(pipeline: Pipeline, station: str, family: str) -> list[versions.Stored]:
    """Remove the family's pin. A preset that was stored only for the pin is withdrawn."""
    pinned = [v for v in versions.of_station(pipeline.store, station) if v.family == family and v.pinned]
    for version in pinned:
        versions.mark(pipeline.store, station, version, withdrawn=version.trained_to is None)
    return pinned


def unpin(pipeline: Pipeline, station: str, family: str) -> versions.Stored:
    with pipeline.store.transaction():
        if not (released := _release(pipeline, station, known_family(family))):
            raise UsageError(f"{station} has no pinned version of {family}")
        publish_change(pipeline, station, family, released[0].valid_from, "unpinned")
    return released[0]


def roll_back(pipeline: Pipeline, station: str, family: str) -> versions.Stored:
    """Withdraw the active version, so that the version before it becomes active again."""
    store = pipeline.store
    with store.transaction():
        chain = Timeline(timelines.own(store, station)).chain(known_family(family))
        if not chain:
            raise UsageError(f"{station} has no version of {family} to roll back")
        stored = versions.of_station(store, station)
        active = next(version for version in stored if (version.family, version.label) == (family, chain[0].label))
        versions.mark(store, station, active, withdrawn=True)
        publish_change(pipeline, station, family, active.valid_from, "rolled_back")
    return active
