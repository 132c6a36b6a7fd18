"""Sends a batch to InfluxDB, and finds out which of its points the server refuses."""

import re
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from gateway.outputs.influx_writer import InfluxError, InfluxTimeoutError, InfluxWriter

MAX_LINES, _MIN_LINES = 2000, 20
CONTROL = "gateway_health checked=1"
"""A point that any working server accepts. It has no time, so that a wrong clock here cannot make it too old."""
ABOUT_DATA = (201, 400, 413, 422)
"""The statuses with which a server may refuse the points themselves. 201 is a partial write."""
_MAX_SEARCH_REQUESTS = 32
"""For one batch. The points that are still in doubt then count as refused, and are sent again later."""
_MAX_NAMED_LINES = 100
"""InfluxDB 3 and Cloud name no more refused lines than this."""
_CURRENT_SECONDS = 86400
_ABOUT_POINTS = re.compile(
    "partial write|no data written|field type conflict|unable to parse|line protocol|parsing failed|on line", re.I
)
_TOO_OLD = re.compile(r"points beyond retention policy|dropped [1-9]\d* points outside retention policy(?!.* window)")
_DROPPED = re.compile(r"dropped=(\d+)(?: for database: .*)?$")
_NAMED_LINE = re.compile(r"(?:error \w+ )?\bline (\d+)(?: \(1-based\))?: ")


class Point(NamedTuple):
    """``position`` is the point's place in the backlog: a row's time or an event's id."""

    station: str
    line: str
    position: int

    @property
    def time(self) -> int:
        return int(self.line.rpartition(" ")[2])


class Refusal(NamedTuple):
    point: Point
    reason: str

    @property
    def is_final(self) -> bool:
        """Whether the point is older than the database keeps data. For a current point that is a fault."""
        is_old = self.point.time < time.time() - _CURRENT_SECONDS
        return is_old and re.search(r"(beyond|outside( of)?( the)?( \w+)?) retention", self.reason) is not None


class Sender:
    """``size`` is the number of lines that the server, and the link to it, seem to manage in one request."""

    def __init__(self, writer: InfluxWriter, before_request: Callable[[], None] = lambda: None) -> None:
        self._writer, self._before_request = writer, before_request
        self.size = self._max_size = MAX_LINES
        self._searches_left = 0

    def write(self, lines: list[str]) -> None:
        self._before_request()
        self._writer.write(lines)

    def send(self, points: list[Point]) -> Iterator[Refusal]:
        """Write the points, and yield those that the server refuses. Raise for any other failure."""
        while points:
            part, points = points[: self.size], points[self.size :]
            self._searches_left = _MAX_SEARCH_REQUESTS
            yield from self._send(part)

    def _send(self, points: list[Point], server_works: bool = False) -> Iterator[Refusal]:
        try:
            self.write([point.line for point in points])
        except InfluxTimeoutError:
            # On a slow link, a full batch would time out every time.
            self.size = min(self.size, max(len(points) // 4, _MIN_LINES))
            raise
        except InfluxError as error:
            if error.status not in ABOUT_DATA:
                raise
            yield from self._refused(points, error, server_works)
        else:
            if len(points) * 2 > self.size:
                self.size = min(self.size + self.size // 4 + 1, self._max_size)

    def _refused(self, points: list[Point], error: InfluxError, server_works: bool) -> Iterator[Refusal]:
        is_too_large = error.status == 413 and len(points) > 1
        if is_too_large:
            self.size = self._max_size = min(self.size, max(len(points) // 2, _MIN_LINES))
        else:
            # If nothing is written even without the lines that the server names, the rest are refused too.
            self._searches_left -= _MAX_SEARCH_REQUESTS // 3 + 1 if "no data written" in error.detail else 1
            if not server_works and error.status != 201 and not _ABOUT_POINTS.search(error.detail):
                # A wrong org or a proxy can answer 400 too. Then the control fails as well, and the backlog stays.
                self.write([CONTROL])
                yield from self._send(points, server_works=True)
                return
        refused, unknown = _named_by_server(points, error)
        yield from refused
        if not is_too_large and (len(points) == 1 or self._searches_left <= 0):
            yield from (Refusal(point, error.detail) for point in unknown)
        elif refused and unknown:
            yield from self._send(unknown)
        elif unknown:
            yield from self._send(unknown[: len(unknown) // 2])
            yield from self._send(unknown[len(unknown) // 2 :])


def _named_by_server(points: list[Point], error: InfluxError) -> tuple[list[Refusal], list[Point]]:
    """Return the points that the answer names as refused, and those that may or may not have been written."""
    if found := _DROPPED.search(error.detail):
        dropped = int(found[1])
        if dropped == len(points) or _TOO_OLD.search(error.detail):
            oldest = sorted(points, key=lambda point: point.time)[:dropped]
            return [Refusal(point, error.detail) for point in oldest], []
    reasons = _reasons_by_line(error)
    if not reasons.keys() <= set(range(1, len(points) + 1)):
        reasons = {}
    refused = [Refusal(points[number - 1], reason) for number, reason in reasons.items()]
    is_complete = 0 < len(reasons) < _MAX_NAMED_LINES
    if "no data written" in error.detail and not is_complete:
        reason = next(iter(reasons.values()), error.detail)
        return [Refusal(point, reasons.get(number, reason)) for number, point in enumerate(points, 1)], []
    if reasons and (error.status == 201 or "partial write" in error.detail):
        return refused, [] if is_complete else points[max(reasons) :]
    # Some servers write nothing of a batch that has one bad line.
    return refused, [point for number, point in enumerate(points, 1) if number not in reasons]


def _reasons_by_line(error: InfluxError) -> dict[int, str]:
    """InfluxDB 3 lists refused lines in JSON, and InfluxDB Cloud in the text of its message."""
    if isinstance(listed := error.body.get("data"), list):
        entries = [entry for entry in listed if isinstance(entry, dict) and type(entry.get("line_number")) is int]
        return {entry["line_number"]: str(entry.get("error_message")) for entry in entries}
    parts = _NAMED_LINE.split(error.detail)
    return {int(number[:9]): reason.strip() for number, reason in zip(parts[1::2], parts[2::2], strict=True)}
