"""The commands that read a Campbell logger over PakBus, and the one that sets its clock."""

from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

from pydantic import TypeAdapter

from gateway.common.errors import GatewayError
from gateway.common.records import Parsed
from gateway.config.base import Interval, nearest
from gateway.config.parsing import ReadingOptions
from gateway.config.sources import PakbusSource
from gateway.formats.messages import MessageDecoder
from gateway.formats.pakbus import messages
from gateway.formats.pakbus.messages import Collected, Fragment
from gateway.formats.pakbus.reader import MalformedError
from gateway.formats.pakbus.tables import Record, Table, parse_definitions
from gateway.formats.pakbus.values import EPOCH, NANOSECONDS, time_text
from gateway.ingest.sources.collector import Mark, Page
from gateway.ingest.sources.exchange import Exchange
from gateway.ingest.sources.pakbus_link import Link, NoReplyError, TooLongError

MAX_TRANSFER_BYTES = 1 << 20
TIMEOUTS_PER_TRANSFER, MIN_TRANSFER_SECONDS = 20, 10.0
"""The deadline of a transfer in several parts, such as the table definitions. Time on a serial cable is added."""
_MAX_PART_BYTES = 512
_FRAME_BYTES, _ENCRYPTION_BYTES, _UPLOAD_REPLY_BYTES, _COLLECT_REPLY_BYTES, _TIME_BYTES = 10, 24, 7, 12, 8
"""What a reply needs in addition to its data."""
_INTERVAL = TypeAdapter[int](Interval)
_BUILT_IN = ("status", "public", "datatableinfo", "settings")
_RECORD_NUMBERS = 2**32


class Logger:
    """One source's view of its logger. ``link`` is replaced when a logger dials in again."""

    def __init__(self, source: PakbusSource, link: Link) -> None:
        self._source, self.link = source, link
        self._table: Table | None = None
        self._part_bytes = _MAX_PART_BYTES
        self._records_per_reply: int | None = None

    @property
    def table(self) -> Table:
        if self._table is None:
            self._table = _chosen(parse_definitions(self._definitions()), self._source)
        return self._table

    def _transfer(self, what: str) -> Exchange:
        seconds = max(TIMEOUTS_PER_TRANSFER * self._source.timeout, MIN_TRANSFER_SECONDS)
        return Exchange(f"the transfer of {what}", seconds, MAX_TRANSFER_BYTES, "on a slow link, raise timeout")

    def _room(self, error: TooLongError) -> int:
        """Returns the bytes that a reply may have, on a link that has refused a longer one."""
        return error.size - _FRAME_BYTES - (_ENCRYPTION_BYTES if self._source.encryption_key else 0)

    def _definitions(self) -> bytes:
        data, transaction, may_have_ended = b"", self.link.new_transaction(), False
        transfer = self._transfer("the logger's table definitions")
        while True:
            command, continues = messages.upload(".TDF", len(data), self._part_bytes), partial(_continues_at, len(data))
            try:
                with self.link.limited(transfer):
                    result, reply = self.link.ask(self._source, messages.UPLOAD, command, transaction, continues)
            except TooLongError as error:
                if (smaller := self._room(error) - _UPLOAD_REPLY_BYTES) >= self._part_bytes:
                    raise
                self._part_bytes, transaction = smaller, self.link.new_transaction()
                continue
            except NoReplyError:
                if may_have_ended:
                    return data
                raise
            if result and not may_have_ended:
                raise GatewayError(f"the logger will not send its table definitions (result {result})")
            if result or not (part := messages.parse_upload(reply)[1]):
                return data
            # A short part is either the last one, or all that the logger's packets hold. The next request shows which.
            data, may_have_ended = data + part, len(part) < self._part_bytes
            transfer.seconds += self.link.transport.seconds_for(2 * len(part))

    def collect(self, mode: int, *parameters: int) -> Collected:
        """Returns complete records of `table`. If the program has changed, it reads the new definition first."""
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
        """Returns None if the table's definition is out of date."""
        result, reply = self.link.ask(self._source, messages.COLLECT, messages.collect(self.table, mode, *parameters))
        if result == messages.STALE_DEFINITIONS:
            return None
        if result:
            why = "it is out of resources" if result == messages.OUT_OF_RESOURCES else f"result {result}"
            raise GatewayError(f"the logger will not send table {self.table.name}: {why}")
        return messages.parse_collected(reply, self.table)

    def _completed(self, start: Fragment) -> Record:
        so_far = Fragment(start.number, 0, b"" if start.offset else start.data)
        transfer = self._transfer(f"one record of {self.table.name}")
        while (record := messages.whole_record(so_far, self.table)) is None:
            with self.link.limited(transfer):
                reply = self._ask_for(messages.REST_OF_RECORD, so_far.number, len(so_far.data))
            part = reply.fragment if reply else None
            if not part or not part.data or (part.number, part.offset) != (so_far.number, len(so_far.data)):
                raise MalformedError(f"the logger did not send the rest of record {so_far.number}")
            so_far = so_far._replace(data=so_far.data + part.data)
            transfer.seconds += self.link.transport.seconds_for(2 * len(part.data))
        return record

    def page(self, number: int | None) -> Page:
        records, _, more = self._since(number)
        table = self.table
        marks = [Mark(record.number, time_text(record.time)) for record in records]
        return Page(f"{table.name}/{table.signature}", marks, lambda start: self._decoded(table, records[start:]), more)

    def _since(self, number: int | None) -> Collected:
        while True:
            try:
                if self._records_per_reply:
                    return self._few_since(number, self._records_per_reply)
                return self.collect(messages.ALL) if number is None else self.collect(messages.SINCE_RECORD, number)
            except TooLongError as error:
                if self._table is None:
                    raise
                fewer = max((self._room(error) - _COLLECT_REPLY_BYTES) // (self._table.record_size + _TIME_BYTES), 1)
                if self._records_per_reply and fewer >= self._records_per_reply:
                    raise GatewayError(f"{error}, which is too little for one record of {self._table.name}") from None
                self._records_per_reply = fewer

    def _few_since(self, number: int | None, count: int) -> Collected:
        """Does the work of `SINCE_RECORD` for a link with small packets, asking for at most ``count`` records."""
        if not (newest := self.collect(messages.NEWEST, 1).records):
            return Collected([], None, False)
        end = newest[-1].number + 1

        def starting(back: int, size: int) -> list[Record]:
            first = (end - back) % _RECORD_NUMBERS
            records = self.collect(messages.RECORD_RANGE, first, (first + min(size, back)) % _RECORD_NUMBERS).records
            return records if records and records[0].number == first else []

        most = min(2 * self.table.capacity, _RECORD_NUMBERS // 2)  # a logger can hold more than it declares
        back = most + 1 if number is None else (end - number) % _RECORD_NUMBERS
        if back == 0:
            return Collected([], None, False)
        records = starting(back, count) if back <= most else []
        if not records:  # that record is gone, so search for the oldest
            back = bisect_left(range(1, most + 1), True, key=lambda each: not starting(each, 1))
            records = starting(back, count)
        return Collected(records, None, len(records) < back)

    def _decoded(self, table: Table, records: Sequence[Record]) -> Parsed:
        """Decodes through TOA5 text, so that a record equals the same record in a file from this logger."""
        text = table.toa5_header() + table.toa5_rows(records)
        parsed = MessageDecoder(ReadingOptions()).decode(text, f"{self._source.endpoint} {table.name}")
        interval = _usable_interval(table)
        if interval and interval != self._source.interval:
            parsed.records = [replace(part, layout=part.layout._replace(interval=interval)) for part in parsed.records]
        return parsed

    def read_clock(self) -> datetime | None:
        result, reply = self.link.ask(self._source, messages.CLOCK, messages.READ_CLOCK)
        return None if result else EPOCH + timedelta(microseconds=messages.parse_clock(reply) // 1000)

    def correct_clock(self, error: int) -> None:
        if abs(error) >= 2**31:
            raise GatewayError("the clock is wrong by more than 68 years: set it with Campbell's software")
        # The adjustment is relative, so it is sent only once. If its reply is lost, the next reading shows the result.
        with suppress(NoReplyError):
            self.link.ask(self._source, messages.CLOCK, messages.adjust_clock(-error), tries=1)

    def description(self) -> str:
        result, reply = self.link.ask(self._source, messages.PROGRAM)
        return "a logger" if result else "{}, serial {}, running {}".format(*messages.parse_program(reply))


def _continues_at(offset: int, reply: bytes) -> bool:
    return reply[0] != 0 or reply[1:5] == offset.to_bytes(4)


def _usable_interval(table: Table) -> int | None:
    """Returns the table's interval in seconds, or None if a station cannot have that interval."""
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
