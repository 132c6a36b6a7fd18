"""Collects from Campbell loggers that connect to us, such as those with a private cellular address.

A logger is known by its PakBus address. It proves who it is by answering a command encrypted with its key.
"""

import threading
import time
from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from gateway.common.errors import GatewayError
from gateway.common.timetext import iso
from gateway.config.sources import PakbusSource
from gateway.ingest.sources import pakbus, pakbus_diagnosis, polling
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.sources.exchange import Exchange, StoppedError
from gateway.ingest.sources.listener import Connection, Listener, probe_address
from gateway.ingest.sources.pakbus_link import READ_TIMEOUT, Link
from gateway.ingest.sources.pakbus_logger import Logger
from gateway.ingest.sources.transport import AcceptedTransport, TransportError

GREETING_SECONDS = 30.0
_MAX_GREETING_BYTES = 64 << 10
_Sharer = tuple[PakbusSource, SourceContext]


class _Caller:
    """The sources that are reached through one logger or router that dials in."""

    def __init__(self, sharers: Sequence[_Sharer]) -> None:
        self.sharers = sharers
        self._lock = threading.Lock()
        # Kept between connections, so that the table definitions are not transferred each time.
        self._loggers: list[Logger] = []
        self._tasks: list[polling.Task] = []

    def authenticate(self, link: Link) -> None:
        """Raises GatewayError unless one of the loggers answers a command."""
        for index, (source, _) in enumerate(self.sharers, 1):
            try:
                Logger(source, link).read_clock()
                return
            except GatewayError:
                if index == len(self.sharers) or not link.transport.is_open:
                    raise

    def collect(self, link: Link, connection: Connection) -> None:
        """Polls the loggers until the connection ends."""
        with self._lock:  # waits for the previous connection to end
            if not self._loggers:
                for source, context in self.sharers:
                    self._loggers.append(Logger(source, link))
                    task = pakbus.task_of(source, context, self._loggers[-1])
                    self._tasks.append(task._replace(step=partial(_step, task)))
            for logger in self._loggers:
                logger.link = link
            polling.take_turns(self._tasks, link.listen, connection.ended)
            for source, context in self.sharers:
                if not context.is_failing():
                    context.ok(
                        f"listening on {source.listen}; the logger's last connection ended at {iso(time.time())}"
                    )


def _step(task: polling.Task) -> bool:
    """Reports an error even if it ends the connection. Only a logger that hangs up is not an error."""
    try:
        return task.step()
    except GatewayError as error:
        if not isinstance(error, StoppedError | TransportError):
            task.context.failing(f"{error}; retrying")
        raise


class _Server:
    def __init__(self, sharers: Sequence[_Sharer]) -> None:
        self._sources = [source for source, _ in sharers]
        self.listener = Listener(self._sources[0].listen or "", [context for _, context in sharers])
        by_neighbour = defaultdict(list)
        for source, context in sharers:
            by_neighbour[source.router or source.address].append((source, context))
        self._callers = {address: _Caller(each) for address, each in by_neighbour.items()}

    def handle(self, connection: Connection) -> None:
        transport = AcceptedTransport(self._sources[0], READ_TIMEOUT, connection.socket, connection.ended)
        link = Link(self._sources, connection.ended, transport)
        try:
            with link.limited(_greeting(f"no PakBus frame came; {pakbus_diagnosis.TCP_PASSWORD}")):
                address = link.first_neighbour(list(self._callers))
        except TransportError:
            self.listener.warn(connection, f"it closed before any PakBus frame; {pakbus_diagnosis.TCP_PASSWORD}")
            return
        if (caller := self._callers.get(address)) is None:
            self.listener.warn(connection, f"it has PakBus address {address}, which is the address of no source")
            return
        try:
            with link.limited(_greeting(pakbus_diagnosis.CHECK_KEY)):
                caller.authenticate(link)
        except GatewayError as error:
            if not isinstance(error, StoppedError) and not self.listener.has(address):
                for _, context in caller.sharers:
                    context.failing(f"logger {address} dialled in from {connection.peer}, but: {error}")
            return
        self.listener.assign(connection, address, limit=1)
        caller.collect(link, connection)


def _greeting(advice: str) -> Exchange:
    return Exchange("the greeting", GREETING_SECONDS, _MAX_GREETING_BYTES, advice)


def read(sharers: Sequence[_Sharer]) -> None:
    server = _Server(sharers)
    server.listener.serve(server.handle)


def probe(source: PakbusSource) -> str:
    return probe_address(source.listen or "")
