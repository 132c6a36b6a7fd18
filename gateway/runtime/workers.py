"""Threads that try again after an error."""

import errno
import logging
import sqlite3
import threading
import time
from collections.abc import Callable

from gateway.common.errors import GatewayError
from gateway.runtime.monitor import Cause, Monitor

_log = logging.getLogger(__name__)
EXPECTED_ERRORS = (OSError, GatewayError, sqlite3.Error)
_FIRST_PAUSE, _MAX_PAUSE = 0.25, 5.0
_RESET_PAUSE_AFTER = 60


def _cause(error: Exception) -> Cause | None:
    """SQLite reports an exceeded quota as an I/O error."""
    primary_code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if primary_code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
        return Cause.DISK
    return Cause.DISK if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT) else None


class Worker(threading.Thread):
    """Calls ``work`` until ``stop`` is set, pausing longer after each error in a row.

    ``work`` must itself report to the monitor, under the worker's name, when it is ok. If an error has a
    ``retry_after`` attribute, the pause is at least that many seconds.
    """

    def __init__(self, name: str, work: Callable[[], None], monitor: Monitor, stop: threading.Event) -> None:
        super().__init__(name=name, daemon=True)
        self._work, self._monitor, self._stopping = work, monitor, stop

    def run(self) -> None:
        pause, traced = _FIRST_PAUSE, None
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                self._work()
                pause = _FIRST_PAUSE
            except Exception as error:
                # One traceback for each fault: another at every retry would fill the disk.
                if not isinstance(error, EXPECTED_ERRORS) and repr(error) != traced:
                    traced = repr(error)
                    _log.exception("%s failed unexpectedly", self.name)
                self._monitor.failing(self.name, f"{str(error) or type(error).__name__}; retrying", _cause(error))
                self._monitor.clear_heartbeat(self.name)
                pause = _FIRST_PAUSE if time.monotonic() - began > _RESET_PAUSE_AFTER else pause
                self._stopping.wait(max(pause, getattr(error, "retry_after", 0)))
                pause = min(pause * 2, _MAX_PAUSE)
        self._monitor.clear_heartbeat(self.name)
