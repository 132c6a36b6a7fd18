"""Locks between processes, which the system frees when their holder dies."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def _opened(path: Path | str) -> int:
    # Read-only, so that a lock file left by another user, as by `sudo heliogate status`, still serves.
    return os.open(path, os.O_RDONLY | os.O_CREAT, 0o644)


def _wait_in_turn(descriptor: int, path: Path) -> None:
    """Whoever is next holds a second lock. Else a busy holder would take the first again before the waiter woke."""
    queue = _opened(f"{path}.next")
    try:
        fcntl.flock(queue, fcntl.LOCK_EX)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    finally:
        os.close(queue)


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[bool]:
    """Also keeps out other threads. Without ``wait``, says whether the lock could be had."""
    descriptor = _opened(path)
    try:
        try:
            if wait:
                _wait_in_turn(descriptor, path)
            else:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            held = True
        except BlockingIOError:
            held = False
        yield held
    finally:
        os.close(descriptor)
