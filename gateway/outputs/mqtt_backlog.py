"""Which messages are due on MQTT, and what remains once the broker has them."""

import sqlite3
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import orjson

from gateway import spans
from gateway.deriving.holdings import Holdings
from gateway.mqtt import topics
from gateway.outputs import cells
from gateway.pipeline import Pipeline, Request
from gateway.revising import changes
from gateway.runtime.turns import turn
from gateway.spans import EVERYTHING, Span
from gateway.store import announcements, derived, pending, state
from gateway.store.pending import Claim
from gateway.timetext import iso
from processors.arrays import DAY, HOUR, Frame

_ROWS_AT_ONCE = 300
_STATIONS_AT_ONCE = 200
_WAIT_FOR_OLD_RECORDS = 5.0
"""Seconds until the last minutes of a replay or a catch-up count as final."""


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool


@dataclass
class Batch:
    """Messages, and what to note in the store once all are acknowledged."""

    messages: list[Message] = field(default_factory=list)
    settled: list[tuple[Claim, list[Span], float]] = field(default_factory=list)
    marks: dict[tuple[str, str], Any] = field(default_factory=dict)


def _timed_documents(stations: list[str], frame: Frame) -> list[tuple[int, bytes]]:
    return list(zip(frame["time"].tolist(), cells.documents(stations, frame), strict=True))


class Backlog:
    def __init__(self, pipeline: Pipeline, prefix: str) -> None:
        self._pipeline, self._store, self._prefix = pipeline, pipeline.store, prefix
        self.faults: dict[str, str] = {}

    def _claims(self, level: str) -> dict[str, Claim]:
        known = self._pipeline.config.stations
        return {
            c.station: c for c in pending.claims(self._store, f"mqtt:{level}") if c.station in known or not c.station
        }

    def batches(self) -> Iterator[Batch]:
        """A bounded share of every station's backlog. Settle each batch before asking for the next."""
        with self._store.snapshot():
            live, minutes = self._claims("live"), self._claims("minute")
        stations = list(live | minutes)
        rows = max(_ROWS_AT_ONCE // max(len(stations), 1), 10)
        for start in range(0, len(stations), _STATIONS_AT_ONCE):
            yield from self._sound(stations[start : start + _STATIONS_AT_ONCE], live, minutes, rows)
        for level in ("hour", "day", changes.ANNOUNCEMENT):
            claims = list(self._claims(level).values())
            for start in range(0, len(claims), _STATIONS_AT_ONCE):
                batch = Batch()
                for claim in claims[start : start + _STATIONS_AT_ONCE]:
                    self._stored(level, claim, max(_ROWS_AT_ONCE // len(claims), 10), batch)
                yield batch

    def settle(self, batch: Batch) -> None:
        with turn(len(batch.settled)), self._store.transaction(durable=False):
            for claim, left, hold in batch.settled:
                pending.settle(self._store, claim, left, hold)

    def mark(self, batch: Batch) -> None:
        """Notes how new the retained messages are. Done before they are sent, so none can be overtaken."""
        if batch.marks:
            with turn(len(batch.marks)), self._store.transaction(durable=False):
                for (key, station), value in batch.marks.items():
                    state.put(self._store, key, station, value)

    def _sound(
        self, stations: list[str], live: dict[str, Claim], minutes: dict[str, Claim], rows: int
    ) -> Iterator[Batch]:
        """`_minutes`, putting off any station whose rows cannot be computed, so that it holds up no other."""
        try:
            with turn(len(stations)):
                batches = [self._minutes(stations, live, minutes, rows)]
        except sqlite3.OperationalError:
            raise
        except Exception as error:
            if len(stations) > 1:
                for half in (stations[: len(stations) // 2], stations[len(stations) // 2 :]):
                    yield from self._sound(half, live, minutes, rows)
                return
            self.faults[stations[0]] = str(error) or type(error).__name__
            claims = [found[stations[0]] for found in (live, minutes) if stations[0] in found]
            batches = [Batch(settled=[(claim, claim.spans, 60) for claim in claims])]
        else:
            for station in self.faults.keys() & stations:
                del self.faults[station]
        yield from batches

    def _minutes(self, stations: list[str], live: dict[str, Claim], minutes: dict[str, Claim], rows: int) -> Batch:
        batch = Batch()
        requests: list[Request] = []
        wanted: list[list[tuple[str, Span]]] = []
        for station in stations:
            held = self._pipeline.holdings(station)
            parts = [("live", span) for span in self._newest(live[station], held, batch)] if station in live else []
            if station in minutes:
                parts += [("minute", span) for span in self._final(minutes[station], held, rows, batch)]
            # Rows near each other share their margins, so are computed together.
            near = self._pipeline.settings(station).margins(held.grid.step)[1]
            for start, end in spans.merged((span[0], span[1] + near) for _, span in parts):
                requests.append(Request(station, (start, end - near), held))
                wanted.append([part for part in parts if start <= part[1][0] < end])
        frames = self._pipeline.minutes_of(requests)
        owned = [(request.station, frame) for request, frame in zip(requests, frames, strict=True)]
        written = cells.for_each_row(owned, "minute", _timed_documents)
        for request, parts, documents in zip(requests, wanted, written, strict=True):
            for kind, (start, end) in parts:
                topic = topics.topic(self._prefix, request.station, kind)
                batch.messages += [Message(topic, text, kind == "live") for at, text in documents if start <= at < end]
        batch.messages.sort(key=lambda message: not message.retain)
        return batch

    def _newest(self, claim: Claim, held: Holdings, batch: Batch) -> list[Span]:
        """The row for ``live``, unless a newer one has been published."""
        batch.settled.append((claim, [], 0))
        start, end = claim.spans[0][0], claim.spans[-1][1]
        first, last = state.get(self._store, changes.LIVE_SPAN, claim.station, (start, end))
        batch.marks[changes.LIVE_SPAN, claim.station] = (min(start, first), max(end, last))
        return [(end - held.grid.step, end)] if end >= last else []

    def _final(self, claim: Claim, held: Holdings, rows: int, batch: Batch) -> list[Span]:
        """The oldest rows that later records no longer change, or all once the wait for those is over."""
        if held.minute_span is None:
            batch.settled.append((claim, [], 0))
            return []
        step, newest = held.grid.step, held.minute_span[1]
        ahead = 0 if claim.only_held else self._pipeline.settings(claim.station).margins(step)[1]
        ready, waiting = spans.split(spans.within(claim.spans, held.minute_span), newest - ahead)
        taken, rest = spans.oldest(ready, rows * step)
        is_current = time.time() - newest < 2 * step + 300
        hold = 0 if rest else 2.5 * step if is_current else _WAIT_FOR_OLD_RECORDS
        batch.settled.append((claim, rest + waiting, hold))
        return taken

    def _stored(self, level: str, claim: Claim, rows: int, batch: Batch) -> None:
        taken, rest = spans.oldest(claim.spans, rows * {"hour": HOUR, "day": DAY}.get(level, 1))
        batch.settled.append((claim, rest, 0))
        station = claim.station
        for span in taken:
            if level == changes.ANNOUNCEMENT:
                for told in announcements.read(self._store, station, span):
                    payload = {"station": station or topics.GATEWAY, "time": iso(told.time), **told.payload}
                    self._retained(batch, station, (told.kind, told.subject), told.as_of, orjson.dumps(payload))
                continue
            frame = derived.read(self._store, station, level, span)
            for start, document in cells.for_each_row([(station, frame)], level, _timed_documents)[0]:
                self._retained(batch, station, (level,), start, document)

    def _retained(self, batch: Batch, station: str, names: tuple[str, ...], as_of: int, payload: bytes) -> None:
        """Published in any case, and retained unless what the broker holds is newer."""
        key = f"retained:{'/'.join(names)}"
        newest = batch.marks.get((key, station)) or state.get(self._store, key, station, EVERYTHING[0])
        batch.marks[key, station] = max(as_of, newest)
        topic = topics.topic(self._prefix, station or topics.GATEWAY, *names)
        batch.messages.append(Message(topic, payload, as_of >= newest))
