"""Threads take turns at a burst from many stations, and what can wait lets a burst or a lone record pass.

Python gives the interpreter away at every SQLite call. Two busy threads then trade it thousands of times a
second, which costs a third as much again as their work.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

_MANY_STATIONS = 20
_LULL_SECONDS, _MAX_TURN, _MAX_BURST = 0.5, 1.0, 20.0
_turn = threading.Lock()
_burst = [-_MAX_BURST, -_MAX_BURST]
"""When the latest run of turns began, and when its last one ended, on the monotonic clock."""
_MAX_LIVE_SECONDS = 0.03
_live_began = [-_MAX_LIVE_SECONDS]
_no_live_record = threading.Event()


def round_seconds(stations: int) -> float:
    """About how long a record from every station takes on a slow host. A shorter pause is not the end of a replay."""
    return 0.005 * stations


@contextmanager
def _my_turn() -> Iterator[None]:
    """Turns only save time, so one that drags on is not waited out."""
    is_mine = _turn.acquire(timeout=_MAX_TURN)
    try:
        yield
    finally:
        if is_mine:
            _turn.release()


@contextmanager
def bulk_lock(stations: int) -> Iterator[None]:
    """Take it outside any transaction, and never around the network. Work on a few stations waits for no one."""
    if stations < _MANY_STATIONS:
        yield
        return
    with _my_turn():
        if time.monotonic() - _burst[1] > _LULL_SECONDS:
            _burst[0] = time.monotonic()
        try:
            yield
        finally:
            _burst[1] = time.monotonic()


def _is_bursting() -> bool:
    return _turn.locked() or time.monotonic() - _burst[1] < _LULL_SECONDS


def wait_for_lull(stop: threading.Event) -> None:
    """Returns once no burst is under way, or when one has gone on too long to be waited out."""
    while _is_bursting():
        if time.monotonic() - _burst[0] > _MAX_BURST or stop.wait(0.1):
            return


def background_lock(stop: threading.Event) -> AbstractContextManager[None]:
    """For a step of work that can wait: in a lull, or else in turn with a burst that does not end."""
    wait_for_lull(stop)
    return _my_turn() if time.monotonic() - _burst[1] < _LULL_SECONDS else nullcontext()


def begin_live() -> None:
    """A record is on its way to ``live``. In a steady stream none is hurried, or nothing else would get done."""
    now = time.monotonic()
    if now - _live_began[0] > _MAX_LIVE_SECONDS:
        _no_live_record.clear()
    _live_began[0] = now


def end_live() -> None:
    _no_live_record.set()


def yield_to_live() -> None:
    """For long work in plain Python to call every millisecond or so."""
    left = _live_began[0] + _MAX_LIVE_SECONDS - time.monotonic()
    if not _no_live_record.wait(min(max(left, 0), _MAX_LIVE_SECONDS)):
        end_live()
