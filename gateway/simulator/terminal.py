"""A pseudo-terminal that stands in for a serial cable."""

import os
import pty
import select
import threading
import tty
from collections.abc import Iterable


class Terminal:
    """A pseudo-terminal. ``path`` is the port that a reader opens."""

    def __init__(self) -> None:
        self.descriptor, self._reader_end = pty.openpty()
        tty.setraw(self._reader_end)
        os.set_blocking(self.descriptor, False)
        self.path = os.ttyname(self._reader_end)

    def write(self, data: bytes, stop: threading.Event | None = None) -> None:
        """Writes the data, waiting for a slow reader until ``stop`` is set."""
        left = memoryview(data)
        while left and not (stop and stop.is_set()):
            if select.select([], [self.descriptor], [], 0.2)[1]:
                left = left[os.write(self.descriptor, left[:4096]) :]

    def play(self, lines: Iterable[bytes], stop: threading.Event) -> None:
        for line in lines:
            self.write(line, stop)

    def close(self) -> None:
        os.close(self.descriptor)
        os.close(self._reader_end)
