"""Collects new records from a table in a Campbell logger, over PakBus or HTTP.

If a logger does not have the requested record, it silently starts at its oldest one. A table that was reset may also
have grown past our cursor. So each poll requests the last stored record again. If it comes back with the same
timestamp, nothing was missed. Otherwise the reply shows whether records were overwritten or the table was reset.
"""

import logging
from collections.abc import Callable
from typing import NamedTuple, Protocol

from gateway.common.records import Parsed
from gateway.config.feed import Feed
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.sources.logger_clock import ClockWatcher, LoggerClock

_log = logging.getLogger(__name__)


class Mark(NamedTuple):
    """A record's number and timestamp."""

    number: int
    stamp: str


class Page(NamedTuple):
    """One reply of the logger.

    ``definition`` changes when the table definition changes. ``decode`` returns the records from an index onward.
    """

    definition: str
    marks: list[Mark]
    decode: Callable[[int], Parsed]
    more: bool


class Collector:
    """Follows one table. ``fetch`` returns the page that starts at a record number, or at the oldest for None."""

    def __init__(self, context: SourceContext, fetch: Callable[[int | None], Page]) -> None:
        self._context, self._fetch = context, fetch
        cursor = context.cursor()
        cursor = cursor if isinstance(cursor, dict) and "record" in cursor else None  # the source's type can change
        self._last = Mark(cursor["record"], cursor["stamp"]) if cursor else None
        self._definition: str = cursor["definition"] if cursor else ""
        self._overwritten: int = cursor["overwritten"] if cursor else 0
        self._catching_up = False

    def step(self) -> bool:
        """Collects one page. Returns True if more pages are waiting."""
        last, resuming, self._catching_up = self._last, self._catching_up, False
        page = self._fetch(None if last is None else (last.number + resuming) & 0xFFFFFFFF)
        first = page.marks[0] if page.marks else None
        known = 0
        if last is None or (first is None and resuming):
            pass
        elif first is None or page.definition != self._definition:
            return self._start_again()
        elif first == last:
            known = 1
        elif (skipped := (first.number - last.number - 1) & 0xFFFFFFFF) >= 2**31:
            return self._start_again()
        elif skipped:
            self._overwritten += skipped
            _log.warning(
                "%s: the logger overwrote %d record(s) between %s and %s before they could be collected",
                *(self._context.name, skipped, last.stamp, first.stamp),
            )
        if len(page.marks) > known:
            parsed = page.decode(known)
            self._last, self._definition = page.marks[-1], page.definition
            cursor = {"record": self._last.number, "stamp": self._last.stamp, "definition": self._definition}
            self._context.submit_paced(parsed, cursor | {"overwritten": self._overwritten})
        # A peer that says "more" but repeats itself must not be asked again without a pause.
        self._catching_up = page.more and len(page.marks) > (known if resuming else 0)
        return self._catching_up

    def _start_again(self) -> bool:
        _log.warning("%s: the table was reset or the program changed; collecting from the oldest", self._context.name)
        self._last = None
        return True

    def remarks(self) -> list[str]:
        """Returns notes for the source's status."""
        remarks = ["catching up"] if self._catching_up else []
        if self._overwritten:
            remarks.append(f"{self._overwritten} record(s) were overwritten in the logger before collection")
        return remarks


class PolledLogger(LoggerClock, Protocol):
    def page(self, number: int | None) -> Page:
        """Returns the page that starts at a record number, or at the oldest record for None."""


class Follower:
    """Collects one table, watches the logger's clock, and reports both. ``activity`` gives the start of the status."""

    def __init__(self, feed: Feed, context: SourceContext, logger: PolledLogger, activity: Callable[[], str]) -> None:
        self._context, self._activity = context, activity
        self._collector, self._clock = Collector(context, logger.page), ClockWatcher(logger, feed, context)

    def step(self) -> bool:
        self._clock.answer_request()
        more = self._collector.step()
        self._clock.read_if_due()
        report = self._context.failing if self._clock.is_far_off else self._context.ok
        report("; ".join([self._activity(), self._clock.remark, *self._collector.remarks()]))
        return more
