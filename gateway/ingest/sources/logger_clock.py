"""Compares a logger's clock with this computer's, and sets it when the user asks.

A running service holds the logger's port. So the ``clock`` command leaves a request in the store, and the source
answers it at its next poll.
"""

import logging
import shlex
import time
from datetime import datetime
from typing import NamedTuple, Protocol

from gateway.common.errors import GatewayError
from gateway.common.timetext import parse_zone
from gateway.config.feed import Feed
from gateway.ingest.sources.context import SourceContext
from gateway.processing.newest import CLOCK_IS_SET
from gateway.store import state
from gateway.store.database import Store

_log = logging.getLogger(__name__)
WARN_FROM, FAIL_FROM = 10, 60
"""Clock errors in seconds. The sun moves 0.04° in 10 s. From 60 s, records belong to the wrong minute."""
_SET_FROM = 2
_READ_EVERY = 600.0
_ANSWER_SECONDS = 600.0
_ZONE_STEP = 1800


class LoggerClock(Protocol):
    def read_clock(self) -> datetime | None:
        """Returns the logger's local time, or None if the logger does not give it."""

    def correct_clock(self, error: int) -> None:
        """Sets a clock that is ``error`` seconds ahead."""


class Reading(NamedTuple):
    """``error`` is the number of seconds by which the logger is ahead."""

    logger_time: str
    error: int


class Outcome(NamedTuple):
    """``after`` is None if the clock was not changed."""

    before: Reading
    after: Reading | None = None


def measure(clock: LoggerClock, feed: Feed) -> Reading | None:
    """Returns None if the logger does not give its time, or if this computer's clock is not set."""
    asked = time.time()
    if asked < CLOCK_IS_SET or (logger_time := clock.read_clock()) is None:
        return None
    now = time.time()
    error = (logger_time - datetime.fromtimestamp(now, parse_zone(feed.timezone)).replace(tzinfo=None)).total_seconds()
    # The clock was read at some moment between the request and the reply, so report only the error that is certain.
    return Reading(
        logger_time.isoformat(timespec="seconds"), round(error if error > 0 else min(error + now - asked, 0))
    )


def read_or_set(clock: LoggerClock, feed: Feed, set_it: bool) -> Outcome:
    if time.time() < CLOCK_IS_SET:
        raise GatewayError("this computer's clock is not set, so it cannot be compared with the logger's")
    clock.read_clock()  # wakes the link, so that the next reading is quick and precise
    if (before := measure(clock, feed)) is None:
        raise GatewayError("the logger does not give its time")
    if not set_it or abs(before.error) < _SET_FROM:
        return Outcome(before)
    clock.correct_clock(before.error)
    if (after := measure(clock, feed)) is None:
        raise GatewayError("the logger does not give its time, so it is not known whether its clock was set")
    if abs(after.error) >= min(WARN_FROM, abs(before.error)):
        raise GatewayError(f"the clock was not set: it is {error_text(after.error)}; try again")
    return Outcome(before, after)


def error_text(error: int) -> str:
    return f"{abs(error)} s {'ahead' if error > 0 else 'behind'}" if error else "right"


def advice(error: int, feed: Feed, arguments: str = "--station ID") -> str:
    """Returns what to do about a clock error. A whole number of half hours suggests another time zone."""
    setting = f"set it with 'heliogate clock {arguments} --set'"
    steps = round(error / _ZONE_STEP)
    offset = datetime.now(parse_zone(feed.timezone)).utcoffset()
    other = int(offset.total_seconds() if offset else 0) + steps * _ZONE_STEP
    if not steps or abs(error - steps * _ZONE_STEP) >= FAIL_FROM or abs(other) > 14 * 3600:
        return setting
    zone = f"{'-' if other < 0 else '+'}{abs(other) // 3600:02}:{abs(other) // 60 % 60:02}"
    return f'if it has always been so, write timezone = "{zone}"; otherwise {setting}'


def _remark(reading: Reading | None, feed: Feed, arguments: str = "--station ID") -> str:
    if reading is None:
        return "its clock is not tested"
    remark = f"its clock is {error_text(reading.error)}"
    return f"{remark}: {advice(reading.error, feed, arguments)}" if abs(reading.error) >= WARN_FROM else remark


def with_clock(found: str, clock: LoggerClock, feed: Feed) -> str:
    """Adds the state of the clock to what a probe found. Raises GatewayError if the clock is far off."""
    reading = measure(clock, feed)
    if reading and abs(reading.error) >= FAIL_FROM:
        raise GatewayError(f"the logger answers, but {_remark(reading, feed)}; {found}")
    return f"{found}; {_remark(reading, feed)}"


def _request_key(source: str) -> str:
    return f"clock:{source}"


class ClockWatcher:
    """Reads one logger's clock every ten minutes, and answers the requests of the ``clock`` command."""

    def __init__(self, clock: LoggerClock, feed: Feed, context: SourceContext) -> None:
        self._clock, self._feed, self._context = clock, feed, context
        self._reading: Reading | None = None
        self._due = self._host_offset = 0.0

    @property
    def is_far_off(self) -> bool:
        return self._reading is not None and abs(self._reading.error) >= FAIL_FROM

    @property
    def remark(self) -> str:
        return _remark(self._reading, self._feed, shlex.join(["--station", self._context.station]))

    def read_if_due(self) -> None:
        """Reads the logger's clock every ten minutes, and at once when this computer's clock has been changed."""
        host_offset = time.time() - time.monotonic()
        if time.monotonic() < self._due and abs(host_offset - self._host_offset) < WARN_FROM:
            return
        self._host_offset = host_offset
        self._due = time.monotonic() + _READ_EVERY  # first, so that a failure here does not stop collection
        before = self._reading.error if self._reading else 0
        self._reading = measure(self._clock, self._feed)
        error = self._reading.error if self._reading else 0
        if abs(error) >= WARN_FROM and (abs(before) < WARN_FROM or abs(error - before) > 5):
            _log.warning(
                "%s: the logger's clock is %s, in timezone %s",
                self._context.name,
                error_text(error),
                self._feed.timezone,
            )

    def answer_request(self) -> None:
        store, key, station = self._context.store, _request_key(self._context.source), self._context.station
        if "until" not in (state.get(store, key, station) or {}):
            return
        with store.transaction():  # the command may be withdrawing the request at this moment
            request = state.get(store, key, station) or {}
            if request.get("until", 0) < time.time():
                state.put(store, key, station, None)
                return
            state.put(store, key, station, {"started": True})
        self._due = 0.0
        try:
            before, after = read_or_set(self._clock, self._feed, request["set"])
        except GatewayError as error:
            state.put(store, key, station, {"error": str(error)})
            return
        if after:
            _log.info(
                "%s: the logger's clock was %s, and was set on request", self._context.name, error_text(before.error)
            )
        state.put(store, key, station, {"readings": [list(each) for each in (before, after) if each]})


def ask_service(store: Store, station: str, source: str, set_it: bool, seconds: float) -> Outcome:
    """Has the running service do `read_or_set`. The request is withdrawn if it is not started within ``seconds``."""
    key, began = _request_key(source), time.monotonic()
    state.put(store, key, station, {"set": set_it, "until": time.time() + seconds})
    try:
        while time.monotonic() - began < seconds + _ANSWER_SECONDS:
            time.sleep(0.2)
            with store.transaction(durable=False):
                answer = state.get(store, key, station)
                if answer is None or ("until" in answer and time.monotonic() - began > seconds):
                    state.put(store, key, station, None)
                    break
            if "error" in answer:
                raise GatewayError(answer["error"])
            if "readings" in answer:
                return Outcome(*(Reading(*each) for each in answer["readings"]))
        else:
            raise GatewayError("the service took the request but gave no answer; read the clock again to see its state")
    finally:
        state.put(store, key, station, None)
    raise GatewayError(
        f"the service did not reach the logger within {seconds:g} s, and nothing was changed; raise --wait"
    )
