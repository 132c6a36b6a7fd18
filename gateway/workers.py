"""Threads that outlive their own errors."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable

from gateway.errors import GatewayError
from gateway.monitor import Monitor

_log = logging.getLogger(__name__)
EXPECTED_ERRORS = (OSError, GatewayError, sqlite3.Error)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 10.0


class Worker(threading.Thread):
    """Calls ``work`` until ``stop`` is set, pausing longer after each error in a row.

    ``work`` tells the monitor itself when it is well, under the worker's name.
    """

    def __init__(self, name: str, work: Callable[[], None], monitor: Monitor, stop: threading.Event) -> None:
        super().__init__(name=name, daemon=True)
        self._work, self._monitor, self._stopping = work, monitor, stop

    def run(self) -> None:
        pause = _FIRST_PAUSE
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                self._work()
                pause = _FIRST_PAUSE
            except Exception as error:
                if not isinstance(error, EXPECTED_ERRORS):
                    _log.exception("%s failed unexpectedly", self.name)
                self._monitor.failing(self.name, f"{error or type(error).__name__}; retrying")
                pause = _FIRST_PAUSE if time.monotonic() - began > 60 else pause
                self._stopping.wait(pause)
                pause = min(pause * 2, _LONGEST_PAUSE)
