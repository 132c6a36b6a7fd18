"""Giving a broker that has forgotten them the retained messages again."""

from gateway.processing import invalidation
from gateway.processing.pipeline import Pipeline
from gateway.store import pending, state


def restore_retained(pipeline: Pipeline) -> None:
    """Puts the newest message of each retained topic back in the backlog."""
    store = pipeline.store
    with store.snapshot():
        live = state.of_all_stations(store, invalidation.LIVE_SPAN)
        due = [
            (invalidation.LIVE, station, (end - pipeline.inventory(station).grid.step, end))
            for station, (_, end) in live.items()
            if station in pipeline.config.stations
        ]
        for level in ("hour", "day"):
            newest = state.of_all_stations(store, f"retained:{level}")
            due += [(f"mqtt:{level}", station, (start, start + 1)) for station, start in newest.items()]
        told = store.query(
            """SELECT told.station, max(id) FROM announcements AS told JOIN state ON state.station = told.station
            AND key = 'retained:' || json_extract(content, '$.kind') || '/' || json_extract(content, '$.subject')
            WHERE json_extract(content, '$.as_of') = CAST(value AS INTEGER) GROUP BY told.station, key"""
        )
        due += [(f"mqtt:{invalidation.EVENT}", station, (number, number + 1)) for station, number in told]
    if due:
        with store.transaction():
            for task, station, span in due:
                pending.add(store, [task], station, [span])
