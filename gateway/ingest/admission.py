"""Stores live input so that a fault in one piece neither affects other pieces nor loses records."""

import logging

import numpy as np

from gateway.common.layout import Layout
from gateway.common.records import Parsed, Records, Reject
from gateway.ingest.accept import IngestCounts, accept
from gateway.processing import channels
from gateway.processing.pipeline import Pipeline
from gateway.store import layouts, quarantine, rejects
from gateway.store.database import STORE_ERRORS
from gateway.store.layouts import StoredLayout

_log = logging.getLogger(__name__)
MAX_LAYOUTS = 256
"""The limit for one source. Reading a station visits all its layouts, so too many would slow the whole service."""
_RETRY = "kept for 'heliogate rejects --retry'"


class Admission:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._store = pipeline, pipeline.store
        self._layouts: dict[tuple[str, str], set[Layout]] = {}

    def admit(self, station: str, source: str, parsed: Parsed, known: list[StoredLayout] | None = None) -> None:
        """Stores a source's input. ``known`` is as in `accept`."""
        admitted = []
        for records in parsed.records:
            if self._has_room_for(station, source, records.layout):
                admitted.append(records)
            else:
                self._quarantine(station, source, records, f"the source has sent over {MAX_LAYOUTS} sets of columns")
        accept(
            self._pipeline, station, source, Parsed(admitted, parsed.rejects), IngestCounts(), live=True, known=known
        )

    def admit_or_quarantine(self, station: str, source: str, parsed: Parsed) -> Exception | None:
        """Like `admit` but slower, and raises only the store's own errors. Any other error is returned."""
        try:
            with self._store.savepoint():
                self.admit(station, source, parsed)
        except STORE_ERRORS:
            raise
        except Exception as error:
            rejects.add(self._store, station, source, parsed.rejects)
            for records in parsed.records:
                self._quarantine(station, source, records, f"it could not be stored ({error!r})")
            return error
        return None

    def _has_room_for(self, station: str, source: str, layout: Layout) -> bool:
        known = self._layouts.get((station, source))
        if known is None:
            stored = layouts.of_station(self._store, station)
            known = self._layouts[station, source] = {entry.layout for entry in stored if entry.source == source}
        if not known:  # only the first: a source's later tables may each hold some of its channels
            for problem in channels.channel_problems(layout, self._pipeline.config.stations[station].feed(source)):
                channels.warn_once(f"{station}/{source}: {problem}")
        if len(known) < MAX_LAYOUTS:
            known.add(layout)
            return True
        return layout in known

    def _quarantine(self, station: str, source: str, records: Records, reason: str) -> None:
        quarantine.add(self._store, station, source, records)
        stamps = np.datetime_as_string(records.time[:1].astype("datetime64[us]"), "s").tolist()
        shown = f"{len(records)} record(s) from {''.join(stamps)} with {', '.join(records.layout.columns)}"
        rejects.add(self._store, station, source, [Reject(shown.encode(errors="replace"), f"{reason}; {_RETRY}")])


def retry_quarantined(pipeline: Pipeline, station: str | None = None, after: int = 0) -> IngestCounts:
    """Tries again to store the quarantined records of one station, or of all. Those that fail stay quarantined."""
    store, tally = pipeline.store, IngestCounts()
    wanted = pipeline.config.stations if station is None else [station]
    entries = [entry for entry in quarantine.entries(store, after) if entry[1] in wanted]
    for start in range(0, len(entries), 200):
        with store.transaction():
            for entry, owner, source in entries[start : start + 200]:
                try:
                    with store.savepoint():
                        accept(pipeline, owner, source, Parsed(quarantine.take(store, entry)), tally, live=True)
                except STORE_ERRORS:
                    raise
                except Exception as error:
                    _log.debug("a quarantined record of %s still cannot be stored: %r", owner, error)
                    tally.rejected += 1
    return tally
