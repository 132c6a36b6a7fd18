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
_LULL_SECONDS, _MAX_TURN, _MAX_BURST = 0.5, 1.0, 20.0
_turn = threading.Lock()
_burst = [-_MAX_BURST, -_MAX_BURST]
"""When the latest burst began and when its latest step ended, on the monotonic clock."""
_MAX_LIVE_SECONDS = 0.03
_live_began = [-_MAX_LIVE_SECONDS]
_no_live_record = threading.Event()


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
    """Wait until the current burst ends, or until it has lasted 20 seconds."""
    while _is_bursting():
        if time.monotonic() - _burst[0] > _MAX_BURST or stop.wait(0.1):
            return


def background_lock(stop: threading.Event) -> AbstractContextManager[None]:
    """Delay a step of background work until a burst ends. If the burst goes on, take turns with it."""
    wait_for_lull(stop)
    return _take_turn() if time.monotonic() - _burst[1] < _LULL_SECONDS else nullcontext()


def begin_live() -> None:
    """Give priority to a record for ``live``. A steady stream gets none, or no other work would be done."""
    now = time.monotonic()
    if now - _live_began[0] > _MAX_LIVE_SECONDS:
        _no_live_record.clear()
    _live_began[0] = now


def end_live() -> None:
    _no_live_record.set()


def yield_to_live() -> None:
    """Wait while a live record has priority. Long work in plain Python should call this every millisecond."""
    left = _live_began[0] + _MAX_LIVE_SECONDS - time.monotonic()
    if not _no_live_record.wait(min(max(left, 0), _MAX_LIVE_SECONDS)):
        end_live()
