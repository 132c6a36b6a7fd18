"""Tables of Campbell loggers, collected by PakBus. Nothing is ever written to a logger."""

import logging
import threading
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

from pydantic import TypeAdapter

from gateway.common.errors import GatewayError
from gateway.common.records import Parsed
from gateway.common.timetext import parse_zone
from gateway.config.base import Interval, nearest
from gateway.config.parsing import ReadingOptions
from gateway.config.sources import PakbusSource
from gateway.formats.messages import MessageDecoder
from gateway.formats.pakbus import messages
from gateway.formats.pakbus.messages import Collected, Fragment
from gateway.formats.pakbus.reader import MalformedError
from gateway.formats.pakbus.tables import Record, Table, parse_definitions
from gateway.formats.pakbus.values import EPOCH, NANOSECONDS, time_text
from gateway.ingest.column_checks import with_column_problems
from gateway.ingest.sources import polling
from gateway.ingest.sources.collector import Collector, Mark, Page
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.sources.pakbus_link import Link, NoReplyError

_log = logging.getLogger(__name__)
_LARGEST_DEFINITIONS = 1 << 20
_FRAGMENT = 512
_INTERVAL = TypeAdapter[int](Interval)
_BUILT_IN = ("status", "public", "datatableinfo", "settings")
_CLOCK_PERIOD = 600.0
_CLOCK_TOLERANCE = 10
"""Seconds of error that are worth a warning. The sun moves 0.04° in that time."""


class Logger:
    """One source's view of its logger."""

    def __init__(self, source: PakbusSource, link: Link) -> None:
        self._source, self._link = source, link
        self._table: Table | None = None

    @property
    def table(self) -> Table:
        if self._table is None:
            self._table = _chosen(parse_definitions(self._definitions()), self._source)
        return self._table

    def _definitions(self) -> bytes:
        data, transaction, may_have_ended = b"", self._link.new_transaction(), False
        while len(data) <= _LARGEST_DEFINITIONS:
            command, continues = messages.upload(".TDF", len(data), _FRAGMENT), partial(_continues_at, len(data))
            try:
                result, reply = self._link.ask(self._source, messages.UPLOAD, command, transaction, continues)
            except NoReplyError:
                if may_have_ended:
                    return data
                raise
            if result and not may_have_ended:
                raise GatewayError(f"the logger will not send its table definitions (result {result})")
            if result or not (part := messages.parse_upload(reply)[1]):
                return data
            # A short part is the last, or all that the logger's packets hold. Only asking on tells which.
            data, may_have_ended = data + part, len(part) < _FRAGMENT
        raise GatewayError(f"the logger's table definitions are longer than {_LARGEST_DEFINITIONS} bytes")

    def collect(self, mode: int, *parameters: int) -> Collected:
        """Whole records of `table`, which this replaces if the program has changed."""
        collected = self._ask_for(mode, *parameters)
        if collected is None:
            self._table = None
            collected = self._ask_for(mode, *parameters)
        if collected is None:
            raise GatewayError(f"the logger refuses its own definition of table {self.table.name}")
        if collected.fragment is None:
            return collected
        return Collected([*collected.records, self._completed(collected.fragment)], None, more=True)

    def _ask_for(self, mode: int, *parameters: int) -> Collected | None:
        """None if the table's definition is out of date."""
        result, reply = self._link.ask(self._source, messages.COLLECT, messages.collect(self.table, mode, *parameters))
        if result == messages.STALE_DEFINITIONS:
            return None
        if result:
            why = "it is out of resources" if result == messages.OUT_OF_RESOURCES else f"result {result}"
            raise GatewayError(f"the logger will not send table {self.table.name}: {why}")
        return messages.parse_collected(reply, self.table)

    def _completed(self, start: Fragment) -> Record:
        so_far = Fragment(start.number, 0, b"" if start.offset else start.data)
        while (record := messages.whole_record(so_far, self.table)) is None:
            reply = self._ask_for(messages.REST_OF_RECORD, so_far.number, len(so_far.data))
            part = reply.fragment if reply else None
            if not part or not part.data or (part.number, part.offset) != (so_far.number, len(so_far.data)):
                raise MalformedError(f"the logger did not send the rest of record {so_far.number}")
            so_far = so_far._replace(data=so_far.data + part.data)
        return record

    def page(self, number: int | None) -> Page:
        records, _, more = self.collect(messages.ALL) if number is None else self.collect(messages.SINCE_RECORD, number)
        table = self.table
        marks = [Mark(record.number, time_text(record.time)) for record in records]
        return Page(f"{table.name}/{table.signature}", marks, lambda start: self._decoded(table, records[start:]), more)

    def _decoded(self, table: Table, records: Sequence[Record]) -> Parsed:
        """By way of TOA5, so that a record equals the same one in a file from this logger."""
        text = table.toa5_header() + table.toa5_rows(records)
        parsed = MessageDecoder(ReadingOptions()).decode(text, f"{self._source.endpoint} {table.name}")
        interval = _usable_interval(table)
        if interval and interval != self._source.interval:
            parsed.records = [replace(part, layout=part.layout._replace(interval=interval)) for part in parsed.records]
        return parsed

    def clock_error(self) -> int | None:
        """Seconds by which the logger is ahead of this computer; None if it will not tell."""
        asked = time.time()
        result, reply = self._link.ask(self._source, messages.CLOCK, messages.READ_CLOCK)
        if result:
            return None
        told, now = EPOCH + timedelta(microseconds=messages.parse_clock(reply) // 1000), time.time()
        zone = parse_zone(self._source.timezone)
        error = (told - datetime.fromtimestamp(now, zone).replace(tzinfo=None)).total_seconds()
        # The clock was read at some moment between the question and the answer: claim only what is certain.
        return round(error if error > 0 else min(error + now - asked, 0))

    def description(self) -> str:
        result, reply = self._link.ask(self._source, messages.PROGRAM)
        return "a logger" if result else "{}, serial {}, running {}".format(*messages.parse_program(reply))


def _continues_at(offset: int, reply: bytes) -> bool:
    return reply[0] != 0 or reply[1:5] == offset.to_bytes(4)


def _usable_interval(table: Table) -> int | None:
    """In seconds, if it is one that a station can have."""
    try:
        return _INTERVAL.validate_python(f"{table.interval / NANOSECONDS:.9f}s")
    except ValueError:
        return None


def _chosen(tables: Sequence[Table], source: PakbusSource) -> Table:
    own = [table for table in tables if table.name.lower() not in _BUILT_IN]
    if source.table:
        found = [table for table in tables if table.name.lower() == source.table.lower()][:1]
    else:
        found = [table for table in own if table.interval == source.interval * NANOSECONDS] or own
    if len(found) == 1:
        return found[0]
    if not own:
        raise GatewayError("the logger has no data table: is a program running?")
    names = [table.name for table in own]
    if source.table:
        raise GatewayError(f"the logger has no table {source.table!r}; {nearest(source.table, names)}")
    raise GatewayError(f"the logger has several tables; set table to one of {', '.join(names)}")


def _clock_remark(error: int | None) -> str:
    if not error:
        return "its clock cannot be read" if error is None else "its clock is right"
    return f"its clock is {abs(error)} s {'ahead' if error > 0 else 'behind'}"


class _Follower:
    def __init__(self, source: PakbusSource, context: SourceContext, link: Link) -> None:
        self._source, self._context, self._logger = source, context, Logger(source, link)
        self._collector = Collector(context, self._logger.page)
        self._clock_error: int | None = None
        self._clock_due = 0.0

    def step(self) -> bool:
        more = self._collector.step()
        if time.monotonic() >= self._clock_due:
            self._read_clock()
        reading = f"collecting {self._logger.table.name} from logger {self._source.address} on {self._source.endpoint}"
        self._context.ok("; ".join([reading, _clock_remark(self._clock_error), *self._collector.remarks()]))
        return more

    def _read_clock(self) -> None:
        self._clock_due = time.monotonic() + _CLOCK_PERIOD  # first, so that a failure here does not hinder collection
        before, error = self._clock_error or 0, self._logger.clock_error()
        self._clock_error = error
        if error and abs(error) >= _CLOCK_TOLERANCE and (abs(before) < _CLOCK_TOLERANCE or abs(error - before) > 5):
            _log.warning(
                "%s: %s, taking its zone as %s; it is left as it is",
                *(self._context.name, _clock_remark(error).replace("its", "the logger's"), self._source.timezone),
            )


def read(sharers: Sequence[tuple[PakbusSource, SourceContext]]) -> None:
    with closing(Link(sharers[0][0], sharers[0][1].stop)) as link:
        tasks = [
            polling.Task(context, source.poll, _Follower(source, context, link).step) for source, context in sharers
        ]
        polling.take_turns(tasks, link.listen)


def probe(source: PakbusSource) -> str:
    with closing(Link(source, threading.Event())) as link:
        logger = Logger(source, link)
        description, newest = logger.description(), logger.collect(messages.NEWEST, 1).records
        contents = f"its newest record is of {time_text(newest[-1].time)}" if newest else "it is empty"
        columns = [column.name for column in logger.table.columns]
        found = f"{description}; {_clock_remark(logger.clock_error())}; {logger.table.name} has {', '.join(columns)}"
        return with_column_problems(f"{found}; {contents}", columns, source)
