"""Working off InfluxDB's backlog, newest first so that live data never wait behind it."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import closing

from gateway.common import spans, topics
from gateway.common.errors import GatewayError
from gateway.common.records import Reject
from gateway.common.spans import Span
from gateway.common.timetext import iso
from gateway.config.outputs import Influx
from gateway.outputs import gateway_health, line_protocol
from gateway.outputs.influx_refusals import CONTROL, Point, Sender
from gateway.outputs.influx_writer import InfluxError, InfluxWriter
from gateway.processing import invalidation
from gateway.processing.pipeline import Pipeline, Request
from gateway.runtime.monitor import Monitor
from gateway.runtime.priority import bulk_lock
from gateway.store import derived, events, pending, rejects
from gateway.store.database import STORE_ERRORS
from gateway.store.pending import Claim
from processors.arrays import DAY, HOUR, Frame

_log = logging.getLogger(__name__)
NAME = "influxdb"
_STATIONS_PER_BATCH = 200
_ROW_SECONDS = {"hour": HOUR, "day": DAY, "month": 28 * DAY, invalidation.EVENT: 1}
_CANNOT_ERASE = (400, 401, 403, 404, 405, 422, 501)
_LISTED_SINGLY = 20
_SLOW_SECONDS = 10
_GATHERING_SECONDS = 0.25
_COMMAND_TIMEOUT = 60
_FAULT_HOLD_SECONDS = 60


class InfluxOutput:
    def __init__(
        self, pipeline: Pipeline, writer: InfluxWriter, before_request: Callable[[], None] = lambda: None
    ) -> None:
        self._pipeline, self._store, self.writer = pipeline, pipeline.store, writer
        self.sender = Sender(writer, before_request)
        self.unfinished = False
        """Whether the last round left any of what it found."""
        self.faults: dict[tuple[str, str], str] = {}
        self._warned = 0.0

    def _claims(self, task: str) -> list[Claim]:
        known = self._pipeline.config.stations
        return [claim for claim in pending.claims(self._store, task) if claim.station in known or not claim.station]

    def deliver_some(self) -> int:
        """A bounded share of every station's backlog; gives how many claims it served, 0 when there are none."""
        served, self.unfinished = 0, False
        with self._store.exclusively(NAME):
            for level in ("minute", *_ROW_SECONDS):
                for claim in self._claims(f"{NAME}:erase:{level}") if level != invalidation.EVENT else ():
                    self._erase(level, claim)
                claims = self._claims(f"{NAME}:{level}")
                rows = max(self.sender.size // max(len(claims), 1), 10)
                for start in range(0, len(claims), _STATIONS_PER_BATCH):
                    self._deliver(level, claims[start : start + _STATIONS_PER_BATCH], rows)
                served += len(claims)
        return served

    def _deliver(self, level: str, claims: list[Claim], rows: int) -> None:
        read = self._events if level == invalidation.EVENT else self._rows
        try:
            with bulk_lock(len(claims)):
                points, left = read(level, claims, rows)
        except STORE_ERRORS:
            raise
        except Exception as error:
            self._isolate(level, claims, rows, error)
            return
        for claim in claims if self.faults else ():
            self.faults.pop((claim.station, level), None)
        self._set_aside(level, self.sender.send(points))
        with bulk_lock(len(claims)):
            pending.settle_all(self._store, [(claim, rest, 0) for claim, rest in zip(claims, left, strict=True)])
        self.unfinished |= any(left)

    def _isolate(self, level: str, claims: list[Claim], rows: int, error: Exception) -> None:
        """Finds the station whose rows cannot be computed, and holds its backlog so that the others go on."""
        if len(claims) > 1:
            self._deliver(level, claims[: len(claims) // 2], rows)
            self._deliver(level, claims[len(claims) // 2 :], rows)
            return
        (claim,) = claims
        if (claim.station, level) not in self.faults and not isinstance(error, GatewayError):
            _log.error("the %s rows of %r could not be computed", level, claim.station, exc_info=error)
        self.faults[claim.station, level] = f"the {level} rows of {claim.station!r} are held back: {error}"
        pending.settle(self._store, claim, claim.spans, _FAULT_HOLD_SECONDS)

    def _rows(self, level: str, claims: list[Claim], rows: int) -> tuple[list[Point], list[list[Span]]]:
        parts, left = self._minutes(claims, rows) if level == "minute" else self._periods(level, claims, rows)
        written = zip(parts, line_protocol.lines_of(parts, level, self._pipeline.channel_table), strict=True)
        return [Point(station, line) for (station, _), lines in written for line in lines], left

    def _minutes(self, claims: list[Claim], rows: int) -> tuple[list[tuple[str, Frame]], list[list[Span]]]:
        requests: list[Request] = []
        left = []
        for claim, inventory in zip(
            claims, self._pipeline.inventories([claim.station for claim in claims]), strict=True
        ):
            taken, rest = spans.newest(
                spans.within(claim.spans, inventory.minute_span or (0, 0)), rows * inventory.grid.step
            )
            requests += [Request(claim.station, span, inventory) for span in taken]
            left.append(rest)
        frames = self._pipeline.minutes_of(requests)
        return [(request.station, frame) for request, frame in zip(requests, frames, strict=True)], left

    def _periods(self, level: str, claims: list[Claim], rows: int) -> tuple[list[tuple[str, Frame]], list[list[Span]]]:
        parts, left = [], []
        for claim in claims:
            taken, rest = spans.newest(claim.spans, rows * _ROW_SECONDS[level])
            parts += [(claim.station, derived.read(self._store, claim.station, level, span)) for span in taken]
            left.append(rest)
        return parts, left

    def _events(self, _: str, claims: list[Claim], rows: int) -> tuple[list[Point], list[list[Span]]]:
        """Oldest first, as a later one may rewrite an earlier one's point."""
        points, left = [], []
        for claim in claims:
            taken, rest = spans.oldest(claim.spans, rows)
            left.append(rest)
            tags = {"station": claim.station or topics.GATEWAY}
            for event in (event for span in taken for event in events.read(self._store, claim.station, span)):
                line = line_protocol.point_line(f"solar_{event.kind}", {**event.tags, **tags}, event.fields, event.time)
                points.append(Point(claim.station, line))
        return points, left

    def _erase(self, level: str, claim: Claim) -> None:
        """Clears ranges whose rows have moved to other times, and has what they hold now written again."""
        for span in claim.spans:
            try:
                self.writer.erase(f"solar_{level}", claim.station, span)
            except InfluxError as error:
                if error.status not in _CANNOT_ERASE:
                    raise
                self.sender.write([CONTROL])  # raises if it is not only deleting that is refused
                what = f"solar_{level} from {iso(span[0])} to {iso(span[1])}"
                self._report(claim.station, [Reject(what.encode(), f"points at old times remain: {error.detail}")])
        with self._store.transaction():
            pending.add(self._store, [f"{NAME}:{level}"], claim.station, claim.spans)
            pending.settle(self._store, claim)

    def _set_aside(self, level: str, refused: Iterable[tuple[Point, str]]) -> None:
        """Many at once make one reject: the rows are still in the store, and `reprocess` offers them again."""
        by_station: dict[str, list[tuple[Point, str]]] = defaultdict(list)
        for point, reason in refused:
            by_station[point.station].append((point, reason))
        for station, found in by_station.items():
            if len(found) > _LISTED_SINGLY:
                times = [point.time for point, _ in found]
                extent = f"{len(found)} {level} points from {iso(min(times))} to {iso(max(times))}"
                found = [(found[0][0], f"{extent}, such as this: {found[0][1]}")]
            self._report(station, [Reject(point.line.encode(), reason, self.writer.url) for point, reason in found])

    def _report(self, station: str, found: list[Reject]) -> None:
        rejects.add(self._store, station, NAME, found)
        if time.monotonic() > self._warned:
            self._warned = time.monotonic() + 600
            _log.warning("%s: set aside for %r: %.300s; see 'heliogate rejects'", NAME, station, found[0].reason)


class InfluxWorker:
    """The service's InfluxDB thread."""

    def __init__(self, config: Influx, pipeline: Pipeline, monitor: Monitor) -> None:
        self._output = InfluxOutput(pipeline, InfluxWriter(config), self._expect_answer)
        self._monitor = monitor
        self._health = gateway_health.HealthReport(pipeline, monitor)
        self._health_due = 0.0
        self._answering = False
        self.wake = threading.Event()

    def _expect_answer(self) -> None:
        self._monitor.heartbeat(NAME, _SLOW_SECONDS, f"no answer from {self._output.writer.url}")

    def work(self) -> None:
        self._monitor.heartbeat(NAME)
        if self._answering and not self._output.unfinished and self.wake.wait(1):
            # Lets `live` go out first, and makes one request of a burst.
            time.sleep(_GATHERING_SECONDS)
        self.wake.clear()
        was_answering, self._answering = self._answering, False
        # After a failure a small report finds out whether the server is back, before any batch is computed for it.
        if not was_answering or time.monotonic() > self._health_due:
            self._report_health()
        self._monitor.heartbeat(NAME)
        self._output.deliver_some()
        self._answering = True
        if self._output.faults:
            self._monitor.failing(NAME, min(self._output.faults.values()))
        else:
            self._monitor.ok(NAME, f"writing to {self._output.writer.url}")

    def _report_health(self) -> None:
        due = time.monotonic() > self._health_due
        self._health_due = time.monotonic() + gateway_health.PERIOD if due else self._health_due
        try:
            self._output.sender.write(self._health.lines() if due else [CONTROL])
        except InfluxError as error:
            if error.status not in (400, 413, 422):  # these may concern the report alone, and must not stop the data
                raise


def deliver_all(config: Influx, pipeline: Pipeline) -> None:
    """For a command: returns when all that was pending is delivered, and raises if InfluxDB fails first."""
    patience = float(_COMMAND_TIMEOUT)
    with closing(InfluxWriter(config)) as writer:
        output = InfluxOutput(pipeline, writer)
        while True:
            try:
                output.deliver_some()
            except InfluxError as error:
                patience -= error.retry_after
                if not error.retry_after or patience < 0:
                    raise
                time.sleep(error.retry_after)
                continue
            # Not until the backlog is empty: beside a running service it may never be.
            if not output.unfinished:
                break
    if output.faults:
        raise GatewayError(min(output.faults.values()))
