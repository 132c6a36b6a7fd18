"""Checks the store, frees unused disk space and memory, and detects steps of the host's clock."""

import ctypes
import logging
import threading
import time
from collections.abc import Callable
from pathlib import Path

from gateway.common.spans import merged
from gateway.ingest.admission import retry_quarantined
from gateway.processing.pipeline import Pipeline
from gateway.runtime.monitor import Monitor
from gateway.store import quarantine
from gateway.store.database import LOG_BYTES, Store

_log = logging.getLogger(__name__)
NAME = "upkeep"
_STEP_SECONDS = 30
_TIDY_SECONDS, _VERIFY_SECONDS = 60, 7 * 86400
_MAX_RANGES = 100
_PAGES_PER_BATCH = 256
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
"""The numbers of two options in glibc's malloc.h."""


class Housekeeping:
    def __init__(
        self, pipeline: Pipeline, monitor: Monitor, stop: threading.Event, on_clock_step: Callable[[], None]
    ) -> None:
        self._pipeline, self._store = pipeline, pipeline.store
        self._monitor, self._stop, self._on_clock_step = monitor, stop, on_clock_step
        self._clock_offset = time.time() - time.monotonic()
        self._quarantined_before = quarantine.last_id(self._store)
        self._verify_due = self._tidy_due = 0.0

    def work(self) -> None:
        self._notice_clock_step()
        self._store.require_undamaged()
        if time.monotonic() > self._verify_due:
            self._store.verify()
            self._verify_due = time.monotonic() + _VERIFY_SECONDS
        if time.monotonic() > self._tidy_due:
            tidy(self._store)
            _return_free_memory()
            self._tidy_due = time.monotonic() + _TIDY_SECONDS
        self._monitor.ok(NAME)
        self._stop.wait(1)

    def _notice_clock_step(self) -> None:
        offset = time.time() - time.monotonic()
        step = offset - self._clock_offset
        if abs(step) > _STEP_SECONDS:
            _log.warning("the host's clock has stepped by %+.0f s", step)
            self._on_clock_step()
            if step > 0:  # records that seemed to come from the future may have been right
                retry_quarantined(self._pipeline, after=self._quarantined_before)
            else:  # delayed work would otherwise wait until the clock was back at its old time
                self._store.execute("UPDATE pending SET due = 1 WHERE due > 0")
        self._clock_offset = offset


def keep_memory_between_batches() -> None:
    """Let glibc keep freed memory. In a large network it would return and request it again for each batch."""
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(_M_MMAP_THRESHOLD, 8 << 20)
        set_option(_M_TRIM_THRESHOLD, 48 << 20)


def _return_free_memory() -> None:
    """Return free memory to the system. After a long roll-up, glibc would keep hundreds of megabytes."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def tidy(store: Store) -> None:
    _merge_backlogs(store)
    _return_free_pages(store)
    _shorten_log(store)


def _merge_backlogs(store: Store) -> None:
    """Join the ranges of long backlogs. While an output is down, every record adds a row to its backlog."""
    crowded = store.query("SELECT task, station FROM pending GROUP BY 1, 2 HAVING count(*) > ?", _MAX_RANGES)
    for key in crowded:
        with store.transaction(durable=False):
            rows = store.query("SELECT start, stop FROM pending WHERE task = ? AND station = ?", *key)
            joined = merged(rows)
            if 2 * len(joined) < len(rows):
                # The new rows get new ids, so that an older claim cannot remove ranges that it did not include.
                store.execute("DELETE FROM pending WHERE task = ? AND station = ?", *key)
                store.execute_many(
                    "INSERT INTO pending (task, station, start, stop) VALUES (?, ?, ?, ?)",
                    [(*key, *span) for span in joined],
                )


def _return_free_pages(store: Store) -> None:
    """Shrink the store's file, in short transactions, while over a fifth of it is unused."""
    while True:
        ((free, pages, mode),) = store.query(
            "SELECT * FROM pragma_freelist_count, pragma_page_count, pragma_auto_vacuum"
        )
        if not mode or free < max(pages // 5, _PAGES_PER_BATCH):
            return
        with store.transaction(durable=False):
            for _ in range(_PAGES_PER_BATCH):  # Python steps this statement only once, which frees one page
                store.query("PRAGMA incremental_vacuum(1)")


def _shorten_log(store: Store) -> None:
    """Truncate a long write-ahead log. SQLite does so only when nobody reads, which may never happen."""
    if Path(f"{store.path}-wal").stat().st_size > 4 * LOG_BYTES:
        with store.writing():
            store.query("PRAGMA busy_timeout = 200")
            store.query("PRAGMA wal_checkpoint(TRUNCATE)")
            store.query("PRAGMA busy_timeout = 60000")
