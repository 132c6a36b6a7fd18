import contextlib
import itertools
import os
import socket
import time

_CANDIDATES = itertools.count(os.getpid() * 601)


def free_port():
    """Never the same twice, and below the range from which the system gives ports to outgoing connections."""
    while True:
        port = 12_000 + next(_CANDIDATES) % 20_000
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


def wait_for(condition, what, seconds=120):
    """The condition's first true value. The limit only keeps a broken run from hanging."""
    deadline, pause = time.monotonic() + seconds, 0.02
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
        pause = min(pause * 1.5, 1)
    return value
