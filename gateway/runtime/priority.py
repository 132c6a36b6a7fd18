"""Which thread goes first. Background work yields to live records.

A burst is the work on records that many stations sent at the same time. Threads do it one at a time, because
Python switches threads at every SQLite call. Two busy threads would switch thousands of times a second, which
adds a third to their run time.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

_MANY_STATIONS = 20
_LULL_SECONDS, _MAX_TURN, _MAX_BURST = 0.5, 1.0, 30.0
_turn = threading.Lock()
_burst = [-_MAX_BURST, -_MAX_BURST]
"""When the latest burst began and when its latest step ended, on the monotonic clock."""


def round_seconds(stations: int) -> float:
    """Estimate how long a slow host needs for one record from every station."""
    return 0.005 * stations


@contextmanager
def _take_turn() -> Iterator[None]:
    """Hold the lock if it is free within a second, else go on without it. It only saves time."""
    is_mine = _turn.acquire(timeout=_MAX_TURN)
    try:
        yield
    finally:
        if is_mine:
            _turn.release()


@contextmanager
def bulk_lock(stations: int) -> Iterator[None]:
    """Wait for other work on many stations. Use it outside any transaction, and never around a network call."""
    if stations < _MANY_STATIONS:
        yield
        return
    with _take_turn():
        if time.monotonic() - _burst[1] > _LULL_SECONDS:
            _burst[0] = time.monotonic()
        try:
            yield
        finally:
            _burst[1] = time.monotonic()


def _is_bursting() -> bool:
    return _turn.locked() or time.monotonic() - _burst[1] < _LULL_SECONDS


def wait_for_lull(stop: threading.Event) -> None:
    """Wait until the current burst ends, or until it has lasted half a minute."""
    while _is_bursting():
        if time.monotonic() - _burst[0] > _MAX_BURST or stop.wait(0.1):
            return


def background_lock(stop: threading.Event) -> AbstractContextManager[None]:
    """Delay a step of background work until a burst ends. If the burst goes on, take turns with it."""
    wait_for_lull(stop)
    return _take_turn() if time.monotonic() - _burst[1] < _LULL_SECONDS else nullcontext()
