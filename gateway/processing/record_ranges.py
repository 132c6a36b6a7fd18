"""Finds the raw records that lie in a UTC range."""

from collections.abc import Iterator

from gateway.common.errors import UsageError
from gateway.common.spans import ALL_STAMPS, EVERYTHING, Span, merged, within
from gateway.config.base import nearest
from gateway.processing.pipeline import Pipeline
from gateway.processing.timebase import time_bases
from gateway.store import layouts
from gateway.store.layouts import StoredLayout


def of_range(pipeline: Pipeline, station: str, source: str | None, span: Span) -> Iterator[tuple[StoredLayout, Span]]:
    """Yields each layout with the timestamps of its records in the range, withdrawn ones included.

    A station that is not configured has no time zone, so only `EVERYTHING` can be asked of it.
    """
    entries = sorted(layouts.with_withdrawn(pipeline.store, station))
    configured = pipeline.config.stations.get(station) if entries and span == EVERYTHING else None
    if not entries or span != EVERYTHING:
        configured = pipeline.config.station(station)
    known = dict.fromkeys([*(configured.sources if configured else ()), *(entry.source for entry in entries)])
    if source is not None and source not in known:
        raise UsageError(f"{station} has no source {source!r}" + (f"; {nearest(source, known)}" if known else ""))
    for entry in entries:
        if source not in (None, entry.source):
            continue
        if configured is None or span == EVERYTHING:
            yield entry, ALL_STAMPS
            continue
        stamps = []
        for base in time_bases(configured, entry.source, entry.layout):
            first, end = (
                limit if time in EVERYTHING else base.stamp_at(time)
                for time, limit in zip(span, ALL_STAMPS, strict=True)
            )
            stamps += within([(first, end)], base.stamps)
        yield from ((entry, part) for part in merged(stamps))
