"""Withdraws and restores records, and removes and renames stations."""

from collections.abc import Iterable, Iterator

from gateway.alerts import diagnosis, dispatch
from gateway.common.errors import UsageError
from gateway.common.spans import ALL_STAMPS, EVERYTHING, Span
from gateway.common.topics import GATEWAY
from gateway.config.base import nearest
from gateway.processing import invalidation, reconfigure, record_ranges, renames
from gateway.processing.invalidation import Change
from gateway.processing.inventory import Inventory, rows_of
from gateway.processing.pipeline import Pipeline
from gateway.processing.timebase import time_bases
from gateway.store import episodes, imports, layouts, withdrawal
from gateway.store.episodes import WALL_CLOCK_KINDS
from gateway.store.withdrawal import Moved


def set_import(pipeline: Pipeline, number: int, withdrawn: bool, station: str | None = None) -> dict[str, int]:
    """Withdraws or restores an imported file. Returns how many records have moved at each station."""
    store, moved = pipeline.store, {}
    reconfigure.notice_changes(pipeline)
    with store.transaction():
        if not (entries := imports.listed(store, station, number)):
            raise UsageError(f"there is no import {number}; 'heliogate imports' lists them")
        for entry in entries:
            before = _inventory(pipeline, entry.station)
            moved[entry.station] = _mark(
                pipeline, entry.station, before, withdrawal.set_import(store, entry, withdrawn)
            )
    return moved


def set_range(pipeline: Pipeline, station: str, source: str | None, span: Span, withdrawn: bool) -> int:
    """Withdraws or restores the records in a UTC range, and returns their number."""
    store = pipeline.store
    reconfigure.notice_changes(pipeline)
    with store.transaction():
        before, moved = _inventory(pipeline, station), []
        for entry, stamps in record_ranges.of_range(pipeline, station, source, span):
            moved += withdrawal.set_range(store, _current(pipeline, station, entry.id), stamps, withdrawn)
        return _mark(pipeline, station, before, moved)


def _current(pipeline: Pipeline, station: str, layout_id: int) -> layouts.StoredLayout:
    return next(entry for entry in layouts.with_withdrawn(pipeline.store, station) if entry.id == layout_id)


def _inventory(pipeline: Pipeline, station: str) -> Inventory | None:
    return pipeline.inventory(station) if station in pipeline.config.stations else None


def _mark(pipeline: Pipeline, station: str, before: Inventory | None, moved: list[Moved]) -> int:
    if moved:
        after = _inventory(pipeline, station)
        if before and after and (before.grid, before.segments) == (after.grid, after.segments):
            spans = list(_rows(pipeline, station, after, moved))
        else:
            spans = [EVERYTHING, before.minute_span] if before and before.minute_span else [EVERYTHING]
        invalidation.invalidate(pipeline, station, spans, Change.MEASUREMENTS)
    return sum(each.number for each in moved)


def _rows(pipeline: Pipeline, station: str, inventory: Inventory, moved: Iterable[Moved]) -> Iterator[Span]:
    for entry, stamps, _ in moved:
        for base in time_bases(pipeline.config.stations[station], entry.source, entry.layout):
            first, end = max(stamps[0], base.reach[0]), min(stamps[1], base.reach[1])
            if first < end:
                yield rows_of(base, inventory.days if base.daily else inventory.grid, first, end - 1)


def remove(pipeline: Pipeline, station: str, source: str | None) -> int:
    """Withdraws all records of a station or of a source, and returns their number. A station's alerts end."""
    config, store = pipeline.config, pipeline.store
    reconfigure.notice_changes(pipeline)
    with store.transaction():
        open_alerts = episodes.read(store, station)
        if source is not None or not (open_alerts or station in config.stations):
            _require_stored(pipeline, station, source)
        before, moved = _inventory(pipeline, station), []
        for entry in layouts.of_station(store, station):
            moved += withdrawal.set_range(store, entry, ALL_STAMPS, True) if source in (None, entry.source) else []
        count = _mark(pipeline, station, before, moved)
        if source is None:
            for episode in episodes.read(store, station, EVERYTHING[0]):
                dispatch.withdraw(config, store, episode, live=False)
            diagnosis.forget(store, station)
            invalidation.station_removed(pipeline, station)
    return count


def rename(pipeline: Pipeline, station: str, source: str | None, new: str) -> None:
    """Renames a station, or with ``source`` that source. The configuration may have either name."""
    if not new.strip() or new == (source or station):
        raise UsageError("the new name must differ from the old one, and must not be empty")
    if source is None and new == GATEWAY:
        raise UsageError(f"heliogate keeps the name {GATEWAY!r} for itself; choose another")
    with pipeline.store.transaction():
        _require_stored(pipeline, station, source)
        for episode in episodes.read(pipeline.store, station) if source is None else ():
            if episode.kind in WALL_CLOCK_KINDS:  # the service raises it again under the new name
                dispatch.withdraw(pipeline.config, pipeline.store, episode, live=False)
        renames.rename(pipeline, station, source, new)
        reconfigure.notice_changes(pipeline)


def _require_stored(pipeline: Pipeline, station: str, source: str | None) -> None:
    stored = layouts.with_withdrawn(pipeline.store, station) if station else []
    if not stored:
        names = [name for (name,) in pipeline.store.query("SELECT DISTINCT station FROM layouts WHERE station != ''")]
        raise UsageError(f"the store has no records of {station!r}" + (f"; {nearest(station, names)}" if names else ""))
    if source is not None and source not in (sources := dict.fromkeys(entry.source for entry in stored)):
        raise UsageError(f"{station} has no records from {source!r}; {nearest(source, sources)}")
