"""Renames a station or a source in the store, and marks what must follow."""

from gateway.common.spans import EVERYTHING
from gateway.processing import invalidation
from gateway.processing.invalidation import Change
from gateway.processing.pipeline import Pipeline
from gateway.store import episodes, layouts, renaming, state, versions
from gateway.store.renaming import RENAMED


def rename(pipeline: Pipeline, station: str, source: str | None, new: str) -> None:
    """Renames a station, or with ``source`` that source. Call inside a transaction."""
    store = pipeline.store
    _move(pipeline, station, source, new)
    # Until the configuration has the new name too, more records may be stored under the old one.
    reverse = [station, new] if source else [new, None]
    known = [each for each in state.get(store, RENAMED, default=[]) if each[:2] not in ([station, source], reverse)]
    state.put(store, RENAMED, "", [*known, [station, source, new]])


def finish(pipeline: Pipeline) -> None:
    """Moves what was stored under an old name after a rename, once the configuration no longer has that name."""
    store, stations = pipeline.store, pipeline.config.stations
    known, waiting = state.get(store, RENAMED, default=[]), []
    for station, source, new in known:
        names = stations if source is None else stations[station].sources if station in stations else {}
        if (source or station) in names:
            waiting += [[station, source, new]] * (new not in names)  # with both names, the old one is in use again
        elif any(source in (None, entry.source) for entry in layouts.of_station(store, station)):
            _move(pipeline, station, source, new)
    if waiting != known:
        state.put(store, RENAMED, "", waiting)


def _move(pipeline: Pipeline, station: str, source: str | None, new: str) -> None:
    store = pipeline.store
    if source is not None:
        renaming.rename_source(store, station, source, new)
        invalidation.invalidate(pipeline, station, [EVERYTHING], Change.MEASUREMENTS)
        return
    revision = max(versions.revision(store, name) for name in (station, new))
    progress = max(state.get(store, episodes.PROGRESS, name, [0])[0] for name in (station, new))
    is_merged = renaming.rename_station(store, station, new)
    versions.revise(store, new, revision)
    invalidation.station_renamed(pipeline, station, new)
    if is_merged:
        state.put(store, episodes.PROGRESS, new, [progress + 1])
        invalidation.invalidate(pipeline, new, [EVERYTHING], Change.CALCULATIONS)
