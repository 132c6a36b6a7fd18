"""Accepts TCP connections from loggers, and serves each in its own thread.

Anyone can connect, so the number of connections is limited. At the limit the oldest connection is closed, not the
newest. Idle connections therefore cannot lock a logger out, and a logger that reconnects replaces its dead connection.
"""

import logging
import socket
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress

from gateway.common.errors import GatewayError
from gateway.config.web import host_and_port
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.sources.transport import keep_alive
from gateway.runtime.workers import EXPECTED_ERRORS

_log = logging.getLogger(__name__)
SPARE_CONNECTIONS = 64
"""How many connections may be unidentified at once, in addition to one for each source."""
_SECONDS_TO_STOP = 4.0
_SECONDS_BETWEEN_WARNINGS = 60.0


class Connection:
    """``ended`` is set when the connection must end. The thread that serves it closes the socket."""

    def __init__(self, accepted: socket.socket, peer: str) -> None:
        self.socket, self.peer, self.ended = accepted, peer, threading.Event()


def bind(listen: str) -> socket.socket:
    """Returns a listening socket. Raises GatewayError with the cause if the address cannot be used."""
    host, port = host_and_port(listen)
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=256
        )
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise GatewayError(f"cannot listen on {listen}: {cause}; choose another address or port for listen") from None


def probe_address(listen: str) -> str:
    bind(listen).close()
    return f"{listen} is free to listen on; the logger is not tested, because it connects only to the running service"


class Listener:
    """Listens for the sources of ``contexts``, which share the address ``listen``."""

    def __init__(self, listen: str, contexts: Sequence[SourceContext]) -> None:
        self.listen, self._contexts = listen, contexts
        self._lock = threading.Lock()
        self._groups: dict[Hashable, list[Connection]] = defaultdict(list)
        self._threads: dict[Connection, threading.Thread] = {}
        self._next_warning = 0.0

    def serve(self, handle: Callable[[Connection], None]) -> None:
        """Calls ``handle`` for each connection until the service stops. Then ends them all, and frees the port."""
        server = bind(self.listen)
        try:
            for context in self._contexts:
                context.ok(f"listening on {self.listen}; the logger is not tested, because it has not connected yet")
            server.settimeout(0.1)
            while not self._contexts[0].stop.is_set():
                if len(self._threads) > 8 * (SPARE_CONNECTIONS + len(self._contexts)):
                    time.sleep(0.01)  # let the threads of ended connections finish
                    continue
                with suppress(TimeoutError, ConnectionError):
                    self._start(*server.accept(), handle)
        finally:
            server.close()
            self._end_all()

    def _start(self, accepted: socket.socket, peer: tuple[str, int], handle: Callable[[Connection], None]) -> None:
        connection = Connection(accepted, peer[0])
        self.assign(connection, None, SPARE_CONNECTIONS + len(self._contexts))
        thread = threading.Thread(target=self._run, args=(connection, handle), name=self.listen, daemon=True)
        with self._lock:
            thread.start()
            self._threads[connection] = thread

    def assign(self, connection: Connection, group: Hashable, limit: int) -> None:
        """Moves a connection to a group, and ends the group's oldest connections if it has more than ``limit``."""
        with self._lock:
            self._leave_group(connection)
            members = self._groups[group]
            members.append(connection)
            while len(members) > limit:
                members.pop(0).ended.set()

    def has(self, group: Hashable) -> bool:
        """Returns True if the group has an open connection."""
        with self._lock:
            return group in self._groups and bool(self._groups[group])

    def warn(self, connection: Connection, problem: str) -> None:
        """Logs a problem with an unidentified connection, at most once a minute so that the log stays small."""
        if time.monotonic() >= self._next_warning:
            self._next_warning = time.monotonic() + _SECONDS_BETWEEN_WARNINGS
            _log.warning("%s: a connection from %s was refused: %s", self.listen, connection.peer, problem)

    def _leave_group(self, connection: Connection) -> None:
        for members in self._groups.values():
            if connection in members:
                members.remove(connection)

    def _run(self, connection: Connection, handle: Callable[[Connection], None]) -> None:
        try:
            keep_alive(connection.socket)
            handle(connection)
        except EXPECTED_ERRORS as error:
            if not connection.ended.is_set():
                self.warn(connection, str(error))
        except Exception:
            _log.exception("%s: the connection from %s failed unexpectedly", self.listen, connection.peer)
        finally:
            connection.socket.close()
            with self._lock:
                self._leave_group(connection)
                del self._threads[connection]

    def _end_all(self) -> None:
        with self._lock:
            threads = dict(self._threads)
        for connection in threads:
            connection.ended.set()
        deadline = time.monotonic() + _SECONDS_TO_STOP
        for thread in threads.values():
            thread.join(max(deadline - time.monotonic(), 0))
