"""The deadline and the size limit of one exchange with a device.

A timeout on each read is not enough: a peer that sends one byte at a time would never reach it.
"""

import io
import socket
import threading
import time
from typing import Any

from gateway.common.errors import GatewayError

_STOP_CHECK_SECONDS = 0.2


class LimitError(GatewayError):
    """An exchange took too long or was too large."""


class TooSlowError(LimitError):
    """An exchange passed its deadline."""


class TooLargeError(LimitError):
    """An exchange passed its size limit."""


class StoppedError(GatewayError):
    """The service is stopping, or the connection was replaced by a newer one."""


def size_text(size: int) -> str:
    return f"{size >> 20} MiB" if size >> 20 else f"{size >> 10} KiB" if size >> 10 else f"{size} bytes"


class Exchange:
    """Starts when it is made. ``what`` names it in errors, and ``advice`` is added when it is too slow."""

    def __init__(self, what: str, seconds: float, max_bytes: int, advice: str = "") -> None:
        self.what, self.seconds, self.max_bytes, self._advice = what, seconds, max_bytes, advice
        self._began, self._received = time.monotonic(), 0

    def seconds_left(self) -> float:
        """Returns the time until the deadline. Raises TooSlowError once it has passed."""
        if (left := self._began + self.seconds - time.monotonic()) <= 0:
            problem = f"{self.what} took longer than the limit of {self.seconds:.4g} s"
            raise TooSlowError("; ".join(filter(None, [problem, self._advice])))
        return left

    def count(self, size: int) -> None:
        """Counts received bytes. Raises TooLargeError once there are too many."""
        self._received += size
        if self._received > self.max_bytes:
            raise TooLargeError(f"{self.what} is larger than the limit of {size_text(self.max_bytes)}")


class LimitedReader(io.RawIOBase):
    """Reads a socket within the limits of ``exchange``, which may be replaced between reads."""

    def __init__(self, connection: socket.socket, exchange: Exchange, stop: threading.Event) -> None:
        self._connection, self.exchange, self._stop = connection, exchange, stop

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._stop.is_set():
            self._connection.settimeout(min(self.exchange.seconds_left(), _STOP_CHECK_SECONDS))
            try:
                size = self._connection.recv_into(buffer, min(len(buffer), self.exchange.max_bytes))
            except TimeoutError as error:
                if error.errno is not None:  # the connection itself timed out
                    raise
            else:
                self.exchange.count(size)
                return size
        raise StoppedError("stopping")

    def makefile(self, mode: str = "rb") -> io.BufferedReader:
        """Returns a buffered reader. With this method, `http.client` can use the object as its socket."""
        return io.BufferedReader(self)
