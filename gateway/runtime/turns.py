"""Threads take turns at a burst from many stations.

Python gives the interpreter away at every SQLite call. Two busy threads then trade it thousands of times a
second, which costs a third as much again as their work.
"""

import threading
from contextlib import AbstractContextManager, nullcontext

_MANY_STATIONS = 20
_turn = threading.Lock()


def turn(stations: int) -> AbstractContextManager[object]:
    """Take it outside any transaction, and never around the network. Work on a few stations waits for no one."""
    return _turn if stations >= _MANY_STATIONS else nullcontext()
