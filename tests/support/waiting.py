import itertools
import os
import socket
import time
from collections import deque

_CANDIDATES = itertools.count(os.getpid() * 601)
_reservations = deque()


def free_port():
    """A TCP port below the range from which the system gives them to outgoing connections.

    Its UDP namesake is held for a while, which keeps other test processes off it before a server has bound it.
    """
    while True:
        port, reservation = 10_000 + next(_CANDIDATES) % 6000, socket.socket(type=socket.SOCK_DGRAM)
        try:
            reservation.bind(("127.0.0.1", port))
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            reservation.close()
            continue
        _reservations.append(reservation)
        if len(_reservations) > 50:
            _reservations.popleft().close()
        return port


def wait_for(condition, what, seconds=120):
    """The condition's first true value. The limit only keeps a broken run from hanging.

    The condition must stay true once it is: one that passes can fall between two looks.
    """
    deadline, pause = time.monotonic() + seconds, 0.01
    while True:
        began = time.monotonic()
        if value := condition():
            return value
        assert began < deadline, f"gave up waiting for {what}"
        # A costly look leaves most of the processor to what it waits for.
        time.sleep(max(pause, min(4 * (time.monotonic() - began), 1)))
        pause = min(pause * 1.5, 0.1)
