"""Working off InfluxDB's backlog, newest first so that live data never wait behind it."""

import threading
from collections.abc import Iterator
from itertools import islice

from gateway import changes, spans, topics
from gateway.config.outputs import Influx
from gateway.monitor import Monitor
from gateway.outputs import line_protocol
from gateway.outputs.influx_writer import InfluxError, InfluxWriter
from gateway.pipeline import Pipeline, Request, recorded
from gateway.records import Reject
from gateway.spans import Span
from gateway.store import announcements, derived, pending, rejects
from gateway.store.pending import Claim
from processors.arrays import DAY, HOUR

NAME = "influxdb"
_LINES_AT_ONCE = 2000
_STATIONS_AT_ONCE = 200
_ROW_SECONDS = {"hour": HOUR, "day": DAY, "month": 28 * DAY, changes.ANNOUNCEMENT: 1}


class InfluxOutput:
    def __init__(self, pipeline: Pipeline, writer: InfluxWriter) -> None:
        self._pipeline, self._store, self.writer = pipeline, pipeline.store, writer

    def deliver_some(self) -> int:
        """A bounded share of every station's backlog; gives how many claims it served, 0 when there are none."""
        served = 0
        for level in ("minute", *_ROW_SECONDS):
            known = self._pipeline.config.stations
            claims = [c for c in pending.claims(self._store, f"{NAME}:{level}") if c.station in known or not c.station]
            rows = max(_LINES_AT_ONCE // max(len(claims), 1), 10)
            remaining: Iterator[Claim] = iter(claims)
            while group := list(islice(remaining, _STATIONS_AT_ONCE)):
                lines, left = self._minutes(group, rows) if level == "minute" else self._stored(level, group, rows)
                self._write(lines)
                with self._store.transaction(durable=False):
                    for claim, rest in zip(group, left, strict=True):
                        pending.settle(self._store, claim, rest)
            served += len(claims)
        return served

    def _minutes(self, claims: list[Claim], rows: int) -> tuple[list[str], list[list[Span]]]:
        requests: list[Request] = []
        left = []
        for claim in claims:
            held = self._pipeline.holdings(claim.station)
            taken, rest = spans.newest(spans.within(claim.spans, held.minute_span or (0, 0)), rows * held.grid.step)
            requests += [Request(claim.station, span, held) for span in taken]
            left.append(rest)
        frames = zip(requests, self._pipeline.minutes_of(requests), strict=True)
        return [line for r, f in frames for line in line_protocol.row_lines(r.station, "minute", recorded(f))], left

    def _stored(self, level: str, claims: list[Claim], rows: int) -> tuple[list[str], list[list[Span]]]:
        lines, left = [], []
        for claim in claims:
            taken, rest = spans.newest(claim.spans, rows * _ROW_SECONDS[level])
            if level == changes.ANNOUNCEMENT:  # a later one may rewrite an earlier one's point
                taken, rest = spans.oldest(claim.spans, rows)
            left.append(rest)
            for span in taken:
                lines += self._stored_lines(level, claim.station, span)
        return lines, left

    def _stored_lines(self, level: str, station: str, span: Span) -> list[str]:
        if level != changes.ANNOUNCEMENT:
            return line_protocol.row_lines(station, level, derived.read(self._store, station, level, span))
        tags = {"station": station or topics.GATEWAY}
        return [
            line_protocol.point_line(f"solar_{told.kind}", {**told.tags, **tags}, told.fields, told.time)
            for told in announcements.read(self._store, station, span)
        ]

    def _write(self, lines: list[str]) -> None:
        """Halves a batch that the server refuses, until the lines at fault are found and set aside."""
        if not lines:
            return
        try:
            self.writer.write(lines)
        except InfluxError as error:
            if error.status not in (400, 413, 422):
                raise
            if len(lines) > 1:
                self._write(lines[: len(lines) // 2])
                self._write(lines[len(lines) // 2 :])
                return
            with self._store.transaction():
                rejects.add(self._store, "", NAME, [Reject(lines[0].encode(), error.detail, self.writer.url)])


class Deliverer:
    """The service's InfluxDB thread."""

    def __init__(self, config: Influx, pipeline: Pipeline, monitor: Monitor) -> None:
        self._output = InfluxOutput(pipeline, InfluxWriter(config))
        self._store, self._monitor = pipeline.store, monitor
        self.wake = threading.Event()

    def work(self) -> None:
        self.wake.clear()
        with self._store.exclusively(NAME):
            served = self._output.deliver_some()
        if served:
            self._monitor.well(NAME, f"writing to {self._output.writer.url}")
        else:
            self.wake.wait(1)


def deliver_all(config: Influx, pipeline: Pipeline) -> None:
    """For a command: returns when the backlog is empty, and raises if InfluxDB fails first."""
    output = InfluxOutput(pipeline, InfluxWriter(config))
    try:
        while True:
            with pipeline.store.exclusively(NAME):
                if not output.deliver_some():
                    return
    finally:
        output.writer.close()
