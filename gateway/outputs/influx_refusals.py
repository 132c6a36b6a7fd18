"""Getting a batch into InfluxDB but for the points that it will never take."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from gateway.outputs.influx_writer import InfluxError, InfluxTimeoutError, InfluxWriter

MAX_LINES, _FEWEST_LINES = 2000, 20
CONTROL = "gateway_health checked=1"
"""A point that any working server takes. It has no time, so that a wrong clock here cannot make it too old."""
_ABOUT_POINTS = re.compile("partial write|field type conflict|unable to parse|line protocol|parsing failed", re.I)
_TOO_OLD = re.compile(r"points beyond retention policy|dropped [1-9]\d* points outside retention policy(?!.* window)")
_DROPPED = re.compile(r"dropped=(\d+)(?: for database: .*)?$")


class Point(NamedTuple):
    station: str
    line: str

    @property
    def time(self) -> int:
        return int(self.line.rpartition(" ")[2])


class Sender:
    """``size`` is how many lines the server, and the link to it, seem to manage at once."""

    def __init__(self, writer: InfluxWriter, before_request: Callable[[], None] = lambda: None) -> None:
        self._writer, self._before_request = writer, before_request
        self.size = self._largest = MAX_LINES

    def write(self, lines: list[str]) -> None:
        self._before_request()
        self._writer.write(lines)

    def send(self, points: list[Point]) -> Iterator[tuple[Point, str]]:
        """Gives each point that is refused for good, with the reason. Raises for any other failure."""
        while points:
            part, points = points[: self.size], points[self.size :]
            yield from self._send(part)

    def _send(self, points: list[Point], doubted: bool = False) -> Iterator[tuple[Point, str]]:
        try:
            self.write([point.line for point in points])
        except InfluxTimeoutError:
            # On a thin link a full batch would time out for ever.
            self.size = min(self.size, max(len(points) // 4, _FEWEST_LINES))
            raise
        except InfluxError as error:
            if error.status not in (400, 413, 422):
                raise
            yield from self._refused(points, error, doubted)
        else:
            if len(points) * 2 > self.size:
                self.size = min(self.size + self.size // 4 + 1, self._largest)

    def _refused(self, points: list[Point], error: InfluxError, doubted: bool) -> Iterator[tuple[Point, str]]:
        if error.status == 413 and len(points) > 1:
            self.size = self._largest = min(self.size, max(len(points) // 2, _FEWEST_LINES))
        elif not doubted and not _ABOUT_POINTS.search(error.detail):
            # A wrong org or a proxy can say 400 too. Then the control fails as well, and the backlog stays.
            self.write([CONTROL])
            yield from self._send(points, doubted=True)
            return
        if named := _named_by_the_server(points, error):
            yield from named
        elif len(points) == 1:
            yield points[0], error.detail
        else:
            half = len(points) // 2
            yield from self._send(points[:half])
            yield from self._send(points[half:])


def _named_by_the_server(points: list[Point], error: InfluxError) -> list[tuple[Point, str]]:
    """The refused points, where the answer says exactly which and all others were written; this saves a search."""
    if found := _DROPPED.search(error.detail):
        dropped = int(found[1])
        if dropped == len(points) or _TOO_OLD.search(error.detail):
            return [(point, error.detail) for point in sorted(points, key=lambda point: point.time)[:dropped]]
    listed = error.body.get("data")
    if isinstance(listed, list) and "partial write" in error.detail:  # InfluxDB 3
        reasons = {entry.get("line_number"): str(entry.get("error_message")) for entry in listed}
        # Some editions list no more than 100.
        if len(listed) != 100 and reasons.keys() <= set(range(1, len(points) + 1)):
            return [(points[number - 1], reason) for number, reason in reasons.items()]
    return []
