"""Collects tables from Campbell loggers over PakBus, on a serial port or a TCP connection that we open."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from gateway.config.sources import PakbusSource
from gateway.formats.pakbus import messages
from gateway.formats.pakbus.values import time_text
from gateway.ingest.column_checks import with_column_problems
from gateway.ingest.sources import logger_clock, polling
from gateway.ingest.sources.collector import Follower
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.sources.pakbus_link import Link
from gateway.ingest.sources.pakbus_logger import Logger


def task_of(source: PakbusSource, context: SourceContext, logger: Logger) -> polling.Task:
    def activity() -> str:
        return f"collecting {logger.table.name} from logger {source.address} on {source.endpoint}"

    return polling.Task(context, source.poll, Follower(source, context, logger, activity).step)


def read(sharers: Sequence[tuple[PakbusSource, SourceContext]]) -> None:
    with closing(Link([source for source, _ in sharers], sharers[0][1].stop)) as link:
        polling.take_turns([task_of(source, context, Logger(source, link)) for source, context in sharers], link.listen)


@contextmanager
def connect(source: PakbusSource) -> Iterator[Logger]:
    with closing(Link([source], threading.Event())) as link:
        yield Logger(source, link)


def probe(source: PakbusSource) -> str:
    with connect(source) as logger:
        description, newest = logger.description(), logger.collect(messages.NEWEST, 1).records
        contents = f"its newest record is of {time_text(newest[-1].time)}" if newest else "it is empty"
        columns = [column.name for column in logger.table.columns]
        found = f"{description}; {logger.table.name} has {', '.join(columns)}; {contents}"
        return logger_clock.with_clock(with_column_problems(found, columns, source), logger, source)
