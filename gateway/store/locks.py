"""Locks between processes. The system releases a lock when its process dies."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def _opened(path: Path | str) -> int:
    # Read-only, so that a lock file left by another user, as by `sudo heliogate status`, still serves.
    return os.open(path, os.O_RDONLY | os.O_CREAT, 0o644)


def _wait_in_turn(descriptor: int, path: Path) -> None:
    """Waits for a lock while holding a second one, so that a busy process cannot take the first again and again."""
    queue = _opened(f"{path}.next")
    try:
        fcntl.flock(queue, fcntl.LOCK_EX)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    finally:
        os.close(queue)


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[bool]:
    """Locks a file against other processes and threads. Without ``wait``, yields False if it is already locked."""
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
