"""One interface to a serial port or a TCP connection."""

import errno
import os
import socket
import termios
import threading
from contextlib import suppress
from pathlib import Path

import serial

from gateway.common.errors import GatewayError
from gateway.config.sources import PortSource

_SECONDS_TO_CONNECT = 5.0
_KEEPALIVE = {"TCP_KEEPIDLE": 60, "TCP_KEEPINTVL": 15, "TCP_KEEPCNT": 4}
_REMEDIES = {
    errno.ENOENT: "no such port; is the adapter plugged in? See /dev/serial/by-id/",
    errno.EACCES: "permission denied; add this user to the port's group, usually dialout",
    errno.EAGAIN: "another program is using it",
    errno.EBUSY: "another program is using it",
}


class TransportError(GatewayError):
    """The port or connection could not be opened, or it ``was_open`` and is now lost."""

    def __init__(self, message: str, was_open: bool = False) -> None:
        super().__init__(message)
        self.was_open = was_open


def keep_alive(connection: socket.socket) -> None:
    """Sets up TCP keepalive, without which a reader would wait for ever for a peer that has lost power."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in _KEEPALIVE.items():
        if hasattr(socket, option):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class Transport:
    """Opens on first use, and closes after an error. A read waits at most ``read_timeout`` seconds."""

    def __init__(self, source: PortSource, read_timeout: float) -> None:
        self.name = source.endpoint
        self._source, self._timeout = source, read_timeout
        self._line: serial.Serial | socket.socket | None = None

    @property
    def is_open(self) -> bool:
        return self._line is not None

    @property
    def is_serial(self) -> bool:
        """True for a serial port, also one behind a device server."""
        return isinstance(self._source.port, str)

    def seconds_for(self, size: int) -> float:
        """Returns the time that ``size`` bytes take on a serial cable."""
        return size * 11 / self._source.baud if self.is_serial else 0.0

    def open(self) -> serial.Serial | socket.socket:
        if self._line is None:
            try:
                address = self._source.tcp_address()
                self._line = self._connect(address) if address else self._open_port()
            except (OSError, ValueError, termios.error) as error:
                raise TransportError(f"cannot open {self.name}: {_cause(error)}") from None
        return self._line

    def _connect(self, address: tuple[str, int]) -> socket.socket:
        connection = socket.create_connection(address, _SECONDS_TO_CONNECT)
        keep_alive(connection)
        connection.settimeout(self._timeout)
        return connection

    def _open_port(self) -> serial.Serial:
        source = self._source
        # Linux refuses parity and 7 bits on a pseudo-terminal, where they would mean nothing.
        virtual = os.path.realpath(self.name).startswith("/dev/pts/")
        return serial.serial_for_url(
            self.name,
            baudrate=source.baud,
            bytesize=8 if virtual else source.data_bits,
            parity="N" if virtual else source.parity[0].upper(),
            stopbits=source.stop_bits,
            timeout=self._timeout,
            write_timeout=None if "://" in self.name else 5,  # RFC 2217 has none
            exclusive=True,
        )

    def read(self) -> bytes:
        """Returns the bytes received so far, as soon as there are any. Returns no bytes after the timeout."""
        line = self.open()
        try:
            if not isinstance(line, socket.socket):
                return line.read(max(line.in_waiting, 1))
            if data := line.recv(1 << 16):
                return data
            raise ConnectionError("the other end closed the connection")
        except OSError as error:
            if isinstance(error, TimeoutError) and error.errno is None:  # a keepalive failure has an errno
                return b""
            raise self._lost(error) from None

    def write(self, data: bytes) -> None:
        line = self.open()
        try:
            line.sendall(data) if isinstance(line, socket.socket) else line.write(data)
        except OSError as error:
            raise self._lost(error) from None

    def discard_input(self) -> None:
        line = self.open()
        try:
            if isinstance(line, socket.socket):
                line.setblocking(False)
                with suppress(BlockingIOError):
                    line.recv(1 << 16)
                line.settimeout(self._timeout)
            else:
                line.read(line.in_waiting)
        except OSError as error:
            raise self._lost(error) from None

    def was_replaced(self) -> bool:
        """Returns True if the port's name now belongs to another device, as after an adapter is plugged in again."""
        if not isinstance(self._line, serial.Serial):
            return False
        try:
            return not os.path.samestat(Path(self.name).stat(), os.fstat(self._line.fileno()))
        except OSError:
            return False

    def _lost(self, error: OSError) -> TransportError:
        self.close()
        return TransportError(f"lost {self.name}: {_cause(error)}", was_open=True)

    def close(self) -> None:
        line, self._line = self._line, None
        if line is not None:
            with suppress(OSError):
                line.close()


class AcceptedTransport(Transport):
    """A connection that a logger opened. It cannot be reopened from here, so closing it sets ``ended``."""

    def __init__(
        self, source: PortSource, read_timeout: float, accepted: socket.socket, ended: threading.Event
    ) -> None:
        super().__init__(source, read_timeout)
        accepted.settimeout(read_timeout)
        self._line, self._ended = accepted, ended

    def open(self) -> serial.Serial | socket.socket:
        if self._line is None:
            raise TransportError(f"the logger's connection to {self.name} has ended")
        return self._line

    def close(self) -> None:
        super().close()
        self._ended.set()


def _cause(error: Exception) -> str:
    number = getattr(error, "errno", None) or 0
    return _REMEDIES.get(number) or getattr(error, "strerror", None) or str(error)
